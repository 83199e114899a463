package edge

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/problem"
)

// writeBufferSize is the size of the HTTP/1.1 write buffer. A response up to this size is sent in one system call.
const writeBufferSize = 32 << 10

// http1 is the protocol adapter for one HTTP/1.1 request that fasthttp has received.
type http1 struct {
	exchange Exchange
	body     http1Body

	ctx  *fasthttp.RequestCtx
	site *Site
	// refusal is the error to send if fasthttp could not read the request, and otherwise nil.
	refusal *problem.Problem
}

var http1s = sync.Pool{New: func() any { return &http1{} }}

type http1Key struct{}

func (s *Server) newHTTP1() *fasthttp.Server {
	return &fasthttp.Server{
		Handler:      func(ctx *fasthttp.RequestCtx) { s.serveHTTP1(ctx, nil) },
		ErrorHandler: s.refuseUnreadable,
		Logger:       connectionLog{s.Services.Log},

		ReadBufferSize:    int(s.Config.Limits.Headers),
		WriteBufferSize:   writeBufferSize,
		ReduceMemoryUsage: true, // idle connections release their read and write buffers
		ReadTimeout:       s.Config.Timeouts.Headers,
		WriteTimeout:      s.Config.Timeouts.Write,
		IdleTimeout:       s.Config.Timeouts.Idle,

		// Keep fasthttp from reading the request body. The gateway reads the body itself after authorizing the caller, under the
		// size limit that is configured at that moment.
		HeaderReceived:               hideBody,
		DisablePreParseMultipartForm: true,

		NoDefaultContentType:  true,
		NoDefaultServerHeader: true,
		SecureErrorLogMessage: true,
		LazyRequestTime:       true,
		CloseOnShutdown:       true,
	}
}

// refuseUnreadable is fasthttp's error handler. It responds to a request that is malformed, has oversized headers or did
// not arrive in time.
func (s *Server) refuseUnreadable(ctx *fasthttp.RequestCtx, err error) {
	refusal := problem.Malformed.New("the request is not valid HTTP/1.1")
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		refusal = s.headTooLarge()
	} else if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		refusal = problem.RequestTimeout.New("the request did not arrive within %v (timeouts.headers)", s.Config.Timeouts.Headers)
	}
	ctx.Request.Header.Reset()
	s.serveHTTP1(ctx, refusal)
}

func (s *Server) serveHTTP1(ctx *fasthttp.RequestCtx, refusal *problem.Problem) {
	h := http1s.Get().(*http1)
	// fasthttp calls Close on a user value after writing the response, which is when the exchange's buffers can be
	// released.
	ctx.SetUserValue(http1Key{}, h)
	h.ctx, h.site, h.refusal = ctx, s.Site(), refusal
	s.stacks.answer(h)
	if h.exchange.socket != nil {
		// Relay the WebSocket on the connection's own goroutine, so that a long-lived socket does not occupy a coroutine of the
		// s.stacks pool.
		h.exchange.relay(h.body.conn.plain())
	}
	h.ctx, h.site, h.refusal = nil, nil, nil
}

func (h *http1) answer() {
	ctx, site, refusal := h.ctx, h.site, h.refusal
	x, in, conn := &h.exchange, &h.body, ctx.Conn().(*callerConn)

	in.conn, in.timeout = conn, site.pipeline.Config.Timeouts.Body
	in.length, in.awaitsContinue = hiddenBody(&ctx.Request.Header)
	if refusal != nil && refusal.Status != fasthttp.StatusRequestTimeout {
		// The malformed request's length is unknown. Marking the body as chunked makes it count as unread, which closes the
		// connection.
		in.length = chunked
	}
	in.unread.Store(in.length != 0)
	readHead(&x.Request, &ctx.Request.Header, conn)

	conn.watcher.begin(in)
	x.begin(&conn.watcher, site, in)
	x.answer(refusal)
	if x.Reply.Stream == nil {
		conn.watcher.end()
	}
	if !x.body.opened {
		in.skip()
	}
	if x.socket == nil {
		h.write(&ctx.Response, ctx.Request.Header.IsHTTP11())
	}
}

func readHead(r *Request, head *fasthttp.RequestHeader, conn *callerConn) {
	r.Method = intern(head.Method(), "GET", "POST", "PUT", "PATCH", "DELETE", "HEAD")
	r.Target, r.Host, r.Peer, r.TLS = string(head.RequestURI()), head.Host(), conn.peer, conn.secure
	r.MayUpgrade = head.IsHTTP11()
	r.Header.Fields = appendFields(r.Header.Fields, head)
}

func (h *http1) write(out *fasthttp.Response, readsChunks bool) {
	reply := &h.exchange.Reply
	out.Header.SetNoDefaultContentType(true)
	out.Header.DisableNormalizing() // the header names already have their conventional capitalization
	out.SetStatusCode(reply.Status)
	for _, f := range reply.Header.Fields {
		out.Header.AddBytesKV(f.Name, f.Value)
	}
	if h.body.unread.Load() {
		out.SetConnectionClose() // closing is cheaper than waiting for a request body that is not needed
	}
	if reply.Stream == nil {
		out.SetBodyRaw(reply.Body)
		return
	}
	if reply.Length < 0 && !readsChunks {
		h.writeUnframed(&out.Header)
		return
	}
	out.ImmediateHeaderFlush = true
	out.SetBodyStream(readerFunc(h.readStream), reply.Length)
}

// writeUnframed streams a response of unknown length to an HTTP/1.0 caller, and marks the end by closing the connection.
// It writes to the connection directly, because fasthttp would use chunked encoding, which HTTP/1.0 lacks.
func (h *http1) writeUnframed(head *fasthttp.ResponseHeader) {
	conn := h.body.conn
	head.SetConnectionClose()
	_ = conn.SetWriteDeadline(time.Now().Add(h.body.timeout))
	_, err := conn.Write(head.Header())
	if err == nil && h.exchange.Request.Method != fasthttp.MethodHead {
		// The error is ignored, because stream.Read has already logged any failure of the backend's stream.
		_, _ = io.Copy(struct{ io.Writer }{conn}, readerFunc(h.readStream))
	}
	conn.watcher.end()
	_ = conn.Close()
}

// readStream reads the next piece of a streamed response, and extends the write deadline so that the caller has
// timeouts.body to receive that piece.
func (h *http1) readStream(p []byte) (int, error) {
	n, err := h.exchange.Reply.Stream.Read(p)
	conn := h.body.conn
	if err != nil {
		// Stop the background read that detects a disconnect before the last bytes are sent, since the caller may then send its next
		// request.
		conn.watcher.end()
	}
	_ = conn.SetWriteDeadline(time.Now().Add(h.body.timeout))
	return n, err
}

// Close releases the request's resources and returns h to its pool. fasthttp calls Close after it has written the
// response.
func (h *http1) Close() error {
	conn := h.body.conn
	conn.watcher.end()
	h.exchange.close()
	if h.body.unread.Load() {
		conn.linger()
	}
	if conn.watcher.lost > 0 {
		// Pipelined requests overflowed the buffer and were discarded. Closing the connection makes the caller send them again.
		_ = conn.Close()
	}
	h.body = http1Body{}
	http1s.Put(h)
	return nil
}
