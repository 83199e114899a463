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

// pollInterval is the delay between attempts to accept a connection after an error, and between checks during shutdown.
const pollInterval = 50 * time.Millisecond

// Server serves HTTP on one listener, or serves the requests that an embedding program passes to ServeEmbedded.
type Server struct {
	Config   *configs.Config // the configuration at startup, which reloads do not change
	Services *proxy.Services
	// Site returns the routes and rules to serve, as of the most recent configuration reload.
	Site func() *Site
	// Certificate returns the current TLS certificate. The field is nil for plain HTTP.
	Certificate func() *tls.Certificate

	stacks           stacks
	embeddedRequests atomic.Int64 // how many calls of ServeEmbedded are running
}

// Serve accepts connections until ctx is canceled. It then shuts down gracefully, waiting for the requests in flight until
// the grace period ends.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	http1, http2 := s.newHTTP1(), s.startHTTP2(listener.Addr())
	serving, endServing := context.WithCancel(context.WithoutCancel(ctx))
	defer endServing()
	http1.NextProto("h2", func(conn net.Conn) error {
		s.serveHTTP2(serving, http2, conn.(*callerConn))
		return nil
	})
	defer s.stacks.close()
	var running sync.WaitGroup
	defer running.Wait()
	defer http2.close()

	served := make(chan error, 1)
	go func() { served <- http1.Serve(&callerListener{Listener: listener, server: s, tls: s.tlsConfig()}) }()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
	}
	s.Services.Shutdown.Begin()
	// Close the listener here, because fasthttp's Shutdown misses a listener that its Serve has not registered yet.
	_ = listener.Close()
	err := <-served
	grace, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	running.Go(func() {
		defer cancel()
		s.awaitGrace(func() bool { return grace.Err() == nil })
	})
	running.Go(func() { http2.shutDown(grace) }) // fasthttp's shutdown below also waits for the HTTP/2 connections
	if errors.Is(http1.ShutdownWithContext(grace), context.Canceled) {
		s.Services.Log().Warn("stopping with calls still in flight")
	}
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// Drain begins the shutdown, which makes ServeEmbedded answer new requests with 503. Drain then waits for the requests and
// WebSockets that ServeEmbedded is still serving.
func (s *Server) Drain() {
	s.Services.Shutdown.Begin()
	s.awaitGrace(func() bool { return s.embeddedRequests.Load() > 0 })
}

// awaitGrace blocks until open returns false or the shutdown's grace period has passed. It keeps waiting beyond the grace period
// while a backend is still processing a write, or a compensating call that reverses a write.
func (s *Server) awaitGrace(open func() bool) {
	shutdown, longest := &s.Services.Shutdown, s.Site().pipeline.LongestTimeout+proxy.ShutdownGrace
	for open() && (!shutdown.Past(longest+pollInterval) || shutdown.Busy()) {
		time.Sleep(pollInterval)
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

// callerListener wraps each accepted connection in a callerConn for fasthttp, adding TLS if it is configured.
type callerListener struct {
	net.Listener
	server *Server
	tls    *tls.Config // tls configures TLS on accepted connections, and is nil for plain HTTP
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
	c.watcher.Context, c.watcher.cancel = context.WithCancel(context.Background())
	return c, nil
}

// acceptWithRetry accepts a connection. It retries after every error, such as running out of file descriptors, until the
// listener is closed, and logs only the first error.
func (l *callerListener) acceptWithRetry() (net.Conn, error) {
	for logged := false; ; logged = true {
		conn, err := l.Listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return conn, err
		}
		if !logged {
			l.server.Services.Log().Error("cannot accept connections; still trying", "error", err)
		}
		time.Sleep(pollInterval)
	}
}

// connectionLog adapts the gateway's logger for fasthttp and net/http. Their messages concern individual client
// connections, so they are logged at debug level.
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
