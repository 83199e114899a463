// Package compose runs HTTP requests that contain several API calls. A batch calls one action with many inputs, a chain takes
// each call's id from the previous response, and steps may copy any values from earlier responses. Each call is authorized as
// if it had been sent alone, and this package sees only the response fields that the caller may see.
package compose

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Request is an HTTP request that contains several API calls. Each call is sent to a backend separately; the request itself is not.
type Request struct {
	Inbound *proxy.Inbound
	// URL is the app and the action that the request's path names. For Steps, only URL.App is set.
	URL         route.Match
	Method      string
	ContentType string
	Body        inbound.Body
	// Combine asks for the results of all calls, and not only the last result. A "combine" key in the body overrides it.
	Combine bool
	// Reshape, if it is set, replaces the filtered result of each successful step, before a later step copies from that result.
	// An error fails the step, but does not undo it, so Reshape may fail only for a read.
	Reshape func(ctx context.Context, step int, result proxy.Result) (rawjson.Value, error)
}

// Reply is the single HTTP response to a request that contains several calls.
type Reply struct {
	Status int
	Body   []byte
	// Incomplete says why the results are null although the calls were carried out. It is usually nil.
	Incomplete *problem.Problem
}

// Runner is the signature that Batch, Chain and Steps share.
type Runner func(context.Context, *proxy.Pipeline, Request) (Reply, error)

// run holds the state of one batch, chain or steps request while it is executed.
type run struct {
	pipeline *proxy.Pipeline
	limits   *configs.Limits
	outer    Request
	calls    []*innerCall
	series   proxy.Series
	// forwardedBytes is the total size of the backend requests built for a batch so far, not counting the first 1 KiB of each.
	forwardedBytes int
	// completed holds what the response has for each call so far. entryOf makes an element from the result of call i.
	completed []json.RawMessage
	entryOf   func(i int) []byte
	via       engine.Via
}

// innerCall is one of several API calls that the caller has bundled into one HTTP request, such as an item of a batch.
// It holds the results of authorizing, validating and sending that call.
type innerCall struct {
	admitted proxy.Admitted
	input    engine.Input
	// unknownFields names the fields whose values come from the response to an earlier call.
	unknownFields []string

	// draft is the validated request, before rate limiting. precheck sets it if the call needs no value from an earlier response.
	draft proxy.Draft
	// counted is the call after it has been charged to the caller's rate limits. It is set only if the request fields still need their
	// final validation, for example because they depend on an earlier response.
	counted proxy.Counted
	pending proxy.Pending
	result  proxy.Result
	// hasOwnProblem says that result holds a problem of the gateway's, and not an answer of the backend's.
	hasOwnProblem bool
}

func (c *innerCall) writes() bool { return c.admitted.Request().Writes() }

func (c *innerCall) target() route.Target { return c.admitted.Request().Target }

func newRun(p *proxy.Pipeline, outer Request, via engine.Via) *run {
	r := &run{pipeline: p, limits: &p.Config.Limits, outer: outer, completed: []json.RawMessage{}, via: via}
	r.entryOf = func(i int) []byte { return r.calls[i].result.Body }
	return r
}

// urlFields returns the request fields that are in the outer request's URL: the id, the path fields and the query.
func (r *run) urlFields() input.Request {
	return input.Request{ID: r.outer.URL.ID, Path: r.outer.URL.Fields, Query: r.outer.Inbound.Query()}
}

// resolve returns the action, and the record id if there is one, for a call that the request body names, such as "person/show/1".
func (r *run) resolve(name string) (route.Match, error) {
	match, err := r.pipeline.Routes.ResolveInner(r.outer.URL.App, name, r.outer.URL.Target)
	if err != nil {
		return match, err
	}
	return match, checkID(match.ID)
}

// admitChained checks that the caller may call an action as part of a chain or steps request. If method is empty, the first
// HTTP method in the action's rule is used.
func (r *run) admitChained(target route.Target, method string) (proxy.Admitted, error) {
	return r.pipeline.Admit(r.outer.Inbound, engine.Request{Target: target, Kind: rules.Chain, Via: r.via, Method: cmp.Or(method, target.Action.Rule.Methods[0])})
}

// checkHeaders refuses a request with a header that the caller may rely on, but that the calls inside the request would
// ignore, such as If-Match on a write.
func (r *run) checkHeaders() error {
	if err := r.outer.Inbound.CheckForInnerCalls(slices.ContainsFunc(r.calls, (*innerCall).writes)); err != nil {
		return err
	}
	return r.outer.Inbound.CheckMethodOverride(func(method string) bool {
		return slices.ContainsFunc(r.calls, func(c *innerCall) bool { return c.target().Action.Answers(method) })
	})
}

