package fieldrules

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/lib/casefold"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// NameTree is the set of fields that the rules mention for any role. Names that differ only in letter case share a node, because
// some backends treat them as one field. Such names are called case variants of each other. The nil NameTree is empty.
type NameTree struct {
	spellings []string // The case variants of this node's name that the rules use.
	isLeaf    bool     // Some path in the rules ends at this node.
	members   map[string]*NameTree
	others    *NameTree   // The node for the wildcard "*".
	shapes    []*NameTree // The trees of the shapes that apply here. Their members count as members of this node.
}

// NameBuilder adds field lists to name trees. It builds the tree of each shape only once, so shapes can refer to each other in cycles.
type NameBuilder struct {
	Shapes *rules.Shapes
	Built  map[string]*NameTree // The tree of each shape so far, by the shape's name. It must not be nil.
}

// AddLists adds the fields and shapes of the lists to a tree.
func (b NameBuilder) AddLists(t *NameTree, lists []iostate.FieldList) {
	for _, list := range lists {
		for _, field := range list.Fields {
			t.Add(field.Path)
		}
		for _, use := range list.Shapes {
			name := use.Name.Text
			if b.Built[name] == nil {
				b.Built[name] = &NameTree{}
				b.AddLists(b.Built[name], b.Shapes.Shape(name).Lists)
			}
			if at := t.grow(use.Path); !slices.Contains(at.shapes, b.Built[name]) {
				at.shapes = append(at.shapes, b.Built[name])
			}
		}
	}
}

// Add adds one path to the tree.
func (t *NameTree) Add(path iostate.Path) {
	if last := len(path) - 1; path[last].Any {
		t.grow(path[:last]) // A final wildcard does not mention any particular field.
	} else {
		t.grow(path).isLeaf = true
	}
}

// grow returns the node at the end of a path, and creates any nodes that are missing.
func (t *NameTree) grow(path iostate.Path) *NameTree {
	for _, step := range path {
		if step.Any {
			t.others = cmp.Or(t.others, &NameTree{})
			t = t.others
			continue
		}
		if t.members == nil {
			t.members = map[string]*NameTree{}
		}
		key := casefold.String(step.Name)
		t.members[key] = cmp.Or(t.members[key], &NameTree{})
		if t = t.members[key]; !t.HasSpelling(step.Name) {
			t.spellings = append(t.spellings, step.Name)
		}
	}
	return t
}

// Member returns the node for a member in any letter case, or nil. Where shapes apply, it merges their nodes into a new one.
func (t *NameTree) Member(name string) *NameTree {
	switch {
	case t == nil:
		return nil
	case t.shapes == nil:
		return t.ownMember(name)
	}
	merged := &NameTree{}
	for _, tree := range t.withShapes() {
		if member := tree.ownMember(name); member != nil {
			merged.spellings, merged.isLeaf = append(merged.spellings, member.spellings...), merged.isLeaf || member.isLeaf
			merged.shapes = append(merged.shapes, member)
		}
	}
	if merged.shapes == nil {
		return nil
	}
	return merged
}

// withShapes returns the node and the trees of all the shapes that apply to it, directly or indirectly, each once.
func (t *NameTree) withShapes() []*NameTree {
	all := []*NameTree{t}
	for i := 0; i < len(all); i++ {
		for _, shape := range all[i].shapes {
			if !slices.Contains(all, shape) {
				all = append(all, shape)
			}
		}
	}
	return all
}

// ownMember is Member without the members of shapes.
func (t *NameTree) ownMember(name string) *NameTree {
	return cmp.Or(t.members[casefold.String(name)], t.others)
}

// HasSpelling reports whether the rules use exactly this name for the node.
func (t *NameTree) HasSpelling(name string) bool {
	return t != nil && slices.Contains(t.spellings, name)
}

// Has reports whether the rules mention a field, with its last name in exactly that letter case.
func (t *NameTree) Has(field string) bool {
	var last string
	for name := range strings.SplitSeq(field, fieldname.Separator) {
		t, last = t.Member(name), name
	}
	return t.HasSpelling(last)
}

// HasCaseVariants reports whether a granted name could be a case variant of another name in the tree.
// If it could not, the request check skips the search for case variants.
func (t *NameTree) HasCaseVariants() bool {
	if t == nil {
		return false
	}
	for _, member := range t.members {
		if t.others != nil || len(member.spellings) > 1 || member.HasCaseVariants() {
			return true
		}
	}
	return t.shapes != nil || t.others.HasCaseVariants() // Shapes are merged only during a lookup, so assume that they have variants.
}

// ForbiddenVariant returns a case variant of name that the parent object's allowlist does not grant in full, or "" if there is none.
func (t *NameTree) ForbiddenVariant(name string, parent *filter.Tree) string {
	if t == nil {
		return ""
	}
	for _, spelling := range t.spellings {
		if spelling != name && parent.Member(spelling) != filter.Everything {
			return spelling
		}
	}
	return ""
}

// Withheld returns a field that the rules mention but the allowlist does not grant, and that a backend would set if it received
// the given field. It returns "" if there is none. The trees hold the names of the whole API version and of the action's requests.
func Withheld(field string, grant *filter.Tree, version, action *NameTree) string {
	for rest, more := field, true; more && grant != filter.Everything; {
		prefix := field[:len(field)-len(rest)]
		var name string
		name, rest, more = strings.Cut(rest, fieldname.Separator)
		version, action = version.Member(name), action.Member(name)
		if variant := action.ForbiddenVariant(name, grant); variant != "" {
			return prefix + variant
		}
		grant = grant.Member(name)
		takesValue := !more && action.HasSpelling(name) && action.isLeaf
		if grant == nil && version.HasSpelling(name) || takesValue && grant.Others() == nil && !grant.Scalars() {
			return prefix + name
		}
		if grant == nil {
			break
		}
	}
	return ""
}
