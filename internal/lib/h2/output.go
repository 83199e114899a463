package h2

import (
	"runtime"
	"time"

	"github.com/iogate/iogate/internal/lib/buffer"
)

const (
	outputSize = 64 << 10
	// outputFull is the length from which the output buffer has no room for another full DATA frame and a few small frames.
	outputFull = outputSize - frameSize - 1<<10
	// maxAnswers limits the response heads and control frames in the output buffer. Past it, the server reads nothing more from the client
	// until the client has read what it asked for.
	maxAnswers = 256
)

// output holds the frames that wait to be written to a connection.
type output struct {
	pending *buffer.Buffer // nil if nothing waits, so that an idle connection holds no buffer
	answers int            // how many response heads and control frames pending holds
	// batch counts the buffers that have been taken. Even a full buffer accepts one DATA frame from each stream, so a large download
	// cannot starve the other streams.
	batch    uint64
	flushing bool // a goroutine has the duty to write pending
	ended    bool // the sending side of the socket is closed, and further frames are dropped
	// blocked holds the streams that wait for room in the buffer or in the connection's window.
	blocked []*Stream
}

// Write appends a frame. It never fails.
func (o *output) Write(frame []byte) (int, error) {
	if o.ended {
		return len(frame), nil
	}
	if o.pending == nil {
		o.pending = buffer.Get(outputSize)
	}
	o.pending.B = append(o.pending.B, frame...)
	return len(frame), nil
}

func (o *output) isFull() bool { return o.pending != nil && len(o.pending.B) >= outputFull }

// take empties the output, and returns the frames that it held, or nil. The caller must release the buffer.
func (o *output) take() *buffer.Buffer {
	frames := o.pending
	o.pending, o.answers = nil, 0
	o.batch++
	o.wakeBlocked()
	return frames
}

func (o *output) wakeBlocked() {
	for _, s := range o.blocked {
		s.isBlocked = false
		s.changed.Broadcast()
	}
	clear(o.blocked)
	o.blocked = o.blocked[:0]
}

// claimFlush reports whether the caller must call flush. That is so if there is something to do and no other goroutine has that duty.
func (c *conn) claimFlush() bool {
	if c.output.flushing || c.aborted || c.output.pending == nil && !c.isDrained() {
		return false
	}
	c.output.flushing = true
	return true
}

// isDrained reports whether the server has told the client to go away, and no stream is left.
func (c *conn) isDrained() bool { return c.goingAway && len(c.streams) == 0 && !c.output.ended }

// flushSoon has the output written by another goroutine. The connection's goroutine and running handlers use it, since they must not wait
// for a client that reads slowly.
func (c *conn) flushSoon() {
	if c.claimFlush() {
		c.workers.start(c)
	}
}

// run implements job for flushSoon.
func (c *conn) run() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flush()
}

// flush writes the output until none is left. The caller must hold c.mu and have claimed the duty. flush releases c.mu while it writes.
func (c *conn) flush() {
	if c.running > 0 && !c.output.isFull() {
		// Let the other handlers that can run now add their responses to this write.
		c.mu.Unlock()
		runtime.Gosched()
		c.mu.Lock()
	}
	for c.output.pending != nil && !c.aborted {
		frames := c.output.take()
		c.changed.Signal()
		_ = c.socket.SetWriteDeadline(time.Now().Add(c.config.WriteTimeout))
		c.mu.Unlock()
		_, err := c.socket.Write(frames.B)
		frames.Release()
		if err != nil {
			c.abort()
		}
		c.mu.Lock()
	}
	if c.isDrained() && !c.aborted {
		c.endOutput()
	}
	c.output.flushing = false
	c.changed.Signal()
}

// endOutput closes the sending side of the socket. The connection's goroutine closes the rest when the client does, or after lingerTimeout.
func (c *conn) endOutput() {
	c.output.ended = true
	c.linger()
	if half, ok := c.socket.(interface{ CloseWrite() error }); ok {
		c.mu.Unlock()
		defer c.mu.Lock()
		_ = half.CloseWrite()
	}
}
