package h2

import (
	"context"
	"errors"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/http2"
)

// ErrClosed is the error for reading or writing a stream that has been reset, or whose connection has ended.
var ErrClosed = errors.New("the HTTP/2 stream is closed")

// Stream is one request and its response. One goroutine may read the request's body while another writes the response.
type Stream struct {
	Request

	conn   *conn
	id     uint32
	opened time.Time
	fields *fieldList
	ctx    context.Context
	cancel context.CancelFunc

	// conn.mu guards the remaining fields. changed wakes the goroutines that wait to read or to write.
	changed sync.Cond
	body    body
	closed  bool // the stream is no longer in conn.streams

	sendWindow int64
	isBlocked  bool   // the stream is in conn.output.blocked
	nextBatch  uint64 // the first output batch that holds no DATA frame of this stream
	headSent   bool
	ended      bool // the last frame of the response has been queued
}

func newStream(c *conn, id uint32, request Request, hasNoBody bool) *Stream {
	s := &Stream{Request: request, conn: c, id: id, opened: time.Now(), sendWindow: c.streamSendWindow}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.changed.L = &c.mu
	s.body = body{window: c.config.StreamWindow, ended: hasNoBody}
	return s
}

// Context returns a context that is canceled when the stream is reset, when the connection ends, or when the handler has returned.
func (s *Stream) Context() context.Context { return s.ctx }

// run implements job. It runs the handler, and then writes the connection's output unless another goroutine is doing so.
func (s *Stream) run() {
	c := s.conn
	s.callHandler()
	s.cancel()
	s.fields.release()

	c.mu.Lock()
	defer c.mu.Unlock()
	s.Fields, s.fields = nil, nil
	s.body.fail(ErrClosed)
	switch {
	case s.closed:
	case s.ended:
		c.reset(s.id, http2.ErrCodeNo) // tells the client that the rest of the request's body is not needed
	default:
		c.reset(s.id, http2.ErrCodeInternal)
	}
	if len(c.unstarted) > 0 {
		c.workers.start(c.unstarted[0])
		c.unstarted = slices.Delete(c.unstarted, 0, 1)
	} else {
		c.running--
	}
	if c.claimFlush() {
		c.flush()
	}
	c.changed.Signal()
}

func (s *Stream) callHandler() {
	defer func() {
		if cause := recover(); cause != nil {
			s.conn.config.Logf("panic in the handler of an HTTP/2 stream: %v\n%s", cause, debug.Stack())
		}
	}()
	s.conn.handler(s)
}

// close removes the stream from its connection, which makes room for another stream.
func (s *Stream) close() {
	c := s.conn
	s.closed = true
	delete(c.streams, s.id)
	if len(c.streams) == 0 {
		c.idleSince = time.Now()
	}
}

// abandon closes a stream that has not ended normally. Its handler's reads and writes fail, and a handler that has not started never does.
func (s *Stream) abandon() {
	c := s.conn
	s.close()
	s.body.fail(ErrClosed)
	s.changed.Broadcast()
	s.cancel()
	if i := slices.Index(c.unstarted, s); i >= 0 {
		c.unstarted = slices.Delete(c.unstarted, i, i+1)
		s.fields.release()
	}
}

// patience is how long one call of Read or Write may wait in all. It reads the clock only if the call has to wait.
type patience struct {
	timeout  time.Duration
	deadline time.Time
}

// wait releases conn.mu until the stream's state may have changed. It fails if the patience has already run out.
func (s *Stream) wait(p *patience) error {
	now := time.Now()
	if p.deadline.IsZero() {
		p.deadline = now.Add(p.timeout)
	}
	if !now.Before(p.deadline) {
		return os.ErrDeadlineExceeded
	}
	defer time.AfterFunc(p.deadline.Sub(now), s.wake).Stop()
	s.changed.Wait()
	return nil
}

func (s *Stream) wake() {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.changed.Broadcast()
}
