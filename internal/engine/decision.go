package engine

import (
	"slices"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// Decision records what the engine decided about one call, and by which rules. It holds no pooled memory, so it may outlive the request.
// The calls that the rules make themselves (LOOKUP reads and UNDO calls) have no Decision of their own.
type Decision struct {
	Request
	Caller *auth.Caller // nil if the call was refused before its credentials were verified
	View   *rules.View  // the caller's roles and their field allowlists for the action; nil if Caller is nil

	// Reasons lists the rules that apply to this caller, in the order in which the engine evaluates them.
	Reasons []Reason
	// Refusal is why the call was refused or failed, and nil if it was allowed.
	Refusal *problem.Problem
	// BackendRequest is the method, the path and the query that were built for the backend. It is empty unless the fields passed the check.
	BackendRequest string
	// Findings lists what the rules would have done if audit mode were off.
	Findings []Finding

	journal   *Journal
	claimed   bool // a call already uses this Decision, so the next call of the same Admitted (a batch item) needs a copy
	concluded bool // the response has been filtered
}

// Finding is one refusal or edit that audit mode reports instead of enforcing. It names a field, and never holds the field's value.
type Finding struct {
	In      string // "request" or "response"
	Outcome string // the code of the error that the caller would have got, or a constant such as audit.Removed
	Field   string
}

// Observer receives each Decision once it is final. It must be safe for concurrent use.
type Observer interface{ Decided(*Decision) }

// Journal collects the decisions of one HTTP request. A Journal that is nil or not open records nothing, and costs nothing.
type Journal struct {
	observer  Observer
	decisions []*Decision
}

// Open starts recording for an observer. With a nil observer the journal stays closed.
func (j *Journal) Open(observer Observer) { j.observer = observer }

// Close passes the decisions to the observer. refusal is the failure of the whole request, or nil.
// refusal is stored in each Decision that has no outcome yet, such as that of a call over its rate limit.
func (j *Journal) Close(refusal *problem.Problem) {
	for _, d := range j.decisions {
		if d.Refusal == nil && !d.concluded {
			d.Refusal = refusal
		}
		j.observer.Decided(d)
	}
	*j = Journal{}
}

func (j *Journal) isOpen() bool { return j != nil && j.observer != nil }

func (j *Journal) add(d *Decision) *Decision {
	d.journal, j.decisions = j, append(j.decisions, d)
	return d
}

// The methods below do nothing on a nil Decision, so the stages can call them whether or not a journal is open.

// forCall returns the Decision for the next call that is checked under one Admitted: d for the first call, and a copy for each later call.
func (d *Decision) forCall() *Decision {
	switch {
	case d == nil:
		return nil
	case d.claimed:
		return d.journal.add(&Decision{Request: d.Request, Caller: d.Caller, View: d.View, Reasons: slices.Clip(d.Reasons)})
	}
	d.claimed = true
	return d
}

// refuse records a refusal, and returns it.
func (d *Decision) refuse(err error) error {
	if d != nil {
		d.Refusal = problem.From(err)
	}
	return err
}

// conclude records the result of filtering the response, and returns that result.
func (d *Decision) conclude(err error) error {
	if err != nil {
		return d.refuse(err)
	}
	if d != nil {
		d.concluded = true
	}
	return nil
}

func (d *Decision) setBackendRequest(c *call) {
	if d != nil {
		d.BackendRequest = c.requestLine()
	}
}

func (d *Decision) addFinding(in, outcome, field string) {
	if d != nil {
		d.Findings = append(d.Findings, Finding{in, outcome, field})
	}
}
