package filter

import (
	"cmp"
	"slices"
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
	// Stub says that the gap is only a {} in the place of an object that the other tree's "keep" leaves out.
	Stub bool
	// Mask says that the gap is such a value through this mask.
	Mask Mask
	// OtherMask is the mask through which the other tree shows that value, if it shows it at all.
	OtherMask Mask
	// When is the conditions under which the tree has the gap, if it has it only under some.
	When []Condition
	// Undecided says that the comparison stopped at its limit, so there may be gaps that it did not find.
	Undecided bool
}

var wildcard = Step{Name: "*", Any: true}

// trail is the way from the top of a tree to a place in it, as a list from the last move backwards.
// A move either enters a member or assumes a condition. The nil trail is the top.
type trail struct {
	previous *trail
	step     Step
	except   []string  // the members that the step leaves out, if it is wildcard
	when     Condition // nil if the move is a step
}

// locate returns the gap with the Path, Except and When of the trail's end.
func (t *trail) locate(gap Gap) Gap {
	if t != nil {
		gap.Except = t.except
	}
	for ; t != nil; t = t.previous {
		if t.when != nil {
			gap.When = append(gap.When, t.when)
		} else {
			gap.Path = append(gap.Path, t.step)
		}
	}
	slices.Reverse(gap.When)
	slices.Reverse(gap.Path)
	return gap
}

// sortGaps orders gaps by their paths, with the conditional ones last. It then gives a gap at the top the path "*".
func sortGaps(gaps []Gap) {
	compareSteps := func(a, b Step) int {
		switch {
		case a.Any == b.Any:
			return cmp.Compare(a.Name, b.Name)
		case a.Any:
			return 1
		}
		return -1
	}
	slices.SortStableFunc(gaps, func(a, b Gap) int {
		return cmp.Or(len(a.When)-len(b.When), slices.CompareFunc(a.Path, b.Path, compareSteps))
	})
	for i := range gaps {
		if gaps[i].Path == nil {
			gaps[i].Path = Path{wildcard}
		}
	}
}
