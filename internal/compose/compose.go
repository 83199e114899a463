// Package compose runs batches, chains and steps. Every call inside one is a
// whole checked call, and this package sees only its filtered reply.
package compose

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// Reply is the answer to the whole request.
type Reply struct {
	Status int
	Body   []byte
}

// run is one request with calls inside it. Outer is the request itself, which is never sent.
type run struct {
	*call.Pipeline
	outer     *call.Call
	calls     []*call.Call
	budget    call.Budget
	forwarded int // bytes of the items of a batch
	atomic    bool
	completed []json.RawMessage
}

func newRun(p *call.Pipeline, outer *call.Call) *run {
	return &run{Pipeline: p, outer: outer, completed: []json.RawMessage{}}
}

func (r *run) release() {
	for _, c := range r.calls {
		c.Release()
	}
}

func (r *run) add(kind rules.Kind) *call.Call {
	c := r.outer.Inner(kind)
	r.calls = append(r.calls, c)
	return c
}

// resolve adds a chained call, named as controller[-version][/action[/id]].
func (r *run) resolve(app, text string) (*call.Call, error) {
	c := r.add(rules.Chain)
	match, err := r.Routes.ResolveInner(r.Rules.App(app), text, r.outer.Target)
	if err != nil {
		return nil, err
	}
	c.Target, c.Input.ID = match.Target, match.ID
	c.Method = c.Action.Rule.Methods[0]
	return c, checkID(c.Input.ID)
}

// limitEach counts every call before the first is sent.
func (r *run) limitEach() error {
	for i, c := range r.calls {
		if err := r.Limit(c, 1); err != nil {
			return r.failAt(i, err)
		}
	}
	return nil
}

// refuseAt is failAt for a request that did not pass its check. As with a plain call, that counts once.
func (r *run) refuseAt(i int, err error) error {
	if limited := r.Limit(r.calls[i], 1); limited != nil {
		err = limited
	}
	return r.failAt(i, err)
}

// failAt makes the problem of one inner call the problem of the request.
func (r *run) failAt(i int, err error) *problem.Problem {
	failure := *problem.From(err)
	failure.Index, failure.Completed = &i, r.completed
	return &failure
}

// requireUndo makes the run atomic, if every write but the last can be taken back.
func (r *run) requireUndo() error {
	r.atomic = true
	laterWrite := false
	for i, c := range slices.Backward(r.calls) {
		if !c.Writes() {
			continue
		}
		if c.Undoable = c.Action.Rule.Undo != nil; !c.Undoable && laterWrite {
			return r.failAt(i, problem.NotUndoable.New("%s has no UNDO, so it can only be the last write of an atomic request", c.Target))
		}
		laterWrite = true
	}
	return nil
}

// send runs call i. If that fails, the error is the request's.
func (r *run) send(i int) (call.Result, error) {
	result, err := r.sendInner(i)
	return result, r.judge(i, result, err)
}

// sendInner gives an atomic run up early in a shutdown, so that there is time to undo it.
func (r *run) sendInner(i int) (call.Result, error) {
	if r.atomic && r.Shutdown.Past(call.ShutdownGrace) {
		return call.Result{}, call.ErrStopping
	}
	return r.SendInner(r.calls[i], &r.budget)
}

func (r *run) judge(i int, result call.Result, err error) error {
	failure := result.Failure()
	if err == nil && failure == nil {
		return nil
	}
	return r.abandon(i, cmp.Or(err, failure))
}

// abandon ends the run at call i, and undoes the finished writes of an atomic one.
func (r *run) abandon(i int, err error) error {
	failure := r.failAt(i, err)
	if c := r.calls[i]; c.Writes() && c.Unsure() {
		failure.Unknown = []int{i}
	}
	if !r.atomic {
		return failure
	}
	failure.Undone, failure.UndoFailed, failure.Unknown = []int{}, []int{}, append([]int{}, failure.Unknown...)
	for j, c := range slices.Backward(r.calls[:i]) {
		if !c.Writes() {
			continue
		}
		if err := r.Undo(c); err != nil {
			failure.UndoFailed = append(failure.UndoFailed, j)
			failure.Cause = errors.Join(failure.Cause, errors.New("undoing "+c.String()+": "+err.Error()))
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
