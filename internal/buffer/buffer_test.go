package buffer

import (
	"errors"
	"strings"
	"testing"
)

func TestEachSizeHasOneClassThatFitsIt(t *testing.T) {
	sizes := map[int]int{}
	for size := 0; size <= maxPooled; size += 1 + size/97 {
		class, rounded := classOf(size)
		again, same := classOf(rounded)
		if rounded < size || rounded > max(smallest, size+size/4) || again != class || same != rounded || sizes[class] != 0 && sizes[class] != rounded {
			t.Fatalf("%d is class %d of %d bytes", size, class, rounded)
		}
		sizes[class] = rounded
	}
}

func TestLimits(t *testing.T) {
	const mib = 1 << 20
	read := func(size int) (*Buffer, error) {
		return Limit{Size: mib, Held: mib / 2}.ReadAll(strings.NewReader(strings.Repeat("x", size)))
	}
	if _, err := read(mib + 1); !errors.Is(err, ErrTooLarge) {
		t.Fatal(err)
	}
	first, err := read(mib)
	if err != nil || len(first.B) != mib {
		t.Fatal("a body that is alone must have room:", err)
	}
	if _, err := read(mib / 4); !errors.Is(err, ErrOverloaded) {
		t.Fatal(err)
	}
	if _, err := read(maxExempt - 1); err != nil {
		t.Fatal("a small body must have room:", err)
	}
	if first.Release(); Held() != 0 {
		t.Fatal(Held(), "bytes are still held")
	}
}
