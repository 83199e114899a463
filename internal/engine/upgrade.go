package engine

import (
	"net/http"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// upgrade is the extra state of a call that opens a WebSocket.
type upgrade struct {
	request input.Request // the caller's original upgrade request, to be checked again after a reload
	key     string        // the Sec-WebSocket-Key that the backend gets
}

// appendHandshake adds the gateway's own WebSocket handshake. It offers no extension, since a compressed message could not be filtered.
func (c *call) appendHandshake(lines []byte) []byte {
	// CORS does not apply to WebSockets, so another site's page could use its visitor's cookies here. Drop the cookies of such a request.
	crossSite := c.admitted.head.MayUseCookies(c.admitted.request.Target.Controller().Group) != nil
	lines = header.DeleteLines(lines, func(name []byte) bool {
		return crossSite && header.Confusable(name, "Cookie") || header.Confusable(name, "Sec-WebSocket-Key") ||
			header.Confusable(name, "Sec-WebSocket-Version") || header.Confusable(name, "Sec-WebSocket-Extensions")
	})
	lines = append(lines, "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"...)
	return header.AppendLine(lines, "Sec-WebSocket-Key", c.upgrade.key)
}

// acceptHandshake verifies the backend's 101 response to a WebSocket handshake, and copies its status and headers to the reply.
func (f *filtering) acceptHandshake() error {
	in := &f.response.Header
	if string(in.Get("Sec-WebSocket-Accept")) != header.SocketAccept(f.upgrade.key) || len(in.Get("Sec-WebSocket-Extensions")) > 0 {
		return problem.UpstreamUnfilterable.New("the backend switched to another protocol than a plain WebSocket")
	}
	f.copyHead(http.StatusSwitchingProtocols, false)
	f.reply.Header.Del("Sec-WebSocket-Accept")
	f.succeeded(policy.Document{})
	return nil
}
