package importer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
)

const (
	// maxMerged bounds the members of all outlines together. Schemas that combine each other can multiply them.
	maxMerged = 5_000_000
	// maxCombined bounds how often a combination of schemas is combined again.
	maxCombined = 16
)

// outline is a schema with allOf, oneOf and items worked out, one level deep.
type outline struct {
	traits
	members []field
	uses    []*schema // the nearest named schemas that it is made of
	cut     bool      // a part of it leads back to itself
}

// field is a member as all the parts of an outline have it.
type field struct {
	member
	origins []origin
	joined  bool // allOf gave it twice, so that a part alone may grant too much
}

// origin is a member as one part has it. The part is nil if it has no name.
type origin struct{ part, schema *schema }

// isFree reports whether the value may be an object with any members.
func (o *outline) isFree() bool {
	return o.open || len(o.members) == 0 && !o.scalar && !o.cut && !o.isUnknown()
}

// isUnknown reports whether the value may be more than is said of it, so that it must not be granted whole.
func (o *outline) isUnknown() bool { return o.flaw != nil || o.unseen }

func (o *outline) hasNames() bool { return len(o.members) > 0 && !o.members[0].step.Any }

// graph works out the outlines of one document's schemas.
type graph struct {
	*notebook
	outlines, views map[*schema]*outline
	combined        map[string]*schema
	combinations    map[*schema]combination
	ids             map[*schema]int
	merged          int
	dotted          map[string]bool // the names of properties that have a dot
}

// combination tells of a schema that stands for several.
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

// combine returns one schema for several. It is the same one each time, so that cycles close.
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

// view is the outline as a rule can have it: with named members, or with one wildcard, or with none.
func (g *graph) view(s *schema) *outline {
	if g.views[s] != nil {
		return g.views[s]
	}
	v := *g.outline(s)
	g.views[s] = &v
	switch i := slices.IndexFunc(v.members, func(f field) bool { return f.step.Any }); {
	case i < 0:
	case len(v.members) > 1:
		// A wildcard beside names would keep granting one that is deleted.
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

// bottomOfMap returns what a map, or a map of maps, ends in. It is nil if that has names to grant or to hide.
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

// flattening works out one outline. A schema may be a part of itself, and adds nothing the second time.
type flattening struct {
	*graph
	met    map[*schema]*outline // nil while it is being worked out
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
	if w.cycles == before { // else it lacks what lies further round the cycle
		w.outlines[s] = w.met[s]
	}
	return w.met[s]
}

// part is the outline of a schema that another is made of.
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
			// Beside a type or properties, a branch that has neither only constrains them.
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

// asElement makes what an element may be a part of its list.
func asElement(element, list *outline) *outline {
	if element.list {
		list.limits.count = span{} // the gateway counts the elements of inner lists
	}
	list.limits = limits{enum: list.limits.enum, count: list.limits.count}
	if !element.list {
		element.limits = element.limits.forKind(element.kind)
	}
	if element.scalar && len(element.members) == 0 {
		element.readOnly = false // a list of other records' ids is the caller's to set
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

// choice returns nil if no branch can be a value.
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
			t.limits = limits{enum: t.limits.enum, count: t.limits.count} // or a length would hold for each element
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
