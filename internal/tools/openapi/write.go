package openapi

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"slices"
)

// encoded turns a finished part of the document into text, which takes a tenth of the memory.
func (d *Document) encoded(part any) json.RawMessage {
	text, err := json.Marshal(part)
	if d.err == nil {
		d.err = err
	}
	return text
}

// MarshalJSON returns what WriteTo writes.
func (d *Document) MarshalJSON() ([]byte, error) {
	var text bytes.Buffer
	_, err := d.WriteTo(&text)
	return text.Bytes(), err
}

// WriteTo writes the document as JSON, one path and one schema at a time.
func (d *Document) WriteTo(to io.Writer) (int64, error) {
	w := &writer{to: to}
	head, rest := d.encoded(d.head), d.encoded(d.Components)
	w.write(head[:len(head)-1], []byte(`,"paths":`))
	writeMembers(w, d, d.Paths)
	w.write([]byte(`,"components":{`))
	if len(d.Schemas) > 0 {
		w.write([]byte(`"schemas":`))
		writeMembers(w, d, d.Schemas)
		w.write([]byte(","))
	}
	w.write(rest[1:], []byte("}\n"))
	if d.err != nil {
		return w.written, d.err
	}
	return w.written, w.err
}

func writeMembers[T any](w *writer, d *Document, members map[string]T) {
	w.write([]byte("{"))
	for i, name := range slices.Sorted(maps.Keys(members)) {
		if i > 0 {
			w.write([]byte(","))
		}
		w.write(d.encoded(name), []byte(":"), d.encoded(members[name]))
	}
	w.write([]byte("}"))
}

// writer keeps its first error.
type writer struct {
	to      io.Writer
	written int64
	err     error
}

func (w *writer) write(pieces ...[]byte) {
	for _, piece := range pieces {
		if w.err == nil {
			var n int
			n, w.err = w.to.Write(piece)
			w.written += int64(n)
		}
	}
}
