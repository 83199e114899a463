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
// caller's request, and must not apply to the calls that the gateway makes. Otherwise the GET of a lookup could
// reach the handler of the caller's DELETE, and delete a record before the rules have allowed that.
type routing struct {
	method string // the method in the http.ServeMux pattern that matched, such as "DELETE /notes/{id}", if it has one

	hasChi    bool       // the request's context holds the routing state of the router chi
	chiRoutes chi.Routes // set if Middleware was passed to the Use method of chi's root router
	chiRouted bool       // chi has chosen a route or a subrouter, so next serves only some paths
}

// routingOf reads the routing state of a request. viaMiddleware is false for ServeHTTP, whose handler was not chosen by those routers.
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

// check fails if next was chosen for the caller's request alone, and so cannot be trusted to route a call with that method.
func (r routing) check(method string) error {
	switch {
	case r.chiRouted:
		return errors.New("chi has routed the request before Middleware; wrap the root router, or pass Middleware to the root router's Use")
	case r.method != "" && r.method != method && (r.method != http.MethodGet || method != http.MethodHead):
		return fmt.Errorf("the handler is registered for %s only, but this call is a %s; pass the whole router to Middleware", r.method, method)
	}
	return nil
}

// reset returns the context without the routing state of the caller's request. chi routes by the method and the
// path in that state instead of the request's own, and reuses the state's memory for later requests.
func (r routing) reset(ctx context.Context) context.Context {
	switch {
	case r.chiRoutes != nil:
		return context.WithValue(ctx, chi.RouteCtxKey, &chi.Context{Routes: r.chiRoutes})
	case r.hasChi:
		return context.WithValue(ctx, chi.RouteCtxKey, nil)
	}
	return ctx
}
