package edge

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/lib/h2"
	"github.com/iogate/iogate/internal/problem"
)

// fastHTTP2 is the http2Server that uses package h2.
type fastHTTP2 struct {
	gateway *Server
	server  *h2.Server
}

func (s *Server) startFastHTTP2() fastHTTP2 {
	return fastHTTP2{s, h2.NewServer(h2.Config{
		MaxStreams: maxStreams, StreamWindow: streamWindow, MaxHeadSize: headSlack * int(s.Config.Limits.Headers),
		PrefaceTimeout: s.Config.Timeouts.Headers, IdleTimeout: s.Config.Timeouts.Idle, WriteTimeout: s.http2WriteTimeout(),
		Logf: connectionLog{s.Services.Log}.Printf,
	})}
}

func (h fastHTTP2) serve(conn http2Conn) {
	h.server.ServeConn(conn, func(stream *h2.Stream) {
		h.gateway.serveFastHTTP2(stream, conn.caller)
	})
}

func (h fastHTTP2) shutDown(context.Context) { h.server.Shutdown() }
func (h fastHTTP2) close()                   { h.server.Close() }

// http2Request is the protocol adapter for one request of the fast HTTP/2 server.
type http2Request struct {
	exchange Exchange
	body     http2Body
	host     []byte // the memory behind exchange.Request.Host
}

var http2Requests = sync.Pool{New: func() any { return &http2Request{} }}

var errInvalidHTTP2 = problem.Malformed.New("the request is not valid HTTP/2")

func (s *Server) serveFastHTTP2(stream *h2.Stream, conn *callerConn) {
	h, site := http2Requests.Get().(*http2Request), s.Site()
	defer h.release()
	x := &h.exchange
	h.host = append(h.host[:0], stream.Authority...)
	h.body = http2Body{stream: stream, timeout: site.pipeline.Config.Timeouts.Body}
	x.Request = Request{Target: stream.Path, Host: h.host, Header: x.Request.Header, Peer: conn.peer, TLS: conn.secure}

	refusal := s.readHTTP2Head(&x.Request, &stream.Request)
	x.begin(stream.Context(), site, &h.body)
	x.answer(refusal)
	// After a failed write, the server resets the stream.
	_ = h.writeReply(s.Config.Timeouts.Write)
}

func (h *http2Request) release() {
	h.exchange.close()
	h.body = http2Body{}
	http2Requests.Put(h)
}

// readHTTP2Head copies the method and the headers into the request. It returns a problem if the request must be refused.
func (s *Server) readHTTP2Head(r *Request, head *h2.Request) *problem.Problem {
	size := len(head.Method) + len(head.Path) + len(head.Authority) + headPunctuation
	for _, f := range head.Fields {
		size += len(f.Name) + len(f.Value) + fieldPunctuation
	}
	switch {
	case errors.Is(head.Fault, h2.ErrConnectionHeader):
		return errInvalidHTTP2
	case size > int(s.Config.Limits.Headers) || head.Fault != nil:
		return s.headTooLarge()
	case !isValidRequestLine(head.Method, head.Path):
		return errInvalidHTTP2
	}
	r.Method = head.Method
	for _, f := range head.Fields {
		r.Header.AddReceived(f.Name, f.Value)
	}
	if !r.hasClearLength() {
		return errInvalidHTTP2
	}
	return nil
}

// writeReply sends the exchange's response. The timeout is for a buffered body as a whole.
func (h *http2Request) writeReply(timeout time.Duration) error {
	reply, stream := &h.exchange.Reply, h.body.stream
	head := h2.Head{Status: reply.Status, Fields: reply.Header.Fields, Length: len(reply.Body)}
	if reply.Stream != nil {
		head.Length = reply.Length
	}
	switch {
	case reply.Status == http.StatusNoContent || reply.Status == http.StatusNotModified:
		head.Length = -1
		return stream.Respond(head, nil, timeout)
	case stream.Method == http.MethodHead:
		if head.Length == 0 {
			head.Length = -1 // the length that a GET would have is not known
		}
		return stream.Respond(head, nil, timeout)
	case reply.Stream == nil:
		return stream.Respond(head, reply.Body, timeout)
	}
	err := stream.Begin(head)
	piece := pieces.Get().(*[64 << 10]byte)
	defer pieces.Put(piece)
	for isLast := false; err == nil && !isLast; {
		n, readErr := reply.Stream.Read(piece[:])
		isLast = errors.Is(readErr, io.EOF)
		if err = stream.Write(piece[:n], isLast, h.body.timeout); err == nil && !isLast {
			err = readErr
		}
	}
	return err
}

// http2Body implements rawBody for a request of the fast HTTP/2 server.
type http2Body struct {
	stream  *h2.Stream
	timeout time.Duration // the longest wait for the next piece of the request's body, or for the caller to take a piece of a streamed response
}

func (b *http2Body) Read(p []byte) (int, error) { return b.stream.Read(p, b.timeout) }
func (b *http2Body) Interrupt()                 { b.stream.Interrupt() }
func (b *http2Body) Length() int                { return b.stream.Length }
func (b *http2Body) Invite()                    {} // the server sends "100 Continue" at the first read

// Arrived ignores DATA frames that have come already, so that a refusal does not depend on the timing of frames.
func (b *http2Body) Arrived() bool { return b.Length() == 0 }
