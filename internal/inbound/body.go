package inbound

import (
	"bytes"
	"io"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/problem"
)

// Body is the unread body of a request. Reading more than limit bytes fails with a *problem.Problem.
type Body interface {
	// ReadAll reads and decompresses the whole body.
	ReadAll(limit int) ([]byte, error)
	// Open returns the body as a stream, and its length, which is negative if it is not known.
	Open(limit int) (io.Reader, int, error)
	// Interrupt makes a blocked read of the stream from Open fail. It may be called from any goroutine.
	Interrupt()
	// Length returns the Content-Length, or a negative number if there is none.
	Length() int
	// Small reports whether the body is known to be so short that streaming it would gain nothing.
	Small() bool
	// Arrived reports whether the body can be read without waiting for the caller.
	Arrived() bool
}

// Rewritten returns a Body whose ReadAll passes the bytes through rewrite. Open is unaffected, and is never used for JSON.
func Rewritten(body Body, rewrite func(body []byte, limit int) ([]byte, error)) Body {
	return rewritten{body, rewrite}
}

type rewritten struct {
	Body
	rewrite func([]byte, int) ([]byte, error)
}

func (r rewritten) ReadAll(limit int) ([]byte, error) {
	body, err := r.Body.ReadAll(limit)
	if err != nil || len(body) == 0 {
		return body, err
	}
	return r.rewrite(body, limit)
}

// Held returns a Body for bytes that are already in memory.
func Held(body []byte) Body { return held(body) }

type held []byte

func (h held) ReadAll(limit int) ([]byte, error) {
	if len(h) > limit {
		return nil, problem.BodyTooLarge.New("the body is over the limit of %v", configs.Size(limit))
	}
	return h, nil
}

func (h held) Open(limit int) (io.Reader, int, error) {
	body, err := h.ReadAll(limit)
	return bytes.NewReader(body), len(body), err
}

func (h held) Length() int { return len(h) }
func (held) Interrupt()    {}
func (held) Small() bool   { return true }
func (held) Arrived() bool { return true }
