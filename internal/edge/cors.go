package edge

import (
	"net/http"
	"slices"
	"strings"

	"github.com/rs/cors"

	"github.com/iogate/iogate/rules"
)

const (
	preflightMaxAge = 600 // seconds
	requestMethod   = "Access-Control-Request-Method"
	requestHeaders  = "Access-Control-Request-Headers"
	exposeHeaders   = "Access-Control-Expose-Headers"
)

// noOrigins is the group of the admin listener.
var noOrigins = &rules.Group{}

var exposedHeaders = []string{
	"X-Request-Id", "ETag", "Location", "Link", "Deprecation", "Sunset", "WWW-Authenticate", "Allow", "Retry-After",
	"RateLimit-Limit", "RateLimit-Remaining", "RateLimit-Reset", "X-Cache", "X-Total-Count", "Content-Disposition",
	"Content-Range", "X-Iogate-Incomplete",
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

func (x *Exchange) isPreflight() bool {
	return x.Client.Origin != nil && x.Request.Method == http.MethodOptions && len(x.Request.Header.Get(requestMethod)) > 0
}

// preflight answers for a URL that takes those methods. It needs no credentials.
func (x *Exchange) preflight(methods string) error {
	if err := x.Client.MayReach(x.group); err != nil {
		return err
	}
	x.Reply.Status = http.StatusNoContent
	x.Reply.Header.Set("Access-Control-Allow-Methods", methods)
	x.Reply.Header.Add("Vary", requestMethod+", "+requestHeaders)
	return nil
}

// addCORS asks rs/cors, which speaks net/http, for the reply's headers.
func (x *Exchange) addCORS() {
	request := &http.Request{Method: http.MethodGet, Header: http.Header{"Origin": {string(x.Client.Origin)}}}
	if x.isPreflight() {
		request.Method = http.MethodOptions
		for _, f := range x.Request.Header.Fields {
			if f.Is(requestMethod) || f.Is(requestHeaders) {
				request.Header.Add(string(f.Name), string(f.Value))
			}
		}
	}
	answer := headerRecorder{}
	x.site.cors[x.group].HandlerFunc(answer, request)
	for name, values := range answer {
		if name == exposeHeaders {
			values = append(values, x.exposedByBackend()...)
		}
		if name != "Vary" && name != "Access-Control-Allow-Methods" {
			x.Reply.Header.Set(name, strings.Join(values, ", "))
		}
	}
}

func (x *Exchange) exposedByBackend() (names []string) {
	for _, f := range x.Reply.Header.Fields {
		if f.Is(exposeHeaders) {
			names = append(names, string(f.Value))
		}
	}
	return names
}

// groupOfOrigin returns a group that lets this client in, for routes that belong to none.
func (x *Exchange) groupOfOrigin() *rules.Group {
	for _, group := range x.site.pipeline.Rules.Groups() {
		if x.Client.MayReach(group) == nil {
			return group
		}
	}
	return x.site.pipeline.Rules.DefaultGroup
}

type headerRecorder http.Header

func (h headerRecorder) Header() http.Header       { return http.Header(h) }
func (headerRecorder) Write(p []byte) (int, error) { return len(p), nil }
func (headerRecorder) WriteHeader(int)             {}
