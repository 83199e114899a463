package preserve

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// needsMatching reports whether the elements of a stored list have parts that the caller cannot send back by themselves.
func needsMatching(was original, at place) bool {
	return holdsUnsendable(was.stored, at) || was.isAltered()
}

// list gives the elements of a JSON array by position.
type list struct {
	text   rawjson.Value
	starts []uint32
}

func newList(text rawjson.Value) list {
	l := list{text, make([]uint32, 0, countElements(text))}
	for element := range text.Elements() {
		l.starts = append(l.starts, uint32(rawjson.Offset(text, element)))
	}
	return l
}

func countElements(text rawjson.Value) (count int) {
	for range text.Elements() {
		count++
	}
	return count
}

func (l list) at(i int) rawjson.Value { return l.text.From(int(l.starts[i])) }

// cursor gives the elements of a JSON array in turn, and then nil.
type cursor struct {
	text   rawjson.Value
	offset int
}

func newCursor(text rawjson.Value) cursor { return cursor{text, rawjson.SkipSpace(text, 1)} }

func (c *cursor) next() rawjson.Value {
	if c.offset >= len(c.text)-1 {
		return nil
	}
	element := c.text.From(c.offset)
	c.offset = rawjson.SkipSpace(c.text, rawjson.SkipSpace(c.text, c.offset+len(element))+1)
	return element
}

// pairing has, for each sent element, the position of its stored element, or one of these.
type pairing []int32

const (
	unpaired = -1 // not decided yet; at the end it is the same as isNew
	isNew    = -2
)

func newPairing(size int) pairing { return slices.Repeat(pairing{unpaired}, size) }

func (p pairing) countPaired() (count int) {
	for _, position := range p {
		if position >= 0 {
			count++
		}
	}
	return count
}

// keepsOrder reports whether the paired elements are in their stored order.
func (p pairing) keepsOrder() bool {
	last := int32(0)
	for _, position := range p {
		if position >= 0 && position < last {
			return false
		}
		last = max(last, position)
	}
	return true
}

// matches gives the original of each sent element in turn. A new element has the zero original.
type matches struct {
	stored list
	seen   [maxViews]list
	pairs  pairing
}

func (m *matches) next() (o original) {
	if len(m.pairs) == 0 {
		return o
	}
	position := int(m.pairs[0])
	if m.pairs = m.pairs[1:]; position < 0 {
		return o
	}
	o.stored = m.stored.at(position)
	for i, view := range m.seen {
		if view.text != nil {
			o.seen[i] = view.at(position)
		}
	}
	return o
}

// longList is the size in bytes from which the matches of a list are kept for the second pass.
const longList = 4 << 10

// match decides which stored element each sent one stands for, or refuses the write if that cannot be told.
// It tries each view that the caller may have read, and takes the one that accounts for the most elements.
func (m *merger) match(sent rawjson.Value, was original) matches {
	result, known := m.matched[&sent[0]]
	if known {
		return result
	}
	result = matches{stored: newList(was.stored)}
	keys, count := m.keysHere(), countElements(sent)
	if was.firstView() < 0 {
		result.pairs = (&matcher{sent: sent, view: result.stored, pairs: newPairing(count)}).matchUnseen(keys)
	}
	for i, text := range was.seen {
		// A view that lacks some elements cannot say where the caller wants those.
		if text == nil || countElements(text) != len(result.stored.starts) {
			continue
		}
		result.seen[i] = newList(text)
		pairs := (&matcher{sent: sent, view: result.seen[i], pairs: newPairing(count)}).matchSeen(keys, result.stored)
		if pairs != nil && (result.pairs == nil || pairs.countPaired() > result.pairs.countPaired()) {
			result.pairs = pairs
		}
	}
	if result.pairs == nil && count > 0 {
		m.refuse("has parts that you cannot see or send, and its elements have no key to tell which stored element each one is; " +
			"either edit elements in their places, or add, remove and move them, but not both in one write")
	} else if len(sent) >= longList {
		m.matched[&sent[0]] = result
	}
	return result
}

var usualKeys = [][]string{{"id"}, {"_id"}}

// keysHere returns the candidates for the key of the list at hand, best first. Each is the names of one or more members.
func (m *merger) keysHere() [][]string {
	var own, ofRecord []string
	for _, key := range m.Keys {
		holder, name := key[:len(key)-1], key[len(key)-1].Name
		switch {
		case len(holder) == 0:
			ofRecord = append(ofRecord, name)
		case len(holder) <= len(m.path) && slices.EqualFunc(holder, m.path[len(m.path)-len(holder):], isStep):
			own = append(own, name)
		}
	}
	return slices.DeleteFunc(slices.Concat([][]string{own}, usualKeys, [][]string{ofRecord}), func(names []string) bool { return names == nil })
}

func isStep(step filter.Step, name []byte) bool { return step.Any || step.Name == string(name) }
