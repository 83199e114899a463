package edge

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/problem"
)

// wire is the body of a request as its protocol frames it. A Read that waits for timeouts.body fails with os.ErrDeadlineExceeded.
type wire interface {
	io.Reader
	// Invite tells a caller who awaits "100 Continue" that the head has passed.
	Invite()

	// These are call.Source's.
	Length() int
	Arrived() bool
	Interrupt()
}

// body is the request's body as a call.Source.
type body struct {
	wire
	encoding []byte
	maxHeld  int64

	held   *buffer.Buffer // what ReadAll returned
	opened bool           // an upload reads it, on a goroutine of its own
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
	b.held, err = allowed.ReadExpecting(b.wire, b.Length())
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
		return &upload{from: b.wire, limit: limit}, b.Length(), nil
	}
	decoded, err := gzip.NewReader(b.wire)
	if err != nil {
		return nil, 0, bodyProblem(err, limit)
	}
	return &upload{from: decoded, limit: limit}, -1, nil
}

func bodyProblem(err error, limit int) error {
	switch {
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

// upload is a streamed body, whose failures are problems.
type upload struct {
	from        io.Reader
	read, limit int
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.from.Read(p)
	u.read += n
	switch {
	case u.read > u.limit:
		return 0, bodyProblem(buffer.ErrTooLarge, u.limit)
	case err != nil && !errors.Is(err, io.EOF):
		return 0, bodyProblem(err, u.limit)
	}
	return n, err
}
