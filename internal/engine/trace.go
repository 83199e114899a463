package engine

import (
	"slices"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxTracedParents limits the ALLOWED_BY tests that one Decision lists, on all levels together.
const maxTracedParents = 100

// Trace lists what a decision asked the backend. Of the backend's answers it holds only the keys of parents.
type Trace struct {
	// LookupRequest is the method, the path and the query of the call's LOOKUP. It is empty if none was made.
	LookupRequest string
	// Parents lists the ALLOWED_BY tests that the call's own conditions needed, in the order in which they first did so.
	Parents []*TracedParent
	// OmitsParents says that there were too many ALLOWED_BY tests to list them all.
	OmitsParents bool
	// FetchedClaims lists the entries of CLAIMS that were needed, by the call or by any of its parents.
	FetchedClaims []*TracedClaim
}

// TracedParent is how an ALLOWED_BY test was decided for one key.
type TracedParent struct {
	Test   *iostate.Parent
	Keys   string // a JSON list as in condition.Question, cut short if it is long
	Target route.Target

	// Allowed is the verdict. It is nil if the call ended without one.
	Allowed *bool
	// Reasons lists the rules of the parent's action that apply to the caller.
	Reasons []Reason
	// BackendRequests lists the reads that the verdict needs: the LOOKUP of the parent's action, the action itself, or both.
	BackendRequests []string
	// Refusal is set if the parent's call did not pass its check, as when BIND or a field's type rules out the key.
	Refusal *problem.Problem
	// IsAbsent says that the backend did not answer with exactly one record.
	IsAbsent bool
	// InCycle says that the verdict is no because the parent's own parents lead round in a circle.
	InCycle bool
	// Parents lists the ALLOWED_BY tests that the parent's own rules needed. Through a cycle in the data, it may lead back to this one.
	Parents []*TracedParent

	view *rules.View
}

// MayCall reports whether the caller's roles may call the parent's action at all.
func (p *TracedParent) MayCall() bool { return p.view.Permits(rules.Call) }

// TracedClaim is how a claim that CLAIMS defines got its value.
type TracedClaim struct {
	*rules.Claim
	// BackendRequest is the request for the first page. It is empty if this call did not send one.
	BackendRequest string
	// IsKnown is false if fetching the claim failed. IsMissing says that the caller has no such claim.
	IsKnown, IsMissing bool
	Values             int // how many the claim has
}

// tracer fills the Trace of a Decision while the call's facts are fetched. Its methods do nothing on a nil tracer,
// which is what a call without a Journal has.
type tracer struct {
	*Decision
	engine  *Engine
	parents map[condition.Question]*TracedParent
	count   int           // of the elements of all the Parents lists
	judged  *TracedParent // the parent whose rules are being evaluated; nil if it is not listed
}

func (c *call) newTracer() *tracer {
	if c.decision == nil {
		return nil
	}
	return &tracer{Decision: c.decision, engine: c.admitted.engine, parents: map[condition.Question]*TracedParent{}}
}

// startTrace makes the call record its parents, its fetched claims and the results of its WHERE entries in its Decision.
// For rules that need only a record and a token it does so only for a Log, since the explain command has Decision.ApplyTo.
func (c *call) startTrace() {
	d := c.decision
	if d == nil {
		return
	}
	// A witness would make the policy of a socket differ from that of each later admission, and so cost a new authorization.
	if view := c.policy.View(); c.facts == nil && view.Needs.Request == nil && (view.Scope == nil || !d.awaitsCommit() || d.Upgrade) {
		return
	}
	d.Reasons = slices.Clone(d.Reasons) // the Decisions of a batch's items share this slice
	witness := func(entry *iostate.Condition, subject condition.Subject, holds bool) {
		if !d.concluded { // a stream goes on to judge its events
			noteResult(d.Reasons, entry, subject, holds, d.Writes())
		}
	}
	c.admitted.policy, c.policy = c.admitted.policy.WithWitness(witness), c.policy.WithWitness(witness)
	if c.facts != nil {
		c.facts.tracer = c.newTracer()
	}
}

// noteResult adds one evaluation of a WHERE entry to its Reason. The entry holds if it holds for all that the request has, and
// for the stored record of a write or any record of a read. The response to a write comes too late to count.
func noteResult(reasons []Reason, entry *iostate.Condition, subject condition.Subject, holds, isWrite bool) {
	ofRequest := subject == condition.AfterWrite || subject == condition.Request
	for i := range reasons {
		switch r := &reasons[i]; {
		case r.where != entry || r.Holds != nil && *r.Holds == holds:
		case r.Holds == nil, ofRequest && !holds, !ofRequest && !isWrite && holds:
			r.Holds = new(holds)
		}
	}
}

func (t *tracer) parent(q condition.Question) *TracedParent {
	if t == nil {
		return nil
	}
	return t.parents[q]
}

// asked lists a verdict under the call or the parent whose conditions are being evaluated.
func (t *tracer) asked(f *facts, q condition.Question, v *verdict) {
	if t == nil || f.evaluation != &f.own && t.judged == nil {
		return
	}
	list, p := &t.Parents, t.parents[q]
	if f.evaluation != &f.own {
		list = &t.judged.Parents
	}
	if slices.Contains(*list, p) {
		return
	}
	if t.count == maxTracedParents {
		t.OmitsParents = true
		return
	}
	if p == nil {
		request := Request{Target: t.Target}
		if request.Target.Action = f.relationships().Parent(q.Parent); request.Target.Action == nil {
			return
		}
		described := t.engine.Describe(request, t.Caller)
		p = &TracedParent{Test: q.Parent, Keys: problem.Clip(q.Keys), Target: request.Target, Reasons: described.Reasons, view: described.View}
		t.parents[q] = p
	}
	if v.isDecided {
		p.Allowed = new(v.allowed)
	}
	*list, t.count = append(*list, p), t.count+1
}

// judging says that the conditions which are evaluated next are those of a parent.
func (t *tracer) judging(v *verdict) {
	if t != nil {
		t.judged = t.parents[v.Question]
	}
}

// witnessed returns the policy of a parent's call, which then records the results of its WHERE entries.
func (t *tracer) witnessed(q condition.Question, own policy.Policy) policy.Policy {
	p := t.parent(q)
	if p == nil {
		return own
	}
	return own.WithWitness(func(entry *iostate.Condition, subject condition.Subject, holds bool) {
		noteResult(p.Reasons, entry, subject, holds, false)
	})
}

// checked records the result of checking the call of the parent that is being judged, and so which entries of BIND hold.
func (t *tracer) checked(c *call, err error) {
	if t == nil || t.judged == nil || c.facts.areMissing() {
		return
	}
	p := t.judged
	if err != nil {
		p.Refusal = problem.From(err)
	}
	if c.policy.Binds() && (err == nil || p.Refusal.Code != problem.Forbidden.Code) {
		return // the check ended before BIND was applied
	}
	for i, r := range p.Reasons {
		if r.Key == ByBind {
			p.Reasons[i].Holds = new(!c.policy.Binds() && slices.ContainsFunc(p.view.Scope.Lenders, func(l rules.Lender) bool {
				return l.Bind.Role.At == r.At && slices.Contains(c.policy.View().Lending, l.Roles[0])
			}))
		}
	}
}

// needsRead records a read for the parent that is being judged. answer is nil until the read has been made.
func (t *tracer) needsRead(read *call, answer *Record) {
	if t == nil || t.judged == nil {
		return
	}
	p := t.judged
	if request := problem.Clip(read.requestLine()); !slices.Contains(p.BackendRequests, request) {
		p.BackendRequests = append(p.BackendRequests, request)
	}
	p.IsAbsent = answer != nil && !answer.exists
}

func (t *tracer) decided(v *verdict) {
	if p := t.parent(v.Question); p != nil {
		p.Allowed = new(v.allowed)
	}
}

// foundCycle records that a verdict waits for others which can never be decided.
func (t *tracer) foundCycle(v *verdict) {
	if p := t.parent(v.Question); p != nil {
		p.InCycle = true
	}
}

func (t *tracer) claim(claim *rules.Claim) *TracedClaim {
	i := slices.IndexFunc(t.FetchedClaims, func(c *TracedClaim) bool { return c.Claim == claim })
	if i < 0 {
		i, t.FetchedClaims = len(t.FetchedClaims), append(t.FetchedClaims, &TracedClaim{Claim: claim})
	}
	return t.FetchedClaims[i]
}

// readsClaim records the request for a page of a claim, if it is the first.
func (t *tracer) readsClaim(read *call) {
	if t == nil {
		return
	}
	if c := t.claim(read.claim); c.BackendRequest == "" {
		c.BackendRequest = problem.Clip(read.requestLine())
	}
}

func (t *tracer) gotClaim(name string, value *fact) {
	if t != nil {
		c := t.claim(t.Target.App.Relationships.Claim(name))
		c.IsKnown, c.IsMissing, c.Values = true, value.claim.Value() == nil, value.values
	}
}

func (d *Decision) setLookupRequest(read *call) {
	if d != nil {
		d.LookupRequest = read.requestLine()
	}
}
