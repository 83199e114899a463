// Package printable makes untrusted text safe to print. What it returns has no control character, bidirectional control,
// line separator, other invisible character or invalid UTF-8, so the text cannot start a line or steer a terminal.
package printable

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Text replaces each character that is not printable with its Go escape, such as \n or \u202e.
func Text(text string) string {
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if isPrintable(r, size) {
			out.WriteString(text[:size])
		} else {
			out.WriteString(strings.Trim(strconv.Quote(text[:size]), `"`))
		}
		text = text[size:]
	}
	return out.String()
}

// Word returns a name as one word of a table or a list. The name is quoted if it is empty, or has a character that is not printable,
// a space, a quote, a comma, a semicolon or a parenthesis. It therefore cannot pass for two cells, two items or a remark.
func Word(name string) string {
	for i := 0; i < len(name); {
		if c := name[i]; ';' < c && c <= '~' || ',' < c && c < ';' { // letters, digits and the usual punctuation
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(name[i:])
		if !isPrintable(r, size) || r == ' ' || r == '"' || r == ',' || r == ';' || r == '(' || r == ')' {
			return strconv.Quote(name)
		}
		i += size
	}
	if name == "" {
		return `""`
	}
	return name
}

// isPrintable reports whether a rune that was decoded from size bytes is valid and visible, or is the ASCII space.
func isPrintable(r rune, size int) bool {
	return ' ' <= r && r <= '~' || size > 1 && strconv.IsPrint(r)
}

// AppendJSON appends the output of encoding/json, with a \u escape for each unprintable character that it leaves in strings.
func AppendJSON(dst, encoded []byte) []byte {
	for _, r := range string(encoded) {
		if r == '\n' || strconv.IsPrint(r) {
			dst = utf8.AppendRune(dst, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			dst = fmt.Appendf(dst, `\u%04x`, unit)
		}
	}
	return dst
}

// plainInJSON marks the bytes that need neither an escape nor a closer look.
var plainInJSON = func() (plain [256]bool) {
	for c := ' '; c <= '~'; c++ {
		plain[c] = c != '"' && c != '\\'
	}
	return plain
}()

// AppendJSONString appends text as a JSON string in which every character is printable.
func AppendJSONString(dst []byte, text string) []byte {
	for i := range len(text) {
		if !plainInJSON[text[i]] {
			encoded, _ := json.Marshal(text) // a string always encodes
			return AppendJSON(dst, encoded)
		}
	}
	return append(append(append(dst, '"'), text...), '"')
}
