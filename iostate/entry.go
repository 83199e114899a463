package iostate

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/source"
)

// entry reads an entry of a field list that is an object. After an error it adds nothing.
func (p *parser) entry(list *FieldList, n node, key string) {
	var names []Name
	var shape Name
	field, errorsBefore := Field{At: p.at(n)}, len(p.Diagnostics)
	p.object(n, "an entry of "+key, keys{
		"field":  func(n node) { names = append(names, p.name(n, "field")) },
		"fields": func(n node) { names = append(names, p.entryFields(n)...) },
		"where":  func(n node) { field.Where = p.condition(n) },
		"keep":   func(n node) { field.Keep = p.condition(n) },
		"mask": func(n node) {
			if field.Mask = p.mask(n); key == "REQUEST" {
				p.Errorf(p.at(n), "mask is only for a RESPONSE list, or a shape")
			}
		},
		"shape": func(n node) {
			if shape = p.name(n, "shape"); shape.Text == "" {
				p.Errorf(shape.At, "shape must name one of SHAPES")
			}
		},
		"scalars": func(n node) { field.Scalars = p.flag(n, "scalars") },
	})
	paths := p.entryPaths(names)
	if p.Diagnostics[errorsBefore:].Err() != nil || !p.checkEntry(field, shape, names != nil) {
		return
	}
	if key == "REQUEST" {
		field.Where, field.ValueWhere = nil, field.Where
	}
	if !p.checkEntryPaths(field, paths) {
		return
	}
	if names == nil {
		list.Shapes = append(list.Shapes, ShapeUse{Name: shape})
	}
	for _, field.Path = range paths {
		if shape.Text != "" {
			list.Shapes = append(list.Shapes, ShapeUse{Name: shape, Path: field.Path, Where: field.Where, Keep: field.Keep, ValueWhere: field.ValueWhere})
		}
		if own := field; shape.Text == "" {
			list.Fields = append(list.Fields, own)
		} else if own.Keep = nil; field.Scalars || field.Mask != filter.Unmasked {
			list.Fields = append(list.Fields, own)
		}
	}
}

func (p *parser) entryFields(n node) []Name {
	names := p.names(n, "fields")
	if len(names) == 0 && n.Value.Kind() == '[' {
		p.Errorf(p.at(n), "fields names no field")
	}
	return names
}

func (p *parser) entryPaths(names []Name) (paths []Path) {
	for _, name := range names {
		if strings.HasPrefix(name.Text, "-") {
			p.Errorf(name.At, "%q: only a string can take a field away", name.Text)
		} else if path, ok := p.path(name); ok {
			paths = append(paths, path)
		}
	}
	return paths
}

// checkEntry reports whether the keys of an entry go together.
func (p *parser) checkEntry(field Field, shape Name, hasField bool) bool {
	switch {
	case !hasField && (shape.Text == "" || field.Scalars || !field.IsPlain()):
		p.Errorf(field.At, "the entry has no field; only a shape can stand alone")
	case field.Scalars && field.Mask != filter.Unmasked:
		p.Errorf(field.At, "scalars would show what the mask hides; leave one of them out")
	case field.Keep != nil && shape.Text == "" && (field.Scalars || field.Mask != filter.Unmasked):
		p.Errorf(field.At, "keep tests objects, and this entry grants only strings, numbers and booleans")
	case shape.Text == "" && !field.Scalars && field.IsPlain():
		p.Errorf(field.At, "the entry grants nothing without where, keep, mask, shape or scalars; leave it out, or write the field as a string")
	default:
		return true
	}
	return false
}

// checkEntryPaths reports whether an entry's conditions can apply to each of its fields.
func (p *parser) checkEntryPaths(field Field, paths []Path) bool {
	for _, path := range paths {
		switch {
		case field.Keep != nil && len(path) == 1 && path[0].Any:
			p.Errorf(field.At, `keep needs the name of a field; to choose among the records of the reply, use WHERE`)
		case field.ValueWhere != nil && hasWildcard(path):
			p.Errorf(field.At, "in REQUEST, an entry with where takes the names of fields, not *")
		default:
			continue
		}
		return false
	}
	return true
}

func (p *parser) mask(n node) Mask {
	name, known := p.name(n, "mask"), filter.MaskNames[1:]
	i := slices.Index(known, strings.ToLower(name.Text))
	if i < 0 {
		p.Errorf(name.At, "unknown mask %q, which is none of %s%s", name.Text, strings.Join(known, ", "), source.Suggest(name.Text, known))
	}
	return Mask(i + 1)
}

// hasOnlyShapes reports whether a file has SHAPES or CLAIMS, and nothing that a controller would need.
func (p *parser) hasOnlyShapes(n node) bool {
	if n.Value.Kind() != '{' {
		return false
	}
	hasShapes := false
	for _, m := range p.members(n, "the file") {
		if strings.EqualFold(m.key.Text, "SHAPES") || strings.EqualFold(m.key.Text, "CLAIMS") {
			hasShapes = true
		} else if !strings.EqualFold(m.key.Text, "NAME") {
			return false
		}
	}
	return hasShapes
}

func (p *parser) shapes(n node) (shapes []*Shape) {
	for _, m := range p.members(n, "SHAPES") {
		if m.key.Text == "" {
			p.Errorf(m.key.At, "a shape needs a name")
			continue
		}
		lists, values := p.cutShapeValues(m.value)
		shape := &Shape{Name: m.key, Lists: p.fieldLists(lists, "SHAPES")}
		if values != nil {
			shape.Values = p.valuesBy(values, p.shapeValue)
		}
		for _, list := range shape.Lists {
			p.lintSecrets(list)
		}
		shapes = append(shapes, shape)
	}
	return shapes
}
