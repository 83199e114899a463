package engine

import (
	"context"
	"errors"
	"strings"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// In audit mode a call runs under a policy that allows every field and record. The engine also evaluates
// the real rules, and records in the Decision's Findings what they would have refused, filled in or removed.
// With enforce.records, the policy of an action with WHERE or BIND allows every field but enforces those two (see policy.Policy.OpenFields).
// The Findings then hold only what the field lists would have done.

// auditsOnlyFields reports whether the call is audited while its WHERE and BIND are enforced.
func (a *Admitted) auditsOnlyFields() bool { return a.audited && a.policy.HasOpenFields() }

// refuse records that the call is refused before it is sent, and returns err. If the record rules are enforced, audit mode has let
// nothing of such a call through, and so has no findings about it.
func (c *call) refuse(err error) error {
	if c.decision != nil && c.admitted.auditsOnlyFields() {
		c.decision.Findings = nil
	}
	return c.decision.refuse(err)
}

// IsEnforced reports whether the call's outcome is the one that the rules prescribe, and not one that audit mode has let through.
func (d *Decision) IsEnforced() bool { return !d.Audited || d.EnforcesRecords && d.IsRefused() }

// enforced returns the admission that the call would have had if audit mode were off.
func (a *Admitted) enforced() Admitted {
	if !a.audited {
		return *a
	}
	enforced, caller := *a, a.Caller()
	enforced.policy, enforced.audited = a.engine.options.Policies.Bind(a.request.Target.Action, caller.Roles, &caller.Claims), false
	return enforced
}

// comparesFields reports whether audit mode has field lists to compare the call with. An unknown path has none, so its bodies are not read.
func (a *Admitted) comparesFields() bool { return a.audited && !a.request.IsUnknownPath() }

// AsEnforced returns the decision with the Refusal that the call would have had if audit mode were off.
// It returns d itself if the rules would have let the call through, or did not.
func (d *Decision) AsEnforced() *Decision {
	if d.IsEnforced() {
		return d
	}
	var refusal *problem.Problem
	for _, f := range d.Findings {
		isStripped := f.Outcome == problem.FieldNotAllowed.Code && d.strips
		if f.In == "request" && f.Outcome != audit.Filled && !isStripped && (refusal == nil || f.Outcome == problem.FieldNotAllowed.Code) {
			refusal = &problem.Problem{Code: f.Outcome}
			if f.Field != "" {
				refusal.Fields = []string{f.Field}
			}
		}
	}
	if refusal == nil && d.wouldBeHidden || d.IsUnknownPath() {
		refusal = &problem.Problem{Code: problem.NotFound.Code}
	}
	if refusal == nil {
		return d
	}
	enforced := *d
	enforced.Refusal, enforced.Permitted, enforced.IsAbsent = refusal, false, false
	return &enforced
}

// auditRequest records what the rules would refuse in the request if audit mode were off.
// It also relaxes *against (no types, limits or required fields), so that the validation which follows lets the request through.
func (c *call) auditRequest(given input.Request, against *input.Rules) {
	strict, enforced := *against, c.admitted.enforced()
	view := enforced.policy.View()
	against.Types, against.Limits, against.Required, against.Names, against.Body = nil, nil, nil, nil, ""
	// A backend may treat a _method field as a method override, and run another action. So the values of _method stay restricted even in
	// audit mode. The restriction is lifted only if the request allowlist names _method explicitly.
	if view.Request.Member(input.MethodField) != nil && enforced.request.Target.Action.NamesField(input.MethodField) {
		against.Methods = nil
	}
	if against.Pending != nil {
		// The request still has placeholders for values from an earlier call's response. It is audited once those are known.
		return
	}
	strict.Fields, strict.Visible, strict.Strip = view.Request, view.Response, false
	if enforced.policy.JudgesRecords() {
		c.auditRecordRules(given, &enforced, &strict)
	}
	var fields input.Checked
	var err error
	if given.Stream == nil {
		err = fields.Check(given, strict)
	} else {
		err = fields.CheckHead(given, strict, true) // skip the body, since a streamed upload can be read only once
	}
	c.noteStrays(&fields)
	if err != nil && problem.From(err).Code == problem.UnsupportedMediaType.Code || input.IsWrongBody(err) {
		c.decision.addFinding("request", problem.From(err).Code, "")
	}
	for kind, field := range fields.Faults() {
		c.decision.addFinding("request", kind.Code, field)
		c.hasInvalidValue = c.hasInvalidValue || kind.Code == problem.InvalidValue.Code
	}
}

// auditRecordRules evaluates the row-level rules (BIND and WHERE) on a copy of the call. It records as audit findings any refusal,
// and any field that BIND would fill in. If the copy passes, it is kept in c.dryRun, so that Resolve and Filter can audit
// the stored record and the response too.
func (c *call) auditRecordRules(given input.Request, enforced *Admitted, strict *input.Rules) {
	dryRun := newCall(enforced, &Input{})
	dryRun.records.given, dryRun.records.ignoresFieldRules = given, true
	err := dryRun.checkUnderRecordRules(nil)
	if dryRun.preserves() {
		strict.Ignored = strict.Ignored.Union(enforced.engine.echoableFields(enforced.policy))
	}
	strict.Bound, c.dryRun = dryRun.records.bound, dryRun
	if dryRun.facts.areMissing() {
		// The values of the bound fields are not known yet, so a field that BIND would fill in must not be reported as missing.
		for _, field := range enforced.request.Target.Action.Rule.BoundFields() {
			strict.Pending = append(strict.Pending, field.String())
		}
	} else {
		c.concludeDryRun(err)
	}
}

// concludeDryRun records the result of checking c.dryRun: the refusal, or else the fields that BIND would fill in.
func (c *call) concludeDryRun(err error) {
	if err != nil {
		c.dropDryRun(err)
		return
	}
	for _, bound := range c.dryRun.records.bound {
		if bound.Filled && !c.admitted.auditsOnlyFields() {
			c.decision.addFinding("request", audit.Filled, bound.Path.String())
		}
	}
}

func (c *call) dropDryRun(refusal error) {
	c.auditRefusal(refusal)
	c.dryRun.release()
	c.dryRun = nil
}

// resolveDryRun reads from the backend what the rules would need if audit mode were off, and records what they would then refuse.
func (c *call) resolveDryRun(ctx context.Context, records Records) {
	c.auditRecords = records
	if c.dryRun == nil {
		return
	}
	wasUnfinished := c.dryRun.facts.areMissing()
	if err := c.dryRun.finishCheck(ctx, records); wasUnfinished {
		c.concludeDryRun(err)
	}
	if c.dryRun != nil && c.dryRun.needsLookup() {
		if err := c.lookUpForDryRun(ctx, records); err != nil {
			c.dropDryRun(err)
		}
	}
}

// lookUpForDryRun authorizes c.dryRun against its stored record. It reads that record only if the call itself has not.
func (c *call) lookUpForDryRun(ctx context.Context, records Records) error {
	if c.records == nil || !c.records.stored.exists {
		return c.dryRun.lookUp(ctx, records)
	}
	c.dryRun.records.stored, c.dryRun.records.authorized = c.records.stored, true
	return c.dryRun.authorizeStored(ctx)
}

// auditRefusal records err as an audit finding if it is a 403 or 404 from the row-level rules (WHERE and BIND), or the refusal of a value.
// Any other error is ignored here: auditRequest already records a finding for each invalid field.
func (c *call) auditRefusal(err error) {
	if err == nil {
		return
	}
	if refusal := problem.From(err); refusal.Code == problem.Forbidden.Code || refusal.Code == problem.NotFound.Code || errors.Is(err, policy.ErrValueNotAllowed) {
		c.decision.addFinding("request", refusal.Code, strings.Join(refusal.Fields, ","))
	}
}

// auditResponse records what the rules would remove from a response if audit mode were off.
// It records nothing if the rules would have refused the request.
func (c *call) auditResponse(ctx context.Context, response policy.Document) {
	admitted := c.admitted.enforced()
	enforced, asking := admitted.policy, (*facts)(nil)
	if c.dryRun != nil {
		enforced, asking = c.dryRun.policy, c.dryRun.facts
	} else if enforced.AsksBackend() {
		asking = newFacts(&admitted, true)
		asking.connect(c.auditRecords)
		enforced = enforced.WithFacts(asking)
	}
	if enforced.JudgesRecords() && (c.dryRun == nil || c.admitted.request.Writes() && enforced.View().Scope != nil) {
		return
	}
	var would policy.Audit
	if err := asking.settle(ctx, func() error {
		would = enforced.Noting(newDropped(c.decision.hasReport())).Audit(response)
		return nil
	}); err != nil {
		would = policy.Audit{Unfilterable: true}
	}
	if d := c.decision; d != nil {
		d.addRemovals(&c.admitted, would)
		c.admitted.addToAccount(d.Shown, would)
		d.wouldBeHidden = would.IsRefused && !d.Writes()
	}
}

// addToAccount makes the account of an audited body say what the rules would have taken out of it. shown may be nil.
// If the record rules are enforced, the account keeps its count of the records that were really withheld.
func (a *Admitted) addToAccount(shown *disclosure.Account, would policy.Audit) {
	if shown == nil || would.Account == nil {
		return
	}
	if shown.Removed = would.Account.Removed; !a.auditsOnlyFields() {
		shown.Withheld = would.Account.Withheld
	}
}

func (d *Decision) addRemovals(a *Admitted, would policy.Audit) {
	if would.Unfilterable {
		d.addFinding("response", audit.Unfilterable, "")
	}
	if would.LeavesOut && !a.auditsOnlyFields() {
		d.addFinding("response", audit.OutOfReach, "")
	}
	for _, field := range would.Removed {
		d.addFinding("response", audit.Removed, field)
	}
	for _, field := range would.Masked {
		d.addFinding("response", audit.Masked, field)
	}
}
