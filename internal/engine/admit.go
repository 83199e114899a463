package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Admitted is proof that a caller may use an action. The request's fields and the caller's access to the record are not checked yet.
// One Admitted may be checked many times, as it is for the items of a batch.
type Admitted struct {
	engine  *Engine
	app     *App
	head    *inbound.Head
	sender  *inbound.Sender
	request Request
	policy  policy.Policy
	// audited is true in audit mode, where policy allows every field, and violations of the field lists are only reported.
	// So are those of WHERE and BIND, unless enforce.records is set.
	audited  bool
	decision *Decision // nil unless the request has a Journal
}

// App returns the settings of the call's app.
func (a *Admitted) App() *App { return a.app }

// Request returns the call that was admitted.
func (a *Admitted) Request() Request { return a.request }

// Caller returns the authenticated caller, or auth.Anonymous.
func (a *Admitted) Caller() *auth.Caller { return a.sender.Caller }

// Policy returns the fields and records that the caller's roles allow. The BIND and WHERE rules may narrow it for a particular call.
func (a *Admitted) Policy() policy.Policy { return a.policy }

// Admit checks the method, the version's end date, the origin, the IP address, the credentials, the roles and the claims
// that the app requires, in that order. The journal may be nil.
func (e *Engine) Admit(head *inbound.Head, sender *inbound.Sender, request Request, journal *Journal) (Admitted, error) {
	a := Admitted{engine: e, app: e.apps[request.Target.App.Name], head: head, sender: sender, request: request}
	err := a.admit()
	if head.AsksToExplain && sender.Caller != nil {
		// The credentials have been verified, so this only reads the result.
		if caller, wrong := sender.Identify(e.options.Verifier); wrong == nil {
			e.Explain(journal, caller)
		}
	}
	if journal.isOpen() {
		a.decision = journal.add(e.describeIn(journal.newDecision(), request, sender.Caller))
		e.identify(a.decision, head)
	}
	if err != nil {
		return Admitted{}, a.decision.refuse(err)
	}
	return a, nil
}

func (a *Admitted) admit() error {
	options, request, action := &a.engine.options, &a.request, a.request.Target.Action
	group := action.Version.Controller.Group
	if !action.Answers(request.Method) {
		return problem.WrongMethod(request.Method, action.Allow())
	}
	if version := action.Version; version.Deprecation != nil && version.Gone(options.Now()) {
		return versionEnded(version)
	}
	if err := a.head.MayReach(group); err != nil {
		return err
	}
	caller, err := a.sender.Identify(options.Verifier)
	if err != nil {
		if !action.Rule.OptionalCredentials || !a.sender.HasWrongCredentials() {
			return err
		}
		caller = auth.Anonymous
	}
	// Any site's form can send a POST with an override, and no preflight. The backend would get it as, say, a DELETE, and may trust
	// its own cookies on that method. So with an override, cookies are checked even if they do not identify the caller here.
	if a.sender.ByCookie && (request.mayChangeData() || request.Upgrade) || a.head.MethodOverridden && a.head.HasCookies {
		if err := a.head.MayUseCookies(group); err != nil {
			return err
		}
	}
	a.policy = options.Policies.Bind(action, caller.Roles, &caller.Claims)
	if !a.policy.View().Permits(request.Kind) {
		return a.sender.NotPermitted(request.Kind.Verb() + " " + request.Target.String())
	}
	if err := a.app.checkClaims(a.sender, caller); err != nil {
		return err
	}
	if fault := a.policy.View().Fault; fault != nil {
		return problem.Internal.New("the rules of %s cannot be compiled for your roles", request.Target).Because(fault)
	}
	switch a.audited = options.Config.Enforce.Mode == configs.Auditing; {
	case !a.audited:
	case options.Config.Enforce.Records && a.policy.View().Scope != nil:
		a.policy = a.policy.OpenFields()
	default:
		a.policy = a.policy.Unenforced()
	}
	return nil
}

