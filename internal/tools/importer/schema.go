package importer

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/infer"
)

const (
	// maxProperties limits the properties of one schema. It is half the number of entries that a rule's field list may
	// have, which leaves room in the list for the operation's parameters.
	maxProperties = 5_000
	// maxChain limits the length of a chain of schemas that refer to each other, and so the recursion
	// depth.
	maxChain = 20_000
)

// schema is one parsed schema object. Schemas refer to each other by pointer, and may form cycles.
type schema struct {
	traits
	name string // empty for an inline schema; a named schema is written as a shape (a reusable field list)
	at   source.Position
	// observed is what calls have shown at this place. It is nil for a schema from a document.
	observed *infer.Value

	members []member
	others  []*schema   // the schemas of additionalProperties, unevaluatedProperties and patternProperties
	items   []*schema   // the schemas of items and prefixItems
	all     []*schema   // the schemas of allOf and $ref, which all apply
	choices [][]*schema // the branches of each oneOf and anyOf
	extras  []*schema   // the schemas of then, else and dependentSchemas, which may add properties
}

type member struct {
	step   filter.Step
	schema *schema
}

var anyMember = filter.Step{Any: true}

func named(name string) filter.Step { return filter.Step{Name: name} }

// schema returns the schema at n. For a base schema with a discriminator, the result also allows each
// of the base's subtypes.
func (r *reader) schema(n *document.Node) *schema {
	n, fault := r.schemaNode(n)
	if fault != nil {
		return r.unreadable(fault)
	}
	heirs := r.alternatives(n)
	if len(heirs) == 0 {
		return r.base(n)
	}
	if r.families[n] == nil {
		family := &schema{name: r.nameOf(n), at: n.At}
		r.families[n] = family
		if n.HasAny("properties", "allOf") && family.name != "" {
			family.name = "Any" + family.name
		}
		family.all, family.choices = []*schema{r.base(n)}, [][]*schema{collect.Map(heirs, r.schema)}
	}
	return r.families[n]
}

func (r *reader) unreadable(fault *flaw) *schema {
	r.noteFlaw(fault, "nothing is granted for it")
	return &schema{traits: traits{flaw: fault}, at: fault.at}
}

// schemaNode follows a chain of $refs from n. It stops at a node that has a schema keyword, such as readOnly, beside
// its $ref, because that node is a schema of its own.
func (r *reader) schemaNode(n *document.Node) (*document.Node, *flaw) {
	first := reference(n)
	for range maxReferences {
		ref := reference(n)
		if ref == nil || slices.ContainsFunc(n.Children(), func(sibling *document.Node) bool { return slices.Contains(keywords, sibling.Key) }) {
			return n, nil
		}
		var fault *flaw
		if n, fault = r.resolveSchema(ref); fault != nil {
			return nil, fault
		}
	}
	return nil, flawAt(first, "$ref %q leads round in a circle", sentence(first.Text))
}

// resolveSchema follows one $ref to a schema, and records the target in r.referredTo, so that the generated rules can
// list that schema's fields once, under its name in SHAPES. A $ref to a response or a request body resolves to that object's schema.
func (r *reader) resolveSchema(ref *document.Node) (*document.Node, *flaw) {
	n, fault := r.resolve(ref)
	if fault != nil {
		return nil, fault
	}
	if !n.HasAny(keywords...) {
		n = cmp.Or(n.Child("schema"), n.Child("content", jsonType, "schema"), n)
	}
	if !r.referredTo[n] {
		r.referredTo[n] = true
		if s := r.schemas[n]; s != nil { // The schema was read before any $ref to it, so it has no name yet.
			s.name = r.nameOf(n)
		}
	}
	return n, nil
}

// keywords lists the schema keywords that affect the generated rules.
var keywords = []string{
	"type", "properties", "items", "allOf", "oneOf", "anyOf", "additionalProperties", "required", "readOnly", "writeOnly", "nullable", "x-nullable",
	"enum", "const", "minLength", "maxLength", "pattern", "minimum", "maximum", "minItems", "maxItems", "$dynamicRef", "$recursiveRef",
}

