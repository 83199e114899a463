package infer

import (
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/keyname"
)

// wholeNumber matches the numbers that the type Long takes unchanged.
var wholeNumber = regexp.MustCompile(`^(0|[1-9]\d{0,17})$`)

// classify returns a call's path with a parameter in place of each segment that the call itself shows to be data.
// The other segments stay literals until generalize has compared them with other calls.
func (m *keyMemory) classify(c *Call) []Segment {
	words := collect.Map(c.segments, wordOf)
	// The first segment after /api/v1 or the like names a resource, even if a record happens to have that name too.
	first := 1
	for first <= len(words) && IsPrefix(c.segments[first-1]) {
		first++
	}
	restAt := m.findRest(words, first)
	echoes := slices.Clone(c.keys.echoes)
	path := make([]Segment, 0, len(words))
	for i, w := range words[:restAt] {
		s, isEcho := Segment{}, false
		// The response to a POST is usually a new record, whose name says nothing about the collection that the path ends in.
		if i >= first && (c.endpoint.Method != "POST" || i < len(words)-1) {
			s, isEcho = takeEcho(&echoes, w)
		}
		switch {
		case isEcho:
		case looksLikeValue(w):
			s = parameterFor(w)
		case i > first && m.hasPair(string(words[i-1]), w.withoutFormat()):
			s = Segment{Parameter: true, Suffix: w.format()}
			path[i-1] = path[i-1].asParameter()
		default:
			s = Segment{Literal: strings.Clone(c.segments[i])}
		}
		path = append(path, s)
	}
	if restAt < len(words) {
		path = append(path, Segment{Parameter: true, Rest: true})
	}
	return path
}

func (s Segment) asParameter() Segment {
	if s.Parameter {
		return s
	}
	return Segment{Parameter: true}
}

// findRest returns the index from which the segments are one key with slashes, such as a branch, or the path of a file.
// It returns len(words) if there is no such key.
func (m *keyMemory) findRest(words []word, first int) int {
	for i := first; i < len(words); i++ {
		rest := word(strings.Join(collect.Map(words[i:], func(w word) string { return string(w) }), "/"))
		isLast := i == len(words)-1
		if isLast && string(rest) != rest.stem() && m.kindOf(string(rest))&filePath != 0 || !isLast && m.kindOf(string(rest))|m.kindOf(rest.stem()) != 0 {
			return i
		}
	}
	return len(words)
}

// takeEcho looks for a word among the keys of the response's record. Each key explains one segment, so it is removed from echoes.
func takeEcho(echoes *[]key, w word) (s Segment, found bool) {
	for _, text := range []string{string(w), w.withoutFormat()} {
		if i := slices.IndexFunc(*echoes, func(k key) bool { return k.text == text }); i >= 0 {
			s = Segment{Parameter: true, Suffix: strings.Clone(string(w)[len(text):]), Numeric: wholeNumber.MatchString(text)}
			for _, k := range *echoes {
				if k.text == text && k.role != "" {
					s.Role = k.role
				}
			}
			*echoes = slices.Delete(*echoes, i, i+1)
			return s, true
		}
	}
	return Segment{}, false
}

// looksLikeValue reports whether a segment is a number, a UUID, an address, a token or the like.
func looksLikeValue(w word) bool {
	text := w.withoutFormat()
	return text != "" && !version.MatchString(text) && (keyname.IsValue(text) || w.isFileName() && w.stem() != "" && keyname.IsValue(w.stem()))
}

func parameterFor(w word) Segment {
	suffix := w.format()
	if stem, ending := keyname.CutEnding(string(w)); wholeNumber.MatchString(stem) {
		suffix = ending
	}
	return Segment{Parameter: true, Suffix: strings.Clone(suffix), Numeric: wholeNumber.MatchString(strings.TrimSuffix(string(w), suffix))}
}
