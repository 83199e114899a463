package proxy

import (
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/rules"
)

// Admitted is proof that a caller may use an action. The rate limits and the request's fields have not been checked yet.
type Admitted struct {
	pipeline  *Pipeline
	inbound   *Inbound
	admission engine.Admitted
}

// Counted is a call that has been counted against the caller's rate limits, and fits them.
type Counted struct{ admitted Admitted }

// Draft is a call whose fields have been validated, but that has not been counted against the rate limits yet.
type Draft struct{ uncounted *call }

// Pending is a call that is within the rate limits and whose fields have been validated. Send still has to check
// the caller's access to the record. A Pending is valid until its Inbound is released.
type Pending struct{ call *call }

// Admit decides whether the caller may use the action at all.
func (p *Pipeline) Admit(from *Inbound, request engine.Request) (Admitted, error) {
	admission, err := p.engine.Admit(&from.Head, &from.Sender, request, &from.Journal)
	if err != nil {
		return Admitted{}, err
	}
	return Admitted{p, from, admission}, nil
}

// AdmitSteps is an early check for a request whose body lists several calls (steps) to run in order. Before that body is read,
// it refuses a caller whose roles allow no action of the app to be used as a step.
func (p *Pipeline) AdmitSteps(from *Inbound, app *rules.App) error {
	return p.engine.AdmitSteps(&from.Head, &from.Sender, app)
}

// Pipeline returns the pipeline that admitted the call.
func (a *Admitted) Pipeline() *Pipeline { return a.pipeline }

// Inbound returns the HTTP request that the call is part of.
func (a *Admitted) Inbound() *Inbound { return a.inbound }

// App returns the settings of the call's app.
func (a *Admitted) App() *engine.App { return a.admission.App() }

// Request returns the call that was admitted.
func (a *Admitted) Request() engine.Request { return a.admission.Request() }

// Policy returns the fields and records that the caller's roles allow, before row-level rules narrow them for a particular call.
func (a *Admitted) Policy() policy.Policy { return a.admission.Policy() }

// IsCurrent reports whether the rules that admitted the call are still in force.
func (a *Admitted) IsCurrent() bool { return a.pipeline == a.pipeline.Services.Current() }

// Readmit runs Admit again for an open stream or WebSocket, under the rules that are now in force. See engine.Engine.Readmit.
func (a *Admitted) Readmit(sender *inbound.Sender) (Admitted, error) {
	p := a.pipeline.Services.Current()
	admission, err := p.engine.Readmit(&a.admission, sender)
	if err != nil {
		return Admitted{}, err
	}
	return Admitted{p, a.inbound, admission}, nil
}

// Count counts the call against the caller's rate limits. It costs nothing if there are none.
func (a *Admitted) Count() (Counted, error) {
	if err := a.take(1); err != nil {
		return Counted{}, a.Refuse(err)
	}
	return Counted{*a}, nil
}

// Check validates the request's fields, and builds the backend's request.
func (c *Counted) Check(in *engine.Input) (Pending, error) {
	checked, err := c.admitted.check(in)
	return Pending{checked}, err
}

// Draft validates a call like Counted.Check, but before rate limiting. CountAll counts the call later.
func (a *Admitted) Draft(in *engine.Input) (Draft, error) {
	checked, err := a.check(in)
	return Draft{checked}, err
}

// Rehearse validates one call of a chain (a sequence of calls that feed each other) before any of the calls is sent.
// The fields named in unknown hold placeholders for values from an earlier call's response. See engine.Admitted.Rehearse.
func (a *Admitted) Rehearse(in *engine.Input, unknown []string) error {
	return a.admission.Rehearse(in, unknown)
}

// CountAll counts the drafts against the rate limit together: either all of them pass, or none does. They must come from one Admitted.
func CountAll(drafts ...Draft) ([]Pending, error) {
	counted := make([]Pending, len(drafts))
	for i, d := range drafts {
		if a, first := &d.uncounted.admitted, &drafts[0].uncounted.admitted; a.inbound != first.inbound || a.Request() != first.Request() {
			panic("proxy: drafts of different admissions are counted together")
		}
		counted[i] = Pending{d.uncounted}
	}
	if len(drafts) > 0 {
		if err := drafts[0].uncounted.admitted.take(len(drafts)); err != nil {
			return nil, drafts[0].uncounted.pending.Fail(err)
		}
	}
	return counted, nil
}

// Size returns the number of bytes in the path, the query and the body of the backend's request, or 0 if the check failed.
func (p Pending) Size() int { return p.call.size() }

// Size is like Pending.Size.
func (d Draft) Size() int { return d.uncounted.size() }

func (a *Admitted) check(in *engine.Input) (*call, error) {
	pending, err := a.admission.Check(in)
	if err != nil {
		return nil, err
	}
	c := newCall(a, pending)
	a.inbound.calls = append(a.inbound.calls, c)
	return c, nil
}
