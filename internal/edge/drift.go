package edge

import (
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// noteUnknownEndpoint reports the request to drift if its URL is under a mount, and no action serves that method and path.
// It must run once for a request, after findAction. It does nothing for any other request, and never changes the response.
func (x *Exchange) noteUnknownEndpoint(u route.URL) {
	p := x.site.pipeline
	if u.Mount == nil || p.Drift == nil || u.Kind != rules.Call || x.match.Action != nil && x.match.Action.Answers(x.Request.Method) {
		return
	}
	p.NoteUnknownEndpoint(&x.Inbound, x.group, x.Request.Method, u)
}
