package policy

import (
	"context"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/upstream"
)

// Sealed is a backend's reply. Its head can be read, but its body only through a Policy.
// It holds its connection until Close, and can then be used again. The zero value is ready.
type Sealed struct {
	response upstream.Response
	fields   []header.Field
	decoded  *buffer.Buffer
}

// Fetch sends a request, and reads the head of its reply.
func (s *Sealed) Fetch(ctx context.Context, backend *upstream.Backend, request *upstream.Request) error {
	return backend.SendContext(ctx, request, &s.response)
}

// Header returns the status and the headers.
func (s *Sealed) Header() *fasthttp.ResponseHeader { return s.response.Header() }

// Fields returns the headers one by one. They are valid until Close.
func (s *Sealed) Fields() []header.Field {
	s.fields = s.fields[:0]
	for name, value := range s.Header().All() {
		s.fields = append(s.fields, header.Field{Name: name, Value: value})
	}
	return s.fields
}

// Length returns the length of the body, or a negative number if only its end will tell.
func (s *Sealed) Length() int { return s.response.Length() }

// Discard reads past a body of up to that size, so that the connection can be used again.
func (s *Sealed) Discard(most int) { _, _ = s.response.ReadAll(min(max(s.Length(), 0), most)) }

// Unbound lifts the timeout, for a body that streams for as long as it likes.
func (s *Sealed) Unbound() { s.response.Unbound() }

// Abort makes a read of the body fail. It may be called from any goroutine.
func (s *Sealed) Abort() { s.response.Abort() }

// Close frees the connection, and the Document. It does nothing the second time.
func (s *Sealed) Close() {
	s.response.Close()
	s.decoded.Release()
	s.decoded = nil
}

// Document is a whole body, decoded and unfiltered. The zero value is none.
type Document struct{ text []byte }

// Read reads the whole body.
func (s *Sealed) Read(limit buffer.Limit) (Document, error) {
	body, err := s.response.ReadAll(limit.Size)
	if err != nil {
		return Document{}, err
	}
	return s.Decode(body, limit)
}

// Decode returns the document of a body that was read through Untouched.
func (s *Sealed) Decode(body []byte, limit buffer.Limit) (_ Document, err error) {
	if encoding := s.Header().ContentEncoding(); len(encoding) > 0 && len(body) > 0 {
		if s.decoded, err = coding.Decode(body, string(encoding), limit); err != nil {
			return Document{}, err
		}
		body = s.decoded.B
	}
	return Document{rawjson.TrimBOM(body)}, nil
}

// Len returns the document's size.
func (d Document) Len() int { return len(d.text) }
