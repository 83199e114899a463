package tribefire

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// call finds the action of one request. The URL, the query, the headers and a JSON body may each name the domain (the
// controller), and the URL and the body may name the type (the action).
type call struct {
	*Dialect
	x   *edge.Exchange
	url route.URL

	// domain is the version of the controller that is chosen so far, or nil.
	domain *rules.Version
	// match has the action that is chosen so far, which may be nil, and the fields in the URL's path.
	match route.Match
	// signature is the type that the URL names, or "".
	signature string
	// omitsDomain is true if the URL names no domain, so that its only segment can only be a type.
	omitsDomain bool
	// rerouted is true if the domain or the action is not the one that the gateway's own routing finds for the URL.
	rerouted bool

	choice  domainChoice
	hasType bool // hasType is true if the body has a _type.
}

func (d *Dialect) serveCall(x *edge.Exchange, u route.URL) error {
	c := &call{Dialect: d, x: x, url: u}
	style := edge.Style{Transformer: c.prepare}
	if !c.readURL() {
		return x.Serve(c.url, style)
	}
	x.Within(c.group())
	if err := c.choice.readHead(x); err != nil {
		return err
	}
	name := c.choice.name
	if c.omitsDomain {
		name = cmp.Or(name, x.Pipeline().Config.Apps[u.Name.App].DefaultDomain)
	}
	if err := c.enter(name); err != nil {
		return err
	}
	if x.Request.Method == http.MethodOptions && c.match.Action == nil && (c.domain != nil || x.Inbound.Origin != nil) {
		return x.AnswerOptions(c.group(), "POST, PUT, PATCH") // the body will name the action
	}
	if err := c.readBody(); err != nil {
		return err
	}
	switch {
	case c.match.Action != nil && c.rerouted:
		x.SetAction(c.match)
		return x.ServeCall(style)
	case c.match.Action == nil && c.domain != nil && c.signature == "":
		return problem.MissingField.New("the request names no type, in its URL or as %s in a JSON body", typeField).About(typeField)
	case c.match.Action == nil && c.rerouted:
		return c.noSuchType(c.signature)
	}
	return x.Serve(c.url, style)
}

// readURL reads the domain and the type in the URL. It returns false if nothing else in the request could make the URL valid.
func (c *call) readURL() bool {
	pipeline, name := c.x.Pipeline(), &c.url.Name
	app := pipeline.Rules.App(name.App)
	if app == nil {
		return false
	}
	controller := app.PublicController(name.Controller)
	if controller != nil {
		c.domain = controller.PublicVersion(name.Version)
	}
	if c.signature = name.Action; c.domain != nil {
		if action := c.actionOf(c.domain, name.Action); action != nil {
			name.Action = action.Name
		}
	}
	var err error
	c.match, _, err = pipeline.Routes.Find(c.url, c.x.Request.Method)
	c.match.App, c.match.Pinned = app, name.Version != 0
	switch {
	case err == nil:
		c.domain = c.match.Action.Version
		// Where a PATH or the default action serves the URL, its second segment is not a type.
		if c.match.Action.Name != name.Action && (c.signature != "" || c.match.Action != c.domain.Default) {
			c.signature = c.match.Action.Name
		}
		return true
	case c.match.Action != nil:
		return false // a PATH fits, but its parameters are refused
	case controller == nil && name.Action == "":
		c.omitsDomain, c.signature = true, name.Controller
		return true
	}
	return c.domain != nil && name.ID == ""
}

func (c *call) group() *rules.Group {
	if c.domain == nil {
		return nil
	}
	return c.domain.Controller.Group
}

// enter moves the request to the domain of that name, unless the name is empty, and looks for the URL's type there.
func (c *call) enter(name string) error {
	if name == "" {
		return nil
	}
	controller := c.match.App.PublicController(name)
	if controller == nil {
		return problem.NotFound.New("there is no domain %q", problem.Clip(name))
	}
	version := controller.PublicVersion(c.url.Name.Version)
	if version == nil {
		return problem.NotFound.New("%s has no version %d", controller.Name, c.url.Name.Version)
	}
	if version == c.domain {
		return nil
	}
	c.domain, c.rerouted = version, true
	if c.match.Action = version.Default; c.signature != "" {
		c.match.Action = c.actionOf(version, c.signature)
	}
	c.x.Within(controller.Group)
	return nil
}

