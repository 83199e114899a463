package call

import (
	"net/http"
	"time"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/upstream"
)

// maxMessage bounds a WebSocket's messages, in both directions.
const maxMessage = 4 << 20

// opening is what a call keeps that is to become a WebSocket.
type opening struct {
	given input.Request // checked again under any later rules
	key   string
}

// askToUpgrade adds the gateway's own handshake. It offers no extension, since a compressed message could not be read.
func (o *outgoing) askToUpgrade() {
	request := &o.admitted.request
	// CORS keeps a foreign page from reading in its user's name, but does not hold for a WebSocket.
	foreign := request.Client.mayUseCookies(request.Target.Controller().Group) != nil
	h := withoutHeaders(o.request.Header, func(name []byte) bool {
		return foreign && readAlike(name, "Cookie") ||
			readAlike(name, "Sec-WebSocket-Key") || readAlike(name, "Sec-WebSocket-Version") || readAlike(name, "Sec-WebSocket-Extensions")
	})
	o.opening.key = ws.NewKey()
	h = append(h, "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"...)
	o.request.Header = upstream.AddHeader(h, "Sec-WebSocket-Key", o.opening.key)
}

// openSocket is receive for a reply of 101.
func (d *delivery) openSocket() error {
	o, head := d.call, d.sealed.Header()
	if string(head.Peek("Sec-WebSocket-Accept")) != ws.Accept(o.opening.key) || len(head.Peek("Sec-WebSocket-Extensions")) > 0 {
		return problem.UpstreamUnfilterable.New("the backend switched to another protocol than a plain WebSocket")
	}
	d.copyHead(http.StatusSwitchingProtocols, false)
	d.reply.Header.Del("Sec-WebSocket-Accept")
	config := o.admitted.pipeline.Config
	s := &Socket{
		Limits: ws.Limits{Message: buffer.Limit{Size: maxMessage, Held: int64(config.Limits.Buffered)}, Stall: config.Timeouts.Body},
		given:  o.opening.given, target: string(o.request.Target), ended: make(chan struct{}),
	}
	s.terms.Store(o.terms())
	s.reviewed.Store(new(time.Time)) // the backend may have taken long to answer
	backend, err := d.sealed.Socket(s.Limits)
	if err != nil {
		return unanswered(err, o.request.Timeout)
	}
	s.backend, d.reply.Socket = backend, s
	d.succeeded(policy.Document{})
	return nil
}
