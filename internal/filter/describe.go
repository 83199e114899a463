package filter

import (
	"maps"
	"slices"
	"strconv"
)

// String spells the tree out, the same way each time.
func (t *Tree) String() string { return string(t.describe(nil)) }

func (t *Tree) describe(dst []byte) []byte {
	switch t {
	case nil:
		return append(dst, '-')
	case Everything:
		return append(dst, '*')
	}
	if t.scalars {
		dst = append(dst, 's')
	}
	dst = append(dst, '{')
	for _, name := range slices.Sorted(maps.Keys(t.named)) {
		dst = append(t.named[name].describe(strconv.AppendQuote(dst, name)), ' ')
	}
	return append(t.others.describe(dst), '}')
}
