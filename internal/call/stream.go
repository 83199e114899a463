package call

import (
	"errors"
	"io"
	"sync"

	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// meterStep is the most streamed bytes that go uncounted.
const meterStep = 1 << 20

var (
	errRevoked = errors.New("the rules or the caller's credentials no longer allow it")
	errSpent   = errors.New("the caller has reached limits.data")
)

// Stream is the body of a reply that is read as it comes. It can outlast the
// decision that let it begin, so that is made again while it runs.
type Stream struct {
	Length  int  // negative if it is not known
	Endless bool // it is one of events, and not a download

	body     io.Reader
	sealed   *policy.Sealed
	admitted Admitted // as it began, but with the pipeline that last decided

	mu        sync.Mutex
	revoked   bool
	spent     bool
	uncounted int64
	countAt   int64 // when uncounted is next counted
}

// startStream delivers the head of a reply whose body is read later.
func (d *delivery) startStream(status int, body io.Reader, length int) {
	d.sealed.Unbound()
	d.deliver(status, nil)
	d.reply.Stream = &Stream{Length: length, Endless: d.sealed.IsEvents(), body: body, sealed: &d.sealed, admitted: d.call.admitted}
	if status/100 == 2 {
		d.succeeded(policy.Document{})
	}
}

// Read reads the body. A filtered stream that must end does so between two events if it can.
func (s *Stream) Read(p []byte) (int, error) {
	events, filtered := s.body.(*policy.Events)
	betweenEvents := filtered && events.Between()
	n, err := s.body.Read(p)

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reloaded() {
		s.decide()
	}
	switch {
	case (s.revoked || s.spent) && betweenEvents:
		return 0, io.EOF
	case s.revoked:
		return 0, errRevoked
	case s.spent && !filtered:
		return 0, errSpent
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

// Review ends a stream that its caller could not begin now, and an endless one
// when the gateway is stopping. It may be called from any goroutine.
func (s *Stream) Review() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Endless || s.reloaded() {
		s.decide()
	}
	if s.Endless {
		s.count()
	}
	if s.revoked || s.spent || s.Endless && s.admitted.pipeline.Services.Shutdown.Past(0) {
		s.Abort()
	}
}

// Abort ends the stream. It may be called from any goroutine.
func (s *Stream) Abort() { s.sealed.Abort() }

func (s *Stream) reloaded() bool {
	return s.admitted.pipeline.Services.Current() != s.admitted.pipeline
}

// decide admits the call again. A download outlives its credentials, since it will end by itself.
func (s *Stream) decide() {
	p, request := s.admitted.pipeline.Services.Current(), s.admitted.request
	s.admitted.pipeline = p
	if s.Endless {
		request.Client = new(request.Client.unidentified())
	}
	again, err := p.admitAgain(request)
	switch {
	case err == nil:
		s.revoked = s.revoked || !again.policy.Covers(s.admitted.policy)
	case problem.From(err).Code != problem.RateLimited.Code: // others' wrong passwords say nothing of this one
		s.revoked = true
	}
}

// count adds what has been read to the caller's data limit. A download that crosses it is sent whole.
func (s *Stream) count() {
	left, limited := s.admitted.countData(s.uncounted)
	s.uncounted, s.countAt = 0, meterStep
	if limited && s.Endless {
		s.spent, s.countAt = left <= 0, min(left, meterStep)
	}
}

// close accounts for a stream that is over.
func (s *Stream) close() {
	if s.uncounted > 0 {
		s.count()
	}
	if events, filtered := s.body.(*policy.Events); filtered && events.LeftOut > 0 {
		request := s.admitted.request
		s.admitted.pipeline.Services.Log().Warn("events that are no JSON object or array were left out of a stream",
			"id", string(request.Client.RequestID), "action", request.Target.String(), "count", events.LeftOut)
	}
}
