package openapi

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// These limits keep a form small, whatever the rules hold.
const (
	maxFormFields        = 200 // for the request's optional fields, and for the reply's fields
	maxMembers           = 50
	maxChoices           = 200 // a field with more has no list of choices
	maxExampleBytes      = 500 // a longer example is left out
	maxDescriptionLength = 1000
)

// ActionForm holds what the web console needs to build a call of one operation.
type ActionForm struct {
	ActionSummary
	Version     int         `json:"version"`
	Ends        *VersionEnd `json:"ends,omitempty"`
	Socket      bool        `json:"socket,omitempty"`
	Fields      []FormField `json:"fields"`
	Options     []FormField `json:"options"`
	Body        *FormBody   `json:"body,omitempty"`
	OpenQuery   bool        `json:"openQuery,omitempty"`
	MoreFields  int         `json:"moreFields,omitempty"`
	ReplyFields []string    `json:"replyFields"`
}

// VersionEnd is the first day without a deprecated version.
type VersionEnd struct {
	Date    string `json:"date"`
	Message string `json:"message,omitempty"`
}

// FormBody says how the body of a call is encoded.
type FormBody struct {
	Kind string `json:"kind"` // "object", "array", "form", "multipart" or "raw"
	Open bool   `json:"open,omitempty"`
}

// FormField is one top-level field of a request, or one reply option.
type FormField struct {
	Name        string              `json:"name"`
	In          string              `json:"in"`                // "path", "query" or "body"
	Type        string              `json:"type"`              // "string", "integer", "number", "boolean", "file" or "json"
	List        iostate.Style       `json:"list,omitempty"`    // "repeat" or "commas"
	Nesting     string              `json:"nesting,omitempty"` // "dots", "brackets" or "json"
	OrFile      bool                `json:"orFile,omitempty"`  // a file may be sent in place of the text
	Rest        bool                `json:"rest,omitempty"`
	Required    bool                `json:"required,omitempty"`
	Description string              `json:"description,omitempty"`
	Choices     []string            `json:"choices,omitempty"`
	Example     string              `json:"example,omitempty"`
	Members     []string            `json:"members,omitempty"`
	Sensitive   iostate.Sensitivity `json:"sensitive,omitempty"`
}

// Form describes how to call an operation.
func (c Catalog) Form(op Operation) ActionForm {
	e, rule, version := c.exporter.endpoint(op.action), op.action.Rule, op.action.Version
	form := ActionForm{ActionSummary: c.Summary(op), Version: version.Number, Socket: rule.Socket && op.method == "GET", ReplyFields: e.replyNames()}
	form.Description = shortened(strings.TrimSpace(rule.Description), maxDescriptionLength)
	if end := version.Deprecation; end != nil {
		form.Ends = &VersionEnd{end.Date.Format(time.DateOnly), shortened(end.Message, maxDescriptionLength)}
	}
	// If there are two routes, the second is the first with an id, which the caller may therefore leave out.
	routes := e.routes(op.method)
	route := routes[len(routes)-1]
	l := e.layout(op.method, route)
	form.Body, form.OpenQuery = l.formBody(), l.open && l.inBody == nil

	form.Fields = []FormField{}
	for i, segment := range l.inPath {
		f := newFormField(segment, "path", scalarType(segment))
		f.Name, f.Required, f.Rest = route.Fields()[i].String(), len(routes) == 1, route.HasRest() && i == len(l.inPath)-1
		form.Fields = append(form.Fields, f)
	}
	others := collect.Map(l.inQuery, l.queryField)
	if l.inBody != nil {
		others = append(others, collect.Map(l.inBody.members, func(f *field) FormField { return l.bodyField(f, form.Body.Kind) })...)
	}
	for _, f := range others {
		if f.Required || len(form.Fields) < maxFormFields {
			form.Fields = append(form.Fields, f)
		} else {
			form.MoreFields++
		}
	}
	form.Options = []FormField{}
	// If the request has a field named "endpoint", the gateway takes a name with the prefix for a member of that field.
	if name := strings.TrimSuffix(optionPrefix, "."); e.view.Request.Member(name) == nil || !e.view.Request.Names(name) {
		own, common := e.options(l.inBody != nil && (form.Body.Kind == iostate.BodyObject || form.Body.Kind == iostate.BodyArray))
		form.Options = append(form.Options, collect.Map(slices.Concat(own, common), optionField)...)
	}
	return form
}

func (l layout) formBody() *FormBody {
	switch rule := l.action.Rule; {
	case l.takesFile:
		return &FormBody{Kind: iostate.BodyRaw}
	case l.inBody == nil:
		return nil
	case rule.Upload > 0 && rule.Body != iostate.BodyArray:
		return &FormBody{"multipart", l.open}
	default:
		return &FormBody{cmp.Or(rule.Body, iostate.BodyObject), l.open}
	}
}

func (l layout) queryField(f *field) FormField {
	entry := l.placement.Entry(f.name())
	if !entry.Separate {
		return l.styledField(f, "query", entry.Style)
	}
	// The query's side of a separate field has no type and may repeat. If there is a body, REQUIRED means the body's field.
	bare := f.withoutTypes()
	if bare.Sensitive = f.Sensitive; !bare.structured() {
		bare.Type = iostate.Array
	}
	result := l.styledField(bare, "query", entry.Style)
	result.Required = result.Required && !l.isInBody(f)
	return result
}

