package importer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
)

const (
	// maxMerged limits the total number of properties that are merged for one document. Schemas that
	// combine each other can make that number grow very quickly.
	maxMerged = 5_000_000
	// maxCombined limits how deeply combinations of schemas may be nested.
	maxCombined = 16
)

// outline is a schema whose allOf, anyOf, oneOf and items are merged into one list of properties. The
// schemas of those properties are not flattened.
type outline struct {
	traits
	members []field
	uses    []*schema // the outermost named schemas that were merged into this outline
	cut     bool      // merging stopped at a cycle, where a schema includes itself
}

// field is a property of an outline, merged from every subschema that defines the property.
type field struct {
	member
	origins []origin
	joined  bool // several allOf subschemas define the property, so one alone may grant too much
}

// origin is one definition of a property: its schema, and the named schema (part) that contains the
// definition. The part is nil if the containing schema has no name.
type origin struct{ part, schema *schema }

// isFree reports whether the value may be an object with any members.
func (o *outline) isFree() bool {
	return o.open || len(o.members) == 0 && !o.scalar && !o.cut && !o.isUnknown()
}

// isUnknown reports whether the schema is incomplete, because it has a flaw or a HAR capture showed no
// content for it. Such a value must not be granted as a whole.
func (o *outline) isUnknown() bool { return o.flaw != nil || o.unseen }

func (o *outline) hasNames() bool { return len(o.members) > 0 && !o.members[0].step.Any }

// graph computes and caches the outlines of one document's schemas.
type graph struct {
	*notebook
	outlines, views map[*schema]*outline
	combined        map[string]*schema
	combinations    map[*schema]combination
	ids             map[*schema]int
	merged          int
	dotted          map[string]bool // the property names that contain a dot
}

// combination records how combine built a schema from other schemas.
type combination struct {
	how    joint
	parts  []*schema
	height int
}

type joint bool

const allOf, anyOf joint = true, false

func newGraph(notes *notebook) *graph {
	return &graph{
		notebook: notes, outlines: map[*schema]*outline{}, views: map[*schema]*outline{},
		combined: map[string]*schema{}, combinations: map[*schema]combination{}, ids: map[*schema]int{}, dotted: map[string]bool{},
	}
}

// combine returns the allOf or anyOf of the non-nil schemas, or nil if there are none. The same set of
// schemas always gives the same pointer, so that cycles through combined schemas can be detected.
func (g *graph) combine(how joint, schemas ...*schema) *schema {
	c := combination{how: how, height: 1}
	for _, s := range schemas {
		if inner, is := g.combinations[s]; is && inner.how == how {
			c.parts, c.height = append(c.parts, inner.parts...), max(c.height, inner.height)
		} else if s != nil {
			c.parts, c.height = append(c.parts, s), max(c.height, inner.height+1)
		}
	}
	c.parts = collect.Distinct(c.parts)
	if len(c.parts) < 2 {
		return append(c.parts, nil)[0]
	}
	ids := make([]int, len(c.parts))
	for i, part := range c.parts {
		if g.ids[part] == 0 {
			g.ids[part] = len(g.ids) + 1
		}
		ids[i] = g.ids[part]
	}
	slices.Sort(ids)
	key := fmt.Sprint(how, ids)
	if g.combined[key] == nil {
		s := &schema{at: c.parts[0].at}
		switch {
		case c.height > maxCombined:
			s.flaw = g.tangled(s)
		case how == allOf:
			s.all = c.parts
		default:
			s.choices = [][]*schema{c.parts}
		}
		g.combined[key], g.combinations[s] = s, c
	}
	return g.combined[key]
}

func (g *graph) tangled(s *schema) *flaw {
	fault := &flaw{s.at, "the schema combines others in too many ways"}
	g.noteFlaw(fault, "nothing is granted for it")
	return fault
}

func (g *graph) outline(s *schema) *outline {
	if g.outlines[s] == nil {
		g.outlines[s] = (&flattening{graph: g, met: map[*schema]*outline{}}).outline(s)
	}
	return g.outlines[s]
}

