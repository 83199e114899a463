package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/casefold"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// NameTree is a set of paths, in which names that differ only in letter case share a node.
type NameTree struct {
	spellings []string
	whole     bool // a path ends here
	members   map[string]*NameTree
	others    *NameTree
	shapes    []*NameTree // whose members are its own too
}

// nameBuilder makes one tree for each shape, to which all who name the shape point.
type nameBuilder struct {
	shapes *rules.Shapes
	made   map[string]*NameTree
}

func (b nameBuilder) addLists(t *NameTree, lists []iostate.FieldList) {
	for _, list := range lists {
		for _, field := range list.Fields {
			t.add(field.Path)
		}
		for _, use := range list.Shapes {
			name := use.Name.Text
			if b.made[name] == nil {
				b.made[name] = &NameTree{}
				b.addLists(b.made[name], b.shapes.Shape(name).Lists)
			}
			if at := t.grow(use.Path); !slices.Contains(at.shapes, b.made[name]) {
				at.shapes = append(at.shapes, b.made[name])
			}
		}
	}
}

func (t *NameTree) add(path iostate.Path) {
	if last := len(path) - 1; path[last].Any {
		t.grow(path[:last]) // it names nothing
	} else {
		t.grow(path).whole = true
	}
}

// grow returns the node at the end of a path, and makes those that are missing.
func (t *NameTree) grow(path iostate.Path) *NameTree {
	for _, step := range path {
		switch {
		case !step.Any:
			t = t.addMember(step.Name)
		case t.others == nil:
			t.others = &NameTree{}
			fallthrough
		default:
			t = t.others
		}
	}
	return t
}

func (t *NameTree) addMember(name string) *NameTree {
	if t.members == nil {
		t.members = map[string]*NameTree{}
	}
	member := t.members[casefold.String(name)]
	if member == nil {
		member = &NameTree{}
		t.members[casefold.String(name)] = member
	}
	if !member.spelt(name) {
		member.spellings = append(member.spellings, name)
	}
	return member
}

func (t *NameTree) member(name string) *NameTree {
	switch {
	case t == nil:
		return nil
	case t.shapes == nil:
		return t.ownMember(name)
	}
	merged := &NameTree{}
	for _, holder := range t.withShapes() {
		if member := holder.ownMember(name); member != nil {
			merged.spellings, merged.whole = append(merged.spellings, member.spellings...), merged.whole || member.whole
			merged.shapes = append(merged.shapes, member)
		}
	}
	if merged.shapes == nil {
		return nil
	}
	return merged
}

// withShapes returns the node and all whose members are its own too, each once.
func (t *NameTree) withShapes() []*NameTree {
	all := []*NameTree{t}
	for i := 0; i < len(all); i++ {
		for _, shape := range all[i].shapes {
			if !slices.Contains(all, shape) {
				all = append(all, shape)
			}
		}
	}
	return all
}

func (t *NameTree) ownMember(name string) *NameTree {
	if member := t.members[casefold.String(name)]; member != nil {
		return member
	}
	return t.others
}

func (t *NameTree) spelt(name string) bool { return t != nil && slices.Contains(t.spellings, name) }

// has reports whether the rules name a field, in just that spelling.
func (t *NameTree) has(field string) bool {
	var last string
	for name := range strings.SplitSeq(field, separator) {
		t, last = t.member(name), name
	}
	return t.spelt(last)
}

func (t *NameTree) hasRivals() bool {
	if t == nil {
		return false
	}
	for _, member := range t.members {
		if t.others != nil || len(member.spellings) > 1 || member.hasRivals() {
			return true
		}
	}
	return t.shapes != nil || t.others.hasRivals() // which shapes meet where, only a request shows
}

// rival returns another spelling of this node's name that the grant around it does not wholly cover.
func (t *NameTree) rival(name string, around *filter.Tree) string {
	if t == nil {
		return ""
	}
	for _, spelling := range t.spellings {
		if spelling != name && around.Member(spelling) != filter.Everything {
			return spelling
		}
	}
	return ""
}
