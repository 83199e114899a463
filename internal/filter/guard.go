package filter

import (
	"bytes"
	"slices"
)

// Mask is a way to show a string, number or boolean only in part. The greater of two is the stricter.
type Mask uint8

// The masks.
const (
	Unmasked Mask = iota
	MaskEmail
	MaskLast4
	MaskHash
	MaskRedact
)

// MaskNames are the masks as rule files name them, by their values.
var MaskNames = []string{Unmasked: "", MaskEmail: "email", MaskLast4: "last4", MaskHash: "hash", MaskRedact: "redact"}

func (m Mask) String() string { return MaskNames[m] }

// IsRedacted reports whether text has the asterisks that every mask but hash writes. Such a mask gives different values the same text.
func IsRedacted(text []byte) bool { return bytes.Contains(text, []byte("***")) }

// Condition is a test of an object. A tree only carries it: package policy applies it.
type Condition interface {
	// String spells it, the same way each time.
	String() string
	// Implies reports whether the other is sure to hold wherever this one does.
	Implies(other Condition) bool
}

// Guard is what is granted of an object only if it meets a condition.
type Guard struct {
	When  Condition
	Grant *Tree
	// Keeps says that the guard comes from "keep": an object that nothing else grants is left out unless it meets the
	// condition, and leaves no {}. Only the Grant of such a guard can have guards of its own at the top.
	Keeps bool
}

// Guards returns the guards of the object that t applies to.
func (t *Tree) Guards() []Guard {
	if t == nil {
		return nil
	}
	return t.guards
}

// Varies reports whether t has a mask or a guard, at any depth, so that Append gives less than it grants.
func (t *Tree) Varies() bool { return t != nil && t.varies }

// HasMasks reports whether t has a mask at any depth.
func (t *Tree) HasMasks() bool { return t != nil && t.hasMasks }

// variesItself is Varies for t alone, whatever is inside it.
func (t *Tree) variesItself() bool { return t.mask != Unmasked || len(t.guards) > 0 }

// Shape returns the name of the shape that t is, if it is one with nothing added or taken away.
func (t *Tree) Shape() string {
	if t == nil {
		return ""
	}
	return t.shape
}

// Shapes returns the names of the shapes that the lists use at t, even if they add to them or take from them.
// A name may occur twice. Everything has none.
func (t *Tree) Shapes() []string {
	if t == nil {
		return nil
	}
	return t.shapes
}

// Linked reports whether t came from a Linker, so that a walk may meet it again.
func (t *Tree) Linked() bool { return t != nil && t.linked }

// Conditions returns those of all the guards in t, each once.
func (t *Tree) Conditions() (all []Condition) {
	seen := map[*Tree]bool{}
	var visit func(*Tree)
	visit = func(t *Tree) {
		if !t.Varies() || seen[t] {
			return
		}
		seen[t] = true
		for _, guard := range t.guards {
			all = append(all, guard.When)
		}
		for inner := range t.inside {
			visit(inner)
		}
	}
	visit(t)
	known := map[Condition]bool{}
	return slices.DeleteFunc(all, func(c Condition) bool {
		repeated := known[c]
		known[c] = true
		return repeated
	})
}

// Set is trees that all apply to one value, which gets what any of them grants. It is how
// guards add up without a tree for each combination. It never holds nil, or a tree twice.
type Set []*Tree

// With returns the set with one more tree. It may use the set's spare room.
func (s Set) With(t *Tree) Set {
	if t == nil || slices.Contains(s, t) {
		return s
	}
	return append(s, t)
}

// Meeting returns the set with the grants of the guards that hold.
func (s Set) Meeting(holds func(Condition) bool) Set {
	for i := 0; i < len(s); i++ {
		for _, guard := range s[i].guards {
			if !slices.Contains(s, guard.Grant) && holds(guard.When) {
				s = append(s, guard.Grant)
			}
		}
	}
	return s
}

// Widest returns the set as it is where every guard holds.
func (s Set) Widest() Set { return slices.Clip(s).Meeting(func(Condition) bool { return true }) }

// AppendMember adds to dst what the set grants of a member.
func (s Set) AppendMember(dst Set, name []byte) Set {
	for _, t := range s {
		if t != Everything {
			t = t.lookup(name)
		}
		dst = dst.With(t)
	}
	return dst
}

// Member returns what the set grants of a member.
func (s Set) Member(name string) Set { return s.AppendMember(nil, []byte(name)) }

// Others returns what the set grants of the members that none of its trees names.
func (s Set) Others() Set { return s.each((*Tree).Others) }

// each returns the set of what a function gives for each tree.
func (s Set) each(inner func(*Tree) *Tree) (all Set) {
	for _, t := range s {
		all = all.With(inner(t))
	}
	return all
}

// Whole reports whether the set grants a value with all that is inside it.
func (s Set) Whole() bool { return slices.Contains(s, Everything) }

// Scalars reports whether the set grants a string, number or boolean as it is.
func (s Set) Scalars() bool { return slices.ContainsFunc(s, (*Tree).Scalars) }

// Mask returns the mask through which the set shows such a value. A plain grant beats any.
func (s Set) Mask() (mask Mask) {
	for _, t := range s {
		if t.Scalars() {
			return Unmasked
		}
		mask = max(mask, t.mask)
	}
	return mask
}

// OnlyMasks reports whether the set has nothing for an object, not even its braces.
func (s Set) OnlyMasks() bool {
	return !slices.ContainsFunc(s, func(t *Tree) bool { return t.Scalars() || len(t.named) > 0 || t.others != nil || len(t.guards) > 0 })
}

// KeepsNothing reports whether a value is left out because of "keep": some guard of the set has Keeps, and no tree of the set
// grants anything inside an object. For an object, first add the grants of the guards that hold.
func (s Set) KeepsNothing() (hasKeep bool) {
	for _, t := range s {
		if t == Everything || len(t.named) > 0 || t.others != nil {
			return false
		}
		for _, guard := range t.guards {
			if hasKeep = guard.Keeps; !hasKeep {
				return false
			}
		}
	}
	return hasKeep
}

// MayAt returns what t grants at the end of a path of names, where every guard holds.
func (t *Tree) MayAt(path Path) Set {
	s := Set{}.With(t)
	for _, step := range path {
		s = s.Widest().Member(step.Name)
	}
	return s
}
