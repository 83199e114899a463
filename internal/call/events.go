package call

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/iogate/iogate/internal/filter"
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
	if bytes.Equal(contentType, plainJSON) {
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

// eventReader filters a stream one event at a time. One that cannot be filtered ends it.
type eventReader struct {
	lines   *bufio.Scanner
	kind    streamKind
	fields  *filter.Tree
	depth   int
	ready   bytes.Buffer
	other   []byte // the event's lines that are not data
	data    []byte
	started bool
	afterCR bool
	out     []byte
}

func newEventReader(src io.Reader, encoding []byte, kind streamKind, fields *filter.Tree, depth int) (_ *eventReader, err error) {
	switch name := string(bytes.ToLower(encoding)); name {
	case "", "identity":
	case "gzip":
		if src, err = gzip.NewReader(src); err != nil {
			return nil, err
		}
	default:
		return nil, errors.New("a stream of events may only be compressed with gzip")
	}
	r := &eventReader{lines: bufio.NewScanner(src), kind: kind, fields: fields, depth: depth}
	r.lines.Buffer(nil, maxEvent)
	if kind == serverSent {
		r.lines.Split(r.splitLine)
	}
	return r, nil
}

// splitLine ends a line at CR, LF or both, without waiting to see whether an LF follows.
func (r *eventReader) splitLine(data []byte, _ bool) (advance int, line []byte, err error) {
	start := 0
	if r.afterCR && len(data) > 0 && data[0] == '\n' {
		start = 1
	}
	end := bytes.IndexAny(data[start:], "\r\n") + start
	if end < start {
		return 0, nil, nil
	}
	r.afterCR = data[end] == '\r'
	return end + 1, data[start:end], nil
}

func (r *eventReader) Read(p []byte) (int, error) {
	for r.ready.Len() == 0 {
		if !r.lines.Scan() {
			if err := r.lines.Err(); err != nil {
				return 0, err
			}
			return 0, io.EOF
		}
		line := r.lines.Bytes()
		if !r.started {
			r.started, line = true, rawjson.TrimBOM(line)
		}
		take := r.takeLine
		if r.kind == serverSent {
			take = r.takeField
		}
		if err := take(line); err != nil {
			return 0, fmt.Errorf("an event cannot be filtered: %w", err)
		}
	}
	return r.ready.Read(p)
}

func (r *eventReader) takeLine(line []byte) (err error) {
	if r.out = r.out[:0]; rawjson.SkipSpace(line, 0) < len(line) {
		r.out, err = r.fields.Append(r.out, line, r.depth)
	}
	if err == nil {
		r.ready.Write(append(r.out, '\n'))
	}
	return err
}

func (r *eventReader) takeField(line []byte) error {
	name, value, _ := bytes.Cut(line, []byte(":"))
	switch string(name) {
	case "data":
		r.data = append(append(r.data, value...), '\n')
	case "event", "id", "retry":
		r.other = append(append(r.other, line...), '\n')
	case "":
		if len(line) == 0 {
			return r.endEvent()
		}
		r.ready.WriteString(":\n") // a comment keeps the connection alive; its text is no granted field
	}
	if len(r.data)+len(r.other) > maxEvent {
		return bufio.ErrTooLong
	}
	return nil
}

func (r *eventReader) endEvent() (err error) {
	if r.out = r.out[:0]; rawjson.SkipSpace(r.data, 0) < len(r.data) {
		if r.out, err = r.fields.Append(r.out, r.data, r.depth); err != nil {
			return err
		}
	}
	r.ready.Write(r.other)
	if len(r.data) > 0 {
		r.ready.WriteString("data: ")
		r.ready.Write(bytes.ReplaceAll(r.out, []byte("\n"), []byte("\ndata: ")))
		r.ready.WriteByte('\n')
	}
	r.ready.WriteByte('\n')
	r.data, r.other = r.data[:0], r.other[:0]
	return nil
}
