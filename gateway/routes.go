package gateway

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/fasthttp/router"
	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// maxOwnBody bounds the small bodies that the gateway's own routes take.
const maxOwnBody = 8 << 10

var errNoRules = problem.Unavailable.New("this node has no rules yet; it is waiting for a revision in Redis")

// ownRoutes is what the main listener serves under /-/.
func (g *Gateway) ownRoutes() *router.Router {
	routes := router.New()
	addProbes(routes)
	routes.POST("/-/authenticate", handler(authenticate))
	routes.POST("/-/hooks", handler(g.subscribe))
	routes.GET("/-/hooks", handler(g.listHooks))
	routes.DELETE("/-/hooks/{id}", handler(g.unsubscribe))
	addDocs(routes)
	return routes
}

func addProbes(routes *router.Router) {
	routes.GET("/-/healthz", handler(healthy))
	routes.GET("/-/readyz", handler(ready))
}

// handler adapts a function to the router, which has no place for an error.
func handler(handle func(*exchange) error) fasthttp.RequestHandler {
	return func(ctx *fasthttp.RequestCtx) {
		x := exchangeOf(ctx)
		x.routeErr = handle(x)
	}
}

// serveRoute uses only the router's lookup, so none of its redirects or automatic answers.
func (x *exchange) serveRoute(routes *router.Router, path string) error {
	path, method := strings.TrimSuffix(path, "/"), methodName(x.ctx.Method())
	if method == http.MethodHead {
		method = http.MethodGet
	}
	if found, _ := routes.Lookup(method, path, x.ctx); found != nil {
		if x.client.Origin != nil {
			if err := x.client.MayReach(x.group); err != nil {
				return err
			}
		}
		found(x.ctx)
		return x.routeErr
	}
	allowed := slices.DeleteFunc([]string{"GET", "POST", "PUT", "DELETE"}, func(method string) bool {
		handler, _ := routes.Lookup(method, path, nil)
		return handler == nil
	})
	switch {
	case len(allowed) == 0:
		return route.ErrNoSuchURL
	case x.isPreflight():
		return x.preflight(strings.Join(allowed, ", "))
	}
	return call.WrongMethod(method, strings.Join(allowed, ", "))
}

// answer replies with the gateway's own JSON.
func (x *exchange) answer(status int, value any) error {
	body, err := json.Marshal(value)
	x.send(status, input.JSON, append(body, '\n'))
	return err
}

func (x *exchange) send(status int, contentType string, body []byte) {
	x.ctx.SetStatusCode(status)
	x.ctx.SetContentType(contentType)
	x.ctx.Response.Header.Set("Cache-Control", "private, no-store")
	x.ctx.Response.SetBodyRaw(body)
}

func healthy(x *exchange) error {
	x.routine = true
	return x.answer(http.StatusOK, struct {
		Status string `json:"status"`
	}{"ok"})
}

func ready(x *exchange) error {
	if x.Revision == "" {
		return errNoRules
	}
	return healthy(x)
}

// pathValue returns a parameter of the route, decoded.
func (x *exchange) pathValue(name string) string {
	raw, _ := x.ctx.UserValue(name).(string)
	if value, err := url.PathUnescape(raw); err == nil {
		return value
	}
	return raw
}

func (x *exchange) queryValue(name string) string { return string(x.ctx.QueryArgs().Peek(name)) }

// receiveObject reads the small JSON body of one of the gateway's own routes. None is {}.
func (x *exchange) receiveObject(into any) error {
	body, err := x.receiveBody(maxOwnBody)
	if err != nil || len(body) == 0 {
		return err
	}
	return input.Decode(body, into)
}
