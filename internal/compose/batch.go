package compose

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// BatchMethods lists the methods of an action's batch URL.
func BatchMethods(action *rules.Action) string {
	if action.Answers(http.MethodPost) {
		return action.Allow()
	}
	return action.Allow() + ", POST"
}

type batch struct {
	combine, atomic bool
	onError         string
	items           []rawjson.Value
}

// Batch calls the action of a resolved request once for each item of its body.
func Batch(p *call.Pipeline, outer *call.Call) (Reply, error) {
	r := newRun(p, outer)
	defer r.release()
	switch {
	case outer.Method == http.MethodHead:
		outer.Method = http.MethodGet
	case outer.Action.Answers(outer.Method):
	case outer.Method == http.MethodPost:
		outer.Method = outer.Action.Rule.Methods[0]
	default:
		return Reply{}, call.WrongMethod(outer.Method, BatchMethods(outer.Action))
	}
	// Every item has the same caller, action and method, so one admission holds for all.
	if err := p.Admit(outer); err != nil {
		return Reply{}, err
	}
	b, err := r.readBatch()
	if err != nil {
		return Reply{}, err
	}
	for range b.items {
		c := r.add(rules.Batch)
		c.Target, c.Method, c.View = outer.Target, outer.Method, outer.View
	}
	if b.onError == "continue" {
		return r.sendAll(b.items), nil
	}
	if err := r.checkBatch(b); err != nil {
		return Reply{}, err
	}
	if err := r.sendUntilFailure(); err != nil {
		return Reply{}, err
	}
	return r.reply(b.combine), nil
}

func (r *run) readBatch() (b batch, err error) {
	const maxShared = 32 // since each is checked again with every item
	if len(r.outer.Input.Query) > maxShared {
		return b, problem.TooMany.New("the URL of a batch has more than %d parameters", maxShared)
	}
	envelope, err := r.readEnvelope(`{"batch": [{…}, {…}]}`)
	if err != nil {
		return b, err
	}
	var items rawjson.Value
	err = readObject(envelope, "the body", map[string]reader{
		"batch": list(&items), "combine": flag(&b.combine), "atomic": flag(&b.atomic), "onError": word(&b.onError, "stop", "continue"),
	})
	if err != nil {
		return b, err
	}
	if b.atomic && b.onError == "continue" {
		return b, problem.InvalidValue.New("an atomic batch cannot continue after an error").About("onError")
	}
	b.items, err = elements(items, "batch", r.Config.Limits.Batch, " (limits.batch)")
	return b, err
}

func (r *run) checkItem(i int, item rawjson.Value) error {
	if item.Kind() != rawjson.Object {
		return problem.Malformed.New("each item of a batch must be an object")
	}
	if err := r.checkForwarded(); err != nil {
		return err
	}
	if err := r.CheckFields(r.calls[i], r.outer.Input, item); err != nil {
		return err
	}
	// The URL and the defaults go to every item, which could multiply a small request.
	const urlAllowance = 1 << 10
	r.forwarded += max(r.calls[i].ForwardedSize()-urlAllowance, 0)
	return r.checkForwarded()
}

func (r *run) checkForwarded() error {
	if limit := r.Config.Limits.RequestBody; r.forwarded > int(limit) {
		return problem.BodyTooLarge.New("with the URL and the defaults in each, the items would be over the limit of %v", limit)
	}
	return nil
}

func (r *run) checkBatch(b batch) error {
	for i, item := range b.items {
		if err := r.checkItem(i, item); err != nil {
			return r.refuseAt(i, err)
		}
	}
	if b.atomic {
		if err := r.requireUndo(); err != nil {
			return err
		}
	}
	if err := r.Limit(r.outer, len(r.calls)); err != nil {
		first := 0
		if quota := r.outer.Client.Quota; quota != nil {
			first = int(quota.Remaining)
		}
		return r.failAt(first, err)
	}
	return nil
}

// each calls do for every item until it returns false: for writes in order, for reads side by side.
func (r *run) each(do func(i int) bool) {
	if !r.outer.Writes() {
		call.SideBySide(len(r.calls), do)
		return
	}
	for i := range r.calls {
		if !do(i) {
			return
		}
	}
}

func (r *run) sendUntilFailure() error {
	results, errs := make([]call.Result, len(r.calls)), make([]error, len(r.calls))
	r.each(func(i int) bool {
		results[i], errs[i] = r.sendInner(i)
		return errs[i] == nil && results[i].Failure() == nil
	})
	for i, result := range results {
		if err := r.judge(i, result, errs[i]); err != nil {
			return err
		}
		r.completed = append(r.completed, []byte(result.Body))
	}
	return nil
}

// sendAll gives each item the answer that it would have had alone.
func (r *run) sendAll(items []rawjson.Value) Reply {
	errs := make([]error, len(items))
	for i, item := range items {
		if errs[i] = r.Limit(r.calls[i], 1); errs[i] == nil {
			errs[i] = r.checkItem(i, item)
		}
	}
	r.completed = slices.Grow(r.completed, len(items))[:len(items)]
	r.each(func(i int) bool {
		var result call.Result
		if errs[i] == nil {
			result, errs[i] = r.sendInner(i)
		}
		if errs[i] != nil {
			failure := *problem.From(errs[i])
			if c := r.calls[i]; c.Writes() && c.Unsure() {
				failure.Unknown = []int{i}
			}
			result = call.Result{Status: failure.Status, Body: failure.JSON()}
		}
		r.completed[i] = fmt.Appendf(nil, `{"status":%d,"body":%s}`, result.Status, bytes.TrimSpace(result.Body))
		return true
	})
	return Reply{http.StatusMultiStatus, r.reply(true).Body}
}
