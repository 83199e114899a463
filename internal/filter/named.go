package filter

import (
	"maps"
	"slices"
)

// Named returns the members that t grants by name, in order. Those that it names to exclude are not among them.
func (t *Tree) Named() []string {
	if t == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(t.named)), func(name string) bool { return !t.Names(name) })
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
