// Package compose runs batches, chains and steps. Every call inside one is a
// whole checked call, and this package sees only its filtered reply.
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

// Request is an HTTP request with calls inside it. It is never sent itself.
type Request struct {
	Inbound     *proxy.Inbound
	URL         route.Match // for steps, only its App is set
	Method      string
	ContentType string
	Body        inbound.Body
	Combine     bool // what a body that leaves combine out means
}

// Reply is the answer to the whole request.
type Reply struct {
	Status int
	Body   []byte
}

// Runner is Batch, Chain or Steps.
type Runner func(context.Context, *proxy.Pipeline, Request) (Reply, error)

// run is one request on its way.
type run struct {
	pipeline  *proxy.Pipeline
	limits    *configs.Limits
	outer     Request
	calls     []*inner
	series    proxy.Series
	forwarded int // bytes of the items of a batch
	completed []json.RawMessage
}

// inner is one call of a run, with what each of its stages has produced so far.
type inner struct {
	admitted proxy.Admitted
	input    engine.Input
	pending  []string // the fields that wait for an earlier reply

	draft   proxy.Draft   // if none does
	counted proxy.Counted // if some do
	checked proxy.Pending
	result  proxy.Result
}

func (c *inner) writes() bool { return c.admitted.Request().Writes() }

func (c *inner) target() route.Target { return c.admitted.Request().Target }

func newRun(p *proxy.Pipeline, outer Request) *run {
	return &run{pipeline: p, limits: &p.Config.Limits, outer: outer, completed: []json.RawMessage{}}
}

// urlFields returns the fields that the request's URL holds.
func (r *run) urlFields() input.Request {
	return input.Request{ID: r.outer.URL.ID, Path: r.outer.URL.Fields, Query: r.outer.Inbound.Query()}
}

// resolve returns the action that a link or a step names.
func (r *run) resolve(name string) (route.Match, error) {
	match, err := r.pipeline.Routes.ResolveInner(r.outer.URL.App, name, r.outer.URL.Target)
	if err != nil {
		return match, err
	}
	return match, checkID(match.ID)
}

// admitChained admits a link or a step. Without a method, it has its action's first.
func (r *run) admitChained(target route.Target, method string) (proxy.Admitted, error) {
	return r.pipeline.Admit(r.outer.Inbound, engine.Request{Target: target, Kind: rules.Chain, Method: cmp.Or(method, target.Action.Rule.Methods[0])})
}

// checkHeaders refuses a header that the caller may rely on, and that the inner calls would be sent without.
func (r *run) checkHeaders() error {
	if err := r.outer.Inbound.CheckForInnerCalls(slices.ContainsFunc(r.calls, (*inner).writes)); err != nil {
		return err
	}
	return r.outer.Inbound.CheckMethodOverride(func(method string) bool {
		return slices.ContainsFunc(r.calls, func(c *inner) bool { return c.target().Action.Answers(method) })
	})
}

// checkAhead checks call i before any is sent. Its input has stand-ins for what is pending.
func (r *run) checkAhead(i int, in *engine.Input) (err error) {
	c := r.calls[i]
	if c.pending != nil {
		return c.admitted.Rehearse(in, c.pending)
	}
	c.draft, err = c.admitted.Draft(in)
	return err
}

// countEach counts every call before the first is sent.
func (r *run) countEach() error {
	for i, c := range r.calls {
		if err := c.count(); err != nil {
			return r.failAt(i, err)
		}
	}
	return nil
}

func (c *inner) count() (err error) {
	if c.pending != nil {
		c.counted, err = c.admitted.Count()
		return err
	}
	checked, err := proxy.CountAll(c.draft)
	if err == nil {
		c.checked = checked[0]
	}
	return err
}

// refuseAt is failAt for a request that did not pass its check. As with a plain call, that counts once.
func (r *run) refuseAt(i int, err error) error {
	_, limited := r.calls[i].admitted.Count()
	return r.failAt(i, cmp.Or(limited, err))
}

// failAt makes the problem of one inner call the problem of the request.
func (r *run) failAt(i int, err error) *problem.Problem {
	failure := *problem.From(err)
	failure.Index, failure.Completed = &i, r.completed
	return &failure
}

// requireUndo makes the run atomic, if every write but the last can be taken back.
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

// lifetime returns the context for the run's calls. One that writes goes on to its end, even if its caller has left.
func (r *run) lifetime(ctx context.Context) context.Context {
	if slices.ContainsFunc(r.calls, (*inner).writes) {
		return r.outer.Inbound.Detached()
	}
	return ctx
}

func (r *run) send(ctx context.Context, i int) (err error) {
	r.calls[i].result, err = r.series.Send(ctx, r.calls[i].checked)
	return err
}

// judge returns the request's error if call i has failed, by itself or in the backend.
func (r *run) judge(i int, err error) error {
	if err = cmp.Or(err, r.calls[i].result.Failure()); err != nil {
		return r.abandon(i, err)
	}
	return nil
}

// abandon ends the run at call i, and undoes the finished writes of an atomic one.
func (r *run) abandon(i int, err error) error {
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
