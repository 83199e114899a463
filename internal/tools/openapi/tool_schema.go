package openapi

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// The schema of a tool's argument differs from that of a request in the OpenAPI document in two ways. It uses only the
// forms that model providers accept: a type is one name, an object has properties, a list has items, and an enum has no empty
// string. And it allows only the values that the argument's place can carry: a query has no spelling for null or an empty list.

// carrier is the way in which a value is written in the request that a tool call builds.
type carrier string

// The values of carrier are also part of the names of shared schemas.
const (
	asJSON    carrier = "request" // in a JSON body, or in a parameter in the style json
	asPairs   carrier = "query"   // as name=value pairs, in a query or a form
	asCommas  carrier = "commas"  // in one parameter, with commas between the elements of a list
	asSegment carrier = "segment" // as a segment of the path
)

// argumentSchemas builds the schemas of fields that have the same carrier.
type argumentSchemas struct {
	sender
	carrier carrier
	// isSeparate says that the fields are the query's side of a separate field, which has no type and no default.
	isSeparate bool
}

func carrierOf(place input.Place, style iostate.Style) carrier {
	switch {
	case place == input.PlaceJSON, style == iostate.StyleJSON:
		return asJSON
	case style == iostate.StyleCommas:
		return asCommas
	}
	return asPairs
}

func (a argumentSchemas) schema(f *field) *schema {
	var result *schema
	switch {
	case a.fillsPath(f) && f.grant.Scalars():
		a.carrier = asSegment
		result = a.scalar(f)
	case f.shared:
		object := a.shareShape(f, string(a.carrier), argumentSchemas{sender{endpoint: a.endpoint}, a.carrier, a.isSeparate}.object)
		result = anyOf(a.orScalars(f, object), a.list(f, object))
	case a.carrier == asCommas && (f.whole() || f.grant.Scalars()):
		result = a.list(f, a.scalar(f))
	case f.structured() && f.Type == iostate.Array:
		result = a.list(f, a.orScalars(f, a.object(f)))
	case f.structured() || f.Type == iostate.Composite:
		result = a.orScalars(f, a.object(f))
	case f.Type == iostate.Array && a.carrier == asJSON && !limitsValues(f.Accepts):
		result = a.list(f, &schema{})
	case f.Type == iostate.Array:
		result = a.list(f, a.scalar(f))
	case f.Type != "" || limitsValues(f.Accepts):
		result = a.scalar(f)
	default:
		result = a.untyped(f)
	}
	if result.Description = f.Description; !a.isSeparate && len(result.Type) == 1 && result.Type[0] == requestTypes[f.Type] {
		result.Default = a.defaultOf(f)
	}
	return result
}

// fillsPath reports whether a field's value goes into a placeholder of the action's URL.
func (a argumentSchemas) fillsPath(f *field) bool {
	isField := func(path iostate.Path) bool { return slices.Equal(path, f.Path) }
	return !a.isSeparate && slices.ContainsFunc(lists.URLFields(a.action.Rule), isField)
}

// untyped returns the schema of a field that has no type and no limits on its values.
func (a argumentSchemas) untyped(f *field) *schema {
	switch {
	case a.carrier != asJSON && a.isSeparate:
		return anyOf(typed("string"), a.list(f, typed("string")))
	case a.carrier != asJSON:
		return anyOf(a.scalar(f), a.list(f, typed("string")))
	case a.needs(f):
		return anyOf(a.scalar(f), a.object(f), a.list(f, &schema{})) // A required field cannot be null.
	}
	return withCounts(&schema{}, f.Accepts)
}

func (a argumentSchemas) object(f *field) *schema {
	object := a.emptyObject(f)
	for _, member := range f.members {
		if object.Properties[member.name()] = a.schema(member); a.needs(member) {
			object.Required = append(object.Required, member.name())
		}
	}
	if a.carrier != asJSON && object.Required == nil {
		object.MinProperties = 1
	}
	return object
}

// emptyObject returns the schema of an object with no properties yet. It says which other members the object may have.
func (a argumentSchemas) emptyObject(f *field) *schema {
	object := &schema{Type: types{"object"}, Properties: map[string]*schema{}, keepsProperties: true}
	switch isOpen := f.grant.Others() != nil; {
	case f.others != nil:
		object.Others = a.schema(f.others)
	case isOpen && a.carrier != asJSON:
		object.Others = a.untyped(&field{grant: filter.Everything, Value: iostate.Value{Path: iostate.Path{{Any: true}}}})
	case !isOpen && (a.app.UnknownFields == configs.Reject || a.carrier != asJSON):
		object.Others = nothing
	}
	return object
}

// orScalars adds the scalars to the schema of an object, if the field may be one in place of the object. A field that is
// granted whole and has no type may be: VALUES often describes owner.name for a reply, while a request's owner is a name.
func (a argumentSchemas) orScalars(f *field, object *schema) *schema {
	if f.whole() && f.Type != "" || !f.grant.Scalars() || f.Type == iostate.Composite || a.needsInside(f) {
		return object
	}
	return anyOf(object, a.scalar(f))
}

