package drift

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/keyname"
)

// minSiblings is how many endpoints must differ in just one segment, for that segment to be taken for a parameter.
const minSiblings = 3

// NoteEndpoint counts a request for an endpoint that no action serves.
func (w *Watcher) NoteEndpoint(o *Outline, caller Caller) {
	for i, s := range o.segments {
		if s.role == unknownWord && strings.EqualFold(s.text, caller.Subject) {
			o = o.withParameter(i) // the word is the caller's own name
		}
	}
	s, k, owner := w.store, o.key(-1), caller.owner()
	s.mu.Lock()
	defer s.mu.Unlock()
	if w != s.watcher {
		return
	}
	e := s.entries[k]
	if e == nil {
		e = s.mergedOver(o, owner)
	}
	if e != nil {
		e.count++
	} else if e = (&entry{key: k, owner: owner, outline: o, count: 1}); s.admit(e, caller.Roles.Names()) {
		s.mergeSiblings(e)
	}
}

// mayVary reports whether a literal segment may turn out to be a parameter. A word that the rules have never does. The first word
// after a known path does not if it is a plural, or if it is the last word and follows no word, as in /repos/{owner}/{repo}/archive.
func (o *Outline) mayVary(index int) bool {
	s, follows := o.segments[index], guessedParameter
	if index > 0 {
		follows = o.segments[index-1].role
	}
	isLastWord := !slices.ContainsFunc(o.segments[index+1:], func(s segment) bool { return !s.isParameter() })
	return s.role == unknownWord && (follows == unknownWord || !keyname.IsPlural(s.text) && (follows == knownWord || !isLastWord))
}

// mergedOver returns the merged finding that covers an outline for a caller, or nil.
// It covers the requests of other callers only once minSiblings callers have had a part in it, so nobody can hide the endpoints of others.
func (s *Store) mergedOver(o *Outline, caller owner) *entry {
	for i := range o.segments {
		if !o.mayVary(i) {
			continue
		}
		if e := s.entries[o.key(i)]; e != nil && (len(e.mergedFor) == minSiblings || slices.Contains(e.mergedFor, caller)) {
			return e
		}
	}
	return nil
}

// mergeSiblings replaces a new finding and those that differ from it in one segment with one finding that has a parameter there.
// It needs minSiblings of them that are no plurals: either from one caller, whose findings it then merges, or from as many callers.
func (s *Store) mergeSiblings(e *entry) {
	for i := range e.outline.segments {
		if !e.outline.mayVary(i) || keyname.IsPlural(e.outline.segments[i].text) {
			continue
		}
		var siblings, own []*entry
		var owners []owner
		words := 0 // the caller's own siblings that count toward minSiblings
		for _, other := range s.entries {
			if other.scope != e.scope || !e.outline.differsOnlyAt(i, other.outline) {
				continue
			}
			counts := !keyname.IsPlural(other.outline.segments[i].text)
			if siblings = append(siblings, other); counts {
				owners = append(owners, other.owner)
			}
			if other.owner == e.owner {
				if own = append(own, other); counts {
					words++
				}
			}
		}
		if len(collect.Distinct(owners)) >= minSiblings {
			s.merge(e, i, siblings)
			return
		}
		if words >= minSiblings {
			s.merge(e, i, own)
			return
		}
	}
}

// differsOnlyAt reports whether two outlines are the same but for the word at an index, which may vary in the other too.
func (o *Outline) differsOnlyAt(index int, other *Outline) bool {
	if o.method != other.method || o.version != other.version || len(o.segments) != len(other.segments) || !other.mayVary(index) {
		return false
	}
	for i, a := range o.segments {
		b := other.segments[i]
		if a.ending != b.ending || a.isParameter() != b.isParameter() || !a.isParameter() && a.text != b.text && i != index {
			return false
		}
	}
	return true
}

// merge replaces the siblings, of which e is one, with a finding that has a parameter at the index.
func (s *Store) merge(e *entry, index int, siblings []*entry) {
	for _, sibling := range siblings {
		s.remove(sibling)
	}
	k := e.outline.key(index)
	merged := s.entries[k]
	if merged == nil {
		merged = &entry{key: k, owner: e.owner, roles: e.roles, firstSeen: e.firstSeen, outline: e.outline.withParameter(index)}
		s.insert(merged) // it takes the room of e
	}
	for _, sibling := range siblings {
		if len(merged.mergedFor) < minSiblings && !slices.Contains(merged.mergedFor, sibling.owner) {
			merged.mergedFor = append(merged.mergedFor, sibling.owner)
		}
		if merged.count += sibling.count; sibling.firstSeen.Before(merged.firstSeen) {
			merged.firstSeen = sibling.firstSeen
		}
	}
}
