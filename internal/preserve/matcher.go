package preserve

import (
	"iter"
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// matcher pairs the elements of a sent list with those of one view of the stored list.
type matcher struct {
	sent  rawjson.Value
	view  list
	pairs pairing
	keyed []bool // for each element of the view, whether it has the key; nil if no key is in use
}

// matchSeen pairs the elements by a key if there is one. Without a key it pairs them by position if the list has its
// old length and order, and otherwise by content. It returns nil if some element could be either of two stored ones.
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

// matchUnseen is matchSeen for a list that is hidden from the caller. The view is then
// the stored list itself, and contents are not compared, since the outcome would confirm a guess.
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

// pairByKey pairs the elements that have the key. It changes nothing and reports false
// if the key does not tell the view's elements apart, or if no sent element has it.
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
	positions, keyed := newTable(len(m.view.starts)), make([]bool, len(m.view.starts))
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
		// A key that is null says that the element is new. A second element with the same key gets no copy of the hidden fields.
		m.keyed, m.pairs[i] = keyed, isNew
		if position := positions.find(hash); has && position >= 0 && !taken[position] {
			m.pairs[i], taken[position] = position, true
		}
	}
	return m.keyed != nil
}

// hasMoved reports whether an element of a list of unchanged length is now where another one was.
func (m *matcher) hasMoved() bool {
	var replaced table
	for i, element := range m.sentElements() {
		if was := m.view.at(i); !sameJSON(element, was) {
			if replaced.slots == nil {
				replaced = newTable(len(m.pairs))
			}
			replaced.put(i, hashOf(was))
		}
	}
	for i, element := range m.sentElements() {
		if replaced.slots != nil && !sameJSON(element, m.view.at(i)) && replaced.find(hashOf(element)) >= 0 {
			return true
		}
	}
	return false
}

// sendsHiddenKey reports whether the caller names an element by a key that the view hides. The position may then be the wrong element.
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

// pairByContent pairs each element that has no key with an element of the view that is equal to it. It reports false if several
// equal elements are moved or partly removed, or if an unpaired element could be an edit of one that seems to be removed.
func (m *matcher) pairByContent() bool {
	if !slices.Contains(m.pairs, unpaired) {
		return true
	}
	// Equal elements of the view form a chain. The table finds the first, which then points to the next one that is still free.
	size := len(m.view.starts)
	first, following, taken := newTable(size), make([]int32, size), make([]bool, size)
	isKeyed := func(i int) bool { return m.keyed != nil && m.keyed[i] }
	for i := range slices.Backward(m.view.starts) {
		if !isKeyed(i) {
			following[i] = first.put(i, hashOf(m.view.at(i)))
		}
	}
	addsContainer, hasLookalikes := false, false
	for i, element := range m.sentElements() {
		if m.pairs[i] != unpaired {
			continue
		}
		position := first.find(hashOf(element))
		if head := position; head >= 0 && taken[head] {
			if position = following[head]; position >= 0 {
				following[head], hasLookalikes = following[position], true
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
	return !hasLookalikes || m.pairs.keepsOrder()
}

func isContainer(value rawjson.Value) bool {
	return value.Kind() == rawjson.Object || value.Kind() == rawjson.Array
}
