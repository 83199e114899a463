package rawjson

import (
	"bytes"
	"hash/maphash"

	"github.com/iogate/iogate/internal/lib/hashslots"
)

var indexSeed = maphash.MakeSeed()

// Index finds the members of an object by name, in constant time. It takes six bytes
// for each member, where a map would take ten times that. The zero value has no members.
type Index struct {
	object Value
	slots  hashslots.Table // Each entry is the offset of a member's name.
}

// NewIndex indexes an object of under 4 GiB. Any other value has no members.
func NewIndex(object Value) Index {
	count := 0
	for range object.Members() {
		count++
	}
	if count == 0 {
		return Index{}
	}
	x := Index{object, hashslots.New(count)}
	for name := range object.Members() {
		if slot := x.slotOf(name.Text()); *slot == 0 {
			*slot = uint32(Offset(object, name))
		}
	}
	return x
}

// slotOf returns the slot of the member with that name, or else the free slot where it belongs.
func (x Index) slotOf(name []byte) *uint32 {
	return x.slots.Slot(maphash.Bytes(indexSeed, name), func(start uint32) bool {
		return bytes.Equal(x.object[start:SkipString(x.object, int(start))].Text(), name)
	})
}

// Get returns the first member with that unescaped name, or nil.
func (x Index) Get(name []byte) Value {
	if x.slots == nil {
		return nil
	}
	start := int(*x.slotOf(name))
	if start == 0 {
		return nil
	}
	colon := SkipSpace(x.object, SkipString(x.object, start))
	return x.object.From(SkipSpace(x.object, colon+1))
}
