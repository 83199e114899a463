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

// Layout describes where the requests of one action can set the fields that WHERE, BIND and LOOKUP depend on.
// It is computed once from the rules, and never changes. The zero Layout is that of an action with no such fields.
type Layout struct {
	// Wrapper is the member in which a request may hold its record, as "issue" is in {"issue": {…}}.
	// It is the RECORDS setting of the lookup action, or of the action itself if the request is the record.
	Wrapper      iostate.Path
	ListsWrapper bool           // REQUEST mentions the wrapper.
	LookupKeys   []iostate.Path // The request fields whose values the lookup is made with.
	// Derived holds the request fields that matter only because they are aliases of the fields in the rules, or lie in the wrapper.
	Derived []iostate.Path

	listsTested bool // REQUEST mentions a tested field outside the wrapper.

	// The paths in the next four fields are relative to the record.
	tested    []iostate.Path // The fields that WHERE tests in a write.
	aliases   []alias        // The aliases of the tested fields.
	parentIDs []iostate.Path // The keys of the objects that contain tested fields, such as project.id for project.ownerId.
	needed    *filter.Tree   // A filter that keeps all of those fields, but nothing inside them.

	otherPaths map[string][]iostate.Path // The results of OtherPaths, by field.
}

// NewLayout computes the layout of an action.
func NewLayout(action *rules.Action) *Layout {
	rule := action.Rule
	l := &Layout{otherPaths: map[string][]iostate.Path{}}
	if rule.LooksUp() {
		l.Wrapper = action.Version.Action(rule.Lookup.Text).Rule.Records
	} else if rule.Lookup.Text != "" {
		l.Wrapper = rule.Records
	}
	if rule.Lookup.Text != "" {
		for _, reach := range rule.Where {
			l.tested = append(l.tested, reach.Where.Fields()...)
		}
		l.tested = distinctPaths(l.tested)
	}
	listed := l.readLists(action)
	l.addTested(listed, rule)
	for _, field := range distinctPaths(rule.BoundFields()) {
		finder := aliasFinder{listed: listed}
		finder.addKeyAliases(field)
		others := l.wrapped(field)
		for _, a := range finder.found {
			if slices.Equal(a.target(), field) {
				others = append(append(others, a.path()), l.wrapped(a.path())...)
			}
		}
		l.addOtherPaths(field, others)
	}
	l.LookupKeys, _ = action.LookupKeys()
	for _, key := range l.LookupKeys {
		l.addOtherPaths(key, l.wrapped(key))
	}
	watched := action.Watched()
	l.Derived = slices.DeleteFunc(distinctPaths(l.Derived), func(path iostate.Path) bool { return ContainsPath(watched, path) })
	return l
}

// readLists sets ListsWrapper and listsTested. It returns the fields that REQUEST lists, including their paths relative to the wrapper.
func (l *Layout) readLists(action *rules.Action) (listed []iostate.Path) {
	for _, field := range action.RequestFields() {
		path := field.Path
		listed = append(listed, path)
		if l.Wrapper != nil && !path[0].Any && path.Overlaps(l.Wrapper) {
			l.ListsWrapper, listed = true, append(listed, path[min(len(path), len(l.Wrapper)):])
		} else if !path[0].Any && slices.ContainsFunc(l.tested, path.Overlaps) {
			l.listsTested = true
		}
	}
	return listed
}

// addTested finds the aliases and the parent IDs of the tested fields.
func (l *Layout) addTested(listed []iostate.Path, rule *iostate.Action) {
	finder := aliasFinder{listed: listed}
	for _, field := range l.tested {
		finder.addKeyAliases(field)
		finder.addSpellings(field)
		for i := 1; i < len(field); i++ {
			for _, key := range keySteps {
				l.parentIDs = append(l.parentIDs, append(slices.Clip(field[:i]), key))
			}
		}
	}
	// Keep an alias only if some role tests the alias's target without also testing the alias.
	// If every such role tests both, they are two separate fields that merely have similar names.
	l.aliases = slices.DeleteFunc(finder.found, func(a alias) bool {
		for _, reach := range rule.Where {
			if fields := reach.Where.Fields(); slices.ContainsFunc(fields, a.target()[:len(a.parent)+1].Overlaps) && !ContainsPath(fields, a.path()) {
				return false
			}
		}
		return true
	})
	l.parentIDs = distinctPaths(l.parentIDs)
	var prefixes []iostate.Path
	for _, path := range l.RecordPaths() {
		l.Derived = append(append(l.Derived, path), l.wrapped(path)...)
		for i := range path {
			prefixes = append(prefixes, path[:i+1])
		}
	}
	l.needed = filter.GrantScalars(prefixes...)
}

