package call

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// maxSideBySide is how many inner reads of one request run at once.
const maxSideBySide = 16

// CheckFields is Check for an inner call, whose fields are those of base and of a JSON object.
func (p *Pipeline) CheckFields(c *Call, base input.Request, fields rawjson.Value) (err error) {
	if len(fields) > int(p.Config.Limits.RequestBody) {
		return problem.BodyTooLarge.New("the fields are over the limit of %v", p.Config.Limits.RequestBody)
	}
	if c.Input, err = base.WithFields(c.Method, fields, int(p.Config.Limits.Headers)); err != nil {
		return err
	}
	return p.Check(c)
}

// Result is the filtered reply to an inner call.
type Result struct {
	Status int
	Body   rawjson.Value // null if there is none
}

// Failure returns the backend's own error as a problem, or nil.
func (r Result) Failure() error {
	if r.Status < http.StatusBadRequest {
		return nil
	}
	failure := problem.UpstreamError(r.Status).New("the backend answered %d", r.Status)
	failure.Backend = []byte(r.Body)
	return failure
}

// Budget is how many bytes the inner replies of one request have taken.
type Budget struct{ used atomic.Int64 }

// SendInner is Send for an inner call. The result outlives the call.
func (p *Pipeline) SendInner(c *Call, budget *Budget) (Result, error) {
	limit := p.Config.Limits.ResponseBody
	overBudget := func() error {
		return problem.UpstreamUnfilterable.New("the replies together are over %v (limits.responseBody)", limit)
	}
	if budget.used.Load() > int64(limit) {
		return Result{}, overBudget()
	}
	if err := p.LimitData(c); err != nil {
		return Result{}, err
	}
	if err := p.Send(c); err != nil {
		return Result{}, err
	}
	defer c.dropBody()
	result, body := Result{Status: c.Out.StatusCode(), Body: jsonedit.Null}, c.Out.Body()
	if budget.used.Add(int64(len(body))) > int64(limit) {
		if c.Writes() {
			p.MarkIncomplete(c, overBudget())
			return result, nil
		}
		return Result{}, overBudget()
	}
	if len(body) > 0 {
		result.Body = slices.Clone(body)
	}
	return result, nil
}

func (c *Call) dropBody() {
	c.Out.SetBodyRaw(nil)
	c.output.Release()
	c.output, c.request.Header = nil, nil
}

// SideBySide calls do for 0 to n-1, starting them in order, until one returns false.
// A panic in one of them is the caller's panic.
func SideBySide(n int, do func(i int) bool) {
	var next atomic.Int64
	var panicked atomic.Pointer[string]
	var workers sync.WaitGroup
	for range min(n, maxSideBySide) {
		workers.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					panicked.Store(new(fmt.Sprint(cause)))
				}
			}()
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if !do(i) {
					next.Store(int64(n))
				}
			}
		})
	}
	workers.Wait()
	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
}

// keepUndoFields takes them from the unfiltered reply, since the caller need not be able to see them.
func (c *Call) keepUndoFields(whole []byte, depth int) {
	reply, _ := rawjson.Parse(whole, depth) // what does not parse has no fields
	fields := rawjson.Value("{}")
	var ok bool
	for _, mapping := range c.Action.Rule.Undo.Request {
		value := jsonedit.Get(reply, mapping.From)
		if value.Kind() == rawjson.Absent || value.Kind() == rawjson.Null {
			return
		}
		if fields, ok = jsonedit.Set(fields, mapping.To, value); !ok {
			return
		}
	}
	c.undoFields = fields
}

// Undo takes back an Undoable call that succeeded. It is checked like any
// other, but under the rule author's view. Its error is for the log alone.
func (p *Pipeline) Undo(done *Call) error {
	if done.undoFields == nil {
		return errors.New("the action has no UNDO, or its reply lacks a field that UNDO needs")
	}
	c := done.Inner(rules.Chain)
	defer c.Release()
	c.Target = done.Target
	c.Action, c.View = done.Action.UndoView(done.View)
	c.Method, c.Whole, c.undoing = c.Action.Rule.Methods[0], true, true
	if err := p.CheckFields(c, input.Request{}, done.undoFields); err != nil {
		// The refusal itself may quote the reply.
		return fmt.Errorf("the fields of the reply do not make a call that passes (%s)", problem.From(err).Code)
	}
	if err := p.Send(c); err != nil {
		return err
	}
	return Result{Status: c.Out.StatusCode()}.Failure()
}
