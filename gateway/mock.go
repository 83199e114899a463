package gateway

import (
	"context"
	"io"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/tools/mock"
)

// dialMock connects to a backend inside the process, so that a mocked call takes the path of any other.
func (g *Gateway) dialMock(context.Context, string, string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	server := &fasthttp.Server{Handler: g.serveMock, StreamRequestBody: true, DisablePreParseMultipartForm: true, ReadBufferSize: 2 * int(g.Config().Limits.Headers), NoDefaultServerHeader: true, Logger: serverLog{g}}
	go func() { _ = server.ServeConn(theirs) }() // it ends when the pool closes its end
	return ours, nil
}

func (g *Gateway) serveMock(ctx *fasthttp.RequestCtx) {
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
	c, err := g.state.Load().Routes.Resolve(name)
	if err != nil {
		ctx.SetStatusCode(fasthttp.StatusNotFound) // a reload has taken it away
		return
	}
	if c.Action.Rule.Paging != nil {
		ctx.Response.Header.Set("X-Total-Count", "1")
	}
	ctx.SetContentType(input.JSON)
	ctx.SetBody(mock.Reply(c.Action))
}
