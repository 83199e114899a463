package policy

import (
	"bytes"

	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Document is a complete, decompressed and unfiltered response body from a backend. Only a Policy can read its content.
// The zero value is an empty body.
type Document struct{ text []byte }

// NewDocument wraps a backend's response body without copying it. A leading byte order mark is dropped.
func NewDocument(body []byte) Document { return Document{rawjson.TrimBOM(body)} }

// IsNull reports whether the document is the JSON value null.
func (d Document) IsNull() bool { return string(bytes.Trim(d.text, " \t\r\n")) == "null" }

// Len returns the document's size in bytes.
func (d Document) Len() int { return len(d.text) }

// Sample lets drift look for fields that the rules do not name. Drift keeps no value, and returns nothing to the call.
func (d Document) Sample(watcher *drift.Watcher, call drift.Call) { watcher.NoteResponse(call, d.text) }
