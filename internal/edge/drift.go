package edge

import (
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// noteUnknownEndpoint reports the request to drift if its URL is under a mount, and no action serves that method and path.
// It must run once for a request, after findAction. It does nothing for any other request, and never changes the response.
func (x *Exchange) noteUnknownEndpoint(u route.URL) {
	p, action := x.site.pipeline, x.match.Action
	if u.Mount == nil || p.Drift == nil || u.Kind != rules.Call || action != nil && !action.IsCatchAll() && action.Answers(x.Request.Method) {
		return
	}
	p.NoteUnknownEndpoint(&x.Inbound, x.group, x.Request.Method, u)
}
