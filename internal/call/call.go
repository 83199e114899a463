package call

import (
	"io"
	"sync"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// Call is one use of one action.
type Call struct {
	route.Target
	Client *Client
	Kind   rules.Kind
	Method string
	Input  input.Request

	// Source, if set, supplies the body once the call has been admitted.
	Source Source

	// Reshaped says that the caller gets another body than the backend sends, so that even "*" must be JSON.
	Reshaped bool

	// Pending names the fields of Input that only stand in for values to come.
	// Such a call can be checked, but not sent.
	Pending []string

	// Whole says that the gateway chose the fields, so that one which is not granted is refused and never stripped.
	Whole bool

	// Undoable asks the call to keep what its UNDO needs.
	Undoable bool

	// Out takes the reply. Its body is valid until Release.
	Out *fasthttp.Response

	// View is the action as the caller has it. Admit sets it.
	View *rules.View

	// Streams says that Out has no body yet: it is to be read from the call.
	Streams bool

	// CacheHit says that the reply came from the cache.
	CacheHit bool

	// Incomplete is why the reply to a write that succeeded lacks its body, or what options would have made of it.
	Incomplete *problem.Problem

	passed      bool
	unsure      bool
	stream      *stream
	undoing     bool
	undoFields  rawjson.Value
	subscribers []Subscriber
	*workspace
}

// Source is the body of an HTTP request, not yet read. Either method fails past limit bytes.
type Source interface {
	ReadAll(limit int) ([]byte, error)
	// Small reports whether the body is known to be so short that streaming it would gain nothing.
	Small() bool
	// Open returns the body as it comes, and its length, which is negative if it is not known.
	Open(limit int) (io.Reader, int, error)
	// Interrupt makes that reader fail, from any goroutine.
	Interrupt()
	// Length returns the length as it is sent, or a negative number if that is not known.
	Length() int
	// Arrived reports whether the body can be read without waiting for the caller.
	Arrived() bool
}

// workspace is the memory of a call, kept for the next one.
type workspace struct {
	checked         input.Checked
	request         upstream.Request
	reply           upstream.Response
	decoded, output *buffer.Buffer
	inner           fasthttp.Response
	scratch         []byte
}

var calls = sync.Pool{New: func() any { return &Call{workspace: &workspace{}} }}

// Acquire returns an empty call, which must be released.
func Acquire() *Call { return calls.Get().(*Call) }

// Inner returns a call that the same client makes inside this request. It must be released.
func (c *Call) Inner(kind rules.Kind) *Call {
	inner := Acquire()
	inner.inner.Reset()
	inner.inner.Header.SetNoDefaultContentType(true)
	inner.Client, inner.Kind, inner.Out = c.Client, kind, &inner.inner
	return inner
}

// Writes reports whether the call may change something.
func (c *Call) Writes() bool { return !c.reads() }

// Forwarded returns the method and the target that the backend is sent, once the check has passed.
func (c *Call) Forwarded() string {
	if !c.passed {
		return ""
	}
	return c.request.Method + " " + string(c.request.Target)
}

// ForwardedSize returns the bytes of the target and the body that the backend is sent.
func (c *Call) ForwardedSize() int {
	if c.request.Stream != nil {
		return len(c.request.Target) + c.request.StreamLength
	}
	return len(c.request.Target) + len(c.request.Body)
}

// Unsure reports whether a call that failed may have been carried out all the same.
func (c *Call) Unsure() bool { return c.unsure }

// Release frees the call, its reply and its connection.
func (c *Call) Release() {
	if c.stream != nil && c.stream.uncounted > 0 {
		c.stream.count(c)
	}
	c.reply.Close()
	c.output.Release()
	c.checked.Reset()
	c.inner.SetBodyRaw(nil)
	c.output, c.request.Body, c.request.Stream, c.request.Interrupt = nil, nil, nil, nil
	*c = Call{workspace: c.workspace}
	calls.Put(c)
}

// room returns an empty slice for the reply's body, valid until Release.
func (c *Call) room(size int) []byte {
	c.output = buffer.Get(size)
	return c.output.B
}
