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

// layout says which part of a request carries each field that the reader may send.
type layout struct {
	sender
	placement input.Placement
	inPath    []*field // in the order of the route's parameters
	inQuery   []*field // a separate field may be in the body too
	// inBody holds the body's fields as its members. It is nil if the call has no body, or if the body is a file.
	inBody    *field
	takesFile bool
	open      bool // the reader may also send top-level fields that the rules do not name
}

// layout puts each field in the path if the route has it, and otherwise where QUERY, BODY and the method say.
func (e endpoint) layout(method string, route template) layout {
	l := layout{placement: input.PlacementOf(e.action, method), takesFile: e.action.Rule.Body == iostate.BodyRaw && method != "GET"}
	all, rest := e.requestFields(e.view.Request), e.view.Request
	for _, path := range route.Fields() {
		// A segment of the path is a single value, even if VALUES describes members of a field with that name.
		segment := *all.at(path)
		segment.members, segment.others = nil, nil
		l.inPath, rest = append(l.inPath, &segment), rest.Without(path)
	}
	l.sender, l.open = sender{e, slices.DeleteFunc(e.required(), func(path iostate.Path) bool { return rest.At(path) == nil })}, rest.Others() != nil
	top := e.requestFields(rest, mentionedFields(e.action)...)
	body := *top
	body.members = nil
	for _, member := range top.members {
		if l.placement.Entry(member.name()).Separate || !l.isInBody(member) {
			l.inQuery = append(l.inQuery, member)
		}
		if l.isInBody(member) {
			body.members = append(body.members, member)
		}
	}
	if !l.takesFile && l.placement.HasBody() && (body.members != nil || l.open) {
		l.inBody = &body
	}
	return l
}

func (l layout) isInBody(f *field) bool {
	return l.placement.Of(f.name()) != input.PlaceQuery && !l.takesFile
}

// request describes the parameters and the body of a call. spelt is the route, with the names that the document gives its parameters.
func (e endpoint) request(method string, route, spelt template) ([]parameter, *requestBody) {
	var parameters []parameter
	l := e.layout(method, route)
	for i, segment := range l.inPath {
		p := sender{endpoint: e}.parameter(segment, true)
		p.Name, p.In, p.serialization = spelt.Fields()[i].String(), "path", serialization{}
		if route.HasRest() && i == len(l.inPath)-1 {
			p.Description = strings.TrimSpace(p.Description + " The rest of the path, which may hold slashes.")
		}
		parameters = append(parameters, p)
	}
	for _, member := range l.inQuery {
		if entry := l.placement.Entry(member.name()); entry.Separate {
			parameters = append(parameters, l.separateParameters(member, entry.Style, l.isInBody(member))...)
		} else {
			parameters = append(parameters, l.queryParameters(member, entry.Style)...)
		}
	}
	switch {
	case l.takesFile:
		return parameters, &requestBody{Content: content{binaryType: {Schema: &schema{Type: types{"string"}, Format: "binary"}}}}
	case l.inBody == nil:
		return parameters, nil
	}
	return parameters, l.body(l.inBody, l.placement)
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
