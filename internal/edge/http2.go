package edge

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"strconv"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/rawconn"
)

const (
	maxStreams = 128 // the maximum number of concurrent streams on one connection
	// streamWindow is how much of one request's body the caller may send before the gateway has read it.
	streamWindow = 256 << 10
	// headSlack is the multiple of limits.headers that an HTTP/2 server decodes. Slightly oversized headers thus reach the gateway's
	// own check, which counts them as HTTP/1.1 would.
	headSlack = 4
)

// These are the bytes that HTTP/1.1 needs around the parts of a request's head.
const (
	headPunctuation  = len("  HTTP/1.1\r\nHost: \r\n\r\n")
	fieldPunctuation = len(": \r\n")
)

// http2Server serves the connections on which fasthttp has found HTTP/2. The setting http2Server chooses between two implementations.
type http2Server interface {
	// serve blocks until the connection is closed, so that fasthttp keeps counting the connection as open.
	serve(http2Conn)
	// shutDown tells the callers to open no more streams. It may block until their connections or the context end.
	shutDown(context.Context)
	// close closes the connections that are left, and ends the server's goroutines.
	close()
}

func (s *Server) startHTTP2(address net.Addr) http2Server {
	if s.Config.HTTP2Server == configs.FastHTTP2 {
		return s.startFastHTTP2()
	}
	return s.startStandardHTTP2(address)
}

// serveHTTP2 serves a connection until it ends. If ctx is canceled first, it closes the socket, even if that still has bytes to deliver.
func (s *Server) serveHTTP2(ctx context.Context, server http2Server, caller *callerConn) {
	conn := http2Conn{caller.plain(), s}
	defer context.AfterFunc(ctx, func() { _ = conn.socket().Close() })()
	server.serve(conn)
}

// http2Conn is a caller's connection as an http2Server gets it.
type http2Conn struct {
	plainConn
	server *Server
}

// goodbyeSize is more than the bytes of a GOAWAY frame and the end of TLS. An idle caller that has vanished leaves only those undelivered.
const goodbyeSize = 256

// Close closes the connection. During a shutdown, it first waits for a caller that is still receiving a response to close its own side.
// An HTTP/2 client sends frames while it reads. A closed socket would answer them with a TCP reset, and drop the rest of the response.
func (c http2Conn) Close() error {
	if c.server.Services.Shutdown.Past(0) && rawconn.Undelivered(c.socket()) > goodbyeSize {
		_ = c.CloseWrite()
		_ = c.SetReadDeadline(time.Now().Add(c.server.http2WriteTimeout()))
		_, _ = io.Copy(io.Discard, c.Conn)
	}
	return c.Conn.Close()
}

// socket returns the connection under any TLS.
func (c http2Conn) socket() net.Conn {
	if secure, ok := c.Conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return c.Conn
}

// http2WriteTimeout returns how long one write to an HTTP/2 connection may take. The connection carries both buffered and streamed
// responses, so it gets the longer of their timeouts. Each stream also has its own.
func (s *Server) http2WriteTimeout() time.Duration {
	return max(s.Config.Timeouts.Write, s.Config.Timeouts.Body)
}

// hasClearLength reports whether the Content-Length headers of an HTTP/2 request, if there are any, hold one number.
// The servers take any other value for 0, and the request would then reach the backend without its body.
func (r *Request) hasClearLength() bool {
	var first []byte
	for _, f := range r.Header.Fields {
		if !f.Is("Content-Length") {
			continue
		}
		if _, err := strconv.ParseUint(string(f.Value), 10, 63); err != nil || first != nil && string(first) != string(f.Value) {
			return false
		}
		first = f.Value
	}
	return true
}
