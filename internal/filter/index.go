package filter

import (
	"encoding/binary"
	"math/bits"
)

// index finds a member's grant by name, faster than a map does: a name's first
// and last words serve as its hash and, up to 16 bytes, as the comparison too.
// The assembly reads it as well: lookup has a twin in index_amd64.h.
type index struct {
	slots []slot // open addressing, at most a quarter full
	shift uint8
}

type slot struct {
	head, tail uint64
	name       string // never empty in a slot that is in use
	grant      *Tree
}

func newIndex(named map[string]*Tree) index {
	width := bits.Len(uint(len(named))) + 2
	x := index{slots: make([]slot, 1<<width), shift: uint8(64 - width)}
	for name, grant := range named {
		head, tail := ends([]byte(name))
		at := x.start(head, tail)
		for x.slots[at].name != "" {
			at = (at + 1) & (len(x.slots) - 1)
		}
		x.slots[at] = slot{head: head, tail: tail, name: name, grant: grant}
	}
	return x
}

const hashFactor = 0x9e3779b97f4a7c15

func (x *index) start(head, tail uint64) int {
	return int((head + tail*31) * hashFactor >> (x.shift & 63))
}

func ends(name []byte) (head, tail uint64) {
	if len(name) >= 8 {
		return binary.LittleEndian.Uint64(name), binary.LittleEndian.Uint64(name[len(name)-8:])
	}
	if cap(name) >= 8 {
		return binary.LittleEndian.Uint64(name[:8]) & (1<<(8*len(name)&63) - 1), 0
	}
	for i, c := range name {
		head |= uint64(c) << (8 * i & 63)
	}
	return head, 0
}

// lookup is Member for a partial tree and an unescaped name.
func (t *Tree) lookup(name []byte) *Tree {
	x := &t.index
	head, tail := ends(name)
	for at := x.start(head, tail); ; at = (at + 1) & (len(x.slots) - 1) {
		s := &x.slots[at]
		if s.name == "" {
			return t.others
		}
		if s.head == head && s.tail == tail && len(s.name) == len(name) && (len(name) <= 16 || s.name == string(name)) {
			return s.grant
		}
	}
}
