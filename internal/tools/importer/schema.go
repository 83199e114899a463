package importer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/getkin/kin-openapi/openapi3"
)

const (
	maxFieldDepth = 12
	maxFields     = 2_000 // that one schema may expand to

	// Schemas that only combine others add no field, and can still multiply.
	maxVisits      = 50 * maxFields
	maxTotalVisits = 20_000_000
)

// direction says which of readOnly and writeOnly hides a field.
type direction bool

const sent, shown direction = true, false

func (d direction) hides(s *openapi3.Schema) bool {
	return d == sent && s.ReadOnly || d == shown && s.WriteOnly
}

type directed struct {
	*openapi3.Schema
	direction
}

// expander turns the schemas of one document into fields.
type expander struct {
	heirs  map[*openapi3.Schema]openapi3.SchemaRefs // those that name it in allOf
	hiding map[directed]bool
	visits int
}

func newExpander(components *openapi3.Components) *expander {
	e := &expander{heirs: map[*openapi3.Schema]openapi3.SchemaRefs{}, hiding: map[directed]bool{}}
	if components == nil {
		return e
	}
	for _, name := range sortedKeys(components.Schemas) {
		if heir := components.Schemas[name]; heir != nil && heir.Value != nil {
			for _, parent := range heir.Value.AllOf {
				if parent != nil {
					e.heirs[parent.Value] = append(e.heirs[parent.Value], heir)
				}
			}
		}
	}
	return e
}

// expand follows a schema to as many levels as fit in maxFields.
func (e *expander) expand(schema *openapi3.SchemaRef, d direction) (*field, error) {
	var deepest *field
	for levels := 1; levels <= maxFieldDepth; levels++ {
		x := &expansion{expander: e, direction: d, levels: levels, entered: map[*openapi3.Schema][]int{}}
		f := x.value(schema, 0)
		if e.visits += x.visited; e.visits > maxTotalVisits {
			return nil, fmt.Errorf("the document's schemas expand to more than %d parts in all", maxTotalVisits)
		}
		if x.overflows() {
			break
		}
		if deepest = f; !x.goesDeeper {
			break
		}
	}
	if deepest == nil {
		return nil, fmt.Errorf("a schema has more than %d fields, or %d parts, at its top level", maxFields, maxVisits)
	}
	return deepest, nil
}

// reachesHidden reports whether a hidden field lies anywhere inside a schema.
func (e *expander) reachesHidden(root *openapi3.Schema, d direction) bool {
	if hides, known := e.hiding[directed{root, d}]; known {
		return hides
	}
	seen, hides := map[*openapi3.Schema]bool{root: true}, false
	for queue := []*openapi3.Schema{root}; len(queue) > 0 && !hides; queue = queue[1:] {
		s := queue[0]
		hides = d.hides(s)
		e.visits++
		for _, part := range slices.Concat(s.AllOf, s.AnyOf, e.alternatives(s), elements(s), conditional(s), unnamed(s), slices.Collect(maps.Values(s.Properties))) {
			if part != nil && part.Value != nil && !seen[part.Value] {
				seen[part.Value], queue = true, append(queue, part.Value)
			}
		}
	}
	e.hiding[directed{root, d}] = hides
	return hides
}

// alternatives is oneOf or, for a base with a discriminator, the schemas that extend it.
func (e *expander) alternatives(s *openapi3.Schema) openapi3.SchemaRefs {
	if s.Discriminator != nil && len(s.OneOf)+len(s.AnyOf) == 0 {
		return e.heirs[s]
	}
	return s.OneOf
}

func present(schemas ...*openapi3.SchemaRef) openapi3.SchemaRefs {
	return slices.DeleteFunc(schemas, func(s *openapi3.SchemaRef) bool { return s == nil || s.Value == nil || forbids(s.Value) })
}

func forbids(s *openapi3.Schema) bool { return s.Always != nil && !*s.Always }

func inOrder(schemas openapi3.Schemas) (list openapi3.SchemaRefs) {
	for _, name := range sortedKeys(schemas) {
		list = append(list, schemas[name])
	}
	return list
}

func elements(s *openapi3.Schema) openapi3.SchemaRefs {
	return present(append(slices.Clone(s.PrefixItems), s.Items)...)
}

func conditional(s *openapi3.Schema) openapi3.SchemaRefs {
	return present(append(inOrder(s.DependentSchemas), s.Then, s.Else)...)
}

func unnamed(s *openapi3.Schema) openapi3.SchemaRefs {
	return present(append(inOrder(s.PatternProperties), s.AdditionalProperties.Schema, s.UnevaluatedProperties.Schema)...)
}

// expansion is one walk of a schema, to a set number of levels.
type expansion struct {
	*expander
	direction
	levels          int
	entered         map[*openapi3.Schema][]int // the depths at which the walk is inside each
	fields, visited int
	goesDeeper      bool
}

func (x *expansion) overflows() bool { return x.fields > maxFields || x.visited > maxVisits }

func (x *expansion) value(schema *openapi3.SchemaRef, depth int) *field {
	f := cmp.Or(x.part(schema, depth, false), &field{})
	// A name that is only required is a field too.
	for _, name := range f.required {
		if f.members[named(name)] == nil && f.members[anyMember] == nil && !f.cut {
			f.open = f.freeForm()
			f.add(named(name), &field{}, nil)
			x.fields++
		}
	}
	return f
}

