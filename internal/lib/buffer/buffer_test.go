package buffer

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"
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

func TestABodyOfAnyLengthComesBackWhole(t *testing.T) {
	source := make([]byte, 3*pieceSize+1)
	rand.NewChaCha8([32]byte{}).Read(source)
	for _, size := range []int{0, 1, smallest, pieceSize - 1, pieceSize, pieceSize + 1, 2 * pieceSize, len(source)} {
		got, err := Limit{Size: size, Held: 1}.ReadAll(iotest.HalfReader(bytes.NewReader(source[:size])))
		if err != nil || !bytes.Equal(got.B, source[:size]) {
			t.Fatalf("%d bytes: %v", size, err)
		}
		got.Release()
		if _, err := (Limit{Size: size - 1}).ReadAll(bytes.NewReader(source[:size])); !errors.Is(err, ErrTooLarge) || Held() != 0 {
			t.Fatalf("%d bytes, one too many: %v, and %d are still held", size, err, Held())
		}
	}
}

func TestAToldLengthIsNotTakenOnTrust(t *testing.T) {
	source := make([]byte, 2*pieceSize+1)
	rand.NewChaCha8([32]byte{}).Read(source)
	for _, told := range []int{-1, 0, 1, maxExempt, maxExempt + 1, 300_000, pieceSize - 1, pieceSize, len(source)} {
		for _, sent := range []int{0, 100, maxExempt, max(told, 0), len(source)} {
			got, err := Limit{Size: len(source)}.ReadExpecting(iotest.HalfReader(bytes.NewReader(source[:sent])), told)
			if err != nil || !bytes.Equal(got.B, source[:sent]) || cap(got.B) > max(maxExempt, trust*sent) {
				t.Fatalf("told %d, sent %d: %v, and room for %d", told, sent, err, cap(got.B))
			}
			got.Release()
		}
	}
}
