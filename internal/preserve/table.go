package preserve

// table finds the elements of a list by a hash. It takes 14 bytes for each element, and a map would take several times that.
type table struct {
	hashes []uint64 // by position
	slots  []int32  // open addressing; a position plus one, or 0 for a free slot
}

func newTable(elements int) table {
	return table{make([]uint64, elements), make([]int32, elements+elements/2+1)}
}

func (t table) slotOf(hash uint64) *int32 {
	for i := hash % uint64(len(t.slots)); ; i = (i + 1) % uint64(len(t.slots)) {
		if t.slots[i] == 0 || t.hashes[t.slots[i]-1] == hash {
			return &t.slots[i]
		}
	}
}

// put makes a position the one that its hash finds. It returns the position that the hash found before, or -1.
func (t table) put(position int, hash uint64) (previous int32) {
	slot := t.slotOf(hash)
	previous, *slot, t.hashes[position] = *slot-1, int32(position)+1, hash
	return previous
}

// find returns the position that was last put with a hash, or -1.
func (t table) find(hash uint64) int32 { return *t.slotOf(hash) - 1 }
