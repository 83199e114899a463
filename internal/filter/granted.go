package filter

import "github.com/iogate/iogate/internal/lib/rawjson"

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
