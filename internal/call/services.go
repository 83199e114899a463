package call

import (
	"context"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/upstream"
)

// Services is what outlives a reload.
type Services struct {
	Counters *cache.Counters
	Replies  *cache.Replies
	Hooks    Hooks
	Metrics  *metrics.Metrics
	Tracer   *tracing.Tracer
	Audit    audit.Log
	Shutdown Shutdown
	InFlight atomic.Int64 // requests of the main listener
	Sockets  atomic.Int64 // its WebSockets, which are no longer among those
	Mock     bool         // every backend is the mock
	Now      func() time.Time
	Log      func() *slog.Logger
	Current  func() *Pipeline // the one that a new request would get

	pools upstream.Pools // unexported, so that no other package can call a backend
}

// NewServices returns services whose connections are opened by dial, or with nil by a net.Dialer.
func NewServices(dial func(ctx context.Context, network, address string) (net.Conn, error), now func() time.Time, log func() *slog.Logger) *Services {
	s := &Services{Now: now, Log: log}
	s.Shutdown.running, s.Shutdown.cancel = context.WithCancel(context.Background())
	s.pools.Dial = dial
	s.pools.HealthChanged = func(address string, err error) {
		if err != nil {
			log().Warn("a backend's host is failing; others are preferred until it is back", "host", address, "error", err)
		} else {
			log().Info("a backend's host is back", "host", address)
		}
	}
	return s
}

// Close ends their upkeep and their idle connections.
func (s *Services) Close() {
	s.Tracer.Close()
	s.pools.CloseIdle()
	s.Counters.Close()
	s.Replies.Close()
}
