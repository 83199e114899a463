package upstream

import (
	"bufio"
	"cmp"
	"io"
	"net"
	"net/http/httputil"
	"strconv"
	"time"
)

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

// flushing sends each piece at once, so that a backend never takes a slow upload for an idle connection.
type flushing struct {
	to   io.Writer
	wire *bufio.Writer
}

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.to.Write(p)
	return n, cmp.Or(err, f.wire.Flush())
}

func (r *Request) stream(c *conn, head []byte) error {
	paced := &pacedWriter{conn: c.Conn, timeout: r.Timeout}
	wire := bufio.NewWriterSize(paced, 64<<10) // which keeps the first error for Flush
	held := &heldBack{to: wire}
	body := io.Writer(held)
	if r.StreamLength >= 0 {
		head = AddHeader(head, "Content-Length", strconv.Itoa(r.StreamLength))
	} else {
		head, body, held.last = AddHeader(head, "Transfer-Encoding", "chunked"), httputil.NewChunkedWriter(wire), []byte("0\r\n\r\n")
	}
	_, _ = wire.Write(append(head, "\r\n"...))
	err := wire.Flush()
	if err == nil {
		err = r.Stream(flushing{body, wire})
	}
	if err != nil && paced.err == nil {
		return abandoned{err}
	}
	_, _ = wire.Write(held.last)
	return wire.Flush()
}
