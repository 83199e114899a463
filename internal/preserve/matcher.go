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
	positions := map[uint64]int32{}
	for i := range m.view.starts {
		if hash, has := hashOfKey(m.view.at(i), key); has {
			if _, repeated := positions[hash]; repeated {
				return false
			}
			positions[hash] = int32(i)
		}
	}
	if len(positions) == 0 {
		return false
	}
	keyed, allKeyed, isUsed := make([]bool, len(m.view.starts)), len(positions) == len(m.view.starts), false
	for _, position := range positions {
		keyed[position] = true
	}
	for i, element := range m.sentElements() {
		hash, has := hashOfKey(element, key)
		if !has && (!allKeyed || element.Get(key[0]).Kind() != rawjson.Null) {
			continue
		}
		isUsed, m.pairs[i] = true, isNew // a key that is null says that the element is new
		if position, found := positions[hash]; found && has {
			m.pairs[i] = position
			delete(positions, hash) // a second element with the same key gets no copy of the hidden fields
		}
	}
	if isUsed {
		m.keyed = keyed
	}
	return isUsed
}

// hasMoved reports whether an element of a list of unchanged length is now where another one was.
func (m *matcher) hasMoved() bool {
	var changed []int32
	replaced := map[uint64]bool{}
	for i, element := range m.sentElements() {
		if was := m.view.at(i); !sameJSON(element, was) {
			changed, replaced[hashOf(was)] = append(changed, int32(i)), true
		}
	}
	for i, element := range m.sentElements() {
		if len(changed) > 0 && int(changed[0]) == i {
			if changed = changed[1:]; replaced[hashOf(element)] {
				return true
			}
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

// lookalikes is the elements of the view that look the same to the caller, and that have not been paired yet.
type lookalikes struct {
	first int32 // the rest follow in a chain; negative if there is none left
	taken bool  // one of them has been paired
}

// pairByContent pairs each element that has no key with an element of the view that is equal to it. It reports false if several
// equal elements are moved or partly removed, or if an unpaired element could be an edit of one that seems to be removed.
func (m *matcher) pairByContent() bool {
	groups, following := map[uint64]lookalikes{}, make([]int32, len(m.view.starts))
	for i := range slices.Backward(m.view.starts) {
		if m.keyed != nil && m.keyed[i] {
			continue
		}
		hash := hashOf(m.view.at(i))
		following[i] = unpaired
		if group, found := groups[hash]; found {
			following[i] = group.first
		}
		groups[hash] = lookalikes{first: int32(i)}
	}
	addsContainer, hasLookalikes := false, false
	for i, element := range m.sentElements() {
		if m.pairs[i] != unpaired || len(groups) == 0 {
			continue
		}
		hash := hashOf(element)
		if group, found := groups[hash]; found && group.first >= 0 {
			hasLookalikes = hasLookalikes || group.taken
			m.pairs[i], groups[hash] = group.first, lookalikes{first: following[group.first], taken: true}
		} else {
			addsContainer = addsContainer || isContainer(element)
		}
	}
	for _, group := range groups {
		if group.first >= 0 && (group.taken || addsContainer && isContainer(m.view.at(int(group.first)))) {
			return false
		}
	}
	return !hasLookalikes || m.pairs.keepsOrder()
}

func isContainer(value rawjson.Value) bool {
	return value.Kind() == rawjson.Object || value.Kind() == rawjson.Array
}
