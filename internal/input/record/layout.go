package record

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Layout describes where a request to one action (endpoint) can set the fields that row-level security depends on, which are those in
// the WHERE, BIND and LOOKUP rules. It is computed once and never changes. The zero Layout means that there are no such fields.
type Layout struct {
	// Wrapper is the path of the envelope in which a request may nest its record, such as "issue" in {"issue": {…}}. It comes from the
	// RECORDS setting of the action that LOOKUP names. With "LOOKUP": "request", it comes from this action's own RECORDS setting.
	Wrapper iostate.Path
	// SetsWrapper says that Wrapper comes from SETS instead, which takes precedence.
	SetsWrapper bool
	// ListsWrapper says that SETS or the REQUEST allowlist mentions the envelope around the record, such as "issue" in {"issue": {…}}.
	ListsWrapper bool
	// LookupKeys holds the request fields, such as id, whose values are used to fetch the stored record before a write.
	LookupKeys []iostate.Path
	// Derived holds the request fields that the rules do not name, but that can set a field that the rules do name. Examples are the
	// alias project_id for project.id, and the nested issue.ownerId for ownerId.
	Derived []iostate.Path
	// Sources holds those of Derived that SETS maps to a field on which WHERE depends.
	Sources []iostate.Path

	sets                         *sets // It is nil if the action has no SETS.
	wrappedReverse, plainReverse Reverse

	// listsTested says that the REQUEST allowlist lets the caller send a field that WHERE tests without nesting it in the
	// record's envelope (Wrapper): as ownerId, and not only as issue.ownerId.
	listsTested bool

	// The paths in the next fields are relative to the record.
	tested  []iostate.Path // The fields that the WHERE condition tests in a write.
	aliases []alias        // Other request fields that set a field which WHERE tests, as project_id sets project.id.
	// parentIDs holds the primary keys of the objects that contain fields tested by WHERE, such as project.id for project.ownerId.
	parentIDs []iostate.Path
	// parentKeys holds the tested fields whose values ALLOWED_BY takes for the keys of parent records.
	parentKeys []iostate.Path
	absent     *pathTree // The fields that have the test {"EXISTS": false}.
	// marksNulls says that predictions must tell a null that is known from a value that cannot be predicted; see knownNull.
	marksNulls bool
	// needed is a filter that reduces a record to the fields that can affect the WHERE condition: those in Layout.tested,
	// Layout.aliases and Layout.parentIDs. It drops anything nested inside those fields.
	needed *filter.Tree

	// otherPaths maps a field to the other request fields that can set it. For example, the entry for project.id includes project_id.
	otherPaths map[string][]iostate.Path
}

// NewLayout computes the layout of an action.
func NewLayout(action *rules.Action) *Layout {
	rule := action.Rule
	l := &Layout{otherPaths: map[string][]iostate.Path{}}
	switch {
	case rule.JudgesReadFirst(): // a read sends no record, so it has no envelope for one
	case rule.LooksUp():
		l.Wrapper = action.Lookup().Rule.Records
	case rule.Lookup.Text != "":
		l.Wrapper = rule.Records
	}
	if len(rule.Sets) > 0 {
		l.readSets(action)
	}
	if action.JudgesRequest() {
		var absent []iostate.Path
		for _, reach := range rule.Where {
			l.tested = append(l.tested, reach.Where.Fields()...)
			l.parentKeys = append(l.parentKeys, reach.Where.ParentKeys()...)
			absent = append(absent, reach.Where.FieldsTestedForAbsence()...)
		}
		l.tested, l.absent, l.marksNulls = distinctPaths(l.tested), newPathTree(absent), absent != nil || l.parentKeys != nil
	}
	listed := l.readLists(action)
	if l.addTested(listed, rule); l.sets != nil {
		l.addSets(action)
	}
	for _, field := range distinctPaths(rule.BoundFields()) {
		finder := aliasFinder{listed: listed}
		finder.addKeyAliases(field)
		others := l.otherNames(field)
		for _, a := range finder.found {
			if slices.Equal(a.target(), field) {
				others = append(append(others, a.path()), l.wrapped(a.path())...)
			}
		}
		l.addOtherPaths(field, others)
	}
	l.LookupKeys, _ = action.LookupKeys()
	for _, key := range l.LookupKeys {
		l.addOtherPaths(key, l.otherNames(key))
	}
	watched := action.Watched()
	l.Derived = slices.DeleteFunc(distinctPaths(l.Derived), func(path iostate.Path) bool { return filter.ContainsPath(watched, path) })
	return l
}

