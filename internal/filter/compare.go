package filter

import (
	"maps"
	"slices"
)

// Gap is a part of one tree that another lacks. In its Path, "*" is the members
// that neither tree names.
type Gap struct {
	Path   Path
	Except []string // members that a last "*" leaves out
	// Unfiltered says that the other tree also grants members of any name here,
	// but not the value as it stands, which may be a scalar.
	Unfiltered bool
	// Scalars says that the gap is only a string, number or boolean in the place of an object.
	Scalars bool
}

// Beyond returns what t grants and u does not.
func (t *Tree) Beyond(u *Tree) []Gap { return t.beyond(u, nil, nil) }

func (t *Tree) beyond(u *Tree, path Path, except []string) (gaps []Gap) {
	if t == nil || u == Everything {
		return nil
	}
	if t.scalars && !u.Scalars() {
		gaps = append(gaps, Gap{Path: path, Scalars: true})
	}
	if t == Everything && (!u.Scalars() || u.Others() != Everything) {
		whole := Gap{Path: path, Except: except, Unfiltered: u.Others() == Everything}
		if path == nil {
			whole.Path = Path{{Name: "*", Any: true}}
		}
		if gaps = append(gaps, whole); !whole.Unfiltered {
			return gaps
		}
	}
	var excluded []string
	for _, name := range MemberNames(t, u) {
		if t.Member(name) == nil {
			excluded = append(excluded, name)
		}
		gaps = append(gaps, t.Member(name).beyond(u.Member(name), append(slices.Clip(path), Step{Name: name}), nil)...)
	}
	return append(gaps, t.Others().beyond(u.Others(), append(slices.Clip(path), Step{Name: "*", Any: true}), excluded)...)
}

// MemberNames returns, in order, the members that any of the trees grants or excludes by name.
func MemberNames(trees ...*Tree) []string {
	var names []string
	for _, t := range trees {
		if t != nil {
			names = slices.AppendSeq(names, maps.Keys(t.named))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
