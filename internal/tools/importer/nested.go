package importer

import (
	"regexp"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/decimal"
)

// A document names a parameter as it is sent: tags[], page[size], filter.name. The gateway reads those as the fields
// tags, page.size and filter.name, and would refuse the name as a whole wherever the rules speak of such a field too.

var (
	nestedName = regexp.MustCompile(`^[^][. ]+(\[[^][. ]*\]|\.[^][. ]+)+$`)
	nameStep   = regexp.MustCompile(`\[([^]]*)\]|([^][.]+)`)
)

// isNested is false for a name that some body has too, dot and all: the two would be taken for each other.
func (g *graph) isNested(name string) bool { return nestedName.MatchString(name) && !g.dotted[name] }

// nest returns the top field of a name in a query or a form, and the path that REQUIRED can have for it.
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
			s, required = outer, nil // REQUIRED would hold for each element
		}
	}
	top = member{named(steps[0][0]), s}
	return top, slices.Insert(required, 0, top.step)
}

// nestForm returns the schema of a form with its names nested.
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
