package importer

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/filter"
)

// maxPathDepth limits the number of segments in a field path under the rule file keys VALUES, IGNORE and REQUIRED.
// Those keys cannot refer to reusable field lists, so every nested field has to be written out.
const maxPathDepth = 12

// place is a field that walk visits: its path in the body, its schema, and its parent.
type place struct {
	path    filter.Path
	schema  *schema
	origins []origin       // the schemas that declare the field
	example *document.Node // this field's value in the example of an enclosing schema, or nil
	outer   *place
}

// repeats reports whether an enclosing field has the same schema, which means that the schema is
// recursive.
func (p *place) repeats() bool {
	for outer := p.outer; outer.outer != nil; outer = outer.outer {
		if outer.schema == p.schema {
			return true
		}
	}
	return false
}

// walk visits the fields of a schema breadth-first, and descends into each field for which visit
// returns true. It does not descend where a schema recurs. It visits at most budget nested fields, and
// reports whether that was enough.
func (g *graph) walk(s *schema, example *document.Node, budget int, visit func(*place) (goesIn bool)) (whole bool) {
	for queue := []*place{{schema: s, example: example}}; len(queue) > 0; queue = queue[1:] {
		outer := queue[0]
		v := g.view(outer.schema)
		if len(outer.path) > 0 {
			if budget -= len(v.members); budget < 0 {
				return false
			}
		}
		record := cmp.Or(outer.example, v.example)
		for record.IsList() {
			record = record.Child("0")
		}
		for _, f := range v.members {
			p := &place{append(slices.Clip(outer.path), f.step), f.schema, f.origins, record.Child(f.step.Name), outer}
			if spellable(f.step) && p.path.Wildcards() <= maxInlineWildcards && visit(p) && len(p.path) < maxPathDepth && !p.repeats() {
				queue = append(queue, p)
			}
		}
	}
	return true
}
