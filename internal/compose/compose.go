// Package compose runs the requests that contain several calls: batches, chains and steps. Each inner call is
// authorized like a call of its own, and this package sees only its filtered response.
package compose

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Request is an HTTP request that contains several calls. Only those inner calls are sent to a backend.
type Request struct {
	Inbound     *proxy.Inbound
	URL         route.Match // For steps, only URL.App is set.
	Method      string
	ContentType string
	Body        inbound.Body
	Combine     bool // Combine is the default for the body's "combine" key.
}

// Reply is the response to the whole request.
type Reply struct {
	Status int
	Body   []byte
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
	// forwardedBytes is the size of the backend requests of a batch so far, less an allowance for each URL.
	forwardedBytes int
	completed      []json.RawMessage
}

// innerCall is one call of a run, together with the result of each stage that it has passed.
type innerCall struct {
	admitted proxy.Admitted
	input    engine.Input
	// unknownFields names the fields whose values come from the response to an earlier call.
	unknownFields []string

	draft   proxy.Draft   // draft is the result of precheck for a call without unknown fields.
	counted proxy.Counted // counted is set if the call counts against rate limits before its fields are checked.
	pending proxy.Pending
	result  proxy.Result
}

func (c *innerCall) writes() bool { return c.admitted.Request().Writes() }

func (c *innerCall) target() route.Target { return c.admitted.Request().Target }

func newRun(p *proxy.Pipeline, outer Request) *run {
	return &run{pipeline: p, limits: &p.Config.Limits, outer: outer, completed: []json.RawMessage{}}
}

// urlFields returns the request fields that are in the outer request's URL: the id, the path fields and the query.
func (r *run) urlFields() input.Request {
	return input.Request{ID: r.outer.URL.ID, Path: r.outer.URL.Fields, Query: r.outer.Inbound.Query()}
}

// resolve returns the action, and the id if there is one, for a name such as "person/show/1" in a chain or a step.
func (r *run) resolve(name string) (route.Match, error) {
	match, err := r.pipeline.Routes.ResolveInner(r.outer.URL.App, name, r.outer.URL.Target)
	if err != nil {
		return match, err
	}
	return match, checkID(match.ID)
}

// admitChained checks that the caller may use an action in a chain or a step. If method is empty, the first method of
// the action is used.
func (r *run) admitChained(target route.Target, method string) (proxy.Admitted, error) {
	return r.pipeline.Admit(r.outer.Inbound, engine.Request{Target: target, Kind: rules.Chain, Method: cmp.Or(method, target.Action.Rule.Methods[0])})
}

// checkHeaders refuses a request with a header that the inner calls would ignore although the caller may rely on it,
// such as If-Match on a write.
func (r *run) checkHeaders() error {
	if err := r.outer.Inbound.CheckForInnerCalls(slices.ContainsFunc(r.calls, (*innerCall).writes)); err != nil {
		return err
	}
	return r.outer.Inbound.CheckMethodOverride(func(method string) bool {
		return slices.ContainsFunc(r.calls, func(c *innerCall) bool { return c.target().Action.Answers(method) })
	})
}

// precheck validates the fields of call i before any call is sent. The input must have placeholders in the call's
// unknown fields.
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

// refuseAt is like failAt, for a call whose fields failed the check. The refused request counts once against the rate
// limits, as a plain call would, and a rate limit error takes precedence.
func (r *run) refuseAt(i int, err error) error {
	_, limited := r.calls[i].admitted.Count()
	return r.failAt(i, cmp.Or(limited, err))
}

// failAt turns the error of call i into the problem for the whole request, by adding the call's index and the results
// of the completed calls.
func (r *run) failAt(i int, err error) *problem.Problem {
	failure := *problem.From(err)
	failure.Index, failure.Completed = &i, r.completed
	return &failure
}

// requireUndo makes the run atomic. It returns an error if any write other than the last has no UNDO.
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

// callContext returns the context for the run's calls. If any call writes, the context is not cancelled when the caller
// disconnects, so that the run is not left half done.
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
// status, it aborts the run and returns the error for the whole request.
func (r *run) checkResult(i int, err error) error {
	if err = cmp.Or(err, r.calls[i].result.Failure()); err != nil {
		return r.abort(i, err)
	}
	return nil
}

// abort ends the run because call i has failed, and returns the problem for the whole request. In an atomic run, it
// first undoes the completed writes in reverse order.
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

// reply returns an array with the results of all calls if combine is true, and otherwise the result of the last call.
func (r *run) reply(combine bool) Reply {
	if !combine {
		return Reply{http.StatusOK, r.completed[len(r.completed)-1]}
	}
	size := len(r.completed) + 2
	for _, result := range r.completed {
		size += len(result)
	}
	body := append(make([]byte, 0, size), '[')
	for _, result := range r.completed {
		body = append(append(body, result...), ',')
	}
	return Reply{http.StatusOK, jsonedit.Close(body, ']')}
}
