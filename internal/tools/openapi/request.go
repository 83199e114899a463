package openapi

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	jsonType      = "application/json"
	multipartType = "multipart/form-data"
	binaryType    = "application/octet-stream"
)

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

// mentionedFields returns the fields that REQUIRED, QUERY or a placeholder names. Under a wildcard, they are described even without VALUES.
func mentionedFields(action *rules.Action) []iostate.Path {
	paths := slices.Concat(lists.Paths(action.Rule.Required), lists.URLFields(action.Rule))
	for _, entry := range action.Rule.Query {
		paths = append(paths, iostate.Path{{Name: entry.Name}})
	}
	return paths
}

// request puts each field in the path if the route has it, and otherwise where QUERY, BODY and the method say.
func (e endpoint) request(method string, route, spelt template) ([]parameter, *requestBody) {
	var parameters []parameter
	all, rest, placement := e.requestFields(e.view.Request), e.view.Request, input.PlacementOf(e.action, method)
	for i, path := range route.Fields() {
		// A segment of the path is a single value, even if VALUES describes members of a field with that name.
		segment := *all.at(path)
		segment.members, segment.others = nil, nil
		p := sender{endpoint: e}.parameter(&segment, true)
		p.Name, p.In, p.serialization = spelt.Fields()[i].String(), "path", serialization{}
		if route.HasRest() && i == len(route.Fields())-1 {
			p.Description = strings.TrimSpace(p.Description + " The rest of the path, which may hold slashes.")
		}
		parameters, rest = append(parameters, p), rest.Without(path)
	}
	s := sender{e, slices.DeleteFunc(e.required(), func(path iostate.Path) bool { return rest.At(path) == nil })}
	top := e.requestFields(rest, mentionedFields(e.action)...)
	takesFile := e.action.Rule.Body == iostate.BodyRaw && method != "GET"
	body := *top
	body.members = nil
	for _, member := range top.members {
		entry := placement.Entry(member.name())
		inBody := placement.Of(member.name()) != input.PlaceQuery && !takesFile
		if entry.Separate {
			parameters = append(parameters, s.separateParameters(member, entry.Style, inBody)...)
		} else if !inBody {
			parameters = append(parameters, s.queryParameters(member, entry.Style)...)
		}
		if inBody {
			body.members = append(body.members, member)
		}
	}
	switch {
	case takesFile:
		return parameters, &requestBody{Content: content{binaryType: {Schema: &schema{Type: types{"string"}, Format: "binary"}}}}
	case !placement.HasBody() || body.members == nil && rest.Others() == nil:
		return parameters, nil
	}
	return parameters, s.body(&body, placement)
}

// sender describes the fields that the path does not carry.
type sender struct {
	endpoint
	needed []iostate.Path
}

func (s sender) needs(f *field) bool {
	return slices.ContainsFunc(s.needed, func(path iostate.Path) bool { return startsWith(path, f.Path) })
}

func (s sender) schema(f *field) *schema {
	result := &schema{Format: requestFormats[f.Type], Sensitive: f.Sensitive}
	switch {
	case f.shared:
		object := s.shareShape(f, "request", sender{endpoint: s.endpoint}.object)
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
	result.Description, result.Default, result.Sensitive = f.Description, s.defaultOf(f), f.Sensitive
	return result
}

// defaultOf returns the value that DEFAULTS gives a field, or nil if there is none that fits the field's schema.
func (s sender) defaultOf(f *field) json.RawMessage {
	for _, preset := range s.action.Rule.Defaults.Request {
		if !f.structured() && slices.Equal(preset.Path, f.Path) && fitsSchema(preset.Value, f.Type) && (!f.hasValueEnum || isAmong(preset.Value, f.Accepts.Enum)) {
			return preset.Value
		}
	}
	return nil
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
