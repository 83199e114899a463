package proxy

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/transport"
	"github.com/iogate/iogate/rules"
)

// call is one call on its way to a backend and back. Its memory is pooled.
type call struct {
	admitted Admitted
	pending  engine.Pending // zero after finish, and if the call only is a read that the rules make
	permit   engine.Permit
	needs    engine.Needs
	trip     transport.Trip
	reply    Reply

	isUndo         bool
	undo           *engine.Undo // the call that reverses this one; set after a successful write in an all-or-nothing request
	outcomeUnknown bool         // the call failed, but the backend may have carried it out
}

var calls = sync.Pool{New: func() any { return &call{} }}

func newCall(a *Admitted, pending engine.Pending) *call {
	c := calls.Get().(*call)
	c.admitted, c.pending, c.reply.call = *a, pending, c
	return c
}

// finish frees the call's connection and buffers. Series.Send calls it as soon as the result is copied, since a batch may have 1,000 calls.
func (c *call) finish() {
	r := &c.reply
	if r.Stream != nil {
		r.Stream.close()
	}
	if r.Upgrade != nil {
		r.Upgrade.Backend.Close()
		r.Upgrade.Rules.Feed().Close()
	}
	c.trip.Close()
	r.Reset()
	r.Stream, r.Upgrade, r.CacheHit = nil, nil, false
	if c.pending != (engine.Pending{}) {
		c.pending.Release()
	}
	c.pending, c.permit = engine.Pending{}, engine.Permit{}
}

func (c *call) release() {
	c.finish()
	c.admitted, c.needs, c.isUndo, c.undo, c.outcomeUnknown = Admitted{}, engine.Needs{}, false, nil, false
	calls.Put(c)
}

func (c *call) size() int {
	if c == nil {
		return 0
	}
	return c.pending.Size()
}

// abandoned returns the error for a call whose context has ended: a timeout, or else a disconnected caller.
// The context has a deadline only if a Go program that embeds the gateway has set one.
func abandoned(ctx context.Context) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return problem.UpstreamTimeout.New("the backend did not answer before the request's deadline")
	}
	return problem.CallerLeft.New("the caller left before the backend had answered")
}

// Send checks the caller's access to the record, sends the call, and returns the part of the response that the caller may see.
// A read is abandoned when ctx ends. A write that has been sent always runs to its end.
func (p Pending) Send(ctx context.Context) (*Reply, error) { return p.call.send(ctx) }

func (c *call) send(ctx context.Context) (*Reply, error) {
	reply, err := c.resolveAndFetch(ctx)
	if err != nil {
		return nil, c.pending.Fail(err)
	}
	return reply, nil
}

func (c *call) resolveAndFetch(ctx context.Context) (_ *Reply, err error) {
	a := &c.admitted
	p, request := a.pipeline, a.admission.Request()
	services, action := p.Services, request.Target.Action
	if request.Writes() || !request.IsPlain() {
		if !c.isUndo && services.Shutdown.Past(p.LongestTimeout+ShutdownGrace) {
			return nil, ErrStopping
		}
		if !c.pending.IsUpload() { // a shutdown does not wait for an upload, which could go on forever
			services.Shutdown.enter()
			defer services.Shutdown.leave()
		}
	}
	if action.Version.Deprecation != nil {
		services.Metrics.Deprecated(Labels(request.Target))
	}
	var records engine.Records = (*recordReader)(a)
	if c.isUndo {
		// An undo must see the claims as the write has left them, and must run even if the request has used up limits.lookups.
		records = unsharedRecords{(*recordReader)(a)}
	}
	if c.permit, err = c.pending.Resolve(ctx, records); err != nil {
		return nil, err
	}
	if len(p.Config.Hooks.Allow) > 0 && action.Hooked() {
		c.needs.Subscribers = services.Hooks.Subscribers(p, request.Target, a.inbound.Site())
	}
	if c.needs.WholeBody = c.isCacheable(&request); c.needs.WholeBody {
		if c.needs.WholeBody, err = c.permit.PrepareForCache(ctx); err != nil {
			return nil, err
		}
	}
	if err := c.permit.Announce(); err != nil {
		return nil, err
	}
	switch {
	case c.needs.WholeBody:
		err = c.fetchCached()
	case request.Writes() || !input.IsRead(c.permit.Method()):
		err = c.fetch(a.inbound.Detached())
	default:
		err = c.fetch(ctx)
	}
	if request.Writes() {
		c.invalidateAfterWrite(err)
	}
	if err != nil {
		return nil, err
	}
	c.reply.complete(&request)
	return &c.reply, nil
}

