package upstream

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/lib/buffer"
)

const (
	// readerSize bounds a reply's head. A body that fits is never copied out of the reader.
	readerSize = 64 << 10

	// maxInterimReplies bounds the 1xx responses before a final one. A backend may send 102 Processing every second
	// of a long call, so the limit is only meant to stop a flood.
	maxInterimReplies = 10_000
)

// ErrTooLarge is a body past the limit given to ReadAll.
var ErrTooLarge = buffer.ErrTooLarge

// ErrOverloaded is a body that MaxBuffered leaves no room for.
var ErrOverloaded = buffer.ErrOverloaded

// errBrokenBody stands for fasthttp's own messages, which quote the reply. The log must not.
var errBrokenBody = errors.New("the body of the reply is cut short, or its chunks are malformed")

var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, readerSize) }}

// Response is a backend's reply. It holds its connection until Close, after
// which it can take another reply. The zero value is ready.
type Response struct {
	message  fasthttp.Response
	conn     *conn
	sender   *sender // nil unless the request is large
	watch    watch
	reader   *bufio.Reader
	body     *buffer.Buffer
	length   int
	maxHeld  int64
	finished bool // the body has been read to its end
	last     bool // the connection carries nothing after this reply
}

// Header returns the status and the headers.
func (r *Response) Header() *fasthttp.ResponseHeader { return &r.message.Header }

// Length returns the length of the body, or a negative number if only its end will tell.
func (r *Response) Length() int { return r.length }

// Finished reports whether the body has been read to its end.
func (r *Response) Finished() bool { return r.finished }

func (r *Response) exchange(ctx context.Context, c *conn, base string, req *Request, now, deadline time.Time) error {
	r.conn = c
	r.watch.begin(ctx, c, req, now, deadline)

	// A backend may refuse a body and hang up before it is all written. Its answer still counts.
	var writeErr error
	if req.isLarge() {
		r.sender = startSender(c, base, req)
	} else {
		writeErr = req.write(c, base, &r.watch)
	}
	// A small request's write also waits for the reply. Taking the reader only now lets many calls share one that is in the CPU's cache.
	r.reader = readers.Get().(*bufio.Reader)
	r.reader.Reset(&r.watch)
	if err := r.readHead(req.Upgrade); err != nil {
		err = cmp.Or(r.cutOff(), errors.Join(writeErr, err))
		r.Close()
		return err
	}
	header, allWritten := r.Header(), writeErr == nil
	r.length = header.ContentLength()
	if status := header.StatusCode(); req.Method == "HEAD" || status == fasthttp.StatusNoContent || status == fasthttp.StatusNotModified {
		r.length = 0
	}
	r.finished, r.maxHeld = r.length == 0, req.MaxBuffered
	r.last = header.StatusCode() == fasthttp.StatusSwitchingProtocols || !allWritten || req.endsConnection() || header.ConnectionClose() || r.length < -1
	return nil
}

// cutOff returns the error with which the request's Stream has failed, if it has.
func (r *Response) cutOff() error {
	if r.sender == nil {
		return nil
	}
	return r.sender.failure()
}

// ended is called when the body has been read to its end, or cannot be. A
// backend that accepts a request early may still be reading it, so that is finished first.
func (r *Response) ended(err error) error {
	r.finished = err == nil
	if r.finished && r.sender != nil && r.Header().StatusCode() < fasthttp.StatusMultipleChoices {
		r.sender.finish()
	}
	switch cutOff := r.cutOff(); {
	case cutOff != nil:
		return cutOff
	case err == nil, isTimeout(err), errors.Is(err, ErrTooLarge), errors.Is(err, ErrOverloaded), errors.Is(err, io.ErrUnexpectedEOF):
		return err
	}
	if _, ofNetwork := errors.AsType[*net.OpError](err); ofNetwork {
		return err
	}
	return errBrokenBody
}

func isTimeout(err error) bool { return errors.Is(err, os.ErrDeadlineExceeded) }

