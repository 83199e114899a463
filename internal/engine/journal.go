package engine

import (
	"slices"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// Observer receives each Decision once it is final. It must be safe for concurrent use.
type Observer interface{ Decided(*Decision) }

// Log is the observer that stores decisions. It gets them with their Report filled in, and before their data leaves the gateway.
// It must be safe for concurrent use, and must not keep a Decision.
type Log interface {
	// Write fails only if the log is required, and has not stored the decisions.
	Write([]*Decision) error
	// Required reports whether no write may be sent, and no data may leave, until the log has stored its decision.
	Required() bool
}

// Explainer gets the decisions of each request that asks for them with the header Iogate-Explain, in the same form as a Log does.
// It must be safe for concurrent use, and must not keep a Decision.
type Explainer interface {
	// Serves reports whether the caller may ask. For any other caller, the header has no effect.
	Serves(*auth.Caller) bool
	// Keep is given the decisions of one request, before its response is sent.
	Keep([]*Decision)
}

// ErrNotLogged is the refusal of a call that a required Log has failed to store.
var ErrNotLogged = func() *problem.Problem {
	refusal := problem.Unavailable.New("the decision log cannot be written, and decisionLog.required is set")
	refusal.RetryAfter = time.Second
	return refusal
}()

// date sets the time of the decisions that have none from an earlier line.
func (e *Engine) date(decisions []*Decision) {
	now := e.options.Now()
	for _, d := range decisions {
		if d.Time.IsZero() {
			d.Time = now
		}
	}
}

// write gives decisions to the log.
func (e *Engine) write(decisions ...*Decision) error {
	e.date(decisions)
	if e.options.Log.Write(decisions) != nil {
		return ErrNotLogged
	}
	return nil
}

// Journal collects the decisions of one HTTP request. A Journal that is nil or not open records nothing, and costs nothing.
type Journal struct {
	observer  Observer
	reports   bool    // the decisions get a Report
	logger    *Engine // the engine whose Log gets the decisions, or nil
	explainer *Engine // the engine whose Explainer gets the decisions, or nil

	decisions []*Decision
	committed bool
	// pooled is the memory of the first decision, if only a Log gets that. It is in use until Release.
	pooled *pooledDecision
}

type pooledDecision struct {
	Decision
	reasons [4]Reason
	list    [1]*Decision
}

var pooledDecisions = sync.Pool{New: func() any { return &pooledDecision{} }}

// newDecision returns an empty Decision to add to the journal. Most requests have just one, which then costs no allocation.
func (j *Journal) newDecision() *Decision {
	if j.observer != nil || j.decisions != nil {
		return &Decision{}
	}
	p := pooledDecisions.Get().(*pooledDecision)
	j.pooled, j.decisions, p.Reasons = p, p.list[:0], p.reasons[:0]
	return &p.Decision
}

// Release frees the journal's memory. Call it when the request has ended, with any stream or WebSocket that it opened.
func (j *Journal) Release() {
	if p := j.pooled; p != nil {
		*p, j.pooled = pooledDecision{}, nil
		pooledDecisions.Put(p)
	}
}

// OpenJournal starts recording a request's decisions for the engine's Observer and its Log. It does nothing if there is neither.
func (e *Engine) OpenJournal(j *Journal) {
	if j.observer = e.options.Observer; e.options.Log != nil {
		j.reports, j.logger = true, e
	}
}

// OpenFor starts recording decisions, with their Report, for one observer alone. It is for requests that nobody really made.
func (j *Journal) OpenFor(observer Observer) { *j = Journal{observer: observer, reports: true} }

// Explain makes the journal give its decisions to the engine's Explainer too, if there is one and it serves the caller.
// Call it only for a request that asks for that, and with a caller whose credentials have been accepted.
func (e *Engine) Explain(j *Journal, caller *auth.Caller) {
	if j != nil && j.explainer == nil && e.options.Explainer != nil && e.options.Explainer.Serves(caller) {
		j.reports, j.explainer = true, e
	}
}

func (j *Journal) isOpen() bool { return j != nil && (j.observer != nil || j.NeedsCommit()) }

// NeedsCommit reports whether a Log or an Explainer is waiting for the request's decisions.
func (j *Journal) NeedsCommit() bool { return j.logger != nil || j.explainer != nil }

func (j *Journal) add(d *Decision) *Decision {
	d.journal, d.reports, d.isObserved, d.Number = j, j.reports, j.observer != nil, len(j.decisions)
	j.decisions = append(j.decisions, d)
	return d
}

// NoteUnadmitted adds a decision to the journal of a request that was refused before any call reached Admit, so that the Log
// has that refusal too. The request's Target may have an app and no action.
func (e *Engine) NoteUnadmitted(head *inbound.Head, sender *inbound.Sender, request Request, j *Journal) {
	if !j.NeedsCommit() || len(j.decisions) > 0 {
		return
	}
	d := &Decision{Request: request, Caller: sender.Caller}
	if request.Target.Action != nil {
		d = e.Describe(request, sender.Caller)
	}
	e.identify(j.add(d), head)
}

// Ending is how an HTTP request is about to be answered.
type Ending struct {
	Status  int
	Refusal *problem.Problem // the error of the whole request, or nil
	// SendsResults says that the response has the results of the calls, except for those whose account has been cleared.
	SendsResults bool
}

// Commit gives the request's decisions to the Log and the Explainer. Call it when the response is final, and before any of it is sent.
// Only the first call has an effect. After ErrNotLogged the response must have no data, and must be that error unless HasWritten is true.
func (j *Journal) Commit(end Ending) error {
	if !j.NeedsCommit() || j.committed {
		return nil
	}
	j.committed = true
	decided := j.decided(end.Refusal)
	if len(decided) == 0 {
		return nil
	}
	for _, d := range decided {
		// A problem may quote the backend's own error.
		isQuoted := end.Refusal != nil && end.Refusal.Backend != nil && (d.Status/100 != 2 || d.Failed)
		if !end.SendsResults && !isQuoted {
			d.Shown.Clear()
		}
		if d.Kind == rules.Call || d.Kind == rules.Hook {
			d.Status = end.Status
		} else if d.Refusal != nil {
			d.Status = d.Refusal.Status
		}
	}
	if j.logger != nil {
		if err := j.logger.write(decided...); err != nil {
			return err
		}
	}
	if e := j.explainer; e != nil {
		e.date(decided)
		e.options.Explainer.Keep(decided)
	}
	return nil
}

// CommitFailure is Commit for a request that ends with a problem. It returns the problem to send, which is failure itself unless a required
// Log fails. It is then ErrNotLogged or, if a write may have happened, a copy of failure that does not quote the backend's error.
func (j *Journal) CommitFailure(status int, failure *problem.Problem) *problem.Problem {
	switch {
	case j.Commit(Ending{Status: status, Refusal: failure}) == nil:
		return failure
	case !j.HasWritten():
		return ErrNotLogged
	}
	unquoted := *failure
	unquoted.Backend = nil
	return &unquoted
}

// decided returns the decisions to log: those of the calls that were made, and those that say why a call or the request was refused.
// It leaves out an admission that only tested the caller's access, and a call that was dropped because another one was refused.
func (j *Journal) decided(refusal *problem.Problem) []*Decision {
	var cause, first *Decision
	if refusal != nil {
		cause = j.find(func(d *Decision) bool {
			return d.Refusal != nil && d.Refusal.Code == refusal.Code && d.Refusal.Detail == refusal.Detail
		})
		first = j.find(func(d *Decision) bool { return !d.IsProbe })
	}
	isDecided := func(d *Decision) bool {
		return d.Permitted || d.Refusal != nil && d.claimed || d == cause || d == first && d.Refusal != nil || d.Kind == rules.Hook
	}
	// The request's error is that of its own call, whatever caused it. Among several calls, it is needed only if none has a line.
	if first != nil && first.Refusal == nil && (first.Kind != rules.Batch && first.Kind != rules.Chain || j.find(isDecided) == nil) {
		first.Refusal, first.SharesRefusal = refusal, cause != nil
	}
	if j.find(func(d *Decision) bool { return !isDecided(d) }) == nil {
		return j.decisions
	}
	return slices.DeleteFunc(slices.Clone(j.decisions), func(d *Decision) bool { return !isDecided(d) })
}

func (j *Journal) find(fits func(*Decision) bool) *Decision {
	if i := slices.IndexFunc(j.decisions, fits); i >= 0 {
		return j.decisions[i]
	}
	return nil
}

// HasWritten reports whether a write of the request may have reached its backend. Only a Journal with a Log knows that.
func (j *Journal) HasWritten() bool {
	return j.find(func(d *Decision) bool { return d.Written != nil }) != nil
}

// Close passes the recorded decisions to the observer. refusal is the error of the whole HTTP request, or nil.
// It becomes the Refusal of each call that the engine neither refused nor completed, such as one that came after a refused call.
func (j *Journal) Close(refusal *problem.Problem) {
	for _, d := range j.decisions {
		if d.Refusal == nil && !d.concluded {
			d.Refusal = refusal
		}
		d.journal = nil // the Journal is part of the pooled request, and the observer may keep the Decision
		if j.observer != nil {
			j.observer.Decided(d)
		}
	}
	*j = Journal{pooled: j.pooled}
}

// Refuse records a refusal that arose outside the engine before a call was sent, such as that of a rate limit, and returns err.
func (a *Admitted) Refuse(err error) error {
	d := a.decision
	if err == nil || !d.awaitsCommit() {
		return err
	}
	if refusal := problem.From(err); d.journal.find(func(other *Decision) bool { return other.Refusal == refusal }) == nil {
		d.forCall().Refusal = refusal
	}
	return err
}
