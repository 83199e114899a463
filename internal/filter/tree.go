// Package filter copies the granted fields of a JSON document in one pass.
package filter

import "maps"

// Tree is an immutable set of fields. The nil Tree grants nothing.
type Tree struct {
	named  map[string]*Tree // a nil entry is an exception to others
	others *Tree            // the grant of every member that is not named
	index  index

	scalars    bool // a string, number or boolean may stand in the object's place
	hasScalars bool // that is so here, or somewhere inside
}

// Everything grants a value with all that is inside it.
var Everything = &Tree{}

func newTree(named map[string]*Tree, others *Tree, scalars bool) *Tree {
	if others == nil {
		maps.DeleteFunc(named, func(_ string, child *Tree) bool { return child == nil })
		if len(named) == 0 && !scalars {
			return nil
		}
	}
	t := &Tree{named: named, others: others, index: newIndex(named), scalars: scalars}
	t.hasScalars = scalars || others != nil && others.hasScalars
	for _, child := range named {
		t.hasScalars = t.hasScalars || child != nil && child.hasScalars
	}
	return t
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
	return newTree(named, others, scalars)
}

// Union returns what either tree grants.
func (t *Tree) Union(u *Tree) *Tree {
	switch {
	case t == nil || u == Everything:
		return u
	case u == nil || t == Everything:
		return t
	}
	named := make(map[string]*Tree, len(t.named)+len(u.named))
	for _, side := range []*Tree{t, u} {
		for name := range side.named {
			if _, done := named[name]; !done {
				named[name] = t.Member(name).Union(u.Member(name))
			}
		}
	}
	return newTree(named, t.others.Union(u.others), t.scalars || u.scalars)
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
	if others == t.Others() && maps.Equal(named, t.named) {
		return t
	}
	return newTree(named, others, t.scalars)
}

// Member returns what t grants of the member with that name.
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

// At returns what t grants at the end of a path of names.
func (t *Tree) At(path Path) *Tree {
	for _, step := range path {
		t = t.Member(step.Name)
	}
	return t
}
