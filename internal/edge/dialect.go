package edge

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Dialect makes the gateway compatible with the clients of another API framework, by translating their requests into
// gateway calls.
type Dialect interface {
	// Route returns the handler for a POST to an endpoint that the emulated framework defines, such as /authenticate, or nil for any
	// other path. path excludes the URL prefix that selects the app. It may also be the pattern of a PATH, with {} for each parameter.
	Route(path string) func(*Exchange, route.URL) error
	// Serve answers the app's requests for which Route has no handler.
	Serve(*Exchange, route.URL) error
	// Refusal formats an error as the JSON body that the emulated framework's clients expect. It returns nil to use the gateway's
	// standard format.
	Refusal(*Exchange, *problem.Problem) []byte
}

// dialect returns the compatibility layer (Dialect) of the app that the request is addressed to, or nil if there is none.
func (x *Exchange) dialect() Dialect {
	path := x.Inbound.Path
	if x.site.Dialects == nil || x.site.routes.has(path) {
		return nil
	}
	app := x.site.pipeline.Routes.AppOf(path, x.Inbound.Host)
	if root := x.site.RootDialect; app == "" && root != nil && root.Route(strings.TrimSuffix(path, "/")) != nil {
		return root
	}
	return x.site.Dialects[app]
}

// serveURL serves a request for an app, through the app's compatibility layer (Dialect) if there is one. u and err are the results
// of parsing the URL. A parse error is not always final, because a Dialect may serve a path that names no app, such as
// /authenticate.
func (x *Exchange) serveURL(u route.URL, err error) error {
	dialect := x.dialect()
	switch {
	case dialect == nil && err == nil:
		return x.Serve(u, Style{})
	case dialect != nil && errors.Is(err, route.ErrNoSuchURL) && x.site.pipeline.Routes.AppOf(x.Inbound.Path, x.Inbound.Host) == "":
		return x.serveDialectRoute(dialect.Route(strings.TrimSuffix(x.Inbound.Path, "/")), u)
	case err != nil:
		return err
	}
	if handle := dialect.Route(u.Path()); handle != nil && u.Kind == rules.Call && !x.isActionPath(dialect, u) {
		return x.serveDialectRoute(handle, u)
	}
	if err := dialect.Serve(x, u); err != nil {
		return err
	}
	x.translateBackendError()
	return nil
}

// isActionPath reports whether a POST action serves this URL by a PATH that is one of the dialect's endpoints. Such an action takes
// precedence, so that the backend can implement the endpoint itself. A PATH that only happens to fit, such as /{rest...}, does not.
func (x *Exchange) isActionPath(dialect Dialect, u route.URL) bool {
	match, _, err := x.site.pipeline.Routes.Find(u, http.MethodPost)
	return err == nil && match.Action.Rule.Route != nil && dialect.Route(match.Action.Pattern()) != nil && match.Action.Answers(http.MethodPost)
}

func (x *Exchange) serveDialectRoute(handle func(*Exchange, route.URL) error, u route.URL) error {
	x.group = x.groupOfOrigin()
	switch method := x.Request.Method; {
	case method == http.MethodOptions:
		return x.answerOptions(http.MethodPost)
	case method != http.MethodPost:
		return problem.WrongMethod(method, http.MethodPost)
	}
	if err := x.Inbound.MayReach(x.group); err != nil {
		return err
	}
	return handle(x, u)
}

// setProblemBody sets the response's body and Content-Type to describe the error p. If the app emulates another API framework (see
// Dialect), the body has that framework's error format.
func (x *Exchange) setProblemBody(p *problem.Problem) {
	out := &x.Reply
	if p.Body != nil && p.Index == nil {
		out.Body = p.Body
		out.Header.Set("Content-Type", input.JSON)
		return
	}
	if dialect := x.dialect(); dialect != nil {
		if body := dialect.Refusal(x, p); body != nil {
			out.Body = body
			out.Header.Set("Content-Type", input.JSON)
			return
		}
	}
	out.Body = p.JSON()
	out.Header.Set("Content-Type", problem.ContentType)
}

// translateBackendError rewrites a backend failure in the error format of the API framework that the app emulates (see Dialect). It
// acts only if the pipeline has replaced the backend's error body with the gateway's generic one. That body arrives as an ordinary
// response, not as a Go error, so Exchange.refuse never formats it.
func (x *Exchange) translateBackendError() {
	if p := problem.OfBackend(x.Reply.Status); x.Reply.Status >= http.StatusBadRequest && bytes.Equal(x.Reply.Body, p.JSON()) {
		x.setProblemBody(p)
	}
}

// IsUnknownPath reports whether Serve would forward the URL as an unknown path. A Dialect must leave such a request as it is.
func (x *Exchange) IsUnknownPath(u route.URL) bool {
	routes := x.site.pipeline.Routes
	if !routes.PassesUnknownPaths(u.Mount) {
		return false
	}
	match, _, _ := routes.Find(u, x.Request.Method)
	return match.Action == nil
}

// Pipeline returns the proxy pipeline that serves this request.
func (x *Exchange) Pipeline() *proxy.Pipeline { return x.site.pipeline }

// Context returns a context that is canceled when the caller disconnects.
func (x *Exchange) Context() context.Context { return x.ctx }

// Body returns the request's body without reading it.
func (x *Exchange) Body() inbound.Body { return x.source }

// SetBody replaces the request's body for all later processing.
func (x *Exchange) SetBody(body inbound.Body) { x.source = body }

// Reparse parses x.Request again, after a compatibility layer (Dialect) has removed its framework's query parameters or headers.
// token is the caller's access token if one of the removed values held it, and otherwise nil.
func (x *Exchange) Reparse(token []byte) {
	in := &x.Inbound
	caller, address, mount, overridden := in.Caller, in.Address, in.Mount, in.MethodOverridden
	x.readHead(token)
	// readHead has reset these fields. Restore them, because they were set by Site.Ask or by routing, and not parsed from the request.
	in.Caller, in.Address, in.Mount, in.MethodOverridden = caller, address, mount, overridden
}

// SetAction sets the action that the request is attributed to. The access log, the response's headers and the CORS policy then
// use that action.
func (x *Exchange) SetAction(match route.Match) {
	x.match, x.group = match, match.Controller().Group
}

// AnswerOptions answers an OPTIONS request for a URL that accepts the given methods. group holds the origins and IP ranges from which
// the URL may be used. If group is nil, the first group that allows the request is used, or else the default group.
func (x *Exchange) AnswerOptions(group *rules.Group, methods string) error {
	x.Within(group)
	return x.answerOptions(methods)
}

// Within sets the rules.Group (a set of allowed origins and IP ranges) that determines the response's CORS headers, and returns that
// group. If group is nil, Within chooses a group that allows the request's Origin and IP address, or else the default group.
func (x *Exchange) Within(group *rules.Group) *rules.Group {
	x.group = cmp.Or(group, x.groupOfOrigin())
	return x.group
}
