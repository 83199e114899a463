package proxy

import (
	"context"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/transport"
)

// Services holds the state that outlives a reload.
type Services struct {
	Counters *cache.Counters
	Replies  *cache.Replies
	Hooks    Hooks
	Metrics  *metrics.Metrics
	Tracer   *tracing.Tracer
	Audit    audit.Log
	Drift    drift.Store
	// NewLog returns the decision log for a new engine. It is nil if that log is off, and must be set before the first Pipeline is made.
	NewLog   func() engine.Log
	Shutdown Shutdown
	InFlight atomic.Int64 // how many requests are being served, not counting admin requests and open WebSockets
	Sockets  atomic.Int64 // how many WebSockets are open
	// LostEvents counts the events of streams and the messages of WebSockets that were not sent because they could not be judged.
	LostEvents atomic.Int64
	Now        func() time.Time
	Log        func() *slog.Logger
	Current    func() *Pipeline // returns the pipeline that a new request would get

	driftLookups lookupBudget

	// These are unexported so that no other package can call a backend.
	transports Transports
	network    *transport.Network
}

// Transports says how backends are reached. Every field may be nil.
type Transports struct {
	// Dial opens connections to remote backends, in place of a net.Dialer.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Handler serves the backends that are configured as "handler".
	Handler transport.Transport
	// Override, if set, replaces the transport of every backend. The mock server uses it.
	Override transport.Transport
}

// Hooks delivers webhook events for successful calls.
type Hooks interface {
	// Subscribers returns the subscriptions to an action that is called at a site, or nil.
	Subscribers(*Pipeline, route.Target, inbound.Site) []engine.Subscriber
	// Publish stores one event for each subscriber. It runs before the caller is answered.
	Publish([]engine.Subscriber)
}

// NewServices returns services with no counters, cache, hooks, metrics or tracer yet.
func NewServices(transports Transports, now func() time.Time, log func() *slog.Logger) *Services {
	s := &Services{Now: now, Log: log, transports: transports, network: transport.NewNetwork(transports.Dial, log)}
	s.Shutdown.running, s.Shutdown.cancel = context.WithCancel(context.Background())
	return s
}

// Close stops the background work of the services, and closes idle connections.
func (s *Services) Close() {
	s.Tracer.Close()
	s.network.CloseIdle()
	s.Counters.Close()
	s.Replies.Close()
}
