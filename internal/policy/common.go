package policy

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// appendCommon appends the intersection of a and b, which are two differently filtered copies of the same JSON value. It
// appends nothing if they are different scalars or values of different kinds.
func appendCommon(dst []byte, a, b rawjson.Value) []byte {
	switch kind := a.Kind(); {
	case bytes.Equal(a, b):
		return append(dst, a...)
	case kind != b.Kind():
	case kind == rawjson.Object:
		others := rawjson.NewIndex(b)
		return jsonedit.AppendObject(dst, a, func(dst, name []byte, value rawjson.Value) []byte {
			return appendCommon(dst, value, others.Get(name))
		})
	case kind == rawjson.Array:
		return appendCommonElements(dst, slices.Collect(a.Elements()), slices.Collect(b.Elements()))
	}
	return dst
}

// appendCommonElements appends the intersection of two JSON arrays. It pairs the elements by their "id" member, or by
// position if no element of a has an id.
func appendCommonElements(dst []byte, a, b []rawjson.Value) []byte {
	byID := slices.ContainsFunc(a, func(element rawjson.Value) bool { return element.Get("id").Kind().Scalar() })
	keyOf := func(i int, element rawjson.Value) (key string, has bool) {
		if id := element.Get("id"); byID {
			return string(id.Text()), id.Kind().Scalar()
		}
		return strconv.Itoa(i), true
	}
	others := map[string]rawjson.Value{}
	for i, element := range b {
		if key, has := keyOf(i, element); has {
			others[key] = element
		}
	}
	dst = append(dst, '[')
	for i, element := range a {
		if key, has := keyOf(i, element); has {
			before := len(dst)
			if dst = appendCommon(dst, element, others[key]); len(dst) > before {
				dst = append(dst, ',')
			}
			delete(others, key)
		}
	}
	return jsonedit.Close(dst, ']')
}
