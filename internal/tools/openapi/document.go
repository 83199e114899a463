package openapi

import (
	"encoding/json"
	"maps"
	"strconv"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/iostate"
)

// Document is an OpenAPI 3.1 document.
type Document struct {
	head
	Paths      map[string]pathItem
	Schemas    map[string]json.RawMessage // of the components
	Components components

	err error // the first in encoding a part
}

type head struct {
	OpenAPI string   `json:"openapi"`
	Info    info     `json:"info"`
	Servers []server `json:"servers"`
	Tags    []tag    `json:"tags,omitempty"`
}

type info struct {
	Title       string `json:"title"`
	Version     string `json:"version"`
	Description string `json:"description"`
}

type server struct {
	URL string `json:"url"`
}

type tag struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

type components struct {
	Parameters      map[string]parameter      `json:"parameters,omitempty"`
	Responses       map[string]response       `json:"responses,omitempty"`
	SecuritySchemes map[string]securityScheme `json:"securitySchemes"`
}

// pathItem is the operations of a path, by method in lower case.
type pathItem map[string]json.RawMessage

type operation struct {
	Tags        []string            `json:"tags"`
	ID          string              `json:"operationId"`
	Summary     string              `json:"summary,omitempty"`
	Description string              `json:"description,omitempty"`
	Deprecated  bool                `json:"deprecated,omitempty"`
	Parameters  []parameter         `json:"parameters,omitempty"`
	RequestBody *requestBody        `json:"requestBody,omitempty"`
	Responses   map[string]response `json:"responses"`
	Security    []requirement       `json:"security"`
}

type parameter struct {
	Ref         string `json:"$ref,omitempty"`
	Name        string `json:"name,omitempty"`
	In          string `json:"in,omitempty"`
	Description string `json:"description,omitempty"`
	Required    bool   `json:"required,omitempty"`
	serialization
	Schema  *schema         `json:"schema,omitempty"`
	Content content         `json:"content,omitempty"` // in place of Schema, for a value that is JSON text
	Example json.RawMessage `json:"example,omitempty"`
}

// serialization says how a list or an object is written in a query or a form. The zero value is OpenAPI's default, as in a=1&a=2.
type serialization struct {
	Style   string `json:"style,omitempty"`
	Explode *bool  `json:"explode,omitempty"`
}

var (
	withCommas   = serialization{"form", new(false)}
	withBrackets = serialization{"deepObject", new(true)}
)

// encoding says how one field of a form is written.
type encoding struct {
	serialization
	ContentType string `json:"contentType,omitempty"`
}

type requestBody struct {
	Required bool    `json:"required,omitempty"`
	Content  content `json:"content"`
}

type response struct {
	Ref         string            `json:"$ref,omitempty"`
	Description string            `json:"description,omitempty"`
	Headers     map[string]header `json:"headers,omitempty"`
	Content     content           `json:"content,omitempty"`
}

type header struct {
	Description string  `json:"description"`
	Schema      *schema `json:"schema"`
}

// content is the forms of a body, by media type.
type content map[string]media

const anyType = "*/*"

// MarshalJSON puts anyType last, since tools show the first.
func (c content) MarshalJSON() ([]byte, error) {
	specific := maps.Clone(map[string]media(c))
	delete(specific, anyType)
	object, err := json.Marshal(specific)
	if err != nil || len(specific) == len(c) {
		return object, err
	}
	last, err := json.Marshal(c[anyType])
	object, _ = jsonedit.Set(object, iostate.Path{{Name: anyType}}, last)
	return object, err
}

type media struct {
	Schema   *schema             `json:"schema,omitempty"`
	Example  json.RawMessage     `json:"example,omitempty"`
	Encoding map[string]encoding `json:"encoding,omitempty"`
}

type securityScheme struct {
	Type         string `json:"type"`
	Description  string `json:"description,omitempty"`
	Scheme       string `json:"scheme,omitempty"`
	BearerFormat string `json:"bearerFormat,omitempty"`
	In           string `json:"in,omitempty"`
	Name         string `json:"name,omitempty"`
}

// requirement is the scopes of each scheme that a call needs. The empty one needs no credentials.
type requirement map[string][]string

type schema struct {
	Ref         string `json:"$ref,omitempty"`
	Type        types  `json:"type,omitempty"`
	Format      string `json:"format,omitempty"`
	Description string `json:"description,omitempty"`
	iostate.Accepts
	Pattern         string `json:"pattern,omitempty"` // in JavaScript's syntax; it hides Accepts.Pattern, which is in RE2's
	ContentEncoding string `json:"contentEncoding,omitempty"`
	MinProperties   int    `json:"minProperties,omitempty"`

	Sensitive iostate.Sensitivity `json:"x-sensitive,omitempty"`

	Default    json.RawMessage    `json:"default,omitempty"`
	Examples   []json.RawMessage  `json:"examples,omitempty"`
	Properties map[string]*schema `json:"properties,omitzero"`
	Required   []string           `json:"required,omitempty"`
	Others     *schema            `json:"additionalProperties,omitempty"`
	Items      *schema            `json:"items,omitempty"`
	AnyOf      []*schema          `json:"anyOf,omitempty"`
	AllOf      []*schema          `json:"allOf,omitempty"`

	Defs map[string]json.RawMessage `json:"$defs,omitempty"` // of one that stands alone

	keepsProperties bool // the key properties is written even if there are none
}

// nothing is the schema that no value fits.
var nothing = &schema{}

func (s *schema) MarshalJSON() ([]byte, error) {
	if s == nothing {
		return []byte("false"), nil
	}
	type members schema
	written := members(*s)
	if len(s.Properties) == 0 {
		if written.Properties = nil; s.keepsProperties {
			written.Properties = map[string]*schema{}
		}
	}
	return json.Marshal(&written)
}

type types []string

// MarshalJSON writes one type without a list, which more tools understand.
func (t types) MarshalJSON() ([]byte, error) {
	if len(t) == 1 {
		return json.Marshal(t[0])
	}
	return json.Marshal([]string(t))
}

func typed(names ...string) *schema { return &schema{Type: names} }

func objectOf(properties map[string]*schema, required ...string) *schema {
	return &schema{Type: types{"object"}, Properties: properties, Required: required}
}

func arrayOf(items *schema) *schema { return &schema{Type: types{"array"}, Items: items} }

func integerFrom(least int) *schema {
	return &schema{Type: types{"integer"}, Accepts: iostate.Accepts{Minimum: json.Number(strconv.Itoa(least))}}
}
