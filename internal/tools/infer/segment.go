package infer

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/keyname"
)

// Segment is one segment of an endpoint's path: a literal or a parameter.
type Segment struct {
	Literal   string `json:"literal,omitempty"` // still percent-encoded
	Parameter bool   `json:"parameter,omitempty"`

	// The other fields describe a parameter.
	Suffix  string `json:"suffix,omitempty"`  // the literal text after it, such as .json
	Rest    bool   `json:"rest,omitempty"`    // it takes the rest of the path, slashes included
	Numeric bool   `json:"numeric,omitempty"` // every value was a whole number
	Role    string `json:"role,omitempty"`    // the field that a response had its value in, such as owner; may be empty
	// Guessed is true if the only evidence for the parameter is that the segment varied.
	Guessed bool `json:"guessed,omitempty"`
}

// pattern returns the part of s that decides which URLs it takes.
func (s Segment) pattern() Segment {
	return Segment{Literal: s.Literal, Parameter: s.Parameter, Suffix: s.Suffix, Rest: s.Rest}
}

// widen combines two segments that have the same pattern.
func (s Segment) widen(other Segment) Segment {
	s.Numeric, s.Role, s.Guessed = s.Numeric && other.Numeric, cmp.Or(s.Role, other.Role), s.Guessed && other.Guessed
	return s
}

var (
	version = regexp.MustCompile(`^(?i:v\d+([._]\d+)*((alpha|beta)\d*)?|\d{1,2}\.\d{1,2})$`)
	// formatSuffix matches the endings with which Rails and others let a client choose the format of a response.
	formatSuffix  = regexp.MustCompile(`\.(json|xml|csv)$`)
	fileExtension = regexp.MustCompile(`(\.tar)?\.\pL[\pL\d]{0,7}$`)
	plainWord     = regexp.MustCompile(`^[a-z]+([_-][a-z]+)*$`)

	// codeWord matches a word with capitals that is no camelCase or PascalCase name, such as HOME, ZX-9 and Floor_plan.
	codeWord = regexp.MustCompile(`^[A-Z][A-Z\d]+$|^[A-Z][\w]*[ _-][\w -]+$`)

	// routeWords are the literals that APIs commonly put in the place of a record's key, as in /users/me.
	routeWords = []string{"me", "my", "self", "current", "latest", "search", "new", "default", "all", "mine", "count", "index", "bulk", "batch", "export", "-", "2fa"}
)

// IsPrefix reports whether a literal segment, such as "api" or "v2", only introduces an API's paths.
func IsPrefix(literal string) bool {
	return literal == "api" || literal == "rest" || version.MatchString(literal)
}

// word is the text of a segment, with its percent-encoding undone.
type word string

func wordOf(escaped string) word {
	if text, err := url.PathUnescape(escaped); err == nil {
		return word(text)
	}
	return word(escaped)
}

// format returns the word's format suffix, such as ".json", or "".
func (w word) format() string { return formatSuffix.FindString(string(w)) }

func (w word) withoutFormat() string { return strings.TrimSuffix(string(w), w.format()) }

func (w word) beforeColon() word {
	before, _, _ := strings.Cut(string(w), ":")
	return word(before)
}

// stem returns the word without any extension.
func (w word) stem() string { return fileExtension.ReplaceAllString(string(w), "") }

func (w word) isFileName() bool { return w.format() == "" && fileExtension.MatchString(string(w)) }

// isPlain reports whether the word is spelt as the literals of a path usually are.
func (w word) isPlain() bool { return plainWord.MatchString(w.withoutFormat()) }

// isCode reports whether the word is spelt as keys often are, and as the literals of a path seldom are.
func (w word) isCode() bool { return codeWord.MatchString(string(w)) }

func (w word) isPlural() bool { return w.isPlain() && keyname.IsPlural(w.withoutFormat()) }

// isReserved reports whether the word should stay a literal even beside a parameter.
func (w word) isReserved() bool {
	return w == "" || slices.Contains(routeWords, w.withoutFormat()) || version.MatchString(string(w))
}