// readLists sets ListsWrapper and listsTested. It returns the fields in the REQUEST allowlist. A field inside the record's envelope is
// returned twice, with and without the envelope: issue.title and title.
func (l *Layout) readLists(action *rules.Action) (listed []iostate.Path) {
	for _, field := range action.RequestFields() {
		path := field.Path
		if listed = append(listed, path); l.sets != nil {
			listed = append(listed, renamed(l.sets.all, path))
		}
		if l.Wrapper != nil && !path[0].Any && path.Overlaps(l.Wrapper) {
			l.ListsWrapper, listed = true, append(listed, path[min(len(path), len(l.Wrapper)):])
		} else if !path[0].Any && !l.sets.renames(path) && slices.ContainsFunc(l.tested, path.Overlaps) {
			l.listsTested = true
		}
	}
	return listed
}

// addTested finds the other fields that can affect what the WHERE condition tests: aliases such as project_id, and the primary keys of
// enclosing objects, such as project.id for project.ownerId.
func (l *Layout) addTested(listed []iostate.Path, rule *iostate.Action) {
	finder := aliasFinder{listed: listed}
	var memberships []iostate.Path
	for _, reach := range rule.Where {
		memberships = append(memberships, reach.Where.MembershipFields()...)
	}
	for _, field := range l.tested {
		isParentKey := filter.ContainsPath(l.parentKeys, field)
		finder.isStrict = isParentKey || l.absent.at(field) != nil
		finder.addKeyAliases(field)
		if finder.addSpellings(field); finder.isStrict || filter.ContainsPath(memberships, field) {
			finder.addReferences(field)
		}
		for i := 1; i < len(field); i++ {
			for _, key := range keySteps {
				l.parentIDs = append(l.parentIDs, append(slices.Clip(field[:i]), key))
			}
		}
	}
	// Keep an alias, such as owner for ownerId, only if some role's WHERE condition tests the real field without also testing the
	// alias. If every condition that tests the real field tests both, they are two separate fields that merely have similar names.
	l.aliases = slices.DeleteFunc(finder.found, func(a alias) bool {
		for _, reach := range rule.Where {
			if fields := reach.Where.Fields(); slices.ContainsFunc(fields, a.target()[:len(a.parent)+1].Overlaps) && !filter.ContainsPath(fields, a.path()) {
				return false
			}
		}
		return true
	})
	if rule.JudgesReadFirst() {
		// A backend that ignores an alias in a write stores no parent. One that ignores it in a read returns the records of every parent.
		for i, a := range l.aliases {
			l.aliases[i].isConventional = a.isConventional && filter.ContainsPath(listed, a.path())
		}
	}
	l.parentIDs = distinctPaths(l.parentIDs)
	for _, path := range l.RecordPaths() {
		l.Derived = append(append(l.Derived, path), l.wrapped(path)...)
	}
	l.needed = grantOnTheWay(l.RecordPaths())
}

// grantOnTheWay returns a filter that keeps the given fields, and a scalar in the place of any object on the way to one.
func grantOnTheWay(paths []iostate.Path) *filter.Tree {
	var prefixes []iostate.Path
	for _, path := range paths {
		for i := range path {
			prefixes = append(prefixes, path[:i+1])
		}
	}
	return filter.GrantScalars(prefixes...)
}

// otherNames returns the other fields of the request that set the same field of the record, through the envelope or through SETS.
func (l *Layout) otherNames(field iostate.Path) []iostate.Path {
	if l.sets != nil {
		return l.sets.otherNames(field)
	}
	return l.wrapped(field)
}

