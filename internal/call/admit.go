package call

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

var verbs = [...]string{rules.Call: "call", rules.Batch: "batch", rules.Chain: "chain", rules.Hook: "subscribe to"}

// Admitted is a call that its caller may make at all.
type Admitted struct {
	pipeline *Pipeline
	request  Request
	policy   policy.Policy
	audited  bool // the policy has no lists, and what they would do is counted
}

// Pipeline returns the pipeline that admitted the call.
func (a Admitted) Pipeline() *Pipeline { return a.pipeline }

// Request returns what was admitted.
func (a Admitted) Request() Request { return a.request }

// Policy returns what the caller may send and see.
func (a Admitted) Policy() policy.Policy { return a.policy }

// Admit decides whether the caller may make the call at all.
func (p *Pipeline) Admit(request Request) (Admitted, error) {
	action := request.Target.Action
	if !action.Answers(request.Method) {
		return Admitted{}, problem.WrongMethod(request.Method, action.Allow())
	}
	if version := action.Version; version.Deprecation != nil && version.Gone(p.Services.Now()) {
		return Admitted{}, gone(version)
	}
	if err := request.Client.MayReach(action.Version.Controller.Group); err != nil {
		return Admitted{}, err
	}
	caller, err := request.Client.Identify(p.Auth)
	if err != nil {
		return Admitted{}, err
	}
	bound := p.Policies.Bind(action, caller.Roles)
	if !bound.View().Permits(request.Kind) {
		return Admitted{}, notPermitted(caller, verbs[request.Kind]+" "+request.Target.String())
	}
	if p.auditing {
		bound = bound.Unlisted()
	}
	return Admitted{pipeline: p, request: request, policy: bound, audited: p.auditing}, nil
}

func notPermitted(caller *auth.Caller, deed string) error {
	if caller == auth.Anonymous {
		return problem.Unauthenticated.New("you need credentials to %s", deed)
	}
	return problem.Forbidden.New("none of your roles may %s", deed)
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
	caller, err := client.Identify(p.Auth)
	if err != nil {
		return err
	}
	for _, group := range reached {
		mayChain := func(action *rules.Action) bool { return action.View(caller.Roles).Permits(rules.Chain) }
		if slices.ContainsFunc(caller.Roles.Names(), group.HasRole) && slices.ContainsFunc(byGroup[group], mayChain) {
			return nil
		}
	}
	return notPermitted(caller, "chain any action")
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

func gone(version *rules.Version) error {
	detail := fmt.Sprintf("version %d of %s ended on %s; the stable version is %d",
		version.Number, version.Controller.Name, version.Deprecation.Date.Format(time.DateOnly), version.Controller.Stable.Number)
	if message := version.Deprecation.Message; message != "" {
		detail += ": " + message
	}
	return problem.VersionDeprecated.New("%s", detail)
}

// Identify returns who the client is. Its credentials are verified once, however many calls it makes.
func (c *Client) Identify(authenticator *auth.Authenticator) (*auth.Caller, error) {
	if c.Caller != nil {
		return c.Caller, nil
	}
	if c.twoCredentials {
		return nil, problem.Unauthenticated.New("the request has two Authorization or two X-API-Key headers")
	}
	caller, err := authenticator.Identify(auth.Credentials{Authorization: c.authorization, APIKey: c.apiKey, Address: c.Address})
	if err != nil {
		return nil, AuthProblem(err)
	}
	c.Caller = caller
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