// Readmit runs Admit again for a stream or WebSocket that is still open. earlier is its previous admission, which may predate a reload.
// If sender is not nil, the original credentials are copied into sender and verified again. Otherwise the earlier identity is reused.
func (e *Engine) Readmit(earlier *Admitted, sender *inbound.Sender) (Admitted, error) {
	request := earlier.request
	var err error
	if request.Target, err = e.findAgain(earlier); err != nil {
		return Admitted{}, err
	}
	if sender == nil {
		sender = earlier.sender
	} else {
		*sender = earlier.sender.Unverified()
	}
	return e.Admit(earlier.head, sender, request, nil)
}

// findAgain returns the target that an earlier admission has under the engine's rules.
func (e *Engine) findAgain(earlier *Admitted) (route.Target, error) {
	if !earlier.request.IsUnknownPath() {
		match, err := e.options.Routes.Resolve(earlier.request.Target.Name())
		return match.Target, err
	}
	// A reload may have turned the setting off, added an action for the path, or given the mount to another app.
	target, _, err := e.options.Routes.UnknownPath(earlier.head.Path, earlier.head.Host)
	if err == nil && target.App.Name != earlier.request.Target.App.Name {
		err = route.ErrNoSuchURL
	}
	return target, err
}

// AdmitAuthor admits a call for the author of the rules, who has every role and may send and see every field.
// Only iogate verify uses it, on an engine that serves no requests.
func (e *Engine) AdmitAuthor(head *inbound.Head, sender *inbound.Sender, request Request) Admitted {
	everyRole := rules.NewRoles(request.Target.Controller().Group.Roles...)
	return Admitted{
		engine: e, app: e.apps[request.Target.App.Name], head: head, sender: sender, request: request,
		policy: e.options.Policies.Bind(request.Target.Action, everyRole, &sender.Caller.Claims).Unenforced(),
	}
}

// forAuthor admits a call that the gateway makes by itself: a LOOKUP (reads the record before a write) or an UNDO (reverses a write).
// The rule file prescribes such a call, so it runs under the policy in author, which the caller's field allowlists do not limit.
func (a *Admitted) forAuthor(action *rules.Action, author policy.Policy, method string) Admitted {
	request := Request{Target: a.request.Target, Kind: rules.Chain, Method: method}
	request.Target.Action = action
	return Admitted{engine: a.engine, app: a.app, head: a.head, sender: a.sender, request: request, policy: author}
}

// AdmitSteps is an early check for a request whose body lists several calls (steps) to run in order. Before that body is read,
// it refuses a sender whose roles allow no action of the app to be used as a step, or who lacks a claim that the app requires.
func (e *Engine) AdmitSteps(head *inbound.Head, sender *inbound.Sender, app *rules.App) error {
	byGroup := e.actionsByGroup.Get(app, func() map[*rules.Group][]*rules.Action { return actionsByGroup(app) })
	var reached []*rules.Group
	var unreached error
	for _, group := range e.options.Rules.Groups() {
		if byGroup[group] == nil {
			continue
		}
		if err := head.MayReach(group); err != nil {
			unreached = err
		} else {
			reached = append(reached, group)
		}
	}
	if reached == nil && unreached != nil {
		return unreached
	}
	_, err := sender.Identify(e.options.Verifier)
	if err != nil && !sender.HasWrongCredentials() {
		return err
	}
	caller := sender.Caller
	mayChain := func(action *rules.Action) bool {
		return (err == nil || action.Rule.OptionalCredentials) && action.View(caller.Roles).Permits(rules.Chain)
	}
	for _, group := range reached {
		if slices.ContainsFunc(caller.Roles.Names(), group.HasRole) && slices.ContainsFunc(byGroup[group], mayChain) {
			return e.apps[app.Name].checkClaims(sender, caller)
		}
	}
	return sender.NotPermitted("chain any action")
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

func versionEnded(version *rules.Version) error {
	detail := fmt.Sprintf("version %d of %s ended on %s; the stable version is %d",
		version.Number, version.Controller.Name, version.Deprecation.Date.Format(time.DateOnly), version.Controller.Stable.Number)
	if message := version.Deprecation.Message; message != "" {
		detail += ": " + message
	}
	return problem.VersionDeprecated.New("%s", detail)
}
