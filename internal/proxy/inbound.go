package proxy

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/limit"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/rules"
)

// Inbound is one HTTP request that the gateway is serving. All calls inside the request share it. It can be reused after Release.
type Inbound struct {
	inbound.Head
	inbound.Sender
	Work
}

// Work is the mutable state that all backend calls of one HTTP request share.
type Work struct {
	// Quota is the state of the rate limit that has the fewest calls left, among those that this request was counted against. It may be nil.
	Quota   *limit.Quota
	Span    *tracing.Span // nil without tracing
	Journal engine.Journal

	Embedding *Embedding // nil unless the gateway runs as an http.Handler inside another Go program

	upstreamTime atomic.Int64
	calls        []*call
	lookups      atomic.Pointer[engine.Lookups] // nil until a call needs a parent or a claim from the backend
}

// Embedding is what a request inherits when the gateway runs as an http.Handler inside another Go program.
type Embedding struct {
	// Values is the request's context, without its cancellation and its deadline.
	Values context.Context
	// CacheScope is part of the cache key. It tells apart requests that an in-process handler may answer differently.
	CacheScope string
}

// Detached returns the context for calls that must go on even if the caller disconnects.
func (w *Work) Detached() context.Context {
	if w.Embedding == nil {
		return context.Background()
	}
	return w.Embedding.Values
}

// UpstreamTime returns the total time that the request's calls have spent waiting for backends.
func (w *Work) UpstreamTime() time.Duration { return time.Duration(w.upstreamTime.Load()) }

// Release frees the request's calls, with their replies and their connections.
func (in *Inbound) Release() {
	for _, c := range in.calls {
		c.release()
	}
	clear(in.calls)
	in.Journal.Release()
	in.Work = Work{calls: in.calls[:0]}
	in.DropLargeQuery()
}

// MayWrite guards against cross-site request forgery. It refuses a cookie-authenticated request from another site's page,
// unless one of the given network groups has that site on its origin allowlist. Identify must have been called first.
func (in *Inbound) MayWrite(groups ...*rules.Group) error {
	if !in.ByCookie {
		return nil
	}
	return in.MayUseCookies(groups...)
}

// HideFromBackend stops the caller's credentials, headers and query from being forwarded to the backend. Call it after Identify.
// path replaces the request's path as the base for links in the response.
func (in *Inbound) HideFromBackend(path string) {
	in.PassesAuthorization, in.PassesAPIKey = false, false
	in.Strip(path)
}
