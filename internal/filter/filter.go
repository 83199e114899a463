package filter

import (
	"cmp"
	"errors"
	"slices"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// ErrScalar refuses a document that is one string, number or boolean: it has
// no fields to tell granted data from hidden data by.
var ErrScalar = errors.New("the JSON is a bare scalar")

// window is the most input that the assembly sees in one call. The scheduler
// cannot preempt assembly, and this much takes it some microseconds.
const window = 32 << 10

// shortestForVectors is where setting up the vector path starts to pay.
const shortestForVectors = 256

// Append appends to dst the part of the JSON document src that t grants.
//
// It leaves out what is granted only masked, or on a condition.
// It validates all of src, hidden parts too, and on an error appends nothing.
// Granted values are copied byte for byte; the space between them is dropped.
// It does not allocate if dst has room for len(src) more bytes. That room is
// its scratch space too, and must not overlap src.
func (t *Tree) Append(dst, src []byte, maxDepth int) ([]byte, error) {
	// The assembly keeps a scalar only where all of a value is granted.
	if hasVectors && len(src) >= shortestForVectors && (t == nil || !t.hasScalars) {
		return t.appendVector(dst, src, maxDepth, window)
	}
	return t.appendPortable(dst, src, maxDepth)
}

func (t *Tree) appendPortable(dst, src []byte, maxDepth int) ([]byte, error) {
	if t == Everything {
		value, err := rawjson.Parse(src, maxDepth)
		return append(dst, value...), err
	}
	src = slices.Clip(src) // lookup reads whole words where the capacity allows
	out, end := cmp.Or(t, noMembers).value(dst, src, rawjson.SkipSpace(src, 0), maxDepth, nil)
	return finish(dst, out, src, end)
}

var noMembers = &Tree{index: newIndex(nil)}

// finish judges a pass over src that grew dst into out and returned end.
func finish(dst, out, src []byte, end int) ([]byte, error) {
	if err := rawjson.Finish(src, end); err != nil {
		return dst, err
	}
	if len(out) == len(dst) {
		return dst, ErrScalar
	}
	return out, nil
}

// Varier applies the masks and guards of a tree, which this package only carries.
type Varier interface {
	// Vary appends what t grants of the value at offset i of the document, which may be nothing.
	// It validates the value, and returns the offset past it or a failure.
	Vary(dst []byte, i, maxDepth int, t *Tree) ([]byte, int)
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
	room := buffer.Get(len(src))
	defer room.Release()
	if _, err := noMembers.Append(room.B, src, maxDepth); !errors.Is(err, ErrScalar) {
		return err
	}
	return nil
}
