package gateway

import (
	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

func (x *exchange) resolve(u route.URL) error {
	method := methodName(x.ctx.Method())
	if x.isPreflight() {
		method = string(x.ctx.Request.Header.Peek("Access-Control-Request-Method"))
	}
	match, allow, err := x.Routes.Find(u, method)
	if allow != "" && u.Kind == rules.Call && !x.isPreflight() {
		x.group = match.Controller().Group
		return call.WrongMethod(method, allow)
	}
	x.call.Target, x.call.Input.ID, x.call.Input.Path = match.Target, match.ID, match.Fields
	return err
}