func (a argumentSchemas) list(f *field, items *schema) *schema {
	list := withCounts(arrayOf(items), f.Accepts)
	if a.carrier != asJSON || a.needsInside(f) {
		list.MinItems = atLeastOne(list.MinItems)
	}
	return list
}

// needsInside reports whether a member of the field is required.
func (a argumentSchemas) needsInside(f *field) bool {
	return slices.ContainsFunc(a.needed, func(path iostate.Path) bool { return len(path) > len(f.Path) && startsWith(path, f.Path) })
}

// scalar returns the schema of a field's single value, or of one element if the field is a list.
func (a argumentSchemas) scalar(f *field) *schema {
	kind, limits := f.Type, cmp.Or(f.Accepts, &iostate.Accepts{})
	if f.Type == iostate.Array && a.carrier != asJSON && a.needs(f) {
		// An empty element, as in tags=, counts as no value for a required list.
		limits = new(*limits)
		limits.MinLength = atLeastOne(limits.MinLength)
	}
	switch {
	case valuetype.IsScalar(kind):
	case limits.Enum != nil:
		kind = typeOfEnum(limits.Enum)
	case limits.Minimum != "" || limits.Maximum != "":
		kind = iostate.Float
	case limitsValues(limits) || a.isSeparate:
		kind = iostate.String
	default:
		return anyOf(a.typedScalar(iostate.String, limits), typed("number"), typed("boolean"))
	}
	return a.typedScalar(kind, limits)
}

func (a argumentSchemas) typedScalar(kind iostate.Type, limits *iostate.Accepts) *schema {
	s := &schema{Type: types{requestTypes[kind]}, Format: requestFormats[kind]}
	withValueLimits(s, limits)
	if limits.Enum != nil {
		if s.Enum = a.enum(kind, limits.Enum); s.Enum == nil {
			s.MaxLength = new(0) // The empty string may be the only value, and an enum cannot list it.
		}
		return s
	}
	if s.Type[0] != "string" {
		return s
	}
	if a.carrier == asSegment {
		s.MinLength = atLeastOne(s.MinLength)
	}
	if a.carrier == asCommas {
		s.addPattern(`^[^,]*$`)
	}
	switch kind {
	case iostate.URL:
		s.addPattern(`^[^:/?#]+://[^/?#]`) // The format uri also allows a URI without a host.
	case iostate.Blob:
		s.ContentEncoding = "base64"
	case iostate.Date:
		moment, day := *s, *s
		moment.Format, day.Format = "date-time", "date"
		return anyOf(&moment, &day)
	default:
	}
	return s
}

// enum returns the values of an enum as JSON of the given type, without those that a provider or the carrier refuses.
func (a argumentSchemas) enum(kind iostate.Type, listed []json.RawMessage) (values []json.RawMessage) {
	seen := map[string]bool{}
	for _, given := range listed {
		text := string(rawjson.Value(given).Text())
		if !rawjson.Value(given).Kind().Scalar() || text == "" || seen[text] || a.carrier == asCommas && strings.Contains(text, ",") {
			continue
		}
		if value := valuetype.Convert(jsonedit.AppendString(nil, text), kind); fitsSchema(value, kind) && input.Fits(kind, value) {
			values, seen[text] = append(values, json.RawMessage(value)), true
		}
	}
	return values
}

// typeOfEnum returns the type that the values of an enum have in common, ignoring null and the empty string.
// It returns String for a mix of types, because the gateway compares only the text of a value.
func typeOfEnum(values []json.RawMessage) iostate.Type {
	for _, kind := range []iostate.Type{iostate.Long, iostate.Float, iostate.Boolean} {
		differs := func(value json.RawMessage) bool {
			return string(value) != "null" && string(value) != `""` && !fitsSchema(rawjson.Value(value), kind)
		}
		fits := func(value json.RawMessage) bool { return fitsSchema(rawjson.Value(value), kind) }
		if !slices.ContainsFunc(values, differs) && slices.ContainsFunc(values, fits) {
			return kind
		}
	}
	return iostate.String
}

// limitsValues reports whether accepts restricts single values, and not only the length of a list.
func limitsValues(a *iostate.Accepts) bool {
	return a != nil && (a.Enum != nil || a.MinLength != nil || a.MaxLength != nil || a.Pattern != nil || a.Minimum != "" || a.Maximum != "")
}

func atLeastOne(least *int) *int {
	if least == nil || *least == 0 {
		return new(1)
	}
	return least
}

// anyOf returns the schema of the values that fit one of the choices. A choice that is itself only an anyOf is merged in.
func anyOf(choices ...*schema) *schema {
	s := &schema{}
	for _, choice := range choices {
		if choice.AnyOf != nil {
			s.AnyOf = append(s.AnyOf, choice.AnyOf...)
		} else {
			s.AnyOf = append(s.AnyOf, choice)
		}
	}
	return s
}

// addPattern makes the schema demand a pattern, besides any that it has.
func (s *schema) addPattern(pattern string) {
	if s.Pattern == "" {
		s.Pattern = pattern
	} else {
		s.AllOf = append(s.AllOf, &schema{Pattern: pattern})
	}
}
