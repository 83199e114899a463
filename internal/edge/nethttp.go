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

// ServeEmbedded is the adapter for a request that an embedding program's server has received.
// Two requests share a cached reply only if they have the same cacheScope.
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

// serveNetHTTP serves a request that net/http carries. head has the parts that differ between the adapters. embedding is nil on the gateway's own listeners.
func (s *Server) serveNetHTTP(w http.ResponseWriter, r *http.Request, head Request, embedding *proxy.Embedding) {
	x, site := exchanges.Get().(*Exchange), s.Site()
	defer exchanges.Put(x)
	head.Host, head.Header = []byte(r.Host), x.Request.Header
	x.Request = head

	var refusal *problem.Problem
	switch {
	case headSize(r) > int(s.Config.Limits.Headers):
		refusal = s.headTooLarge()
	case !x.Request.fill(r.Method, head.Target, r.Header):
		refusal = problem.Malformed.New("the request is not valid HTTP/%d", r.ProtoMajor)
	case embedding != nil && s.Services.Shutdown.Past(0): // the gateway cannot close the embedder's listener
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
		w.Header().Set("Connection", "close") // or net/http would wait for the rest of the body before it sends the response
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
	size := len(r.Method) + len(r.RequestURI) + len(r.Host) + len("  HTTP/1.1\r\nHost: \r\n\r\n")
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + len(": \r\n")
		}
	}
	return size
}

// writeHead writes the status and the headers. It returns the body that is to follow, or nil.
func writeHead(w http.ResponseWriter, reply *Reply, method string) (body io.Reader) {
	out := w.Header()
	out["Content-Type"] = nil // or net/http would guess one
	for _, f := range reply.Header.Fields {
		out.Add(string(f.Name), string(f.Value))
	}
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
	_ = control.SetWriteDeadline(time.Now().Add(timeout)) // an embedder's ResponseWriter may not support deadlines
	// net/http may go on reading a piece after its write has failed. So each piece is a copy, and is not reused after a failure.
	piece := pieces.Get().(*[64 << 10]byte)
	for {
		if streams {
			if err := control.Flush(); err != nil && !errors.Is(err, http.ErrNotSupported) {
				return err
			}
			_ = control.SetWriteDeadline(time.Time{}) // a quiet backend is not the caller's fault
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

// Read uses a timer instead of a read deadline, since a deadline would also expire while the gateway is not reading.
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
			return 0, errWrongLength // an outer handler has consumed some of the body
		}
	}
	return n, err
}

// Interrupt closes an HTTP/2 body. Closing an HTTP/1 body would wait for the blocked Read, so that gets a deadline in the past instead.
func (b *netHTTPBody) Interrupt() {
	if b.request.ProtoMajor != 1 {
		_ = b.request.Body.Close()
	} else if !b.ended.Load() {
		_ = http.NewResponseController(b.writer).SetReadDeadline(time.Now())
	}
}

// Length treats a ContentLength of 0 as unknown if the request has a body and comes from http.NewRequest instead of a server, as net/http does.
func (b *netHTTPBody) Length() int {
	if r := b.request; r.ContentLength == 0 && r.RequestURI == "" && r.Body != nil && r.Body != http.NoBody {
		return -1
	}
	return int(b.request.ContentLength)
}

func (b *netHTTPBody) Invite()       {} // net/http sends "100 Continue" at the first read
func (b *netHTTPBody) Arrived() bool { return b.Length() == 0 }