// RecordPaths returns the fields of a record on which the outcome of WHERE can depend.
func (l *Layout) RecordPaths() []iostate.Path {
	paths := slices.Concat(l.tested, l.parentIDs)
	for _, a := range l.aliases {
		paths = append(paths, a.path())
	}
	return distinctPaths(paths)
}

// wrapped returns a slice that holds the field's path inside the wrapper, or an empty slice if the action has no wrapper.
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

// ContainsPath reports whether a path is among the paths.
func ContainsPath(paths []iostate.Path, wanted iostate.Path) bool {
	return slices.ContainsFunc(paths, func(path iostate.Path) bool { return slices.Equal(path, wanted) })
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

// OtherPaths returns the other request fields that also set a bound field or a lookup key: its aliases, and its path inside the wrapper.
func (l *Layout) OtherPaths(field iostate.Path) []iostate.Path {
	return l.otherPaths[fieldname.Of(field)]
}

// alias is a request field that sets a differently named field of the record, as project_id sets project.id.
type alias struct {
	parent     iostate.Path // The object that contains both fields.
	sent, sets iostate.Path // The alias and the field that it sets, relative to parent.

	// isList says that each element of the sent list sets one object, as member_ids sets members.id.
	isList bool
	// isConventional says that backends commonly honour the alias, so a new record may have the alias instead of the field.
	// Any other alias can cause a refusal, but can never satisfy a condition.
	isConventional bool
	// isBare says that the alias is the related object's own name, as owner is for ownerId. Not every value of it is a key; see mayBeKey.
	isBare bool
}

// top returns the name of the record's top-level member that is or contains the alias.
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

// aliasFinder finds the aliases of the fields that an action's rules depend on.
type aliasFinder struct {
	listed []iostate.Path // The fields that REQUEST lists, relative to the record.
	found  []alias
}

// addKeyAliases adds the aliases that choose a related object: project_id for the field project.name, and owner.id for the field ownerId.
func (f *aliasFinder) addKeyAliases(field iostate.Path) {
	last := len(field) - 1
	// Pointing the record at another project changes every field of the project, not only project.id.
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

// add adds one alias for each name, and for each variant of the first name that REQUEST lists.
// Each alias is a copy of the template, with the name prepended to its sent path.
func (f *aliasFinder) add(template alias, names ...string) {
	for _, name := range append(names, f.listedLike(template.parent, names[0])...) {
		a := template
		a.sent = slices.Concat(iostate.Path{{Name: name}}, template.sent)
		isKnown := slices.ContainsFunc(f.found, func(other alias) bool {
			return slices.Equal(other.path(), a.path()) && slices.Equal(other.sets, a.sets)
		})
		if !isKnown && !slices.Equal(a.sent, a.sets) {
			f.found = append(f.found, a)
		}
	}
}

// listedLike returns the members of an object that REQUEST lists and that differ from a name only in letter case or in word separators.
func (f *aliasFinder) listedLike(parent iostate.Path, name string) (names []string) {
	for _, path := range f.listed {
		if len(path) > len(parent) && parent.Covers(path) && fieldname.SameWords(path[len(parent)].Name, name) {
			names = append(names, path[len(parent)].Name)
		}
	}
	return names
}

func singular(name string) (one string, isPlural bool) {
	if stem, ok := strings.CutSuffix(name, "ies"); ok {
		return stem + "y", true
	}
	return strings.CutSuffix(name, "s")
}
