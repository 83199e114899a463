package edge

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/fasthttp/router"
	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Handler answers a request for one of the gateway's own routes, or refuses it with an error.
type Handler func(*Exchange) error

// Routes is the gateway's own routes. It uses only the router's lookup, so none of its redirects or automatic answers.
type Routes struct {
	router *router.Router
	others []string // its paths that are not under /-/
}

type handlerKey struct{}

// NewRoutes returns the routes of those patterns, such as "DELETE /-/hooks/{id}".
func NewRoutes(handlers map[string]Handler) *Routes {
	r := &Routes{router: router.New()}
	for pattern, handler := range handlers {
		method, path, _ := strings.Cut(pattern, " ")
		if !strings.HasPrefix(path, "/-/") {
			r.others = append(r.others, path)
		}
		r.router.Handle(method, path, func(params *fasthttp.RequestCtx) { params.SetUserValue(handlerKey{}, handler) })
	}
	return r
}

// has reports whether a path is the gateway's own, and so no app's.
func (r *Routes) has(path string) bool {
	return strings.HasPrefix(path, "/-/") || slices.Contains(r.others, path)
}

func (x *Exchange) serveRoute() error {
	routes, path, method := x.site.routes.router, strings.TrimSuffix(x.Inbound.Path, "/"), x.Request.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	x.params = &fasthttp.RequestCtx{}
	if found, _ := routes.Lookup(method, path, x.params); found != nil {
		if x.Inbound.Origin != nil {
			if err := x.Inbound.MayReach(x.group); err != nil {
				return err
			}
		}
		found(x.params)
		return x.params.UserValue(handlerKey{}).(Handler)(x)
	}
	allowed := slices.DeleteFunc([]string{"GET", "POST", "PUT", "DELETE"}, func(method string) bool {
		handler, _ := routes.Lookup(method, path, nil)
		return handler == nil
	})
	switch {
	case len(allowed) == 0:
		return route.ErrNoSuchURL
	case method == http.MethodOptions:
		return x.offer(strings.Join(allowed, ", "))
	}
	return problem.WrongMethod(method, strings.Join(allowed, ", "))
}

// PathValue returns a parameter of the route, decoded.
func (x *Exchange) PathValue(name string) string {
	raw, _ := x.params.UserValue(name).(string)
	if value, err := url.PathUnescape(raw); err == nil {
		return value
	}
	return raw
}

// QueryValue returns the first parameter of that name. A broken escape stays in it, so that it cannot pass for none.
func (x *Exchange) QueryValue(name string) string {
	var args fasthttp.Args
	args.Parse(x.Inbound.RawQuery)
	return string(args.Peek(name))
}

// Identify returns the caller of one of the gateway's own routes.
func (x *Exchange) Identify() (*auth.Caller, error) {
	p := x.site.pipeline
	caller, err := x.Inbound.Identify(p.Auth)
	switch {
	case err != nil || input.IsRead(x.Request.Method):
		return caller, err
	case x.site.admin:
		return caller, x.Inbound.MayWrite()
	}
	return caller, x.Inbound.MayWrite(p.Rules.Groups()...)
}

// ReadBody reads and decodes the request's body.
func (x *Exchange) ReadBody(limit int) ([]byte, error) { return x.source.ReadAll(limit) }

// Admit admits a use of an action by one of the gateway's own routes, which the log and the reply then name.
func (x *Exchange) Admit(target route.Target, kind rules.Kind) (proxy.Admitted, error) {
	x.match.Target = target
	return x.site.pipeline.Admit(&x.Inbound, engine.Request{Target: target, Kind: kind, Method: target.Action.Rule.Methods[0]})
}
