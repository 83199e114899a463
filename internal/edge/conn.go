package edge

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"strconv"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawconn"
)

// lingerTimeout limits how long linger waits for a caller to stop sending before the connection is closed.
const lingerTimeout = 2 * time.Second

// callerConn wraps an accepted connection, after TLS decryption, so that fasthttp sees only request heads (the request
// line and headers).
//
// By default, fasthttp sends "100 Continue" and waits for the start of the body before the handler can reject the request.
// To prevent that, callerConn ends each Read at the empty line after the headers, and hideBody tells fasthttp that there
// is no body. The handler then reads the body directly from the connection, if and when it needs the body.
type callerConn struct {
	net.Conn
	peer   netip.Addr
	secure bool
	// h2c starts as true if unencrypted HTTP/2 is allowed. On a connection without TLS, Handshake then sets it to whether the client
	// really uses HTTP/2.
	h2c     bool
	watcher disconnectWatcher

	pending *buffer.Buffer // bytes that were received but not consumed yet, or nil
	next    int            // the offset of the first unread byte in pending
	line    lineState

	started  bool // started is true once the first Read has finished without a timeout
	timedOut bool // timedOut is true if the first Read timed out before the caller sent anything
}

// lineState tracks the position within a header line across reads, so that headEnd can find the empty line that ends the
// headers.
type lineState uint8

const (
	inLine lineState = iota
	atLineStart
	afterReturn
)

// Read supplies fasthttp with the request line and headers. It never reads past the empty line that ends the headers.
func (c *callerConn) Read(p []byte) (int, error) {
	if c.timedOut {
		return 0, os.ErrDeadlineExceeded
	}
	n, err := c.readHead(p)
	if !c.started && errors.Is(err, os.ErrDeadlineExceeded) {
		// The connection timed out before its first byte, and fasthttp reports a timeout only after a request has begun. Return a fake
		// first byte ("G") now and the timeout on the next Read, so that the caller gets a 408 response.
		c.timedOut = true
		return copy(p, "G"), nil
	}
	c.started = true
	return n, err
}

func (c *callerConn) readHead(p []byte) (int, error) {
	// fasthttp waits for the next request with a one-byte read, so that an idle connection holds no buffer. rawconn.Await also holds no
	// buffer while it waits. Once data arrives, it borrows one and reads all the available bytes in one system call.
	if len(p) == 1 && c.pending == nil {
		var err error
		if c.pending, err = rawconn.Await(c.Conn); err != nil {
			return 0, err
		}
	}
	if c.pending != nil {
		rest := c.pending.B[c.next:]
		return c.readBody(p[:c.headEnd(rest[:min(len(rest), len(p))])])
	}
	n, err := c.Conn.Read(p)
	end := c.headEnd(p[:n])
	if end < n {
		c.unread(p[end:n], nil)
		err = nil // a later read gets the same error, after the pending bytes have been consumed
	}
	return end, err
}

// headEnd returns the offset just past the empty line that ends the headers, or len(text) if text has no such line. It
// carries its state over to the next call in c.line.
func (c *callerConn) headEnd(text []byte) int {
	for i := 0; i < len(text); i++ {
		switch {
		case c.line != inLine && text[i] == '\n':
			c.line = inLine
			return i + 1
		case c.line == atLineStart && text[i] == '\r':
			c.line = afterReturn
		default:
			lineEnd := bytes.IndexByte(text[i:], '\n')
			if lineEnd < 0 {
				c.line = inLine
				return len(text)
			}
			c.line, i = atLineStart, i+lineEnd
		}
	}
	return len(text)
}

// readBody reads the pending bytes, or from the connection if there are none. Unlike Read, it does not stop at an empty
// line.
func (c *callerConn) readBody(p []byte) (int, error) {
	if c.pending == nil {
		return c.Conn.Read(p)
	}
	n := copy(p, c.pending.B[c.next:])
	c.next += n
	if c.next == len(c.pending.B) {
		c.pending.Release()
		c.pending, c.next = nil, 0
	}
	return n, nil
}

// unread pushes bytes back, so that later reads return the slice before, then the bytes already in c.pending, then the slice after.
func (c *callerConn) unread(before, after []byte) {
	if len(before)+len(after) == 0 {
		return
	}
	joined := buffer.Get(len(before) + c.buffered() + len(after))
	joined.B = append(joined.B, before...)
	if c.pending != nil {
		joined.B = append(joined.B, c.pending.B[c.next:]...)
		c.pending.Release()
	}
	joined.B = append(joined.B, after...)
	c.pending, c.next = joined, 0
}

// buffered returns the number of bytes that were received but not consumed yet, and so can be read without blocking.
func (c *callerConn) buffered() int {
	if c.pending == nil {
		return 0
	}
	return len(c.pending.B) - c.next
}

// linger closes the write side of the connection, and discards incoming data for up to lingerTimeout. Closing a connection
// with unread data would send a TCP reset, which could destroy the response before the caller has read it.
func (c *callerConn) linger() {
	if c.plain().CloseWrite() == nil {
		_ = c.SetReadDeadline(time.Now().Add(lingerTimeout))
		_, _ = io.Copy(io.Discard, c.Conn)
	}
}

// framingHeader is an internal request header that carries the body's length from hideBody to the handler, as in "512". The value is
// "?512" if the caller is waiting for "100 Continue".
var framingHeader = []byte("X-Iogate-Framing")

const chunked = -1

// hideBody is fasthttp's HeaderReceived hook. It moves the body's length and the Expect header into framingHeader, so that
// fasthttp treats the request as having no body.
func hideBody(header *fasthttp.RequestHeader) fasthttp.RequestConfig {
	header.DelBytes(framingHeader)
	length := header.ContentLength()
	var text [24]byte
	framing := text[:0]
	if expect := header.PeekCanonical([]byte("Expect")); expect != nil {
		if header.IsHTTP11() && bytes.EqualFold(expect, []byte("100-continue")) {
			framing = append(framing, '?')
		}
		header.Del("Expect")
	}
	if length > 0 || length == chunked {
		header.SetContentLength(0)
		header.SetCanonical(framingHeader, strconv.AppendInt(framing, int64(length), 10))
	}
	return fasthttp.RequestConfig{}
}

// hiddenBody returns what hideBody stored in framingHeader: the body's length, which is -1 for a chunked body, and whether
// the caller is waiting for "100 Continue".
func hiddenBody(header *fasthttp.RequestHeader) (length int, awaitsContinue bool) {
	framing, awaitsContinue := bytes.CutPrefix(header.PeekCanonical(framingHeader), []byte("?"))
	if len(framing) > 0 {
		length, _ = strconv.Atoi(string(framing))
	}
	return length, awaitsContinue
}
