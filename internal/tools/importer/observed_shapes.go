package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
)

// Observed calls have no named schemas, so the same record would be listed again for each place where it occurs. Objects that have the same
// structure are therefore given one schema, and that schema is named, so that the rules list its fields once, as a shape. The structure is
// the field names at every depth. Types do not count, and sharing never grants a place a field that no call has shown there.

// maxFieldsInName is the most fields that a shape's name is made from, as in IdName.
const maxFieldsInName = 3

// structures merges the observed schemas that have the same structure.
type structures struct {
	byKey  map[string]*schema
	shown  []*schema            // the objects that have places in responses, in the order in which they were found
	ids    map[*schema]int      // a number for each schema in byKey, which stands for that schema in the keys of enclosing ones
	places map[*schema][]string // for each object, the name of each field or route where the rules would list its fields
}

// shareShapes replaces the schemas of the operations' JSON bodies by shared ones, and names the objects that occur in several places.
func shareShapes(operations []*operation) {
	x := &structures{byKey: map[string]*schema{}, ids: map[*schema]int{}, places: map[*schema][]string{}}
	isShown := map[*schema]bool{}
	for _, op := range operations {
		d, _ := op.read() // An error is reported when the operation is imported.
		if d == nil {
			continue
		}
		for group, contents := range append([][]content{d.bodies}, d.replies...) {
			for i, c := range contents {
				if c.schema != nil && c.isJSON() {
					contents[i].schema = x.merge(c.schema)
					x.addPlace(contents[i].schema, recordName(op.path))
					if group > 0 {
						x.addShown(contents[i].schema, isShown)
					}
				}
			}
		}
	}
	for s, places := range x.places {
		if len(places) > 1 {
			s.name = shapeName(s, places)
		}
	}
	x.splitSimilar()
}

// merge returns the shared schema that has the structure of s. A schema with no object in it, such as a list of strings, is returned as it is.
func (x *structures) merge(s *schema) *schema {
	var key []string
	hasObject := len(s.members)+len(s.others) > 0
	for i, m := range s.members {
		s.members[i].schema = x.merge(m.schema)
		key = append(key, x.keyOf(s.members[i]))
	}
	slices.Sort(key)
	for _, inner := range [][]*schema{s.others, s.items} {
		key = append(key, ";")
		for i := range inner {
			inner[i] = x.merge(inner[i])
			key, hasObject = append(key, fmt.Sprint(x.ids[inner[i]])), hasObject || x.ids[inner[i]] > 0
		}
	}
	if !hasObject {
		return s
	}
	text := fmt.Sprint(key, s.kind, s.scalar, s.writeOnly)
	shared := x.byKey[text]
	if shared == nil {
		x.byKey[text], x.ids[s] = s, len(x.ids)+1
		return s
	}
	fields := make(map[string]*schema, len(s.members))
	for _, m := range s.members {
		fields[m.step.Name] = m.schema
	}
	for _, m := range shared.members {
		widenLeaf(m.schema, fields[m.step.Name])
	}
	for i := range shared.others {
		widenLeaf(shared.others[i], s.others[i])
	}
	return shared
}

// keyOf is equal for two members that the rules would list alike. The member's schema must have been merged.
func (x *structures) keyOf(m member) string {
	return fmt.Sprintf("%q %d %t %t", m.step.Name, x.ids[m.schema], m.schema.writeOnly, m.schema.sensitive == sensitive.Secret)
}

// widenLeaf makes an observed schema with no object in it also describe the values of another.
// If either was only ever null or empty, the result is marked unseen, so that an object there does not pass whole.
func widenLeaf(s, other *schema) {
	if s == other {
		return
	}
	if other.kind != "" {
		s.setKind(other.kind)
	}
	s.scalar, s.unseen, s.sensitive = s.scalar || other.scalar, s.unseen || other.unseen, sensitive.Max(s.sensitive, other.sensitive)
	if s.items != nil && other.items != nil {
		widenLeaf(s.items[0], other.items[0])
	} else if s.items == nil {
		s.items = other.items
	}
}

