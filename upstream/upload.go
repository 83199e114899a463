package upstream

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"net/http/httputil"
	"strconv"
)

// abandoned is a failure of a Stream itself, not of the connection.
type abandoned struct{ error }

func (a abandoned) Unwrap() error { return a.error }

// watchedWriter remembers a failure of the connection.
type watchedWriter struct {
	to  io.Writer
	err error
}

func (w *watchedWriter) Write(p []byte) (n int, _ error) {
	n, w.err = w.to.Write(p)
	return n, w.err
}

// heldBack keeps the last byte of a body until its Stream has succeeded. With
// a known length, the backend would otherwise have a whole request before that.
type heldBack struct {
	to   io.Writer
	last []byte
	left int // how many more bytes the Content-Length allows
}

var errStreamLength = errors.New("the body is not as long as StreamLength")

func (h *heldBack) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	if h.left -= len(p); h.left < 0 {
		return 0, errStreamLength // the backend would read the excess as another request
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

func (r *Request) stream(to io.Writer, head []byte) error {
	watched := &watchedWriter{to: to}
	wire := bufio.NewWriterSize(watched, 64<<10) // which keeps the first error for Flush
	held := &heldBack{to: wire, left: r.StreamLength}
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
	if err == nil && r.StreamLength >= 0 && held.left != 0 {
		err = errStreamLength
	}
	if err != nil && watched.err == nil {
		return abandoned{err}
	}
	_, _ = wire.Write(held.last)
	return wire.Flush()
}
