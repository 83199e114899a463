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
