package edge

import (
	"cmp"
	"net/http"

	"github.com/iogate/iogate/internal/compose"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/replyoptions"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// ErrNoRules refuses a request to a follower that has no revision yet.
var ErrNoRules = problem.Unavailable.New("this node has no rules yet; it is waiting for a revision in Redis")

// Site is what one load serves on one listener. A request keeps its site to its end.
type Site struct {
	Home string // the path to which GET / is redirected, if any

	// Dialects holds those of the apps that have one, by the app's name.
	Dialects map[string]Dialect
	// Unmounted is a dialect whose own routes stand at the root, where no mount has that.
	Unmounted Dialect

	pipeline *proxy.Pipeline
	routes   *Routes
	admin    bool
	cors     map[*rules.Group]corsPolicy

	vary, mountedVary header.Field
}

// NewSite returns the site of the main listener: the calls, and those routes under /-/.
func NewSite(pipeline *proxy.Pipeline, routes *Routes) *Site {
	return &Site{pipeline: pipeline, routes: routes, cors: corsPolicies(pipeline.Rules), vary: varyOf(pipeline), mountedVary: varyOf(pipeline, versionHeader)}
}

// NewAdminSite returns a site of those routes alone, which no other site's page may call.
func NewAdminSite(pipeline *proxy.Pipeline, routes *Routes) *Site {
	return &Site{pipeline: pipeline, routes: routes, admin: true, vary: varyOf(pipeline)}
}

// serve decides what the URL is for.
func (x *Exchange) serve() error {
	if x.site.admin {
		x.group = noOrigins
		return x.serveRoute()
	}
	p, path := x.site.pipeline, x.Inbound.Path
	x.inFlight = true
	crowded := p.Services.InFlight.Add(1) > int64(p.Config.Limits.InFlight)
	if crowded && path != "/-/healthz" && path != "/-/readyz" {
		return problem.Overloaded("limits.inFlight")
	}
	if x.site.routes.has(path) {
		if x.Inbound.Origin != nil {
			x.group = x.groupOfOrigin()
		}
		return x.serveRoute()
	}
	if x.site.Home != "" && path == "/" && input.IsRead(x.Request.Method) {
		x.Reply.Status = http.StatusFound
		x.Reply.Header.Set("Location", x.Inbound.Prefix+x.site.Home)
		return nil
	}
	if p.Revision == "" {
		return ErrNoRules
	}
	u, err := p.Routes.Parse(path, x.Inbound.Host)
	if err == nil && u.Mount != nil {
		x.Inbound.Mount = u.Mount
		u.Name.Version, err = x.mountedVersion(u)
	}
	switch {
	case x.site.Dialects != nil:
		return x.serveDialects(u, err)
	case err != nil:
		return err
	}
	return x.Serve(u, Style{})
}

// Style is what a dialect changes in the way that a URL is served. The zero value changes nothing.
type Style struct {
	Transformer proxy.Transformer // in place of replyoptions.Prepare
	Combine     bool              // see compose.Request
}

// Serve answers the call, the batch, the chain or the steps that a URL names.
func (x *Exchange) Serve(u route.URL, style Style) error {
	if u.Kind != rules.Call && u.Name.Controller == "" {
		return x.serveSteps(u)
	}
	if err := x.findAction(u); err != nil {
		return err
	}
	switch u.Kind {
	case rules.Batch:
		return x.serveComposed(compose.Batch, compose.BatchMethods(x.match.Action), style)
	case rules.Chain:
		return x.serveComposed(compose.Chain, compose.ChainMethods, style)
	}
	return x.ServeCall(style)
}

func (x *Exchange) findAction(u route.URL) error {
	method, preflight := x.Request.Method, x.isPreflight()
	if preflight {
		method = string(x.Request.Header.Get(requestMethod))
	}
	match, allow, err := x.site.pipeline.Routes.Find(u, method)
	if allow != "" && u.Kind == rules.Call && !preflight && method != http.MethodOptions {
		x.group = match.Controller().Group
		return problem.WrongMethod(method, allow)
	}
	x.match, x.allow = match, allow
	if err == nil {
		x.group = match.Controller().Group
	}
	return err
}

// offer answers an OPTIONS for a URL that takes those methods.
func (x *Exchange) offer(methods string) error {
	if x.isPreflight() {
		return x.preflight(methods)
	}
	return x.listMethods(methods)
}

// listMethods answers an OPTIONS that is no preflight. It needs no credentials either.
func (x *Exchange) listMethods(methods string) error {
	if err := x.Inbound.MayReach(x.group); err != nil {
		return err
	}
	x.Reply.Status = http.StatusNoContent
	x.Reply.Header.Set("Allow", methods)
	return nil
}

// ServeCall answers a plain call of the action that the URL has named, or Aim.
func (x *Exchange) ServeCall(style Style) error {
	if x.isPreflight() {
		return x.preflight(x.match.Action.Allow())
	}
	if x.Request.Method == http.MethodOptions {
		return x.listMethods(cmp.Or(x.allow, x.match.Action.Allow()))
	}
	if style.Transformer == nil {
		style.Transformer = replyoptions.Prepare
	}
	x.input.ID, x.input.Path = x.match.ID, x.match.Fields
	if x.source.Length() != 0 {
		x.input.Source, x.input.ContentType = x.source, intern(x.Inbound.ContentType, input.JSON)
	}
	request := engine.Request{Target: x.match.Target, Kind: rules.Call, Method: x.Request.Method}
	if x.match.Action.Rule.Socket {
		var err error
		if request.Upgrade, err = x.asksToUpgrade(); err != nil {
			return err
		}
	}
	reply, err := x.site.pipeline.Do(x.ctx, &x.Inbound, request, &x.input, style.Transformer)
	if err != nil {
		return err
	}
	out := &x.Reply
	out.Status, out.Body, out.Header.Fields = reply.Status, reply.Body, append(out.Header.Fields, reply.Header.Fields...)
	x.socket = reply.Upgrade
	if reply.Stream != nil {
		x.startStream(reply.Stream)
	}
	if reply.Incomplete != nil {
		out.Header.Set("X-Iogate-Incomplete", reply.Incomplete.Code)
	}
	if reply.CacheHit {
		out.Header.Set("X-Cache", "HIT")
	} else if x.match.Action.Rule.Cached && !request.Writes() {
		out.Header.Set("X-Cache", "MISS")
	}
	return nil
}

func (x *Exchange) serveSteps(u route.URL) (err error) {
	if u.Name.Version != 0 || x.Inbound.RawQuery != "" {
		return problem.Malformed.New(`the URL of steps takes no version and no query; a step names its own, as in "dept-2/show"`)
	}
	x.group = x.groupOfOrigin()
	x.match.App, err = x.site.pipeline.Routes.App(u.Name.App)
	if err != nil && !x.isPreflight() {
		return err
	}
	return x.serveComposed(compose.Steps, http.MethodPost, Style{})
}

// serveComposed answers a batch, a chain or steps, whose URL takes those methods.
func (x *Exchange) serveComposed(run compose.Runner, methods string, style Style) error {
	if x.Request.Method == http.MethodOptions {
		return x.offer(methods)
	}
	outer := compose.Request{
		Inbound: &x.Inbound, URL: x.match, Method: x.Request.Method, ContentType: string(x.Inbound.ContentType), Body: x.source, Combine: style.Combine,
	}
	reply, err := run(x.ctx, x.site.pipeline, outer)
	if err == nil {
		x.Reply.Send(reply.Status, input.JSON, reply.Body)
	}
	return err
}

// intern returns text as a string, and spares the usual values an allocation.
func intern(text []byte, usual ...string) string {
	for _, value := range usual {
		if string(text) == value {
			return value
		}
	}
	return string(text)
}
