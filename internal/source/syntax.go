package source

import (
	"bytes"
	"slices"

	"github.com/tailscale/hujson"
)

// WithoutComments replaces the comments and trailing commas in a JSON text with spaces, so
// that offsets do not change. It returns any other text unchanged.
func WithoutComments(text []byte, maxDepth int) []byte {
	if TooDeepAt(text, maxDepth) >= 0 {
		return text
	}
	plain, err := hujson.Standardize(slices.Clone(text))
	if err != nil {
		return text
	}
	return plain
}

// TooDeepAt returns the offset of the first bracket that is nested more than maxDepth deep, or
// -1 if there is none. Call it before a recursive parser reads the text.
func TooDeepAt(text []byte, maxDepth int) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '{', '[':
			if depth++; depth > maxDepth {
				return i
			}
		case '}', ']':
			depth--
		case '"':
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
		case '/':
			i += commentLength(text[i:]) - 1
		}
	}
	return -1
}

func commentLength(text []byte) int {
	end := "\n"
	if bytes.HasPrefix(text, []byte("/*")) {
		end = "*/"
	} else if !bytes.HasPrefix(text, []byte("//")) {
		return 1
	}
	_, after, _ := bytes.Cut(text[2:], []byte(end))
	return len(text) - len(after)
}
