// Package h2 is an HTTP/2 server (RFC 9113) that spends little CPU time on each request. Frames and HPACK come from
// golang.org/x/net/http2. The package has no TLS, no server push and no priorities, and it discards trailers.
//
// Each connection has one goroutine that reads frames. Handlers run on pooled goroutines, and append their frames to the
// connection's output buffer. After a handler returns, its goroutine writes the buffer, so responses that are ready together share
// one system call. One mutex guards all the state of a connection and of its streams, and is never held during I/O.
package h2

import (
	"net"
	"sync"
	"time"
)

// Config holds the limits of a Server. All of them must be positive.
type Config struct {
	// MaxStreams limits the open streams of one connection. It also limits the handlers that run for one connection, including the
	// handlers of streams that the client has reset.
	MaxStreams int
	// StreamWindow is how much of a request's body the client may send before the handler has read it. It must be at least 65,535.
	StreamWindow int
	// MaxHeadSize limits the header fields of a request, counted as SETTINGS_MAX_HEADER_LIST_SIZE counts them.
	MaxHeadSize int

	PrefaceTimeout time.Duration // for the client's connection preface, including its first SETTINGS frame
	IdleTimeout    time.Duration // for a connection with no open stream
	WriteTimeout   time.Duration // for each write to the connection

	// Logf receives the protocol errors that end a connection, and the panics of handlers.
	Logf func(format string, args ...any)
}

// Handler serves one request. If it returns before it has ended the response, the stream is reset, so that the client cannot mistake a
// part of the response for all of it. The Stream must not be used after the handler has returned.
type Handler func(*Stream)

// Server serves HTTP/2 connections that another component has accepted.
type Server struct {
	config  Config
	workers workers

	mu       sync.Mutex
	conns    map[*conn]struct{}
	stopping bool
}

// NewServer returns a Server with the given limits.
func NewServer(config Config) *Server {
	return &Server{config: config, conns: map[*conn]struct{}{}}
}

// ServeConn serves a connection whose next bytes are the client's preface. It returns after it has closed the connection and all the
// connection's handlers have returned.
func (s *Server) ServeConn(socket net.Conn, handler Handler) {
	c := newConn(s, socket, handler)
	if !s.add(c) {
		_ = socket.Close()
		return
	}
	defer s.remove(c)
	c.serve()
}

func (s *Server) add(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.stopping {
		s.conns[c] = struct{}{}
	}
	return !s.stopping
}

func (s *Server) remove(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
}

// Shutdown tells every client to open no more streams. Each connection closes when its open streams have ended.
// Shutdown does not wait for that.
func (s *Server) Shutdown() { s.stop((*conn).shutDown) }

// Close closes every connection at once, and ends the pooled goroutines.
func (s *Server) Close() {
	s.stop((*conn).abort)
	s.workers.close()
}

func (s *Server) stop(each func(*conn)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopping = true
	for c := range s.conns {
		each(c)
	}
}
