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

// http1Body implements rawBody for HTTP/1.1, by reading the request body directly from the connection. During a streamed
// upload, a separate goroutine reads the body while the response may already be being written.
type http1Body struct {
	conn    *callerConn
	timeout time.Duration // the longest wait for the next piece of the body
	// length is the Content-Length, or -1 (the constant chunked) for a chunked body.
	length         int
	awaitsContinue bool

	read int
	// unread is true until the body has been read to its end. Until then, the caller may still be sending.
	unread      atomic.Bool
	chunkSource *bufio.Reader
	chunks      io.Reader

	mu          sync.Mutex
	interrupted bool
}

func (b *http1Body) Length() int { return b.length }

func (b *http1Body) Arrived() bool { return b.length >= 0 && b.length-b.read <= b.conn.buffered() }

func (b *http1Body) Invite() {
	if b.awaitsContinue && !b.Arrived() {
		_ = b.conn.SetWriteDeadline(time.Now().Add(b.timeout))
		_, _ = io.WriteString(b.conn, "HTTP/1.1 100 Continue\r\n\r\n") // if this write fails, the next read fails too
	}
	b.awaitsContinue = false
}

func (b *http1Body) Read(p []byte) (n int, err error) {
	switch {
	case !b.unread.Load():
		return 0, io.EOF
	case b.length == chunked:
		return b.readChunks(p)
	}
	n, err = b.readConn(p[:min(len(p), b.length-b.read)])
	b.read += n
	if b.read == b.length {
		b.unread.Store(false)
		return n, io.EOF
	}
	return n, err
}

// readConn reads body bytes from the connection, under the body timeout. It reports EOF as io.ErrUnexpectedEOF, because a
// body ends with its length or its last chunk, never with the connection.
func (b *http1Body) readConn(p []byte) (int, error) {
	if b.conn.buffered() == 0 {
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

func (b *http1Body) readChunks(p []byte) (int, error) {
	if b.chunks == nil {
		b.chunkSource = bufio.NewReader(readerFunc(b.readConn))
		b.chunks = httputil.NewChunkedReader(b.chunkSource)
	}
	n, err := b.chunks.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	if err := b.skipTrailers(); err != nil {
		return n, err
	}
	next, _ := b.chunkSource.Peek(b.chunkSource.Buffered())
	b.conn.unread(next, nil)
	b.unread.Store(false)
	return n, io.EOF
}

func (b *http1Body) skipTrailers() error {
	for size := 0; size <= maxTrailers; {
		line, err := b.chunkSource.ReadSlice('\n')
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

func (b *http1Body) Interrupt() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.unread.Load() {
		b.interrupted = true
		_ = b.conn.SetReadDeadline(time.Now())
	}
}

// skip discards an unread request body if all of it has already arrived, so that the connection can be reused. It never
// blocks.
func (b *http1Body) skip() {
	if b.unread.Load() && b.Arrived() {
		_, _ = io.Copy(io.Discard, b)
	}
}
