package input

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Names is the fields that the rules speak of around one action, for whichever
// role. A name that a backend could take for one of them is not harmless.
type Names struct {
	version *NameTree
	action  *NameTree // what its requests can hold
	guards  []guard

	// hasRivals says that a granted name may differ from one of action only in letter case.
	hasRivals bool
}

var noNames = &Names{}

// guard is a field that the gateway sets or relies on, so that it must have no second spelling.
type guard struct {
	field    string
	readings []string
	preset   *iostate.DefaultField // or nil
}

// VersionNames returns the fields of a version's VALUES, and of all its actions.
func VersionNames(version *rules.Version) *NameTree {
	tree := &NameTree{}
	for _, value := range version.Rule.Values {
		tree.add(value.Path)
	}
	for _, action := range version.Rule.Actions {
		tree.addLists(action.Request)
		tree.addLists(action.Response)
		for _, preset := range leaves(action.Defaults.Request, nil) {
			tree.add(preset.Path)
		}
	}
	return tree
}

// NewNames returns the names around an action, given those of its version.
func NewNames(action *iostate.Action, version *NameTree, nesting configs.Nesting) *Names {
	n := &Names{version: version, action: &NameTree{}}
	n.action.addLists(action.Request)
	keep := func(path iostate.Path, preset *iostate.DefaultField) {
		field := fieldOf(path)
		readings := ownReadings(field, spell(field, nesting), nesting)
		n.guards = append(n.guards, guard{field, readings, preset})
		n.action.add(path)
	}
	for _, preset := range leaves(action.Defaults.Request, nil) {
		keep(preset.Path, &preset)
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
		keep(path, nil)
	}
	n.hasRivals = n.action.hasRivals()
	return n
}

// NameTree is a set of paths, in which names that differ only in letter case share a node.
type NameTree struct {
	spellings []string
	whole     bool // a path ends here
	members   map[string]*NameTree
	others    *NameTree
}

// fold gives the same text for names that Go's JSON decoder, or ASP.NET, takes for the same.
func fold(name string) string {
	if utf8.RuneCountInString(name) < len(name) {
		name = strings.ToUpper(name) // ſ is a small s too
	}
	return strings.ToLower(name)
}

func (t *NameTree) addLists(lists []iostate.FieldList) {
	for _, list := range lists {
		for _, field := range list.Fields {
			t.add(field.Path)
		}
	}
}

func (t *NameTree) add(path iostate.Path) {
	for i, step := range path {
		switch {
		case !step.Any:
			t = t.addMember(step.Name)
		case i == len(path)-1:
			return // it names nothing
		case t.others == nil:
			t.others = &NameTree{}
			fallthrough
		default:
			t = t.others
		}
	}
	t.whole = true
}

func (t *NameTree) addMember(name string) *NameTree {
	if t.members == nil {
		t.members = map[string]*NameTree{}
	}
	member := t.members[fold(name)]
	if member == nil {
		member = &NameTree{}
		t.members[fold(name)] = member
	}
	if !member.spelt(name) {
		member.spellings = append(member.spellings, name)
	}
	return member
}

func (t *NameTree) member(name string) *NameTree {
	if t == nil {
		return nil
	}
	if member := t.members[fold(name)]; member != nil {
		return member
	}
	return t.others
}

func (t *NameTree) spelt(name string) bool { return t != nil && slices.Contains(t.spellings, name) }

// has reports whether the rules name a field, in just that spelling.
func (t *NameTree) has(field string) bool {
	var last string
	for name := range strings.SplitSeq(field, separator) {
		t, last = t.member(name), name
	}
	return t.spelt(last)
}

func (t *NameTree) hasRivals() bool {
	if t == nil {
		return false
	}
	for _, member := range t.members {
		if t.others != nil || len(member.spellings) > 1 || member.hasRivals() {
			return true
		}
	}
	return t.others.hasRivals()
}

// rival returns another spelling of this node's name that the grant around it does not wholly cover.
func (t *NameTree) rival(name string, around *filter.Tree) string {
	if t == nil {
		return ""
	}
	for _, spelling := range t.spellings {
		if spelling != name && around.Member(spelling) != filter.Everything {
			return spelling
		}
	}
	return ""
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
