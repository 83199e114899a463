package replyoptions

import (
	"bytes"
	"slices"
)

// substring is one operand of a CONTAINS filter.
type substring struct {
	text   []byte
	filter filterSet
}

// substringSearch finds any number of substrings in one pass over a text. It is an Aho-Corasick
// automaton: a trie of the substrings, in which each state stands for a prefix of one of them.
type substringSearch struct {
	// states is in breadth-first order, so the children of a state are adjacent. State 0 is the empty prefix.
	states []searchState
	// labels[i] is the byte on the trie edge that leads from the parent of state i to state i.
	labels []byte
}

type searchState struct {
	firstChild, endChild int32
	// fallback is the Aho-Corasick failure link: the state for the longest proper suffix of this state's text that is in the trie.
	fallback int32
	// found holds the CONTAINS filters that match on reaching this state, because the text read so far ends with one of their substrings.
	found filterSet
}

// newSubstringSearch builds the automaton, which has at most one state for each byte of the substrings. It sorts its argument.
func newSubstringSearch(substrings []substring) *substringSearch {
	slices.SortFunc(substrings, func(a, b substring) int { return bytes.Compare(a.text, b.text) })
	// pending is a trie node (a state of the automaton) whose children have not been added yet.
	type pending struct {
		depth int
		// shared holds the substrings that start with the bytes on the path to this trie node.
		shared []substring
	}
	s := &substringSearch{states: []searchState{{}}, labels: []byte{0}}
	queue := []pending{{0, substrings}}
	for state := 0; len(queue) > 0; state, queue = state+1, queue[1:] {
		depth, rest := queue[0].depth, queue[0].shared
		for ; len(rest) > 0 && len(rest[0].text) == depth; rest = rest[1:] {
			s.states[state].found |= rest[0].filter
		}
		fallback := s.states[state].fallback
		s.states[state].found |= s.states[fallback].found
		s.states[state].firstChild = int32(len(s.states))
		for len(rest) > 0 {
			label, count := rest[0].text[depth], 1
			for count < len(rest) && rest[count].text[depth] == label {
				count++
			}
			var child searchState
			if state != 0 {
				child.fallback = s.next(fallback, label)
			}
			s.states, s.labels = append(s.states, child), append(s.labels, label)
			queue, rest = append(queue, pending{depth + 1, rest[:count]}), rest[count:]
		}
		s.states[state].endChild = int32(len(s.states))
	}
	return s
}

// next returns the state that follows a state when the next byte of the text is c.
func (s *substringSearch) next(state int32, c byte) int32 {
	for {
		at := &s.states[state]
		if i := bytes.IndexByte(s.labels[at.firstChild:at.endChild], c); i >= 0 {
			return at.firstChild + int32(i)
		}
		if state == 0 {
			return 0
		}
		state = at.fallback
	}
}

// match returns the filters for which at least one operand occurs in the text.
func (s *substringSearch) match(text []byte) filterSet {
	found, state := s.states[0].found, int32(0)
	for _, c := range text {
		state = s.next(state, c)
		found |= s.states[state].found
	}
	return found
}