// invalidateAfterWrite drops the cached replies, the caller's cached claims and verdicts, and the cached identity of the caller's session,
// that a write may have made stale. It runs after a failed write too, since that may also have changed data.
func (c *call) invalidateAfterWrite(failure error) {
	p, from, action := c.admitted.pipeline, c.admitted.inbound, c.admitted.admission.Request().Target.Action
	if action.IsCatchAll() {
		p.EmptyCache() // no rule says which data the write has changed
	} else if controller := action.Version.Controller.Name; p.cached[controller] {
		p.Services.Replies.Empty(controller)
	}
	if failure != nil || c.reply.Status/100 != 4 {
		p.engine.ForgetFactsOf(from.Caller)
		// The items of a batch are judged together, so they keep what has been read. A later step must see what this one changed.
		if shared := from.lookups.Load(); shared != nil && c.admitted.Request().Kind != rules.Batch {
			shared.Forget()
		}
	}
	if p.Config.Auth.Whoami.URL != "" && (from.Caller == auth.Anonymous || action.Rule.OptionalCredentials || c.reply.Header.Get("Set-Cookie") != nil) {
		from.ForgetSession(p.Auth) // the write may have been a sign-in or a sign-out
	}
}

// fetch sends the permit to its backend, and fills the reply.
func (c *call) fetch(ctx context.Context) error {
	return c.roundTrip(ctx, func(response *engine.Sealed) error { return c.filter(ctx, response) })
}

// roundTrip is the only place where a backend is called. It passes the response, with the body still unread, to open.
func (c *call) roundTrip(ctx context.Context, open func(*engine.Sealed) error) (err error) {
	p := c.admitted.pipeline
	if span := c.startSpan(); p.Observed() {
		defer func(started time.Time) { c.observe(span, time.Since(started), err) }(time.Now())
	}
	response, err := p.transportOf(c.permit.Request().Target).RoundTrip(ctx, c.permit, &c.trip)
	if err != nil {
		if c.outcomeUnknown = !c.trip.NeverSent; c.trip.NeverSent {
			c.permit.NeverSent()
		}
	} else {
		err = open(response)
		c.outcomeUnknown = err != nil && problem.From(err).Status != http.StatusNotFound
	}
	if c.reply.Stream == nil {
		c.trip.Close()
	}
	if err != nil && ctx.Err() != nil {
		return abandoned(ctx)
	}
	return err
}

// filter filters the backend's response into c.reply. It then starts any stream or WebSocket, and publishes any webhook events.
func (c *call) filter(ctx context.Context, response *engine.Sealed) error {
	if err := c.checkRedirect(response); err != nil {
		response.Discard()
		return err
	}
	extras, err := c.permit.Filter(ctx, response, &c.reply.Reply, c.needs)
	if err == nil && c.reply.Status == http.StatusSwitchingProtocols {
		err = c.openSocket()
	}
	if err != nil {
		return err
	}
	if c.undo = extras.Undo; extras.Stream != nil {
		c.startStream(ctx, extras.Stream)
	}
	if c.reply.Incomplete != nil {
		c.reply.MarkIncomplete(c.reply.Incomplete)
	}
	if extras.Notify != nil {
		c.admitted.pipeline.Services.Hooks.Publish(extras.Notify)
	}
	if c.reply.Status == http.StatusCreated && !c.reply.Failed && c.permit.Request().Creates() {
		c.addLocation()
	}
	return nil
}
