package edge

import (
	"crypto/tls"
	"errors"
	"net"
	"strings"
)

// preface is the start of the bytes with which a client opens an HTTP/2 connection.
const preface = "PRI * HTTP/2.0"

// Handshake determines whether the connection uses HTTP/2, from the TLS handshake or, without TLS, from its first bytes.
// fasthttp calls Handshake and then ConnectionState on each new connection, and passes HTTP/2 connections to
// an http2Server.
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
}

func (c *callerConn) plain() plainConn { return plainConn{Conn: c.Conn, caller: c} }

func (c plainConn) Read(p []byte) (int, error) { return c.caller.readBody(p) }

// CloseWrite closes the sending side of the connection, if the connection supports that.
func (c plainConn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}
