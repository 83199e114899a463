package gateway

import (
	"net/http"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/shape"
	"github.com/iogate/iogate/rules"
)

// serveCall answers one request of the main listener.
func (g *Gateway) serveCall(x *exchange) error {
	path, query := route.Split(string(x.ctx.Request.Header.RequestURI()))
	x.inFlight = &g.inFlight
	crowded := x.inFlight.Add(1) > int64(x.Config.Limits.InFlight)
	if crowded && path != "/-/healthz" && path != "/-/readyz" {
		return problem.Overloaded("limits.inFlight")
	}
	if strings.HasPrefix(path, "/-/") {
		if x.client.Origin != nil {
			x.group = x.groupOfOrigin()
		}
		return x.serveRoute(g.routes, path)
	}
	if x.Revision == "" {
		return errNoRules
	}
	u, err := x.Routes.Parse(path)
	if err != nil {
		return err
	}
	if u.Kind != rules.Call {
		return x.serveComposed(u, query)
	}
	c := x.call
	if err := x.resolve(u); err != nil {
		return err
	}
	x.group = c.Action.Version.Controller.Group
	if x.isPreflight() {
		return x.preflight(c.Action.Allow())
	}
	c.Method, c.Input.Query = methodName(x.ctx.Method()), x.client.ParseQuery(query)
	if x.incoming.length != 0 {
		c.Source, c.Input.ContentType = (*requestBody)(x), contentTypeName(x.client.ContentType)
	}
	if err := shape.Do(x.Pipeline, c, path); err != nil {
		return err
	}
	if c.Streams {
		x.stream(g.stopping)
	}
	if c.Incomplete != nil {
		x.ctx.Response.Header.Set("X-Iogate-Incomplete", c.Incomplete.Code)
	}
	if c.CacheHit {
		x.ctx.Response.Header.Set("X-Cache", "HIT")
	} else if c.Action.Rule.Cached && (c.Method == http.MethodGet || c.Method == http.MethodHead) {
		x.ctx.Response.Header.Set("X-Cache", "MISS")
	}
	return nil
}

// methodName and contentTypeName spare the usual values an allocation.
func methodName(method []byte) string {
	for _, name := range [...]string{"GET", "POST", "PUT", "PATCH", "DELETE", "HEAD"} {
		if string(method) == name {
			return name
		}
	}
	return string(method)
}

func contentTypeName(contentType []byte) string {
	if string(contentType) == input.JSON {
		return input.JSON
	}
	return string(contentType)
}
