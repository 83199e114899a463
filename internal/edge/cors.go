package edge

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/rs/cors"

	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/rules"
)

const (
	preflightMaxAge = 600 // in seconds
	requestMethod   = "Access-Control-Request-Method"
	requestHeaders  = "Access-Control-Request-Headers"
	exposeHeaders   = "Access-Control-Expose-Headers"
)

// noOrigins is the network access policy for requests to the admin listener. It allows no cross-origin requests.
var noOrigins = &rules.Group{}

var exposedHeaders = []string{
	"X-Request-Id", "ETag", "Location", "Link", "Deprecation", "Sunset", "WWW-Authenticate", "Allow", "Retry-After",
	"RateLimit-Limit", "RateLimit-Remaining", "RateLimit-Reset", "X-Cache", "X-Total-Count", "Content-Disposition",
	"Content-Range", "X-Iogate-Incomplete",
}

// corsPolicy produces the CORS response headers for one rules.Group (a set of allowed origins and IP ranges), using the rs/cors
// library.
type corsPolicy struct {
	preflights *cors.Cors
	// allowed holds the CORS response headers for a non-preflight request from an allowed origin. They are computed once, because
	// only the echoed origin differs between requests. A nil Value is a placeholder for the request's Origin.
	allowed []header.Field
}

func corsPolicies(snapshot *rules.Snapshot) map[*rules.Group]corsPolicy {
	policies := map[*rules.Group]corsPolicy{}
	for _, group := range snapshot.Groups() {
		const anyOrigin = "https://origin.invalid"
		allowed := askCORS(newCORS(group, func(string) bool { return true }), http.MethodGet, http.Header{"Origin": {anyOrigin}})
		for i, f := range allowed {
			if string(f.Value) == anyOrigin {
				allowed[i].Value = nil
			}
		}
		policies[group] = corsPolicy{preflights: newCORS(group, group.AllowsOrigin), allowed: allowed}
	}
	return policies
}

func newCORS(group *rules.Group, allows func(origin string) bool) *cors.Cors {
	// Use AllowOriginFunc instead of AllowedOrigins, because rs/cors treats an empty AllowedOrigins as allowing every
	// origin.
	options := cors.Options{
		AllowOriginFunc:  allows,
		AllowCredentials: true,
		AllowedMethods:   []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"},
		AllowedHeaders:   []string{"*"},
		ExposedHeaders:   exposedHeaders,
		MaxAge:           preflightMaxAge,
	}
	if slices.Contains(group.Origins, rules.AnyOrigin) {
		options.AllowOriginFunc, options.AllowedOrigins, options.AllowCredentials = nil, []string{"*"}, false
	}
	return cors.New(options)
}

// askCORS runs rs/cors on a synthetic request, and returns the response headers that the library sets. It omits Vary and
// Access-Control-Allow-Methods, which the gateway sets itself.
func askCORS(library *cors.Cors, method string, given http.Header) (fields []header.Field) {
	answer := headerRecorder{}
	library.HandlerFunc(answer, &http.Request{Method: method, Header: given})
	for _, name := range slices.Sorted(maps.Keys(answer)) {
		if name != "Vary" && name != "Access-Control-Allow-Methods" {
			fields = append(fields, header.Field{Name: []byte(name), Value: []byte(strings.Join(answer[name], ", "))})
		}
	}
	return fields
}

func (x *Exchange) isPreflight() bool {
	return x.Inbound.Origin != nil && x.Request.Method == http.MethodOptions && len(x.Request.Header.Get(requestMethod)) > 0
}

func (x *Exchange) addCORS() {
	policy, out := x.site.cors[x.group], &x.Reply.Header
	if x.isPreflight() {
		given := http.Header{"Origin": {string(x.Inbound.Origin)}}
		for _, f := range x.Request.Header.Fields {
			if f.Is(requestMethod) || f.Is(requestHeaders) {
				given.Add(string(f.Name), string(f.Value))
			}
		}
		out.Fields = append(out.Fields, askCORS(policy.preflights, http.MethodOptions, given)...)
		return
	}
	if len(x.Inbound.Origin) == 0 || !x.group.AllowsOrigin(string(x.Inbound.Origin)) {
		return
	}
	for _, f := range policy.allowed {
		switch {
		case f.Value == nil:
			f.Value = x.Inbound.Origin
		case string(f.Name) == exposeHeaders:
			f.Value = x.withExposedByBackend(f.Value)
		}
		out.Fields = append(out.Fields, f)
	}
}

// withExposedByBackend returns the gateway's Access-Control-Expose-Headers value with the backend's values appended. It
// removes the backend's header from the response, so that only the merged header is sent.
func (x *Exchange) withExposedByBackend(names []byte) []byte {
	own := len(names)
	names = slices.Clip(names)
	for _, f := range x.Reply.Header.Fields {
		if f.Is(exposeHeaders) {
			names = append(append(names, ", "...), f.Value...)
		}
	}
	if len(names) > own {
		x.Reply.Header.Del(exposeHeaders)
	}
	return names
}

// groupOfOrigin chooses the rules.Group (a set of allowed origins and IP ranges) for a route that no rule file assigns to a group,
// such as a built-in route. It returns the first group that allows the request's Origin and IP address, or else the default group.
func (x *Exchange) groupOfOrigin() *rules.Group {
	for _, group := range x.site.pipeline.Rules.Groups() {
		if x.Inbound.MayReach(group) == nil {
			return group
		}
	}
	return x.site.pipeline.Rules.DefaultGroup
}

type headerRecorder http.Header

func (h headerRecorder) Header() http.Header       { return http.Header(h) }
func (headerRecorder) Write(p []byte) (int, error) { return len(p), nil }
func (headerRecorder) WriteHeader(int)             {}