// part returns nil for a schema that adds nothing, as one that the value is already made of.
func (x *expansion) part(schema *openapi3.SchemaRef, depth int, inherited bool) *field {
	if x.visited++; schema == nil || schema.Value == nil || x.overflows() || slices.Contains(x.entered[schema.Value], depth) {
		return nil
	}
	s := schema.Value
	f := outline(s)
	// A parameter or a body is sent by definition, even if it borrows the schema of a readOnly field.
	if f.hidden = x.hides(s) && (depth > 0 || x.direction == shown) || forbids(s); f.hidden {
		return f
	}
	// A cycle that cannot be granted whole is followed once more, so that one level of it works.
	if rounds := len(x.entered[s]); rounds > 1 || rounds == 1 && !x.reachesHidden(s, x.direction) {
		return x.cutShort(f, s)
	}
	if depth == x.levels && len(s.Properties)+len(unnamed(s)) > 0 {
		x.goesDeeper = true
		return x.cutShort(f, s)
	}
	x.entered[s] = append(x.entered[s], depth)
	defer func() { x.entered[s] = x.entered[s][:len(x.entered[s])-1] }()

	x.addMembers(f, s, depth)
	x.addElements(f, s, depth)
	for _, parent := range s.AllOf {
		if more := x.part(parent, depth, true); more != nil {
			f.and(more)
		}
	}
	for _, branch := range conditional(s) {
		if more := x.part(branch, depth, true); more != nil {
			f.absorb(more, func(known, other *field) {
				if other.described() {
					known.or(other)
				}
			})
		}
	}
	if !inherited || s.Discriminator == nil {
		x.addChoice(f, x.alternatives(s), depth)
		x.addChoice(f, s.AnyOf, depth)
	}
	if len(s.Examples) > 0 {
		f.illustrate(s.Examples[0])
	}
	f.illustrate(s.Example)
	return f
}

func (x *expansion) cutShort(f *field, s *openapi3.Schema) *field {
	f.cut, f.open, f.hidden = true, true, x.reachesHidden(s, x.direction)
	return f
}

func (x *expansion) addMembers(f *field, s *openapi3.Schema, depth int) {
	for _, name := range sortedKeys(s.Properties) {
		x.fields++
		f.add(named(name), x.value(s.Properties[name], depth+1), nil)
	}
	var each *field
	for _, schema := range unnamed(s) {
		each = either(each, x.value(schema, depth+1))
	}
	switch {
	case each == nil:
	case each.hidden || each.hides() || len(s.Properties) == 0 && !each.scalar && !each.freeForm():
		// A wildcard beside names would grant inside those too.
		each.hidden = each.hidden || len(s.Properties) > 0
		f.add(anyMember, each, nil)
	default:
		f.open = true
	}
}

func (x *expansion) addElements(f *field, s *openapi3.Schema, depth int) {
	element := x.choice(elements(s), depth)
	if element == nil {
		return
	}
	if element.example != nil {
		element.example = []any{element.example}
	}
	element.nullable = false
	f.absorb(element, (*field).or)
}

func (x *expansion) addChoice(f *field, branches openapi3.SchemaRefs, depth int) {
	if choice := x.choice(branches, depth); choice != nil {
		// Beside properties, a branch without any only constrains them.
		choice.open = choice.open && (choice.cut || !f.described())
		if f.kind == "" && choice.kind == "" {
			f.kind = anyType
		}
		f.and(choice)
	}
}

func (x *expansion) choice(branches openapi3.SchemaRefs, depth int) (f *field) {
	nullable := false
	for _, branch := range present(slices.Clone(branches)...) {
		if branch.Value.Type.Is("null") {
			nullable = true
		} else {
			f = either(f, x.part(branch, depth, false))
		}
	}
	if f != nil {
		f.nullable = f.nullable || nullable
	}
	return f
}

var (
	types = map[string]valueType{
		"integer": longType, "number": floatType, "boolean": booleanType, "string": stringType, "file": stringType, "array": listType, "object": mapType,
	}
	// The format uri is absent, since the type URL would refuse urn: and mailto:.
	formats = map[string]valueType{"date": dateType, "date-time": dateType, "email": emailType, "url": urlType}
)

// outline returns what a schema says without those inside it.
func outline(s *openapi3.Schema) *field {
	f := &field{
		description: cmp.Or(s.Description, s.Title),
		required:    slices.Clone(s.Required),
		nullable:    s.Nullable || s.Type.IncludesNull() || s.Extensions["x-nullable"] == true,
		binary:      s.Format == "binary" || s.Type.Includes("file") || s.ContentMediaType != "" && s.ContentEncoding == "",
		open:        s.AdditionalProperties.Has != nil && *s.AdditionalProperties.Has,
	}
	for _, name := range s.Type.Slice() {
		kind := types[name]
		if kind == stringType {
			kind = cmp.Or(formats[s.Format], kind)
		}
		if kind != "" {
			f.kind = cmp.Or(f.kind, kind).widen(kind)
			f.scalar, f.list = f.scalar || kind.scalar(), f.list || kind == listType
		}
	}
	switch {
	case f.kind != "":
	case len(s.Properties) > 0:
		f.kind = mapType
	case len(elements(s)) > 0:
		f.kind, f.list = listType, true
	}
	for _, example := range append([]any{s.Const, s.Default}, s.Enum...) {
		if f.example == nil {
			f.example = example
		}
	}
	return f
}
