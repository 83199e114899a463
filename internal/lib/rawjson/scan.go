// Package rawjson walks JSON text in place, without decoding it.
//
// The scanning functions take the text and an offset, and return the offset
// just past what they scanned. A negative result is a failure, which Err
// explains; plain integers keep the hot loops free of allocation.
package rawjson

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// TooDeep is the failure of a value that nests past the allowed depth.
const TooDeep = math.MinInt

// ErrTooDeep is TooDeep as an error.
var ErrTooDeep = errors.New("the JSON is nested too deeply")

// SyntaxError is a breach of the JSON grammar. It quotes nothing, so it is safe to log.
type SyntaxError struct{ Offset int }

func (e *SyntaxError) Error() string { return fmt.Sprintf("invalid JSON at byte %d", e.Offset) }

// Invalid is the failure of a syntax error at offset i.
func Invalid(i int) int { return ^i }

// Err explains a failure.
func Err(failure int) error {
	if failure == TooDeep {
		return ErrTooDeep
	}
	return &SyntaxError{Offset: ^failure}
}

// TrimBOM drops a leading byte-order mark.
func TrimBOM(text []byte) []byte { return bytes.TrimPrefix(text, []byte("\xef\xbb\xbf")) }

// Parse checks that text is one JSON value at most depth levels deep.
func Parse(text []byte, depth int) (Value, error) {
	start := SkipSpace(text, 0)
	end := SkipValue(text, start, depth)
	if err := Finish(text, end); err != nil {
		return nil, err
	}
	return text[start:end], nil
}

// Finish checks that a scan which returned end succeeded and left only space.
func Finish(text []byte, end int) error {
	if end < 0 {
		return Err(end)
	}
	if end = SkipSpace(text, end); end < len(text) {
		return Err(Invalid(end))
	}
	return nil
}

// At returns the byte at i, or past the end a zero, which no token starts with.
func At(text []byte, i int) byte {
	if uint(i) < uint(len(text)) {
		return text[i]
	}
	return 0
}

var isSpace = [256]bool{' ': true, '\t': true, '\n': true, '\r': true}

// SkipSpace skips whitespace. It cannot fail.
func SkipSpace(text []byte, i int) int {
	for uint(i) < uint(len(text)) && isSpace[text[i]] {
		i++
	}
	return i
}

// SkipValue validates the value that starts at i, which may open depth more containers.
func SkipValue(text []byte, i, depth int) int {
	switch At(text, i) {
	case '"':
		return SkipString(text, i)
	case '{':
		return skipObject(text, i, depth)
	case '[':
		return skipArray(text, i, depth)
	case 't':
		return skipWord(text, i, i, 't'|'r'<<8|'u'<<16|'e'<<24)
	case 'f':
		return skipWord(text, i, i+1, 'a'|'l'<<8|'s'<<16|'e'<<24)
	case 'n':
		return skipWord(text, i, i, 'n'|'u'<<8|'l'<<16|'l'<<24)
	}
	return SkipNumber(text, i)
}

func skipWord(text []byte, start, i int, word uint32) int {
	if i+4 <= len(text) && binary.LittleEndian.Uint32(text[i:]) == word {
		return i + 4
	}
	return Invalid(start)
}

func skipObject(text []byte, i, depth int) int {
	if depth == 0 {
		return TooDeep
	}
	if i = SkipSpace(text, i+1); At(text, i) == '}' {
		return i + 1
	}
	for {
		if At(text, i) != '"' {
			return Invalid(i)
		}
		if i = SkipString(text, i); i < 0 {
			return i
		}
		if i = SkipSpace(text, i); At(text, i) != ':' {
			return Invalid(i)
		}
		if i = SkipValue(text, SkipSpace(text, i+1), depth-1); i < 0 {
			return i
		}
		switch i = SkipSpace(text, i); At(text, i) {
		case ',':
			i = SkipSpace(text, i+1)
		case '}':
			return i + 1
		default:
			return Invalid(i)
		}
	}
}

// ScanLabel reads a member's name and its colon, with the space around them.
// It returns where the name starts and ends, with its quotes, and where the value starts or a failure.
func ScanLabel(text []byte, i int) (start, nameEnd, end int) {
	if start = SkipSpace(text, i); At(text, start) != '"' {
		return 0, 0, Invalid(start)
	}
	if nameEnd = SkipString(text, start); nameEnd < 0 {
		return 0, 0, nameEnd
	}
	colon := SkipSpace(text, nameEnd)
	if At(text, colon) != ':' {
		return 0, 0, Invalid(colon)
	}
	return start, nameEnd, SkipSpace(text, colon+1)
}

func skipArray(text []byte, i, depth int) int {
	if depth == 0 {
		return TooDeep
	}
	if i = SkipSpace(text, i+1); At(text, i) == ']' {
		return i + 1
	}
	for {
		if i = SkipValue(text, i, depth-1); i < 0 {
			return i
		}
		switch i = SkipSpace(text, i); At(text, i) {
		case ',':
			i = SkipSpace(text, i+1)
		case ']':
			return i + 1
		default:
			return Invalid(i)
		}
	}
}

// SkipNumber validates the number that starts at i.
func SkipNumber(text []byte, i int) int {
	if At(text, i) == '-' {
		i++
	}
	if At(text, i) == '0' {
		i++
	} else if i = skipDigits(text, i); i < 0 {
		return i
	}
	if At(text, i) == '.' {
		if i = skipDigits(text, i+1); i < 0 {
			return i
		}
	}
	if At(text, i)|0x20 == 'e' {
		if i++; At(text, i) == '+' || At(text, i) == '-' {
			i++
		}
		return skipDigits(text, i)
	}
	return i
}

// IsNumber reports whether the whole of text is a JSON number.
func IsNumber(text []byte) bool { return SkipNumber(text, 0) == len(text) }

// skipDigits skips one digit or more.
func skipDigits(text []byte, start int) int {
	i := start
	for At(text, i)-'0' <= 9 {
		i++
	}
	if i == start {
		return Invalid(i)
	}
	return i
}
