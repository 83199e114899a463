package logfile

import (
	"bytes"
	"slices"
)

const (
	// MaxRecent is how many lines a Writer keeps in memory.
	MaxRecent = 1000
	// maxRecentBytes is the size at which a buffer of recent lines is full, however few lines it has.
	maxRecentBytes = 4 << 20
)

// recent keeps the last lines in two buffers. Lines are appended to the newer one, and when that is full, the older one is
// emptied and takes its place. So adding a line is one copy, and each buffer holds less than twice maxRecentBytes.
type recent struct {
	older, newer []byte
	count        int // count is the number of lines in newer.
}

func (r *recent) add(lines []byte) {
	if excess := len(lines) - maxRecentBytes; excess > 0 {
		_, lines, _ = bytes.Cut(lines[excess-1:], []byte("\n"))
	}
	if r.count >= MaxRecent || len(r.newer) >= maxRecentBytes {
		r.older, r.newer, r.count = r.newer, r.older[:0], 0
	}
	r.newer = append(r.newer, lines...)
	r.count += countLines(lines)
}

// text returns a copy of both buffers.
func (r *recent) text() []byte { return slices.Concat(r.older, r.newer) }

// lastLines returns the last MaxRecent lines of text, without their newlines.
func lastLines(text []byte) [][]byte {
	lines := bytes.Split(text, []byte("\n"))
	lines = lines[:len(lines)-1] // Nothing follows the last newline.
	return lines[max(0, len(lines)-MaxRecent):]
}
