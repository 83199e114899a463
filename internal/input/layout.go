package input

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// layout says where the requests of one action can set the fields that WHERE, BIND and LOOKUP depend on.
// It is worked out once from the rules, and never changed.
type layout struct {
	// wrapper is the member in which a request may hold its record, as "issue" is in {"issue": {…}}.
	// It is the lookup's RECORDS, or the action's own if the request is itself the record.
	wrapper iostate.Path
	// listsWrapper says that REQUEST names the wrapper. listsTested says that REQUEST names a tested field outside the wrapper.
	listsWrapper, listsTested bool

	// The paths of these four are relative to the record.
	tested    []iostate.Path // by WHERE, in a write
	aliases   []alias        // of the tested fields
	parentIDs []iostate.Path // project.id, if project.ownerId is tested
	needed    *filter.Tree   // all of the above, and nothing inside them

	lookupKeys []iostate.Path // the request fields that the lookup is made with

	// elsewhere gives the other request fields that count as a bound field or as a key of the lookup.
	elsewhere map[string][]iostate.Path
	// derived holds every request field that is watched only because it is an alias, or lies in the wrapper.
	derived []iostate.Path
}

func newLayout(action *rules.Action) *layout {
	rule := action.Rule
	l := &layout{elsewhere: map[string][]iostate.Path{}}
	if rule.LooksUp() {
		l.wrapper = action.Version.Action(rule.Lookup.Text).Rule.Records
	} else if rule.Lookup.Text != "" {
		l.wrapper = rule.Records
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
		l.addElsewhere(field, others)
	}
	l.lookupKeys, _ = action.LookupKeys()
	for _, key := range l.lookupKeys {
		l.addElsewhere(key, l.wrapped(key))
	}
	watched := action.Watched()
	l.derived = slices.DeleteFunc(distinctPaths(l.derived), func(path iostate.Path) bool { return containsPath(watched, path) })
	return l
}

// readLists notes what REQUEST says about the wrapper, and returns the listed fields relative to the record.
func (l *layout) readLists(action *rules.Action) (listed []iostate.Path) {
	for _, field := range action.RequestFields() {
		path := field.Path
		listed = append(listed, path)
		if l.wrapper != nil && !path[0].Any && path.Overlaps(l.wrapper) {
			l.listsWrapper, listed = true, append(listed, path[min(len(path), len(l.wrapper)):])
		} else if !path[0].Any && slices.ContainsFunc(l.tested, path.Overlaps) {
			l.listsTested = true
		}
	}
	return listed
}

func (l *layout) addTested(listed []iostate.Path, rule *iostate.Action) {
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
	// A field that WHERE tests by itself is a field of its own, whatever it is named like, unless some role relies on the alias's target alone.
	l.aliases = slices.DeleteFunc(finder.found, func(a alias) bool {
		for _, reach := range rule.Where {
			if fields := reach.Where.Fields(); slices.ContainsFunc(fields, a.target()[:len(a.holder)+1].Overlaps) && !containsPath(fields, a.path()) {
				return false
			}
		}
		return true
	})
	l.parentIDs = distinctPaths(l.parentIDs)
	var prefixes []iostate.Path
	for _, path := range l.recordPaths() {
		l.derived = append(append(l.derived, path), l.wrapped(path)...)
		for i := range path {
			prefixes = append(prefixes, path[:i+1])
		}
	}
	l.needed = filter.GrantScalars(prefixes...)
}

// recordPaths returns the fields of a record on which the outcome of WHERE can depend.
func (l *layout) recordPaths() []iostate.Path {
	paths := slices.Concat(l.tested, l.parentIDs)
	for _, a := range l.aliases {
		paths = append(paths, a.path())
	}
	return distinctPaths(paths)
}

// wrapped returns the path of a record's field inside the wrapper, as a list that is empty if there is no such path.
func (l *layout) wrapped(field iostate.Path) []iostate.Path {
	if l.wrapper == nil {
		return nil
	}
	return []iostate.Path{slices.Concat(l.wrapper, field)}
}

func (l *layout) addElsewhere(field iostate.Path, others []iostate.Path) {
	key := fieldOf(field)
	l.elsewhere[key] = distinctPaths(append(l.elsewhere[key], others...))
	l.derived = append(l.derived, others...)
}

func containsPath(paths []iostate.Path, wanted iostate.Path) bool {
	return slices.ContainsFunc(paths, func(path iostate.Path) bool { return slices.Equal(path, wanted) })
}

// distinctPaths keeps the first of any equal paths.
func distinctPaths(paths []iostate.Path) []iostate.Path {
	seen := map[string]bool{}
	return slices.DeleteFunc(paths, func(path iostate.Path) bool {
		repeated := seen[fieldOf(path)]
		seen[fieldOf(path)] = true
		return repeated
	})
}

// Wrapper returns the member in which the action's requests may hold their record, and whether REQUEST names that member.
func (n *Names) Wrapper() (wrapper iostate.Path, listed bool) {
	return n.layout.wrapper, n.layout.listsWrapper
}

// TestedFields returns the fields of a record on which the WHERE of a write can depend.
func (n *Names) TestedFields() []iostate.Path { return n.layout.recordPaths() }
