package upstream

import (
	"bufio"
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
