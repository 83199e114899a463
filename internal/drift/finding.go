// Package drift notes what the traffic has and the rules do not name: fields of responses, fields of requests, and endpoints.
// It keeps names and types, and never a value. It decides nothing, and nothing of it reaches a caller.
//
// A Watcher compares the traffic with one load of the rules, and puts its findings into a Store, which outlives a reload.
// Package suggest works out the text that settles a finding.
package drift

import (
	"bytes"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/iostate"
)

// Kind says what a finding is about.
type Kind string

// The kinds of finding.
const (
	ResponseField Kind = "response_field" // a field of a backend's response
	RequestField  Kind = "request_field"  // a field of a request, which was refused or stripped
	Endpoint      Kind = "endpoint"       // a method and a path under a mount
)

// Kinds lists the kinds in the order of a report.
var Kinds = []Kind{ResponseField, RequestField, Endpoint}

// Finding is one field or endpoint that the rules do not name.
type Finding struct {
	Kind Kind   `json:"kind"`
	App  string `json:"app"`
	// Action is the controller and the action, as in person/show. An endpoint has none.
	Action string `json:"action,omitempty"`
	// Version is the version of the action. For an endpoint it is the version that the caller asked for, or 0 for the stable one.
	Version int `json:"version,omitempty"`
	// Field is a path as a field list spells it, with "*" for a name that may be data.
	Field  string `json:"field,omitempty"`
	Method string `json:"method,omitempty"`
	// Path is a template as PATH spells it. It starts below the mount.
	Path string `json:"path,omitempty"`
	// Type is the field's type as VALUES spells it. It is empty if the field was always null, or had several types.
	Type      string          `json:"type,omitempty"`
	Sensitive sensitive.Class `json:"sensitive,omitempty"`
	// Count is the number of requests, or of sampled responses, that had it.
	Count     int64     `json:"count"`
	FirstSeen time.Time `json:"firstSeen"`

	// Roles holds the roles of the first caller, by which a grant is suggested.
	Roles []string `json:"-"`
	// Outline is the endpoint in detail, and nil for a field.
	Outline *Outline `json:"-"`
}

// FieldPath returns the parsed Field.
func (f *Finding) FieldPath() iostate.Path {
	path, _ := filter.ParsePath(f.Field) // Field was written by Path.Escaped
	return path
}

// The types that findings have.
const (
	typeLong  = "Long"
	typeFloat = "Float"
	typeMixed = "mixed" // a report shows this as no type
)

var typeNames = map[rawjson.Kind]string{
	rawjson.Bool: "Boolean", rawjson.Number: typeFloat, rawjson.String: "String", rawjson.Array: "List", rawjson.Object: "Map",
}

// typeOf returns the type of a value of that kind. It needs the value's text only for a number.
func typeOf(kind rawjson.Kind, text []byte) string {
	if kind == rawjson.Number && !bytes.ContainsAny(text, ".eE") {
		return typeLong
	}
	return typeNames[kind]
}

// widerType returns the type of a field that has had values of both types. The empty type is that of null.
func widerType(a, b string) string {
	switch {
	case a == "" || a == b:
		return b
	case b == "":
		return a
	case (a == typeLong || a == typeFloat) && (b == typeLong || b == typeFloat):
		return typeFloat
	}
	return typeMixed
}

// traits is what a finding keeps of a field's values.
type traits struct {
	typeName string
	class    sensitive.Class
}

func (t *traits) add(other traits) {
	t.typeName, t.class = widerType(t.typeName, other.typeName), sensitive.Max(t.class, other.class)
}

// classOf guesses how sensitive the field with these names is. text is its value, if that is a string.
func classOf(names []string, kind rawjson.Kind, text string) sensitive.Class {
	switch kind {
	case rawjson.Number:
		return sensitive.Of(names, sensitive.Number, sensitive.None)
	case rawjson.Bool, rawjson.Object:
		return sensitive.None
	}
	return sensitive.Of(names, sensitive.Text, sensitive.OfValue(text))
}
