package engine

import (
	"errors"
	"slices"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// Decision records what the engine decided about one call, and by which rules. One that an Observer gets holds no pooled memory, so it may outlive the request.
// The reads that the rules make themselves (for LOOKUP, ALLOWED_BY and CLAIMS) have no Decision of their own; see Trace.
// A call for UNDO has one only if there is a Log or an Explainer.
type Decision struct {
	Request
	Caller *auth.Caller // nil if the call was refused before its credentials were verified
	View   *rules.View  // the caller's roles and their field allowlists for the action; nil if Caller is nil

	// RequiredClaims holds the app's requireClaims setting. It is nil if Caller is nil.
	RequiredClaims []string
	// Reasons lists the rules that apply to this caller, in the order in which the engine evaluates them.
	Reasons []Reason
	// Refusal is why the call was refused or failed, and nil if it was allowed.
	Refusal *problem.Problem
	// Failed says that the backend answered with a 2xx status and a body that meets the app's failure condition.
	Failed bool
	// BackendRequest is the method, the path and the query that were built for the backend. It is empty unless the fields
	// passed the check and the Decision goes to an Observer. A Log never needs it, since it holds values.
	BackendRequest string
	// Findings lists what the rules would have done if audit mode were off.
	Findings []Finding
	// Endpoint is the method and the outline (see route.Table.Outline) of an unknown path that is forwarded. It is empty for any other call.
	Endpoint string
	Trace
	Report

	journal    *Journal
	isObserved bool     // an Observer will get the Decision
	reports    bool     // the stages fill in Report
	admission  []Reason // Reasons as they were before the first call added its results
	claimed    bool     // a call already records into this Decision, so forCall must give any further call (a batch item) a copy
	concluded  bool     // the response has been filtered
}

// Finding is one refusal or edit that audit mode reports instead of enforcing. It names a field, and never holds the field's value.
type Finding struct {
	In      string // "request" or "response"
	Outcome string // the error code that the caller would have got, or the kind of edit, such as audit.Removed
	Field   string
}

// The methods below do nothing on a nil Decision, so the stages can call them whether or not a journal is open.

// forCall returns the Decision in which to record the next call. Several calls, such as the items of a batch, can share one admission
// and so start from the same d. The first call gets d itself, and each later call gets a copy.
func (d *Decision) forCall() *Decision {
	switch {
	case d == nil:
		return nil
	case d.claimed:
		return d.another(d.Request, d.View, d.admission)
	}
	d.Reasons = slices.Clip(d.Reasons)
	d.claimed, d.admission = true, d.Reasons
	return d
}

// another adds to d's journal the decision on a further call by the same caller.
func (d *Decision) another(request Request, view *rules.View, reasons []Reason) *Decision {
	return d.journal.add(&Decision{
		Request: request, Caller: d.Caller, View: view, RequiredClaims: d.RequiredClaims, Reasons: reasons,
		Report: Report{RequestID: d.RequestID, Revision: d.Revision, Address: d.Address}, claimed: true,
	})
}

// refuse records a refusal, and returns it.
func (d *Decision) refuse(err error) error {
	if d != nil {
		d.Refusal = problem.From(err)
		if errors.Is(err, policy.ErrValueNotAllowed) && d.first(ByRequest) == nil {
			d.addValueReasons()
		}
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
	if d != nil && d.isObserved {
		d.BackendRequest = c.requestLine()
	}
}

func (d *Decision) addFinding(in, outcome, field string) {
	if d != nil {
		d.Findings = append(d.Findings, Finding{in, outcome, field})
	}
}

func (d *Decision) setAbsent() {
	if d != nil {
		d.IsAbsent = true
	}
}
