package rawjson

import (
	"bytes"
	"hash/maphash"
)

var indexSeed = maphash.MakeSeed()

// Index finds the members of an object by name, in constant time. It takes six bytes
// for each member, where a map would take ten times that. The zero value has no members.
type Index struct {
	object Value
	slots  []uint32 // open addressing; the offset of a member's name, or 0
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
	x := Index{object, make([]uint32, count+count/2+1)}
	for name := range object.Members() {
		if slot := x.slotOf(name.Text()); *slot == 0 {
			*slot = uint32(Offset(object, name))
		}
	}
	return x
}

// slotOf returns the slot of the member with that name, or else the free slot where it belongs.
func (x Index) slotOf(name []byte) *uint32 {
	for i := maphash.Bytes(indexSeed, name) % uint64(len(x.slots)); ; i = (i + 1) % uint64(len(x.slots)) {
		start := int(x.slots[i])
		if start == 0 || bytes.Equal(x.object[start:SkipString(x.object, start)].Text(), name) {
			return &x.slots[i]
		}
	}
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
