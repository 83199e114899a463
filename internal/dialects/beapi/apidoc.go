package beapi

import (
	"cmp"
	"iter"
	"net/http"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// apidoc is a caller's actions by controller, version and name.
type apidoc map[string]map[int]map[string]action

type action struct {
	Method   string  `json:"method"`
	Name     string  `json:"name"`
	Batch    bool    `json:"batch"`
	Hook     bool    `json:"hook"`
	Receives []field `json:"receives"`
	Returns  []field `json:"returns"`
}

func serveAPIDoc(x *edge.Exchange, u route.URL) error {
	p := x.Pipeline()
	app, err := p.Routes.App(u.Name.App)
	if err == nil {
		err = admitToAPIDoc(x, u)
	}
	if err != nil || x.Request.Method == http.MethodOptions {
		return err
	}
	doc := apidoc{}
	if !p.HasRequiredClaims(app, x.Inbound.Caller.Claims) {
		return x.Reply.SendJSON(http.StatusOK, doc)
	}
	for _, controller := range app.Controllers() {
		for _, version := range controller.Versions() {
			actions := map[string]action{}
			for a, view := range callable(p, &x.Inbound, version) {
				actions[a.Name] = action{a.Rule.Methods[0], a.Name, view.Permits(rules.Batch), view.Permits(rules.Hook), receives(a, view), returns(a, view)}
			}
			if len(actions) == 0 {
				continue
			}
			if doc[controller.Name] == nil {
				doc[controller.Name] = map[int]map[string]action{}
			}
			doc[controller.Name][version.Number] = actions
		}
	}
	return x.Reply.SendJSON(http.StatusOK, doc)
}

// admitToAPIDoc goes by the app's own rule file for apidoc. Without one it is open as the OpenAPI document is. It answers an OPTIONS.
func admitToAPIDoc(x *edge.Exchange, u route.URL) error {
	const methods = "GET, HEAD"
	p, method := x.Pipeline(), x.Request.Method
	u.Name.Action = "show"
	match, err := p.Routes.Resolve(u.Name)
	if err != nil && (!p.Config.Docs.Enabled || p.Rules.App(u.Name.App).PublicController(u.Name.Controller) != nil) {
		return err
	}
	group := x.Within(nil)
	if match.Action != nil {
		x.SetAction(match)
		group = match.Controller().Group
	}
	switch {
	case method == http.MethodOptions:
		return x.AnswerOptions(group, methods)
	case !input.IsRead(method):
		return problem.WrongMethod(method, methods)
	case match.Action == nil:
		_, err := x.Identify()
		return cmp.Or(x.Inbound.MayReach(group), err)
	}
	admitted, err := p.Admit(&x.Inbound, engine.Request{Target: match.Target, Kind: rules.Call, Method: method, IsProbe: true})
	if err == nil {
		_, err = admitted.Count()
	}
	return err
}

// callable yields the actions that an identified client may call, each as it has them.
func callable(p *proxy.Pipeline, client *proxy.Inbound, version *rules.Version) iter.Seq2[*rules.Action, *rules.View] {
	return func(yield func(*rules.Action, *rules.View) bool) {
		if version.Gone(p.Services.Now()) || client.MayReach(version.Controller.Group) != nil {
			return
		}
		for _, a := range version.Actions() {
			if view := a.View(client.Caller.Roles); view.Permits(rules.Call) && !yield(a, view) {
				return
			}
		}
	}
}
