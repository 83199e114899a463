package openapi

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

const jsonType = "application/json"

// Requests get the one type that a client should send, though the gateway takes more spellings.
var (
	requestTypes = map[iostate.Type]string{
		iostate.Long: "integer", iostate.Float: "number", iostate.Boolean: "boolean", iostate.Array: "array", iostate.Composite: "object",
		iostate.String: "string", iostate.Date: "string", iostate.Email: "string", iostate.URL: "string", iostate.UUID: "string", iostate.Blob: "string",
	}
	requestFormats = map[iostate.Type]string{iostate.Long: "int64", iostate.Email: "email", iostate.URL: "uri", iostate.UUID: "uuid", iostate.Blob: "byte"}
)

func startsWith(path, prefix iostate.Path) bool {
	return len(path) >= len(prefix) && slices.Equal(path[:len(prefix)], prefix)
}

// required returns the fields that the reader both must and may send.
func (e endpoint) required() []iostate.Path {
	rule := e.action.Rule
	paths := lists.Paths(rule.Required)
	if rule.Upstream != nil {
		paths = slices.Concat(paths, rule.Upstream.Path.Fields(), rule.Upstream.Query.Fields())
	}
	return slices.DeleteFunc(paths, func(path iostate.Path) bool {
		return !e.maySend(path) || slices.ContainsFunc(boundFields(e.view), path.Covers) || slices.ContainsFunc(rule.Defaults.Request, func(preset iostate.DefaultField) bool {
			return startsWith(path, preset.Path) || startsWith(preset.Path, path)
		})
	})
}

// request puts each field in one place: the path, else the body if the method has one, else the query.
func (e endpoint) request(method string, route, spelt template) ([]parameter, *requestBody) {
	var parameters []parameter
	all, rest := fieldsOf(e.action.Version, e.view.Request), e.view.Request
	for i, path := range route.Fields() {
		p := sender{endpoint: e}.parameter(all.at(path), true)
		p.Name, p.In, p.Style, p.Explode = spelt.Fields()[i].String(), "path", "", false
		if route.HasRest() && i == len(route.Fields())-1 {
			p.Description = strings.TrimSpace(p.Description + " The rest of the path, which may hold slashes.")
		}
		parameters, rest = append(parameters, p), rest.Without(path)
	}
	s := sender{e, slices.DeleteFunc(e.required(), func(path iostate.Path) bool { return rest.At(path) == nil })}
	top := fieldsOf(e.action.Version, rest, s.needed...)
	switch {
	case rest == nil:
		return parameters, nil
	case method == "GET" || method == "DELETE":
		return append(parameters, s.query(top)...), nil
	}
	return parameters, s.body(top)
}

// sender describes the fields that the path does not carry.
type sender struct {
	endpoint
	needed []iostate.Path
}

func (s sender) needs(f *field) bool {
	return slices.ContainsFunc(s.needed, func(path iostate.Path) bool { return startsWith(path, f.Path) })
}

func (s sender) query(f *field) []parameter {
	var parameters []parameter
	for _, member := range f.members {
		if member.members != nil && (!member.whole() || member.Type == iostate.Array) {
			parameters = append(parameters, s.query(member)...)
		} else {
			parameters = append(parameters, s.parameter(member, s.needs(member)))
		}
	}
	return parameters
}

func (s sender) parameter(f *field, required bool) parameter {
	p := parameter{Name: f.Path.String(), In: "query", Description: f.Description, Required: required, Schema: s.schema(f)}
	p.Schema.Description = ""
	// A console sends a parameter's own example, and makes one up for an object that has none.
	if required {
		p.Example = f.example(nil)
	} else {
		p.Schema.Examples = []json.RawMessage{f.example(nil)}
	}
	if slices.Contains(p.Schema.Type, "object") {
		if p.Style, p.Explode = "deepObject", true; !required {
			p.Example = json.RawMessage("{}")
		}
	}
	return p
}

func (s sender) body(top *field) *requestBody {
	fields := s.schema(top)
	body := &requestBody{Required: len(s.needed) > 0, Content: content{jsonType: {fields, top.example(nil)}}}
	if s.action.Rule.Body == "array" {
		body.Content[jsonType] = media{arrayOf(fields), slices.Concat([]byte("["), top.example(nil), []byte("]"))}
	} else if s.action.Rule.Upload > 0 {
		body.Content["multipart/form-data"] = media{Schema: fields}
		if s.view.Request == filter.Everything {
			body.Content["application/octet-stream"] = media{}
		}
	}
	return body
}

func (s sender) schema(f *field) *schema {
	result := &schema{Format: requestFormats[f.Type]}
	switch {
	case f.shared:
		object := s.shareShape(f.grant, "request", sender{endpoint: s.endpoint}.object)
		result.AnyOf = []*schema{object, arrayOf(object), typed("null")}
		if f.grant.Scalars() {
			result.AnyOf = append(result.AnyOf, typed("string", "number", "boolean"))
		}
		result.Description = f.Description
		return result
	case f.structured() && f.Type == iostate.Array:
		result = arrayOf(s.object(f))
	case f.structured():
		result = s.object(f)
	case f.Type == iostate.Array:
		result = arrayOf(&schema{})
	case f.Type != "":
		result.Type = types{requestTypes[f.Type]}
	}
	if !f.whole() && f.grant.Scalars() {
		object := cmp.Or(result.Items, result)
		object.Type = append(object.Type, "string", "number", "boolean")
	}
	withLimits(result, f.Accepts)
	result.Description = f.Description
	for _, preset := range s.action.Rule.Defaults.Request {
		if !f.structured() && slices.Equal(preset.Path, f.Path) && fitsSchema(preset.Value, f.Type) {
			result.Default = preset.Value
		}
	}
	return result
}

func (s sender) object(f *field) *schema {
	object := objectOf(map[string]*schema{})
	for _, member := range f.members {
		property := s.schema(member)
		if object.Properties[member.name()] = property; s.needs(member) {
			object.Required = append(object.Required, member.name())
		} else if property.Type != nil {
			property.Type = append(property.Type, "null")
		}
	}
	if f.others != nil {
		object.Others = s.schema(f.others)
	} else if f.grant.Others() == nil && s.app.UnknownFields == configs.Reject && s.action.Ignored.At(f.Path) == nil {
		object.Others = nothing
	}
	return object
}
