package header

import (
	"bytes"
	"strings"
)

// AppendLine appends a header in its HTTP/1.1 form. Neither the name nor the value may hold a line break.
func AppendLine[N, V ~string | ~[]byte](lines []byte, name N, value V) []byte {
	lines = append(append(lines, name...), ':', ' ')
	return append(append(lines, value...), '\r', '\n')
}

// DeleteLines removes the unwanted headers from a block of header lines, in place.
func DeleteLines(lines []byte, unwanted func(name []byte) bool) []byte {
	kept := lines[:0]
	for line := range bytes.Lines(lines) {
		if !unwanted(line[:bytes.IndexByte(line, ':')]) {
			kept = append(kept, line...)
		}
	}
	return kept
}

// HasPrefix is bytes.HasPrefix without regard to letter case.
func HasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(string(text[:len(prefix)]), prefix)
}

// HasSuffix is bytes.HasSuffix without regard to letter case.
func HasSuffix(text []byte, suffix string) bool {
	return HasPrefix(text[max(len(text)-len(suffix), 0):], suffix)
}

// Contains is bytes.Contains without regard to letter case. The part must be ASCII, and not empty.
func Contains(text []byte, part string) bool {
	for i := range len(text) - len(part) + 1 {
		if text[i]|0x20 == part[0]|0x20 && HasPrefix(text[i:], part) {
			return true
		}
	}
	return false
}
