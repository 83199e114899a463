package engine

import (
	"io"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/policy"
)

// smallBody is the size up to which a response body is buffered instead of streamed, and an unwanted body is drained to reuse the
// connection.
const smallBody = 64 << 10

// ResponseBody is the unread body of a backend's response, as a transport provides it.
// Reading fails with a *problem.Problem on a timeout, or if the request's upload fails validation while it is still being sent.
type ResponseBody interface {
	io.Reader
	// Length returns the length of the body, or a negative number if it is not known in advance.
	Length() int
	// ReadAll reads the whole body, which is valid until the response is closed.
	ReadAll(limit int) ([]byte, error)
	// Decompress undoes a Content-Encoding. The result is valid until the response is closed.
	Decompress(body []byte, encoding string, limit buffer.Limit) ([]byte, error)
}

// Sealed is a backend's response. Any code can read its status and headers, but only a Permit can open its body.
type Sealed struct {
	Status int
	Header header.List
	body   ResponseBody
}

// Seal sets the body of the response.
func (s *Sealed) Seal(body ResponseBody) { s.body = body }

// Discard reads and drops the body if it is small, so that the connection can be reused.
func (s *Sealed) Discard() { _, _ = s.body.ReadAll(min(max(s.body.Length(), 0), smallBody)) }

func (s *Sealed) contentType() []byte { return s.Header.Get("Content-Type") }

func (s *Sealed) isJSON() bool { return IsJSON(s.contentType()) }

func (s *Sealed) isDownload() bool { return len(s.Header.Get("Content-Disposition")) > 0 }

func (s *Sealed) isEventStream() bool { return policy.IsEventStream(s.contentType()) }

// read reads and decompresses the whole body.
func (s *Sealed) read(limit buffer.Limit) (policy.Document, error) {
	body, err := s.body.ReadAll(limit.Size)
	if err != nil {
		return policy.Document{}, err
	}
	return s.decompress(body, limit)
}

func (s *Sealed) decompress(body []byte, limit buffer.Limit) (_ policy.Document, err error) {
	if encoding := s.Header.Get("Content-Encoding"); len(encoding) > 0 && len(body) > 0 {
		if body, err = s.body.Decompress(body, string(encoding), limit); err != nil {
			return policy.Document{}, err
		}
	}
	return policy.NewDocument(body), nil
}

// IsJSON reports whether a response's Content-Type is a JSON media type.
func IsJSON(contentType []byte) bool {
	if string(contentType) == input.JSON {
		return true
	}
	mediaType, _, _ := strings.Cut(strings.ToLower(string(contentType)), ";")
	return input.IsJSON(strings.TrimSpace(mediaType))
}
