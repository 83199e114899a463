package upstream

import (
	"errors"
	"sync"
	"time"
)

const (
	// A body up to this size fits the sockets' buffers, so writing it cannot keep the reply waiting.
	maxBufferedBody = 64 << 10

	maxPiece = 256 << 10 // of a held body, for each write

	// A backend that has answered in full, and then reads nothing for this long, does not want the rest.
	patienceAfterReply = 500 * time.Millisecond
)

// sender writes a large request while its reply is read. A backend may answer
// before it has read the body, or as it reads (RFC 9112, 9.5).
type sender struct {
	conn      *conn
	interrupt func() // or nil
	done      chan struct{}
	err       error // once done is closed

	mu      sync.Mutex
	timeout time.Duration // for each write
	settled bool          // the reader has chosen its own deadline
	stopped bool
}

func (r *Request) isLarge() bool {
	return r.Stream != nil || len(r.Body) > maxBufferedBody || r.unbuffered
}

func startSender(c *conn, base string, req *Request) *sender {
	s := &sender{conn: c, interrupt: req.Interrupt, done: make(chan struct{}), timeout: req.Timeout}
	if req.Stream != nil {
		_ = c.SetReadDeadline(time.Time{}) // until the last write
	}
	go func() {
		defer close(s.done)
		s.err = req.writeGuarded(c, base, s)
		s.end(req)
	}()
	return s
}

// end starts the wait for the reply, or breaks it off if none can come.
func (s *sender) end(req *Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, cutOff := errors.AsType[abandoned](s.err)
	switch {
	case cutOff, isTimeout(s.err) && !s.settled:
		s.stopped = true
		_ = s.conn.SetReadDeadline(time.Now())
	case req.Stream != nil && !s.settled:
		_ = s.conn.SetReadDeadline(time.Now().Add(req.Timeout))
	}
}

// Write gives each write its own deadline.
func (s *sender) Write(p []byte) (int, error) {
	s.mu.Lock()
	if !s.stopped {
		_ = s.conn.SetWriteDeadline(time.Now().Add(s.timeout))
	}
	s.mu.Unlock()
	return s.conn.Write(p)
}

// setReadDeadline sets the reader's own deadline, unless the request has failed.
func (s *sender) setReadDeadline(deadline time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.settled = true
	if !s.stopped {
		_ = s.conn.SetReadDeadline(deadline)
	}
}

// finish lets a backend that has accepted the request have the rest of it.
func (s *sender) finish() {
	s.mu.Lock()
	s.timeout = min(s.timeout, patienceAfterReply)
	if !s.stopped {
		_ = s.conn.SetWriteDeadline(time.Now().Add(s.timeout))
	}
	s.mu.Unlock()
	<-s.done
}

// stop ends the writing, and waits until nothing uses the request any more.
func (s *sender) stop() {
	select {
	case <-s.done:
		return
	default:
	}
	s.mu.Lock()
	s.stopped = true
	_ = s.conn.SetWriteDeadline(time.Now())
	s.mu.Unlock()
	if s.interrupt != nil {
		s.interrupt()
	}
	<-s.done
}

// failure returns the error of a Stream that has cut the request off by itself, or nil.
func (s *sender) failure() error {
	s.mu.Lock()
	ending := s.stopped
	s.mu.Unlock()
	if !ending {
		return nil
	}
	<-s.done
	if own, ok := errors.AsType[abandoned](s.err); ok {
		return own
	}
	return nil
}
