package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/go-chi/chi/v5"
)

// routing is what the routers in front of Middleware have already decided about a request. Those decisions are about the
// caller's request, and must not apply to the calls that the gateway makes. For example, the gateway may GET a record in order to
// authorize a DELETE. If that GET were routed like the DELETE, it would delete the record before the rules have allowed that.
type routing struct {
	method string // "DELETE" if the http.ServeMux pattern that matched is "DELETE /notes/{id}"; "" if no pattern named a method

	hasChi    bool       // the request's context holds the routing state of the router chi
	chiRoutes chi.Routes // set if Middleware was passed to the Use method of chi's root router
	chiRouted bool       // chi has already chosen a route or a subrouter, so the handler behind Middleware serves only some paths
}

// routingOf returns what the embedding program's routers (http.ServeMux or chi) have decided about r. viaMiddleware is false if r
// came through Gateway.ServeHTTP. The routers did not choose the backend handler in that case, so the route that they matched is ignored.
func routingOf(r *http.Request, viaMiddleware bool) (found routing) {
	state := chi.RouteContext(r.Context())
	if found.hasChi = state != nil; !viaMiddleware {
		return found
	}
	if words := strings.Fields(r.Pattern); len(words) == 2 {
		found.method = words[0]
	}
	if state != nil && len(state.RoutePatterns) == 0 {
		found.chiRoutes = state.Routes
	} else if state != nil {
		found.chiRouted = slices.ContainsFunc(state.RoutePatterns, func(pattern string) bool { return pattern != "/*" })
	}
	return found
}

// check fails if the handler behind Middleware may be the wrong one for a backend call with the given method.
// That happens if a router in front of Middleware has already picked the handler by the caller's path or method.
func (r routing) check(method string) error {
	switch {
	case r.chiRouted:
		return errors.New("chi has routed the request before Middleware; wrap the root router, or pass Middleware to the root router's Use")
	case r.method != "" && r.method != method && (r.method != http.MethodGet || method != http.MethodHead):
		return fmt.Errorf("the handler is registered for %s only, but this call is a %s; pass the whole router to Middleware", r.method, method)
	}
	return nil
}

// reset returns ctx without the chi routing state of the caller's request. If that state stayed, chi would route the gateway's own
// calls by the caller's method and path. The state is also unsafe to keep, since chi reuses its memory for later requests.
func (r routing) reset(ctx context.Context) context.Context {
	switch {
	case r.chiRoutes != nil:
		return context.WithValue(ctx, chi.RouteCtxKey, &chi.Context{Routes: r.chiRoutes})
	case r.hasChi:
		return context.WithValue(ctx, chi.RouteCtxKey, nil)
	}
	return ctx
}
