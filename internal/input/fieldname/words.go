package fieldname

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Words is a name or a text taken apart, so that it can be compared however its words are joined. The words are in lower case and have no
// "s" at their end. So ownerId, owner_ids and owner.id all have the words "owner" and "id".
type Words []string

// Append returns w followed by the words of a text. A word ends at any character that is not a letter, and where camel case starts a new one.
func (w Words) Append(text string) Words {
	start, previous := 0, rune(0)
	end := func(at int) {
		if word := strings.TrimRight(strings.ToLower(text[start:at]), "s"); word != "" {
			w = append(w, word)
		}
	}
	for i, c := range text {
		if !unicode.IsLetter(c) {
			end(i)
			_, size := utf8.DecodeRuneInString(text[i:])
			start = i + size
		} else if unicode.IsUpper(c) && unicode.IsLower(previous) {
			end(i)
			start = i
		}
		previous = c
	}
	end(len(text))
	return w
}

// StartsWith reports whether the first words spell the same letters as all of other does. It is false if other is empty.
func (w Words) StartsWith(other Words) bool {
	rest := strings.Join(other, "")
	for _, word := range w {
		var fits bool
		if rest, fits = strings.CutPrefix(rest, word); !fits || rest == "" {
			return fits
		}
	}
	return false
}

// Contains is like StartsWith, from any word on.
func (w Words) Contains(other Words) bool {
	for i := range w {
		if len(other) > 0 && w[i][0] == other[0][0] && w[i:].StartsWith(other) {
			return true
		}
	}
	return false
}
