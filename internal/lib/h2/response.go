package h2

import (
	"time"

	"golang.org/x/net/http2"

	"github.com/iogate/iogate/internal/lib/header"
)

// Head is the head of a response.
type Head struct {
	Status int
	// Fields are the header fields, with names in any letter case. Those that are not valid in HTTP/2 are left out.
	// A Date field is added if there is none.
	Fields []header.Field
	// Length is sent as Content-Length, in place of any such field, unless it is negative.
	Length int
}

// Respond sends a whole response. It copies the head and the body, and returns as soon as the body's last frame is queued. If the client's
// flow control delays that for longer than the timeout, Respond returns os.ErrDeadlineExceeded.
func (s *Stream) Respond(head Head, body []byte, timeout time.Duration) error {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if err := s.queueHead(head, len(body) == 0); err != nil || len(body) == 0 {
		return err
	}
	return s.queueData(body, true, timeout)
}

// Begin sends the head of a response whose body follows in calls of Write.
func (s *Stream) Begin(head Head) error {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	defer s.conn.flushSoon()
	return s.queueHead(head, false)
}

// Write sends a piece of the response's body, which may be empty if it is the last one. It copies the piece, and has a timeout like Respond.
func (s *Stream) Write(piece []byte, isLast bool, timeout time.Duration) error {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	defer s.conn.flushSoon()
	return s.queueData(piece, isLast, timeout)
}

func (s *Stream) queueHead(head Head, isLast bool) error {
	if s.closed || s.headSent {
		return ErrClosed
	}
	s.headSent = true
	s.conn.overhead.earnForResponse()
	s.conn.writeHead(s.id, s.conn.encoder.encode(head), isLast)
	if isLast {
		s.endResponse()
	}
	return nil
}

// writeHead queues a header block, in as many frames as it needs.
func (c *conn) writeHead(id uint32, block []byte, endsStream bool) {
	c.output.answers++
	n := min(len(block), frameSize)
	_ = c.framer.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: block[:n], EndStream: endsStream, EndHeaders: n == len(block)})
	for block = block[n:]; len(block) > 0; block = block[n:] {
		n = min(len(block), frameSize)
		_ = c.framer.WriteContinuation(id, n == len(block), block[:n])
	}
}

func (s *Stream) queueData(data []byte, isLast bool, timeout time.Duration) error {
	c, patience := s.conn, patience{timeout: timeout}
	for len(data) > 0 || isLast {
		if s.closed || s.ended || !s.headSent {
			return ErrClosed
		}
		n := min(len(data), s.room())
		if n == 0 && len(data) > 0 {
			if err := s.waitForRoom(&patience); err != nil {
				return err
			}
			continue
		}
		endsStream := isLast && n == len(data)
		_ = c.framer.WriteData(s.id, endsStream, data[:n])
		c.overhead.earnForData(n)
		c.sendWindow, s.sendWindow, s.nextBatch = c.sendWindow-int64(n), s.sendWindow-int64(n), c.output.batch+1
		if data = data[n:]; endsStream {
			s.endResponse()
			break
		}
	}
	return nil
}

// room returns the size of the DATA frame that the stream may queue now, which may be 0.
func (s *Stream) room() int {
	c := s.conn
	if c.output.isFull() && c.output.batch < s.nextBatch {
		return 0
	}
	return int(max(0, min(frameSize, s.sendWindow, c.sendWindow)))
}

func (s *Stream) waitForRoom(p *patience) error {
	c := s.conn
	// A stream that waits for its own window is not woken by the traffic of other streams.
	if s.sendWindow > 0 && !s.isBlocked {
		s.isBlocked, c.output.blocked = true, append(c.output.blocked, s)
	}
	c.flushSoon()
	return s.wait(p)
}

// growSendWindow changes the stream's window, and returns false if the result is over the protocol's limit.
func (s *Stream) growSendWindow(growth int64) bool {
	s.sendWindow += growth
	s.changed.Broadcast()
	return s.sendWindow <= maxWindow
}

func (s *Stream) endResponse() {
	s.ended = true
	if s.body.ended {
		s.close()
	}
}
