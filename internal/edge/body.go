package edge

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"os"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/problem"
)

// rawBody is a request body as the protocol adapter delivers it, before decompression and size limits. If the caller sends
// nothing for timeouts.body, Read fails with os.ErrDeadlineExceeded.
type rawBody interface {
	io.Reader
	// Invite sends "100 Continue" if the caller is waiting for that before it sends the body.
	Invite()

	// Length, Arrived and Interrupt behave like the methods of inbound.Body with the same names.
	Length() int
	Arrived() bool
	Interrupt()
}

// body implements inbound.Body by adding decompression and size limits to a rawBody.
type body struct {
	rawBody
	encoding []byte
	maxHeld  int64

	// held is the pooled buffer that backs ReadAll's result. Exchange.close releases the buffer.
	held *buffer.Buffer
	// opened is true once Open has been called, after which another goroutine may be reading the body.
	opened bool
}

func (b *body) Small() bool { return b.Length() >= 0 && b.Length() <= 64<<10 && b.encoding == nil }

func (b *body) ReadAll(limit int) (_ []byte, err error) {
	codings := string(b.encoding)
	switch length := b.Length(); {
	case length == 0:
		return nil, nil
	case length > limit:
		return nil, bodyProblem(buffer.ErrTooLarge, limit)
	case length > 0 && !coding.Known(codings):
		return nil, bodyProblem(coding.ErrUnknown, limit)
	}
	b.Invite()
	allowed := buffer.Limit{Size: limit, Held: b.maxHeld}
	b.held, err = allowed.ReadExpecting(b.rawBody, b.Length())
	if sent := b.held; err == nil && codings != "" && len(sent.B) > 0 {
		defer sent.Release()
		b.held, err = coding.Decode(sent.B, codings, allowed)
	}
	if err != nil {
		return nil, bodyProblem(err, limit)
	}
	return b.held.B, nil
}

func (b *body) Open(limit int) (io.Reader, int, error) {
	if b.Length() > limit {
		return nil, 0, bodyProblem(buffer.ErrTooLarge, limit)
	}
	encoding := string(bytes.ToLower(b.encoding))
	if encoding != "" && encoding != "identity" && encoding != "gzip" {
		return nil, 0, problem.UnsupportedMediaType.New("an upload may only be compressed with gzip")
	}
	b.Invite()
	b.opened = true
	if encoding != "gzip" {
		return &upload{from: b.rawBody, limit: limit, length: b.Length()}, b.Length(), nil
	}
	decoded, err := gzip.NewReader(b.rawBody)
	if err != nil {
		return nil, 0, bodyProblem(err, limit)
	}
	return &upload{from: decoded, limit: limit, length: -1}, -1, nil
}

// errWrongLength is the error for a body that is not as long as its Content-Length. That happens when the gateway is embedded in
// another program, and a handler in front of the gateway reads or replaces the body without correcting Request.ContentLength.
var errWrongLength = problem.Malformed.New("the body is not as long as its Content-Length").
	Because(errors.New("a handler in front of the gateway that reads or replaces the body must set Request.ContentLength to match, or to -1"))

func bodyProblem(err error, limit int) error {
	if outer, ok := errors.AsType[*http.MaxBytesError](err); ok {
		err, limit = buffer.ErrTooLarge, int(outer.Limit)
	}
	switch {
	case errors.Is(err, errWrongLength):
		return err
	case errors.Is(err, buffer.ErrTooLarge):
		return problem.BodyTooLarge.New("the body is over the limit of %v", configs.Size(limit))
	case errors.Is(err, buffer.ErrOverloaded):
		return problem.Overloaded("limits.buffered")
	case errors.Is(err, coding.ErrUnknown):
		return problem.UnsupportedMediaType.New("%v", err)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return problem.RequestTimeout.New("the body stalled (timeouts.body)")
	}
	return problem.Malformed.New("the body is cut short, or is not encoded as its headers say")
}

// upload reads a streamed request body. It enforces the size limit, and converts read errors into problems that can be
// sent to the caller.
type upload struct {
	from        io.Reader
	read, limit int
	length      int // the declared length, or negative if there is none
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.from.Read(p)
	u.read += n
	switch {
	case u.read > u.limit:
		return 0, bodyProblem(buffer.ErrTooLarge, u.limit)
	case u.length >= 0 && (u.read > u.length || u.read < u.length && errors.Is(err, io.EOF)):
		return 0, errWrongLength
	case err != nil && !errors.Is(err, io.EOF):
		return 0, bodyProblem(err, u.limit)
	}
	return n, err
}
