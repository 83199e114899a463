package openapi

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/iostate"
)

// Replies are not checked, and many backends quote numbers and flags. The declared type comes first.
var replyTypes = map[iostate.Type]types{
	iostate.Long:      {"integer", "string", "null"},
	iostate.Float:     {"number", "string", "null"},
	iostate.Boolean:   {"boolean", "string", "integer", "null"},
	iostate.Date:      {"string", "number", "null"},
	iostate.Email:     {"string", "null"},
	iostate.URL:       {"string", "null"},
	iostate.UUID:      {"string", "null"},
	iostate.Blob:      {"string", "null"},
	iostate.String:    {"string", "number", "boolean", "null"},
	iostate.Array:     {"array", "object", "string", "null"},
	iostate.Composite: {"object", "array", "string", "null"},
}

func (e endpoint) responses(method string, success response) map[string]response {
	all := e.problems()
	creates := method != "GET" && e.action.Rule.Creates.Text != ""
	switch {
	case creates:
		headers := map[string]header{"Location": {"The URL of what was made.", typed("string")}}
		maps.Copy(headers, success.Headers)
		success.Headers = headers
	case success.Content == nil:
		all["204"] = success
	default:
		all["200"] = success
	}
	if method == "POST" && !e.action.Rule.Read || creates {
		all["201"] = success
	}
	if method == "GET" && e.action.Rule.Socket {
		all["101"] = e.shareResponse("Socket", response{Description: "The WebSocket is open."})
	}
	all["2XX"] = e.shareResponse("OtherSuccess", response{Description: "Another success of the backend, filtered in the same way."})
	return all
}

func (e *exporter) shareResponse(name string, r response) response {
	e.Components.Responses[name] = r
	return response{Ref: "#/components/responses/" + name}
}

func (e endpoint) success() response {
	success := response{Description: "Done. There is no body."}
	if e.view.Response != nil {
		success = response{Description: "The fields that you may see.", Content: e.replyContent()}
	}
	if e.action.Version.Deprecation != nil {
		success.Headers = map[string]header{
			"Deprecation": {"When this version ends, as @ and seconds since the epoch.", typed("string")},
			"Sunset":      {"The same moment, as an HTTP date.", typed("string")},
		}
	}
	return success
}

func (e endpoint) replyContent() content {
	top := fieldsOf(e.action, e.view.Response)
	record := e.record(top)
	list := arrayOf(&schema{AnyOf: []*schema{record, typed("array")}})
	one := top.example(nil)
	many := slices.Concat([]byte("["), one, []byte("]"))

	// Rules do not say which a reply is, so the guess only comes first.
	reply := media{Schema: &schema{AnyOf: []*schema{record, list}}, Example: one}
	if mock.Lists(e.action) && e.action.Rule.Records == nil {
		reply = media{Schema: &schema{AnyOf: []*schema{list, record}}, Example: many}
	}
	unfiltered := e.view.Response == filter.Everything && (e.view.Scope == nil || !e.view.Scope.Restricted)
	projected := slices.ContainsFunc(e.action.Rule.Defaults.Options, func(o iostate.DefaultOption) bool { return o.Name.Text == "projection" }) ||
		e.app.Options["projection"] != nil
	if unfiltered || projected {
		list.Items.AnyOf, reply.Schema.AnyOf = append(list.Items.AnyOf, &schema{}), append(reply.Schema.AnyOf, &schema{})
	}
	switch {
	case e.action.Rule.Paging != nil:
		return content{"application/hal+json": e.page(list, many)}
	case unfiltered:
		return content{jsonType: reply, anyType: {}}
	}
	return content{jsonType: reply}
}

func (e endpoint) record(top *field) *schema {
	record := e.replyObject(top)
	e.addDownloadLinks(record)
	for _, name := range e.relations() {
		added := &schema{Description: "Added by expand=" + name + "."}
		if key := record.Properties[name]; key != nil {
			added = &schema{Description: key.Description, AnyOf: []*schema{{Type: key.Type}, typed("object", "array")}}
		}
		record.Properties[name] = added
	}
	return e.shareSchema(e.identifier(e.controller(), e.action.Name, "reply"), record)
}

func (e *exporter) replyObject(f *field) *schema {
	object := &schema{Type: types{"object", "null"}, Properties: map[string]*schema{}}
	for _, member := range f.members {
		object.Properties[member.name()] = e.replySchema(member)
	}
	if f.others != nil {
		object.Others = e.replySchema(f.others)
	}
	return object
}

func (e *exporter) replySchema(f *field) *schema {
	result := e.replyValue(f)
	result.Sensitive = f.Sensitive
	return result
}

func (e *exporter) replyValue(f *field) *schema {
	result := &schema{Type: replyTypes[f.Type]}
	switch {
	case f.shared:
		return &schema{Description: f.Description, AnyOf: []*schema{e.shareShape(f, "reply", e.replyObject), typed("array", "string", "number", "boolean")}}
	case !f.structured() && f.mask() != filter.Unmasked:
		return &schema{Type: types{"string", "array", "null"}, Description: strings.TrimSpace(f.Description + " Masked (" + f.mask().String() + ").")}
	case f.structured() && f.Type == iostate.Array:
		result.Items = e.replyObject(f)
		result.Items.Type = nil
	case f.structured():
		result = e.replyObject(f)
		result.Type = replyTypes[iostate.Composite]
	}
	if !f.whole() && (f.grant.Scalars() || f.mask() != filter.Unmasked) {
		result.Type = append(slices.Clip(result.Type), "number", "boolean")
		result.Items = nil // its elements may be scalars too
	}
	result.Description = f.Description
	return result
}

func (e endpoint) page(list *schema, items []byte) media {
	link := objectOf(map[string]*schema{"href": typed("string")}, "href")
	links := objectOf(map[string]*schema{"self": link, "first": link, "prev": link, "next": link, "last": link}, "self", "first")
	count := typed("integer")
	position := objectOf(map[string]*schema{"size": count, "totalElements": count, "totalPages": count, "number": count}, "size", "number")

	paging := e.action.Rule.Paging
	name := cmp.Or(paging.Name, e.controller())
	example := fmt.Appendf(nil, `{"_embedded":{%s:%s},"_links":{"self":{"href":"?page=%[3]d"},"first":{"href":"?page=%[3]d"}},`+
		`"page":{"size":%[4]d,"totalElements":1,"totalPages":1,"number":%[3]d}}`, jsonedit.AppendString(nil, name), items, paging.First, paging.Size)
	return media{Schema: objectOf(map[string]*schema{
		"_embedded": objectOf(map[string]*schema{name: list}, name),
		"_links":    e.shareSchema("PageLinks", links),
		"page":      e.shareSchema("Page", position),
	}, "_embedded", "_links", "page"), Example: example}
}
