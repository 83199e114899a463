package importer

import (
	"regexp"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/decimal"
)

// An OpenAPI document names a parameter as clients send it, such as tags[], page[size] or filter.name. The gateway
// reads these names as the field paths tags, page.size and filter.name, and would refuse a field literally named
// "page[size]" if the rules also mentioned page.size. Such parameters are therefore imported as nested fields.

var (
	nestedName = regexp.MustCompile(`^[^][. ]+(\[[^][. ]*\]|\.[^][. ]+)+$`)
	nameStep   = regexp.MustCompile(`\[([^]]*)\]|([^][.]+)`)
)

// isNested reports whether a parameter name, such as page[size] or filter.name, denotes a nested field. A dotted name is not nested if
// some schema has a property with exactly that name, because that property and the nested field would be confused.
func (g *graph) isNested(name string) bool { return nestedName.MatchString(name) && !g.dotted[name] }

// nest converts a query or form parameter into a top-level field. For example, page[size] becomes the object page with
// the property size. It also returns the field path to list in the rule's REQUIRED key if the parameter is required.
func (g *graph) nest(name string, s *schema) (top member, required filter.Path) {
	steps := nameStep.FindAllStringSubmatch(name, -1)
	if !g.isNested(name) || len(steps) > maxInlineDepth || g.view(s).flaw != nil {
		return member{named(name), s}, filter.Path{named(name)}
	}
	for _, step := range slices.Backward(steps[1:]) {
		inner, v := step[1]+step[2], g.view(s)
		outer := &schema{at: s.at, traits: traits{binary: v.binary}}
		switch {
		case step[2] != "" || step[1] != "" && !decimal.IsDigits(step[1]):
			outer.kind, outer.members = mapType, []member{{named(inner), s}}
			s, required = outer, slices.Insert(required, 0, named(inner))
		case v.list:
			required = nil
		default:
			outer.kind, outer.list, outer.items = listType, true, []*schema{s}
			s, required = outer, nil // Require only the list itself. A path into the list would require the field in every element.
		}
	}
	top = member{named(steps[0][0]), s}
	return top, slices.Insert(required, 0, top.step)
}

// nestForm returns the schema of a form body, with names such as user[name] converted to nested
// properties.
func (g *graph) nestForm(s *schema) *schema {
	v := g.view(s)
	if !slices.ContainsFunc(v.members, func(f field) bool { return g.isNested(f.step.Name) }) {
		return s
	}
	form, index := &schema{traits: v.traits, at: s.at}, map[filter.Step]int{}
	form.required = slices.DeleteFunc(slices.Clone(v.required), g.isNested)
	for _, f := range v.members {
		m, _ := g.nest(f.step.Name, f.schema)
		if i, known := index[m.step]; known {
			form.members[i].schema = g.combine(anyOf, form.members[i].schema, m.schema)
		} else {
			index[m.step], form.members = len(form.members), append(form.members, m)
		}
	}
	return form
}
