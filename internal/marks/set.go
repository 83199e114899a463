package marks

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/iostate"
)

// Set is the marks of one field, and of the fields inside it. The zero Set has none.
type Set struct {
	nodes []*node
	mark  *mark // the highest mark of the field and of the fields around it, or nil
}

// newSet returns the set of some nodes and of all that they include. outer is the mark of the enclosing field, or nil.
func newSet(outer *mark, nodes ...*node) Set {
	s := Set{mark: outer}
	nodes = slices.DeleteFunc(nodes, func(n *node) bool { return n == nil })
	s.nodes, _ = collect.Reachable(nodes, func(n *node) []*node { return n.includes })
	for _, n := range s.nodes {
		s.mark = higher(s.mark, n.mark)
	}
	return s
}

// higher returns the more sensitive of two marks, or the first if they are equal. Either may be nil.
func higher(a, b *mark) *mark {
	if a == nil || b != nil && sensitive.Compare(b.Sensitive, a.Sensitive) > 0 {
		return b
	}
	return a
}

// IsZero reports whether the set is known to have no marks at any depth.
func (s Set) IsZero() bool { return s.nodes == nil && s.mark == nil }

// Class returns the class of the field itself. A mark on an object holds for all that is inside it, and the highest mark wins.
func (s Set) Class() sensitive.Class {
	if s.mark == nil {
		return sensitive.None
	}
	return s.mark.Sensitive
}

// At returns the marks at the end of a path. A wildcard in the path stands for a member that the rules do not name.
func (s Set) At(path iostate.Path) Set {
	for _, step := range path {
		if s.nodes == nil {
			break
		}
		var inner []*node
		for _, n := range s.nodes {
			if !step.Any {
				inner = append(inner, n.named[step.Name])
			}
			inner = append(inner, n.others)
		}
		s = newSet(s.mark, inner...)
	}
	return s
}

// members returns the marks of all the field's members together.
func (s Set) members() Set {
	var inner []*node
	for _, n := range s.nodes {
		inner = append(slices.AppendSeq(inner, maps.Values(n.named)), n.others)
	}
	return newSet(s.mark, inner...)
}

// Union returns the marks of both sets.
func (s Set) Union(other Set) Set {
	return newSet(higher(s.mark, other.mark), slices.Concat(s.nodes, other.nodes)...)
}

// FromShapes returns only the marks that come from the shapes that are used at the field itself.
func (s Set) FromShapes() Set {
	return newSet(nil, slices.DeleteFunc(slices.Clone(s.nodes), func(n *node) bool { return n.shape == "" })...)
}
