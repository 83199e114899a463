package proxy

import (
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/transport"
)

// maxMessage is the size limit of a WebSocket message, in both directions.
const maxMessage = 4 << 20

// Upgrade is a WebSocket that the backend has accepted. Package socket connects it to the caller.
type Upgrade struct {
	Backend  transport.Socket
	Limits   ws.Limits // message size and stall limits, for both the caller's and the backend's connection
	Admitted Admitted
	Rules    *engine.MessageRules
}

func (c *call) openSocket() error {
	config := c.admitted.pipeline.Config
	limits := ws.Limits{Message: buffer.Limit{Size: maxMessage, Held: int64(config.Limits.Buffered)}, Stall: config.Timeouts.Body}
	backend, err := c.trip.Socket(limits)
	if err == nil {
		c.reply.Upgrade = &Upgrade{backend, limits, c.admitted, c.permit.MessageRules(c.admitted.openReader())}
	}
	return err
}

// Renew returns up-to-date message rules for an open WebSocket. Call it on the result of Readmit. See engine.MessageRules.Renew.
func (a *Admitted) Renew(rules *engine.MessageRules) (*engine.MessageRules, error) {
	return rules.Renew(a.inbound.Detached(), &a.admission, a.openReader())
}
