package upstream

import (
	"cmp"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"strconv"
	"time"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/header"
)

// Request is what a backend is sent: this and no more, but for Host and the framing.
type Request struct {
	Method  string
	Target  []byte // the path below the base, and the query, both escaped
	Header  Header
	Body    []byte
	Timeout time.Duration
	Host    string // in place of the backend's own name, unless it is empty

	// Upgrade takes a 101 for the reply, after which Response.Detach has the connection.
	Upgrade bool

	// MaxBuffered refuses to hold a large reply while the process would hold more bytes than this; 0 never does.
	MaxBuffered int64

	// Stream writes a body in place of Body; Timeout then bounds each write, and the wait after the last.
	// If it fails, the request is cut off and Send returns its error.
	Stream func(io.Writer) error
	// StreamLength is how much Stream will write, or negative if that is not known.
	StreamLength int
	// Interrupt, if set, makes a Stream that is waiting for its own source return. It is called, from another
	// goroutine, when the backend has answered without the rest. Stream runs until the Response is closed.
	Interrupt func()

	unbuffered bool // the connection has no buffer, so even a small request is written while the reply is read
}

// Header is header lines as they go on the wire.
type Header []byte

// AddHeader appends one line. Neither name nor value may hold a line break.
func AddHeader[N, V ~string | ~[]byte](h Header, name N, value V) Header {
	return header.AppendLine(h, name, value)
}

func (r *Request) repeatable() bool { return r.reads() && r.Stream == nil }

func (r *Request) reads() bool { return r.Method == "GET" || r.Method == "HEAD" }

// endsConnection reports whether the request has a body that a backend may not
// expect, and so might read as the start of another request.
func (r *Request) endsConnection() bool {
	return (len(r.Body) > 0 || r.Stream != nil) && (r.reads() || r.Method == "DELETE")
}

// writeGuarded is write for a goroutine of its own, where a panic would end the process.
func (r *Request) writeGuarded(c *conn, base string, out io.Writer) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = abandoned{fmt.Errorf("panic: %v\n%s", cause, debug.Stack())}
		}
	}()
	return r.write(c, base, out)
}

// write sends the request to c, by way of out.
func (r *Request) write(c *conn, base string, out io.Writer) error {
	size := len(r.Target) + len(r.Header) + 512
	if !r.isLarge() {
		size += len(r.Body)
	}
	loan := buffer.Get(size)
	defer loan.Release()
	head := append(append(loan.B, r.Method...), ' ')
	head = append(append(append(head, base...), r.Target...), " HTTP/1.1\r\n"...)
	head = append(AddHeader(head, "Host", cmp.Or(r.Host, c.host.name)), r.Header...)
	if r.endsConnection() {
		head = AddHeader(head, "Connection", "close")
	}
	if r.Stream != nil {
		return r.stream(out, head)
	}
	if len(r.Body) > 0 || !r.reads() && r.Method != "DELETE" {
		head = append(strconv.AppendInt(append(head, "Content-Length: "...), int64(len(r.Body)), 10), "\r\n"...)
	}
	head = append(head, "\r\n"...)

	if r.isLarge() {
		_, err := out.Write(head)
		for piece := range slices.Chunk(r.Body, maxPiece) {
			if err == nil {
				_, err = out.Write(piece)
			}
		}
		return err
	}
	_, err := out.Write(append(head, r.Body...)) // a copy costs less than a second write
	return err
}
