package call

import (
	"context"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// enforced returns the policy that an audited call would have had.
func (a *Admitted) enforced() policy.Policy {
	caller := a.request.Client.Caller
	return a.pipeline.Policies.Bind(a.request.Target.Action, caller.Roles, &caller.Claims)
}

func (a *Admitted) countFinding(in, outcome, field string) {
	target := a.request.Target
	a.pipeline.Services.Audit.Count(audit.Finding{
		App: target.App.Name, Action: target.String(), Version: target.Action.Version.Number, Roles: a.policy.View().RoleList,
		In: in, Outcome: outcome, Field: field,
	})
}

// auditRequest counts what the rules would refuse, and changes them so that they refuse none of it.
func (o *outgoing) auditRequest(given input.Request, against *input.Rules) {
	a := &o.admitted
	strict, enforced := *against, a.enforced()
	against.Types, against.Limits, against.Required, against.Names, against.Body = nil, nil, nil, nil, ""
	// An override of the method would reach another action, which audit mode does not allow either.
	if enforced.View().Request.Member(input.MethodField) != nil && a.request.Target.Action.NamesField(input.MethodField) {
		against.Methods = nil
	}
	if against.Pending != nil {
		return // it is counted when it has its values
	}
	strict.Fields, strict.Visible, strict.Strip = enforced.View().Request, enforced.View().Response, false
	if enforced.JudgesRecords() {
		o.auditRecords(given, enforced, &strict)
	}
	var trial input.Checked
	var err error
	if given.Stream == nil {
		err = trial.Check(given, strict)
	} else {
		err = trial.CheckHead(given, strict, true) // an upload can be read only once
	}
	if err != nil && problem.From(err).Code == problem.UnsupportedMediaType.Code || input.IsWrongBody(err) {
		a.countFinding("request", problem.From(err).Code, "")
	}
	for kind, field := range trial.Faults() {
		a.countFinding("request", kind.Code, field)
	}
}

// auditRecords counts what BIND, and the WHERE of a write, would do. It tries the call under them, and never sends that one.
func (o *outgoing) auditRecords(given input.Request, enforced policy.Policy, strict *input.Rules) {
	a := o.admitted
	a.policy, a.audited = enforced, false
	trial := newOutgoing(&a, &Input{})
	trial.judged.given, trial.judged.trial = given, true
	err := trial.checkJudged(nil)
	if trial.preserves() {
		strict.Ignored = strict.Ignored.Union(a.mayEcho())
	}
	if strict.Bound = trial.judged.bound; err != nil {
		o.countRefusal(err)
		trial.release()
		return
	}
	for _, bound := range trial.judged.bound {
		if bound.Filled {
			a.countFinding("request", audit.Filled, bound.Path.String())
		}
	}
	o.trial = trial
}

func (o *outgoing) auditLookup(ctx context.Context) {
	if o.trial.awaitsLookup() {
		o.countRefusal(o.trial.lookUp(ctx))
	}
}

// countRefusal counts one by WHERE or BIND. The others are counted field by field.
func (o *outgoing) countRefusal(err error) {
	if err == nil {
		return
	}
	if refusal := problem.From(err); refusal.Code == problem.Forbidden.Code || refusal.Code == problem.NotFound.Code {
		o.admitted.countFinding("request", refusal.Code, strings.Join(refusal.Fields, ","))
	}
}

func (o *outgoing) auditReply(document policy.Document) {
	a := &o.admitted
	enforced := a.enforced()
	if o.trial != nil {
		enforced = o.trial.admitted.policy
	}
	if enforced.JudgesRecords() && (o.trial == nil || a.request.Writes() && enforced.View().Scope != nil) {
		return // it would have been refused
	}
	a.auditDocument(enforced, document)
}

func (a *Admitted) auditDocument(enforced policy.Policy, document policy.Document) {
	would := enforced.Audit(document)
	if would.Unfilterable {
		a.countFinding("response", audit.Unfilterable, "")
	}
	if would.LeavesOut {
		a.countFinding("response", audit.OutOfReach, "")
	}
	for _, field := range would.Removed {
		a.countFinding("response", audit.Removed, field)
	}
	for _, field := range would.Masked {
		a.countFinding("response", audit.Masked, field)
	}
}
