package edge

import (
	"cmp"
	"context"
	"net/http"

	"github.com/iogate/iogate/configs"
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

// ErrNoRules is the error for requests to a follower node that has not yet received any revision of the rules from Redis.
var ErrNoRules = problem.Unavailable.New("this node has no rules yet; it is waiting for a revision in Redis")

// Site holds everything that one listener serves under one version of the configuration and rules. A reload creates a new
// Site, while requests in flight finish with the old Site.
type Site struct {
	Home string // the path that GET / redirects to, or "" for no redirect

	// Dialects maps an app's name to the compatibility layer with which the app emulates another API framework. Other apps have no
	// entry.
	Dialects map[string]Dialect
	// RootDialect is the compatibility layer, if any, whose endpoints (such as /authenticate) are also served at the server's root,
	// on paths that belong to no app.
	RootDialect Dialect

	pipeline *proxy.Pipeline
	routes   *Routes
	admin    bool
	cors     map[*rules.Group]corsPolicy
	apps     map[string]appRouting // has an entry only for an app with one of these settings

	vary, mountedVary header.Field
}

// appRouting holds the settings of an app that apply before an action is chosen.
type appRouting struct {
	overridesMethod bool
	healthRoute     string // in the form that route.URL.Path returns, or ""
}

func appRoutings(config *configs.Config) map[string]appRouting {
	apps := map[string]appRouting{}
	for name, app := range config.Apps {
		if app.MethodOverride || app.HealthRoute != "" {
			apps[name] = appRouting{overridesMethod: app.MethodOverride, healthRoute: route.MountPath(app.HealthRoute)}
		}
	}
	return apps
}

// NewSite returns the Site for the main listener, which serves the apps' actions and the given built-in routes.
func NewSite(pipeline *proxy.Pipeline, routes *Routes) *Site {
	return &Site{
		pipeline: pipeline, routes: routes, cors: corsPolicies(pipeline.Rules), apps: appRoutings(pipeline.Config),
		vary: varyOf(pipeline), mountedVary: varyOf(pipeline, versionHeader),
	}
}

// NewAdminSite returns the Site for the admin listener, which serves only the given built-in routes and refuses
// cross-origin requests.
func NewAdminSite(pipeline *proxy.Pipeline, routes *Routes) *Site {
	return &Site{pipeline: pipeline, routes: routes, admin: true, vary: varyOf(pipeline)}
}

// serve enforces the limit on concurrent requests (limits.inFlight), and dispatches the request to a built-in route, the redirect
// from "/" to Site.Home, or an app.
func (x *Exchange) serve() error {
	if x.site.admin {
		x.group = noOrigins
		return x.serveRoute()
	}
	p, path := x.site.pipeline, x.Inbound.Path
	x.inFlight = true
	overloaded := p.Services.InFlight.Add(1) > int64(p.Config.Limits.InFlight)
	if overloaded && path != "/-/healthz" && path != "/-/readyz" {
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
	return x.serveApp()
}

// serveApp finds the app that the URL belongs to, and applies that app's routing settings before it serves the URL.
func (x *Exchange) serveApp() error {
	p := x.site.pipeline
	u, err := p.Routes.Parse(x.Inbound.Path, x.Inbound.Host)
	app := x.site.apps[u.Name.App]
	x.Inbound.Mount = u.Mount
	if app.overridesMethod && x.Request.Method == http.MethodPost {
		err = x.overrideMethod()
	}
	switch {
	case err == nil && app.healthRoute != "" && u.Kind == rules.Call && u.Path() == app.healthRoute:
		return x.serveHealth(u.Name.App)
	case p.Revision == "":
		return ErrNoRules
	case err == nil && u.Mount != nil:
		u.Name.Version, err = x.mountedVersion(u)
	}
	return x.serveURL(u, err)
}

// Style holds the options with which a compatibility layer (Dialect) customizes how a URL is served. The zero value selects the
// default behavior.
type Style struct {
	// Transformer, if not nil, replaces the standard handling of response options such as field selection and sorting
	// (replyoptions.Prepare).
	Transformer proxy.Transformer
	// Combine is the default value of the "combine" option, for a multi-call request (a batch or a chain) whose body omits that
	// option.
	Combine bool
}

// Serve answers a request for an app's URL. The URL names either a single call, or one of the request types that contain several
// calls: batch, chain and steps (see package compose).
func (x *Exchange) Serve(u route.URL, style Style) error {
	if u.Kind != rules.Call && u.Name.Controller == "" {
		return x.serveSteps(u)
	}
	err := x.findAction(u)
	if x.noteUnknownEndpoint(u); err != nil {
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
		method = x.methodToPreflight(u)
	}
	match, allow, err := x.site.pipeline.Routes.Find(u, method)
	if allow != "" && u.Kind == rules.Call && !preflight && method != http.MethodOptions {
		x.group = match.Controller().Group
		return problem.WrongMethod(method, allow)
	}
	if match.Action == nil {
		if target, passes := x.site.pipeline.Routes.Unknown(u); passes {
			match, err = route.Match{Target: target}, nil
		}
	}
	x.match, x.allow = match, allow
	if err == nil {
		x.group = match.Controller().Group
	}
	return err
}

// answerOptions answers an OPTIONS request, including a CORS preflight, for a URL that accepts the given methods. It
// checks the request's Origin and IP address, but requires no credentials.
func (x *Exchange) answerOptions(methods string) error {
	if err := x.Inbound.MayReach(x.group); err != nil {
		return err
	}
	x.Reply.Status = http.StatusNoContent
	if x.isPreflight() {
		x.Reply.Header.Set("Access-Control-Allow-Methods", x.withOverridingPost(methods))
		x.Reply.Header.Add("Vary", requestMethod+", "+requestHeaders)
	} else {
		x.Reply.Header.Set("Allow", methods)
	}
	return nil
}

// ServeCall serves the request as a single call to the action that routing has matched, or that SetAction has set.
func (x *Exchange) ServeCall(style Style) error {
	if x.isPreflight() {
		return x.answerOptions(x.match.Action.Allow())
	}
	if x.Request.Method == http.MethodOptions {
		return x.answerOptions(cmp.Or(x.allow, x.match.Action.Allow()))
	}
	if x.match.Action.IsCatchAll() {
		style.Transformer = withoutOptions
	} else if style.Transformer == nil {
		style.Transformer = replyoptions.Prepare
	}
	x.input.ID, x.input.Path = x.match.ID, x.match.Fields
	if x.source.Length() != 0 {
		x.input.Source, x.input.ContentType = x.source, intern(x.Inbound.ContentType, input.JSON)
	}
	if x.hasQueryInBody() {
		style.Transformer = withFormAsQuery(style.Transformer)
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
		out.Header.Set(incompleteHeader, reply.Incomplete.Code)
	}
	if reply.CacheHit {
		out.Header.Set("X-Cache", "HIT")
	} else if x.match.Action.Rule.Cached && request.IsGet() {
		out.Header.Set("X-Cache", "MISS")
	}
	return nil
}

// withoutOptions is the Transformer of an unknown path, whose query belongs to the backend alone.
func withoutOptions(proxy.Admitted, *engine.Input) (func(context.Context, *proxy.Reply) error, error) {
	return nil, nil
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

// serveComposed serves a request that contains several calls, by calling run: compose.Batch, compose.Chain or compose.Steps. methods
// lists the HTTP methods that the URL accepts, for answering OPTIONS.
func (x *Exchange) serveComposed(run compose.Runner, methods string, style Style) error {
	if x.Request.Method == http.MethodOptions {
		return x.answerOptions(methods)
	}
	outer := compose.Request{
		Inbound: &x.Inbound, URL: x.match, Method: x.Request.Method, ContentType: string(x.Inbound.ContentType), Body: x.source, Combine: style.Combine,
	}
	reply, err := run(x.ctx, x.site.pipeline, outer)
	if err == nil {
		x.SendComposed(reply)
	}
	return err
}

// SendComposed sets the response to a request that contains several calls.
func (x *Exchange) SendComposed(reply compose.Reply) {
	if x.Reply.Send(reply.Status, input.JSON, reply.Body); reply.Incomplete != nil {
		x.Reply.Header.Set(incompleteHeader, reply.Incomplete.Code)
	}
}

// intern converts text to a string. If text equals one of the strings in usual, such as "GET", it returns that string and so avoids an
// allocation.
func intern(text []byte, usual ...string) string {
	for _, value := range usual {
		if string(text) == value {
			return value
		}
	}
	return string(text)
}
