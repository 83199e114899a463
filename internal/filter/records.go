package filter

import (
	"cmp"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Chooser says what is kept of each object of a list.
type Chooser interface {
	// Reads returns the members that Choose needs.
	Reads() *Tree
	// Choose is given an object with only those members, and then the whole of it. It returns the
	// tree to filter it by, which does not vary. Or it returns nil, and has itself appended what is kept, if anything is.
	Choose(dst []byte, members, object rawjson.Value) ([]byte, *Tree)
}

// AppendList appends the list that starts at src[i], with each object as the chooser says, through lists
// of lists. Any other element is left out. It validates the list, and returns the offset past it or a failure.
func AppendList(dst, src []byte, i, maxDepth int, chooser Chooser) ([]byte, int) {
	// Each keeps what it has learnt of one object for the next.
	var reader, writer pass
	room := buffer.Get(0)
	defer room.Release()
	members, reads, open := room.B, cmp.Or(chooser.Reads(), noMembers), 0
	for {
		switch rawjson.At(src, i) {
		case '[':
			if open++; open > maxDepth {
				return dst, rawjson.TooDeep
			}
			dst, i = append(dst, '['), rawjson.SkipSpace(src, i+1)
			if rawjson.At(src, i) != ']' {
				continue
			}
		case '{':
			start, kept := i, len(dst)
			if members, i = reader.object(reads, members[:0], src, i, maxDepth-open); i < 0 {
				return dst, i
			}
			var grant *Tree
			if dst, grant = chooser.Choose(dst, members, src[start:i]); grant == Everything {
				dst = append(dst, src[start:i]...)
			} else if grant != nil {
				dst, _ = writer.object(grant, dst, src, start, maxDepth-open)
			}
			if len(dst) > kept {
				dst = append(dst, ',')
			}
		default:
			if i = rawjson.SkipValue(src, i, 0); i < 0 {
				return dst, i
			}
		}
		for i = rawjson.SkipSpace(src, i); rawjson.At(src, i) == ']'; i = rawjson.SkipSpace(src, i+1) {
			if dst, open = closeWith(dst, ']'), open-1; open == 0 {
				return dst, i + 1
			}
			dst = append(dst, ',')
		}
		if rawjson.At(src, i) != ',' {
			return dst, rawjson.Invalid(i)
		}
		i = rawjson.SkipSpace(src, i+1)
	}
}

// AppendAt is Append for the value that starts at src[i]. It returns the offset past it, or a failure.
// For a string, number or boolean that is not granted it appends nothing.
func (t *Tree) AppendAt(dst, src []byte, i, maxDepth int) ([]byte, int) {
	if t == Everything {
		end := rawjson.SkipValue(src, i, maxDepth)
		return append(dst, src[i:max(i, end)]...), end
	}
	return t.value(dst, src, i, maxDepth, nil)
}

// Validate checks that src is one JSON value, as rawjson.Parse does, but with the vector instructions.
func Validate(src []byte, maxDepth int) error {
	room := buffer.Get(0)
	defer room.Release()
	var p pass
	start := rawjson.SkipSpace(src, 0)
	if rawjson.At(src, start) != '{' {
		return rawjson.Finish(src, rawjson.SkipValue(src, start, maxDepth))
	}
	_, end := p.object(noMembers, room.B, src, start, maxDepth)
	return rawjson.Finish(src, end)
}
