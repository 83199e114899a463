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

// Left to itself, fasthttp waits for the start of a body, and says "100 Continue",
// before the handler can refuse the head. So it is given only heads: callerConn
// ends each of its reads at an empty line, and hideBody tells it that no body follows.
// The handler then reads the body from the connection, if and when it wants it.

const lingerTimeout = 2 * time.Second

// callerConn is a caller's connection, above any TLS.
type callerConn struct {
	net.Conn
	peer     netip.Addr
	secure   bool
	h2c      bool // it may begin with HTTP/2's preface
	presence presence

	ahead *buffer.Buffer // what came with a head, and has not been read yet; or nil
	next  int            // the first unread byte of ahead
	line  lineState

	heard  bool // a first byte has come
	silent bool // none came in time
}

// lineState is what the current line of a head has held so far.
type lineState uint8

const (
	inLine lineState = iota
	atLineStart
	afterReturn
)

// Read is for fasthttp. It never reads past the end of a head.
func (c *callerConn) Read(p []byte) (int, error) {
	if c.silent {
		return 0, os.ErrDeadlineExceeded
	}
	n, err := c.readHead(p)
	if !c.heard && errors.Is(err, os.ErrDeadlineExceeded) {
		// fasthttp tells a caller of a timeout only once a request has begun.
		c.silent = true
		return copy(p, "G"), nil
	}
	c.heard = true
	return n, err
}

func (c *callerConn) readHead(p []byte) (int, error) {
	// fasthttp waits for a request with room for one byte, so that it need hold no buffer.
	if len(p) == 1 && c.ahead == nil {
		var err error
		if c.ahead, err = rawconn.Await(c.Conn); err != nil {
			return 0, err
		}
	}
	if c.ahead != nil {
		rest := c.ahead.B[c.next:]
		return c.readBody(p[:c.headEnd(rest[:min(len(rest), len(p))])])
	}
	n, err := c.Conn.Read(p)
	end := c.headEnd(p[:n])
	if end < n {
		c.unread(p[end:n], nil)
		err = nil // a later read meets it again
	}
	return end, err
}

// headEnd returns the offset past the first empty line, or else the length.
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

// readBody reads whatever comes next.
func (c *callerConn) readBody(p []byte) (int, error) {
	if c.ahead == nil {
		return c.Conn.Read(p)
	}
	n := copy(p, c.ahead.B[c.next:])
	c.next += n
	if c.next == len(c.ahead.B) {
		c.ahead.Release()
		c.ahead, c.next = nil, 0
	}
	return n, nil
}

// unread puts bytes back, before and after what is still to be read.
func (c *callerConn) unread(before, after []byte) {
	if len(before)+len(after) == 0 {
		return
	}
	joined := buffer.Get(len(before) + c.waiting() + len(after))
	joined.B = append(joined.B, before...)
	if c.ahead != nil {
		joined.B = append(joined.B, c.ahead.B[c.next:]...)
		c.ahead.Release()
	}
	joined.B = append(joined.B, after...)
	c.ahead, c.next = joined, 0
}

// waiting returns how many bytes can be read without waiting for the caller.
func (c *callerConn) waiting() int {
	if c.ahead == nil {
		return 0
	}
	return len(c.ahead.B) - c.next
}

// linger lets the caller read its refusal. Closing with bytes unread would
// reset the connection, and could take the reply with it.
func (c *callerConn) linger() {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_ = c.SetReadDeadline(time.Now().Add(lingerTimeout))
		_, _ = io.Copy(io.Discard, c.Conn)
	}
}

// framingHeader carries a body's length from hideBody to the handler, with a "?" before it if the caller awaits "100 Continue".
var framingHeader = []byte("X-Iogate-Framing")

const chunked = -1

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

// hiddenBody returns what hideBody noted.
func hiddenBody(header *fasthttp.RequestHeader) (length int, awaitsContinue bool) {
	framing, awaitsContinue := bytes.CutPrefix(header.PeekCanonical(framingHeader), []byte("?"))
	if len(framing) > 0 {
		length, _ = strconv.Atoi(string(framing))
	}
	return length, awaitsContinue
}