// precheck validates the request fields of call i before any call is sent. Some values are not known yet, because they will come from an
// earlier call's response. The argument in must hold placeholders for those.
func (r *run) precheck(i int, in *engine.Input) (err error) {
	c := r.calls[i]
	if c.unknownFields != nil {
		return c.admitted.Rehearse(in, c.unknownFields)
	}
	c.draft, err = c.admitted.Draft(in)
	return err
}

// countEach counts every call against the caller's rate limits, before the first call is sent.
func (r *run) countEach() error {
	for i, c := range r.calls {
		if err := c.count(); err != nil {
			return r.failAt(i, err)
		}
	}
	return nil
}

func (c *innerCall) count() (err error) {
	if c.unknownFields != nil {
		c.counted, err = c.admitted.Count()
		return err
	}
	pending, err := proxy.CountAll(c.draft)
	if err == nil {
		c.pending = pending[0]
	}
	return err
}

// refuseAt returns the error for the whole request when the fields of call i fail validation. The refused request counts once
// against the rate limits, as a single call would. If a rate limit is exceeded, that error is reported instead of err.
func (r *run) refuseAt(i int, err error) error {
	_, limited := r.calls[i].admitted.Count()
	return r.failAt(i, cmp.Or(limited, err))
}

// failAt turns the error of call i into the error response for the whole request, by adding the call's index and the results
// of the completed calls.
func (r *run) failAt(i int, err error) *problem.Problem {
	if i < len(r.calls) && r.calls[i].result.Status == 0 {
		err = r.calls[i].admitted.Refuse(err)
	}
	failure := *problem.From(err)
	failure.Index, failure.Completed = &i, r.completed
	if i < len(r.calls) && r.calls[i].admitted.Pipeline() != nil {
		failure.Allowlist = r.calls[i].admitted.Policy().View().Request
	}
	return &failure
}

// requireUndo makes the request atomic, so that a failure undoes the completed writes. It returns an error if any write other
// than the last has no compensating action (UNDO in the rule file).
func (r *run) requireUndo() error {
	r.series.Atomic = true
	laterWrite := false
	for i, c := range slices.Backward(r.calls) {
		if c.writes() && laterWrite && c.target().Action.Rule.Undo == nil {
			return r.failAt(i, problem.NotUndoable.New("%s has no UNDO, so it can only be the last write of an atomic request", c.target()))
		}
		laterWrite = laterWrite || c.writes()
	}
	return nil
}

// callContext returns the context for the backend calls. If any call writes, the context is not cancelled when the client
// disconnects, so that the sequence of calls is not left half done.
func (r *run) callContext(ctx context.Context) context.Context {
	if slices.ContainsFunc(r.calls, (*innerCall).writes) {
		return r.outer.Inbound.Detached()
	}
	return ctx
}

func (r *run) send(ctx context.Context, i int) (err error) {
	r.calls[i].result, err = r.series.Send(ctx, r.calls[i].pending)
	return err
}

// checkResult returns nil if call i succeeded. If sending failed with err, or the backend answered with an error
// or a failure, it aborts the run and returns the error for the whole request.
func (r *run) checkResult(i int, err error) error {
	if err = cmp.Or(err, r.calls[i].result.Failure()); err != nil {
		return r.abort(i, err)
	}
	return nil
}

// abort returns the error response for the whole request after call i has failed. If the request is atomic, abort first
// undoes the completed writes in reverse order.
func (r *run) abort(i int, err error) error {
	failure := r.failAt(i, err)
	if r.calls[i].result.OutcomeUnknown {
		failure.Unknown = []int{i}
	}
	if !r.series.Atomic {
		return failure
	}
	failure.Undone, failure.UndoFailed, failure.Unknown = []int{}, []int{}, append([]int{}, failure.Unknown...)
	for j, c := range slices.Backward(r.calls[:i]) {
		if !c.writes() {
			continue
		}
		if err := c.result.Undo(); err != nil {
			failure.UndoFailed = append(failure.UndoFailed, j)
			failure.Cause = errors.Join(failure.Cause, errors.New("undoing "+c.target().String()+": "+err.Error()))
		} else {
			failure.Undone = append(failure.Undone, j)
		}
	}
	return failure
}
