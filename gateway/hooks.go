package gateway

import (
	"net/http"
	"strconv"

	"github.com/iogate/iogate/internal/hooks"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// scalarText is a JSON string, or a number as it is spelt.
type scalarText string

func (t *scalarText) UnmarshalJSON(data []byte) error {
	if value := rawjson.Value(data); value.Kind() != rawjson.Null {
		*t = scalarText(value.Text())
	}
	return nil
}

// hookOwner returns the caller of a route of /-/hooks.
func (x *exchange) hookOwner() (hooks.Owner, error) {
	if len(x.Config.Hooks.Allow) == 0 {
		return hooks.Owner{}, problem.NotFound.New("webhooks are off: hooks.allow is empty")
	}
	caller, err := x.Identify(&x.client)
	if err != nil {
		return hooks.Owner{}, err
	}
	if caller.Subject == "" {
		return hooks.Owner{}, problem.Unauthenticated.New("a subscription needs an owner: send credentials that have a subject")
	}
	return hooks.Owner{Caller: caller, Admin: x.isAdmin(caller), Contested: x.Auth.Configured(caller.Subject)}, nil
}

// appOrOnly returns name or, if that is empty and there is one app, that app's.
func (x *exchange) appOrOnly(name string) (string, error) {
	apps := x.Rules.Apps()
	switch {
	case name != "":
		return name, nil
	case len(apps) > 1:
		return "", problem.MissingField.New("there are several apps; name one").About("app")
	}
	return apps[0].Name, nil
}

func (g *Gateway) subscribe(x *exchange) error {
	owner, err := x.hookOwner()
	if err != nil {
		return err
	}
	var wanted struct {
		URL, Controller, Action string
		App, Version            scalarText
	}
	if err := x.receiveObject(&wanted); err != nil {
		return err
	}
	if wanted.URL == "" || wanted.Controller == "" || wanted.Action == "" {
		return problem.MissingField.New("a subscription takes url, controller and action").About("url", "controller", "action")
	}
	name := route.Name{Controller: wanted.Controller, Action: wanted.Action}
	if name.App, err = x.appOrOnly(string(wanted.App)); err != nil {
		return err
	}
	if name.Version, err = strconv.Atoi(string(wanted.Version)); err != nil && wanted.Version != "" {
		return problem.InvalidValue.New("version must be a whole number").About("version")
	}
	c := x.call
	match, err := x.Routes.Resolve(name)
	if err != nil {
		return err
	}
	c.Target = match.Target
	c.Kind, c.Method = rules.Hook, c.Action.Rule.Methods[0]
	if err := x.Admit(c); err != nil {
		return err
	}
	created, err := g.hooks.Subscribe(hooks.Subscription{
		URL: wanted.URL, App: name.App, Controller: name.Controller, Action: c.Action.Name, Version: name.Version,
		Subject: owner.Subject, Source: owner.Source, Roles: c.View.Roles,
	})
	if err != nil {
		return err
	}
	return x.answer(http.StatusCreated, created)
}

func (g *Gateway) listHooks(x *exchange) error {
	owner, err := x.hookOwner()
	if err != nil {
		return err
	}
	return x.answer(http.StatusOK, g.hooks.List(owner))
}

func (g *Gateway) unsubscribe(x *exchange) error {
	owner, err := x.hookOwner()
	if err != nil {
		return err
	}
	x.ctx.SetStatusCode(http.StatusNoContent)
	return g.hooks.Unsubscribe(owner, x.pathValue("id"))
}
