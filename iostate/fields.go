package iostate

import (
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
		list := FieldList{Role: m.key, Fields: p.entries(m.value, key)}
		list.grants(func(field Field) {
			p.Errorf(field.At, `"-%s" takes nothing away: this list does not grant it`, field.Path)
		})
		lists = append(lists, list)
	}
	return lists
}

// entries reads a field list, whose entries are names or objects.
func (p *parser) entries(n node, key string) (fields []Field) {
	list, isList := n.Value.(*hujson.Array)
	switch {
	case n.Value.Kind() == '{':
		return p.entry(n, key)
	case !isList || len(list.Elements) > maxListLength:
		return p.fields(n, key)
	}
	for i := range list.Elements {
		switch element := &list.Elements[i]; element.Value.Kind() {
		case '{':
			fields = append(fields, p.entry(element, key)...)
		case '"':
			fields = append(fields, p.fields(element, key)...)
		default:
			p.Errorf(p.at(element), `each entry of %s must be a string, or an object such as {"field": "customer", "scalars": true}`, key)
		}
	}
	return fields
}

// entry reads an entry that is an object. It returns none after an error.
func (p *parser) entry(n node, key string) []Field {
	field, named := Field{At: p.at(n)}, false
	p.object(n, "an entry of "+key, keys{
		"field": func(n node) {
			name := p.name(n, "field")
			if strings.HasPrefix(name.Text, "-") {
				p.Errorf(name.At, "%q: only a string can take a field away", name.Text)
			} else {
				field.Path, named = p.path(name)
			}
		},
		"scalars": func(n node) {
			if field.Scalars = p.flag(n, "scalars"); strings.EqualFold(literalText(n), "false") {
				p.Errorf(p.at(n), "without scalars the entry grants nothing; leave it out, or write the field as a string")
			}
		},
	}, "field", "scalars")
	if !named || !field.Scalars {
		return nil
	}
	return []Field{field}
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
		if excluded && key != "RESPONSE" {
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

// Grants returns the fields that the list grants.
func (l FieldList) Grants() *filter.Tree { return l.grants(func(Field) {}) }

func (l FieldList) grants(useless func(Field)) *filter.Tree {
	var paths []Path
	var scalars []Path
	for _, field := range l.Fields {
		switch {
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
