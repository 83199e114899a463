package preserve

import (
	"bytes"
	"crypto/rand"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// An entry with "keep" applies to whole objects, which are usually the elements of a list. In RESPONSE it hides the objects that fail
// its condition, and in REQUEST it forbids sending them. This file protects both sorts of stored object from a write.

// HiddenElement takes the place of each list element that "keep" has left out of one of Record.Views.
// It is a random string, so no stored value equals it.
var HiddenElement = rawjson.Value(`"` + rand.Text() + `"`)

// gaps describes a list of a view from which elements are missing.
type gaps struct {
	positions []int32 // For each element that is left, its index in the stored list.
	total     int     // The length of the stored list.
}

// closeGaps removes each HiddenElement from the views, which are then what the caller has read, and fills in r.gaps.
func (r *Record) closeGaps() {
	r.gaps = map[*byte]gaps{}
	for n, view := range r.Views {
		if !bytes.Contains(view, HiddenElement) {
			continue
		}
		byOffset := map[int]gaps{}
		r.Views[n], _ = appendWithoutHidden(make([]byte, 0, len(view)), view, 0, byOffset)
		for offset, g := range byOffset {
			r.gaps[&r.Views[n][offset]] = g
		}
	}
}

// appendWithoutHidden copies the value at offset i without any HiddenElement, and returns the offset past that value.
// It adds each list that has lost an element to found, by the offset of the copy in dst.
func appendWithoutHidden(dst, text []byte, i int, found map[int]gaps) (_ []byte, end int) {
	switch text[i] {
	case '{':
		return jsonedit.AppendObjectAt(dst, text, i, func(dst, _ []byte, start int) ([]byte, int) { return appendWithoutHidden(dst, text, start, found) })
	case '[':
		offset, g := len(dst), gaps{}
		dst = append(dst, '[')
		end = rawjson.EachElement(text, i, func(start int) (end int) {
			if g.total++; bytes.HasPrefix(text[start:], HiddenElement) {
				return start + len(HiddenElement)
			}
			dst, end = appendWithoutHidden(dst, text, start, found)
			dst, g.positions = append(dst, ','), append(g.positions, int32(g.total-1))
			return end
		})
		if len(g.positions) < g.total {
			found[offset] = g
		}
		return jsonedit.Close(dst, ']'), end
	}
	end = rawjson.Skip(text, i)
	return append(dst, text[i:end]...), end
}

// HasKeep reports whether an allowlist has a "keep" for the value that it applies to.
func HasKeep(list *filter.Tree) bool {
	return slices.ContainsFunc(list.Guards(), func(guard filter.Guard) bool { return guard.Keeps })
}

// hasKeep reports whether RESPONSE or REQUEST has a "keep" for the field itself.
func (r fieldRules) hasKeep() bool {
	return slices.ContainsFunc(r.masked, HasKeep) || slices.ContainsFunc(r.granted, HasKeep)
}

// holdsKept reports whether a stored value is a list under "keep", or contains a list or an object that is.
// The result does not depend on whether any element is really hidden, so that a caller cannot find that out.
func holdsKept(stored rawjson.Value, rules fieldRules) bool {
	if len(rules.masked)+len(rules.granted)+len(rules.renamed) == 0 {
		return false
	}
	if stored.Kind() == rawjson.Array && rules.hasKeep() {
		return true
	}
	for object := range stored.Records() {
		for name, member := range object.Members() {
			if isContainer(member) {
				if inner := rules.member(name.Text()); inner.hasKeep() || holdsKept(member, inner) {
					return true
				}
			}
		}
	}
	return false
}

// isLocked reports whether a stored object fails the "keep" of REQUEST, so that the caller may neither change it nor remove it.
func (p *pass) isLocked(stored rawjson.Value, rules fieldRules) bool {
	if stored.Kind() != rawjson.Object || !rules.granted.KeepsNothing() {
		return false
	}
	return slices.Clip(rules.granted).Meeting(func(when filter.Condition) bool { return p.Meets(when, stored) }).KeepsNothing()
}

// isProtected reports whether "keep" hides a stored object from the caller, or forbids them to send it.
func (p *pass) isProtected(old original, rules fieldRules) bool {
	isHidden := old.stored.Kind() == rawjson.Object && old.firstView() < 0 && slices.ContainsFunc(rules.masked, HasKeep)
	return isHidden || p.isLocked(old.stored, rules)
}

// survivor is a stored element that the request lacks, and that the write must not remove.
type survivor struct {
	value rawjson.Value
	after int // How many of the stored elements that the request does have came before this one.
}

// survivors returns the elements of the stored list that are hidden from the caller, or that the caller has left out and may not send.
func (p *pass) survivors(m matches, rules fieldRules) (all []survivor) {
	if !m.hasGaps && len(rules.granted) == 0 {
		return nil
	}
	isPaired, paired := make([]bool, len(m.stored.starts)), 0
	for _, position := range m.pairs {
		if position >= 0 {
			isPaired[position] = true
		}
	}
	for i := range isPaired {
		if isPaired[i] {
			paired++
		} else if value := m.stored.at(i); m.hasGaps && m.read.at(i) == nil || p.isLocked(value, rules) {
			all = append(all, survivor{value, paired})
		}
	}
	return all
}

// keySet holds the primary keys of some stored elements.
type keySet struct {
	keys   [][]string
	hashes map[keyHash]bool
}

type keyHash struct {
	key  int // An index of keySet.keys.
	hash uint64
}

func (p *pass) newKeySet() keySet { return keySet{p.candidateKeys(), map[keyHash]bool{}} }

func (s keySet) add(element rawjson.Value) {
	for i, key := range s.keys {
		if hash, has := hashOfKey(element, key); has {
			s.hashes[keyHash{i, hash}] = true
		}
	}
}

// isClaimedBy reports whether an element of the request has one of the keys, other than a key that its own stored element has too.
func (s keySet) isClaimedBy(element, stored rawjson.Value) bool {
	for i, key := range s.keys {
		hash, has := hashOfKey(element, key)
		if own, hadOne := hashOfKey(stored, key); has && s.hashes[keyHash{i, hash}] && (!hadOne || own != hash) {
			return true
		}
	}
	return false
}

const keyIsTaken = "has an element with a key that you may not use"
