package edge

import (
	"cmp"
	"net"
	"net/http"
	"slices"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/socket"
)

const (
	socketKey              = "Sec-WebSocket-Key"
	socketVersion          = "Sec-WebSocket-Version"
	supportedSocketVersion = "13"
)

var errBadHandshake = problem.Malformed.New("a WebSocket opens with Connection: Upgrade, %s: %s, a %s of 16 bytes and no body",
	socketVersion, supportedSocketVersion, socketKey)

// asksToUpgrade reports whether the request is a WebSocket handshake. If so, it counts the request toward the limit on open WebSockets
// (limits.sockets). It returns an error if the handshake is invalid or the limit is exceeded, so that the backend is not contacted.
func (x *Exchange) asksToUpgrade() (bool, error) {
	r := &x.Request
	if !r.MayUpgrade || r.Method != http.MethodGet || !x.hasToken("Upgrade", "websocket") {
		return false, nil
	}
	if !x.hasToken("Connection", "Upgrade") || !x.hasToken(socketVersion, supportedSocketVersion) ||
		!header.IsSocketKey(string(r.Header.Get(socketKey))) || x.body.Length() != 0 {
		return false, errBadHandshake
	}
	p := x.site.pipeline
	x.isSocket = true
	if p.Services.Sockets.Add(1) > int64(cmp.Or(p.Config.Limits.Sockets, configs.DefaultSockets)) {
		return false, problem.Overloaded("limits.sockets")
	}
	return true, nil
}

// hasToken reports whether any request header with the given name contains word in its comma-separated list, ignoring
// case.
func (x *Exchange) hasToken(name, word string) bool {
	return slices.ContainsFunc(x.Request.Header.Fields, func(f header.Field) bool {
		return f.Is(name) && httpguts.HeaderValuesContainsToken([]string{string(f.Value)}, word)
	})
}

// relay sends the 101 Switching Protocols response, and relays WebSocket messages between the caller and the backend until
// the socket ends. It then closes the connection.
func (x *Exchange) relay(conn net.Conn) {
	defer conn.Close()
	p := x.site.pipeline
	x.inFlight = false
	p.Services.InFlight.Add(-1)
	head := http.Header{}
	x.Reply.Header.CopyTo(head)
	caller, err := ws.Answer(conn, string(x.Request.Header.Get(socketKey)), head, x.socket.Limits)
	if err != nil {
		return // the caller has disconnected
	}
	opened := time.Now()
	x.logSocket(socket.Relay(x.socket, caller), time.Since(opened))
}

func (x *Exchange) logSocket(summary socket.Summary, lasted time.Duration) {
	id := string(x.Inbound.RequestID)
	if summary.LeftOut > 0 {
		x.log().Warn("messages that are no JSON object or array were left out of a socket", "id", id, "action", x.match.String(), "count", summary.LeftOut)
	}
	if !x.site.pipeline.Config.Log.Access {
		return
	}
	attributes := []any{"id", id, "action", x.match.String(), "close", summary.Code, "took", lasted, "sent", summary.Sent, "received", summary.Received}
	if summary.Cause != "" {
		attributes = append(attributes, "code", summary.Cause)
	}
	x.log().Info("socket", attributes...)
}
