package policy

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

const maxEvent = 4 << 20

type streamKind uint8

const (
	notEvents streamKind = iota
	serverSent
	jsonLines
)

func streamKindOf(contentType []byte) streamKind {
	if string(contentType) == "application/json" {
		return notEvents
	}
	name, _, _ := bytes.Cut(contentType, []byte(";"))
	switch string(bytes.ToLower(bytes.TrimSpace(name))) {
	case "text/event-stream":
		return serverSent
	case "application/x-ndjson", "application/ndjson", "application/jsonl", "application/x-jsonlines", "application/jsonlines", "application/stream+json":
		return jsonLines
	}
	return notEvents
}

// IsEventStream reports whether a Content-Type is that of server-sent events or JSON lines. Such a body may never end.
func IsEventStream(contentType []byte) bool { return streamKindOf(contentType) != notEvents }

// Events filters a stream one event at a time. Data that cannot be filtered is left out.
type Events struct {
	LeftOut int // how often that has happened

	lines    *bufio.Scanner
	kind     streamKind
	policy   Policy
	ready    bytes.Buffer
	other    []byte // the event's lines that are not data
	data     []byte
	started  bool
	afterCR  bool
	searched int // of the line that has yet to end
	out      []byte

	outOfReach bool // the last data that was filtered had no record in the caller's reach
}

// Events returns a reader of the filtered events of a backend's stream, given its Content-Type and Content-Encoding.
func (p Policy) Events(src io.Reader, contentType, encoding []byte) (_ *Events, err error) {
	kind := streamKindOf(contentType)
	switch string(bytes.ToLower(encoding)) {
	case "", "identity":
	case "gzip":
		if src, err = gzip.NewReader(src); err != nil {
			return nil, err
		}
	default:
		return nil, errors.New("a stream of events may only be compressed with gzip")
	}
	r := &Events{lines: bufio.NewScanner(src), kind: kind, policy: p}
	r.lines.Buffer(nil, maxEvent)
	if kind == serverSent {
		r.lines.Split(r.splitLine)
	}
	return r, nil
}

// splitLine ends a line at CR, LF or both, without waiting to see whether an LF follows.
func (r *Events) splitLine(data []byte, atEnd bool) (advance int, line []byte, err error) {
	start := 0
	if r.afterCR && len(data) > 0 && data[0] == '\n' {
		start = 1
	}
	// A long line comes in many pieces, of which each is searched once.
	from := max(start, r.searched)
	end := bytes.IndexAny(data[from:], "\r\n") + from
	r.searched = 0
	if end < from && atEnd && start < len(data) {
		return len(data), data[start:], nil
	}
	if end < from {
		r.searched = len(data)
		return 0, nil, nil
	}
	r.afterCR = data[end] == '\r'
	return end + 1, data[start:end], nil
}

// Between reports whether all that has been read is whole events.
func (r *Events) Between() bool { return r.ready.Len() == 0 }

func (r *Events) Read(p []byte) (int, error) {
	for r.ready.Len() == 0 {
		if !r.lines.Scan() {
			if err := r.lines.Err(); err != nil {
				return 0, err
			}
			if !isDone(r.data) {
				return 0, io.EOF
			}
			r.endEvent() // some backends send no empty line after it
			break
		}
		line := r.lines.Bytes()
		if !r.started {
			r.started, line = true, rawjson.TrimBOM(line)
		}
		if r.kind == jsonLines {
			r.takeLine(line)
		} else if err := r.takeField(line); err != nil {
			return 0, fmt.Errorf("an event cannot be filtered: %w", err)
		}
	}
	return r.ready.Read(p)
}

// filter puts what the caller sees of an event's data in r.out, and reports whether there is any.
func (r *Events) filter(data []byte) bool {
	if r.out = r.out[:0]; rawjson.SkipSpace(data, 0) == len(data) {
		return true
	}
	out, count, err := r.policy.filter(r.out, Document{data})
	if err != nil && !errors.Is(err, ErrOutOfReach) {
		r.LeftOut++
	}
	r.out, r.outOfReach = out, r.policy.leavesOutEvent(count, err)
	return err == nil && !r.outOfReach
}

func (r *Events) takeLine(line []byte) {
	if r.filter(line) {
		r.ready.Write(append(r.out, '\n'))
	}
}

// done is how the streams of language models end. It holds no data, so it passes.
const done = "[DONE]"

func isDone(data []byte) bool { return string(bytes.TrimSpace(data)) == done }

func (r *Events) takeField(line []byte) error {
	name, value, _ := bytes.Cut(line, []byte(":"))
	switch string(name) {
	case "data":
		r.data = append(append(r.data, value...), '\n')
	case "event", "id", "retry":
		r.other = append(append(r.other, line...), '\n')
	case "":
		if len(line) == 0 {
			r.endEvent()
			return nil
		}
		r.ready.WriteString(":\n") // a comment keeps the connection alive; its text is no granted field
	}
	if len(r.data)+len(r.other) > maxEvent {
		return bufio.ErrTooLong
	}
	return nil
}

func (r *Events) endEvent() {
	r.outOfReach = false
	hasData := len(r.data) > 0 && !isDone(r.data) && r.filter(r.data)
	// Its id and its name may be those of a record that is out of reach.
	if r.outOfReach || r.policy.Restricted() && (!hasData || len(r.out) == 0) && !isDone(r.data) {
		r.data, r.other = r.data[:0], r.other[:0]
		return
	}
	r.ready.Write(r.other)
	if isDone(r.data) {
		r.ready.WriteString("data: " + done + "\n")
	} else if hasData {
		r.ready.WriteString("data: ")
		r.ready.Write(bytes.ReplaceAll(r.out, []byte("\n"), []byte("\ndata: ")))
		r.ready.WriteByte('\n')
	}
	r.ready.WriteByte('\n')
	r.data, r.other = r.data[:0], r.other[:0]
}
