// Package filter copies the granted fields of a JSON document in one pass.
package filter

import (
	"maps"
	"slices"
)

// Tree is an immutable set of fields. The nil Tree grants nothing. One that a Linker made may have cycles.
type Tree struct {
	named  map[string]*Tree // a nil entry is an exception to others
	others *Tree            // the grant of every member that is not named
	index  index

	scalars    bool // a string, number or boolean may stand in the object's place
	hasScalars bool // that is so here, or somewhere inside

	mask      Mask    // such a value is granted masked
	guards    []Guard // more is granted of an object that meets a condition
	varies    bool    // there is a mask or a guard here, or somewhere inside
	hasMasks  bool    // there is a mask here, or somewhere inside
	hasGuards bool    // there is a guard here, or somewhere inside

	watched  uint8 // not 0 in the stand-in for a member of a Watcher, whose real grant is others
	original *Tree // not nil in a Survey's copy of a tree

	linked bool     // it may be met again, by another path or inside itself
	shape  string   // the shape that it is, if it is just one
	shapes []string // every shape that the lists use at this place
}

// Everything grants a value with all that is inside it.
var Everything = &Tree{}

// finished returns a tree whose members are in place, or nil if it grants nothing.
func (t *Tree) finished() *Tree {
	t.indexMembers()
	if t.others == nil && len(t.named) == 0 && !t.scalars && t.mask == Unmasked && len(t.guards) == 0 {
		return nil
	}
	t.hasScalars, t.varies = t.hasScalars || t.scalars, t.varies || t.mask != Unmasked || len(t.guards) > 0
	t.hasMasks, t.hasGuards = t.hasMasks || t.mask != Unmasked, t.hasGuards || len(t.guards) > 0
	for inner := range t.inside {
		t.hasMasks, t.hasGuards = t.hasMasks || inner.hasMasks, t.hasGuards || inner.hasGuards
		t.hasScalars, t.varies, t.linked = t.hasScalars || inner.hasScalars, t.varies || inner.varies, t.linked || inner.linked
	}
	return t
}

func (t *Tree) indexMembers() {
	if t.others == nil {
		maps.DeleteFunc(t.named, func(_ string, child *Tree) bool { return child == nil })
	}
	t.index = newIndex(t.named)
}

// inside yields the trees that t points to.
func (t *Tree) inside(yield func(*Tree) bool) {
	for _, child := range t.named {
		if child != nil && !yield(child) {
			return
		}
	}
	for _, guard := range t.guards {
		if guard.Grant != nil && !yield(guard.Grant) {
			return
		}
	}
	if t.others != nil {
		yield(t.others)
	}
}

// GrantScalars returns the tree that grants a string, number or boolean at each path, and nothing inside an object there.
func GrantScalars(paths ...Path) *Tree { return grant(paths, onlyScalars) }

var onlyScalars = &Tree{index: newIndex(nil), scalars: true, hasScalars: true}

// Scalars reports whether t grants a value that is a string, a number or a boolean.
func (t *Tree) Scalars() bool { return t == Everything || t != nil && t.scalars }

// Grant returns the tree that grants the paths. A lone "*" is Everything.
func Grant(paths ...Path) *Tree {
	for _, path := range paths {
		if len(path) == 1 && path[0].Any {
			return Everything
		}
	}
	return grant(paths, Everything)
}

// grant returns the tree that has the leaf at the end of each path.
func grant(paths []Path, leaf *Tree) *Tree {
	scalars := false
	var anyMember []Path
	byName := map[string][]Path{}
	for _, path := range paths {
		switch {
		case len(path) == 0 && leaf == Everything:
			return Everything
		case len(path) == 0:
			scalars = true
		case path[0].Any:
			anyMember = append(anyMember, path[1:])
		default:
			byName[path[0].Name] = append(byName[path[0].Name], path[1:])
		}
	}
	var others *Tree
	if anyMember != nil {
		others = grant(anyMember, leaf)
	}
	named := make(map[string]*Tree, len(byName))
	for name, rest := range byName {
		named[name] = grant(rest, leaf).Union(others)
	}
	return (&Tree{named: named, others: others, scalars: scalars}).finished()
}

// Without returns t less one path, or t itself if that takes nothing away.
func (t *Tree) Without(path Path) *Tree {
	if t == nil || len(path) == 0 {
		return nil
	}
	step, rest := path[0], path[1:]
	named, others := map[string]*Tree{}, t.Others()
	maps.Copy(named, t.named)
	if step.Any {
		for name, child := range named {
			named[name] = child.Without(rest)
		}
		others = others.Without(rest)
	} else {
		child := t.Member(step.Name)
		if smaller := child.Without(rest); smaller != child {
			named[step.Name] = smaller
		}
	}
	var guards []Guard
	for _, guard := range t.guards {
		if guard.Grant = guard.Grant.Without(path); guard.Grant != nil {
			guards = append(guards, guard)
		}
	}
	if others == t.Others() && maps.Equal(named, t.named) && slices.Equal(guards, t.guards) {
		return t
	}
	return (&Tree{named: named, others: others, scalars: t.scalars, mask: t.mask, guards: guards, shapes: t.shapes}).finished()
}

// Rest returns Everything less each path that t grants, as Without would leave it. t may have cycles, but only whole grants.
func (t *Tree) Rest() *Tree { return t.rest(map[*Tree]*Tree{nil: Everything, Everything: nil}) }

func (t *Tree) rest(made map[*Tree]*Tree) *Tree {
	if rest, begun := made[t]; begun {
		return rest
	}
	rest := &Tree{named: make(map[string]*Tree, len(t.named)), linked: t.linked}
	made[t] = rest
	for name, child := range t.named {
		rest.named[name] = child.rest(made)
	}
	rest.others = t.others.rest(made)
	made[t] = rest.finished()
	return made[t]
}

// Member returns what t grants of the member with that name, whatever the object holds.
func (t *Tree) Member(name string) *Tree {
	if t != nil {
		if child, ok := t.named[name]; ok {
			return child
		}
	}
	return t.Others()
}

// Others returns what t grants of the members that it does not name.
func (t *Tree) Others() *Tree {
	if t == nil || t == Everything {
		return t
	}
	return t.others
}

// Names reports whether t grants the member by its name, not through "*".
func (t *Tree) Names(name string) bool { return t != nil && t.named[name] != nil }

// Mentions reports whether t grants or excludes the member by its name.
func (t *Tree) Mentions(name string) bool {
	if t == nil {
		return false
	}
	_, mentions := t.named[name]
	return mentions
}

// At returns what t grants at the end of a path of names.
func (t *Tree) At(path Path) *Tree {
	for _, step := range path {
		t = t.Member(step.Name)
	}
	return t
}
