package compose

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/lib/parallel"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// BatchMethods returns the Allow header for the URL that runs an action as a batch: the action's own HTTP methods, and POST.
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

// Batch calls the action that the URL names once for each item in a request body such as {"batch": [{…}, {…}]}.
func Batch(ctx context.Context, p *proxy.Pipeline, outer Request) (Reply, error) {
	action, method := outer.URL.Action, outer.Method
	switch {
	case method == http.MethodHead:
		method = http.MethodGet
	case action.Answers(method):
	case method == http.MethodPost:
		method = action.Rule.Methods[0]
	default:
		return Reply{}, problem.WrongMethod(method, BatchMethods(action))
	}
	// Every item has the same caller, action and method, so the action is authorized once for all items.
	admitted, err := p.Admit(outer.Inbound, engine.Request{Target: outer.URL.Target, Kind: rules.Batch, Via: engine.ViaBatch, Method: method})
	if err != nil {
		return Reply{}, err
	}
	r := newRun(p, outer, engine.ViaBatch)
	b, err := r.readBatch()
	if err != nil {
		return Reply{}, err
	}
	for _, item := range b.items {
		r.calls = append(r.calls, &innerCall{admitted: admitted, input: engine.Input{Request: r.urlFields(), Fields: item}})
	}
	if err := r.checkHeaders(); err != nil {
		return Reply{}, err
	}
	if b.onError == "continue" {
		r.sendAll(r.callContext(ctx))
		return r.conclude(http.StatusMultiStatus, true, nil)
	}
	if err := r.checkBatch(ctx, b.atomic); err != nil {
		return Reply{}, err
	}
	return r.conclude(http.StatusOK, b.combine, r.sendUntilFailure(r.callContext(ctx)))
}

func (r *run) readBatch() (b batch, err error) {
	// The number of query parameters is limited, because each parameter is checked again for every item.
	const maxShared = 32
	if len(r.outer.Inbound.Query()) > maxShared {
		return b, problem.TooMany.New("the URL of a batch has more than %d parameters", maxShared)
	}
	body, err := r.readEnvelope(`{"batch": [{…}, {…}]}`)
	if err != nil {
		return b, err
	}
	b.combine = r.outer.Combine
	var items rawjson.Value
	err = envelope.ReadObject(body, "the body", envelope.Readers{
		"batch": envelope.List(&items), "combine": envelope.Flag(&b.combine), "atomic": envelope.Flag(&b.atomic), "onError": envelope.Word(&b.onError, "stop", "continue"),
	})
	if err != nil {
		return b, err
	}
	if b.atomic && b.onError == "continue" {
		return b, problem.InvalidValue.New("an atomic batch cannot continue after an error").About("onError")
	}
	b.items, err = envelope.Elements(items, "batch", r.limits.Batch, " (limits.batch)")
	return b, err
}

// checkItem validates one batch item by calling check, which returns the size of the item's backend request. It fails
// once the items together exceed limits.requestBody.
func (r *run) checkItem(c *innerCall, check func() (size int, err error)) error {
	isList := c.input.Fields.Kind() == rawjson.Array && c.target().Action.Rule.Body == iostate.BodyArray && c.admitted.Request().Method != http.MethodGet
	if c.input.Fields.Kind() != rawjson.Object && !isList {
		return problem.Malformed.New("each item of a batch must be an object")
	}
	if r.forwardedBytes <= int(r.limits.RequestBody) {
		size, err := check()
		if err != nil {
			return err
		}
		// The outer URL's parameters and the action's default values are copied into every item's backend request, so a small
		// batch could become very large. The first urlAllowance bytes of each backend request do not count toward the size
		// limit.
		const urlAllowance = 1 << 10
		r.forwardedBytes += max(size-urlAllowance, 0)
	}
	if r.forwardedBytes > int(r.limits.RequestBody) {
		return problem.BodyTooLarge.New("with the URL and the defaults in each, the items would be over the limit of %v", r.limits.RequestBody)
	}
	return nil
}

// checkBatch validates every item, counts the items against the rate limits, and checks that the caller may access the record
// of each item, all before the first item is sent.
func (r *run) checkBatch(ctx context.Context, atomic bool) error {
	drafts := make([]proxy.Draft, len(r.calls))
	for i, c := range r.calls {
		err := r.checkItem(c, func() (_ int, err error) {
			drafts[i], err = c.admitted.Draft(&c.input)
			return drafts[i].Size(), err
		})
		if err != nil {
			return r.refuseAt(i, err)
		}
	}
	if atomic {
		if err := r.requireUndo(); err != nil {
			return err
		}
	}
	pending, err := proxy.CountAll(drafts...)
	if err != nil {
		first := 0
		if quota := r.outer.Inbound.Quota; quota != nil {
			first = int(quota.Remaining)
		}
		return r.failAt(first, err)
	}
	for i, c := range r.calls {
		c.pending = pending[i]
	}
	if i, err := r.series.AuthorizeAll(ctx, pending); err != nil {
		return r.failAt(i, err)
	}
	return nil
}

// eachItem calls do for each item, and stops when do returns false. Writes run one after another, and reads run in
// parallel.
func (r *run) eachItem(do func(i int) bool) {
	if !r.calls[0].writes() {
		parallel.Run(len(r.calls), do)
		return
	}
	for i := range r.calls {
		if !do(i) {
			return
		}
	}
}

func (r *run) sendUntilFailure(ctx context.Context) error {
	errs := make([]error, len(r.calls))
	r.eachItem(func(i int) bool {
		errs[i] = r.send(ctx, i)
		return errs[i] == nil && r.calls[i].result.Failure() == nil
	})
	for i := range r.calls {
		if err := r.checkResult(i, errs[i]); err != nil {
			return err
		}
		r.completed = append(r.completed, r.entryOf(i))
	}
	return nil
}

// sendAll runs a batch with "onError": "continue". It checks and sends each item independently, and completes
// each with its status and its body.
func (r *run) sendAll(ctx context.Context) {
	r.entryOf = func(i int) []byte {
		return fmt.Appendf(nil, `{"status":%d,"body":%s}`, r.calls[i].result.Status, bytes.TrimSpace(r.calls[i].result.Body))
	}
	errs := make([]error, len(r.calls))
	for i, c := range r.calls {
		c.counted, errs[i] = c.admitted.Count()
		if errs[i] == nil {
			errs[i] = c.admitted.Refuse(r.checkItem(c, func() (_ int, err error) {
				c.pending, err = c.counted.Check(&c.input)
				return c.pending.Size(), err
			}))
		}
	}
	r.completed = make([]json.RawMessage, len(r.calls))
	r.eachItem(func(i int) bool {
		if errs[i] == nil {
			errs[i] = r.send(ctx, i)
		}
		if c := r.calls[i]; errs[i] != nil {
			failure := *problem.From(errs[i])
			if c.result.OutcomeUnknown {
				failure.Unknown = []int{i}
			}
			c.result, c.hasOwnProblem = proxy.Result{Status: failure.Status, Body: failure.JSON()}, true
		}
		r.completed[i] = r.entryOf(i)
		return true
	})
}
