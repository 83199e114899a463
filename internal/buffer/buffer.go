// Package buffer pools byte slices by size, so that a small call never holds
// the memory that a large one needed.
package buffer

import (
	"errors"
	"io"
	"math/bits"
	"sync"
)

const (
	smallestClass = 12 // 4 KiB
	largestClass  = 24 // 16 MiB; larger slices are left to the collector
)

var pools [largestClass + 1]sync.Pool

// Buffer is a slice on loan.
type Buffer struct{ B []byte }

// ErrTooLarge is a read past its limit.
var ErrTooLarge = errors.New("the body is over the limit")

// Get returns an empty buffer with room for size bytes.
func Get(size int) *Buffer {
	class := max(bits.Len(uint(max(size, 1)-1)), smallestClass)
	if class > largestClass {
		return &Buffer{make([]byte, 0, size)}
	}
	if b, ok := pools[class].Get().(*Buffer); ok {
		return b
	}
	return &Buffer{make([]byte, 0, 1<<class)}
}

// Release ends the loan. A nil buffer is fine.
func (b *Buffer) Release() {
	if b == nil {
		return
	}
	if class := bits.Len(uint(cap(b.B))) - 1; class >= smallestClass && class <= largestClass {
		b.B = b.B[:0]
		pools[class].Put(b)
	}
}

// ReadAll reads r to its end, or fails with ErrTooLarge past limit bytes.
// It starts with room for expected bytes.
func ReadAll(r io.Reader, expected, limit int) (*Buffer, error) {
	b := Get(expected + 1)
	for {
		if len(b.B) == cap(b.B) {
			larger := Get(min(4*len(b.B), limit+1))
			larger.B = append(larger.B, b.B...)
			b.Release()
			b = larger
		}
		n, err := r.Read(b.B[len(b.B):cap(b.B)])
		b.B = b.B[:len(b.B)+n]
		if len(b.B) > limit {
			err = ErrTooLarge
		}
		if errors.Is(err, io.EOF) {
			return b, nil
		}
		if err != nil {
			b.Release()
			return nil, err
		}
	}
}
