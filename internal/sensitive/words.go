package sensitive

import (
	"slices"
	"strings"
	"unicode"
)

// maxNameBytes is the length of the longest name that is judged. A longer one is data, such as a key of a map.
const maxNameBytes = 100

// words is a name split into lower-case words, without digits and punctuation.
type words []string

// split reads a name in any of the usual styles: APIKey, apiKey, api_key and api-key-2 all give "api" and "key".
func split(name string) words {
	if len(name) > maxNameBytes {
		return nil
	}
	var found words
	for part := range strings.FieldsFuncSeq(name, func(r rune) bool { return !unicode.IsLetter(r) }) {
		letters, start := []rune(part), 0
		for i := 1; i <= len(letters); i++ {
			if i == len(letters) || startsWord(letters, i) {
				found, start = append(found, strings.ToLower(string(letters[start:i]))), i
			}
		}
	}
	return found
}

// startsWord reports whether a new word of a camel-case name starts at letters[i]. The plural of an acronym, as in
// clientIPs, is one word.
func startsWord(letters []rune, i int) bool {
	rest := letters[i+1:]
	endsAcronym := len(rest) > 0 && unicode.IsLower(rest[0]) && string(rest) != "s"
	return unicode.IsUpper(letters[i]) && (unicode.IsLower(letters[i-1]) || endsAcronym)
}

// terms is a set of terms. Each is written as its words joined together, so "apikey" matches both api_key and apikey.
type terms map[string]bool

// maxTermWords is the number of words in the longest term.
const maxTermWords = 4

func termsOf(list string) terms {
	set := terms{}
	for term := range strings.FieldsSeq(list) {
		set[term] = true
	}
	return set
}

// has reports whether the set holds the term, or its singular.
func (t terms) has(term string) bool {
	return t[term] || t[strings.TrimSuffix(term, "s")] || strings.HasSuffix(term, "sses") && t[strings.TrimSuffix(term, "es")]
}

// cutAny returns the words before the longest term of the set that ends the name, and reports whether there is such a term.
func (w words) cutAny(set terms) (before words, found bool) {
	for i := max(0, len(w)-maxTermWords); i < len(w); i++ {
		if set.has(strings.Join(w[i:], "")) {
			return w[:i], true
		}
	}
	return w, false
}

func (w words) endsWithAny(set terms) bool {
	_, found := w.cutAny(set)
	return found
}

// isAny reports whether the whole name is a term of the set.
func (w words) isAny(set terms) bool { return set.has(strings.Join(w, "")) }

func (w words) containsAny(set terms) bool { return slices.ContainsFunc(w, set.has) }