// RecordPaths returns the fields of a record that can affect the outcome of the WHERE condition (row-level security).
func (l *Layout) RecordPaths() []iostate.Path {
	paths := slices.Concat(l.tested, l.parentIDs)
	for _, a := range l.aliases {
		paths = append(paths, a.path())
	}
	return distinctPaths(paths)
}

// wrapped returns a slice with the field's path inside the record's envelope, such as issue.title for title, or nil if there is no envelope.
func (l *Layout) wrapped(field iostate.Path) []iostate.Path {
	if l.Wrapper == nil {
		return nil
	}
	return []iostate.Path{slices.Concat(l.Wrapper, field)}
}

func (l *Layout) addOtherPaths(field iostate.Path, others []iostate.Path) {
	key := fieldname.Of(field)
	l.otherPaths[key] = distinctPaths(append(l.otherPaths[key], others...))
	l.Derived = append(l.Derived, others...)
}

// distinctPaths removes duplicate paths in place, keeping the first of each.
func distinctPaths(paths []iostate.Path) []iostate.Path {
	seen := map[string]bool{}
	return slices.DeleteFunc(paths, func(path iostate.Path) bool {
		repeated := seen[fieldname.Of(path)]
		seen[fieldname.Of(path)] = true
		return repeated
	})
}

// OtherPaths returns the other request fields that can set the given field: aliases (project_id for project.id) and paths inside the
// record's envelope (issue.project.id). It covers the fields that BIND sets from the caller's claims, and those in LookupKeys.
func (l *Layout) OtherPaths(field iostate.Path) []iostate.Path {
	return l.otherPaths[fieldname.Of(field)]
}

// alias is a request field that sets a differently named field of the record, as project_id sets project.id.
type alias struct {
	parent iostate.Path // The path of the object that contains both the alias and the field that the alias sets.
	// sent is the alias (project_id), and sets is the record field that it sets (project.id). Both are relative to parent.
	sent, sets iostate.Path

	// isList says that each element of the sent list sets one object, as member_ids sets members.id, or one key, as members sets member_ids.
	isList bool
	// isConventional says that backends commonly honour the alias, as they do project_id for project.id. A request that creates a record
	// may then satisfy WHERE through the alias alone. An alias that is not conventional can only cause a write to be refused.
	isConventional bool
	// isBare says that the alias is the related object's own name, as owner is for ownerId. The value of such an alias may be an object
	// or a display name instead of an ID; see mayBeKey.
	isBare bool
	// isStrict says that the alias sets a field which ALLOWED_BY reads, or which must be absent. Any value that may be a key then counts.
	isStrict bool
}

// top returns the first name in the alias's path from the root of the record: issue for issue.project_id, and project_id for project_id.
func (a alias) top() string {
	if len(a.parent) > 0 {
		return a.parent[0].Name
	}
	return a.sent[0].Name
}

func (a alias) path() iostate.Path   { return slices.Concat(a.parent, a.sent) }
func (a alias) target() iostate.Path { return slices.Concat(a.parent, a.sets) }

var idStep = filter.Step{Name: "id"}

// keySteps holds the conventional names of an object's primary key.
var keySteps = []filter.Step{idStep, {Name: "_id"}, {Name: "ID"}, {Name: "Id"}}

// aliasFinder finds the request fields that set a differently named field which the rules depend on, as project_id sets project.id.
type aliasFinder struct {
	listed []iostate.Path // The fields in the REQUEST allowlist, relative to the record.
	found  []alias
	// isStrict is copied to the aliases that are found.
	isStrict bool
}

// addKeyAliases adds the request fields that can change field by linking the record to a different related object.
// For example, sending project_id changes project.name, and sending owner.id changes ownerId.
func (f *aliasFinder) addKeyAliases(field iostate.Path) {
	last := len(field) - 1
	// Every object on the field's path may be a related record. Linking to another one, as with a new project_id,
	// changes all of its fields, such as project.name, and not only project.id.
	for i, related := range field[:last] {
		sets := iostate.Path{related, idStep}
		if slices.Contains(keySteps, field[i+1]) {
			sets[1] = field[i+1]
		}
		f.add(alias{parent: field[:i], sets: sets, isConventional: true}, related.Name+"_id", related.Name+"Id")
		if one, isPlural := singular(related.Name); isPlural {
			f.add(alias{parent: field[:i], sets: sets, isConventional: true, isList: true}, one+"_ids", one+"Ids")
		}
	}
	if target := keyname.Target(field[last].Name); target != "" {
		for _, key := range keySteps {
			f.add(alias{parent: field[:last], sent: iostate.Path{key}, sets: field[last:]}, target)
		}
	}
}

