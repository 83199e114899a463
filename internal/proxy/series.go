package proxy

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
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// watchCallerAfter is how long a Series runs before it starts to check whether the caller has disconnected.
// Short requests skip that check, since it costs a goroutine and a read on the connection.
const watchCallerAfter = 250 * time.Millisecond

// Series sends the many backend calls of one HTTP request, such as the items of a batch or the reads of related records.
// The limits.responseBody setting caps the total size of their replies.
type Series struct {
	// Atomic says that the writes are all-or-nothing, so each Result keeps the data that Result.Undo needs.
	Atomic bool

	used  atomic.Int64 // total bytes so far of the replies, and of the stored records read to authorize writes
	begin sync.Once
	began time.Time
}

// Result is the outcome of one call of a Series. It holds no pooled memory, so it stays valid after the call is released.
type Result struct {
	Status int
	Body   rawjson.Value // the filtered response body, or JSON null if there is no body
	// Shown is the decision log's account of Body, or nil. Whoever sends less than Body must reduce it.
	Shown *disclosure.Account

	// OutcomeUnknown says that a write failed, but that the backend may have carried it out.
	OutcomeUnknown bool

	failed     bool // the status is 2xx, but the body meets the app's failure condition
	incomplete *problem.Problem
	admitted   *Admitted
	undo       *engine.Undo
}

// Failure returns a problem if the backend answered with an error status, or with a body that meets the app's failure condition.
// Otherwise it returns nil.
func (r Result) Failure() error {
	var failure *problem.Problem
	switch {
	case r.failed:
		failure = problem.OfFailure(r.Status)
	case r.Status >= http.StatusBadRequest:
		failure = problem.OfBackend(r.Status)
	default:
		return nil
	}
	failure.Backend = []byte(r.Body)
	return failure
}

// Failure is like Result.Failure. The problem refers to the reply's body, so it is valid only as long as the reply.
func (r *Reply) Failure() error {
	return Result{Status: r.Status, Body: r.Body, failed: r.Failed}.Failure()
}

// Send is like Pending.Send, for one call of the series. It may be called from several goroutines at once.
func (s *Series) Send(ctx context.Context, pending Pending) (Result, error) {
	c, a := pending.call, &pending.call.admitted
	if err := s.mayContinue(ctx, a); err != nil {
		return Result{}, c.pending.Fail(err)
	}
	request := a.Request()
	c.needs.Undo = s.Atomic && request.Writes() && request.Target.Action.Rule.Undo != nil
	defer c.trip.DropHeader()
	defer c.finish()
	reply, err := c.send(ctx)
	if err != nil {
		return Result{OutcomeUnknown: request.Writes() && c.outcomeUnknown}, err
	}
	result := Result{Status: reply.Status, Body: jsonedit.Null, Shown: reply.Shown, failed: reply.Failed, admitted: a, undo: c.undo}
	limit := a.pipeline.Config.Limits.ResponseBody
	switch fits := s.used.Add(int64(len(reply.Body))) <= int64(limit); {
	case !fits && request.Writes():
		reply.Shown.Clear()
		reply.MarkIncomplete(tooLargeTogether(limit))
	case !fits:
		reply.Shown.Clear()
		return Result{}, c.pending.Fail(tooLargeTogether(limit))
	case len(reply.Body) > 0:
		result.Body = slices.Clone(reply.Body)
	}
	result.incomplete = reply.Incomplete
	return result, nil
}

// AuthorizeAll fetches the stored record that each write of a batch will change, and checks the caller's access to it.
// It runs before any item is sent. If an item is refused, it returns that item's index.
func (s *Series) AuthorizeAll(ctx context.Context, items []Pending) (refused int, err error) {
	var batch engine.Batch
	for i, item := range items {
		c := item.call
		if !c.pending.NeedsLookup() {
			continue
		}
		if err := s.mayContinue(ctx, &c.admitted); err != nil {
			return i, c.pending.Fail(err)
		}
		size, err := batch.Authorize(ctx, c.pending, (*recordReader)(&c.admitted))
		if err != nil {
			return i, err
		}
		s.used.Add(int64(size))
	}
	return 0, nil
}

func (s *Series) mayContinue(ctx context.Context, a *Admitted) error {
	s.begin.Do(func() { s.began = time.Now() })
	if time.Since(s.began) > watchCallerAfter {
		select {
		case <-ctx.Done():
			return abandoned(ctx)
		default:
		}
	}
	// An all-or-nothing series stops early during a shutdown, so that there is time left to undo the writes already made.
	if s.Atomic && a.pipeline.Services.Shutdown.Past(ShutdownGrace) {
		return ErrStopping
	}
	if limit := a.pipeline.Config.Limits.ResponseBody; s.used.Load() > int64(limit) {
		return tooLargeTogether(limit)
	}
	return a.checkData()
}

func tooLargeTogether(limit configs.Size) error {
	return problem.UpstreamUnfilterable.New("the replies together are over %v (limits.responseBody)", limit)
}

// Undo reverses the write that produced r, which must come from a Series with Atomic set. It counts against no rate limit.
// The error is meant for the log, and must not be shown to the caller.
func (r Result) Undo() error {
	if r.undo == nil {
		return errors.New("the action has no UNDO, or its reply lacks a field that UNDO needs")
	}
	admission, pending, err := r.undo.Check()
	if err != nil {
		return fmt.Errorf("the fields of the reply do not make a call that passes (%s)", problem.From(err).Code)
	}
	c := newCall(&Admitted{r.admitted.pipeline, r.admitted.inbound, admission}, pending)
	defer c.release()
	c.isUndo = true
	reply, err := c.send(r.admitted.inbound.Detached())
	if err != nil {
		return err
	}
	return Result{Status: reply.Status, failed: reply.Failed}.Failure()
}
