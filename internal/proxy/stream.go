package proxy

import (
	"context"
	"errors"
	"io"
	"reflect"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/transport"
)

const (
	// ReviewInterval is how often the caller of an open stream or an active WebSocket is authorized again.
	ReviewInterval = 400 * time.Millisecond

	// meterStep is how many bytes may be streamed before they are counted against the caller's data quota (the limits.data setting).
	meterStep = 1 << 20
)

var (
	errRevoked = errors.New("the rules or the caller's credentials no longer allow it")
	errSpent   = errors.New("the caller has reached limits.data")
)

// Stream is the body of a reply that is sent as it arrives. The rules may be reloaded or the credentials may expire
// while a stream is open, so the caller is authorized again from time to time.
type Stream struct {
	Length int // negative if it is not known

	body     *engine.Stream
	trip     *transport.Trip
	policy   policy.Policy // the policy that filters the body
	admitted Admitted      // the call's original admission; readmit updates its pipeline field after a reload

	ctx      context.Context  // ends when the caller disconnects
	standing *engine.Standing // nil unless the stream's authorization depends on the backend
	reader   Admitted         // makes the backend calls for standing, under the rules that opened the stream

	mu        sync.Mutex
	revoked   bool
	spent     bool  // the caller has used up the data quota (limits.data)
	uncounted int64 // bytes read but not yet counted against the data quota
	countAt   int64 // the data quota is updated when uncounted reaches this many bytes
}

func (c *call) startStream(ctx context.Context, body *engine.Stream) {
	c.trip.LiftTimeout()
	c.reply.Stream = &Stream{Length: body.Length, body: body, trip: &c.trip, policy: c.permit.Policy(), admitted: c.admitted}
	if s := c.reply.Stream; body.IsEvents {
		s.ctx, s.standing, s.reader = ctx, c.permit.Standing(), c.admitted
	}
}

// Read reads the body. If the caller loses access to a filtered event stream, Read returns io.EOF between two events where possible.
func (s *Stream) Read(p []byte) (int, error) {
	events, filtered := s.body.Reader.(*policy.Events)
	betweenEvents := filtered && events.Between()
	n, err := s.body.Read(p)

	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.admitted.IsCurrent() {
		s.readmit()
	}
	s.verifyStanding()
	switch {
	case (s.revoked || s.spent) && betweenEvents:
		return 0, io.EOF
	case s.revoked:
		return 0, errRevoked
	case s.spent && !filtered:
		return 0, errSpent
	}
	if feed := s.body.Feed; feed != nil && (filtered || n > 0) {
		if unlogged := feed.Show(s.body.TakeShown()); unlogged != nil {
			return 0, unlogged
		}
	}
	s.uncounted += int64(n)
	if s.uncounted >= s.countAt || err != nil {
		s.count()
	}
	if s.spent {
		s.Abort() // so that the next read does not wait for another event
	}
	return n, err
}

// Review aborts the stream if the caller is no longer allowed to open it. It also aborts an event stream
// when the gateway is stopping. It may be called from any goroutine.
func (s *Stream) Review() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.body.IsEvents || !s.admitted.IsCurrent() {
		s.readmit()
	}
	if s.body.IsEvents {
		s.verifyStanding()
		s.count()
	}
	if s.revoked || s.spent || s.body.IsEvents && s.admitted.pipeline.Services.Shutdown.Past(0) {
		s.Abort()
	}
}

// Abort ends the stream. It may be called from any goroutine.
func (s *Stream) Abort() { s.trip.Abort() }

// readmit revokes the stream if the call would now be refused, or the caller would be allowed to see less. The credentials are
// verified again only for an event stream: a download ends by itself, so it may outlive an expiring token.
func (s *Stream) readmit() {
	var sender *inbound.Sender
	if s.body.IsEvents {
		sender = &inbound.Sender{}
	}
	current := s.admitted.pipeline.Services.Current()
	s.revoked = s.revoked || current != s.admitted.pipeline && s.hasOutdatedReader(current)
	s.admitted.pipeline = current
	again, err := s.admitted.Readmit(sender)
	switch {
	case err == nil:
		s.revoked = s.revoked || !again.Policy().Covers(s.policy)
	// Any error revokes the stream, except throttling of sign-in attempts: other clients' wrong passwords can cause that.
	case problem.From(err).Code != problem.RateLimited.Code:
		s.revoked = true
	}
}

// hasOutdatedReader reports whether the stream asks the backend with app settings that a reload has changed.
// Its calls would go on with, say, a key that has been withdrawn, and their refusals would hide every event.
func (s *Stream) hasOutdatedReader(current *Pipeline) bool {
	if !s.body.IsEvents || s.standing == nil && !s.policy.VariesWithBackend() {
		return false
	}
	app := current.engine.App(s.reader.Request().Target.App.Name)
	return app == nil || !reflect.DeepEqual(app.App, s.reader.App().App)
}

// verifyStanding revokes the stream if the record, the parent or the membership by which it was opened no longer allows it.
func (s *Stream) verifyStanding() {
	if s.standing != nil && !s.revoked {
		s.revoked = s.standing.Verify(s.ctx, s.reader.openReader) != nil
	}
}

// count charges the bytes read so far to the caller's data quota (limits.data).
// Only an event stream is cut off when the quota runs out; a download is sent whole.
func (s *Stream) count() {
	left, limited := s.admitted.CountData(s.uncounted)
	s.uncounted, s.countAt = 0, meterStep
	if limited && s.body.IsEvents {
		s.spent, s.countAt = left <= 0, min(left, meterStep)
	}
}

// close counts the last bytes of a finished stream, and logs any events that could not be filtered.
func (s *Stream) close() {
	if s.body.Feed.Close(); s.revoked {
		s.body.Feed.Refuse(problem.Forbidden.New("%v", errRevoked))
	} else if s.spent {
		s.body.Feed.Refuse(problem.RateLimited.New("%v", errSpent))
	}
	if s.uncounted > 0 {
		s.count()
	}
	events, filtered := s.body.Reader.(*policy.Events)
	if !filtered {
		return
	}
	a := &s.admitted
	if events.LeftOut > 0 {
		a.pipeline.Services.Log().Warn("events that are no JSON object or array were left out of a stream",
			"id", string(a.inbound.RequestID), "action", a.Request().Target.String(), "count", events.LeftOut)
	}
	if events.Lost > 0 {
		a.LogLost(events.Lost, events.LastLoss)
	}
}
