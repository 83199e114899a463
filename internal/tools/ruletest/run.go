package ruletest

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/rules"
)

// maxReplyDepth is the nesting limit for parsing a response. It exceeds the largest allowed value of the limits.depth
// setting, plus the levels that the gateway wraps around a batch or paginated response.
const maxReplyDepth = 20_000

// Gateway is the gateway under test, together with its rules and its fake backend.
type Gateway struct {
	Rules   *rules.Snapshot
	Backend *Backend
	// Ask serves a request, starting with an empty cache and with all rate limits reset.
	Ask func(Request) (Reply, error)
	// AskUnfiltered is like Ask, but runs in audit mode, which does not enforce field allowlists, row filters (WHERE)
	// or the request values that the gateway sets (BIND).
	AskUnfiltered func(Request) (Reply, error)
	// Unenforced says what the configuration's audit mode lets through, as in "filters nothing". It is empty outside audit mode.
	// Ask enforces the rules regardless.
	Unenforced string
}

// Reply is the response that the caller gets, together with the engine's decisions about the request.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte

	// Decision is the rule engine's verdict on the action that the request's URL names. Decision.Refusal is nil if the
	// response came from the backend.
	*engine.Decision
	// Calls holds the rule engine's verdict on each sub-request, such as an item of a batch or a step of a multi-step action.
	Calls []*engine.Decision
}

// targets returns the actions that the request exercised, for the test coverage report. They are the action that the URL
// names, and the action of each sub-request (such as a batch item) whose request fields the gateway accepted.
func (r Reply) targets() (targets []route.Target) {
	for _, d := range r.Calls {
		if d.BackendRequest != "" {
			targets = append(targets, d.Target)
		}
	}
	if r.Target.Action != nil {
		targets = append(targets, r.Target)
	}
	return targets
}

// json returns the body as a JSON value, or nil if the body is empty or is not valid JSON.
func (r Reply) json() rawjson.Value {
	value, _ := rawjson.Parse(r.Body, maxReplyDepth)
	return value
}

// code returns the gateway's error code if the gateway refused the request, or the "code" member of a backend's error
// response. It returns "" for a successful response.
func (r Reply) code() string {
	if r.Refusal != nil {
		return r.Refusal.Code
	}
	if r.Status >= http.StatusBadRequest || r.Failed {
		return string(r.json().Get("code").Text())
	}
	return ""
}

// summary describes the response for a failure message: the HTTP status, followed by any error code and detail.
func (r Reply) summary() string {
	switch {
	case r.Refusal != nil:
		return fmt.Sprintf("%d %s (%s)", r.Status, r.Refusal.Code, r.Refusal.Detail)
	case r.code() != "":
		return fmt.Sprintf("%d %s", r.Status, clip(r.code()))
	}
	return fmt.Sprint(r.Status)
}

// result is the outcome of one test case. Each failed assertion is an error in its Diagnostics.
type result struct {
	*Case
	source.Diagnostics
}

func (r *result) failed() bool { return r.Err() != nil }

type runner struct {
	Gateway
	roles   []string // roles holds all the roles of the network groups.
	covered map[action]bool
}

// Run runs the cases, one after another.
func Run(g Gateway, cases []*Case) *Report {
	all := allActions(g.Rules)
	r := &runner{Gateway: g, roles: allRoles(g.Rules), covered: map[action]bool{}}
	report := &Report{unenforced: g.Unenforced, actions: len(all), severalApps: len(g.Rules.Apps()) > 1}
	for _, c := range cases {
		report.results = append(report.results, r.run(c))
	}
	report.uncovered = slices.DeleteFunc(all, func(a action) bool { return r.covered[a] })
	return report
}

func (r *runner) run(c *Case) *result {
	out := &result{Case: c}
	r.checkNames(out)
	r.Backend.begin(c)
	reply, err := r.Ask(c.request)
	if err != nil {
		out.Errorf(c.at, "%v", err)
		return out
	}
	for _, target := range reply.targets() {
		r.covered[action{target.App, target.Action}] = true
	}
	calls := r.Backend.answered()
	r.coverInternal(calls, reply)
	if out.checkUsed(calls); !out.checkAnswered(calls) {
		return out // the reply says nothing about the rules
	}
	out.checkStatus(reply)
	out.checkBody(reply)
	checkHeaders(&out.Diagnostics, "headers", c.expect.headers, reply.Header)
	out.checkSent(r.Backend.requests(), reply)
	out.checkLookups(calls)
	r.checkHides(out, reply)
	out.checkRouted(reply)
	return out
}

// coverInternal marks the INTERNAL actions that a case has used. No URL names one, so it is covered when the rules call it, or
// judge a parent by it. Any other action is not covered that way, since such a call makes no use of its field lists.
func (r *runner) coverInternal(calls []backendCall, reply Reply) {
	used := collect.Map(calls, func(call backendCall) action { return call.action })
	for _, d := range reply.Calls {
		parents, _ := collect.Reachable(d.Parents, func(p *engine.TracedParent) []*engine.TracedParent { return p.Parents })
		for _, p := range parents {
			used = append(used, action{p.Target.App, p.Target.Action})
		}
	}
	for _, a := range used {
		r.covered[a] = r.covered[a] || a.Rule.Internal
	}
}

// checkNames reports the actions and roles that a case names but the rules do not define. Such a typo could let the
// case pass for the wrong reason.
func (r *runner) checkNames(out *result) {
	for _, name := range slices.Sorted(maps.Keys(out.answers)) {
		if err := name.Check(r.Rules); err != nil {
			out.Errorf(out.answerAt[name], "answers: %v", err)
		}
	}
	for _, role := range out.roles {
		if !slices.Contains(r.roles, role.value) {
			out.Notef(role.at, "no network group has the role %q, so it counts for nothing%s", clip(role.value), source.Suggest(role.value, r.roles))
		}
	}
}

func (r *result) checkStatus(reply Reply) {
	status, code := r.expect.status, r.expect.code
	if status.value != 0 && status.value != reply.Status {
		r.Errorf(status.at, "status: expected %d, got %s", status.value, reply.summary())
	}
	if code.value != "" && code.value != reply.code() {
		r.Errorf(code.at, "code: expected %s, got %s", clip(code.value), reply.summary())
	}
}

func (r *result) checkBody(reply Reply) {
	want, got := r.expect.body, reply.json()
	switch {
	case want.value == nil, got == nil && want.value.Kind() == rawjson.Null:
	case got == nil:
		r.Errorf(want.at, "body: the reply has none; it is %s", reply.summary())
	case reply.Refusal != nil && want.value.Get("code") == nil:
		// The gateway refused the call. Report the refusal, which says more than a comparison of the error body with the expected body.
		r.Errorf(want.at, "body: the call was refused with %s", reply.summary())
	default:
		for _, difference := range differences(want.value, got) {
			r.Errorf(want.at, "body: %s", difference)
		}
	}
}

// checkRouted reports a case that passed with a 404 because its URL matches no action. A mistyped URL could otherwise
// be mistaken for a record to which the caller has no access.
func (r *result) checkRouted(reply Reply) {
	if len(reply.targets()) > 0 || reply.code() != problem.NotFound.Code || r.failed() {
		return
	}
	if r.backend != nil || len(r.answers) > 0 {
		r.Errorf(r.at, "the call names no action, so the backend's answer plays no part: %s", reply.summary())
	} else {
		r.Notef(r.at, "the call names no action: %s", reply.summary())
	}
}
