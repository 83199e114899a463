// Package buffer pools byte slices by size, so that a small call never holds
// the memory that a large one needed, and counts the large ones that are out.
package buffer

import (
	"bytes"
	"errors"
	"io"
	"math/bits"
	"sync"
	"sync/atomic"
)

const (
	smallest   = 4 << 10
	maxPooled  = 16 << 20
	maxExempt  = 64 << 10 // up to here a buffer is neither counted nor refused, so small calls outlast an overload
	classSteps = 4        // sizes for each doubling
)

var (
	pools [64 * classSteps]sync.Pool
	held  atomic.Int64
)

var (
	// ErrTooLarge is a body past its limit.
	ErrTooLarge = errors.New("the body is over the limit")
	// ErrOverloaded is a body for which there is no room now.
	ErrOverloaded = errors.New("too many bytes are being held")
)

// Buffer is a slice on loan.
type Buffer struct {
	B    []byte
	size int // as it was lent
}

// Held returns the bytes of all large buffers that the process has out.
func Held() int64 { return held.Load() }

// classOf rounds a size up by at most a quarter.
func classOf(size int) (class, rounded int) {
	size = max(size, smallest) - 1
	shift := bits.Len(uint(size)) - 3
	steps := size>>shift + 1
	return shift*classSteps + steps - classSteps - 1, steps << shift
}

// Get returns an empty buffer with room for size bytes.
func Get(size int) (b *Buffer) {
	if size <= maxPooled {
		var class int
		class, size = classOf(size)
		b, _ = pools[class].Get().(*Buffer)
	}
	if b == nil {
		b = &Buffer{make([]byte, 0, size), size}
	}
	if size > maxExempt {
		held.Add(int64(size))
	}
	return b
}

// Release ends the loan. A nil buffer is fine.
func (b *Buffer) Release() {
	if b == nil {
		return
	}
	if b.size > maxExempt {
		held.Add(-int64(b.size))
	}
	if b.size <= maxPooled && cap(b.B) == b.size {
		class, _ := classOf(b.size)
		b.B = b.B[:0]
		pools[class].Put(b)
	}
}

// Limit bounds one body.
type Limit struct {
	Size int
	Held int64 // it is refused while the process would hold more than this; 0 for never
}

// Get is Get within the limit.
func (l Limit) Get(size int) (*Buffer, error) { return l.replace(nil, size) }

// replace moves a buffer's content to a larger one. A body that has the process to itself always has room.
func (l Limit) replace(old *Buffer, size int) (*Buffer, error) {
	defer old.Release()
	others := held.Load()
	if old != nil && old.size > maxExempt {
		others -= int64(old.size)
	}
	if size > maxExempt && l.Held > 0 && others > 0 && others+int64(size) > l.Held {
		return nil, ErrOverloaded
	}
	b := Get(size)
	if old != nil {
		b.B = append(b.B, old.B...)
	}
	return b, nil
}

// Writer gathers a body within a limit. After an error it holds nothing.
type Writer struct {
	Limit
	*Buffer
}

// grow makes room for one more byte, at least. Memory is taken as bytes come, never on a sender's word.
func (w *Writer) grow() (err error) {
	switch {
	case w.Buffer == nil:
		w.Buffer = Get(smallest)
	case len(w.B) == cap(w.B):
		w.Buffer, err = w.replace(w.Buffer, min(2*len(w.B), w.Size+1))
	}
	return err
}

// ReadFrom reads r to its end.
func (w *Writer) ReadFrom(r io.Reader) (int64, error) {
	for {
		if err := w.grow(); err != nil {
			return 0, err
		}
		n, err := r.Read(w.B[len(w.B):cap(w.B)])
		if w.B = w.B[:len(w.B)+n]; len(w.B) > w.Size {
			err = ErrTooLarge
		}
		if errors.Is(err, io.EOF) {
			return int64(len(w.B)), nil
		}
		if err != nil {
			w.Release()
			w.Buffer = nil
			return 0, err
		}
	}
}

func (w *Writer) Write(p []byte) (int, error) {
	_, err := w.ReadFrom(bytes.NewReader(p))
	return len(p), err
}

// ReadAll reads r to its end.
func (l Limit) ReadAll(r io.Reader) (*Buffer, error) {
	w := Writer{Limit: l}
	_, err := w.ReadFrom(r)
	return w.Buffer, err
}
