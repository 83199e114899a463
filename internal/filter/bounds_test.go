//go:build linux || darwin

package filter_test

import (
	"bytes"
	"os"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/iogate/iogate/bench/payload"
)

// fenced returns memory between two pages that fault when touched.
func fenced(t *testing.T, pages int) []byte {
	t.Helper()
	page := os.Getpagesize()
	all, err := syscall.Mmap(-1, 0, (pages+2)*page, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { syscall.Munmap(all) })
	inside := all[page : len(all)-page : len(all)-page]
	if err := syscall.Mprotect(inside, syscall.PROT_READ|syscall.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return inside
}

func TestNothingOutsideTheSlicesIsTouched(t *testing.T) {
	in, out := fenced(t, 64), fenced(t, 64)
	check := func(lists string, text []byte) {
		fields, n := tree(t, lists), len(text)
		want, _ := fields.AppendPortable(nil, text, anyDepth)
		// The capacity of src reaches into the fence, as only its length is on offer.
		for _, src := range [][]byte{in[:n], unsafe.Slice(&in[len(in)-n], n+1)[:n]} {
			copy(src, text)
			for _, dst := range [][]byte{out[:0:n], out[len(out)-n:][:0], out[len(out)-n/2-1:][:0]} {
				portable, _ := fields.AppendPortable(dst, src, anyDepth)
				if !bytes.Equal(portable, want) {
					t.Fatalf("[%s] of %q: got %q, want %q", lists, text, portable, want)
				}
				for _, window := range []int{150, 1 << 15} {
					if got, _ := fields.AppendVector(dst, src, anyDepth, window); !bytes.Equal(got, want) {
						t.Fatalf("[%s] of %q: got %q, want %q", lists, text, got, want)
					}
				}
			}
		}
	}
	// Each token ends at each distance from the fence; some lengths just spill into a new vector.
	for _, n := range []int{0, 7, 30, 31, 32, 56, 63, 95} {
		for _, src := range tokensOfLength(n) {
			for distance := range 90 {
				for _, lists := range []string{"*", "* -b"} {
					check(lists, []byte(src+strings.Repeat(" ", distance)))
				}
			}
		}
	}
	g := newGenerator()
	for range 20 {
		lists, src := g.lists(), []byte(g.similar(6))
		for end := range src {
			check(lists, src[:end+1])
		}
	}
	for _, p := range payload.All {
		if src := p.Body(); len(src) <= len(in) {
			check(strings.Join(p.Keep, " "), src)
		}
	}
}

func TestAPatternTouchesNothingPastTheDocument(t *testing.T) {
	in := fenced(t, 4)
	for _, n := range []int{0, 7, 30, 31, 32, 56, 63, 95} {
		for _, second := range tokensOfLength(n) {
			for cut := range len(second) + 90 {
				text := second + (second + strings.Repeat(" ", 90))[:cut]
				src := unsafe.Slice(&in[len(in)-len(text)], len(text)+1)[:len(text)]
				copy(src, text)
				if end, ok := patternOf(src[:len(second)]).Match(src, len(second)); ok && end != 2*len(second) {
					t.Fatalf("%q matches up to %d", text, end)
				}
			}
		}
	}
}
