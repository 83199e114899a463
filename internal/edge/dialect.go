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

// Dialect translates between the clients of another framework and the gateway's own calls.
type Dialect interface {
	// Route returns the handler of a POST to one of the dialect's own paths, or nil. The path is what follows the mount.
	Route(path string) func(*Exchange, route.URL) error
	// Serve answers any other request for the app.
	Serve(*Exchange, route.URL) error
	// Refusal returns a problem as the JSON that those clients expect, or nil if they take it as it is.
	Refusal(*Exchange, *problem.Problem) []byte
}

// dialect returns that of the request's app, or nil.
func (x *Exchange) dialect() Dialect {
	path := x.Inbound.Path
	if x.site.Dialects == nil || x.site.routes.has(path) {
		return nil
	}
	app := x.site.pipeline.Routes.AppOf(path, x.Inbound.Host)
	if root := x.site.Unmounted; app == "" && root != nil && root.Route(strings.TrimSuffix(path, "/")) != nil {
		return root
	}
	return x.site.Dialects[app]
}

// serveDialects is the rest of serve, on a site where some app has a dialect. It is given what came of parsing the URL.
func (x *Exchange) serveDialects(u route.URL, err error) error {
	dialect := x.dialect()
	switch {
	case dialect == nil && err == nil:
		return x.Serve(u, Style{})
	case dialect != nil && errors.Is(err, route.ErrNoSuchURL) && x.site.pipeline.Routes.AppOf(x.Inbound.Path, x.Inbound.Host) == "":
		return x.serveOwn(dialect.Route(strings.TrimSuffix(x.Inbound.Path, "/")), u)
	case err != nil:
		return err
	}
	if handle := dialect.Route(u.Path()); handle != nil && u.Kind == rules.Call && !x.isTaken(u) {
		return x.serveOwn(handle, u)
	}
	if err := dialect.Serve(x, u); err != nil {
		return err
	}
	x.respell()
	return nil
}

// isTaken reports whether an action has just that PATH, so that the backend can serve a dialect's route itself.
func (x *Exchange) isTaken(u route.URL) bool {
	match, _, err := x.site.pipeline.Routes.Find(u, http.MethodPost)
	return err == nil && match.Action.Rule.Route != nil && match.Action.Pattern() == u.Path() && match.Action.Answers(http.MethodPost)
}

func (x *Exchange) serveOwn(handle func(*Exchange, route.URL) error, u route.URL) error {
	x.group = x.groupOfOrigin()
	switch method := x.Request.Method; {
	case method == http.MethodOptions:
		return x.offer(http.MethodPost)
	case method != http.MethodPost:
		return problem.WrongMethod(method, http.MethodPost)
	}
	if err := x.Inbound.MayReach(x.group); err != nil {
		return err
	}
	return handle(x, u)
}

// spell makes a problem the reply's body.
func (x *Exchange) spell(p *problem.Problem) {
	out := &x.Reply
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

// respell spells the problem that stands for a backend's error, which is a reply and no refusal.
func (x *Exchange) respell() {
	if p := problem.OfBackend(x.Reply.Status); x.Reply.Status >= http.StatusBadRequest && bytes.Equal(x.Reply.Body, p.JSON()) {
		x.spell(p)
	}
}

// Pipeline returns the one that serves the request.
func (x *Exchange) Pipeline() *proxy.Pipeline { return x.site.pipeline }

// Context returns one that ends when the caller leaves.
func (x *Exchange) Context() context.Context { return x.ctx }

// Body returns the request's body, unread.
func (x *Exchange) Body() inbound.Body { return x.source }

// SetBody puts another body in its place.
func (x *Exchange) SetBody(body inbound.Body) { x.source = body }

// Reread reads x.Request again, after a dialect has taken its own parts out of it. One of those may be a token.
func (x *Exchange) Reread(token []byte) {
	in := &x.Inbound
	caller, address, mount := in.Caller, in.Address, in.Mount
	x.readHead(token)
	in.Caller, in.Address, in.Mount = caller, address, mount // Ask sets the caller and the address itself
}

// Aim makes an action the request's own, which the log, the reply and its CORS headers then go by.
func (x *Exchange) Aim(match route.Match) {
	x.match, x.group = match, match.Controller().Group
}

// Offer answers an OPTIONS for a URL of that group, or with nil of any, that takes those methods.
func (x *Exchange) Offer(group *rules.Group, methods string) error {
	x.Within(group)
	return x.offer(methods)
}

// Within gives the reply the CORS headers of a group or, with nil, of any that lets the client in. It returns that group.
func (x *Exchange) Within(group *rules.Group) *rules.Group {
	x.group = cmp.Or(group, x.groupOfOrigin())
	return x.group
}
