package gateway

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/problem"
)

// ServeHTTP serves a request just as the gateway's own listener would, including the routes under /-/.
// It works without Run, but then nothing is reloaded and no webhook is delivered.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) { g.serveFor(nil, "", w, r) }

// Middleware returns a handler that enforces the rules in front of next. An app or a controller with "upstream: handler"
// is served by next, in this process. next also gets the calls inside a batch, and the GET that fetches a record to authorize a write.
// So next must be the whole router: a handler for just DELETE /notes/{id} would run on that GET, before the delete has been authorized.
// A path that no action serves gets a 404, and never reaches next.
//
// next gets a new request that holds only what the rules allow. Its context has the values of the original
// request's context, and the caller for CallerFrom. That context is cancelled when the gateway gives the call up, as it
// does at the action's timeout or when the caller of a read disconnects. next runs on another goroutine, and a panic in it becomes a 502.
//
// Middleware may be called more than once. Each returned handler uses its own next, and ServeHTTP and Serve use the first.
func (g *Gateway) Middleware(next http.Handler) http.Handler {
	if next == nil {
		panic("gateway: Middleware needs a handler")
	}
	var cacheScope string
	if g.handler.CompareAndSwap(nil, &next) {
		close(g.hasHandler)
	} else {
		cacheScope = rand.Text() // this is not the first handler, and it may answer differently, so give it its own cache entries
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { g.serveFor(next, cacheScope, w, r) })
}

// outerRequest holds details of the request that the embedding program's server received.
// They are used to route and to fill in the new requests that the gateway makes to the in-process handler.
type outerRequest struct {
	next       http.Handler // the handler that was passed to Middleware; nil if the request came through Gateway.ServeHTTP
	routing    routing
	remoteAddr string
	tls        *tls.ConnectionState
}

// outerKey is the context key of an outerRequest. It includes the gateway, since one gateway's handler may be another gateway.
type outerKey struct{ gateway *Gateway }

func (g *Gateway) serveFor(next http.Handler, cacheScope string, w http.ResponseWriter, r *http.Request) {
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		cacheScope += string(r.TLS.PeerCertificates[0].Raw) // the handler may identify the caller by its client certificate
	}
	ctx := context.WithValue(r.Context(), outerKey{g}, outerRequest{next, routingOf(r, next != nil), r.RemoteAddr, r.TLS})
	g.embedded.ServeEmbedded(w, r.WithContext(ctx), cacheScope)
}

// checkHandler fails if the configuration has "upstream: handler" and Middleware has not been called.
func (g *Gateway) checkHandler(config *configs.Config) error {
	if g.options.Mock || g.handler.Load() != nil {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(config.Apps)) {
		if app := config.Apps[name]; app.UsesHandler() {
			return fmt.Errorf(`apps.%s: "upstream: handler" needs a Go program that passes its handler to Gateway.Middleware; without one, give the URL of a backend`, name)
		}
	}
	return nil
}

// handlerFor returns the in-process http.Handler for one authorized call to a backend that is configured as "upstream: handler".
func (g *Gateway) handlerFor(ctx context.Context, permit engine.Permit) (http.Handler, error) {
	outer, _ := ctx.Value(outerKey{g}).(outerRequest)
	if outer.next == nil {
		first := g.handler.Load()
		if first == nil {
			return nil, problem.Internal.New("this app has no backend yet").Because(g.checkHandler(g.Config()))
		}
		outer.next = *first
	}
	if err := outer.routing.check(permit.Method()); err != nil {
		return nil, problem.Internal.New("the gateway is not set up to make this call").Because(err)
	}
	if outer.remoteAddr == "" { // the request came through the gateway's own listener, not ServeHTTP or Middleware
		outer.remoteAddr = netip.AddrPortFrom(permit.CallerAddress(), 0).String()
	}
	caller, action := knownCaller{permit.Caller(), permit.Policy().View().Roles}, permit.Request().Target.String()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer g.logPanic(action, r.Header.Get("X-Request-Id"))
		r = r.WithContext(context.WithValue(outer.routing.reset(r.Context()), callerKey{}, caller))
		r.RemoteAddr, r.TLS = outer.remoteAddr, outer.tls
		defer func() {
			if r.MultipartForm != nil {
				_ = r.MultipartForm.RemoveAll() // net/http removes these temporary files only for its own copy of the request
			}
		}()
		outer.next.ServeHTTP(w, r)
	}), nil
}

// logPanic logs a handler's panic, and makes net/http break off the response. It must be deferred.
// The panic's value may hold hidden data, so only the message of a runtime error is logged, and otherwise just the type.
func (g *Gateway) logPanic(action, requestID string) {
	cause := recover()
	if cause == nil {
		return
	}
	if err, _ := cause.(error); !errors.Is(err, http.ErrAbortHandler) {
		what := fmt.Sprintf("a value of type %T", cause)
		if failure, ok := cause.(runtime.Error); ok {
			what = failure.Error()
		}
		g.log().Error("the handler panicked", "id", requestID, "action", action, "panic", what, "stack", string(debug.Stack()))
	}
	panic(http.ErrAbortHandler)
}

// Caller is the authenticated caller of a request.
type Caller struct {
	// Subject is the caller's user id, which is unique only within one Source. It is empty for a token that has no "sub" claim.
	Subject string
	// Source says how the caller was authenticated: "jwt", "apiKey", "user", "whoami", or the name of an issuer in the auth.issuers setting.
	Source string
	// Roles holds the caller's roles, without any that the action's network group (see configs.NetworkGroup) does not recognize.
	Roles []string
	// Claims holds the caller's claims, each as JSON.
	Claims map[string]json.RawMessage
}

type callerKey struct{}

type knownCaller struct {
	*auth.Caller
	roles []string
}

// CallerFrom returns the caller from the context of a request that Middleware has passed to its handler.
// It reports false for an anonymous caller, and for any other context. The result is a copy, which may be changed.
func CallerFrom(ctx context.Context) (Caller, bool) {
	known, ok := ctx.Value(callerKey{}).(knownCaller)
	if !ok || known.Caller == auth.Anonymous {
		return Caller{}, false
	}
	caller := Caller{Subject: known.Subject, Source: string(known.Source), Roles: slices.Clone(known.roles)}
	_ = json.Unmarshal(known.Claims.JSON(), &caller.Claims) // the claims are a valid JSON object
	return caller, true
}
