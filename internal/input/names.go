package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Names is the fields that the rules speak of around one action, for whichever
// role. A name that a backend could take for one of them is not harmless.
type Names struct {
	Watched []iostate.Path // see Rules

	version *NameTree
	action  *NameTree // what its requests can hold
	guards  []guard
	layout  *layout
	watched *watchedName // Watched, with the fields that the layout derives from them

	// hasRivals says that a granted name may differ from one of action only in letter case.
	hasRivals bool
}

var noNames = &Names{layout: &layout{}}

// guard is a field that the gateway sets or relies on, so that it must have no second spelling.
type guard struct {
	field    string
	readings []string
	preset   *iostate.DefaultField // or nil

	isWatched bool // WHERE, BIND or LOOKUP decides by its value
	// allowsAliases says that a parameter which is itself watched may be read as this field, since the gateway judges it as one.
	allowsAliases bool
}

// VersionNames returns the fields of a version's VALUES, and of all its actions.
func VersionNames(version *rules.Version) *NameTree {
	tree, b := &NameTree{}, nameBuilder{version.Shapes, map[string]*NameTree{}}
	for _, value := range version.Rule.Values {
		tree.add(value.Path)
	}
	for _, action := range version.Rule.Actions {
		b.addLists(tree, action.Request)
		b.addLists(tree, action.Response)
		for _, preset := range leaves(action.Defaults.Request, nil) {
			tree.add(preset.Path)
		}
	}
	return tree
}

// NewNames returns the names around an action, given those of its version.
func NewNames(of *rules.Action, version *NameTree, nesting configs.Nesting) *Names {
	n, action := &Names{Watched: of.Watched(), version: version, action: &NameTree{}, layout: newLayout(of)}, of.Rule
	n.watched = newWatchedNames(n.Watched, n.layout.derived)
	nameBuilder{of.Version.Shapes, map[string]*NameTree{}}.addLists(n.action, action.Request)
	addGuard := func(path iostate.Path, g guard) {
		g.field = fieldOf(path)
		g.readings = slices.Compact(ownReadings(g.field, spell(g.field, nesting), nesting))
		n.guards = append(n.guards, g)
	}
	keep := func(path iostate.Path, g guard) {
		addGuard(path, g)
		n.action.add(path)
	}
	for _, preset := range leaves(action.Defaults.Request, nil) {
		keep(preset.Path, guard{preset: &preset})
	}
	keys, _ := of.LookupKeys()
	for _, path := range n.Watched {
		keep(path, guard{isWatched: true, allowsAliases: !containsPath(keys, path) && !containsPath(action.BoundFields(), path)})
	}
	for _, path := range n.layout.derived {
		addGuard(path, guard{isWatched: true, allowsAliases: true})
	}
	var needed []iostate.Path
	for _, field := range action.Required {
		needed = append(needed, field.Path)
	}
	if action.Route != nil {
		needed = append(needed, action.Route.Path.Fields()...)
	}
	if action.Upstream != nil {
		needed = slices.Concat(needed, action.Upstream.Path.Fields(), action.Upstream.Query.Fields())
	}
	for _, path := range needed {
		keep(path, guard{})
	}
	n.hasRivals = n.action.hasRivals()
	return n
}

// withheld returns the field that the rules name, and the grant lacks, which a backend would set for that one.
func (n *Names) withheld(field string, grant *filter.Tree) string {
	version, action := n.version, n.action
	for rest, more := field, true; more && grant != filter.Everything; {
		above := field[:len(field)-len(rest)]
		var name string
		name, rest, more = strings.Cut(rest, separator)
		version, action = version.member(name), action.member(name)
		if rival := action.rival(name, grant); rival != "" {
			return above + rival
		}
		grant = grant.Member(name)
		takesValue := !more && action.spelt(name) && action.whole
		if grant == nil && version.spelt(name) || takesValue && grant.Others() == nil && !grant.Scalars() {
			return above + name
		}
		if grant == nil {
			break
		}
	}
	return ""
}
