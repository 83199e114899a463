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
	spellings []string // The spellings of this field's name that the rules use, such as userId and UserID.
	isLeaf    bool     // Some path in the rules ends at this node.
	isMap     bool     // Some path in the rules ends in a wildcard for the members of this node, as scores.* does.
	members   map[string]*NameTree
	others    *NameTree // The node for the wildcard "*".
	// shapes holds the trees of the named, reusable field lists (SHAPES) that apply here. Their members count as members of this node.
	shapes []*NameTree
}

// NameBuilder adds field lists to name trees. It builds the tree of each shape (a named, reusable field list) only once, so
// shapes can refer to each other in cycles.
type NameBuilder struct {
	Shapes *rules.Shapes
	// Built caches the tree of each shape (a named, reusable field list) by the shape's name. The map must not be nil.
	Built map[string]*NameTree
}

// AddLists adds the fields in lists to t, and links t to the trees of the named field lists (shapes) that they include.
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
		// A final wildcard does not mention any particular field. The lone "*" says nothing about the shape of the data.
		parent := t.grow(path[:last])
		parent.isMap = parent.isMap || last > 0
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

// Member returns the node for a member name, ignoring letter case, or nil. If t includes named field lists (shapes), the result is a
// new node that merges the matches from t and from those lists.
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

// withShapes returns t and the tree of every named field list (shape) that t includes, directly or indirectly, without duplicates.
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

// ownMember is like Member, but does not search the named field lists (shapes) that t includes.
func (t *NameTree) ownMember(name string) *NameTree {
	return cmp.Or(t.members[casefold.String(name)], t.others)
}

// HasWildcard reports whether some list has a wildcard for the members of the node, other than the lone "*".
func (t *NameTree) HasWildcard() bool {
	return t != nil && slices.ContainsFunc(t.withShapes(), func(tree *NameTree) bool { return tree.isMap || tree.others != nil })
}

// HasSpelling reports whether the rules use exactly this name for the node.
func (t *NameTree) HasSpelling(name string) bool {
	return t != nil && slices.Contains(t.spellings, name)
}

// Has reports whether the rules mention a field. The last name in the field's path is compared case-sensitively, and the
// earlier names are not. So if the rules mention address.city, Has accepts Address.city but not address.City.
func (t *NameTree) Has(field string) bool {
	var last string
	for name := range strings.SplitSeq(field, fieldname.Separator) {
		t, last = t.Member(name), name
	}
	return t.HasSpelling(last)
}

// HasCaseVariants reports whether an allowed field name could differ only in letter case from another name in the tree. If not, the
// request check skips the search for such names.
func (t *NameTree) HasCaseVariants() bool {
	if t == nil {
		return false
	}
	for _, member := range t.members {
		if t.others != nil || len(member.spellings) > 1 || member.HasCaseVariants() {
			return true
		}
	}
	// Shapes (named field lists that t includes) are not searched here. To be safe, assume that any shape adds a name
	// which differs from another name only in letter case.
	return t.shapes != nil || t.others.HasCaseVariants()
}

// ForbiddenVariant returns a restricted field name that differs from name only in letter case, such as role for Role, or "" if there
// is none. t is the node for name, and parent is the allowlist of the enclosing object. A field is restricted unless parent
// allows it together with everything nested in it.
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

// Withheld returns the forbidden field that a backend could set if it received field, such as role for Role, or "" if there is none.
// A field is forbidden if the rules mention it but grant, the caller's allowlist, does not allow it. The argument version holds
// the field names used anywhere in the API version, and action holds those used in requests to this action (endpoint).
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
