package call

import (
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// enforced returns the policy that an audited call would have had.
func (a *Admitted) enforced() policy.Policy {
	return a.pipeline.Policies.Bind(a.request.Target.Action, a.request.Client.Caller.Roles)
}

func (a *Admitted) countFinding(in, outcome, field string) {
	target := a.request.Target
	a.pipeline.Services.Audit.Count(audit.Finding{
		App: target.App.Name, Action: target.String(), Version: target.Action.Version.Number, Roles: a.policy.View().RoleList,
		In: in, Outcome: outcome, Field: field,
	})
}

// auditRequest counts what the rules would refuse, and changes them so that they refuse none of it.
func (a *Admitted) auditRequest(given input.Request, against *input.Rules) {
	strict, view := *against, a.enforced().View()
	against.Types, against.Required, against.Names = nil, nil, nil
	if against.Pending != nil {
		return // it is counted when it has its values
	}
	strict.Fields, strict.Visible, strict.Strip = view.Request, view.Response, false
	var trial input.Checked
	var err error
	if given.Stream == nil {
		err = trial.Check(given, strict)
	} else {
		err = trial.CheckHead(given, strict, true) // an upload can be read only once
	}
	if err != nil && problem.From(err).Code == problem.UnsupportedMediaType.Code {
		a.countFinding("request", problem.UnsupportedMediaType.Code, "")
	}
	for kind, field := range trial.Faults() {
		a.countFinding("request", kind.Code, field)
	}
}

func (a *Admitted) auditReply(document policy.Document) {
	removed, unfilterable := a.enforced().Audit(document)
	if unfilterable {
		a.countFinding("response", audit.Unfilterable, "")
	}
	for _, field := range removed {
		a.countFinding("response", audit.Removed, field)
	}
}
