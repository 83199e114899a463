// Package edge is where HTTP ends. An adapter, one for HTTP/1.1 and one for HTTP/2,
// makes a Request of what arrives and writes the Reply. All between the two is
// the same for both: URLs, CORS, bodies, problems, compression and the access log.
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

// Request is the head of an HTTP request, whichever protocol brought it.
type Request struct {
	Method, Target string
	Host           []byte
	Header         header.List
	Peer           netip.Addr // the other end of the connection
	TLS            bool
	Prefix         string // what an embedding server has stripped from the path
	MayUpgrade     bool   // its protocol lets it become a WebSocket
}

// Exchange is one request and its reply. Its memory is kept for the next one.
type Exchange struct {
	Request Request
	Inbound proxy.Inbound // the parsed request, with its caller and its calls
	Reply   Reply
	Routine bool // a probe or a scrape, which is not worth a line in the log

	// From the adapter.
	site    *Site
	ctx     context.Context // ends when the caller leaves
	body    body
	source  inbound.Body // the body, as a dialect has left it
	started time.Time    // zero unless something wants to know

	// From the URL.
	match  route.Match
	allow  string               // the methods of all the actions at that URL, if there are several and none has the request's
	params *fasthttp.RequestCtx // of one of the gateway's own routes, as the router keeps them
	group  *rules.Group         // whose CORS policy the reply carries
	input  engine.Input

	failure *problem.Problem // see NoteFailure

	// Held until close.
	inFlight bool
	isSocket bool // it counts against limits.sockets
	socket   *proxy.Upgrade
	gzipped  *buffer.Buffer
	stream   *stream
}

// begin starts the exchange of x.Request.
func (x *Exchange) begin(ctx context.Context, site *Site, wire wire) {
	p := site.pipeline
	x.site, x.ctx, x.group, x.Reply.Status = site, ctx, p.Rules.DefaultGroup, fasthttp.StatusOK
	if p.Observed() {
		x.started = time.Now()
	}
	x.readHead(nil)
	x.Inbound.Journal.Open(p.Observer)
	x.Inbound.Span = p.Services.Tracer.Start(x.Inbound.TraceParent)
	x.body = body{wire: wire, encoding: x.Inbound.ContentEncoding, maxHeld: int64(p.Config.Limits.Buffered)}
	x.source = &x.body
}

func (x *Exchange) readHead(token []byte) {
	r := &x.Request
	head := inbound.Raw{Peer: r.Peer, TLS: r.TLS, Host: r.Host, Prefix: r.Prefix, Fields: r.Header.Fields, Token: token}
	head.Path, head.Query = route.Split(r.Target)
	x.Inbound.Read(&head, x.site.pipeline.Config, &x.Inbound.Sender)
}

// answer makes the reply. An adapter that could not take the request gives its reason as refusal.
func (x *Exchange) answer(refusal *problem.Problem) {
	if refusal == nil {
		if err := x.serveSafely(); err != nil {
			refusal = problem.From(err)
		}
	}
	if refusal != nil {
		x.refuse(refusal)
	}
	x.finish()
	x.Inbound.Journal.Close(cmp.Or(refusal, x.failure))
	x.observe(cmp.Or(refusal, x.failure))
}

// serveSafely makes a panic one failed call.
func (x *Exchange) serveSafely() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = problem.Panicked(cause)
		}
	}()
	return x.serve()
}

// close ends the exchange, after the reply has been written.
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
