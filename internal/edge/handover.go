package edge

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"sync"
)

// fasthttp accepts every connection. It calls Handshake and ConnectionState, and
// hands one that speaks HTTP/2 to an http2Listener, from which net/http takes it.

const preface = "PRI * HTTP/2.0"

// Handshake finds out what the connection speaks, from TLS or else from its first bytes.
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

// ConnectionState says what Handshake found.
func (c *callerConn) ConnectionState() tls.ConnectionState {
	if secure, ok := c.Conn.(*tls.Conn); ok {
		return secure.ConnectionState()
	}
	if c.h2c {
		return tls.ConnectionState{NegotiatedProtocol: "h2"}
	}
	return tls.ConnectionState{}
}

// plainConn is a callerConn as another protocol sees it: plain bytes, without the stops at HTTP/1.1's heads.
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

// http2Listener is the connections that fasthttp has handed over.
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

// take returns when the connection has ended, so that fasthttp counts it until then.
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
