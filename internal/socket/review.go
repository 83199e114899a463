package socket

import (
	"time"

	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
)

// idleReviewInterval is how often the caller of an idle socket is authorized again.
// It is longer than proxy.ReviewInterval, since thousands of sockets may be idle.
const idleReviewInterval = 2 * time.Second

// watch ends the socket at a shutdown or when the caller loses access, even while the socket is idle. Call stop once the socket has ended.
// It uses a timer, since a goroutine's stack would add a fifth to a socket's memory.
func (s *relay) watch() (stop func()) {
	forget := s.services.Shutdown.OnBegin(func() { s.end(closeWith(ws.GoingAway, problem.Unavailable)) })
	s.reviewing.Lock()
	defer s.reviewing.Unlock()
	var timer *time.Timer
	timer = time.AfterFunc(idleReviewInterval, func() {
		defer s.endOnPanic()
		if err := s.review(); err != nil {
			s.end(s.refuse(err))
		} else {
			timer.Reset(idleReviewInterval)
		}
	})
	return func() {
		forget()
		// Wait for a running s.review to return: it reads the handshake request, whose memory is reused after this function returns.
		s.reviewing.Lock()
		defer s.reviewing.Unlock()
		timer.Stop()
	}
}

// current returns the permissions that apply to the next message. It first authorizes the caller again
// if the rules were reloaded, or if the last authorization is older than proxy.ReviewInterval.
func (s *relay) current() (*grant, error) {
	if !s.grant.Load().admitted.IsCurrent() || time.Since(*s.reviewed.Load()) > proxy.ReviewInterval {
		if err := s.review(); err != nil {
			return nil, err
		}
	}
	return s.grant.Load(), nil
}

// review authorizes the socket's caller again, and returns an error if the socket must end.
func (s *relay) review() error {
	s.reviewing.Lock()
	defer s.reviewing.Unlock()
	if s.hasEnded() {
		return problem.Unavailable.New("the socket has ended")
	}
	err := s.renewGrant()
	if err == nil {
		s.reviewed.Store(new(time.Now()))
	}
	return err
}

// renewGrant verifies the caller's credentials and checks the handshake request again under the current rules, and updates s.grant.
func (s *relay) renewGrant() error {
	was := s.grant.Load()
	if s.spare == nil {
		s.spare = &inbound.Sender{}
	}
	again, err := was.admitted.Readmit(s.spare)
	if err != nil {
		if problem.From(err).Code == problem.RateLimited.Code && was.admitted.IsCurrent() {
			// Too many failed sign-ins have blocked the check of the credentials. Other clients may be the cause, so keep the socket open.
			return nil
		}
		return err
	}
	rules, err := again.Renew(was.rules)
	if err == nil && rules != was.rules {
		s.grant.Store(&grant{again, rules})
		s.spare = nil // s.grant now points to this Sender, so the next authorization must use a new one
	}
	return err
}
