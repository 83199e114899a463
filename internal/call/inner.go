package call

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// quickSeries is how long a series runs before it asks whether its caller is still there, which has a cost.
const quickSeries = 250 * time.Millisecond

// Series is the inner calls of one request. Their replies share limits.responseBody.
type Series struct {
	// Atomic keeps what is needed to undo each write.
	Atomic bool

	used  atomic.Int64
	begin sync.Once
	began time.Time
}

// Result is the outcome of an inner call. It outlives the call's memory.
type Result struct {
	Status int
	Body   rawjson.Value // filtered; null if there is none

	// OutcomeUnknown says that a write failed, and may have been carried out all the same.
	OutcomeUnknown bool

	admitted   *Admitted
	undoFields rawjson.Value
}

// Failure returns the backend's own error as a problem, or nil.
func (r Result) Failure() error {
	if r.Status < http.StatusBadRequest {
		return nil
	}
	failure := problem.OfBackend(r.Status)
	failure.Backend = []byte(r.Body)
	return failure
}

// Send is Checked.Send for an inner call. Calls may be sent in parallel.
func (s *Series) Send(ctx context.Context, checked Checked) (Result, error) {
	o, a := checked.call, &checked.call.admitted
	if err := s.mayGoOn(ctx, a); err != nil {
		return Result{}, err
	}
	purpose := ordinary
	if s.Atomic && a.request.Writes() && a.request.Target.Action.Rule.Undo != nil {
		purpose = undoable
	}
	defer o.dropBuffers()
	reply, err := o.send(ctx, purpose)
	if err != nil {
		return Result{OutcomeUnknown: a.request.Writes() && o.delivery.outcomeUnknown}, err
	}
	result := Result{Status: reply.Status, Body: jsonedit.Null, admitted: a, undoFields: o.delivery.undoFields}
	limit := a.pipeline.Config.Limits.ResponseBody
	switch fits := s.used.Add(int64(len(reply.Body))) <= int64(limit); {
	case !fits && a.request.Writes():
		reply.MarkIncomplete(tooLargeTogether(limit))
	case !fits:
		return Result{}, tooLargeTogether(limit)
	case len(reply.Body) > 0:
		result.Body = slices.Clone(reply.Body)
	}
	return result, nil
}

func (s *Series) mayGoOn(ctx context.Context, a *Admitted) error {
	s.begin.Do(func() { s.began = time.Now() })
	if time.Since(s.began) > quickSeries {
		select {
		case <-ctx.Done():
			return errCallerLeft
		default:
		}
	}
	// An atomic request is given up early in a shutdown, so that there is time to undo it.
	if s.Atomic && a.pipeline.Services.Shutdown.Past(ShutdownGrace) {
		return errStopping
	}
	if limit := a.pipeline.Config.Limits.ResponseBody; s.used.Load() > int64(limit) {
		return tooLargeTogether(limit)
	}
	return a.checkData()
}

func tooLargeTogether(limit configs.Size) error {
	return problem.UpstreamUnfilterable.New("the replies together are over %v (limits.responseBody)", limit)
}

// dropBuffers frees the large parts of a call that is over, since a batch has a thousand.
func (o *outgoing) dropBuffers() {
	d := &o.delivery
	d.output.Release()
	d.output, d.reply.Body, o.request.Header = nil, nil, nil
	if o.judged != nil {
		o.judged.stored, o.request.Body = policy.Record{}, nil
	}
}

// Undo takes back a write of an atomic series. That call is checked like any other,
// but under the rule author's policy, and counts against no limit. Its error is for the log alone.
func (r Result) Undo() error {
	if r.undoFields == nil {
		return errors.New("the action has no UNDO, or its reply lacks a field that UNDO needs")
	}
	a := *r.admitted
	a.request.Target.Action, a.policy = a.policy.Undo()
	a.request.Kind, a.request.Method, a.audited = rules.Chain, a.request.Target.Action.Rule.Methods[0], false
	checked, err := Counted{a}.Check(&Input{Fields: r.undoFields, Strict: true})
	if err != nil {
		// The refusal itself may quote the reply.
		return fmt.Errorf("the fields of the reply do not make a call that passes (%s)", problem.From(err).Code)
	}
	defer checked.call.dropBuffers()
	reply, err := checked.call.send(context.Background(), undoing)
	if err != nil {
		return err
	}
	return Result{Status: reply.Status}.Failure()
}
