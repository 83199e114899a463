// Package casefold maps texts that differ only in letter case to the same text.
//
// It converts to upper case and then to lower case, because some letters have two lower-case forms, such as s and ſ.
// Go's JSON decoder and ASP.NET treat both forms as the same letter.
package casefold

import (
	"bytes"
	"strings"
	"unicode/utf8"
)

// String returns the case-folded form of text. It does not allocate if text is lower-case ASCII.
func String(text string) string {
	if utf8.RuneCountInString(text) < len(text) {
		text = strings.ToUpper(text)
	}
	return strings.ToLower(text)
}

// Bytes returns a case-folded copy of text.
func Bytes(text []byte) []byte { return bytes.ToLower(bytes.ToUpper(text)) }
