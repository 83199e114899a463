// Package edge is the gateway's HTTP server. A protocol adapter converts each incoming request into a Request and writes
// the Reply: one adapter uses fasthttp for HTTP/1.1, one uses net/http for HTTP/2 and for embedding programs, and one uses the
// fast HTTP/2 server of package h2.
// Everything in between is shared: routing, CORS, reading the body, error responses, compression and the access log.
package edge

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Request holds the request line, headers and connection details of an HTTP request, independent of the protocol version.
type Request struct {
	Method, Target string
	Host           []byte
	Header         header.List
	Peer           netip.Addr // the remote address of the connection, which may be a proxy's
	TLS            bool
	// Prefix is the path prefix, such as "/api", that a program embedding the gateway has stripped from the URL.
	Prefix     string
	MayUpgrade bool // the connection can be upgraded to a WebSocket
}

// Exchange holds the state of one HTTP request and its response. Exchanges are pooled, so no code may keep a reference to
// one after the response has been written.
type Exchange struct {
	Request Request
	Inbound proxy.Inbound // the parsed request, including the caller's identity
	Reply   Reply
	Routine bool // marks a health check or a metrics scrape, which is logged and counted only if it fails

	// Exchange.begin sets these fields at the start of each request.
	site *Site
	ctx  context.Context // ctx is canceled when the caller disconnects
	body body
	// source is the request body that handlers read. It points to the body field, unless SetBody has replaced it.
	source inbound.Body
	// started is when the request began. It stays zero unless the access log, metrics or tracing needs the request's duration.
	started time.Time

	// Routing sets these fields.
	match route.Match
	// allow lists the URL's methods for the Allow header, if several actions share the URL and none accepts the request's method.
	allow  string
	params *fasthttp.RequestCtx // the path parameters of a built-in route, in the form that the router stores them
	// group holds the allowed origins and IP ranges that determine the response's CORS headers.
	group *rules.Group
	input engine.Input

	// failure is an error that the response reports in its body instead of its status code (see NoteFailure), or nil.
	failure *problem.Problem

	// These fields track the counters that Exchange.close must decrement and the resources that it must release.
	inFlight bool
	// isSocket is true if the request is counted against the limit on open WebSockets (limits.sockets).
	isSocket bool
	socket   *proxy.Upgrade
	gzipped  *buffer.Buffer
	stream   *stream
}

// begin prepares the exchange for serving. The protocol adapter must fill in x.Request first, and call x.close
// afterwards.
func (x *Exchange) begin(ctx context.Context, site *Site, raw rawBody) {
	p := site.pipeline
	x.site, x.ctx, x.group, x.Reply.Status = site, ctx, p.Rules.DefaultGroup, fasthttp.StatusOK
	if p.Observed() {
		x.started = time.Now()
	}
	x.readHead(nil)
	p.OpenJournal(&x.Inbound)
	x.Inbound.Span = p.Services.Tracer.Start(x.Inbound.TraceParent)
	x.body = body{rawBody: raw, encoding: x.Inbound.ContentEncoding, maxHeld: int64(p.Config.Limits.Buffered)}
	x.source = &x.body
}

func (x *Exchange) readHead(token []byte) {
	r := &x.Request
	head := inbound.Raw{Peer: r.Peer, TLS: r.TLS, Host: r.Host, Prefix: r.Prefix, Fields: r.Header.Fields, Token: token}
	head.Path, head.Query = route.Split(r.Target)
	x.Inbound.Read(&head, x.site.pipeline.Config, &x.Inbound.Sender)
}

// answer builds the complete response in x.Reply, and records the request in the log, metrics and trace. A non-nil refusal is an
// error found while reading the request, such as oversized headers, and is sent as the response.
func (x *Exchange) answer(refusal *problem.Problem) {
	failure := x.serveOrRefuse(refusal)
	if failure != nil && x.Inbound.AsksToExplain && x.match.Action != nil {
		x.site.pipeline.ExplainRefusal(&x.Inbound)
	}
	if x.Inbound.Journal.NeedsCommit() {
		failure = x.logDecisions(failure)
	}
	x.finish()
	x.Inbound.Journal.Close(failure)
	x.observe(failure)
}

// serveOrRefuse serves the request, unless refusal is already set, and turns any error into an error response. It returns
// the problem that the request ended with, or nil on success.
func (x *Exchange) serveOrRefuse(refusal *problem.Problem) *problem.Problem {
	if refusal == nil {
		if err := x.serveSafely(); err != nil {
			refusal = problem.From(err)
		}
	}
	if refusal != nil {
		x.refuse(refusal)
	}
	return cmp.Or(refusal, x.failure)
}

// serveSafely calls serve and converts a panic into an error, so that a bug fails only the current request.
func (x *Exchange) serveSafely() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = problem.Panicked(cause)
		}
	}()
	return x.serve()
}

// close releases the exchange's resources and resets it for reuse. It must be called after the response has been written.
func (x *Exchange) close() {
	if x.inFlight {
		x.site.pipeline.Services.InFlight.Add(-1)
	}
	if x.isSocket {
		x.site.pipeline.Services.Sockets.Add(-1)
	}
	if x.stream != nil {
		x.stream.endWatch()
	}
	x.Inbound.Release()
	x.body.held.Release()
	x.gzipped.Release()
	x.Request.Header.Reset()
	x.Reply.reset()
	x.Routine, x.site, x.ctx, x.body, x.started = false, nil, nil, body{}, time.Time{}
	x.match, x.allow, x.params, x.input, x.source = route.Match{}, "", nil, engine.Input{}, nil
	x.inFlight, x.isSocket, x.socket, x.gzipped, x.stream, x.failure = false, false, nil, nil, nil, nil
}
