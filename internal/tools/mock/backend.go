package mock

import (
	"context"
	"io"
	"log"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/fasthttp/websocket"
	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
)

// Backend answers from the rules of the current pipeline.
type Backend struct {
	Current func() *call.Pipeline
	// Record, if it is not nil, is the one record that every reply has.
	Record []byte
}

// Dial connects to it inside the process, so that a mocked call takes the path of any other.
func (b Backend) Dial(context.Context, string, string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	server := &fasthttp.Server{
		Handler: b.serve, Logger: log.New(io.Discard, "", 0), ReadBufferSize: 2 * int(b.Current().Config.Limits.Headers),
		StreamRequestBody: true, DisablePreParseMultipartForm: true, NoDefaultServerHeader: true,
	}
	go func() { _ = server.ServeConn(theirs) }() // it ends when the pool closes its end
	return ours, nil
}

func (b Backend) serve(ctx *fasthttp.RequestCtx) {
	if body := ctx.RequestBodyStream(); body != nil {
		_, _ = io.Copy(io.Discard, body)
	}
	header := func(name string) string {
		value, _ := url.PathUnescape(string(ctx.Request.Header.Peek("X-Iogate-" + name)))
		return value
	}
	name := route.Name{App: header("App-Version")}
	name.Controller, name.Action, _ = strings.Cut(header("Action"), "/")
	name.Version, _ = strconv.Atoi(header("State-Version"))
	c, err := b.Current().Routes.Resolve(name)
	if err != nil {
		ctx.SetStatusCode(fasthttp.StatusNotFound) // a reload has taken it away
		return
	}
	if c.Action.Rule.Paging != nil {
		ctx.Response.Header.Set("X-Total-Count", "1")
	}
	var reply []byte
	if b.Record != nil {
		reply, _ = jsonedit.Set(nil, c.Action.Rule.Records, b.Record)
	} else {
		reach, _ := rawjson.Parse([]byte(header("Reach")), claims.MaxDepth) // there may be none
		reply = Reply(c.Action, reach)
	}
	if websocket.FastHTTPIsWebSocketUpgrade(ctx) {
		serveSocket(ctx, reply)
		return
	}
	ctx.SetContentType(input.JSON)
	ctx.SetBody(reply)
}

// serveSocket sends the reply when the socket opens, and again for each message. It takes the first subprotocol.
func serveSocket(ctx *fasthttp.RequestCtx, reply []byte) {
	protocol, _, _ := strings.Cut(string(ctx.Request.Header.Peek("Sec-WebSocket-Protocol")), ",")
	upgrader := websocket.FastHTTPUpgrader{Subprotocols: []string{protocol}, CheckOrigin: func(*fasthttp.RequestCtx) bool { return true }}
	_ = upgrader.Upgrade(ctx, func(conn *websocket.Conn) { // it answers a failure itself
		for conn.WriteMessage(websocket.TextMessage, reply) == nil {
			if _, _, err := conn.NextReader(); err != nil {
				return
			}
		}
	})
}
