package gateway

import (
	"net/http"

	"github.com/iogate/iogate/internal/compose"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// serveComposed answers a batch, a chain or steps.
func (x *exchange) serveComposed(u route.URL, query string) (err error) {
	outer, steps := x.call, u.Name.Controller == ""
	methods := http.MethodPost
	switch {
	case steps && (u.Name.Version != 0 || query != ""):
		return problem.Malformed.New(`the URL of steps takes no version and no query; a step names its own, as in "dept-2/show"`)
	case steps:
		x.group = x.groupOfOrigin()
	default:
		if err := x.resolve(u); err != nil {
			return err
		}
		x.group, methods = outer.Action.Version.Controller.Group, compose.ChainMethods
		if u.Kind == rules.Batch {
			methods = compose.BatchMethods(outer.Action)
		}
	}
	if x.isPreflight() {
		return x.preflight(methods)
	}
	outer.Kind, outer.Method, outer.Source = u.Kind, methodName(x.ctx.Method()), (*requestBody)(x)
	outer.Input.Query, outer.Input.ContentType = x.client.ParseQuery(query), string(x.client.ContentType)

	var reply compose.Reply
	switch {
	case steps:
		reply, err = compose.Steps(x.Pipeline, outer, u.Name.App)
	case u.Kind == rules.Batch:
		reply, err = compose.Batch(x.Pipeline, outer)
	default:
		reply, err = compose.Chain(x.Pipeline, outer)
	}
	if err == nil {
		x.send(reply.Status, input.JSON, reply.Body)
	}
	return err
}
