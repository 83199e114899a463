package call

import (
	"time"

	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/problem"
)

// watch ends the socket at a shutdown, and when its caller may no longer have it, even while it is idle.
// It uses a timer, since a goroutine's stack would be a fifth of what a socket holds. Call stop once the socket has ended.
func (s *Socket) watch() (stop func()) {
	forget := s.terms.Load().admitted.pipeline.Services.Shutdown.onBegin(func() { s.end(closeWith(ws.GoingAway, problem.Unavailable)) })
	s.reviewing.Lock()
	defer s.reviewing.Unlock()
	var timer *time.Timer
	timer = time.AfterFunc(idleReviewInterval, func() {
		defer s.endOnPanic()
		if err := s.review(); err != nil {
			s.end(refusing(err))
		} else {
			timer.Reset(idleReviewInterval)
		}
	})
	return func() {
		forget()
		s.reviewing.Lock() // a review reads the request, whose memory is about to be used again
		defer s.reviewing.Unlock()
		timer.Stop()
	}
}

// current returns the terms for a message. None passes under rules that have been replaced, or on an old review.
func (s *Socket) current() (*terms, error) {
	p := s.terms.Load().admitted.pipeline
	if p != p.Services.Current() || time.Since(*s.reviewed.Load()) > ReviewInterval {
		if err := s.review(); err != nil {
			return nil, err
		}
	}
	return s.terms.Load(), nil
}

// review returns why the socket must end, if it must.
func (s *Socket) review() error {
	s.reviewing.Lock()
	defer s.reviewing.Unlock()
	if s.hasEnded() {
		return problem.Unavailable.New("the socket has ended")
	}
	err := s.renewTerms()
	if err == nil {
		s.reviewed.Store(new(time.Now()))
	}
	return err
}

// renewTerms admits and checks the socket's call again, under the rules and with the credentials as they are now.
// It fails if that is refused, or the caller would see less.
func (s *Socket) renewTerms() error {
	was := &s.terms.Load().admitted
	p, request := was.pipeline.Services.Current(), was.request
	if s.spare == nil {
		s.spare = &Client{}
	}
	*s.spare = request.Client.unidentified()
	request.Client = s.spare
	again, err := p.admitAgain(request)
	switch {
	case err != nil && problem.From(err).Code == problem.RateLimited.Code && p == was.pipeline:
		return nil // others' wrong passwords say nothing of this one
	case err != nil:
		return err
	case p == was.pipeline && again.policy == was.policy:
		return nil
	case !again.request.Target.Action.Rule.Socket || !again.policy.Covers(was.policy):
		return problem.Forbidden.New("the rules, or your roles, have changed")
	}
	in := &Input{Request: s.given}
	out := newOutgoing(&again, in)
	defer out.release()
	if err := out.check(in, nil); err != nil {
		return err
	}
	if string(out.request.Target) != s.target {
		return problem.Forbidden.New("the backend would now be asked for another socket")
	}
	s.terms.Store(out.terms())
	s.spare = nil // those hold it now
	return nil
}
