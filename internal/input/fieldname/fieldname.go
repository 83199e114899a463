// Package fieldname parses the names of request parameters, such as items[0].sku, and compares the fields that they name.
//
// A member's name may itself contain dots and brackets, so the request check writes a path in one of two unambiguous forms:
//
//   - A field is the member names joined by Separator, without list indexes. For items[0].sku it is "items\x00sku".
//   - An indexed field also has each list index, after a ListMark: "items\x010\x00sku". The index of tags[] is empty.
//
// The empty field stands for the whole request.
package fieldname

import (
	"strings"
	"unicode/utf8"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/escape"
)

const (
	// Separator joins the member names of a nested field, so address.city is stored as "address\x00city".
	Separator = "\x00"
	// ListMark precedes each list index in a stored field path, so tags[0] is stored as "tags\x010".
	ListMark = "\x01"
	// MaxSegments is the most segments that a parameter name may have; a[b][c] has three. It is also PHP's nesting limit, beyond which
	// PHP drops the whole top-level field, including any value that the gateway has set inside that field.
	MaxSegments = 2 * filter.MaxPathLength
	// MaxLength is how many bytes of a parameter name are examined. No field path in the rule files is longer.
	MaxLength = 4 << 10
	// MethodOverride is the field by which Rails, Laravel, WordPress and others let a request choose another HTTP method.
	MethodOverride = "_method"
)

// Of joins the member names of a path with Separator. The path must not be empty.
func Of(path filter.Path) string {
	field := path[0].Name
	for _, step := range path[1:] {
		field += Separator + step.Name
	}
	return field
}

// Path splits a field at each Separator, and so is the inverse of Of. It returns nil for "".
func Path(field string) (path filter.Path) {
	for name := range strings.SplitSeq(field, Separator) {
		if field != "" {
			path = append(path, filter.Step{Name: name})
		}
	}
	return path
}

// Dotted returns a field as error messages show it, such as address.city.
func Dotted(field string) string { return strings.ReplaceAll(field, Separator, ".") }

// Top returns the first member name of a field.
func Top(field string) string {
	top, _, _ := strings.Cut(field, Separator)
	return top
}

// Inside reports whether field equals outer or is nested in outer, as address.city is nested in address.
func Inside(field, outer string) bool {
	rest, ok := strings.CutPrefix(field, outer)
	return ok && (rest == "" || rest[0] == Separator[0])
}

// InsideFold is like Inside, but ignores letter case.
func InsideFold(field, outer string) bool {
	for {
		name, rest, deeper := strings.Cut(field, Separator)
		outerName, outerRest, outerDeeper := strings.Cut(outer, Separator)
		if same := strings.EqualFold(name, outerName); !same || !deeper || !outerDeeper {
			return same && !outerDeeper
		}
		field, outer = rest, outerRest
	}
}

// Overlap reports whether two fields are equal, or one of them lies inside the other.
func Overlap(a, b string) bool { return Inside(a, b) || Inside(b, a) }

// OverlapFold is like Overlap, but ignores letter case.
func OverlapFold(a, b string) bool { return InsideFold(a, b) || InsideFold(b, a) }

// EndsInIndex reports whether a field path ends in a list index, as tags[0] and tags[] do.
func EndsInIndex(indexed string) bool {
	return strings.LastIndex(indexed, ListMark) > strings.LastIndex(indexed, Separator)
}

// HasListAbove reports whether the path indexed treats field, or an object that contains field, as a list. Only the first index
// in the path is considered. For example, the result is true for the path owner[0].name and the field owner.id.
func HasListAbove(indexed, field string) bool {
	list, _, isList := strings.Cut(indexed, ListMark)
	return isList && list != "" && Inside(field, list)
}

// ElementAbove returns the innermost list element on the path indexed that would contain field, or "" if there is none.
// For example, it returns items[2] for the path items[2].note and the field items.owner.
func ElementAbove(indexed, field string) (element string) {
	names, end := strings.Split(field, Separator), 0
	for depth, step := range strings.Split(indexed, Separator) {
		name, _, isList := strings.Cut(step, ListMark)
		if depth == len(names)-1 || name != names[depth] {
			break
		}
		if end += len(step) + len(Separator); isList {
			element = indexed[:end-len(Separator)]
		}
	}
	return element
}

// Segment is one step of a parameter's name or of a JSON Pointer. The name items[0].sku has three segments.
type Segment struct {
	Name      string
	Bracketed bool // The segment was in brackets, so it may be a list index.
}

// LooksLikeIndex reports whether the segment is empty or has only digits.
func (s Segment) LooksLikeIndex() bool { return s.Name == "" || decimal.IsDigits(s.Name) }

// Split splits a parameter's name at dots and brackets, and appends the segments to buffer, which must be empty. A
// malformed name such as a[b, which backends could split in different ways, becomes a single segment. An allowlist permits
// such a name only through the wildcard "*".
func Split(buffer []Segment, name string) []Segment {
	segments := buffer
	for rest := "." + name; rest != ""; {
		opener := rest[0]
		end := strings.IndexAny(rest[1:], ".[]") + 1
		if end == 0 {
			end = len(rest)
		}
		s := Segment{Name: rest[1:end], Bracketed: opener == '['}
		wellFormed := opener == '.' && s.Name != ""
		if rest = rest[end:]; s.Bracketed {
			rest, wellFormed = strings.CutPrefix(rest, "]")
		}
		if !wellFormed || len(segments) == MaxSegments {
			return append(buffer, Segment{Name: name})
		}
		segments = append(segments, s)
	}
	return segments
}

// Format turns a field path with list indexes into a parameter name: a[b][0][c] if nesting is configs.Brackets, or else a.b[0].c.
func Format(indexed string, nesting configs.Nesting) string {
	var name strings.Builder
	for closer := ""; ; {
		end := strings.IndexAny(indexed, Separator+ListMark)
		if end < 0 {
			end = len(indexed)
		}
		name.WriteString(indexed[:end])
		name.WriteString(closer)
		switch {
		case end == len(indexed):
			return name.String()
		case indexed[end] == ListMark[0] || nesting == configs.Brackets:
			name.WriteByte('[')
			closer = "]"
		default:
			name.WriteByte('.')
			closer = ""
		}
		indexed = indexed[end+1:]
	}
}

// IsWord reports whether a name has only ASCII letters, digits and underscores. Nearly all names do,
// and this test is much faster than searching a name for each special character.
func IsWord(name string) bool {
	for i := range len(name) {
		if !escape.Alphanumeric(name[i]) && name[i] != '_' {
			return false
		}
	}
	return true
}

// StartsWithLetter reports whether a name starts with an ASCII letter.
func StartsWithLetter(name string) bool { return name != "" && name[0]|0x20-'a' <= 'z'-'a' }

// StartDifferently reports whether two names start with different ASCII characters, ignoring letter case.
// It is a cheap way to rule out that a backend could confuse the names.
func StartDifferently(a, b string) bool {
	return a != "" && b != "" && a[0]|b[0] < utf8.RuneSelf && a[0]|0x20 != b[0]|0x20
}
