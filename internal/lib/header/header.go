// Package header stores, parses and classifies the headers of HTTP requests and responses, independently of the HTTP
// version and of the server library.
package header

import (
	"bytes"
	"net/http"
	"net/textproto"
	"slices"

	"golang.org/x/net/http/httpguts"
)

// Field is one header line.
type Field struct{ Name, Value []byte }

// Is reports whether the field has that name, in any letter case.
func (f Field) Is(name string) bool {
	return len(f.Name) == len(name) && (string(f.Name) == name || bytes.EqualFold(f.Name, []byte(name)))
}

// List is an ordered list of headers. The zero value is ready to use, and Reset keeps the allocated memory for reuse.
type List struct {
	Fields []Field
	text   []byte // text stores the names and values that AddBytes has copied.
}

// Reset empties the list.
func (l *List) Reset() { l.Fields, l.text = l.Fields[:0], l.text[:0] }

// Add appends a field, with its name in canonical form, such as Content-Type.
func (l *List) Add(name, value string) {
	l.AddBytes([]byte(http.CanonicalHeaderKey(name)), []byte(value))
}

// AddBytes appends a field with copies of name and value. It does not change the letter case of the name.
func (l *List) AddBytes(name, value []byte) {
	start := len(l.text)
	l.text = append(append(l.text, name...), value...)
	l.Fields = append(l.Fields, Field{l.text[start : start+len(name)], l.text[start+len(name):]})
}

// AddAll appends the fields of an http.Header, sorted by name. It stops and returns false at the first name or value
// that is not valid HTTP.
func (l *List) AddAll(header http.Header) bool {
	names := make([]string, 0, 32)
	for name := range header {
		names = append(names, name)
	}
	slices.Sort(names)
	for _, name := range names {
		for _, value := range header[name] {
			if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
				return false
			}
			l.AddReceived(name, value)
		}
	}
	return true
}

// AddReceived appends a field of a request that has arrived as strings. The name must be valid, and is stored in canonical form.
// Spaces and tabs around the value are dropped.
func (l *List) AddReceived(name, value string) {
	start := len(l.text)
	l.text = append(append(l.text, name...), textproto.TrimString(value)...)
	stored := l.text[start : start+len(name)]
	Canonicalize(stored)
	l.Fields = append(l.Fields, Field{stored, l.text[start+len(name):]})
}

// Canonicalize gives a header name the letter case of Content-Type, in place.
func Canonicalize(name []byte) {
	wrongA := byte('a') // the first letter of the case that is wrong at this position
	for i, c := range name {
		if c-wrongA < 26 {
			name[i] ^= 'a' - 'A'
		}
		if wrongA = 'A'; c == '-' {
			wrongA = 'a'
		}
	}
}

// CopyTo adds the fields to an http.Header. All the names and values share two allocations.
func (l *List) CopyTo(header http.Header) {
	joined := make([]byte, 0, 1<<10)
	for _, f := range l.Fields {
		joined = append(append(joined, f.Name...), f.Value...)
	}
	text, values := string(joined), make([]string, len(l.Fields))
	for i, f := range l.Fields {
		name := http.CanonicalHeaderKey(text[:len(f.Name)])
		text = text[len(f.Name):]
		values[i], text = text[:len(f.Value)], text[len(f.Value):]
		if earlier := header[name]; len(earlier) > 0 {
			header[name] = append(earlier, values[i])
		} else {
			header[name] = values[i : i+1 : i+1]
		}
	}
}

// Set replaces all fields that have the given name with a single field.
func (l *List) Set(name, value string) {
	l.Del(name)
	l.Add(name, value)
}

// Del removes all fields that have the given name, in any letter case.
func (l *List) Del(name string) {
	l.Fields = slices.DeleteFunc(l.Fields, func(f Field) bool { return f.Is(name) })
}

// Get returns the value of the first field that has the given name, in any letter case, or nil if there is no such
// field.
func (l *List) Get(name string) []byte {
	for _, f := range l.Fields {
		if f.Is(name) {
			return f.Value
		}
	}
	return nil
}
