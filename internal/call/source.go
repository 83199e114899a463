package call

import (
	"bytes"
	"io"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/problem"
)

// Source is the body of an HTTP request, not yet read. Reading fails past limit bytes.
type Source interface {
	ReadAll(limit int) ([]byte, error)
	// Open returns the body as it comes, and its length, which is negative if it is not known.
	Open(limit int) (io.Reader, int, error)
	// Interrupt makes that reader fail, from any goroutine.
	Interrupt()
	// Length returns the length as it is sent, or a negative number if that is not known.
	Length() int
	// Small reports whether the body is known to be so short that streaming it would gain nothing.
	Small() bool
	// Arrived reports whether the body can be read without waiting for the caller.
	Arrived() bool
}

// Rewritten returns a source whose body, when it is read whole, is what rewrite makes of it. JSON is always read whole.
func Rewritten(source Source, rewrite func(body []byte, limit int) ([]byte, error)) Source {
	return rewritten{source, rewrite}
}

type rewritten struct {
	Source
	rewrite func([]byte, int) ([]byte, error)
}

func (r rewritten) ReadAll(limit int) ([]byte, error) {
	body, err := r.Source.ReadAll(limit)
	if err != nil || len(body) == 0 {
		return body, err
	}
	return r.rewrite(body, limit)
}

// Held returns the source of a body that has been read already.
func Held(body []byte) Source { return held(body) }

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
