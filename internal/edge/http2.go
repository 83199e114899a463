package edge

import (
	"context"
	"net"
	"strconv"

	"github.com/iogate/iogate/configs"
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
	serve(*callerConn)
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
