package route

import (
	"cmp"
	"strings"
)

// node is one segment of some path templates. It knows only where the parameters
// are: each template matches their names, and the text beside them, itself.
type node[T any] struct {
	literal         map[string]*node[T]
	parameter, rest *node[T]
	entries         []T // of the templates that end here
}

const restSegment = "{...}"

// add adds an entry at a template's pattern.
func (n *node[T]) add(pattern string, entry T) {
	for segment := range strings.SplitSeq(pattern, "/") {
		n = n.child(segment)
	}
	n.entries = append(n.entries, entry)
}

func (n *node[T]) child(segment string) *node[T] {
	switch {
	case segment == restSegment:
		n.rest = cmp.Or(n.rest, &node[T]{})
		return n.rest
	case strings.Contains(segment, "{"):
		n.parameter = cmp.Or(n.parameter, &node[T]{})
		return n.parameter
	case n.literal == nil:
		n.literal = map[string]*node[T]{}
	}
	n.literal[segment] = cmp.Or(n.literal[segment], &node[T]{})
	return n.literal[segment]
}

// find offers take the entries that may fit a canonical path, until it takes some. From
// the left, a literal segment comes before a parameter, and that before the rest of a path.
func (n *node[T]) find(path string, take func([]T) bool) (taken bool) {
	segment, rest, more := strings.Cut(path, "/")
	for _, next := range [...]*node[T]{n.literal[segment], n.parameter} {
		switch {
		case next == nil:
		case !more && next.entries != nil && take(next.entries):
			return true
		case next.rest != nil && !more && take(next.rest.entries), more && next.find(rest, take):
			return true
		}
	}
	return n.rest != nil && take(n.rest.entries)
}

// reaches reports whether some template has a path that starts with those segments.
func (n *node[T]) reaches(path string) bool {
	segment, rest, more := strings.Cut(path, "/")
	for _, next := range [...]*node[T]{n.literal[segment], n.parameter} {
		if next != nil && (!more || next.reaches(rest)) {
			return true
		}
	}
	return n.rest != nil
}
