// Package logfile stores the lines of the decision log in a rotated file, or sends them to standard output, a pipe or a device.
// It does not look inside a line.
//
// A Writer passes lines to an output through one of two buffers: a logs.Queue, which never makes a caller wait, or, for
// a required log, a committer, which makes each caller wait for the operating system. No goroutine runs while a Writer is idle.
package logfile

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/observe/logs"
)

const (
	// Timeout is how long a required log waits for one write to its file, before it counts as stalled.
	Timeout = 3 * time.Second

	// maxBurst is how many bytes may wait in a log that is not required, as long as that log keeps up. It leaves room
	// for several decisions about huge lists at once. A stalled log is limited to logs.MaxQueued.
	maxBurst = 64 << 20
	// dropReportInterval is the shortest time between two messages about dropped lines.
	dropReportInterval = 10 * time.Second
)

var (
	errClosed    = errors.New("the decision log is closed")
	errStalled   = errors.New("the decision log has stalled")
	errQueueFull = errors.New("too many lines are waiting to be written")
)

// Options configures a Writer.
type Options struct {
	// DecisionLog holds the settings. File must be set. A zero MaxSize or Keep means its default.
	configs.DecisionLog
	// Log returns the ordinary log, which is told of failures and recoveries. If Log is nil, they are only counted.
	Log func() *slog.Logger

	// timeout replaces Timeout in tests.
	timeout time.Duration
}

// Writer is an open decision log. It is safe for concurrent use.
type Writer struct {
	out       *output
	queue     *logs.Queue // queue is nil if the log is required.
	committer *committer  // committer is nil unless the log is required.
	outages   outages
	failures  atomic.Int64

	mu     sync.Mutex
	closed bool
	recent recent
}

// Open opens the log, and creates its file and directory if they are missing. A FIFO that has no reader yet is
// not an error, but writes fail until it has one.
func Open(options Options) (*Writer, error) {
	log := options.Log
	if log == nil {
		log = func() *slog.Logger { return slog.New(slog.DiscardHandler) }
	}
	out, err := openOutput(string(options.File), int64(cmp.Or(options.MaxSize, configs.DefaultDecisionLogSize)),
		cmp.Or(options.Keep, configs.DefaultDecisionLogKeep), log)
	if err != nil {
		return nil, err
	}
	w := &Writer{out: out, outages: outages{log: log}}
	if options.Required {
		w.outages.message = "the decision log cannot be written, so calls are refused"
		w.committer = newCommitter(reportingWriter{out, &w.outages}, cmp.Or(options.timeout, Timeout), func() { w.outages.failed(errStalled) })
		return w, nil
	}
	w.outages.message, w.outages.interval = "the decision log cannot be written, so its lines are dropped", dropReportInterval
	w.queue = logs.NewQueue(reportingWriter{out, &w.outages}, func(int64) {})
	w.queue.Burst = maxBurst
	w.queue.Start()
	return w, nil
}

// Required reports whether Write waits for the operating system, and returns an error if the lines were not stored.
func (w *Writer) Required() bool { return w.committer != nil }

// Write logs one or more whole lines, each of which ends in a newline. It copies them, and no other line comes between them.
//
// If the log is not required, Write never waits and returns nil. Lines that cannot be stored are counted by Dropped.
//
// If the log is required, Write returns nil only once the operating system has taken every byte. It waits for at most two
// writes to the file, each for up to Timeout, and fails at once while an earlier write is stalled. The lines of a failed Write
// may still reach the file, wholly or in part, because a system call that has begun cannot be taken back.
func (w *Writer) Write(lines []byte) error {
	if len(lines) == 0 {
		return nil
	}
	if !w.Required() {
		w.enqueue(lines)
		return nil
	}
	if err := w.committer.commit(lines); err != nil {
		w.failures.Add(1)
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.recent.add(lines)
	return nil
}

func (w *Writer) enqueue(lines []byte) {
	w.mu.Lock()
	w.recent.add(lines)
	// A queue that has been stopped would write in the caller's goroutine.
	full := !w.closed && !w.queue.Add(lines)
	if w.closed {
		w.failures.Add(int64(countLines(lines)))
	}
	w.mu.Unlock()
	if full {
		w.outages.failed(errQueueFull)
	}
}

// Dropped returns how many lines a log that is not required has lost. It returns 0 for a nil Writer.
func (w *Writer) Dropped() int64 {
	if w == nil || w.Required() {
		return 0
	}
	return w.queue.Dropped() + w.failures.Load()
}

// Failures returns how many calls of Write have failed, which happens only in a required log. It returns 0 for a nil Writer.
func (w *Writer) Failures() int64 {
	if w == nil || !w.Required() {
		return 0
	}
	return w.failures.Load()
}

// Recent returns a copy of the last MaxRecent lines, oldest first and without their newlines. It returns fewer if the lines
// are long, but at least those within the last 4 MiB. Lines that were dropped are among them, and lines for which Write
// failed are not. It returns none for a nil Writer.
func (w *Writer) Recent() [][]byte {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	text := w.recent.text()
	w.mu.Unlock()
	return lastLines(text)
}

// Close writes the lines that are waiting, finishes compressing rotated files, and closes the file. It gives up on a stalled
// log within ten seconds. Close does nothing for a nil or closed Writer.
func (w *Writer) Close() error {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	wasClosed := w.closed
	w.closed = true
	w.mu.Unlock()
	if wasClosed {
		return nil
	}
	if w.Required() {
		w.committer.close()
	} else {
		w.queue.Stop()
	}
	return w.out.Close()
}

func countLines(lines []byte) int { return bytes.Count(lines, []byte("\n")) }
