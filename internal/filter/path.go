package filter

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// MaxPathLength is the most names that a path may have.
const MaxPathLength = 32

// Step is one level of a Path: a member's name, or any member.
type Step struct {
	Name string
	Any  bool
}

// Path leads from the top of a document to a field. Arrays add no step.
type Path []Step

// ParsePath reads a dotted path. "*" is any member, and a backslash makes the
// next character an ordinary one.
func ParsePath(text string) (Path, error) {
	var path Path
	var name strings.Builder
	escaped := false
	for i := 0; i <= len(text); i++ {
		switch {
		case i == len(text) || text[i] == '.':
			if name.Len() == 0 {
				return nil, errors.New(`it has an empty name; write \\. for a dot that is part of a name`)
			}
			path = append(path, Step{Name: name.String(), Any: name.String() == "*" && !escaped})
			name.Reset()
			escaped = false
		case text[i] == '\\' && i+1 < len(text):
			i++
			escaped = true
			name.WriteByte(text[i])
		default:
			name.WriteByte(text[i])
		}
	}
	if len(path) > MaxPathLength {
		return nil, fmt.Errorf("it has more than %d names", MaxPathLength)
	}
	return path, nil
}

// String joins the names with dots, as a caller would write them in a query.
func (p Path) String() string {
	if len(p) == 1 {
		return p[0].Name
	}
	names := make([]string, len(p))
	for i, step := range p {
		names[i] = step.Name
	}
	return strings.Join(names, ".")
}

var nameEscaper = strings.NewReplacer(`\`, `\\`, `.`, `\.`, `*`, `\*`)

// Escaped spells the path as ParsePath reads it. Unlike String, it tells the
// name "a.b" from b inside a.
func (p Path) Escaped() string {
	names := make([]string, len(p))
	for i, step := range p {
		if names[i] = "*"; !step.Any {
			names[i] = nameEscaper.Replace(step.Name)
		}
	}
	return strings.Join(names, ".")
}

// ContainsPath reports whether a path is among the paths.
func ContainsPath(paths []Path, wanted Path) bool {
	return slices.ContainsFunc(paths, func(path Path) bool { return slices.Equal(path, wanted) })
}

// Wildcards counts the steps that are any member.
func (p Path) Wildcards() (count int) {
	for _, step := range p {
		if step.Any {
			count++
		}
	}
	return count
}

// Overlaps reports whether the two can lead to one field, or one of them to a field inside the other's.
func (p Path) Overlaps(other Path) bool {
	for i := range min(len(p), len(other)) {
		if !p[i].Any && !other[i].Any && p[i].Name != other[i].Name {
			return false
		}
	}
	return true
}

// Covers reports whether all that the other leads to is a field that the path leads to, or lies inside one.
func (p Path) Covers(other Path) bool {
	return len(p) <= len(other) && slices.EqualFunc(p, other[:len(p)], func(want, step Step) bool { return want.Any || want == step })
}

// ReachesInto reports whether the path leads to a part, and only a part, of what the other does. An exclusion takes no more
// than that from an entry with a mask, a condition or a shape: one that covers the entry is there to make room for it.
func (p Path) ReachesInto(other Path) bool { return p.Overlaps(other) && !p.Covers(other) }
