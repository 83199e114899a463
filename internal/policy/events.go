package policy

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/input/mediatype"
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
	switch name = bytes.ToLower(bytes.TrimSpace(name)); {
	case string(name) == mediatype.EventStream:
		return serverSent
	case mediatype.IsStream(string(name)):
		return jsonLines
	}
	return notEvents
}

// IsEventStream reports whether a Content-Type denotes server-sent events or JSON lines. A body of either type may never
// end, so it cannot be buffered.
func IsEventStream(contentType []byte) bool { return streamKindOf(contentType) != notEvents }

// Events is an io.Reader that filters a stream of server-sent events or JSON lines, one event at a time. It drops data
// that cannot be filtered.
type Events struct {
	LeftOut int // the number of events whose data was dropped because it could not be filtered
	// Lost is the number of events that were not sent because the backend did not say what their conditions needed.
	// LastLoss is the cause for the last of them.
	Lost     int
	LastLoss error

	// shown accounts for the events that have been filtered since the last TakeShown. It is nil unless StartAccount has been called.
	shown *disclosure.Account

	judge   Judge // nil unless the policy asks the backend
	lines   *bufio.Scanner
	kind    streamKind
	policy  Policy
	ready   bytes.Buffer // filtered output that has not been read yet
	other   []byte       // the current event's "event", "id" and "retry" lines
	data    []byte       // the current event's data, unfiltered
	started bool
	afterCR bool
	// searched is how many bytes of the current, incomplete line splitLine has already scanned for a line ending.
	searched int
	out      []byte

	// inaccessible is true if the most recently filtered data contained no record that the caller may access.
	inaccessible bool
}

// Judge calls filter, with facts that are fresh for one event, until the result depends on no unknown fact.
// After an error, the last result must not be used.
type Judge func(filter func(condition.Facts)) error

// Events returns a reader that filters a backend's event stream. contentType and encoding are the response's Content-Type
// and Content-Encoding headers. Any compression other than gzip is an error. judge may be nil if the policy does not ask the backend.
func (p Policy) Events(src io.Reader, contentType, encoding []byte, judge Judge) (_ *Events, err error) {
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
	r := &Events{lines: bufio.NewScanner(src), kind: kind, judge: judge, policy: p.forManyDocuments()}
	r.lines.Buffer(nil, maxEvent)
	if kind == serverSent {
		r.lines.Split(r.splitLine)
	}
	return r, nil
}

// splitLine is a bufio.SplitFunc for server-sent events, whose lines end in CR, LF or CRLF. It returns a line as soon as
// it sees a CR, and skips a following LF on the next call.
func (r *Events) splitLine(data []byte, atEnd bool) (advance int, line []byte, err error) {
	start := 0
	if r.afterCR && len(data) > 0 && data[0] == '\n' {
		start = 1
	}
	// A long line arrives in many reads. Resume the search where the last call stopped, so that no byte is searched twice.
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

// StartAccount makes the reader account for its events. Call it before the first Read.
func (r *Events) StartAccount() {
	r.shown, r.policy.dropped = &disclosure.Account{}, &disclosure.Dropped{}
}

// TakeShown returns the account of the events that have been filtered since its last call. StartAccount must have been called.
func (r *Events) TakeShown() (shown *disclosure.Account) {
	shown, r.shown = r.shown, &disclosure.Account{}
	return shown
}

// Between reports whether the reader is at an event boundary, which means that no event has been only partly read.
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
			r.endEvent() // some backends omit the empty line after the final [DONE] event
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

// filter stores the filtered form of an event's data in r.out, and reports whether that data may be sent to the caller.
func (r *Events) filter(data []byte) bool {
	if r.out = r.out[:0]; rawjson.SkipSpace(data, 0) == len(data) {
		return true
	}
	var out []byte
	var count recordCounts
	var err error
	filterBy := func(p Policy) {
		p.dropped.Reset()
		out, count, err = p.filter(r.out, Document{data})
	}
	if r.judge == nil {
		filterBy(r.policy)
	} else if loss := r.judge(func(facts condition.Facts) { filterBy(r.policy.WithFacts(facts)) }); loss != nil {
		r.Lost, r.LastLoss, r.inaccessible = r.Lost+1, loss, true
		return false
	}
	if err != nil && !errors.Is(err, ErrNoAccess) {
		r.LeftOut++
	}
	r.out, r.inaccessible = out, r.policy.leavesOutEvent(count, err)
	if r.shown != nil && r.inaccessible {
		r.shown.Withheld += count.leftOut
	} else if r.shown != nil && err == nil {
		r.shown.Add(r.policy.Account(Document{data}, out, r.policy.dropped))
	}
	return err == nil && !r.inaccessible
}

func (r *Events) takeLine(line []byte) {
	if r.filter(line) {
		r.ready.Write(append(r.out, '\n'))
	}
}

// done is the marker that ends the event streams of language model APIs. It is not JSON, but it reveals nothing, so it is
// forwarded.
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
		// Forward an SSE comment line (": ping") as a bare ":". The line keeps the connection alive, but its text cannot be
		// filtered.
		r.ready.WriteString(":\n")
	}
	if len(r.data)+len(r.other) > maxEvent {
		return bufio.ErrTooLong
	}
	return nil
}

func (r *Events) endEvent() {
	r.inaccessible = false
	hasData := len(r.data) > 0 && !isDone(r.data) && r.filter(r.data)
	// Drop the whole event if the caller may see none of its data, since the "id:" and "event:" lines could identify a record that
	// the caller may not access.
	if r.inaccessible || r.policy.Restricted() && (!hasData || len(r.out) == 0) && !isDone(r.data) {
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
