// Package buffer pools byte slices by size, so that a small call never holds
// the memory that a large one needed, and counts the large ones that are out.
package buffer

import (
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

// Poison makes Release overwrite a buffer's content, so that a use after release fails loudly. Tests set it before they start a gateway.
var Poison bool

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
	if Poison {
		used := b.B[:min(cap(b.B), max(len(b.B), smallest))]
		for i := range used {
			used[i] = 0xDB
		}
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
