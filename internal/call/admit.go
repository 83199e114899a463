package call

import (
	"fmt"
	"slices"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

var verbs = [...]string{rules.Call: "call", rules.Batch: "batch", rules.Chain: "chain", rules.Hook: "subscribe to", rules.Tool: "make a tool call of"}

// Admitted is a call that its caller may make at all.
type Admitted struct {
	pipeline *Pipeline
	app      *App
	request  Request
	policy   policy.Policy
	audited  bool // the policy has no lists, and what they would do is counted
}

// Pipeline returns the pipeline that admitted the call.
func (a Admitted) Pipeline() *Pipeline { return a.pipeline }

// App returns the settings of the call's app.
func (a Admitted) App() *App { return a.app }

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
	caller, err := request.Client.identifyFor(action, p.Auth)
	if err != nil {
		return Admitted{}, err
	}
	if request.Client.ByCookie && (request.mayChange() || request.Upgrade) {
		if err := request.Client.MayWrite(action.Version.Controller.Group); err != nil {
			return Admitted{}, err
		}
	}
	bound := p.Policies.Bind(action, caller.Roles, &caller.Claims)
	if !bound.View().Permits(request.Kind) {
		return Admitted{}, request.Client.NotPermitted(verbs[request.Kind] + " " + request.Target.String())
	}
	if fault := bound.View().Fault; fault != nil {
		return Admitted{}, problem.Internal.New("the rules of %s cannot be compiled for your roles", request.Target).Because(fault)
	}
	if p.auditing {
		bound = bound.Unlisted()
	}
	return Admitted{pipeline: p, app: p.apps[request.Target.App.Name], request: request, policy: bound, audited: p.auditing}, nil
}

// admitAgain is Admit for a call that began under these rules or others, and is still going on.
func (p *Pipeline) admitAgain(request Request) (Admitted, error) {
	match, err := p.Routes.Resolve(request.Target.Name())
	if err != nil {
		return Admitted{}, err
	}
	request.Target = match.Target
	return p.Admit(request)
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
	_, err := client.Identify(p.Auth)
	if err != nil && !auth.IsWrong(client.refusal) {
		return err
	}
	caller := client.Caller
	mayChain := func(action *rules.Action) bool {
		return (err == nil || action.Rule.OptionalCredentials) && action.View(caller.Roles).Permits(rules.Chain)
	}
	for _, group := range reached {
		if slices.ContainsFunc(caller.Roles.Names(), group.HasRole) && slices.ContainsFunc(byGroup[group], mayChain) {
			return nil
		}
	}
	return client.NotPermitted("chain any action")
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
