package transport

import (
	"context"
	"io"
	"log"
	"math"
	"net"
	"net/http"
	"time"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/upstream"
)

// InProcess is the transport to an http.Handler in the same process: the embedding program's handler, or the mock.
//
// net/http serves each call over a net.Pipe of its own. So the handler can flush, hijack or panic just as on a real server,
// the gateway applies the same timeouts and limits as to a remote backend, and a handler that outlives its call holds no pooled memory.
type InProcess struct {
	// Name is shown in health reports in place of a host address.
	Name string
	// Handler returns the handler for one call, or the problem that prevents the call. The handler must not keep the permit.
	Handler func(context.Context, engine.Permit) (http.Handler, error)
}

var (
	discardLog = log.New(io.Discard, "", 0)
	onlyHTTP1  = func() (p http.Protocols) {
		p.SetHTTP1(true)
		return p
	}()
)

// RoundTrip runs the handler on a goroutine of its own. The handler's context is derived from ctx, and is also cancelled
// if the trip is closed before the response has ended. If the response has ended, the handler may keep working after the trip
// is closed: its context is cancelled only once the call's timeout has passed again.
func (t InProcess) RoundTrip(ctx context.Context, permit engine.Permit, trip *Trip) (*engine.Sealed, error) {
	handler, err := t.Handler(ctx, permit)
	if err != nil {
		trip.NeverSent = true
		return nil, err
	}
	lifetime, cancel := context.WithCancel(ctx)
	server := &http.Server{Protocols: &onlyHTTP1, ErrorLog: discardLog, MaxHeaderBytes: math.MaxInt32 / 2} // limits.headers has been applied already
	if ctx.Value(http.ServerContextKey) == nil {
		lifetime = context.WithValue(lifetime, http.ServerContextKey, server) // tells a handler that it may panic with http.ErrAbortHandler
	}
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer cancel()
		if handler.ServeHTTP(w, r.WithContext(lifetime)); lifetime.Err() != nil {
			panic(http.ErrAbortHandler) // a handler that returns because it was cancelled has not finished its response
		}
	})
	near, far := net.Pipe()
	_ = server.Serve(&singleListener{conn: far}) // returns at once, while another goroutine serves the connection
	trip.cancelHandler = func(after time.Duration) {
		if after == 0 {
			cancel()
		} else if lifetime.Err() == nil {
			timer := time.AfterFunc(after, cancel)
			context.AfterFunc(lifetime, func() { timer.Stop() })
		}
	}
	return trip.seal(upstream.SendOn(ctx, near, trip.prepare(permit), &trip.response))
}

// Probe does nothing, since a handler is always reachable.
func (InProcess) Probe(context.Context, bool) {}

// Health reports one host, which is up.
func (t InProcess) Health() []upstream.Health { return []upstream.Health{{Address: t.Name, Up: true}} }

// singleListener accepts one connection, and is then closed.
type singleListener struct {
	conn     net.Conn
	accepted bool
}

func (l *singleListener) Accept() (net.Conn, error) {
	if l.accepted {
		return nil, net.ErrClosed
	}
	l.accepted = true
	return l.conn, nil
}

func (l *singleListener) Addr() net.Addr { return l.conn.LocalAddr() }
func (l *singleListener) Close() error   { return nil }