func (r *Response) readHead(upgrades bool) error {
	header := r.Header()
	for range maxInterimReplies + 1 {
		// fasthttp reports any failure to read the first byte as an end of file.
		if _, err := r.reader.Peek(1); err != nil {
			return err
		}
		header.SetNoDefaultContentType(true)
		switch err := header.Read(r.reader); {
		case errors.Is(err, fasthttp.ErrTimeout), errors.Is(err, os.ErrDeadlineExceeded):
			return os.ErrDeadlineExceeded
		case err != nil:
			// fasthttp's own message quotes the reply, which the log must not hold.
			return errors.New("the head of the reply is malformed, cut short or over 64 KiB")
		case header.StatusCode() >= fasthttp.StatusOK || upgrades && header.StatusCode() == fasthttp.StatusSwitchingProtocols:
			header.SetNoDefaultContentType(true)
			return nil
		}
	}
	return errors.New("too many 1xx replies")
}

// ReadAll returns the whole body, which is valid until Close.
func (r *Response) ReadAll(limit int) (body []byte, err error) {
	allowed := buffer.Limit{Size: limit, Held: r.maxHeld}
	switch {
	case r.length > limit:
		return nil, ErrTooLarge
	case r.length < 0:
		if r.body, err = allowed.ReadAll(rawBody{r}); err == nil {
			body = r.body.B
		}
	case r.length <= readerSize:
		if body, err = r.reader.Peek(r.length); err == nil {
			_, err = r.reader.Discard(r.length)
		}
	default:
		if r.body, err = allowed.Get(r.length); err == nil {
			body = r.body.B[:r.length]
			_, err = io.ReadFull(r.reader, body)
		}
	}
	err = r.ended(err)
	if isTimeout(err) {
		return nil, ErrTimeout
	}
	return body, err
}

// Unbound lifts the timeout, for a body that streams for as long as it likes.
func (r *Response) Unbound() {
	r.watch.waiting = false // whoever streams it calls Abort
	r.setReadDeadline(time.Time{})
}

// Abort makes Read fail. Unlike the other methods, it may be called while Read waits.
func (r *Response) Abort() { r.setReadDeadline(time.Now()) }

func (r *Response) setReadDeadline(deadline time.Time) {
	if r.sender != nil {
		r.sender.setReadDeadline(deadline)
	} else {
		_ = r.conn.SetReadDeadline(deadline)
	}
}

// Read reads the body as it comes.
func (r *Response) Read(p []byte) (int, error) {
	n, err := rawBody{r}.Read(p)
	if errors.Is(err, io.EOF) {
		return n, cmp.Or(r.ended(nil), io.EOF)
	}
	if err != nil {
		err = r.ended(err)
	}
	return n, err
}

// rawBody reads a reply with fasthttp's own errors.
type rawBody struct{ *Response }

func (r rawBody) Read(p []byte) (int, error) {
	if r.finished {
		return 0, io.EOF
	}
	if !r.message.IsBodyStream() {
		r.message.StreamBody = true
		if err := r.message.ReadBody(r.reader, 0); err != nil {
			return 0, err
		}
	}
	return r.message.BodyStream().Read(p)
}

// Close frees the connection and the body. It does nothing the second time.
func (r *Response) Close() {
	if r.conn == nil {
		return
	}
	if r.sender != nil {
		r.sender.stop()
		r.last = r.last || r.sender.err != nil
	}
	// Bytes beyond the reply's length would be taken for the next caller's reply.
	r.conn.release(r.watch.end() && r.finished && !r.last && r.reader.Buffered() == 0)
	r.forget()
}

// forget frees all but the connection.
func (r *Response) forget() {
	r.message.Reset()
	if r.reader != nil { // it is nil if the write of the request has panicked
		r.reader.Reset(nil)
		readers.Put(r.reader)
	}
	r.body.Release()
	r.conn, r.sender, r.reader, r.body, r.finished = nil, nil, nil, nil, false
}
