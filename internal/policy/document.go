package policy

import "github.com/iogate/iogate/internal/lib/rawjson"

// Document is a complete, decompressed and unfiltered body from a backend. Only a Policy can get
// its content out again. The zero value is an empty body.
type Document struct{ text []byte }

// NewDocument wraps a backend's body, without copying it.
func NewDocument(body []byte) Document { return Document{rawjson.TrimBOM(body)} }

// Len returns the document's size in bytes.
func (d Document) Len() int { return len(d.text) }