// harmlessKeywords lists the other keywords that cannot narrow an object to certain fields, or that reader.fill reads.
var harmlessKeywords = []string{
	"$ref", "$id", "$schema", "$anchor", "$dynamicAnchor", "$recursiveAnchor", "$comment", "$defs", "definitions", "id",
	"title", "description", "summary", "default", "example", "examples", "deprecated", "externalDocs", "xml", "discriminator", "format",
	"patternProperties", "unevaluatedProperties", "prefixItems", "additionalItems", "unevaluatedItems", "then", "else", "dependentSchemas",
	"minProperties", "maxProperties", "uniqueItems", "exclusiveMinimum", "exclusiveMaximum", "multipleOf", "contentMediaType", "contentEncoding",
	"name", "in", "collectionFormat", "allowEmptyValue", // A Swagger 2.0 parameter is also a schema.
}

// unknownKeyword returns the first member of a schema that the importer does not understand, or nil. Extensions (x-…) do not count.
func unknownKeyword(n *document.Node) *document.Node {
	for _, child := range n.Children() {
		if !slices.Contains(keywords, child.Key) && !slices.Contains(harmlessKeywords, child.Key) && !strings.HasPrefix(child.Key, "x-") {
			return child
		}
	}
	return nil
}

func (r *reader) nameOf(n *document.Node) string {
	switch {
	case !r.referredTo[n]:
		return ""
	case n.Key == "":
		return strings.TrimSuffix(filepath.Base(n.At.File), filepath.Ext(n.At.File))
	case n.Key == "schema" || n.Key == "items" || strings.Trim(n.Key, "0123456789") == "":
		return cmp.Or(identifier(n.Child("title").String()), "Part")
	}
	return n.Key
}

// findHeirs records the subtypes of each schema: the named schemas whose allOf refers to that schema. It scans all
// named schemas, because a subtype might never be the target of a $ref.
func (r *reader) findHeirs() {
	r.heirs, r.referredTo = map[*document.Node][]*document.Node{}, map[*document.Node]bool{}
	for _, table := range r.tables {
		for _, heir := range table.Children() {
			r.referredTo[heir] = true
			for _, given := range heir.Child("allOf").Children() {
				if ref := reference(given); ref != nil && strings.HasPrefix(ref.Text, "#") {
					parent, _ := r.target(ref) // A broken $ref is reported if the subtype is ever read.
					r.heirs[parent] = append(r.heirs[parent], heir)
				}
			}
		}
	}
	delete(r.heirs, nil)
}

// alternatives returns the subtypes of n if n has a discriminator, and otherwise nil. The subtypes are the branches of
// n's oneOf and anyOf, or else every schema that extends n through allOf, directly or indirectly.
func (r *reader) alternatives(n *document.Node) []*document.Node {
	if !n.IsObject() || n.Child("discriminator") == nil {
		return nil
	}
	if n.HasAny("oneOf", "anyOf") {
		return slices.Concat(r.list(n.Child("oneOf")), r.list(n.Child("anyOf")))
	}
	family, _ := collect.Reachable([]*document.Node{n}, func(base *document.Node) []*document.Node { return r.heirs[base] })
	return family[1:]
}

// parent reads the schema given, which the schema heir extends through allOf. If heir is a subtype under that schema's
// discriminator, the result leaves out all the subtypes. For example, Cat gets the properties of Pet, but not those of Dog.
func (r *reader) parent(given, heir *document.Node) *schema {
	n, fault := r.schemaNode(given)
	if fault != nil || n.Child("discriminator") == nil {
		return r.schema(given)
	}
	isHeir := func(alternative *document.Node) bool {
		alternative, _ = r.schemaNode(alternative)
		return alternative == heir
	}
	if slices.ContainsFunc(r.alternatives(n), isHeir) {
		return r.base(n)
	}
	return r.schema(n)
}

// base returns the schema at n, without the subtypes that a discriminator would add.
func (r *reader) base(n *document.Node) *schema {
	if r.schemas[n] != nil {
		return r.schemas[n]
	}
	s := &schema{at: n.At}
	r.schemas[n] = s
	switch {
	case n.IsFalse():
		s.readOnly, s.writeOnly = true, true
	case n.IsTrue(), n.IsList() && len(n.Children()) == 0:
	case n.IsString() && types[strings.ToLower(n.Text)] != "":
		r.noteFlaw(wrongKind(n, "a schema"), "it is read as a type")
		s.setKind(types[strings.ToLower(n.Text)])
	case !n.IsObject():
		*s = *r.unreadable(wrongKind(n, "a schema"))
	case r.depth == maxChain:
		*s = *r.unreadable(flawAt(n, "more than %d schemas lead from one to the next", maxChain))
	default:
		r.depth++
		r.fill(s, n)
		r.depth--
	}
	return s
}

