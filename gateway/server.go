package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/lib/socket"
	"github.com/iogate/iogate/internal/problem"
)

const pause = 50 * time.Millisecond // before something is tried again

func (g *Gateway) newServer(handle func(*exchange) error) *fasthttp.Server {
	return &fasthttp.Server{
		Handler:      func(ctx *fasthttp.RequestCtx) { g.begin(ctx).run(handle) },
		ErrorHandler: g.refuseUnreadable,
		Logger:       serverLog{g},

		ReadBufferSize: int(g.started.Limits.Headers),
		ReadTimeout:    g.started.Timeouts.Headers,
		WriteTimeout:   g.started.Timeouts.Write,
		IdleTimeout:    g.started.Timeouts.Idle,

		// A body is read only once its call is admitted, and under the limit of that moment.
		HeaderReceived:               hideBody,
		DisablePreParseMultipartForm: true,

		NoDefaultContentType:  true,
		NoDefaultServerHeader: true,
		SecureErrorLogMessage: true,
		LazyRequestTime:       true,
		CloseOnShutdown:       true,
	}
}

// serveHTTP serves one listener until ctx ends, then waits for the calls in flight.
func (g *Gateway) serveHTTP(ctx context.Context, listener net.Listener, secure bool, handle func(*exchange) error) error {
	listener = patientListener{listener, g}
	if secure {
		listener = g.secure(listener)
	}
	listener = callerListener{listener, secure}
	server := g.newServer(handle)
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
	}
	g.services.Shutdown.Begin()
	// Closed here too, since Shutdown misses a listener that Serve has yet to register.
	_ = listener.Close()
	err := <-served
	grace, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	go g.endGrace(grace, cancel)
	if errors.Is(server.ShutdownWithContext(grace), context.Canceled) {
		g.log().Warn("stopping with calls still in flight")
	}
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// endGrace ends the wait for slow callers, but not while a write or its undoing is under way.
func (g *Gateway) endGrace(grace context.Context, end context.CancelFunc) {
	shutdown, longest := &g.services.Shutdown, g.Config().Limits.UpstreamTimeout+call.ShutdownGrace
	for grace.Err() == nil && (!shutdown.Past(longest+pause) || shutdown.Busy()) {
		time.Sleep(pause)
	}
	end()
}

// refuseUnreadable answers what fasthttp could not read as a request.
func (g *Gateway) refuseUnreadable(ctx *fasthttp.RequestCtx, err error) {
	refusal := problem.Malformed.New("the request is not valid HTTP/1.1")
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		refusal = problem.HeadersTooLarge.New("the URL and the headers are over %v (limits.headers)", g.started.Limits.Headers)
	} else if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		refusal = problem.RequestTimeout.New("the request did not arrive within %v (timeouts.headers)", g.started.Timeouts.Headers)
	}
	ctx.Request.Header.Reset()
	x := g.begin(ctx)
	x.incoming.length = chunked // nobody knows where this request ends
	x.incoming.unread.Store(refusal.Status != fasthttp.StatusRequestTimeout)
	x.run(func(*exchange) error { return refusal })
}

// patientListener outlasts a failure to accept, such as running out of descriptors.
type patientListener struct {
	net.Listener
	gateway *Gateway
}

func (l patientListener) Accept() (net.Conn, error) {
	for logged := false; ; logged = true {
		conn, err := l.Listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return socket.Direct(conn), err
		}
		if !logged {
			l.gateway.log().Error("cannot accept connections; still trying", "error", err)
		}
		time.Sleep(pause)
	}
}

// serverLog takes fasthttp's complaints, which are about callers' connections.
type serverLog struct{ gateway *Gateway }

func (l serverLog) Printf(format string, args ...any) {
	if log := l.gateway.log(); log.Enabled(context.Background(), slog.LevelDebug) {
		log.Debug("connection", "error", fmt.Sprintf(format, args...))
	}
}
