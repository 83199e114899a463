package input

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	maxPlaces  = 512 // that are learnt of one body; a power of two
	maxMembers = 128 // of those, inside one place
)

// place is where values stand in a body: one member, in every element of the lists around it.
// The rules are asked about it once, and it remembers what came next the last time.
type place struct {
	label       []byte // from before its name to its value, as it was last spelt
	first, next *place // the guesses for its own first member, and for the member after it
	objects     int    // how many have stood here
	values      int    // how many of the parent's objects have had this member
	lastIn      int    // which of the parent's objects last had this member

	takesScalars bool // any string, number or boolean, but for its type
	isLearnt     bool // or else it serves one value only
	isField      bool // as all are but the top of a body
	wasNull      bool // as a member's whole value
	wasNoRecord  bool // a scalar or an empty list has stood here
	refused      bool // a problem names each field once
	check        typeCheck

	parent  *place
	name    []byte
	number  int // among the learnt
	level   int
	members int // that are learnt
	grant   *filter.Tree
	ignored *filter.Tree
	types   *rules.Types
	names   *NameTree
}

func (p *place) holdTo(grant *filter.Tree, types *rules.Types, names *NameTree) {
	p.grant, p.types, p.names = grant, types, names
	p.takesScalars = grant.Scalars()
	if p.isField {
		p.check = newTypeCheck(types.Type())
	}
}

// places is what has been learnt of one body. Its size is fixed: a member for which it has no room is looked up each time.
type places struct {
	learnt [maxPlaces]place
	count  int
	byName [2 * maxPlaces]uint16 // open addressing; 0 is free, since the top has no name to be found by
	spare  []*place              // one for each level
}

func (all *places) reset() {
	clear(all.learnt[:all.count])
	clear(all.byName[:])
	for _, spare := range all.spare {
		*spare = place{}
	}
	all.count, all.spare = 0, all.spare[:min(len(all.spare), maxMembers)]
}

// top returns the place of the whole text, which is the value of a field unless that is empty.
func (all *places) top(field string, grant *filter.Tree, types *rules.Types, names *NameTree) *place {
	top := &all.learnt[0]
	top.name, top.isField, top.isLearnt, all.count = []byte(field), field != "", true, 1
	top.holdTo(grant, types, names)
	return top
}

// member returns the place of a member, and whether it is a new one that is not yet held to the rules.
func (all *places) member(parent *place, name []byte, hash uint32) (p *place, isNew bool) {
	const scatter = 97 // keeps one name's places apart
	slot := (int(hash>>16) + parent.number*scatter) % len(all.byName)
	for ; all.byName[slot] != 0; slot = (slot + 1) % len(all.byName) {
		if p := &all.learnt[all.byName[slot]]; p.parent == parent && bytes.Equal(p.name, name) {
			return p, false
		}
	}
	if parent.isLearnt && parent.members < maxMembers && all.count < maxPlaces {
		p, all.byName[slot] = &all.learnt[all.count], uint16(all.count)
		p.isLearnt, p.number = true, all.count
		all.count++
		parent.members++
	} else {
		for len(all.spare) <= parent.level {
			all.spare = append(all.spare, &place{})
		}
		p = all.spare[parent.level]
		*p = place{}
	}
	p.parent, p.name, p.level, p.isField = parent, name, parent.level+1, true
	return p, true
}

// guessed returns the member whose label starts a text, if that is p or one of the next few. Optional members may be missing.
func (p *place) guessed(text []byte) *place {
	for range 3 {
		if p == nil || bytes.HasPrefix(text, p.label) {
			return p
		}
		p = p.next
	}
	return nil
}

// isAt reports whether a path of names leads from the top of the text to p.
func (p *place) isAt(path iostate.Path) bool {
	if len(path) != p.level {
		return false
	}
	for ; p.level > 0; p = p.parent {
		if string(p.name) != path[p.level-1].Name {
			return false
		}
	}
	return true
}

// appendPath appends the names that lead to p.
func (p *place) appendPath(path [][]byte) [][]byte {
	start := len(path)
	for ; p != nil && p.isField; p = p.parent {
		path = append(path, p.name)
	}
	slices.Reverse(path[start:])
	return path
}
