package importer

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/filter"
)

// VALUES, IGNORE and REQUIRED go by paths and not by shapes, so they are written out, to this depth.
const maxPathDepth = 12

// place is a schema at a path.
type place struct {
	path    filter.Path
	schema  *schema
	example *document.Node // the part of an outer example that stands here
	outer   *place
}

// repeats reports whether the way here has come through the same place of the document before.
func (p *place) repeats() bool {
	for outer := p.outer; outer.outer != nil; outer = outer.outer {
		if outer.schema == p.schema {
			return true
		}
	}
	return false
}

// walk visits the members of a value, nearest first, and goes into those for which visit says so. It stops where
// a cycle closes. Below the top it visits no more than the budget, and reports whether that was enough.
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
			p := &place{append(slices.Clip(outer.path), f.step), f.schema, record.Child(f.step.Name), outer}
			if spellable(f.step) && p.path.Wildcards() <= maxInlineWildcards && visit(p) && len(p.path) < maxPathDepth && !p.repeats() {
				queue = append(queue, p)
			}
		}
	}
	return true
}