// addSpellings adds the aliases that are other spellings of a field: owner_login for owner.login, owner for ownerId,
// and any variant of the field's name that REQUEST lists, such as owner_id for ownerId.
func (f *aliasFinder) addSpellings(field iostate.Path) {
	last := len(field) - 1
	if last > 0 && !slices.Contains(keySteps, field[last]) {
		related, name := field[last-1].Name, field[last].Name
		f.add(alias{parent: field[:last-1], sets: field[last-1:]}, related+"_"+name, related+strings.ToUpper(name[:1])+name[1:])
	}
	if target := keyname.Target(field[last].Name); target != "" {
		f.add(alias{parent: field[:last], sets: field[last:], isBare: true}, target)
	}
	for _, name := range f.listedLike(field[:last], field[last].Name) {
		if !strings.EqualFold(name, field[last].Name) {
			f.add(alias{parent: field[:last], sets: field[last:]}, name)
		}
	}
}

// addReferences adds the aliases of a field that refers to other records: post_id for post, tag_ids for tags, and tags for tag_ids.
func (f *aliasFinder) addReferences(field iostate.Path) {
	last := len(field) - 1
	name, template := field[last].Name, alias{parent: field[:last], sets: field[last:]}
	switch {
	case keyname.IsSingle(name):
	case keyname.IsList(name):
		if one := keyname.Target(name[:len(name)-1]); one != "" {
			f.add(alias{parent: field[:last], sets: field[last:], isList: true}, plural(one))
			for _, key := range keySteps {
				f.add(alias{parent: field[:last], sent: iostate.Path{key}, sets: field[last:], isList: true}, plural(one))
			}
		}
	default:
		f.add(template, name+"_id", name+"Id")
		if one, isPlural := singular(name); isPlural {
			f.add(template, one+"_ids", one+"Ids")
		}
	}
}

// add records each of names as an alias, that is, as a request field that sets the field template.sets. It does the same for other
// spellings of names[0] in the REQUEST allowlist, such as projectID for project_id. Each alias is a copy of template,
// with the name prepended to the path template.sent.
func (f *aliasFinder) add(template alias, names ...string) {
	for _, name := range append(names, f.listedLike(template.parent, names[0])...) {
		a := template
		a.isStrict = f.isStrict
		a.sent = slices.Concat(iostate.Path{{Name: name}}, template.sent)
		isKnown := slices.ContainsFunc(f.found, func(other alias) bool {
			return slices.Equal(other.path(), a.path()) && slices.Equal(other.sets, a.sets)
		})
		if !isKnown && !slices.Equal(a.sent, a.sets) {
			f.found = append(f.found, a)
		}
	}
}

// listedLike returns the members of parent in the REQUEST allowlist that differ from name at most in letter case and word
// separators, as owner_id differs from ownerId.
func (f *aliasFinder) listedLike(parent iostate.Path, name string) (names []string) {
	for _, path := range f.listed {
		if len(path) > len(parent) && parent.Covers(path) && fieldname.SameWords(path[len(parent)].Name, name) {
			names = append(names, path[len(parent)].Name)
		}
	}
	return names
}

func plural(name string) string {
	if stem, ok := strings.CutSuffix(name, "y"); ok && stem != "" && !strings.ContainsAny(stem[len(stem)-1:], "aeou") {
		return stem + "ies"
	}
	return name + "s"
}

func singular(name string) (one string, isPlural bool) {
	if stem, ok := strings.CutSuffix(name, "ies"); ok {
		return stem + "y", true
	}
	return strings.CutSuffix(name, "s")
}
