package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/iostate"
)

// alias is a request field that sets a field of the record which has another name, as project_id sets project.id.
type alias struct {
	holder     iostate.Path // the object that has both fields
	sent, sets iostate.Path // relative to the holder

	// isList says that each element of the sent list sets one object, as member_ids sets members.id.
	isList bool
	// isConventional says that backends commonly read the alias, so it can stand in for the field when a record is created.
	// Any other alias can only cause a refusal.
	isConventional bool
	// isBare says that the alias is the related object's own name, as owner is for ownerId. Not every value of it is a key; see mayBeKey.
	isBare bool
}

// top returns the member of the record in which the alias lies.
func (a alias) top() string {
	if len(a.holder) > 0 {
		return a.holder[0].Name
	}
	return a.sent[0].Name
}

func (a alias) path() iostate.Path   { return slices.Concat(a.holder, a.sent) }
func (a alias) target() iostate.Path { return slices.Concat(a.holder, a.sets) }

var idStep = filter.Step{Name: "id"}

// keySteps are the usual names of a related object's own key.
var keySteps = []filter.Step{idStep, {Name: "_id"}, {Name: "ID"}, {Name: "Id"}}

// aliasFinder finds the aliases of the fields that an action's rules depend on.
type aliasFinder struct {
	listed []iostate.Path // the fields that REQUEST names, relative to the record
	found  []alias
}

// addKeyAliases adds the other ways to name the related object that a field belongs to or refers to.
func (f *aliasFinder) addKeyAliases(field iostate.Path) {
	last := len(field) - 1
	// Pointing the record at another project changes every field of the project, not only project.id.
	for i, parent := range field[:last] {
		sets := iostate.Path{parent, idStep}
		if slices.Contains(keySteps, field[i+1]) {
			sets[1] = field[i+1]
		}
		f.add(alias{holder: field[:i], sets: sets, isConventional: true}, parent.Name+"_id", parent.Name+"Id")
		if one, isPlural := singular(parent.Name); isPlural {
			f.add(alias{holder: field[:i], sets: sets, isConventional: true, isList: true}, one+"_ids", one+"Ids")
		}
	}
	if target := keyname.Target(field[last].Name); target != "" {
		for _, key := range keySteps {
			f.add(alias{holder: field[:last], sent: iostate.Path{key}, sets: field[last:]}, target)
		}
	}
}

// addSpellings adds owner_login for owner.login, owner for ownerId, and any spelling of the field's own name that REQUEST lists, such as owner_id for ownerId.
func (f *aliasFinder) addSpellings(field iostate.Path) {
	last := len(field) - 1
	if last > 0 && !slices.Contains(keySteps, field[last]) {
		parent, name := field[last-1].Name, field[last].Name
		f.add(alias{holder: field[:last-1], sets: field[last-1:]}, parent+"_"+name, parent+strings.ToUpper(name[:1])+name[1:])
	}
	if target := keyname.Target(field[last].Name); target != "" {
		f.add(alias{holder: field[:last], sets: field[last:], isBare: true}, target)
	}
	for _, name := range f.listedLike(field[:last], field[last].Name) {
		if !strings.EqualFold(name, field[last].Name) {
			f.add(alias{holder: field[:last], sets: field[last:]}, name)
		}
	}
}

// add adds a copy of the pattern for each name, and for each other spelling of the name that REQUEST lists.
// The name goes in front of the pattern's sent path.
func (f *aliasFinder) add(pattern alias, names ...string) {
	for _, name := range append(names, f.listedLike(pattern.holder, names[0])...) {
		a := pattern
		a.sent = slices.Concat(iostate.Path{{Name: name}}, pattern.sent)
		isKnown := slices.ContainsFunc(f.found, func(other alias) bool {
			return slices.Equal(other.path(), a.path()) && slices.Equal(other.sets, a.sets)
		})
		if !isKnown && !slices.Equal(a.sent, a.sets) {
			f.found = append(f.found, a)
		}
	}
}

// listedLike returns the members of an object that REQUEST lists and that differ from a name only in letter case or in word separators.
func (f *aliasFinder) listedLike(holder iostate.Path, name string) (names []string) {
	for _, path := range f.listed {
		if len(path) > len(holder) && holder.Covers(path) && sameWords(path[len(holder)].Name, name) {
			names = append(names, path[len(holder)].Name)
		}
	}
	return names
}

var wordJoiners = strings.NewReplacer("_", "", "-", "", " ", "")

func sameWords(a, b string) bool {
	return strings.EqualFold(wordJoiners.Replace(a), wordJoiners.Replace(b))
}

func singular(name string) (one string, isPlural bool) {
	if stem, ok := strings.CutSuffix(name, "ies"); ok {
		return stem + "y", true
	}
	return strings.CutSuffix(name, "s")
}
