// Package header is the headers of a request or a reply, whichever protocol carries them.
package header

import (
	"bytes"
	"iter"
	"maps"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// Field is one header line.
type Field struct{ Name, Value []byte }

// Is reports whether the field has that name, in any letter case.
func (f Field) Is(name string) bool {
	return len(f.Name) == len(name) && (string(f.Name) == name || bytes.EqualFold(f.Name, []byte(name)))
}

// List is headers in their order. It keeps its memory through Reset, and its zero value is ready.
type List struct {
	Fields []Field
	text   []byte // of the fields that were copied
}

// Reset empties the list.
func (l *List) Reset() { l.Fields, l.text = l.Fields[:0], l.text[:0] }

// Add adds a field, under the usual spelling of its name.
func (l *List) Add(name, value string) {
	l.AddBytes([]byte(http.CanonicalHeaderKey(name)), []byte(value))
}

// AddBytes adds a copy of a field.
func (l *List) AddBytes(name, value []byte) {
	start := len(l.text)
	l.text = append(append(l.text, name...), value...)
	l.Fields = append(l.Fields, Field{l.text[start : start+len(name)], l.text[start+len(name):]})
}

// AddAll adds net/http's headers, by the order of their names. It reports whether each was valid HTTP.
func (l *List) AddAll(header http.Header) bool {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
				return false
			}
			l.Add(name, strings.Trim(value, " \t"))
		}
	}
	return true
}

// Set replaces the fields of that name with one.
func (l *List) Set(name, value string) {
	l.Del(name)
	l.Add(name, value)
}

// Del removes the fields of that name.
func (l *List) Del(name string) {
	l.Fields = slices.DeleteFunc(l.Fields, func(f Field) bool { return f.Is(name) })
}

// Get returns the first value of that name, or nil.
func (l *List) Get(name string) []byte {
	for _, f := range l.Fields {
		if f.Is(name) {
			return f.Value
		}
	}
	return nil
}

// Items yields the entries of a value that has commas between them.
func Items(value []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for item := range bytes.SplitSeq(value, []byte(",")) {
			item = bytes.TrimSpace(item)
			if len(item) > 0 && !yield(item) {
				return
			}
		}
	}
}
