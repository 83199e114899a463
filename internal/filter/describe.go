package filter

import (
	"maps"
	"slices"
	"strconv"
)

// String spells the tree out, the same way each time. A linked tree that comes again stands as its number.
func (t *Tree) String() string { return string(t.describe(nil, map[*Tree]int{})) }

func (t *Tree) describe(dst []byte, numbers map[*Tree]int) []byte {
	switch {
	case t == nil:
		return append(dst, '-')
	case t == Everything:
		return append(dst, '*')
	case numbers[t] > 0:
		return strconv.AppendInt(append(dst, '#'), int64(numbers[t]), 10)
	case t.linked:
		numbers[t] = len(numbers) + 1
	}
	if t.scalars {
		dst = append(dst, 's')
	}
	dst = append(append(dst, t.mask.String()...), '{')
	for _, name := range slices.Sorted(maps.Keys(t.named)) {
		dst = append(t.named[name].describe(strconv.AppendQuote(dst, name), numbers), ' ')
	}
	for _, guard := range t.guards {
		if guard.Keeps {
			dst = append(dst, '!')
		}
		dst = append(guard.Grant.describe(append(append(dst, '?'), guard.When.String()...), numbers), ' ')
	}
	return append(t.others.describe(dst, numbers), '}')
}
