package edge

import (
	"bufio"
	"errors"
	"io"
	"net/http/httputil"
	"sync"
	"sync/atomic"
	"time"
)

const maxTrailers = 8 << 10

// incoming is the wire of HTTP/1.1. An upload reads it on a goroutine of its own, while the reply is on its way.
type incoming struct {
	conn           *callerConn
	timeout        time.Duration // between two pieces
	length         int           // or chunked
	awaitsContinue bool

	read   int
	unread atomic.Bool // the caller may still be sending
	wire   *bufio.Reader
	chunks io.Reader

	mu          sync.Mutex
	interrupted bool
}

func (b *incoming) Length() int { return b.length }

func (b *incoming) Arrived() bool { return b.length >= 0 && b.length-b.read <= b.conn.waiting() }

func (b *incoming) Invite() {
	if b.awaitsContinue && !b.Arrived() {
		_ = b.conn.SetWriteDeadline(time.Now().Add(b.timeout))
		_, _ = io.WriteString(b.conn, "HTTP/1.1 100 Continue\r\n\r\n") // if that fails, so does the reading
	}
	b.awaitsContinue = false
}

func (b *incoming) Read(p []byte) (n int, err error) {
	switch {
	case !b.unread.Load():
		return 0, io.EOF
	case b.length == chunked:
		return b.readChunks(p)
	}
	n, err = b.readWire(p[:min(len(p), b.length-b.read)])
	b.read += n
	if b.read == b.length {
		b.unread.Store(false)
		return n, io.EOF
	}
	return n, err
}

// readWire reads the connection, on which the end of the body is never the end of the file.
func (b *incoming) readWire(p []byte) (int, error) {
	if b.conn.waiting() == 0 {
		b.mu.Lock()
		if !b.interrupted {
			_ = b.conn.SetReadDeadline(time.Now().Add(b.timeout))
		}
		b.mu.Unlock()
	}
	n, err := b.conn.readBody(p)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func (b *incoming) readChunks(p []byte) (int, error) {
	if b.chunks == nil {
		b.wire = bufio.NewReader(readerFunc(b.readWire))
		b.chunks = httputil.NewChunkedReader(b.wire)
	}
	n, err := b.chunks.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	if err := b.skipTrailers(); err != nil {
		return n, err
	}
	next, _ := b.wire.Peek(b.wire.Buffered())
	b.conn.unread(next, nil)
	b.unread.Store(false)
	return n, io.EOF
}

func (b *incoming) skipTrailers() error {
	for size := 0; size <= maxTrailers; {
		line, err := b.wire.ReadSlice('\n')
		switch {
		case err != nil:
			return err
		case len(line) < 2 || line[len(line)-2] != '\r':
			return errors.New("a trailer ends in a bare line feed")
		case len(line) == 2:
			return nil
		}
		size += len(line)
	}
	return errors.New("the trailers are too long")
}

func (b *incoming) Interrupt() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.unread.Load() {
		b.interrupted = true
		_ = b.conn.SetReadDeadline(time.Now())
	}
}

// skip drops a body that was not wanted, if that takes no waiting.
func (b *incoming) skip() {
	if b.unread.Load() && b.Arrived() {
		_, _ = io.Copy(io.Discard, b)
	}
}