// view returns a schema's outline, reduced to what a field list can express: named properties, a
// single wildcard, or no properties.
func (g *graph) view(s *schema) *outline {
	if g.views[s] != nil {
		return g.views[s]
	}
	v := *g.outline(s)
	g.views[s] = &v
	switch i := slices.IndexFunc(v.members, func(f field) bool { return f.step.Any }); {
	case i < 0:
	case len(v.members) > 1:
		// Drop the wildcard. It would keep granting a named field after a user deleted the field's
		// entry.
		v.members, v.open = slices.Delete(slices.Clone(v.members), i, i+1), true
	default:
		if inner := g.bottomOfMap(&v); inner != nil {
			v.members, v.flaw, v.unseen = nil, inner.flaw, inner.unseen
			v.open = !v.isUnknown()
		}
	}
	if v.cut && len(v.members) == 0 && !v.scalar && !v.open && v.flaw == nil {
		v.flaw = &flaw{s.at, "the schema is made of nothing but itself"}
		g.noteFlaw(v.flaw, "nothing is granted for it")
	}
	if len(v.members) > 0 || v.open || !v.scalar || v.binary || v.flaw != nil {
		v.limits = limits{count: v.limits.count}
	} else if !v.list {
		v.limits = v.limits.forKind(v.kind)
	}
	if !v.list {
		v.limits.count = span{}
	}
	return &v
}

// bottomOfMap returns the outline of the innermost values of a map, or of nested maps. It returns nil
// if some level has named properties or is readOnly or writeOnly.
func (g *graph) bottomOfMap(o *outline) *outline {
	for seen := map[*outline]bool{}; len(o.members) > 0 && !seen[o]; {
		if len(o.members) > 1 || !o.members[0].step.Any {
			return nil
		}
		seen[o] = true
		if o = g.outline(o.members[0].schema); o.readOnly || o.writeOnly {
			return nil
		}
	}
	return o
}

// flattening holds the state for computing one outline. A schema may include itself, directly or
// indirectly, and the repeated occurrence adds nothing.
type flattening struct {
	*graph
	met    map[*schema]*outline // the schemas visited so far; the outline is nil while it is being computed
	cycles int
	depth  int
}

func (w *flattening) outline(s *schema) *outline {
	if o := w.outlines[s]; o != nil {
		return o
	}
	if o, met := w.met[s]; met {
		w.cycles++
		if o == nil {
			return &outline{cut: true}
		}
		return o
	}
	if (w.merged > maxMerged || w.depth > maxChain) && len(s.all)+len(s.choices)+len(s.items)+len(s.extras) > 0 {
		return &outline{traits: traits{flaw: w.tangled(s)}}
	}
	before := w.cycles
	w.met[s] = nil
	w.depth++
	w.met[s] = w.build(s)
	w.depth--
	if w.cycles == before { // An outline that was cut at a cycle is incomplete, so it is not cached.
		w.outlines[s] = w.met[s]
	}
	return w.met[s]
}

// part returns a copy of a subschema's outline, ready to be merged. If the subschema has a name, the
// copy records it as the origin of every property.
func (w *flattening) part(s *schema) *outline {
	o := *w.outline(s)
	if s.name == "" {
		return &o
	}
	o.uses, o.members = []*schema{s}, slices.Clone(o.members)
	for i, f := range o.members {
		o.members[i] = field{member: f.member, origins: []origin{{s, f.schema}}}
	}
	return &o
}

func (w *flattening) build(s *schema) *outline {
	own := &outline{traits: s.traits}
	for _, m := range s.members {
		own.members = append(own.members, field{member: m, origins: []origin{{nil, m.schema}}})
	}
	if each := w.combine(anyOf, s.others...); each != nil {
		own.members = append(own.members, field{member: member{anyMember, each}, origins: []origin{{nil, each}}})
	}
	var parts []*outline
	for _, parent := range s.all {
		parts = append(parts, w.part(parent))
	}
	parts = append(parts, own)
	if element := w.choice(s.items); element != nil {
		parts = append(parts, asElement(element, own))
	}
	for _, branches := range s.choices {
		if choice := w.choice(branches); choice != nil {
			// If the schema has its own scalar type or properties, a branch without either only adds
			// constraints, and does not allow arbitrary properties.
			choice.open = choice.open && !s.scalar && len(s.members) == 0
			parts = append(parts, choice)
		}
	}
	o := w.merge(allOf, parts)
	o.description, o.example = cmp.Or(s.description, o.description), cmp.Or(s.example, o.example)
	if extra := w.choice(s.extras); extra != nil {
		traits := o.traits
		o = w.merge(anyOf, []*outline{o, extra})
		o.traits = traits
	}
	o.settleLimits()
	return o
}

