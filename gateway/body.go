package gateway

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/buffer"
	"github.com/iogate/iogate/internal/coding"
	"github.com/iogate/iogate/internal/problem"
)

// prefetched is how much of a body of known length fasthttp has read before the handler runs.
const prefetched = 8 << 10

// receiveBody reads and decodes the request's body.
func (x *exchange) receiveBody(limit int) ([]byte, error) {
	if !x.unread {
		return nil, nil
	}
	length := x.ctx.Request.Header.ContentLength()
	if length > limit {
		return nil, bodyProblem(buffer.ErrTooLarge, limit)
	}
	room := buffer.Limit{Size: limit, Held: int64(x.Config.Limits.Buffered)}
	var err error
	if x.body, err = room.ReadAll((*requestBody)(x)); err != nil {
		return nil, bodyProblem(err, limit)
	}
	if len(x.body.B) < length {
		return nil, bodyProblem(io.ErrUnexpectedEOF, limit)
	}
	x.unread = false
	if x.client.ContentEncoding == nil || len(x.body.B) == 0 {
		return x.body.B, nil
	}
	sent := x.body
	defer sent.Release()
	if x.body, err = coding.Decode(sent.B, string(x.client.ContentEncoding), room); err != nil {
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

// requestBody reads the request's body for as long as it keeps coming.
type requestBody exchange

func (x *requestBody) ReadAll(limit int) ([]byte, error) { return (*exchange)(x).receiveBody(limit) }

func (x *requestBody) Small() bool {
	length := x.ctx.Request.Header.ContentLength()
	return length >= 0 && length <= 64<<10 && x.client.ContentEncoding == nil
}

func (x *requestBody) Open(limit int) (io.Reader, int, error) {
	length := x.ctx.Request.Header.ContentLength()
	if length > limit {
		return nil, 0, bodyProblem(buffer.ErrTooLarge, limit)
	}
	body := &upload{exchange: (*exchange)(x), from: x, expected: length, limit: limit}
	switch string(bytes.ToLower(x.client.ContentEncoding)) {
	case "", "identity":
		return body, length, nil
	case "gzip":
		var err error
		if body.from, err = gzip.NewReader(x); err != nil {
			return nil, 0, bodyProblem(err, limit)
		}
		body.expected = -1
		return body, -1, nil
	}
	return nil, 0, problem.UnsupportedMediaType.New("an upload may only be compressed with gzip")
}

// upload is a streamed body, whose failures are problems.
type upload struct {
	*exchange
	from                  io.Reader
	read, expected, limit int
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.from.Read(p)
	switch u.read += n; {
	case u.read > u.limit:
		return 0, bodyProblem(buffer.ErrTooLarge, u.limit)
	case errors.Is(err, io.EOF) && u.read >= u.expected:
		u.unread = false
		return n, io.EOF
	case err != nil:
		return 0, bodyProblem(err, u.limit)
	}
	return n, nil
}

func (x *requestBody) Read(p []byte) (int, error) {
	if length := x.ctx.Request.Header.ContentLength(); length >= 0 && length <= prefetched {
		return x.ctx.RequestBodyStream().Read(p)
	}
	deadline := time.Now().Add(x.Config.Timeouts.Body)
	_ = x.conn.SetReadDeadline(deadline)
	n, err := x.ctx.RequestBodyStream().Read(p)
	if err != nil && time.Now().After(deadline) {
		err = os.ErrDeadlineExceeded // between chunks, fasthttp hides the cause
	}
	return n, err
}

// skipBody deals with a body that was not wanted. A small one has arrived
// already; rather than wait for any other, the connection ends.
func (x *exchange) skipBody() {
	if length := x.ctx.Request.Header.ContentLength(); length > 0 && length <= prefetched {
		x.unread = false
		return
	}
	x.ctx.Response.SetConnectionClose()
}
