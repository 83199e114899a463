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
	ofReplies := func(what string, read func(node)) func(node) {
		return func(n node) {
			if read(n); key == "REQUEST" {
				p.Errorf(p.at(n), "%s is only for a RESPONSE list, or a shape", what)
			}
		}
	}
	p.object(n, "an entry of "+key, keys{
		"field":  func(n node) { names = append(names, p.name(n, "field")) },
		"fields": func(n node) { names = append(names, p.entryFields(n)...) },
		"where":  ofReplies("where", func(n node) { field.Where = p.condition(n) }),
		"mask":   ofReplies("mask", func(n node) { field.Mask = p.mask(n) }),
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
	if names == nil {
		list.Shapes = append(list.Shapes, ShapeUse{Name: shape})
	}
	for _, field.Path = range paths {
		if shape.Text != "" {
			list.Shapes = append(list.Shapes, ShapeUse{Name: shape, Path: field.Path, Where: field.Where})
		}
		if shape.Text == "" || field.Scalars || field.Mask != filter.Unmasked {
			list.Fields = append(list.Fields, field)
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
	case shape.Text == "" && !field.Scalars && field.IsPlain():
		p.Errorf(field.At, "the entry grants nothing without where, mask, shape or scalars; leave it out, or write the field as a string")
	default:
		return true
	}
	return false
}

func (p *parser) mask(n node) Mask {
	name, known := p.name(n, "mask"), filter.MaskNames[1:]
	i := slices.Index(known, strings.ToLower(name.Text))
	if i < 0 {
		p.Errorf(name.At, "unknown mask %q, which is none of %s%s", name.Text, strings.Join(known, ", "), source.Suggest(name.Text, known))
	}
	return Mask(i + 1)
}

// hasOnlyShapes reports whether a file has SHAPES, and nothing that a controller would need.
func (p *parser) hasOnlyShapes(n node) bool {
	if n.Value.Kind() != '{' {
		return false
	}
	hasShapes := false
	for _, m := range p.members(n, "the file") {
		if strings.EqualFold(m.key.Text, "SHAPES") {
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
		shape := &Shape{Name: m.key, Lists: p.fieldLists(m.value, "SHAPES")}
		for _, list := range shape.Lists {
			p.lintSecrets(list)
		}
		shapes = append(shapes, shape)
	}
	return shapes
}
