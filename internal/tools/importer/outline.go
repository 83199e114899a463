package importer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
)

const (
	// maxMerged limits the total number of properties that are merged for one document. Schemas that
	// combine each other can make that number grow very quickly.
	maxMerged = 5_000_000
	// maxCombined limits how deeply the allOf and anyOf schemas that graph.combine builds may be nested.
	maxCombined = 16
)

// outline is a schema whose allOf, anyOf, oneOf and items are merged into one list of properties. The
// schemas of those properties are not flattened.
type outline struct {
	traits
	members []field
	uses    []*schema // the named schemas that were merged in, except those included only through another named schema
	cut     bool      // true if merging stopped early because a schema includes itself
}

// field is a property of a flattened schema, merged from every subschema that defines the property.
type field struct {
	member
	origins []origin
	joined  bool // true if several allOf subschemas define the property; one definition alone may allow more than all together do
}

// origin records where a property is defined. part is the named schema that declares the property, or nil if the declaring
// schema has no name. schema is the property's own schema in that declaration.
type origin struct{ part, schema *schema }

// isFree reports whether the value may be an object with any members.
func (o *outline) isFree() bool {
	return o.open || len(o.members) == 0 && !o.scalar && !o.cut && !o.isUnknown()
}

// isUnknown reports whether the schema is incomplete, because the document has an error in it or a HAR capture showed
// no content for it. The rules must not allow such a value with all of its nested fields.
func (o *outline) isUnknown() bool { return o.flaw != nil || o.unseen }

func (o *outline) hasNames() bool { return len(o.members) > 0 && !o.members[0].step.Any }

// graph flattens the schemas of one document, merging allOf, anyOf and oneOf into one list of properties, and caches the results.
type graph struct {
	*notebook
	outlines, views map[*schema]*outline
	combined        map[string]*schema
	combinations    map[*schema]combination
	ids             map[*schema]int
	merged          int
	dotted          map[string]bool // the property names that contain a dot
	classes         map[fieldName]sensitive.Class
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
		classes: map[fieldName]sensitive.Class{},
	}
}

// forget empties the caches of what can be worked out again.
func (g *graph) forget() {
	g.outlines, g.views, g.classes, g.merged = map[*schema]*outline{}, map[*schema]*outline{}, map[fieldName]sensitive.Class{}, 0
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

// view returns the flattened form of a schema, reduced to what a rule's field allowlist can express: named properties,
// a single wildcard (*) for the keys of a map, or no properties.
func (g *graph) view(s *schema) *outline {
	if g.views[s] != nil {
		return g.views[s]
	}
	v := *g.outline(s)
	g.views[s] = &v
	switch i := slices.IndexFunc(v.members, func(f field) bool { return f.step.Any }); {
	case i < 0:
	case len(v.members) > 1:
		// The schema has both named properties and a wildcard (*) for other names. Drop the wildcard, which would keep
		// allowing a named field after a user deleted that field from the rule file.
		v.members, v.open = slices.Delete(slices.Clone(v.members), i, i+1), true
	default:
		if inner := g.bottomOfMap(&v); inner != nil {
			v.members, v.flaw, v.unseen = nil, inner.flaw, inner.unseen
			v.open = !v.isUnknown()
			if inner.isFree() {
				v.unknown = cmp.Or(v.unknown, inner.unknown)
			}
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

// bottomOfMap returns the flattened schema of a map's innermost values, such as T for map[string]map[string]T. It
// returns nil if some level has named properties or is readOnly or writeOnly.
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

// flattening holds the state for merging one schema's subschemas into one list of properties. A schema may include
// itself, directly or indirectly, and the repeated occurrence adds nothing.
type flattening struct {
	*graph
	met    map[*schema]*outline // the result for each schema visited so far; nil while that schema is still being flattened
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
	if w.cycles == before { // Cache the result only if no cycle was met, because a cycle leaves the result incomplete.
		w.outlines[s] = w.met[s]
	}
	return w.met[s]
}

// part returns a copy of the flattened subschema s, ready to be merged into its parent. If s has a name, the copy
// records s as the origin of every property.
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
			// A oneOf or anyOf branch with no type and no properties normally allows arbitrary properties. If s itself has a scalar
			// type or properties, such a branch is taken only to add constraints.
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
		if len(o.members) == 0 {
			o.flaw, o.unknown = cmp.Or(o.flaw, extra.flaw), cmp.Or(o.unknown, extra.unknown)
		}
	}
	o.settleLimits()
	return o
}

// asElement adapts the flattened schema of a list's elements so that it can be merged into the flattened schema of the
// list. It modifies both arguments.
func asElement(element, list *outline) *outline {
	if element.list {
		list.limits.count = span{} // Drop minItems and maxItems, because the gateway would apply them to the inner lists too.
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

// choice flattens and merges alternative schemas, such as the branches of a oneOf. It returns nil if there are no
// branches, or if null is the only value that the branches allow.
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
			// This allOf subschema is merged into a list, so keep only its enum, minItems and maxItems. The gateway would apply
			// the other constraints, such as maxLength, to each element of the list.
			t.limits = limits{enum: t.limits.enum, count: t.limits.count}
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
