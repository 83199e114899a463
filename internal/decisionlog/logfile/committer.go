package logfile

import (
	"io"
	"sync"
	"time"
)

// maxSpare is the largest buffer that a committer keeps for its next batch.
const maxSpare = 512 << 10

// committer makes its callers wait until their lines are written. The lines that arrive during one write share the next
// (a group commit). Another goroutine does the writing, so that callers can give up on a system call that does not return.
//
// It holds only the lines of callers that are waiting, and those of at most one stalled write.
type committer struct {
	out     io.Writer
	timeout time.Duration
	onStall func()

	mu      sync.Mutex
	current *batch // current is being written. It is nil while the committer is idle.
	next    *batch // next gathers lines while current is written. It is nil until it has any.
	spare   []byte
	stalled bool // stalled is true from when current times out until its write returns.
	closed  bool
}

// batch is the lines that share one write.
type batch struct {
	lines []byte
	done  chan struct{} // done is closed once written and err are set.
	// written is how many bytes of lines the operating system took, and err is why it did not take the rest.
	written int
	err     error
}

func (b *batch) finish(written int, err error) {
	b.written, b.err = written, err
	close(b.done)
}

// newCommitter returns a committer in front of out. It calls onStall when a write has not returned within timeout.
func newCommitter(out io.Writer, timeout time.Duration, onStall func()) *committer {
	return &committer{out: out, timeout: timeout, onStall: onStall}
}

// commit returns nil once all of lines has been written.
func (c *committer) commit(lines []byte) error {
	b, end, err := c.join(lines)
	if err != nil {
		return err
	}
	if <-b.done; b.written < end {
		return b.err
	}
	return nil
}

// join adds lines to the next batch, and returns that batch and the offset in it at which they end.
func (c *committer) join(lines []byte) (b *batch, end int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return nil, 0, errClosed
	case c.stalled:
		return nil, 0, errStalled
	case c.next == nil:
		c.next, c.spare = &batch{lines: c.spare, done: make(chan struct{})}, nil
	}
	b = c.next
	b.lines = append(b.lines, lines...)
	if c.current == nil {
		c.current, c.next = b, nil
		go c.writeBatches(b)
	}
	return b, len(b.lines), nil
}

// writeBatches writes first, and then each batch that has gathered in the meantime.
func (c *committer) writeBatches(first *batch) {
	for b := first; b != nil; {
		b = c.write(b)
	}
}

// write writes the current batch, and returns the batch that takes its place, if there is one.
func (c *committer) write(b *batch) *batch {
	watchdog := time.AfterFunc(c.timeout, func() { c.giveUp(b) })
	written, err := c.out.Write(b.lines)
	watchdog.Stop()

	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.stalled {
		b.finish(written, err)
	}
	if cap(b.lines) <= maxSpare {
		c.spare = b.lines[:0]
	}
	c.current, c.next, c.stalled = c.next, nil, false
	return c.current
}

// giveUp fails the callers of a batch whose write has not returned, and those that are waiting behind it.
func (c *committer) giveUp(b *batch) {
	c.mu.Lock()
	stalled := c.current == b
	if stalled {
		c.stalled = true
		b.finish(0, errStalled)
		if c.next != nil {
			c.next.finish(0, errStalled)
			c.next = nil
		}
	}
	c.mu.Unlock()
	if stalled {
		c.onStall()
	}
}

// close refuses further lines, and waits until those that it has are written or have timed out.
func (c *committer) close() {
	c.mu.Lock()
	c.closed = true
	pending := []*batch{c.current, c.next}
	c.mu.Unlock()
	for _, b := range pending {
		if b != nil {
			<-b.done
		}
	}
}
