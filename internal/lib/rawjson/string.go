package rawjson

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	eachByte = 0x0101010101010101
	highBits = 0x8080808080808080
)

// stops sets the high bit of the first byte of w that is a quote, a backslash
// or a control character. Bits above that one mean nothing.
func stops(w uint64) uint64 {
	// Flipping bit 1 moves the quote to 0x20, next to the control characters.
	quoteOrControl := (w ^ eachByte*0x02) - eachByte*0x21
	backslash := (w ^ eachByte*'\\') - eachByte
	return (quoteOrControl | backslash) &^ w & highBits
}

// word reads eight bytes. Fixing the capacity spares the slicing its arithmetic.
func word(text []byte, i int) uint64 { return binary.LittleEndian.Uint64(text[i : i+8 : i+8]) }

// SkipString validates the string whose opening quote is at i, a word at a
// time. Its bytes need not be UTF-8.
func SkipString(text []byte, i int) int {
	end, _ := ScanString(text, i)
	return end
}

// ScanString is SkipString, and also reports whether the string has an escape.
func ScanString(text []byte, i int) (end int, escaped bool) {
	text = text[:len(text):len(text)]
	for i++; ; {
		for ; i+8 <= len(text); i += 8 {
			if found := stops(word(text, i)); found != 0 {
				i += bits.TrailingZeros64(found) >> 3
				break
			}
		}
		switch c := At(text, i); {
		case c == '"':
			return i + 1, escaped
		case c < ' ':
			return Invalid(i), escaped
		case c != '\\':
			i++
		case unescaped[At(text, i+1)] != 0:
			i, escaped = i+2, true
		case codeUnit(text, i) >= 0:
			i, escaped = i+6, true
		default:
			return Invalid(i), escaped
		}
	}
}

var unescaped = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

var hexValue = func() (values [256]int8) {
	for i := range values {
		values[i] = -1
	}
	for i := range int8(16) {
		values["0123456789abcdef"[i]], values["0123456789ABCDEF"[i]] = i, i
	}
	return values
}()

// codeUnit reads the \uXXXX at i. It is negative if there is none.
func codeUnit(text []byte, i int) rune {
	if i+6 > len(text) || text[i] != '\\' || text[i+1] != 'u' {
		return -1
	}
	d := text[i+2 : i+6]
	return rune(hexValue[d[0]])<<12 | rune(hexValue[d[1]])<<8 | rune(hexValue[d[2]])<<4 | rune(hexValue[d[3]])
}

// Unquote returns the text of a valid string: its own bytes if it has no
// escape, else a copy appended to scratch. A lone surrogate becomes U+FFFD.
func Unquote(scratch, quoted []byte) []byte {
	text := quoted[1 : len(quoted)-1]
	if bytes.IndexByte(text, '\\') < 0 {
		return text
	}
	for i := 0; i < len(text); {
		switch {
		case text[i] != '\\':
			scratch = append(scratch, text[i])
			i++
		case text[i+1] != 'u':
			scratch = append(scratch, unescaped[text[i+1]])
			i += 2
		default:
			r := codeUnit(text, i)
			i += 6
			if pair := utf16.DecodeRune(r, codeUnit(text, i)); pair != utf8.RuneError {
				r = pair
				i += 6
			}
			scratch = utf8.AppendRune(scratch, r)
		}
	}
	return scratch
}