func (l layout) bodyField(f *field, bodyKind string) (result FormField) {
	var style iostate.Style
	if entry := l.placement.Entry(f.name()); entry.InForm {
		style = entry.Style
	}
	switch {
	case bodyKind == "multipart" && style == "" && !f.structured() && (f.Type == "" || f.Type == iostate.Blob):
		result = newFormField(f, "body", "file")
	case bodyKind == "multipart" || bodyKind == iostate.BodyForm:
		result = l.styledField(f, "body", style)
		// The rules have no type for a file, and an import gives a file's part the type String.
		result.OrFile = bodyKind == "multipart" && style == "" && f.Type == iostate.String && !f.structured() && f.Accepts == nil
	case f.structured() || !valuetype.IsScalar(f.Type):
		result = newFormField(f, "body", "json")
	default:
		result = newFormField(f, "body", scalarType(f))
	}
	result.Required = l.needs(f)
	return result
}

// styledField describes a field of a query or a form, in a style of QUERY or in none.
func (l layout) styledField(f *field, in string, style iostate.Style) (result FormField) {
	switch {
	case style == iostate.StyleJSON:
		result = newFormField(f, in, "json")
		result.Nesting = string(style)
	case style == iostate.StyleCommas:
		result = newFormField(f, in, scalarType(f))
		result.List = style
	case f.structured() || f.Type == iostate.Composite:
		result = newFormField(f, in, "json")
		if result.Nesting = "dots"; style == iostate.StyleBrackets {
			result.Nesting = string(style)
		} else if style == "" && l.app.Nesting != "" {
			result.Nesting = string(l.app.Nesting)
		}
	default:
		if result = newFormField(f, in, scalarType(f)); f.Type == iostate.Array {
			if result.List = iostate.StyleRepeat; style == iostate.StyleBrackets {
				result.Name += "[]"
			}
		}
	}
	result.Required = l.needs(f)
	return result
}

// scalarType returns the type of a field's single value, or of each value in its list.
func scalarType(f *field) string {
	if valuetype.IsScalar(f.Type) {
		return requestTypes[f.Type]
	}
	return "string"
}

func newFormField(f *field, in, fieldType string) FormField {
	result := FormField{Name: f.name(), In: in, Type: fieldType, Description: shortened(f.Description, maxDescriptionLength), Sensitive: f.Sensitive}
	var example rawjson.Value
	// The type "json" does not say that a value must be a list or a number, so such a field has an example even without mockData.
	if f.MockData != nil && fieldType != "file" || fieldType == "json" && f.Type != "" && f.Type != iostate.Composite {
		example = f.example(nil)
	}
	if len(example) > maxExampleBytes && f.Type == iostate.Array && fieldType == "json" {
		example = rawjson.Value("[]")
	}
	if fieldType == "json" {
		names := memberNames(f)
		if result.Members = names[:min(len(names), maxMembers)]; len(names) > maxMembers || len(names) > 0 && f.grant.Others() != nil {
			result.Members = append(result.Members, "…")
		}
	} else {
		if f.Accepts != nil && len(f.Accepts.Enum) <= maxChoices {
			result.Choices = choicesOf(f.Accepts.Enum)
		}
		if example.Kind() == rawjson.Array {
			example = jsonedit.First(example)
		}
		if !example.Kind().Scalar() {
			return result
		}
		example = example.Text()
	}
	if len(example) <= maxExampleBytes {
		result.Example = string(example)
	}
	return result
}

// memberNames returns the sorted names of the granted members of a field. The members of a shape are taken from its grant,
// since the field has only some of them.
func memberNames(f *field) []string {
	names := slices.Concat(collect.Map(f.members, (*field).name), f.grant.Named())
	names = slices.DeleteFunc(names, func(name string) bool { return f.grant.Member(name) == nil })
	slices.Sort(names)
	return slices.Compact(names)
}

func choicesOf(enum []json.RawMessage) (choices []string) {
	for _, choice := range enum {
		if value := rawjson.Value(choice); value.Kind().Scalar() {
			choices = append(choices, string(value.Text()))
		}
	}
	return choices
}

func optionField(p parameter) FormField {
	f := FormField{Name: p.Name, In: p.In, Type: p.Schema.Type[0], Description: shortened(p.Description, maxDescriptionLength), Choices: choicesOf(p.Schema.Enum)}
	if f.Type == "object" {
		f.Type, f.Nesting = "json", string(iostate.StyleBrackets)
	}
	return f
}

// replyNames returns the top-level fields of the reply that the reader may see, or only "*" if a wildcard grants them.
func (e endpoint) replyNames() []string {
	grant := e.view.Response
	if grant.Others() != nil {
		return []string{"*"}
	}
	names := append([]string{}, memberNames(&field{grant: grant})...)
	if len(names) > maxFormFields {
		return append(names[:maxFormFields], "…")
	}
	return names
}
