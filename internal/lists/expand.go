package lists

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
)

// maxWrittenOut bounds the entries that WrittenOut takes from shapes below the top.
const maxWrittenOut = 1000

// Reached returns the shapes that the lists name, and those that these name, each once.
func (s *Shapes) Reached(lists []iostate.FieldList) (reached []*iostate.Shape) {
	seen := map[*iostate.Shape]bool{nil: true}
	for i := 0; ; i++ {
		for _, list := range lists {
			for _, use := range list.Shapes {
				if shape := s.byName[use.Name.Text]; !seen[shape] {
					seen[shape], reached = true, append(reached, shape)
				}
			}
		}
		if i == len(reached) {
			return reached
		}
		lists = reached[i].Lists
	}
}

// WithReached returns the lists, followed by those of the shapes that they reach.
func (s *Shapes) WithReached(lists []iostate.FieldList) []iostate.FieldList {
	all := slices.Clone(lists)
	for _, shape := range s.Reached(lists) {
		all = append(all, shape.Lists...)
	}
	return all
}

// Written is a list with the paths of its entries as they are where a shape has put it.
type Written struct {
	iostate.FieldList
	Shape string   // that it is of, or empty
	Roles []string // of it, and of the lists that lead to it; a caller needs all

	within []string // the shapes that lead to it
	at     filter.Path
	where  *iostate.Condition
}

// WrittenOut returns the lists, and after them those of their shapes, nearest first. Only the top is
// complete: below it, it stops where a shape would repeat, and at a size. What a caller sees must come from Grant.
func (s *Shapes) WrittenOut(lists []iostate.FieldList) (all []Written) {
	for _, list := range lists {
		all = append(all, Written{FieldList: list, Roles: []string{list.Role.Text}})
	}
	size, atTop := 0, map[[2]string]bool{}
	for i := 0; i < len(all); i++ {
		outer := all[i]
		for _, use := range outer.Shapes {
			shape, at := s.byName[use.Name.Text], slices.Concat(outer.at, use.Path)
			top := [2]string{outer.Role.Text, use.Name.Text}
			if shape == nil || slices.Contains(outer.within, use.Name.Text) || len(at) == 0 && atTop[top] || len(at) > 0 && size > maxWrittenOut {
				continue
			}
			atTop[top] = atTop[top] || len(at) == 0
			for _, list := range shape.Lists {
				inner := Written{
					FieldList: list, Shape: use.Name.Text, Roles: append(slices.Clip(outer.Roles), list.Role.Text),
					within: append(slices.Clip(outer.within), use.Name.Text), at: at, where: cmp.Or(use.Where, outer.where),
				}
				inner.Fields = slices.Clone(list.Fields)
				for j := range inner.Fields {
					field := &inner.Fields[j]
					field.Path, field.Where = slices.Concat(at, field.Path), cmp.Or(field.Where, inner.where)
				}
				all, size = append(all, inner), size+len(list.Fields)+len(list.Shapes)
			}
		}
	}
	return all
}

// Uses returns the list's entries that name a shape, with their paths from the top.
func (w Written) Uses() []iostate.ShapeUse {
	uses := slices.Clone(w.Shapes)
	for i := range uses {
		uses[i].Path = slices.Concat(w.at, uses[i].Path)
	}
	return uses
}

// Fields returns the entries of WrittenOut that name a field.
func (s *Shapes) Fields(lists ...[]iostate.FieldList) (fields []iostate.Field) {
	for _, list := range s.WrittenOut(slices.Concat(lists...)) {
		fields = append(fields, list.Fields...)
	}
	return fields
}

// CountsFor reports whether a caller with those roles has the list.
func (w Written) CountsFor(roles []string) bool {
	return !slices.ContainsFunc(w.Roles, func(role string) bool { return role != iostate.PermitAll && !slices.Contains(roles, role) })
}
