package edge

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"sync"
)

// preface is the start of the bytes with which a client opens an HTTP/2 connection.
const preface = "PRI * HTTP/2.0"

// Handshake determines whether the connection uses HTTP/2, from the TLS handshake or, without TLS, from its first bytes.
// fasthttp calls Handshake and then ConnectionState on each new connection, and passes HTTP/2 connections to
// http2Listener.take.
func (c *callerConn) Handshake() error {
	if secure, ok := c.Conn.(*tls.Conn); ok {
		return secure.Handshake()
	}
	var start [len(preface)]byte
	var err error
	size := 0
	for c.h2c && err == nil && size < len(start) && strings.HasPrefix(preface, string(start[:size])) {
		var n int
		n, err = c.Conn.Read(start[size:])
		size += n
	}
	c.unread(start[:size], nil)
	c.h2c = string(start[:]) == preface
	if err != nil {
		return errors.Join(err, c.Close())
	}
	return nil
}

// ConnectionState tells fasthttp which protocol Handshake detected. Unencrypted HTTP/2 is reported as if TLS had
// negotiated "h2".
func (c *callerConn) ConnectionState() tls.ConnectionState {
	if secure, ok := c.Conn.(*tls.Conn); ok {
		return secure.ConnectionState()
	}
	if c.h2c {
		return tls.ConnectionState{NegotiatedProtocol: "h2"}
	}
	return tls.ConnectionState{}
}

// plainConn exposes a callerConn as an ordinary byte stream, for HTTP/2 and WebSockets. Its Read does not stop at the end
// of HTTP/1.1 headers.
type plainConn struct {
	net.Conn
	caller *callerConn
	close  func()
}

func (c plainConn) Read(p []byte) (int, error) { return c.caller.readBody(p) }

func (c plainConn) Close() error {
	defer c.close()
	return c.Conn.Close()
}

func withConn(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, conn.(*plainConn).caller)
}

// http2Listener is a net.Listener through which net/http receives the HTTP/2 connections that fasthttp has accepted.
type http2Listener struct {
	address net.Addr
	conns   chan net.Conn
	open    context.Context
	close   context.CancelFunc
}

func newHTTP2Listener(address net.Addr) *http2Listener {
	open, cancel := context.WithCancel(context.Background())
	return &http2Listener{address: address, conns: make(chan net.Conn), open: open, close: cancel}
}

// take passes a connection to net/http. It blocks until the connection is closed, so that fasthttp keeps counting the
// connection as open.
func (l *http2Listener) take(conn net.Conn) error {
	caller, closed := conn.(*callerConn), make(chan struct{})
	select {
	case l.conns <- &plainConn{Conn: caller.Conn, caller: caller, close: sync.OnceFunc(func() { close(closed) })}:
		<-closed
	case <-l.open.Done():
	}
	return nil
}

func (l *http2Listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

func (l *http2Listener) Addr() net.Addr { return l.address }

func (l *http2Listener) Close() error {
	l.close()
	return nil
}
