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

// customMethod matches a key with a verb after it, as in /jobs/7:cancel.
var customMethod = regexp.MustCompile(`^[^:]+:[a-z][A-Za-z]+$`)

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
		s, isEcho, isLast := Segment{}, false, i == len(words)-1
		// The response to a POST is usually a new record, whose name says nothing about the collection that the path ends in.
		if i >= first && (c.endpoint.Method != "POST" || !isLast) {
			s, isEcho = takeEcho(&echoes, w)
		}
		switch {
		case isEcho:
		case c.endpoint.Method == "POST" && isLast && customMethod.MatchString(string(w)) && looksLikeValue(w.beforeColon()):
			s = parameterFor(w.beforeColon())
			s.Suffix += strings.Clone(string(w[len(w.beforeColon()):]))
		case looksLikeValue(w), i >= first && isLast && m.isRelease(w):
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
			if words[i] == "refs" && !isLast {
				return i + 1 // A Git ref repeats the name of its route, as in /git/refs/heads/main.
			}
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

// looksLikeValue reports whether a segment is a number, a UUID, an address, a token, a range or the like.
func looksLikeValue(w word) bool {
	text := w.withoutFormat()
	if version.MatchString(text) {
		return strings.Count(text, ".") > 1 // The version of an API has at most two numbers.
	}
	return text != "" && !w.isReserved() &&
		(keyname.IsValue(text) || strings.Contains(text, "...") || w.isFileName() && w.stem() != "" && keyname.IsValue(w.stem()))
}

// isRelease reports whether the last word of a path is the version of a record, as in /tags/v1.0, and not that of an API, as in /wp/v2.
func (m *keyMemory) isRelease(w word) bool {
	return version.MatchString(w.stem()) && (strings.Contains(w.stem(), ".") || m.kindOf(w.stem()) != 0)
}

func parameterFor(w word) Segment {
	suffix := w.format()
	// After any other key than a number, an ending such as .png is part of a file's name.
	if stem, ending := keyname.CutEnding(string(w)); wholeNumber.MatchString(stem) || ending == ".diff" || ending == ".patch" {
		suffix = ending
	}
	return Segment{Parameter: true, Suffix: strings.Clone(suffix), Numeric: wholeNumber.MatchString(strings.TrimSuffix(string(w), suffix))}
}
