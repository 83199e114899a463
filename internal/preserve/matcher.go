package preserve

import (
	"iter"
	"slices"

	"github.com/iogate/iogate/internal/lib/hashslots"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// matcher pairs the elements of a list in the request (sent) with the elements of the stored list as the caller read it (view).
type matcher struct {
	sent  rawjson.Value
	view  list
	pairs pairing
	keyed []bool // Whether each element of m.view has the primary key that pairByKey used. Nil until pairByKey succeeds.
}

// matchSeen pairs the elements of a list in the request with the stored elements that the caller has read. It pairs them by primary key
// if they have one. Otherwise it pairs them by position if the list's length and order are unchanged, and by equal content as a last
// resort. It returns nil if an element in the request has several possible matches.
func (m *matcher) matchSeen(keys [][]string, stored list) pairing {
	switch {
	case slices.ContainsFunc(keys, m.pairByKey):
	case len(m.pairs) == len(m.view.starts) && !m.hasMoved():
		if m.sendsHiddenKey(keys, stored) {
			return nil
		}
		return m.pairByPosition()
	}
	if !m.pairByContent() {
		return nil
	}
	return m.pairs
}

// matchUnseen pairs the elements of a list in the request with those of a stored list that is hidden from the caller, by primary key or
// by position. Here m.view holds the unfiltered stored list. Elements are never paired by equal content, because the outcome would tell
// the caller whether they had guessed the hidden content.
func (m *matcher) matchUnseen(keys [][]string) pairing {
	switch {
	case slices.ContainsFunc(keys, m.pairByKey), len(m.view.starts) == 0:
		return m.pairs
	case len(m.pairs) == len(m.view.starts):
		return m.pairByPosition()
	}
	return nil
}

// sentElements yields the sent elements with their positions.
func (m *matcher) sentElements() iter.Seq2[int, rawjson.Value] {
	return func(yield func(int, rawjson.Value) bool) {
		elements := newCursor(m.sent)
		for i := range m.pairs {
			if !yield(i, elements.next()) {
				return
			}
		}
	}
}

func (m *matcher) pairByPosition() pairing {
	for i := range m.pairs {
		m.pairs[i] = int32(i)
	}
	return m.pairs
}

// pairByKey pairs sent and stored elements that have equal values for a primary key, such as id. It changes nothing
// and reports false if two stored elements have the same value for the key, or if either list has no element with the key.
func (m *matcher) pairByKey(key []string) bool {
	count := 0
	for i := range m.view.starts {
		if _, has := hashOfKey(m.view.at(i), key); has {
			count++
		}
	}
	if count == 0 {
		return false
	}
	positions, keyed := newHashIndex(len(m.view.starts)), make([]bool, len(m.view.starts))
	for i := range keyed {
		var hash uint64
		if hash, keyed[i] = hashOfKey(m.view.at(i), key); keyed[i] && positions.put(i, hash) >= 0 {
			return false
		}
	}
	taken := make([]bool, len(keyed))
	for i, element := range m.sentElements() {
		hash, has := hashOfKey(element, key)
		if !has && (count < len(keyed) || element.Get(key[0]).Kind() != rawjson.Null) {
			continue
		}
		// An element with a null key is new. So is a second element with the same key, which must not get a copy of the hidden fields.
		m.keyed, m.pairs[i] = keyed, isNew
		if position := positions.find(hash); has && position >= 0 && !taken[position] {
			m.pairs[i], taken[position] = position, true
		}
	}
	return m.keyed != nil
}

// hasMoved reports whether the caller has reordered the list: some sent element equals
// an element that the caller read at another position. Both lists must have the same length.
func (m *matcher) hasMoved() bool {
	var replaced hashIndex
	for i, element := range m.sentElements() {
		if old := m.view.at(i); !jsonequal.Strict(element, old) {
			if replaced.slots == nil {
				replaced = newHashIndex(len(m.pairs))
			}
			replaced.put(i, jsonequal.Hash(old))
		}
	}
	for i, element := range m.sentElements() {
		if replaced.slots != nil && !jsonequal.Strict(element, m.view.at(i)) && replaced.find(jsonequal.Hash(element)) >= 0 {
			return true
		}
	}
	return false
}

// sendsHiddenKey reports whether the caller has sent a primary key for an element whose stored key was hidden from them.
// Pairing by position is then unsafe, because the key may identify another stored element.
func (m *matcher) sendsHiddenKey(keys [][]string, stored list) bool {
	has := func(element rawjson.Value, key []string) bool {
		_, found := hashOfKey(element, key)
		return found
	}
	for i, element := range m.sentElements() {
		if slices.ContainsFunc(keys, func(key []string) bool { return has(element, key) && !has(m.view.at(i), key) && has(stored.at(i), key) }) {
			return true
		}
	}
	return false
}

// pairByContent pairs each element of the request's list that has no primary key with an equal element of the list that the caller read.
// It reports false if the pairing is ambiguous. That happens if duplicate elements were moved, or only some of them were removed. It
// also happens if an element that looks new could really be an edited version of one that looks removed.
func (m *matcher) pairByContent() bool {
	if !slices.Contains(m.pairs, unpaired) {
		return true
	}
	// Link the equal elements of m.view into one chain per distinct value. first maps a value's hash to the position of the chain's
	// head. following[head] is the position of the next equal element that has not been paired yet.
	size := len(m.view.starts)
	first, following, taken := newHashIndex(size), make([]int32, size), make([]bool, size)
	isKeyed := func(i int) bool { return m.keyed != nil && m.keyed[i] }
	for i := range slices.Backward(m.view.starts) {
		if !isKeyed(i) {
			following[i] = first.put(i, jsonequal.Hash(m.view.at(i)))
		}
	}
	addsContainer, hasDuplicates := false, false
	for i, element := range m.sentElements() {
		if m.pairs[i] != unpaired {
			continue
		}
		position := first.find(jsonequal.Hash(element))
		if head := position; head >= 0 && taken[head] {
			if position = following[head]; position >= 0 {
				following[head], hasDuplicates = following[position], true
			}
		}
		if position >= 0 {
			m.pairs[i], taken[position] = position, true
		} else {
			addsContainer = addsContainer || isContainer(element)
		}
	}
	for i := range m.view.starts {
		if !isKeyed(i) && !taken[i] && (taken[first.find(first.hashes[i])] || addsContainer && isContainer(m.view.at(i))) {
			return false
		}
	}
	return !hasDuplicates || m.pairs.keepsOrder()
}

func isContainer(value rawjson.Value) bool {
	return value.Kind() == rawjson.Object || value.Kind() == rawjson.Array
}

// hashIndex finds the elements of a list by their hashes. It takes 14 bytes per element, and a map would take several times that.
type hashIndex struct {
	hashes []uint64        // The hash of each element, by position.
	slots  hashslots.Table // An open-addressing table. Each entry is an element's position plus one; 0 is empty.
}

func newHashIndex(elements int) hashIndex {
	return hashIndex{make([]uint64, elements), hashslots.New(elements)}
}

func (x hashIndex) slotOf(hash uint64) *uint32 {
	return x.slots.Slot(hash, func(entry uint32) bool { return x.hashes[entry-1] == hash })
}

// put stores a position under a hash. It returns the position that was stored under that hash before, or -1.
func (x hashIndex) put(position int, hash uint64) (previous int32) {
	slot := x.slotOf(hash)
	previous, *slot, x.hashes[position] = int32(*slot)-1, uint32(position)+1, hash
	return previous
}

// find returns the position that was last stored under a hash, or -1.
func (x hashIndex) find(hash uint64) int32 { return int32(*x.slotOf(hash)) - 1 }
