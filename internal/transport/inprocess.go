package transport

import (
	"context"
	"io"
	"log"
	"math"
	"net"
	"net/http"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/upstream"
)

// InProcess is the transport to an http.Handler in the same process: the embedding program's handler, or the mock.
//
// net/http serves each call over a net.Pipe of its own. So the handler can flush, hijack or panic just as on a real server,
// the gateway applies the same timeouts and limits as to a remote backend, and a handler that outlives its call holds no pooled memory.
type InProcess struct {
	// Name stands for the host's address in health reports.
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

// RoundTrip runs the handler on a goroutine of its own. The handler's context is derived from ctx, and is also cancelled when the trip is closed.
func (t InProcess) RoundTrip(ctx context.Context, permit engine.Permit, trip *Trip) (*engine.Sealed, error) {
	handler, err := t.Handler(ctx, permit)
	if err != nil {
		trip.NeverSent = true
		return nil, err
	}
	near, far := net.Pipe()
	lifetime, cancel := context.WithCancel(ctx)
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if handler.ServeHTTP(w, r); ctx.Err() != nil {
				panic(http.ErrAbortHandler) // a handler that returns because it was cancelled has not finished its response
			}
		}),
		BaseContext: func(net.Listener) context.Context { return lifetime }, Protocols: &onlyHTTP1, ErrorLog: discardLog,
		MaxHeaderBytes: math.MaxInt32 / 2, // limits.headers has been applied already
	}
	_ = server.Serve(&singleListener{conn: far}) // returns at once, and the connection is served until near is closed
	return trip.seal(upstream.SendOn(ctx, cancelOnClose{near, cancel}, trip.prepare(permit), &trip.response))
}

// cancelOnClose cancels the handler's context with the connection. net/http would do that only once the handler has read the request's body.
type cancelOnClose struct {
	net.Conn
	cancel context.CancelFunc
}

func (c cancelOnClose) Close() error {
	defer c.cancel()
	return c.Conn.Close()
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
