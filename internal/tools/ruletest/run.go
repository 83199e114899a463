package ruletest

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/rules"
)

// maxReplyDepth is above any limits.depth, with what a batch or a page wraps around it.
const maxReplyDepth = 20_000

// Gateway is what cases run against.
type Gateway struct {
	Rules   *rules.Snapshot
	Backend *Backend
	// Ask serves a request with an empty cache, and with nothing counted against any limit.
	Ask func(Request) (Reply, error)
	// AskUnfiltered is Ask in audit mode, where no field list, WHERE or BIND applies.
	AskUnfiltered func(Request) (Reply, error)
	// Audits says that the configuration asks for audit mode, which Ask does not heed.
	Audits bool
}

// Reply is what a caller gets.
type Reply struct {
	Status int
	Body   []byte

	*engine.Decision                    // about the action that the URL names; its Refusal is nil if the reply is the backend's
	Calls            []*engine.Decision // about each call inside the request
}

// targets returns the action that the URL names, and the actions of the inner calls that passed the check.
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

// json returns the body, or nil if there is none.
func (r Reply) json() rawjson.Value {
	value, _ := rawjson.Parse(r.Body, maxReplyDepth)
	return value
}

// code returns the code of a refusal, or of a backend's error as the caller sees it.
func (r Reply) code() string {
	if r.Refusal != nil {
		return r.Refusal.Code
	}
	if r.Status >= http.StatusBadRequest {
		return string(r.json().Get("code").Text())
	}
	return ""
}

// summary returns the status and, if there are any, the code and the reason.
func (r Reply) summary() string {
	switch {
	case r.Refusal != nil:
		return fmt.Sprintf("%d %s (%s)", r.Status, r.Refusal.Code, r.Refusal.Detail)
	case r.code() != "":
		return fmt.Sprintf("%d %s", r.Status, clip(r.code()))
	}
	return fmt.Sprint(r.Status)
}

// result is how one case went. Its errors are the checks that failed.
type result struct {
	*Case
	source.Diagnostics
}

func (r *result) failed() bool { return r.Err() != nil }

type runner struct {
	Gateway
	actions, roles []string // the names that the rules know
	covered        map[action]bool
}

// Run runs the cases, one after another.
func Run(g Gateway, cases []*Case) *Report {
	all := allActions(g.Rules)
	r := &runner{Gateway: g, actions: namesOf(all), roles: allRoles(g.Rules), covered: map[action]bool{}}
	report := &Report{audits: g.Audits, actions: len(all), severalApps: len(g.Rules.Apps()) > 1}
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
	out.checkStatus(reply)
	out.checkBody(reply)
	r.checkHides(out, reply)
	out.checkReached(reply)
	return out
}

// checkNames finds the slips that would let a case pass for the wrong reason.
func (r *runner) checkNames(out *result) {
	for _, name := range slices.Sorted(maps.Keys(out.answers)) {
		if !slices.Contains(r.actions, name) {
			out.Errorf(out.answers[name].at, "answers: there is no action %q%s", clip(name), source.Suggest(name, r.actions))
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
		// The members of a problem would only bury the reason.
		r.Errorf(want.at, "body: the call was refused with %s", reply.summary())
	default:
		for _, difference := range differences(want.value, got) {
			r.Errorf(want.at, "body: %s", difference)
		}
	}
}

// checkReached tells the 404 of a mistyped URL from that of a record which is out of reach.
func (r *result) checkReached(reply Reply) {
	if len(reply.targets()) > 0 || reply.code() != problem.NotFound.Code || r.failed() {
		return
	}
	if r.backend != nil || len(r.answers) > 0 {
		r.Errorf(r.at, "the call names no action, so the backend's answer plays no part: %s", reply.summary())
	} else {
		r.Notef(r.at, "the call names no action: %s", reply.summary())
	}
}
