package importer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/sensitive"
)

// valueType is a field type as the VALUES section of a rule file writes it, such as "Long". Empty means that the type is not known yet.
type valueType string

const (
	longType    valueType = "Long"
	floatType   valueType = "Double"
	booleanType valueType = "Boolean"
	dateType    valueType = "Date"
	emailType   valueType = "Email"
	urlType     valueType = "URL"
	stringType  valueType = "String"
	listType    valueType = "List"
	mapType     valueType = "Map"
	anyType     valueType = "any" // allows any value; the field's entry in the rule file gets no "type" key
)

var (
	// types maps the type names of JSON Schema, and common nonstandard names, to the types of VALUES.
	types = map[string]valueType{
		"integer": longType, "int": longType, "long": longType,
		"number": floatType, "float": floatType, "double": floatType,
		"boolean": booleanType, "bool": booleanType,
		"string": stringType, "file": stringType, "array": listType, "object": mapType,
	}
	// formats maps JSON Schema string formats to the field types of a rule file. It omits the format "uri", because the
	// rule type URL would refuse valid URIs such as urn:a and mailto:a@b.
	formats = map[string]valueType{"date": dateType, "date-time": dateType, "email": emailType, "url": urlType}
)

func (t valueType) scalar() bool { return t != "" && t != listType && t != mapType && t != anyType }

func (t valueType) numeric() bool { return t == longType || t == floatType }

func (t valueType) textual() bool { return t.scalar() && !t.numeric() && t != booleanType }

// widen returns the narrowest type that accepts the values of both types.
func (t valueType) widen(other valueType) valueType {
	switch {
	case t == other:
		return t
	case t.numeric() && other.numeric():
		return floatType
	case t.scalar() && other.scalar():
		return stringType
	}
	return anyType
}

// traits holds everything that a schema says about a value, except for the value's properties. As in a rule file, a
// list and its elements are described together, so the traits of a list include those of the elements.
type traits struct {
	kind        valueType
	description string
	example     *document.Node
	limits      limits
	required    []string
	textForm    string // for a list or an object that is sent as one string, how it is written, such as "as JSON"

	scalar bool // the value, or an element if the value is a list, may be a string, number or boolean
	list   bool // the value may be a list
	open   bool // the value may have properties other than the named ones
	closed bool // the schema forbids additional properties

	nullable, binary    bool
	readOnly, writeOnly bool

	// sensitive is the class that the value's format, or the values seen in traffic, suggest. It ignores the field's name.
	sensitive sensitive.Class
	declared  sensitive.Class // the class that x-sensitive gives, which replaces any guess

	onlyNull bool
	blank    bool           // the property is optional and has the x-go-name extension, a sign of Go clients, which send "" for unset
	unseen   bool           // a HAR capture shows the value only as null or empty
	unknown  *document.Node // a keyword of the schema that the importer does not understand, or nil
	flaw     *flaw          // the error that kept part of the schema from being read, or nil
}

func (t *traits) setKind(kind valueType) {
	t.kind = cmp.Or(t.kind, kind).widen(kind)
	t.scalar = t.scalar || kind.scalar()
	t.list = t.list || kind == listType
}

func (r *reader) traits(n *document.Node) traits {
	t := traits{
		description: cmp.Or(r.prose(n.Child("description")), r.prose(n.Child("title"))),
		example:     cmp.Or(n.Child("example"), n.Child("examples", "0"), n.Child("const"), n.Child("default"), n.Child("enum", "0")),
		nullable:    r.flag(n.Child("nullable"), false) || n.Child("x-nullable").IsTrue(),
		readOnly:    r.flag(n.Child("readOnly"), true),
		writeOnly:   r.flag(n.Child("writeOnly"), true),
	}
	if required := n.Child("required"); !required.IsTrue() && !required.IsFalse() {
		t.required = r.texts(required)
	}
	format := r.text(n.Child("format"))
	t.sensitive, t.declared = sensitive.OfFormat(format), declaredClass(n.Child("x-sensitive"))
	t.binary = format == "binary" || n.Child("contentMediaType") != nil && n.Child("contentEncoding") == nil
	given := n.Child("type").Children()
	if one := n.Child("type"); one != nil && !one.IsList() {
		given = []*document.Node{one}
	}
	kinds := 0
	for _, name := range given {
		word := strings.ToLower(name.Text)
		kind := types[word]
		if kind == stringType {
			kind = cmp.Or(formats[format], kind)
		}
		switch {
		case word == "null":
			t.nullable, t.onlyNull = true, len(given) == 1 && !n.HasAny("properties", "items", "allOf", "oneOf", "anyOf")
		case kind == "":
			shown := describeValue(name)
			if name.IsString() {
				shown = sentence(name.JSON())
			}
			r.noteFlaw(flawAt(name, "%s is no type", shown), "it is ignored")
		default:
			t.setKind(kind)
			t.binary = t.binary || word == "file"
			kinds++
		}
	}
	t.limits = r.limits(n, t.kind)
	if kinds > 1 || format == "int-or-string" {
		t.limits = limits{enum: t.limits.enum}
	}
	t.scalar = t.scalar || t.kind == "" && t.limits.enum != nil
	return t
}

// declaredClass reads x-sensitive, as "iogate openapi" writes it. Other tools give that extension other values, which are ignored.
func declaredClass(n *document.Node) sensitive.Class {
	if n.IsString() && (n.Text == string(sensitive.Secret) || n.Text == string(sensitive.Personal)) {
		return sensitive.Class(n.Text)
	}
	return sensitive.None
}

// and adds the constraints of another schema to t, for a value that must satisfy both schemas, as in allOf.
func (t *traits) and(other traits) {
	switch {
	case t.kind == "", t.kind == stringType && other.kind.textual():
		t.kind = cmp.Or(other.kind, t.kind)
	case other.kind != "" && other.kind != anyType && t.kind.widen(other.kind) == anyType:
		t.kind = anyType
	}
	t.required = slices.Concat(t.required, other.required)
	t.limits = t.limits.narrow(other.limits)
	t.closed = t.closed || other.closed
	t.absorb(other)
}

// or widens the traits to also allow the values of another schema, as in anyOf.
func (t *traits) or(other traits) {
	t.kind = t.kind.widen(other.kind)
	t.required = slices.DeleteFunc(slices.Clone(t.required), func(name string) bool { return !slices.Contains(other.required, name) })
	t.limits = t.limits.widen(other.limits)
	t.closed = t.closed && other.closed
	// A field stays readOnly only if both schemas say so. Otherwise the gateway would drop a field that one schema lets clients set.
	readOnly := t.readOnly && other.readOnly
	t.absorb(other)
	t.readOnly = readOnly
}

func (t *traits) absorb(other traits) {
	t.description = cmp.Or(t.description, other.description)
	t.example = cmp.Or(t.example, other.example)
	t.textForm = cmp.Or(t.textForm, other.textForm)
	t.flaw = cmp.Or(t.flaw, other.flaw)
	t.unknown = cmp.Or(t.unknown, other.unknown)
	t.scalar = t.scalar || other.scalar
	t.list = t.list || other.list
	t.open = t.open || other.open
	t.nullable = t.nullable || other.nullable
	t.binary = t.binary || other.binary
	t.readOnly = t.readOnly || other.readOnly
	t.writeOnly = t.writeOnly || other.writeOnly
	t.sensitive = sensitive.Max(t.sensitive, other.sensitive)
	t.declared = sensitive.Max(t.declared, other.declared)
	t.blank = t.blank || other.blank
	t.unseen = t.unseen || other.unseen
}
