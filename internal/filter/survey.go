package filter

import (
	"slices"
	"sync"
)

// Survey filters exactly as its tree does, and also finds the point in a document after which no further name is removed.
// The decision log then need not read the rest of the document in order to list the removed fields.
//
// It costs next to nothing, since the vector path looks a name up only if the element before did not have it in the same place.
// A Survey has a copy of the tree that gives the stand-in unnamed for any member that is not granted. That makes the assembly
// leave the member to Go, which notes the name, and then treats the member as not granted.
type Survey struct{ tree *Tree }

// unnamed is the grant of the other members in a Survey's tree. Only machine.item may meet it.
var unnamed = &Tree{varies: true}

// NewSurvey returns nil if the processor lacks the vector instructions, or if t is large or has more than plain names.
func NewSurvey(t *Tree) *Survey {
	room := 256 // copies; a shape is copied for each place where it is used, so a recursive one never fits
	var copyOf func(*Tree) *Tree
	copyOf = func(t *Tree) *Tree {
		if room--; room < 0 || t.others != nil || t.hasScalars || t.varies {
			room = -1
			return nil
		}
		c := &Tree{named: make(map[string]*Tree, len(t.named)), others: unnamed, original: t}
		for name, inner := range t.named {
			if c.named[name] = inner; inner != Everything {
				c.named[name] = copyOf(inner)
			}
		}
		c.index = newIndex(c.named)
		return c
	}
	if !hasVectors || t == nil || t == Everything {
		return nil
	}
	if tree := copyOf(t); room >= 0 {
		return &Survey{tree}
	}
	return nil
}

// Append is Tree.Append. Each member that it removes at or after src[settled] has the place and the name of one that it removed before.
func (s *Survey) Append(dst, src []byte, maxDepth int) (_ []byte, settled int, _ error) {
	found := findings.Get().(*removedNames)
	defer findings.Put(found)
	found.count, found.stops, found.settled = 0, 0, 0
	dst, err := s.tree.appendSurveyed(dst, src, maxDepth, found)
	return dst, found.settled, err
}

var findings = sync.Pool{New: func() any { return &removedNames{} }}

// removedNames is what a Survey has found so far.
type removedNames struct {
	names   [64]removedName
	count   int // of names
	stops   int // how often the assembly has left such a member to Go
	settled int
}

type removedName struct {
	in         *Tree
	start, end int
}

// note adds the member of an object whose name is src[start:end]. It reports false if the survey must end, because it has
// found too many names or is slowing the filter down, as when the members of a list's elements are in no fixed order.
func (r *removedNames) note(in *Tree, src []byte, start, end int) bool {
	if r.stops++; r.count == len(r.names) || r.stops > 2*len(r.names)+start/1024 {
		r.settled = len(src)
		return false
	}
	if !slices.ContainsFunc(r.names[:r.count], func(n removedName) bool { return n.in == in && string(src[n.start:n.end]) == string(src[start:end]) }) {
		r.names[r.count], r.count, r.settled = removedName{in, start, end}, r.count+1, max(r.settled, end)
	}
	return true
}
