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
)

// Queue is a writer of whole lines. Between Start and Stop it writes them in the background, and else at once.
type Queue struct {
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

// Write takes one line.
func (q *Queue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case !q.started && q.drained == nil:
		return q.out.Write(line)
	case len(q.lines)+len(line) > MaxQueued:
		q.dropped.Add(1)
		q.unreported++
	default:
		q.lines = append(q.lines, line...)
	}
	if q.drained == nil {
		q.drained = make(chan struct{})
		time.AfterFunc(delay, q.flush)
	}
	return len(line), nil
}

// flush writes what has gathered. Only one runs at a time, so lines keep their order.
func (q *Queue) flush() {
	q.mu.Lock()
	lines, dropped := q.lines, q.unreported
	q.lines, q.spare, q.unreported = q.spare, nil, 0
	q.mu.Unlock()

	q.write(lines)
	if dropped > 0 {
		q.report(dropped)
	}

	q.mu.Lock()
	defer q.mu.Unlock()
	if cap(lines) <= maxKept {
		q.spare = lines[:0]
	}
	switch {
	case len(q.lines) > maxKept:
		go q.flush()
	case len(q.lines) > 0 || q.unreported > 0:
		time.AfterFunc(delay, q.flush)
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