// addPlace records that the rules need the fields of s under the given name. An object with one field, such as
// the envelope {"issue": …}, is shorter written out than as a shape, so its field counts as a place each time.
func (x *structures) addPlace(s *schema, name string) {
	if len(s.members) > 1 {
		if x.places[s] = append(x.places[s], name); len(x.places[s]) > 1 {
			return
		}
	}
	for _, m := range s.members {
		x.addPlace(m.schema, m.step.Name)
	}
	for _, inner := range slices.Concat(s.others, s.items) {
		x.addPlace(inner, name)
	}
}

// addShown adds the objects in a response to x.shown.
func (x *structures) addShown(s *schema, isShown map[*schema]bool) {
	if isShown[s] {
		return
	}
	if isShown[s] = true; len(s.members) > 1 {
		x.shown = append(x.shown, s)
	}
	for _, inner := range slices.Concat(collect.Map(s.members, func(m member) *schema { return m.schema }), s.others, s.items) {
		x.addShown(inner, isShown)
	}
}

func (s *schema) isLeaf() bool { return len(s.members)+len(s.others)+len(s.items)+len(s.all) == 0 }

// shareLeaves gives one schema to all the fields of the operations' bodies that have the same type and no fields of their own.
// Most fields are such, so this saves most of the memory that an import takes. No schema may be changed afterwards.
func shareLeaves(operations []*operation) {
	type leaf struct {
		kind                               valueType
		class                              sensitive.Class
		scalar, list, unseen, binary, kept bool
	}
	leaves, isVisited := map[leaf]*schema{}, map[*schema]bool{}
	var share func(s *schema) *schema
	share = func(s *schema) *schema {
		if s.isLeaf() {
			key := leaf{s.kind, s.sensitive, s.scalar, s.list, s.unseen, s.binary, !s.writeOnly}
			leaves[key] = cmp.Or(leaves[key], s)
			return leaves[key]
		}
		if !isVisited[s] {
			isVisited[s] = true
			for i, m := range s.members {
				s.members[i].schema = share(m.schema)
			}
			s.others, s.items, s.all = collect.Map(s.others, share), collect.Map(s.items, share), collect.Map(s.all, share)
		}
		return s
	}
	for _, op := range operations {
		if d, _ := op.read(); d != nil {
			for _, c := range slices.Concat(d.bodies, slices.Concat(d.replies...)) {
				if c.schema != nil {
					share(c.schema)
				}
			}
		}
	}
}

// containerNames are the names of places that say nothing about the records in them.
var containerNames = []string{"", "data", "item", "result", "record", "value", "search", "list", "show", "get", "create", "update", "me", "current", "parent"}

func isContainerName(name string) bool { return slices.Contains(containerNames, singular(name)) }

// singular guesses the singular of an English noun.
func singular(noun string) string {
	for _, ending := range [][2]string{{"ies", "y"}, {"ches", "ch"}, {"sses", "ss"}, {"uses", "us"}, {"xes", "x"}, {"ss", "ss"}, {"us", "us"}, {"s", ""}} {
		if stem, found := strings.CutSuffix(noun, ending[0]); found && stem != "" {
			return stem + ending[1]
		}
	}
	return noun
}

// shapeName names an object after the shortest name of its places, in the singular. A small object
// that stands for different things, as {"id", "name"} may for a project and a status, is named after its fields.
func shapeName(s *schema, places []string) string {
	places = collect.Map(places, singular)
	if telling := slices.DeleteFunc(slices.Clone(places), isContainerName); len(telling) > 0 {
		places = telling
	}
	name := slices.MinFunc(places, func(a, b string) int { return cmp.Compare(len(a), len(b)) })
	if len(s.members) <= maxFieldsInName && slices.ContainsFunc(places, func(other string) bool { return !strings.HasPrefix(other, name) }) {
		name = strings.Join(collect.Map(s.members, func(m member) string { return m.step.Name }), " ")
	}
	return cmp.Or(capitalized(name), "Shape")
}

// capitalized is identifier with a capital first letter, which the word in front brings about.
func capitalized(text string) string { return strings.TrimPrefix(identifier("a "+text), "a") }
