package openapi

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

type template = iostate.Template

var idField = iostate.Path{{Name: "id"}}

// endpoint is one action as the reader has it.
type endpoint struct {
	*exporter
	action *rules.Action
	view   *rules.View
}

// endpoint returns an action that the reader may call.
func (e *exporter) endpoint(action *rules.Action) endpoint {
	return endpoint{e, action, widest(action, action.View(e.Roles))}
}

// pathAt returns the path of a route below a root. A parameter that takes the rest of the path is written like any other, because
// OpenAPI has no syntax for it.
func pathAt(root string, route template) string {
	return cmp.Or(root+strings.Replace(route.String(), "...}", "}", 1), "/")
}

func (e endpoint) controller() string { return e.action.Version.Controller.Name }

func (e endpoint) describe() {
	success := e.success()
	for _, method := range e.action.Rule.Methods {
		for _, route := range e.routes(method) {
			spelt := e.spelling(route)
			op := e.operation(method)
			op.Parameters, op.RequestBody = e.request(method, route, spelt)
			own, common := e.options(op.RequestBody != nil && op.RequestBody.Content[jsonType].Schema != nil)
			op.Parameters = slices.Concat(op.Parameters, own, collect.Map(common, e.shareOption))
			op.Responses = e.responses(method, success)

			path := pathAt(e.root, spelt)
			if e.Paths[path] == nil {
				e.Paths[path] = pathItem{}
			}
			e.Paths[path][strings.ToLower(method)] = e.encoded(op)
		}
	}
}

func (e endpoint) operation(method string) *operation {
	rule, words := e.action.Rule, []string{e.controller(), e.action.Name}
	if len(rule.Methods) > 1 {
		words = append(words, strings.ToLower(method))
	}
	summary, more, _ := strings.Cut(rule.Description, "\n")
	op := &operation{Tags: []string{e.controller()}, ID: e.identifier(words...), Summary: summary, Security: e.security()}
	if op.Deprecated = e.action.Version.Deprecation != nil; op.Deprecated {
		more += "\n\n" + describeVersion(e.action.Version)
	}
	if rule.Socket && method == "GET" {
		more += "\n\nThis may be opened as a WebSocket. A message may then have the same fields as the query, and one from the server those of the reply."
	}
	if rule.OptionalCredentials {
		more += "\n\nWrong credentials count as none here."
	}
	op.Description = strings.TrimSpace(more + e.recordNotes("404", "403"))
	return op
}

// routes returns the action's PATH if the reader may fill it, and else its plain URL.
func (e endpoint) routes(method string) []template {
	if own := e.action.Rule.Route; own != nil && e.maySend(own.Path.Fields()...) {
		return []template{own.Path}
	}
	bare, withID := plainRoute(e.action, false), plainRoute(e.action, true)
	switch {
	case !e.maySend(idField):
		return []template{bare}
	case slices.ContainsFunc(e.required(), func(path iostate.Path) bool { return slices.Equal(path, idField) }):
		return []template{withID}
	case method == "POST" || mock.Lists(e.action) || !e.view.Request.Names("id"):
		// Here a call with no id is as likely as one with.
		return []template{bare, withID}
	}
	return []template{withID}
}

// plainRoute returns /controller/action, or /controller/action/{id}.
func plainRoute(action *rules.Action, withID bool) template {
	plain := route.PlainPath(action, "")
	if withID {
		return template{{Text: plain + "/"}, {Field: idField}}
	}
	return template{{Text: plain}}
}

func (e endpoint) maySend(paths ...iostate.Path) bool {
	return !slices.ContainsFunc(paths, func(path iostate.Path) bool { return e.view.Request.At(path) == nil })
}

// spelling gives routes that differ only in the names of their parameters the
// names of the first, since OpenAPI takes them for one path.
func (e *exporter) spelling(route template) template {
	var outline string
	for _, piece := range route {
		if outline += piece.Text; piece.Field != nil {
			outline += "{}"
		}
	}
	if e.templates[outline] == nil {
		e.templates[outline] = route
	}
	return e.templates[outline]
}