func (r *reader) fill(s *schema, n *document.Node) {
	isFamily := len(r.alternatives(n)) > 0
	if !isFamily || n.HasAny("properties", "allOf") {
		s.name = r.nameOf(n)
	}
	s.traits = r.traits(n)
	if ref := n.Child("$ref"); ref != nil {
		s.all = append(s.all, r.referredSchema(ref))
	}
	if ref := cmp.Or(n.Child("$dynamicRef"), n.Child("$recursiveRef")); ref != nil {
		// The target depends on the path by which a validator reached this schema, so it has no single list of fields.
		s.all = append(s.all, r.unreadable(flawAt(ref, "%s is not followed", ref.Key)))
	}
	s.unknown = unknownKeyword(n)
	r.readMembers(s, n)
	s.items = collect.Map(slices.Concat(r.subschemas(s, n.Child("prefixItems")), r.subschemas(s, n.Child("items"))), r.schema)
	if rest := cmp.Or(n.Child("additionalItems"), n.Child("unevaluatedItems")); rest.IsObject() && !n.Child("items").IsObject() {
		s.items = append(s.items, r.schema(rest))
	}
	for _, given := range r.subschemas(s, n.Child("allOf")) {
		s.all = append(s.all, r.parent(given, n))
	}
	for _, key := range []string{"oneOf", "anyOf"} {
		if branches := r.subschemas(s, n.Child(key)); len(branches) > 0 && !isFamily {
			s.choices = append(s.choices, collect.Map(branches, r.schema))
		}
	}
	s.extras = collect.Map(slices.Concat(r.subschemas(s, n.Child("then")), r.subschemas(s, n.Child("else")), r.table(s, n.Child("dependentSchemas"))), r.schema)
	s.settleKind()
}

func (r *reader) referredSchema(ref *document.Node) *schema {
	if !ref.IsString() {
		return r.unreadable(wrongKind(ref, "a string"))
	}
	n, fault := r.resolveSchema(ref)
	if fault != nil {
		return r.unreadable(fault)
	}
	return r.schema(n)
}

// subschemas returns the schemas under a keyword such as items or allOf. It accepts both a single schema and a list of
// schemas, even where the specification allows only one of these forms.
func (r *reader) subschemas(of *schema, n *document.Node) []*document.Node {
	switch {
	case n == nil:
		return nil
	case n.IsList():
		return n.Children()
	case strings.HasSuffix(n.Key, "Of") && !n.IsObject():
		of.flaw = r.unreadable(wrongKind(n, "a list")).flaw
		return nil
	}
	return []*document.Node{n}
}

// table returns the schemas in a map such as properties. If the map is malformed or too large, table records the error
// in of.flaw and returns nil.
func (r *reader) table(of *schema, n *document.Node) []*document.Node {
	n, fault := r.byName(n)
	if fault == nil && len(n.Children()) > maxProperties {
		fault = flawAt(n, "a schema has more than %d fields", maxProperties)
	}
	if fault != nil {
		of.flaw = r.unreadable(fault).flaw
		return nil
	}
	return n.Children()
}

func (r *reader) readMembers(s *schema, n *document.Node) {
	for _, property := range r.table(s, n.Child("properties")) {
		value := r.schema(property)
		if strings.Contains(property.Key, ".") {
			r.graph.dotted[property.Key] = true
		}
		if property.Child("required").IsTrue() { // Early drafts of JSON Schema put required on the property.
			s.required = append(s.required, property.Key)
		}
		if property.Child("x-go-name") != nil && !slices.Contains(s.required, property.Key) {
			value = &schema{traits: traits{blank: true}, at: property.At, all: []*schema{value}}
		}
		s.members = append(s.members, member{named(property.Key), value})
	}
	s.others = collect.Map(r.table(s, n.Child("patternProperties")), r.schema)
	for _, key := range []string{"additionalProperties", "unevaluatedProperties"} {
		switch given := n.Child(key); {
		case given.IsFalse():
			s.closed = true
		case given != nil:
			s.others = append(s.others, r.schema(given))
		}
	}
}

// settleKind infers a missing type from the schema's items or properties. If the items or properties contradict the
// declared type, the schema is changed to allow any type.
func (s *schema) settleKind() {
	switch isObject, isList := len(s.members)+len(s.others) > 0, len(s.items) > 0; {
	case s.kind == "" && isList:
		s.setKind(listType)
	case s.kind == "" && isObject:
		s.kind = mapType
	case isList && !s.list, len(s.members) > 0 && s.kind.scalar():
		s.kind, s.list = anyType, s.list || isList
	}
}
