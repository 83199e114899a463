package h2

import (
	"io"
	"net/http"
	"time"

	"golang.org/x/net/http2"

	"github.com/iogate/iogate/internal/lib/buffer"
)

// body holds the part of a request's body that has arrived and has not been read. It takes memory only as bytes arrive.
type body struct {
	chunks []*buffer.Buffer
	offset int // of the first unread byte in chunks[0]

	length   int   // how many bytes have arrived
	window   int   // how many more bytes the client may send
	consumed int   // the bytes that have been read, or were padding, and have not yet been given back to the window
	ended    bool  // the client has ended its side of the stream
	err      error // what every read returns from now on, or nil
}

func (b *body) append(data []byte) {
	for len(data) > 0 {
		if last := len(b.chunks) - 1; last < 0 || len(b.chunks[last].B) == cap(b.chunks[last].B) {
			b.chunks = append(b.chunks, buffer.Get(len(data)))
		}
		chunk := b.chunks[len(b.chunks)-1]
		n := min(len(data), cap(chunk.B)-len(chunk.B))
		chunk.B, data = append(chunk.B, data[:n]...), data[n:]
	}
}

func (b *body) read(p []byte) (n int) {
	for n < len(p) && len(b.chunks) > 0 {
		chunk := b.chunks[0]
		copied := copy(p[n:], chunk.B[b.offset:])
		n, b.offset = n+copied, b.offset+copied
		if b.offset == len(chunk.B) {
			chunk.Release()
			b.chunks, b.offset = b.chunks[1:], 0
		}
	}
	return n
}

// fail drops the unread bytes, and makes every later read return err.
func (b *body) fail(err error) {
	for _, chunk := range b.chunks {
		chunk.Release()
	}
	b.chunks, b.offset = nil, 0
	if b.err == nil {
		b.err = err
	}
}

func (s *Stream) handleData(f *http2.DataFrame) error {
	b, data := &s.body, f.Data()
	b.window -= int(f.Length)
	b.length += len(data)
	switch {
	case b.ended:
		return s.conn.resetForFault(s.id, http2.ErrCodeStreamClosed)
	case b.window < 0:
		return s.conn.resetForFault(s.id, http2.ErrCodeFlowControl)
	case s.Length >= 0 && b.length > s.Length:
		return s.conn.resetForFault(s.id, http2.ErrCodeProtocol)
	case b.err == nil:
		b.append(data)
	}
	if f.StreamEnded() {
		s.endBody()
	}
	s.giveBack(int(f.Length) - len(data))
	s.changed.Broadcast()
	return nil
}

func (s *Stream) handleTrailers(trailers *headDecoder) error {
	switch {
	case s.body.ended:
		return s.conn.resetForFault(s.id, http2.ErrCodeStreamClosed)
	case !trailers.endsStream || trailers.malformed || trailers.pseudoSeen != 0:
		return s.conn.resetForFault(s.id, http2.ErrCodeProtocol)
	}
	s.endBody()
	s.changed.Broadcast()
	return nil
}

func (s *Stream) endBody() {
	s.body.ended = true
	if s.body.length < s.Length {
		s.body.fail(io.ErrUnexpectedEOF)
	}
	if s.ended {
		s.close()
	}
}

// giveBack lets the client send that many more bytes. It waits until a quarter of the window has come together, to save frames.
func (s *Stream) giveBack(size int) {
	b, c := &s.body, s.conn
	if b.consumed += size; b.consumed >= c.config.StreamWindow/4 && !b.ended {
		c.sendWindowUpdate(s.id, b.consumed)
		b.window, b.consumed = b.window+b.consumed, 0
		c.flushSoon()
	}
}

// Read reads from the request's body. It returns io.EOF only after the client has ended the body at its declared length.
// If nothing arrives within the timeout, it returns os.ErrDeadlineExceeded. The first Read sends "100 Continue" to a client that awaits it.
func (s *Stream) Read(p []byte, timeout time.Duration) (int, error) {
	b, c := &s.body, s.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.awaitsContinue && !s.headSent && !b.ended && b.err == nil {
		c.writeHead(s.id, c.encoder.encodeStatus(http.StatusContinue), false)
		c.flushSoon()
	}
	s.awaitsContinue = false
	for patience := (patience{timeout: timeout}); len(b.chunks) == 0 && !b.ended && b.err == nil; {
		if err := s.wait(&patience); err != nil {
			b.fail(err)
		}
	}
	if b.err != nil {
		return 0, b.err
	}
	n := b.read(p)
	s.giveBack(n)
	if b.ended && len(b.chunks) == 0 {
		return n, io.EOF
	}
	return n, nil
}

// Interrupt makes a waiting Read, and every later one, fail. It may be called from any goroutine.
func (s *Stream) Interrupt() {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.body.fail(ErrClosed)
	s.changed.Broadcast()
}
