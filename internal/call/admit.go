package call

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

var verbs = [...]string{rules.Call: "call", rules.Batch: "batch", rules.Chain: "chain", rules.Hook: "subscribe to"}

// Admit decides whether the caller may make a resolved call at all.
func (p *Pipeline) Admit(c *Call) error {
	action := c.Action
	if !action.Answers(c.Method) {
		return WrongMethod(c.Method, action.Allow())
	}
	if version := action.Version; version.Deprecation != nil && version.Gone(p.Now()) {
		return gone(version)
	}
	if err := c.Client.MayReach(action.Version.Controller.Group); err != nil {
		return err
	}
	caller, err := p.Identify(c.Client)
	if err != nil {
		return err
	}
	view := action.View(caller.Roles)
	switch {
	case view.Permits(c.Kind):
		if c.View = view; p.auditMode {
			c.View = unlisted(view)
		}
		return nil
	case caller == auth.Anonymous:
		return problem.Unauthenticated.New("you need credentials to %s %s", verbs[c.Kind], c.Target)
	}
	return problem.Forbidden.New("none of your roles may %s %s", verbs[c.Kind], c.Target)
}

// AdmitSteps refuses a client who could make no step at all, before the body that names the steps is read.
func (p *Pipeline) AdmitSteps(client *Client, app *rules.App) error {
	byGroup := p.actionsByGroup.Get(app, func() map[*rules.Group][]*rules.Action { return actionsByGroup(app) })
	var reached []*rules.Group
	var unreached error
	for _, group := range p.Rules.Groups() {
		if byGroup[group] == nil {
			continue
		}
		if err := client.MayReach(group); err != nil {
			unreached = err
		} else {
			reached = append(reached, group)
		}
	}
	if reached == nil && unreached != nil {
		return unreached
	}
	caller, err := p.Identify(client)
	if err != nil {
		return err
	}
	for _, group := range reached {
		mayChain := func(action *rules.Action) bool { return action.View(caller.Roles).Permits(rules.Chain) }
		if slices.ContainsFunc(caller.Roles.Names(), group.HasRole) && slices.ContainsFunc(byGroup[group], mayChain) {
			return nil
		}
	}
	if caller == auth.Anonymous {
		return problem.Unauthenticated.New("you need credentials to chain any action")
	}
	return problem.Forbidden.New("none of your roles may chain any action")
}

func actionsByGroup(app *rules.App) map[*rules.Group][]*rules.Action {
	byGroup := map[*rules.Group][]*rules.Action{}
	for _, controller := range app.Controllers() {
		for _, version := range controller.Versions() {
			byGroup[controller.Group] = append(byGroup[controller.Group], version.Actions()...)
		}
	}
	return byGroup
}

// WrongMethod is the refusal of a method that is not among those allowed.
func WrongMethod(method, allow string) error {
	refusal := problem.MethodNotAllowed.New("this URL takes %s, not %s", allow, problem.Clip(method))
	refusal.Allow = allow
	return refusal
}

func gone(version *rules.Version) error {
	detail := fmt.Sprintf("version %d of %s ended on %s; the stable version is %d",
		version.Number, version.Controller.Name, version.Deprecation.Date.Format(time.DateOnly), version.Controller.Stable.Number)
	if message := version.Deprecation.Message; message != "" {
		detail += ": " + message
	}
	return problem.VersionDeprecated.New("%s", detail)
}

// Identify returns who the client is. Its credentials are verified once, however many calls it makes.
func (p *Pipeline) Identify(client *Client) (*auth.Caller, error) {
	if client.Caller != nil {
		return client.Caller, nil
	}
	if client.twoCredentials {
		return nil, problem.Unauthenticated.New("the request has two Authorization or two X-API-Key headers")
	}
	caller, err := p.Auth.Identify(auth.Credentials{Authorization: client.authorization, APIKey: client.apiKey, Address: client.Address})
	if err != nil {
		return nil, AuthProblem(err)
	}
	client.Caller = caller
	return caller, nil
}

// AuthProblem is the refusal of credentials that the authenticator did not take.
func AuthProblem(err error) error {
	if throttled, ok := errors.AsType[*auth.ThrottledError](err); ok {
		refusal := problem.RateLimited.New("%v", err)
		refusal.RetryAfter = throttled.RetryAfter
		return refusal
	}
	return problem.Unauthenticated.New("%v", err)
}
