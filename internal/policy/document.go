package policy

import "github.com/iogate/iogate/internal/lib/rawjson"

// Document is a complete, decompressed and unfiltered response body from a backend. Only a Policy can read its content.
// The zero value is an empty body.
type Document struct{ text []byte }

// NewDocument wraps a backend's response body without copying it. A leading byte order mark is dropped.
func NewDocument(body []byte) Document { return Document{rawjson.TrimBOM(body)} }

// Len returns the document's size in bytes.
func (d Document) Len() int { return len(d.text) }