// asElement adapts the outline of a list's elements so that it can be merged into the outline of the
// list. It modifies both outlines.
func asElement(element, list *outline) *outline {
	if element.list {
		list.limits.count = span{} // The gateway would count the elements of the inner lists too.
	}
	list.limits = limits{enum: list.limits.enum, count: list.limits.count}
	if !element.list {
		element.limits = element.limits.forKind(element.kind)
	}
	if element.scalar && len(element.members) == 0 {
		element.readOnly = false // A caller may send a list of IDs, even if the ID schema is readOnly.
	}
	element.open = element.isFree()
	element.kind, element.list, element.nullable, element.blank = list.kind, true, false, false
	element.limits.count = span{}
	return element
}

func (o *outline) settleLimits() {
	if o.kind.scalar() {
		o.limits = o.limits.forKind(o.kind)
	}
	if o.nullable {
		o.limits = o.limits.taking("null")
	}
	if o.blank && o.kind.textual() && o.kind != dateType {
		o.kind, o.limits.pattern, o.limits.length.least = stringType, "", ""
		o.limits = o.limits.taking(`""`).taking("null")
	}
}

// choice merges the outlines of alternative schemas. It returns nil if there are no branches, or if
// null is the only value that they allow.
func (w *flattening) choice(branches []*schema) *outline {
	var parts []*outline
	nullable := false
	for _, branch := range branches {
		switch o := w.part(branch); {
		case o.onlyNull:
			nullable = true
		case !o.readOnly || !o.writeOnly:
			parts = append(parts, o)
		}
	}
	if parts == nil && !nullable && len(branches) > 0 {
		return &outline{traits: traits{readOnly: true, writeOnly: true}}
	}
	if parts == nil {
		return nil
	}
	o := w.merge(anyOf, parts)
	o.nullable = o.nullable || nullable
	o.open = o.open || len(parts) > 1 && slices.ContainsFunc(parts, (*outline).isFree)
	return o
}

func (w *flattening) merge(how joint, parts []*outline) *outline {
	if len(parts) == 1 {
		return parts[0]
	}
	o := &outline{traits: parts[0].traits}
	isList := slices.ContainsFunc(parts, func(part *outline) bool { return part.list })
	index := map[filter.Step]int{}
	var given [][]*schema
	for i, part := range parts {
		t := part.traits
		if how == allOf && isList && !t.list {
			t.limits = limits{enum: t.limits.enum, count: t.limits.count} // Otherwise a length limit would apply to each element.
		}
		switch {
		case i == 0:
			o.traits = t
		case how == allOf:
			o.and(t)
		default:
			o.or(t)
		}
		o.uses, o.cut = append(o.uses, part.uses...), o.cut || part.cut
		w.merged += 1 + len(part.members)
		for _, f := range part.members {
			at, known := index[f.step]
			if !known {
				at, index[f.step] = len(o.members), len(o.members)
				o.members, given = append(o.members, field{member: f.member}), append(given, nil)
			}
			merged := &o.members[at]
			merged.joined = merged.joined || f.joined || how == allOf && f.schema != merged.schema
			merged.origins, given[at] = append(merged.origins, f.origins...), append(given[at], f.schema)
		}
	}
	for i := range o.members {
		if len(given[i]) > 1 {
			o.members[i].schema, o.members[i].origins = w.combine(how, given[i]...), collect.Distinct(o.members[i].origins)
		}
	}
	o.uses, o.required, o.onlyNull = collect.Distinct(o.uses), collect.Distinct(o.required), false
	return o
}
