package preserve

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// needsMatching reports whether the sent elements of a list must be matched with the stored ones. They must if the stored
// elements have fields that the caller may not send, or that the caller did not see as they are stored.
func needsMatching(old original, rules fieldRules) bool {
	return hasUnsendable(old.stored, rules) || old.isAltered()
}

// list gives random access to the elements of a JSON array.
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

// at returns an element, or nil if the list has a gap there.
func (l list) at(i int) rawjson.Value {
	if l.starts[i] == 0 {
		return nil
	}
	return l.text.From(int(l.starts[i]))
}

// narrowed returns the elements of a stored list that a view with those gaps has.
func (l list) narrowed(g gaps) list {
	starts := make([]uint32, len(g.positions))
	for i, position := range g.positions {
		starts[i] = l.starts[position]
	}
	return list{l.text, starts}
}

// spread returns a view's list with its gaps, so that each element has the same index as in the stored list.
func (l list) spread(g gaps) list {
	starts := make([]uint32, g.total)
	for i, position := range g.positions {
		starts[position] = l.starts[i]
	}
	return list{l.text, starts}
}

// cursor iterates over a JSON array. Its method next returns nil after the last element.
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

// pairing holds, for each element of a list in the request, the index of the matching stored element, or the constant unpaired or isNew.
type pairing []int32

const (
	unpaired = -1 // No matching stored element has been found yet. If none is found, the sent element counts as new.
	isNew    = -2 // The sent element's primary key shows that it matches no stored element.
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

// keepsOrder reports whether the sent elements that match stored elements are in the same order as in the stored list.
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

// matches is the result of matching a list in the request with the stored list. For each sent element
// in turn, its method next returns the element's value before the write, or the zero original if the element is new.
type matches struct {
	stored list
	seen   [maxViews]list
	pairs  pairing

	read    list // The one of seen that the pairs were found in.
	hasGaps bool // Some stored elements are missing from read.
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

// longList is the size in bytes from which Edits caches the matches of a list, so that Complete need not compute them again.
const longList = 4 << 10

// match decides which stored element each element of a sent list corresponds to, and refuses the write if that is ambiguous.
// It compares the sent list with each filtered form of the stored list that the caller may have read, and uses the best match.
func (p *pass) match(sent rawjson.Value, old original) matches {
	result, known := p.matched[&sent[0]]
	if known {
		return result
	}
	result = matches{stored: newList(old.stored)}
	keys, count := p.candidateKeys(), countElements(sent)
	if old.firstView() < 0 {
		result.pairs = (&matcher{sent: sent, view: result.stored, pairs: newPairing(count)}).matchUnseen(keys)
	}
	for i, text := range old.seen {
		if text == nil {
			continue
		}
		view, stored := newList(text), result.stored
		g, hasGaps := p.gaps[&text[0]]
		switch {
		case hasGaps && g.total == len(stored.starts):
			result.seen[i], stored = view.spread(g), stored.narrowed(g)
		case !hasGaps && len(view.starts) == len(stored.starts):
			result.seen[i] = view
		default:
			continue // This filtered form of the list lacks elements, and does not say which.
		}
		pairs := (&matcher{sent: sent, view: view, pairs: newPairing(count)}).matchSeen(keys, stored)
		for n, position := range pairs {
			if hasGaps && position >= 0 {
				pairs[n] = g.positions[position]
			}
		}
		if pairs != nil && (result.pairs == nil || pairs.countPaired() > result.pairs.countPaired()) {
			result.pairs, result.read, result.hasGaps = pairs, result.seen[i], hasGaps
		}
	}
	if result.pairs == nil && count > 0 {
		p.refuse("has parts that you cannot see or send, and its elements have no key to tell which stored element each one is; " +
			"either edit elements in their places, or add, remove and move them, but not both in one write")
	} else if len(sent) >= longList {
		p.matched[&sent[0]] = result
	}
	return result
}

// idKeys holds the conventional primary keys. Each key is a list of member names, because keys from the rule file can be composite.
var idKeys = [][]string{{"id"}, {"_id"}}

// candidateKeys returns the primary keys that may identify the elements of the current list, best first: the key that
// the rule file declares for this list, then id and _id, then the key that the rule file declares for the whole record.
func (p *pass) candidateKeys() [][]string {
	var own, ofRecord []string
	for _, key := range p.Keys {
		parent, name := key[:len(key)-1], key[len(key)-1].Name
		switch {
		case len(parent) == 0:
			ofRecord = append(ofRecord, name)
		case len(parent) <= len(p.path) && slices.EqualFunc(parent, p.path[len(p.path)-len(parent):], isStep):
			own = append(own, name)
		}
	}
	return slices.DeleteFunc(slices.Concat([][]string{own}, idKeys, [][]string{ofRecord}), func(names []string) bool { return names == nil })
}

func isStep(step filter.Step, name []byte) bool { return step.Any || step.Name == string(name) }

// hashOfKey returns the hash of an element's primary key, which consists of the members named in key, and whether all are present.
// A client may send the ID 7 back as "7", so 7 and "7" have the same hash.
func hashOfKey(element rawjson.Value, key []string) (hash uint64, has bool) {
	for _, name := range key {
		switch value := element.Get(name); {
		case value.Kind().Scalar():
			hash = jsonequal.Combine(hash, jsonequal.HashScalar(value))
		case value.Kind() == rawjson.Object:
			hash = jsonequal.Combine(hash, jsonequal.Hash(value)) // MongoDB writes an ID as {"$oid": "…"}.
		default:
			return 0, false
		}
	}
	return hash, true
}
