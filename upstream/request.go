package upstream

import (
	"bufio"
	"io"
	"net"
	"net/http/httputil"
	"strconv"
	"time"

	"github.com/iogate/iogate/internal/buffer"
)

// Request is what a backend is sent: this and no more, but for Host and the framing.
type Request struct {
	Method  string
	Target  []byte // the path below the base, and the query, both escaped
	Header  Header
	Body    []byte
	Timeout time.Duration

	// MaxBuffered refuses to hold a large reply while the process would hold more bytes than this; 0 never does.
	MaxBuffered int64

	// Stream writes a body in place of Body; Timeout then bounds each write, and the wait after the last.
	// If it fails, the request is cut off and Send returns its error.
	Stream func(io.Writer) error
	// StreamLength is how much Stream will write, or negative if that is not known.
	StreamLength int
}

// Header is header lines as they go on the wire.
type Header []byte

// AddHeader appends one line. Neither name nor value may hold a line break.
func AddHeader[N, V ~string | ~[]byte](h Header, name N, value V) Header {
	h = append(append(h, name...), ':', ' ')
	return append(append(h, value...), '\r', '\n')
}

func (r *Request) repeatable() bool { return r.reads() && r.Stream == nil }

func (r *Request) reads() bool { return r.Method == "GET" || r.Method == "HEAD" }

// endsConnection reports whether the request has a body that a backend may not
// expect, and so might read as the start of another request.
func (r *Request) endsConnection() bool {
	return (len(r.Body) > 0 || r.Stream != nil) && (r.reads() || r.Method == "DELETE")
}

// A body up to this size is copied behind the head, to go in one write.
const maxJoinedBody = 16 << 10

func (r *Request) write(c *conn, base string) error {
	loan := buffer.Get(len(r.Target) + len(r.Header) + min(len(r.Body), maxJoinedBody) + 512)
	defer loan.Release()
	head := append(append(loan.B, r.Method...), ' ')
	head = append(append(append(head, base...), r.Target...), " HTTP/1.1\r\n"...)
	head = append(AddHeader(head, "Host", c.host.name), r.Header...)
	if r.endsConnection() {
		head = AddHeader(head, "Connection", "close")
	}
	if r.Stream != nil {
		return r.stream(c, head)
	}
	if len(r.Body) > 0 || !r.reads() && r.Method != "DELETE" {
		head = append(strconv.AppendInt(append(head, "Content-Length: "...), int64(len(r.Body)), 10), "\r\n"...)
	}
	head = append(head, "\r\n"...)

	var err error
	if len(r.Body) <= maxJoinedBody {
		_, err = c.Write(append(head, r.Body...))
	} else {
		_, err = (&net.Buffers{head, r.Body}).WriteTo(c.Conn)
	}
	return err
}

// abandoned is a failure of a Stream itself, not of the connection.
type abandoned struct{ error }

// pacedWriter gives each write its own deadline.
type pacedWriter struct {
	conn    net.Conn
	timeout time.Duration
	err     error
}

func (w *pacedWriter) Write(p []byte) (n int, _ error) {
	_ = w.conn.SetDeadline(time.Now().Add(w.timeout))
	n, w.err = w.conn.Write(p)
	return n, w.err
}

// heldBack keeps the last byte of a body until its Stream has succeeded. With
// a known length, the backend would otherwise have a whole request before that.
type heldBack struct {
	to   io.Writer
	last []byte
}

func (h *heldBack) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	_, err := h.to.Write(h.last)
	if err == nil {
		_, err = h.to.Write(p[:len(p)-1])
	}
	h.last = append(h.last[:0], p[len(p)-1])
	return len(p), err
}

func (r *Request) stream(c *conn, head []byte) (err error) {
	paced := &pacedWriter{conn: c.Conn, timeout: r.Timeout}
	wire := bufio.NewWriterSize(paced, 64<<10) // which keeps the first error for Flush
	if r.StreamLength >= 0 {
		_, _ = wire.Write(append(AddHeader(head, "Content-Length", strconv.Itoa(r.StreamLength)), "\r\n"...))
		body := &heldBack{to: wire}
		err = r.Stream(body)
		if err == nil {
			_, _ = wire.Write(body.last)
		}
	} else {
		_, _ = wire.Write(append(AddHeader(head, "Transfer-Encoding", "chunked"), "\r\n"...))
		if err = r.Stream(httputil.NewChunkedWriter(wire)); err == nil {
			_, _ = wire.WriteString("0\r\n\r\n")
		}
	}
	if err != nil && paced.err == nil {
		return abandoned{err}
	}
	return wire.Flush()
}
