package call

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/upstream"
)

// delivery is what sending makes of a call. Its memory is kept for the next one.
type delivery struct {
	call        *outgoing
	purpose     purpose
	subscribers []Subscriber
	sealed      policy.Sealed
	reply       Reply
	output      *buffer.Buffer // holds the reply's body
	scratch     []byte

	outcomeUnknown bool          // it failed, and may have been carried out all the same
	undoFields     rawjson.Value // of an undoable call that succeeded
	record         policy.Record // of a lookup
}

// purpose is a call's part in an atomic request or in a write, if it has one.
type purpose uint8

const (
	ordinary purpose = iota
	undoable
	undoing
	lookingUp
)

// Send forwards the call, and returns what the caller may see of the reply.
// A read is given up when ctx ends. A write is always seen to its end.
func (c Checked) Send(ctx context.Context) (*Reply, error) { return c.call.send(ctx, ordinary) }

func (o *outgoing) send(ctx context.Context, purpose purpose) (_ *Reply, err error) {
	request, p := &o.admitted.request, o.admitted.pipeline
	services, action := p.Services, request.Target.Action
	if request.Writes() || !request.plain() {
		if purpose != undoing && services.Shutdown.Past(p.LongestTimeout+ShutdownGrace) {
			return nil, errStopping
		}
		if !o.uploads { // an upload could go on for ever
			services.Shutdown.enter()
			defer services.Shutdown.leave()
		}
	}
	if action.Version.Deprecation != nil {
		services.Metrics.Deprecated(Labels(request.Target))
	}
	// An undo is the rule author's, and needs its record only to preserve it.
	if o.awaitsLookup() && (purpose != undoing || o.preserves()) {
		if err := o.lookUp(ctx); err != nil {
			return nil, err
		}
	}
	if o.trial != nil {
		o.auditLookup(ctx)
	}
	d := &o.delivery
	d.call, d.purpose, d.reply.call = o, purpose, o
	if len(p.Config.Hooks.Allow) > 0 && action.Hooked() {
		d.subscribers = services.Hooks.Subscribers(p, request.Target)
	}
	switch {
	case d.cacheable():
		err = d.fetchCached()
	case request.Writes() || !input.IsRead(o.request.Method):
		err = d.fetch(context.Background())
	default:
		err = d.fetch(ctx)
	}
	// Even a write that failed may have changed something.
	if controller := action.Version.Controller.Name; request.Writes() && p.cached[controller] {
		services.Replies.Empty(controller)
	}
	if request.Writes() && p.Config.Auth.Whoami.URL != "" {
		d.noteSignIn()
	}
	if err != nil {
		return nil, err
	}
	d.reply.complete()
	return &d.reply, nil
}

// fetch is the only place where a backend is called.
func (d *delivery) fetch(ctx context.Context) (err error) {
	o, a := d.call, &d.call.admitted
	o.buildHeader()
	if span := o.startSpan(); a.pipeline.Observed() {
		defer func(started time.Time) { d.observe(span, time.Since(started), err) }(time.Now())
	}
	o.request.Header = a.app.setOwnHeaders(o.request.Header, a.request.Client.Caller)
	if o.opening != nil {
		o.askToUpgrade()
	}
	if err = d.sealed.Fetch(ctx, a.backend(), &o.request); err != nil {
		d.outcomeUnknown = !errors.Is(err, upstream.ErrUnreachable)
		err = unanswered(err, o.request.Timeout)
	} else {
		err = d.receive()
		d.outcomeUnknown = err != nil && (!o.hidesAbsence() || problem.From(err).Status != http.StatusNotFound)
	}
	if err != nil && ctx.Err() != nil {
		return errCallerLeft
	}
	return err
}

var errCallerLeft = problem.CallerLeft.New("the caller left before the backend had answered")

func unanswered(err error, timeout time.Duration) error {
	if refusal, ok := errors.AsType[*problem.Problem](err); ok {
		return refusal // of an upload, on its way
	}
	if errors.Is(err, upstream.ErrTimeout) {
		return problem.UpstreamTimeout.New("the backend did not answer within %v", timeout).Because(err)
	}
	return problem.UpstreamUnreachable.New("the backend could not be reached, or broke off").Because(err)
}

// buffer returns an empty slice for the reply's body, valid until release.
func (d *delivery) buffer(size int) []byte {
	d.output = buffer.Get(size)
	return d.output.B
}

func (d *delivery) release() {
	if stream := d.reply.Stream; stream != nil {
		stream.close()
	}
	if socket := d.reply.Socket; socket != nil {
		socket.backend.Close()
	}
	d.sealed.Close()
	d.output.Release()
	d.reply.Header.Reset()
	d.reply = Reply{Header: d.reply.Header}
	d.call, d.subscribers, d.output, d.outcomeUnknown, d.undoFields, d.record = nil, nil, nil, false, nil, policy.Record{}
}
