package filter

import (
	"cmp"
	"math"
	"slices"
)

// Union returns what either tree grants.
func (t *Tree) Union(u *Tree) *Tree { return (&merger{room: math.MaxInt}).union(t, u) }

// Merge returns one tree that filters an object as the set does, once Meeting has added the grants of the guards that hold.
// The result has no guards on the object itself. size counts the trees and members that Merge made, as a measure of their memory.
// The result is nil if size would exceed maxSize, as it can when recursive shapes overlap.
func (s Set) Merge(maxSize int) (_ *Tree, size int) {
	if s.Whole() {
		return Everything, 0
	}
	m := merger{room: maxSize - 1}
	top := &Tree{named: map[string]*Tree{}, others: m.unionOf(s.Others())}
	for _, t := range s {
		for name := range t.named {
			if _, done := top.named[name]; !done && m.room >= 0 {
				m.room--
				top.named[name] = m.unionOf(s.Member(name))
			}
		}
	}
	if m.room < 0 {
		return nil, maxSize
	}
	return cmp.Or(top.finished(), noMembers), maxSize - m.room
}

// merger makes unions of trees.
type merger struct {
	// made holds the pairs of linked trees that have been begun, since those may be met again.
	made map[[2]*Tree]*Tree
	// room is how many more trees, members and guards may be made. Once it is negative, the results are incomplete and must not be used.
	room int
}

func (m *merger) unionOf(s Set) (all *Tree) {
	for _, t := range s {
		all = m.union(all, t)
	}
	return all
}

func (m *merger) union(t, u *Tree) *Tree {
	switch {
	case t == nil || u == Everything:
		return u
	case u == nil || t == Everything || t == u:
		return t
	case m.made[[2]*Tree{t, u}] != nil:
		return m.made[[2]*Tree{t, u}]
	}
	if m.room -= 1 + len(t.named) + len(u.named) + len(t.guards) + len(u.guards); m.room < 0 {
		return nil
	}
	both := &Tree{
		named: make(map[string]*Tree, len(t.named)+len(u.named)), scalars: t.scalars || u.scalars, hasScalars: t.hasScalars || u.hasScalars,
		mask: max(t.mask, u.mask), guards: slices.Concat(t.guards, u.guards), varies: t.varies || u.varies, linked: t.linked && u.linked,
		hasMasks: t.hasMasks || u.hasMasks, hasGuards: t.hasGuards || u.hasGuards, shapes: slices.Concat(t.shapes, u.shapes),
	}
	if both.linked {
		if m.made == nil {
			m.made = map[[2]*Tree]*Tree{}
		}
		m.made[[2]*Tree{t, u}] = both
	}
	for _, side := range []*Tree{t, u} {
		for name := range side.named {
			if _, done := both.named[name]; !done {
				both.named[name] = m.union(t.Member(name), u.Member(name))
			}
		}
	}
	both.others = m.union(t.others, u.others)
	return both.finished()
}
