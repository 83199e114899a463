package edge

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
)

var (
	exchanges = sync.Pool{New: func() any { return &Exchange{} }}
	pieces    = sync.Pool{New: func() any { return new([64 << 10]byte) }}
)

// ServeEmbedded serves a request when the gateway runs as an http.Handler inside another program. cacheScope becomes part of the
// response cache's key, so two requests share a cached response only if they have the same cacheScope.
func (s *Server) ServeEmbedded(w http.ResponseWriter, r *http.Request, cacheScope string) {
	s.embeddedRequests.Add(1)
	defer s.embeddedRequests.Add(-1)
	// The URL is used instead of RequestURI, since an outer handler such as http.StripPrefix may have changed it.
	head := Request{
		Target: "/" + strings.TrimPrefix(r.URL.RequestURI(), "/"), Peer: inbound.ParseAddress(r.RemoteAddr), TLS: r.TLS != nil,
		MayUpgrade: r.ProtoMajor == 1 && r.ProtoMinor == 1 && canHijack(w),
	}
	if prefix, isStripped := strings.CutSuffix(r.RequestURI, head.Target); isStripped {
		head.Prefix = prefix
	}
	s.serveNetHTTP(w, r, head, &proxy.Embedding{Values: context.WithoutCancel(r.Context()), CacheScope: cacheScope})
}

// serveNetHTTP serves a request from net/http, which is either HTTP/2 on one of the gateway's own listeners or comes from a program that
// embeds the gateway. head holds the Request fields that are derived differently in those two cases, such as the URL. embedding is nil
// in the first case.
func (s *Server) serveNetHTTP(w http.ResponseWriter, r *http.Request, head Request, embedding *proxy.Embedding) {
	x, site := exchanges.Get().(*Exchange), s.Site()
	defer exchanges.Put(x)
	head.Host, head.Header = []byte(r.Host), x.Request.Header
	x.Request = head

	var refusal *problem.Problem
	switch {
	case headSize(r) > int(s.Config.Limits.Headers):
		refusal = s.headTooLarge()
	case !x.Request.fill(r.Method, head.Target, r.Header), r.ProtoMajor == 2 && !x.Request.hasClearLength():
		refusal = problem.Malformed.New("the request is not valid HTTP/%d", r.ProtoMajor)
	case embedding != nil && s.Services.Shutdown.Past(0):
		// The embedding program owns the listener, so the gateway cannot close it to shut down. Refuse new requests instead.
		refusal = proxy.ErrStopping
	}
	timeout := site.pipeline.Config.Timeouts.Body
	given := &netHTTPBody{request: r, writer: w, timeout: timeout}
	x.begin(r.Context(), site, given)
	defer x.close()
	x.Inbound.Embedding = embedding
	x.answer(refusal)
	if x.socket != nil {
		if conn, buffered, err := http.NewResponseController(w).Hijack(); err == nil {
			x.relay(withBuffered(conn, buffered.Reader))
			return
		}
		panic(http.ErrAbortHandler)
	}
	if r.ProtoMajor == 1 && given.Length() != 0 && !given.ended.Load() {
		// Without this header, net/http would wait for the rest of the request body before it sends the response.
		w.Header().Set("Connection", "close")
	}
	body := writeHead(w, &x.Reply, r.Method)
	if x.Reply.Stream == nil {
		timeout = s.Config.Timeouts.Write
	}
	if body != nil && writeBody(w, body, x.Reply.Stream != nil, timeout) != nil && r.Context().Value(http.ServerContextKey) != nil {
		// Break the connection or the stream, so that the caller cannot mistake a part of the body for all of it.
		// The expired deadline does that even if an outer handler recovers from the panic.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Unix(1, 0))
		panic(http.ErrAbortHandler)
	}
}

// canHijack reports whether the ResponseWriter, or one that it wraps, can hand over its connection.
func canHijack(w http.ResponseWriter) bool {
	if wrapper, ok := w.(interface{ Unwrap() http.ResponseWriter }); ok {
		return canHijack(wrapper.Unwrap())
	}
	_, ok := w.(http.Hijacker)
	return ok
}

// withBuffered returns a hijacked connection that first yields the bytes which net/http had already read from it.
func withBuffered(conn net.Conn, buffered *bufio.Reader) net.Conn {
	early, _ := buffered.Peek(buffered.Buffered())
	return bufferedConn{conn, io.MultiReader(bytes.NewReader(early), conn)}
}

