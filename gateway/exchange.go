package gateway

import (
	"fmt"
	"io"
	"math"
	"net"
	"runtime/debug"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/coding"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

const (
	minGzipped    = 1 << 10
	lingerTimeout = 2 * time.Second
)

// exchange is one HTTP request and its reply.
type exchange struct {
	pass
	client call.Client // keeps its memory for the next exchange
}

// pass is the part of an exchange that starts empty.
type pass struct {
	*state
	ctx      *fasthttp.RequestCtx
	conn     *callerConn
	incoming incoming
	call     *call.Call
	group    *rules.Group // whose CORS policy the reply carries
	started  time.Time
	uploads  bool          // the call reads incoming as it is sent
	routine  bool          // a probe or a scrape, which is not worth a line
	inFlight *atomic.Int64 // which counts it, or nil
	body     *buffer.Buffer
	gzipped  *buffer.Buffer

	routeErr error  // what the handler of a route returned
	endWatch func() // of a stream
}

var exchanges = sync.Pool{New: func() any { return &exchange{} }}

type exchangeKey struct{}

func exchangeOf(ctx *fasthttp.RequestCtx) *exchange { return ctx.UserValue(exchangeKey{}).(*exchange) }

func (g *Gateway) begin(ctx *fasthttp.RequestCtx) *exchange {
	x := exchanges.Get().(*exchange)
	x.state, x.ctx, x.conn, x.call = g.state.Load(), ctx, ctx.Conn().(*callerConn), call.Acquire()
	x.group = x.Rules.DefaultGroup
	if x.Observed() {
		x.started = time.Now()
	}
	x.incoming.conn, x.incoming.timeout = x.conn, x.Config.Timeouts.Body
	x.incoming.length, x.incoming.awaitsContinue = hiddenBody(&ctx.Request.Header)
	x.incoming.unread.Store(x.incoming.length != 0)

	peer := call.Peer{TLS: x.conn.secure}
	if address, ok := ctx.RemoteAddr().(*net.TCPAddr); ok {
		peer.Address = address.AddrPort().Addr().Unmap().WithZone("")
	}
	x.client.Read(&ctx.Request.Header, peer, x.Config.TrustedProxies)
	x.client.Span = x.Tracer.Start(x.client.TraceParent)
	x.call.Client, x.call.Out = &x.client, &ctx.Response

	// fasthttp closes a user value once the reply is written, which is when its buffers are free.
	ctx.SetUserValue(exchangeKey{}, x)
	return x
}

// Close ends the exchange, after the reply has been written.
func (x *exchange) Close() error {
	if x.inFlight != nil {
		x.inFlight.Add(-1)
	}
	if x.endWatch != nil {
		x.endWatch()
	}
	x.call.Release()
	x.body.Release()
	x.gzipped.Release()
	if x.incoming.unread.Load() {
		linger(x.conn)
	}
	x.pass = pass{}
	exchanges.Put(x)
	return nil
}

// linger lets the caller read its refusal. Closing with bytes unread would
// reset the connection, and could take the reply with it.
func linger(conn *callerConn) {
	if conn.CloseWrite() == nil {
		_ = conn.SetReadDeadline(time.Now().Add(lingerTimeout))
		_, _ = io.Copy(io.Discard, conn.Conn)
	}
}

func (x *exchange) run(handle func(*exchange) error) {
	var refusal *problem.Problem
	if err := x.guard(handle); err != nil {
		refusal = problem.From(err)
		x.refuse(refusal)
	}
	x.finish()
	x.observe(refusal)
}

// guard makes a panic one failed call.
func (x *exchange) guard(handle func(*exchange) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return handle(x)
}

// refuse replaces whatever the reply holds with a problem.
func (x *exchange) refuse(p *problem.Problem) {
	out := &x.ctx.Response
	out.Reset()
	out.Header.SetNoDefaultContentType(true)
	out.SetStatusCode(p.Status)
	out.Header.SetContentType(problem.ContentType)
	out.Header.Set("Cache-Control", "no-store")
	out.Header.Set("X-Content-Type-Options", "nosniff")
	out.SetBodyRaw(p.JSON())
	if p.Allow != "" {
		out.Header.Set("Allow", p.Allow)
	}
	if p.Status == fasthttp.StatusUnauthorized {
		out.Header.Set("WWW-Authenticate", x.Auth.Challenge())
	}
	if p.RetryAfter > 0 {
		out.Header.Set("Retry-After", seconds(p.RetryAfter))
	}
}

func seconds(d time.Duration) string { return strconv.Itoa(int(math.Ceil(d.Seconds()))) }

// finish adds what every reply carries.
func (x *exchange) finish() {
	header := &x.ctx.Response.Header
	header.AddBytesV("X-Request-Id", x.client.RequestID)
	header.Add("Vary", "Authorization, X-API-Key, Origin, Accept-Encoding")
	if x.client.Origin != nil && x.group != noOrigins {
		x.addCORS()
	}
	if quota := x.client.Quota; quota != nil {
		header.Set("RateLimit-Limit", strconv.FormatInt(quota.Limit, 10))
		header.Set("RateLimit-Remaining", strconv.FormatInt(quota.Remaining, 10))
		header.Set("RateLimit-Reset", seconds(quota.Reset))
	}
	if x.call.Action != nil && x.call.Action.Version.Deprecation != nil {
		x.addDeprecation()
	}
	if x.client.AcceptEncoding != nil {
		x.compress()
	}
	if !x.uploads {
		x.incoming.skip()
	}
	if x.incoming.unread.Load() {
		header.SetConnectionClose() // rather than wait for a body that is not wanted
	}
}

func (x *exchange) compress() {
	out := &x.ctx.Response
	if out.IsBodyStream() || len(out.Body()) <= minGzipped || len(out.Header.ContentEncoding()) > 0 ||
		out.StatusCode() == fasthttp.StatusPartialContent || !coding.AcceptsGzip(x.client.AcceptEncoding) {
		return
	}
	x.gzipped = coding.Gzip(out.Body())
	out.SetBodyRaw(x.gzipped.B)
	out.Header.SetContentEncoding("gzip")
	call.DropWholeBodyHeaders(&out.Header)
}
