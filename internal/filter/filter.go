package filter

import (
	"errors"

	"github.com/iogate/iogate/internal/rawjson"
)

// ErrScalar refuses a document that is one string, number or boolean: it has
// no fields to tell granted data from hidden data by.
var ErrScalar = errors.New("the JSON is a bare scalar")

// Append appends to dst the part of the JSON document src that t grants.
//
// It validates all of src, hidden parts too, and on an error appends nothing.
// Granted values are copied byte for byte; the space between them is dropped.
// It does not allocate if dst has room for len(src) more bytes.
func (t *Tree) Append(dst, src []byte, maxDepth int) ([]byte, error) {
	if t == Everything {
		value, err := rawjson.Parse(src, maxDepth)
		return append(dst, value...), err
	}
	if t == nil {
		t = noMembers
	}
	out, end := t.value(dst, src, rawjson.SkipSpace(src, 0), maxDepth)
	if err := rawjson.Finish(src, end); err != nil {
		return dst, err
	}
	if len(out) == len(dst) {
		return dst, ErrScalar
	}
	return out, nil
}

var noMembers = &Tree{index: newIndex(nil)}

// value filters the value at i under the partial grant t. For a scalar other
// than null it appends nothing. Like rawjson's functions it returns the offset
// past the value, or a failure.
func (t *Tree) value(dst, src []byte, i, depth int) ([]byte, int) {
	switch rawjson.At(src, i) {
	case '{':
		return t.object(dst, src, i, depth)
	case '[':
		return t.array(dst, src, i, depth)
	case 'n':
		dst = append(dst, "null"...)
	}
	return dst, rawjson.SkipValue(src, i, depth)
}

// object and array put a comma after all that they keep, and turn the last one
// into the closing bracket.
func closeWith(dst []byte, bracket byte) []byte {
	if last := len(dst) - 1; dst[last] == ',' {
		dst = dst[:last]
	}
	return append(dst, bracket)
}

func (t *Tree) object(dst, src []byte, i, depth int) ([]byte, int) {
	if depth == 0 {
		return dst, rawjson.TooDeep
	}
	dst = append(dst, '{')
	if i = rawjson.SkipSpace(src, i+1); rawjson.At(src, i) == '}' {
		return append(dst, '}'), i + 1
	}
	for {
		if rawjson.At(src, i) != '"' {
			return dst, rawjson.Invalid(i)
		}
		end := rawjson.SkipString(src, i)
		if end < 0 {
			return dst, end
		}
		name := src[i:end]
		if i = rawjson.SkipSpace(src, end); rawjson.At(src, i) != ':' {
			return dst, rawjson.Invalid(i)
		}
		start := rawjson.SkipSpace(src, i+1)

		// The room that dst has for the name also serves to unescape it.
		switch grant := t.lookup(rawjson.Unquote(dst[len(dst):], name)); grant {
		case nil:
			i = rawjson.SkipValue(src, start, depth-1)
		case Everything:
			if i = rawjson.SkipValue(src, start, depth-1); i >= 0 {
				dst = append(append(dst, name...), ':')
				dst = append(append(dst, src[start:i]...), ',')
			}
		default:
			dst, i = grant.member(dst, src, name, start, depth-1)
		}
		if i < 0 {
			return dst, i
		}

		switch i = rawjson.SkipSpace(src, i); rawjson.At(src, i) {
		case ',':
			i = rawjson.SkipSpace(src, i+1)
		case '}':
			return closeWith(dst, '}'), i + 1
		default:
			return dst, rawjson.Invalid(i)
		}
	}
}

// member filters a partly granted member, and leaves it out if it is a scalar.
func (t *Tree) member(dst, src, name []byte, i, depth int) ([]byte, int) {
	named := append(append(dst, name...), ':')
	out, end := t.value(named, src, i, depth)
	if len(out) == len(named) {
		return out[:len(dst)], end
	}
	return append(out, ','), end
}

func (t *Tree) array(dst, src []byte, i, depth int) ([]byte, int) {
	if depth == 0 {
		return dst, rawjson.TooDeep
	}
	dst = append(dst, '[')
	if i = rawjson.SkipSpace(src, i+1); rawjson.At(src, i) == ']' {
		return append(dst, ']'), i + 1
	}
	for {
		before := len(dst)
		if dst, i = t.value(dst, src, i, depth-1); i < 0 {
			return dst, i
		}
		if len(dst) > before {
			dst = append(dst, ',')
		}
		switch i = rawjson.SkipSpace(src, i); rawjson.At(src, i) {
		case ',':
			i = rawjson.SkipSpace(src, i+1)
		case ']':
			return closeWith(dst, ']'), i + 1
		default:
			return dst, rawjson.Invalid(i)
		}
	}
}
