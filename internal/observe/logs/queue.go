// Package logs writes the gateway's log, without ever making a call wait for it.
package logs

import (
	"bytes"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// MaxQueued is how many bytes of lines may wait. A line past it is dropped.
	MaxQueued = 4 << 20

	delay    = 25 * time.Millisecond // for which lines are gathered into one write
	maxKept  = 512 << 10             // of a buffer, between two writes
	maxWrite = 64 << 10              // so that a slow reader can be told from none
	patience = 5 * time.Second       // of Stop, with a log that takes nothing
	lag      = time.Second           // after which a flush that has not ended shows that the log is not keeping up
)

// Queue is a writer of whole lines. Between Start and Stop it writes them in the background, and else at once.
type Queue struct {
	// Burst, if set before the first line, replaces MaxQueued for as long as the log keeps up. Lines are then accepted whatever
	// their size, until Burst bytes are waiting.
	Burst int

	out     io.Writer
	report  func(dropped int64)
	dropped atomic.Int64
	writes  atomic.Int64

	mu         sync.Mutex
	started    bool
	lines      []byte
	spare      []byte
	unreported int64
	drained    chan struct{} // closed when the lines are written; nil while none waits
	timer      *time.Timer   // starts the next flush
	flushing   time.Time     // when the running flush began; zero while none runs
}

// NewQueue returns a queue in front of out. Once a stalled log takes lines again, report is told how many it missed.
func NewQueue(out io.Writer, report func(dropped int64)) *Queue {
	return &Queue{out: out, report: report}
}

// Dropped returns how many lines were lost, because the queue was full or a write failed.
func (q *Queue) Dropped() int64 { return q.dropped.Load() }

// Start ends the waiting for writes.
func (q *Queue) Start() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.started = true
}

// Write takes whole lines.
func (q *Queue) Write(lines []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.started && q.drained == nil {
		return q.out.Write(lines)
	}
	q.add(lines)
	return len(lines), nil
}

// Add queues whole lines, and reports whether there was room for them. If not, they are all dropped.
func (q *Queue) Add(lines []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.add(lines)
}

func (q *Queue) add(lines []byte) bool {
	if q.drained == nil {
		q.drained = make(chan struct{})
		q.timer = time.AfterFunc(delay, q.flush)
	}
	if !q.hasRoom(len(lines)) {
		count := int64(bytes.Count(lines, []byte("\n")))
		q.dropped.Add(count)
		q.unreported += count
		return false
	}
	q.lines = append(q.lines, lines...)
	// A busy log is flushed early, so that its buffers stay small enough to be reused.
	if len(q.lines) > maxKept/2 && q.timer.Stop() {
		go q.flush()
	}
	return true
}

func (q *Queue) hasRoom(size int) bool {
	return len(q.lines)+size <= MaxQueued || len(q.lines) < q.Burst && (q.flushing.IsZero() || time.Since(q.flushing) < lag)
}

// flush writes what has gathered. Only one runs at a time, so lines keep their order.
func (q *Queue) flush() {
	q.mu.Lock()
	lines, dropped := q.lines, q.unreported
	q.lines, q.spare, q.unreported = q.spare, nil, 0
	q.flushing = time.Now()
	q.mu.Unlock()

	q.write(lines)
	if dropped > 0 {
		q.report(dropped)
	}

	q.mu.Lock()
	defer q.mu.Unlock()
	q.flushing = time.Time{}
	if cap(lines) <= maxKept {
		q.spare = lines[:0]
	}
	switch {
	case len(q.lines) > maxKept/2:
		go q.flush()
	case len(q.lines) > 0 || q.unreported > 0:
		q.timer = time.AfterFunc(delay, q.flush)
	default:
		close(q.drained)
		q.drained = nil
	}
}

func (q *Queue) write(lines []byte) {
	for len(lines) > 0 {
		size := min(len(lines), maxWrite)
		size += max(0, bytes.IndexByte(lines[size-1:], '\n')) // to the end of that line
		if n, err := q.out.Write(lines[:size]); err != nil {
			q.dropped.Add(int64(bytes.Count(lines[n:size], []byte("\n"))))
		}
		q.writes.Add(1)
		lines = lines[size:]
	}
}

// Stop waits until every line is written, or the log has taken nothing for five seconds.
func (q *Queue) Stop() {
	q.mu.Lock()
	q.started = false
	drained := q.drained
	q.mu.Unlock()
	for before := int64(-1); drained != nil && q.writes.Load() != before; {
		before = q.writes.Load()
		select {
		case <-drained:
			return
		case <-time.After(patience):
		}
	}
}