type bufferedConn struct {
	net.Conn
	reader io.Reader
}

func (c bufferedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// headSize returns the size that the request's head would have in HTTP/1.1.
func headSize(r *http.Request) int {
	size := len(r.Method) + len(r.RequestURI) + len(r.Host) + headPunctuation
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + fieldPunctuation
		}
	}
	return size
}

// writeHead writes the status and the headers. It returns the body that is to follow, or nil.
func writeHead(w http.ResponseWriter, reply *Reply, method string) (body io.Reader) {
	out := w.Header()
	out["Content-Type"] = nil // a nil entry stops net/http from guessing the Content-Type
	reply.Header.CopyTo(out)
	body, length := reply.Stream, reply.Length
	if body == nil && len(reply.Body) > 0 {
		body, length = bytes.NewReader(reply.Body), len(reply.Body)
	}
	bodiless := reply.Status == http.StatusNoContent || reply.Status == http.StatusNotModified
	if length > 0 && !bodiless {
		out.Set("Content-Length", strconv.Itoa(length))
	}
	w.WriteHeader(reply.Status)
	if bodiless || method == http.MethodHead {
		return nil
	}
	return body
}

// writeBody writes the body. The timeout applies to a buffered body as a whole, and to each piece of a streamed one.
func writeBody(w http.ResponseWriter, body io.Reader, streams bool, timeout time.Duration) error {
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Now().Add(timeout)) // the error is ignored, since not every ResponseWriter supports deadlines
	// net/http may still read from the slice passed to Write after that Write has failed. So the body is copied through this separate
	// buffer, and the buffer is not returned to the pool after a failure.
	piece := pieces.Get().(*[64 << 10]byte)
	for {
		if streams {
			if err := control.Flush(); err != nil && !errors.Is(err, http.ErrNotSupported) {
				return err
			}
			// Clear the write deadline while waiting for the backend, so that a pause in the stream does not time out the caller.
			_ = control.SetWriteDeadline(time.Time{})
		}
		n, readErr := body.Read(piece[:])
		if streams {
			_ = control.SetWriteDeadline(time.Now().Add(timeout))
		}
		if _, err := w.Write(piece[:n]); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) {
			pieces.Put(piece)
			return nil
		}
		if readErr != nil {
			return readErr
		}
	}
}

// netHTTPBody implements rawBody for a request that net/http carries.
type netHTTPBody struct {
	request *http.Request
	writer  http.ResponseWriter
	timeout time.Duration
	read    int         // how many bytes have been read
	ended   atomic.Bool // the body has been read to its end
}

// Read reads from the request body, and fails if the caller sends nothing for b.timeout. It uses a timer that runs only during the call,
// because a read deadline could also expire between calls, when the caller is not the one causing the delay.
func (b *netHTTPBody) Read(p []byte) (int, error) {
	stalled := time.AfterFunc(b.timeout, b.Interrupt)
	n, err := b.request.Body.Read(p)
	if !stalled.Stop() {
		return n, os.ErrDeadlineExceeded
	}
	if b.read += n; errors.Is(err, io.EOF) {
		b.ended.Store(true)
		parsedBefore := b.read == 0 && (len(b.request.PostForm) > 0 || b.request.MultipartForm != nil)
		if b.read < b.Length() || parsedBefore {
			return 0, errWrongLength // a handler in front of the gateway has already read some of the body
		}
	}
	return n, err
}

// Interrupt unblocks a Read that is waiting for the caller. For HTTP/2, it closes the body. For HTTP/1, Close would itself wait for the
// blocked Read, so Interrupt makes the connection's read deadline expire instead.
func (b *netHTTPBody) Interrupt() {
	if b.request.ProtoMajor != 1 {
		_ = b.request.Body.Close()
	} else if !b.ended.Load() {
		_ = http.NewResponseController(b.writer).SetReadDeadline(time.Now())
	}
}

// Length returns the body's length in bytes, or -1 if it is unknown. In a request built by http.NewRequest, as opposed to one that a
// server received, a ContentLength of 0 with a body means that the length is unknown. This follows net/http's convention.
func (b *netHTTPBody) Length() int {
	if r := b.request; r.ContentLength == 0 && r.RequestURI == "" && r.Body != nil && r.Body != http.NoBody {
		return -1
	}
	return int(b.request.ContentLength)
}

func (b *netHTTPBody) Invite()       {} // net/http sends "100 Continue" at the first read
func (b *netHTTPBody) Arrived() bool { return b.Length() == 0 }
