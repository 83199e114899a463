package edge

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/problem"
)

// oneWrite is the size up to which a reply goes out in one system call.
const oneWrite = 32 << 10

// http1 is the adapter of one HTTP/1.1 request, which fasthttp carries.
type http1 struct {
	exchange Exchange
	incoming incoming

	ctx     *fasthttp.RequestCtx
	site    *Site
	refusal *problem.Problem // of a request that could not be read
}

var http1s = sync.Pool{New: func() any { return &http1{} }}

type http1Key struct{}

func (s *Server) newHTTP1() *fasthttp.Server {
	return &fasthttp.Server{
		Handler:      func(ctx *fasthttp.RequestCtx) { s.serveHTTP1(ctx, nil) },
		ErrorHandler: s.refuseUnreadable,
		Logger:       connectionLog{s.Services.Log},

		ReadBufferSize:    int(s.Config.Limits.Headers),
		WriteBufferSize:   oneWrite,
		ReduceMemoryUsage: true, // an idle connection holds neither buffer
		ReadTimeout:       s.Config.Timeouts.Headers,
		WriteTimeout:      s.Config.Timeouts.Write,
		IdleTimeout:       s.Config.Timeouts.Idle,

		// A body is read only once its call is admitted, and under the limit of that moment.
		HeaderReceived:               hideBody,
		DisablePreParseMultipartForm: true,

		NoDefaultContentType:  true,
		NoDefaultServerHeader: true,
		SecureErrorLogMessage: true,
		LazyRequestTime:       true,
		CloseOnShutdown:       true,
	}
}

// refuseUnreadable answers what fasthttp could not read as a request.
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
	// fasthttp closes a user value once the reply is written, which is when its buffers are free.
	ctx.SetUserValue(http1Key{}, h)
	h.ctx, h.site, h.refusal = ctx, s.Site(), refusal
	s.stacks.answer(h)
	if h.exchange.socket != nil {
		conn := h.incoming.conn
		h.exchange.relay(plainConn{Conn: conn.Conn, caller: conn, close: func() {}}) // not on the borrowed stack, which it would keep for as long as it is open
	}
	h.ctx, h.site, h.refusal = nil, nil, nil
}

func (h *http1) answer() {
	ctx, site, refusal := h.ctx, h.site, h.refusal
	x, in, conn := &h.exchange, &h.incoming, ctx.Conn().(*callerConn)

	in.conn, in.timeout = conn, site.pipeline.Config.Timeouts.Body
	in.length, in.awaitsContinue = hiddenBody(&ctx.Request.Header)
	if refusal != nil && refusal.Status != fasthttp.StatusRequestTimeout {
		in.length = chunked // nobody knows where this request ends
	}
	in.unread.Store(in.length != 0)
	readHead(&x.Request, &ctx.Request.Header, conn)

	conn.presence.begin(in)
	x.begin(&conn.presence, site, in)
	x.answer(refusal)
	if x.Reply.Stream == nil {
		conn.presence.end()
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
	// All is quicker, but respells cookies, and lets a caller reorder the lines that a proxy has added.
	for name, value := range head.AllInOrder() {
		r.Header.Fields = append(r.Header.Fields, header.Field{Name: name, Value: value})
	}
}

func (h *http1) write(out *fasthttp.Response, readsChunks bool) {
	reply := &h.exchange.Reply
	out.Header.SetNoDefaultContentType(true)
	out.Header.DisableNormalizing() // the names have their usual spelling
	out.SetStatusCode(reply.Status)
	for _, f := range reply.Header.Fields {
		out.Header.AddBytesKV(f.Name, f.Value)
	}
	if h.incoming.unread.Load() {
		out.SetConnectionClose() // rather than wait for a body that is not wanted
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

// writeUnframed sends a stream to an HTTP/1.0 caller, for whom it ends with the connection.
// fasthttp would send it in chunks, so it finds the connection closed.
func (h *http1) writeUnframed(head *fasthttp.ResponseHeader) {
	conn := h.incoming.conn
	head.SetConnectionClose()
	_ = conn.SetWriteDeadline(time.Now().Add(h.incoming.timeout))
	_, err := conn.Write(head.Header())
	if err == nil && h.exchange.Request.Method != fasthttp.MethodHead {
		_, _ = io.Copy(struct{ io.Writer }{conn}, readerFunc(h.readStream)) // the stream logs its own failure
	}
	conn.presence.end()
	_ = conn.Close()
}

// readStream gives the caller timeouts.body to take each piece.
func (h *http1) readStream(p []byte) (int, error) {
	n, err := h.exchange.Reply.Stream.Read(p)
	conn := h.incoming.conn
	if err != nil {
		conn.presence.end() // before the last bytes go out, and the caller's next request comes in
	}
	_ = conn.SetWriteDeadline(time.Now().Add(h.incoming.timeout))
	return n, err
}

// Close ends the request, after its reply has been written.
func (h *http1) Close() error {
	conn := h.incoming.conn
	conn.presence.end()
	h.exchange.close()
	if h.incoming.unread.Load() {
		conn.linger()
	}
	if conn.presence.lost > 0 {
		_ = conn.Close() // those were further requests, which the caller must send again
	}
	h.incoming = incoming{}
	http1s.Put(h)
	return nil
}
