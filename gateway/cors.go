package gateway

import (
	"net/http"
	"slices"
	"strings"

	"github.com/rs/cors"

	"github.com/iogate/iogate/rules"
)

const preflightMaxAge = 600 // seconds

var exposedHeaders = []string{
	"X-Request-Id", "ETag", "Location", "Link", "Deprecation", "Sunset", "WWW-Authenticate", "Allow", "Retry-After",
	"RateLimit-Limit", "RateLimit-Remaining", "RateLimit-Reset", "X-Cache", "X-Total-Count", "Content-Disposition",
	"X-Iogate-Incomplete",
}

func corsPolicies(snapshot *rules.Snapshot) map[*rules.Group]*cors.Cors {
	policies := map[*rules.Group]*cors.Cors{}
	for _, group := range snapshot.Groups() {
		// The library's own list would take an empty one for everyone.
		options := cors.Options{
			AllowOriginFunc:  group.AllowsOrigin,
			AllowCredentials: true,
			AllowedMethods:   []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"},
			AllowedHeaders:   []string{"*"},
			ExposedHeaders:   exposedHeaders,
			MaxAge:           preflightMaxAge,
		}
		if slices.Contains(group.Origins, rules.AnyOrigin) {
			options.AllowOriginFunc, options.AllowedOrigins, options.AllowCredentials = nil, []string{"*"}, false
		}
		policies[group] = cors.New(options)
	}
	return policies
}

func (x *exchange) isPreflight() bool {
	return x.client.Origin != nil && x.ctx.IsOptions() && len(x.ctx.Request.Header.Peek("Access-Control-Request-Method")) > 0
}

// preflight answers for a URL that takes those methods. It needs no credentials.
func (x *exchange) preflight(methods string) error {
	if err := x.client.MayReach(x.group); err != nil {
		return err
	}
	x.ctx.SetStatusCode(http.StatusNoContent)
	x.ctx.Response.Header.Set("Access-Control-Allow-Methods", methods)
	x.ctx.Response.Header.Add("Vary", "Access-Control-Request-Method, Access-Control-Request-Headers")
	return nil
}

// addCORS asks rs/cors, which speaks net/http, for the reply's headers.
func (x *exchange) addCORS() {
	request := &http.Request{Method: http.MethodGet, Header: http.Header{"Origin": {string(x.client.Origin)}}}
	if x.isPreflight() {
		request.Method = http.MethodOptions
		for _, name := range []string{"Access-Control-Request-Method", "Access-Control-Request-Headers"} {
			for _, value := range x.ctx.Request.Header.PeekAll(name) {
				request.Header.Add(name, string(value))
			}
		}
	}
	answer := headerRecorder{}
	x.cors[x.group].HandlerFunc(answer, request)
	for name, values := range answer {
		if name != "Vary" && name != "Access-Control-Allow-Methods" {
			x.ctx.Response.Header.Set(name, strings.Join(values, ", "))
		}
	}
}

// groupOfOrigin returns a group that lets this client in, for routes that belong to none.
func (x *exchange) groupOfOrigin() *rules.Group {
	for _, group := range x.Rules.Groups() {
		if x.client.MayReach(group) == nil {
			return group
		}
	}
	return x.Rules.DefaultGroup
}

type headerRecorder http.Header

func (h headerRecorder) Header() http.Header       { return http.Header(h) }
func (headerRecorder) Write(p []byte) (int, error) { return len(p), nil }
func (headerRecorder) WriteHeader(int)             {}
