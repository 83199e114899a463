package learn

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/coding"
)

const (
	// maxBody is the number of bytes that are read of one JSON body, form, event or message.
	maxBody = 4 << 20
	// maxFieldsPerCall is the number of different fields that are read of one request, response, event or message.
	maxFieldsPerCall = 4_000
	// maxHeld limits the bytes of all the bodies that are being read at one time. The first freeBytes of each body do not count.
	maxHeld   = 8 << 20
	freeBytes = 64 << 10
)

// tap passes a body on, and copies it to a function that runs in a goroutine of its own. Once that function has returned, the
// rest of the body only passes.
type tap struct {
	io.ReadCloser
	copy *io.PipeWriter
	done chan struct{}
}

func newTap(body io.ReadCloser, read func(io.Reader)) *tap {
	from, to := io.Pipe()
	t := &tap{ReadCloser: body, copy: to, done: make(chan struct{})}
	go func() {
		defer close(t.done)
		defer from.Close()
		read(from)
	}()
	return t
}

func (t *tap) Read(p []byte) (int, error) {
	n, err := t.ReadCloser.Read(p)
	if n > 0 {
		_, _ = t.copy.Write(p[:n]) // An error only says that the copy is no longer read.
	}
	if err != nil {
		t.copy.CloseWithError(err)
	}
	return n, err
}

// stop ends the copy, and waits until it has been read. It does nothing if t is nil.
func (t *tap) stop() {
	if t != nil {
		t.copy.CloseWithError(io.ErrUnexpectedEOF) // This has no effect if the body has ended.
		<-t.done
	}
}

func (t *tap) isDone() bool {
	select {
	case <-t.done:
		return true
	default:
		return false
	}
}

// bodyBudget counts the bytes of the bodies that are being read.
type bodyBudget struct{ held atomic.Int64 }

// tap returns a tap that gives read the body with its content coding undone.
func (b *bodyBudget) tap(body io.ReadCloser, header http.Header, read func(io.Reader)) *tap {
	encoding, mediaType := strings.ToLower(strings.TrimSpace(header.Get("Content-Encoding"))), mediatype.Of(header.Get("Content-Type"))
	return newTap(body, func(copied io.Reader) {
		plain := decoded(copied, encoding)
		// A stream and a multipart body are read piece by piece, and are never held whole.
		if !mediatype.IsStream(mediaType) && mediaType != mediatype.Multipart {
			counted := &countedBody{Reader: plain, budget: b}
			defer func() { b.held.Add(-max(0, counted.size-freeBytes)) }()
			plain = counted
		}
		read(plain)
	})
}

// decoded undoes a content coding. The result is empty if the body cannot be decoded.
func decoded(body io.Reader, encoding string) io.Reader {
	switch encoding {
	case "", "identity":
		return body
	case "gzip":
		if plain, err := gzip.NewReader(body); err == nil {
			return plain
		}
	default:
		packed, _ := io.ReadAll(io.LimitReader(body, maxBody)) // An incomplete body fails to decode.
		if plain, err := coding.Decode(packed, encoding, buffer.Limit{Size: maxBody, Held: maxHeld}); err == nil {
			defer plain.Release()
			return bytes.NewReader(bytes.Clone(plain.B))
		}
	}
	return http.NoBody
}

var errOverBudget = errors.New("too many large bodies are being read")

// countedBody is a body that ends early while its budget is used up.
type countedBody struct {
	io.Reader
	budget *bodyBudget
	size   int64
}

func (c *countedBody) Read(p []byte) (int, error) {
	if c.size > freeBytes && c.budget.held.Load() > maxHeld {
		return 0, errOverBudget
	}
	n, err := c.Reader.Read(p)
	before := max(0, c.size-freeBytes)
	c.size += int64(n)
	c.budget.held.Add(max(0, c.size-freeBytes) - before)
	return n, err
}

// copyBuffers lends httputil.ReverseProxy the buffers through which it copies responses.
type copyBuffers struct{}

type copyBuffer = [32 << 10]byte

var spareCopyBuffers = sync.Pool{New: func() any { return new(copyBuffer) }}

func (copyBuffers) Get() []byte  { return spareCopyBuffers.Get().(*copyBuffer)[:] }
func (copyBuffers) Put(b []byte) { spareCopyBuffers.Put((*copyBuffer)(b)) }