// readBody takes the domain and the type from a JSON body, if the request has one.
func (c *call) readBody() error {
	x := c.x
	if x.Body().Length() == 0 || !input.SaysJSON(string(x.Inbound.ContentType)) {
		return nil
	}
	if c.match.Action != nil {
		x.SetAction(c.match)
	}
	// The body is not awaited from a caller who could call nothing, whatever domain the body names.
	before := c.domain
	admitted, refusal := c.admitInDomain()
	if !admitted {
		elsewhere, refusalThere := c.admitInApp()
		if c.domain == nil && refusalThere != nil && problem.From(refusalThere).Status == http.StatusUnauthorized {
			return refusalThere
		}
		if !elsewhere {
			return refusal
		}
	}
	body, err := c.parseBody()
	if err == nil {
		err = c.choice.readBody(body)
	}
	if err == nil {
		err = c.enter(c.choice.name)
	}
	switch {
	case !admitted && c.domain == before:
		return refusal
	case err != nil:
		return err
	case c.domain != before:
		if admitted, refusal = c.admitInDomain(); !admitted {
			return refusal
		}
	}
	return c.readType(body)
}

func (c *call) parseBody() (rawjson.Value, error) {
	limits := &c.x.Pipeline().Config.Limits
	body, err := c.x.ReadBody(int(limits.RequestBody))
	if err != nil {
		return nil, err
	}
	if c.x.SetBody(inbound.Held(body)); len(body) == 0 {
		return nil, nil
	}
	return input.ParseJSON(body, limits.Depth)
}

// admitInDomain reports whether the caller may call some action of the chosen domain with the request's method. If not, refusal
// says why. It is nil if there is no such domain or action.
func (c *call) admitInDomain() (admitted bool, refusal error) {
	if c.domain == nil {
		return false, nil
	}
	if c.match.Action != nil {
		if admitted, refusal = c.admitAny(c.match.Action); admitted {
			return true, nil
		}
	}
	admitted, first := c.admitAny(c.domain.Actions()...)
	switch {
	case admitted:
		return true, nil
	case c.match.Action == nil && first != nil && c.x.Inbound.Caller != nil:
		// The first refusal names an action, which this caller must not learn of.
		return false, c.x.Inbound.NotPermitted("call any action of " + c.domain.Controller.Name)
	}
	return false, cmp.Or(refusal, first)
}

// admitInApp is admitInDomain for all the other domains of the app.
func (c *call) admitInApp() (admitted bool, refusal error) {
	for _, controller := range c.match.App.Controllers() {
		if version := controller.PublicVersion(c.url.Name.Version); version != nil && version != c.domain {
			admitted, err := c.admitAny(version.Actions()...)
			if admitted {
				return true, nil
			}
			refusal = cmp.Or(refusal, err)
		}
	}
	return false, refusal
}

// admitAny reports whether the caller may call one of the actions with the request's method, or else returns the first refusal.
func (c *call) admitAny(actions ...*rules.Action) (admitted bool, refusal error) {
	x, target := c.x, c.match.Target
	for _, target.Action = range actions {
		if !target.Action.Answers(x.Request.Method) {
			continue
		}
		_, err := x.Pipeline().Admit(&x.Inbound, engine.Request{Target: target, Kind: rules.Call, Method: x.Request.Method, IsProbe: true})
		if err == nil {
			return true, nil
		}
		refusal = cmp.Or(refusal, err)
	}
	return false, refusal
}

// prepare is the call's proxy.Transformer. A backend may go by _type and domainFields and not by its URL, so where they are granted,
// it gets the action and the controller that were checked. Where they are not granted, they are taken out.
func (c *call) prepare(admitted proxy.Admitted, in *engine.Input) (func(context.Context, *proxy.Reply) error, error) {
	granted, action := admitted.Policy().View().Request, admitted.Request().Target.Action
	isDropped := func(name string) bool { return isDomainField(name) && granted.Member(name) == nil }
	if c.hasType || c.choice.inBody {
		in.Source = inbound.Rewritten(in.Source, func(body []byte, _ int) ([]byte, error) {
			object := rawjson.Value(bytes.TrimSpace(rawjson.TrimBOM(body))) // parseBody has checked it
			return jsonedit.AppendObject(nil, object, func(dst, name []byte, value rawjson.Value) []byte {
				switch {
				case string(name) == typeField:
					return appendOwnType(dst, value, action, granted)
				case isDropped(string(name)):
					return dst
				}
				return append(dst, value...)
			}), nil
		})
	}
	finish, err := syntax.Prepare(admitted, in)
	in.Query = slices.DeleteFunc(in.Query, func(p route.Param) bool { return isDropped(p.Name) })
	in.Headers = slices.DeleteFunc(in.Headers, func(f route.Field) bool { return isDropped(f.Name) })
	for _, p := range in.Query {
		err = cmp.Or(err, checkSentDomain(p.Name, p.Value, action))
	}
	for _, f := range in.Headers {
		err = cmp.Or(err, checkSentDomain(f.Name, f.Value, action))
	}
	return finish, err
}
