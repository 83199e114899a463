package iostate

import (
	"slices"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/filter"
)

const maxListLength = 10_000

func (p *parser) fieldLists(n node, key string) []FieldList {
	if n.Value.Kind() == '[' {
		p.Errorf(p.at(n), `%s must give lists by role, as in {"permitAll": […]}`, key)
		return nil
	}
	var lists []FieldList
	for _, m := range p.byRole(n, key) {
		list := FieldList{Role: m.key}
		p.entries(&list, m.value, key)
		p.checkList(list, key)
		lists = append(lists, list)
	}
	return lists
}

// entries reads a field list, whose entries are names or objects.
func (p *parser) entries(list *FieldList, n node, key string) {
	array, isArray := n.Value.(*hujson.Array)
	switch {
	case n.Value.Kind() == '{':
		p.entry(list, n, key)
		return
	case !isArray || len(array.Elements) > maxListLength:
		list.Fields = p.fields(n, key)
		return
	}
	for i := range array.Elements {
		switch element := &array.Elements[i]; element.Value.Kind() {
		case '{':
			p.entry(list, element, key)
		case '"':
			list.Fields = append(list.Fields, p.fields(element, key)...)
		default:
			p.Errorf(p.at(element), `each entry of %s must be a string, or an object such as {"field": "card", "mask": "last4"}`, key)
		}
	}
	if count := len(list.Fields) + len(list.Shapes); count > maxListLength {
		p.Errorf(p.at(n), "the list has %d entries; the limit is %d", count, maxListLength)
		list.Fields, list.Shapes = nil, nil
	}
}

// checkList reports the entries that have no effect. What an exclusion takes from a shape, only package rules can say.
func (p *parser) checkList(list FieldList, key string) {
	plain := list.grants(func(field Field) {
		if !list.MayTakeFrom(field.Path) {
			p.Errorf(field.At, `"-%s" takes nothing away: this list does not grant it`, field.Path)
		}
	})
	warn := func(path Path, keep *Condition, at Position) {
		switch {
		case hasWildcard(path) || path == nil:
		case plain.At(path) == filter.Everything && key == "REQUEST":
			p.Warnf(at, `this list also grants all of %q, so the entry refuses nothing`, path.String())
		case plain.At(path) == filter.Everything:
			p.Warnf(at, `this list also grants all of %q, so the entry hides nothing; add "-%s" beside it`, path.String(), path.Escaped())
		case keep != nil && list.grantsInside(path):
			p.Warnf(at, `another entry of this list grants a field inside %q, and does so for the elements that fail keep too; move that entry into a shape`, path.String())
		}
	}
	for _, field := range list.Fields {
		if !field.IsPlain() {
			warn(field.Path, field.Keep, field.At)
		}
	}
	for _, use := range list.Shapes {
		warn(use.Path, use.Keep, use.Name.At)
	}
}

// grantsInside reports whether an entry of the list names a field inside the given one.
func (l FieldList) grantsInside(outer Path) bool {
	isInside := func(path Path) bool { return len(path) > len(outer) && outer.Covers(path) }
	return slices.ContainsFunc(l.Fields, func(f Field) bool { return !f.Excluded && isInside(f.Path) }) ||
		slices.ContainsFunc(l.Shapes, func(use ShapeUse) bool { return isInside(use.Path) })
}

func (p *parser) fields(n node, key string) []Field {
	names := p.names(n, key)
	if len(names) > maxListLength {
		p.Errorf(p.at(n), "the list has %d entries; the limit is %d", len(names), maxListLength)
		return nil
	}
	var fields []Field
	for _, name := range names {
		text, excluded := strings.CutPrefix(name.Text, "-")
		if excluded && key != "RESPONSE" && key != "SHAPES" {
			p.Errorf(name.At, "%q: only a RESPONSE list can take a field away", name.Text)
		} else if path, ok := p.path(Name{strings.TrimSpace(text), name.At}); ok {
			fields = append(fields, Field{Path: path, Excluded: excluded, At: name.At})
		}
	}
	return fields
}

func (p *parser) required(n node) []Field {
	fields := p.fields(n, "REQUIRED")
	for _, field := range fields {
		if hasWildcard(field.Path) {
			p.Errorf(field.At, "REQUIRED takes the names of fields, not *")
		}
	}
	return fields
}

func hasWildcard(path Path) bool { return path.Wildcards() > 0 }

// IsPlain reports whether the entry has neither a mask nor a condition.
func (f Field) IsPlain() bool {
	return f.Mask == filter.Unmasked && f.Where == nil && f.Keep == nil && f.ValueWhere == nil
}

// Conditions returns the conditions of the list's own entries: each where and each keep.
func (l FieldList) Conditions() (all []*Condition) {
	for _, field := range l.Fields {
		all = append(all, field.Where, field.Keep, field.ValueWhere)
	}
	for _, use := range l.Shapes {
		all = append(all, use.Where, use.Keep, use.ValueWhere)
	}
	return slices.DeleteFunc(all, func(c *Condition) bool { return c == nil })
}

// IsPlain reports whether the list has no mask, condition or shape.
func (l FieldList) IsPlain() bool {
	return l.Shapes == nil && !slices.ContainsFunc(l.Fields, func(f Field) bool { return !f.IsPlain() })
}

// MayTakeFrom reports whether an exclusion reaches into an entry with a mask, a condition or a shape.
func (l FieldList) MayTakeFrom(exclusion Path) bool {
	return slices.ContainsFunc(l.Fields, func(f Field) bool { return !f.IsPlain() && exclusion.ReachesInto(f.Path) }) ||
		slices.ContainsFunc(l.Shapes, func(use ShapeUse) bool { return exclusion.ReachesInto(use.Path) })
}

// Grants returns the fields that the list grants outright: without a mask, a condition or a shape.
func (l FieldList) Grants() *filter.Tree { return l.grants(func(Field) {}) }

func (l FieldList) grants(useless func(Field)) *filter.Tree {
	var paths []Path
	var scalars []Path
	for _, field := range l.Fields {
		switch {
		case !field.IsPlain():
		case field.Scalars:
			scalars = append(scalars, field.Path)
		case !field.Excluded:
			paths = append(paths, field.Path)
		}
	}
	// Scalars are kept apart, or "*" would swallow them, and lose them to an exclusion further in.
	left, scalarsLeft := filter.Grant(paths...), filter.GrantScalars(scalars...)
	granted := left.Union(scalarsLeft)
	for _, field := range l.Fields {
		if !field.Excluded {
			continue
		}
		// Judged against the grants alone, so that the order of exclusions does not matter.
		if granted.Without(field.Path) == granted {
			useless(field)
		}
		left, scalarsLeft = left.Without(field.Path), scalarsLeft.Without(field.Path)
	}
	return left.Union(scalarsLeft)
}
