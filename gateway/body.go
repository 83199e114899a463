package gateway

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

// receiveBody reads and decodes the request's body.
func (x *exchange) receiveBody(limit int) ([]byte, error) {
	if !x.incoming.unread.Load() {
		return nil, nil
	}
	if x.incoming.length > limit {
		return nil, bodyProblem(buffer.ErrTooLarge, limit)
	}
	codings := string(x.client.ContentEncoding)
	if x.incoming.length > 0 && !coding.Known(codings) {
		return nil, bodyProblem(coding.ErrUnknown, limit)
	}
	x.incoming.invite()
	allowed := buffer.Limit{Size: limit, Held: int64(x.Config.Limits.Buffered)}
	var err error
	if x.body, err = allowed.ReadAll(&x.incoming); err != nil {
		return nil, bodyProblem(err, limit)
	}
	if codings == "" || len(x.body.B) == 0 {
		return x.body.B, nil
	}
	sent := x.body
	defer sent.Release()
	if x.body, err = coding.Decode(sent.B, codings, allowed); err != nil {
		return nil, bodyProblem(err, limit)
	}
	return x.body.B, nil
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

// requestBody is the request's body as a call.Source.
type requestBody exchange

func (x *requestBody) ReadAll(limit int) ([]byte, error) { return (*exchange)(x).receiveBody(limit) }

func (x *requestBody) Length() int { return x.incoming.length }

func (x *requestBody) Arrived() bool { return x.incoming.arrived() }

func (x *requestBody) Interrupt() { x.incoming.interrupt() }

func (x *requestBody) Small() bool {
	return x.incoming.length >= 0 && x.incoming.length <= 64<<10 && x.client.ContentEncoding == nil
}

func (x *requestBody) Open(limit int) (io.Reader, int, error) {
	if x.incoming.length > limit {
		return nil, 0, bodyProblem(buffer.ErrTooLarge, limit)
	}
	encoding := string(bytes.ToLower(x.client.ContentEncoding))
	if encoding != "" && encoding != "identity" && encoding != "gzip" {
		return nil, 0, problem.UnsupportedMediaType.New("an upload may only be compressed with gzip")
	}
	x.incoming.invite()
	x.uploads = true
	if encoding != "gzip" {
		return &upload{from: &x.incoming, limit: limit}, x.incoming.length, nil
	}
	decoded, err := gzip.NewReader(&x.incoming)
	if err != nil {
		return nil, 0, bodyProblem(err, limit)
	}
	return &upload{from: decoded, limit: limit}, -1, nil
}

// upload is a streamed body, whose failures are problems.
type upload struct {
	from        io.Reader
	read, limit int
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.from.Read(p)
	switch u.read += n; {
	case u.read > u.limit:
		return 0, bodyProblem(buffer.ErrTooLarge, u.limit)
	case err != nil && !errors.Is(err, io.EOF):
		return 0, bodyProblem(err, u.limit)
	}
	return n, err
}
