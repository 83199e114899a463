package gateway

import (
	"net/http"
	"strconv"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/hooks"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// scalarText decodes a JSON string to its text, and a JSON number to its literal digits, so that a field accepts both 1
// and "1".
type scalarText string

func (t *scalarText) UnmarshalJSON(data []byte) error {
	if value := rawjson.Value(data); value.Kind() != rawjson.Null {
		*t = scalarText(value.Text())
	}
	return nil
}

// forHookOwners wraps a handler of the webhook subscription API at /-/hooks. The request is refused unless webhooks are
// enabled and the caller is authenticated with a subject (a user id). handle receives the caller as the owner of
// subscriptions.
func (s *state) forHookOwners(handle func(*edge.Exchange, hooks.Owner) error) edge.Handler {
	return func(x *edge.Exchange) error {
		if len(s.config.Hooks.Allow) == 0 {
			return problem.NotFound.New("webhooks are off: hooks.allow is empty")
		}
		caller, err := x.Identify()
		if err != nil {
			return err
		}
		if caller.Subject == "" {
			return problem.Unauthenticated.New("a subscription needs an owner: send credentials that have a subject")
		}
		known := s.pipeline.Auth
		return handle(x, hooks.Owner{Caller: caller, Admin: s.isAdmin(caller), Contested: known.Configured(caller.Subject), SoleIssuer: known.SoleIssuer(caller.Source)})
	}
}

// appOrOnly returns name if it is not empty, and otherwise the name of the only app. An empty name is an error if there
// are several apps.
func (s *state) appOrOnly(name string) (string, error) {
	apps := s.pipeline.Rules.Apps()
	switch {
	case name != "":
		return name, nil
	case len(apps) > 1:
		return "", problem.MissingField.New("there are several apps; name one").About("app")
	}
	return apps[0].Name, nil
}

func (s *state) subscribe(x *edge.Exchange, owner hooks.Owner) error {
	var wanted struct {
		URL, Controller, Action string
		App, Version            scalarText
	}
	err := receiveObject(x, &wanted)
	if err != nil {
		return err
	}
	if wanted.URL == "" || wanted.Controller == "" || wanted.Action == "" {
		return problem.MissingField.New("a subscription takes url, controller and action").About("url", "controller", "action")
	}
	name := route.Name{Controller: wanted.Controller, Action: wanted.Action}
	if name.App, err = s.appOrOnly(string(wanted.App)); err != nil {
		return err
	}
	if name.Version, err = strconv.Atoi(string(wanted.Version)); err != nil && wanted.Version != "" {
		return problem.InvalidValue.New("version must be a whole number").About("version")
	}
	match, err := s.pipeline.Routes.Resolve(name)
	if err != nil {
		return err
	}
	admitted, err := x.Admit(match.Target, rules.Hook)
	if err != nil {
		return err
	}
	roles, err := admitted.CheckSubscription()
	if err != nil {
		return err
	}
	created, err := s.gateway.hooks.Subscribe(hooks.Subscription{
		URL: wanted.URL, App: name.App, Controller: name.Controller, Action: match.Action.Name, Version: name.Version,
		Subject: owner.Subject, Source: owner.Source, Roles: roles,
	}, owner.Claims)
	if err != nil {
		return err
	}
	// A required decision log that fails turns the response into a 503, so the subscription must not remain. If it cannot be
	// removed, the caller still needs its id and its secret.
	if err := x.Inbound.Journal.Commit(engine.Ending{Status: http.StatusCreated}); err != nil && s.gateway.hooks.Unsubscribe(owner, created.ID) == nil {
		return err
	}
	return x.Reply.SendJSON(http.StatusCreated, created)
}

func (s *state) listHooks(x *edge.Exchange, owner hooks.Owner) error {
	return x.Reply.SendJSON(http.StatusOK, s.gateway.hooks.List(owner))
}

func (s *state) unsubscribe(x *edge.Exchange, owner hooks.Owner) error {
	x.Reply.Status = http.StatusNoContent
	return s.gateway.hooks.Unsubscribe(owner, x.PathValue("id"))
}
