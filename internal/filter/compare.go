package filter

import (
	"fmt"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Gap is a part of one tree that another lacks. In its Path, "*" is the members
// that neither tree names.
type Gap struct {
	Path   Path
	Except []string // members that a last "*" leaves out
	// Unfiltered says that the other tree also grants members of any name here,
	// but not the value as it stands, which may be a scalar.
	Unfiltered bool
	// Scalars says that the gap is only a string, number or boolean in the place of an object.
	Scalars bool
	// Mask says that the gap is such a value through this mask.
	Mask Mask
	// When is the conditions under which the tree has the gap, if it has it only under some.
	When []Condition
}

// Beyond returns what t grants and none of the others does. A condition or a mask
// covers another only where that is sure. A gap in a shape is given once, at the first path to it.
func (t *Tree) Beyond(others ...*Tree) []Gap {
	var u Set
	for _, other := range others {
		u = u.With(other)
	}
	var c comparison
	c.compare(t, u, Gap{})
	return c.gaps
}

type comparison struct {
	gaps []Gap
	seen map[string]bool
}

// isNew reports whether a linked tree meets that set for the first time.
func (c *comparison) isNew(t *Tree, u Set) bool {
	key := fmt.Sprintf("%p", t)
	for _, other := range u {
		key += fmt.Sprintf("%p", other)
	}
	if c.seen == nil {
		c.seen = map[string]bool{}
	}
	seen := c.seen[key]
	c.seen[key] = true
	return !seen
}

// compare adds the gaps of t, which stands at that place.
func (c *comparison) compare(t *Tree, u Set, at Gap) {
	if t == nil || u.Whole() || slices.Contains(u, t) || t.linked && !c.isNew(t, u) {
		return
	}
	switch {
	case u.Scalars():
	case t.scalars:
		c.gaps = append(c.gaps, Gap{Path: at.Path, Scalars: true, When: at.When})
	case t.mask != Unmasked && !u.showsAsMuchAs(t.mask):
		c.gaps = append(c.gaps, Gap{Path: at.Path, Mask: t.mask, When: at.When})
	}
	if t == Everything && (!u.Scalars() || !u.Others().Whole()) {
		whole := at
		if whole.Unfiltered = u.Others().Whole(); at.Path == nil {
			whole.Path = Path{{Name: "*", Any: true}}
		}
		if c.gaps = append(c.gaps, whole); !whole.Unfiltered {
			return
		}
	}
	inside := func(step Step, except []string) Gap {
		return Gap{Path: append(slices.Clip(at.Path), step), Except: except, When: at.When}
	}
	var excluded []string
	for _, name := range MemberNames(append(Set{t}, u...)...) {
		if t.Member(name) == nil {
			excluded = append(excluded, name)
		}
		c.compare(t.Member(name), u.Member(name), inside(Step{Name: name}, nil))
	}
	c.compare(t.Others(), u.Others(), inside(Step{Name: "*", Any: true}, excluded))
	for _, guard := range t.guards {
		c.compare(guard.Grant, slices.Clip(u).Meeting(guard.When.Implies), Gap{Path: at.Path, When: append(slices.Clip(at.When), guard.When)})
	}
}

// showsAsMuchAs reports whether a mask is sure to tell no more than the set's. Only redact tells nothing that another hides.
func (s Set) showsAsMuchAs(mask Mask) bool {
	return slices.ContainsFunc(s, func(t *Tree) bool { return t.mask == mask || t.mask != Unmasked && mask == MaskRedact })
}

// MemberNames returns, in order, the members that any of the trees grants or excludes by name.
func MemberNames(trees ...*Tree) []string {
	var names []string
	for _, t := range trees {
		if t != nil {
			names = slices.AppendSeq(names, maps.Keys(t.named))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// GrantsAllOf reports whether t grants all that a valid value holds. One that is not known, which is nil, needs Everything.
func (t *Tree) GrantsAllOf(value rawjson.Value) bool {
	return t == Everything || value != nil && t.skipGranted(value, 0) >= 0
}

// skipGranted returns the offset past the value at i if all that it holds is granted, and else -1.
func (t *Tree) skipGranted(text []byte, i int) int {
	switch t {
	case nil:
		return -1
	case Everything:
		return rawjson.Skip(text, i)
	}
	return rawjson.EachRecord(text, i, func(start int) int {
		switch kind := rawjson.KindOf(text[start]); {
		case kind.Scalar() && !t.scalars:
			return -1
		case kind != rawjson.Object:
			return rawjson.Skip(text, start)
		}
		return rawjson.EachMember(text, start, func(name rawjson.Value, start int) int {
			return t.lookup(name.Text()).skipGranted(text, start)
		})
	})
}
