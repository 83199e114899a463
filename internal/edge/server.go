package edge

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/rawconn"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
)

const pause = 50 * time.Millisecond // before something is tried again

// Server serves one listener, or the requests that an embedding program passes to ServeHTTP.
type Server struct {
	Config      *configs.Config // as it was at the start
	Services    *proxy.Services
	Site        func() *Site            // the latest
	Certificate func() *tls.Certificate // the latest; nil for plain HTTP

	stacks  stacks
	stopped atomic.Bool // Drain has finished
}

// Serve serves until ctx ends, then waits for the calls in flight.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	http1, http2, handedOver := s.newHTTP1(), s.newHTTP2(), newHTTP2Listener(listener.Addr())
	http1.NextProto("h2", handedOver.take)
	defer s.stacks.close()
	var running sync.WaitGroup
	defer running.Wait()
	defer http2.Close()
	running.Go(func() { _ = http2.Serve(handedOver) }) // it ends only when it is told to

	served := make(chan error, 1)
	go func() { served <- http1.Serve(&callerListener{Listener: listener, server: s, tls: s.tlsConfig()}) }()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
	}
	s.Services.Shutdown.Begin()
	// Closed here too, since Shutdown misses a listener that Serve has yet to register.
	_ = listener.Close()
	err := <-served
	grace, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	running.Go(func() {
		defer cancel()
		s.awaitGrace(func() bool { return grace.Err() == nil })
	})
	running.Go(func() { _ = http2.Shutdown(grace) }) // fasthttp counts those connections too
	if errors.Is(http1.ShutdownWithContext(grace), context.Canceled) {
		s.Services.Log().Warn("stopping with calls still in flight")
	}
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// Drain begins the shutdown, and waits for the requests and WebSockets that ServeHTTP is serving. ServeHTTP then answers 503.
func (s *Server) Drain() {
	s.Services.Shutdown.Begin()
	s.awaitGrace(func() bool { return s.Services.InFlight.Load() > 0 || s.Services.Sockets.Load() > 0 })
	s.stopped.Store(true)
}

// awaitGrace waits while open reports true. It stops waiting for slow callers after the grace period, but never while a write or an undo is in progress.
func (s *Server) awaitGrace(open func() bool) {
	shutdown, longest := &s.Services.Shutdown, s.Site().pipeline.LongestTimeout+proxy.ShutdownGrace
	for open() && (!shutdown.Past(longest+pause) || shutdown.Busy()) {
		time.Sleep(pause)
	}
}

func (s *Server) tlsConfig() *tls.Config {
	if s.Certificate == nil {
		return nil
	}
	protocols := []string{"http/1.1"}
	if s.Config.TLS.HTTP2 {
		protocols = []string{"h2", "http/1.1"}
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		NextProtos:     protocols,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.Certificate(), nil },
	}
}

func (s *Server) headTooLarge() *problem.Problem {
	return problem.HeadersTooLarge.New("the URL and the headers are over %v (limits.headers)", s.Config.Limits.Headers)
}

// callerListener hands fasthttp callerConns.
type callerListener struct {
	net.Listener
	server *Server
	tls    *tls.Config // or nil
}

func (l *callerListener) Accept() (net.Conn, error) {
	conn, err := l.acceptWithRetry()
	if err != nil {
		return nil, err
	}
	c := &callerConn{Conn: rawconn.Direct(conn), secure: l.tls != nil, h2c: l.server.Config.H2C}
	if c.secure {
		c.Conn = tls.Server(c.Conn, l.tls)
	}
	if address, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		c.peer = address.AddrPort().Addr().Unmap().WithZone("")
	}
	c.presence.Context, c.presence.leave = context.WithCancel(context.Background())
	return c, nil
}

// acceptWithRetry outlasts a failure to accept, such as running out of descriptors.
func (l *callerListener) acceptWithRetry() (net.Conn, error) {
	for logged := false; ; logged = true {
		conn, err := l.Listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return conn, err
		}
		if !logged {
			l.server.Services.Log().Error("cannot accept connections; still trying", "error", err)
		}
		time.Sleep(pause)
	}
}

// connectionLog takes the complaints of fasthttp and net/http, which are about callers' connections.
type connectionLog struct{ log func() *slog.Logger }

func (l connectionLog) Printf(format string, args ...any) {
	if log := l.log(); log.Enabled(context.Background(), slog.LevelDebug) {
		log.Debug("connection", "error", fmt.Sprintf(format, args...))
	}
}

func (l connectionLog) Write(line []byte) (int, error) {
	l.Printf("%s", line)
	return len(line), nil
}
