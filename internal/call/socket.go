package call

import (
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

const (
	// ReviewInterval is how often a call that goes on is decided again.
	ReviewInterval = 400 * time.Millisecond
	// idleReviewInterval is that for a socket while it carries nothing, since thousands may be idle.
	idleReviewInterval = 2 * time.Second
	// closeTimeout is how long both peers have to take a close frame and answer it.
	closeTimeout = 2 * time.Second
)

// Socket is a WebSocket to a backend, which has yet to be joined to its caller.
type Socket struct {
	Limits ws.Limits // of both peers

	backend policy.Socket
	caller  *ws.Peer

	given     input.Request // of the call that opened it
	target    string        // that the backend was sent
	terms     atomic.Pointer[terms]
	reviewing sync.Mutex
	reviewed  atomic.Pointer[time.Time]
	spare     *Client // for the next review, so that idle sockets make no garbage

	ending  sync.Once
	ended   chan struct{} // closed when both peers have been told
	cutOff  *time.Timer
	summary Summary
}

// Summary is what became of a socket.
type Summary struct {
	Code           int    // of its close frames
	Cause          string // a problem's code, unless a peer closed it
	Sent, Received int    // the messages that the backend, and the caller, got
	LeftOut        int    // the backend's that could not be filtered
}

// closing is a reason to end a socket, as both peers are told it.
type closing struct {
	ws.Closed
	own bool // the gateway's, whose reason is a problem's code
}

func closeWith(code int, kind problem.Kind) *closing {
	return &closing{ws.Closed{Code: code, Reason: kind.Code}, true}
}

func refusing(err error) *closing {
	refusal := problem.From(err)
	code := ws.Refused
	if refusal.Status >= http.StatusInternalServerError {
		code = ws.TryAgain
	}
	return closeWith(code, problem.Kind{Code: refusal.Code})
}

// Relay carries messages between the caller and the backend, each checked or filtered, until the socket has ended. It closes both.
func (s *Socket) Relay(caller *ws.Peer) Summary {
	s.caller = caller
	caller.OnPing(func(data string, isPong bool) { s.delivered(s.backend.Ping(data, isPong), backendStalled) })
	s.backend.OnPing(func(data string, isPong bool) { s.delivered(caller.Ping(data, isPong), callerStalled) })
	var running sync.WaitGroup
	running.Go(func() { s.pump(s.toCaller, s.backend.Drain, s.backend.Close) })
	stopWatching := s.watch()
	s.pump(s.toBackend, caller.Drain, caller.Close)
	running.Wait()
	stopWatching()
	s.cutOff.Stop()
	return s.summary
}

// pump passes one peer's messages on until the socket ends, and then waits for that peer to close.
func (s *Socket) pump(pass func() *closing, drain, hangUp func()) {
	defer hangUp()
	defer drain()
	defer s.endOnPanic()
	for !s.hasEnded() {
		if why := pass(); why != nil {
			s.end(why)
		}
	}
}

func (s *Socket) endOnPanic() {
	if cause := recover(); cause != nil {
		s.terms.Load().admitted.pipeline.Services.Log().Error("a socket failed", "error", problem.Panicked(cause))
		s.end(closeWith(ws.Failed, problem.Internal))
	}
}

func (s *Socket) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

// end tells both peers why the socket ends, the first time. One that neither takes nor answers that is then cut off.
func (s *Socket) end(why *closing) {
	s.ending.Do(func() {
		s.summary.Code = why.Code
		if why.own {
			s.summary.Cause = why.Reason
		}
		by := time.Now().Add(closeTimeout / 2)
		var telling sync.WaitGroup
		telling.Go(func() { s.caller.SendClose(why.Closed, by) })
		s.backend.SendClose(why.Closed, by)
		telling.Wait()
		s.cutOff = time.AfterFunc(closeTimeout/2, func() {
			s.caller.Close()
			s.backend.Close()
		})
		close(s.ended)
	})
}

var (
	callerStalled  = closeWith(ws.Refused, problem.TooSlow)
	backendStalled = closeWith(ws.Failed, problem.UpstreamTimeout)
)

// delivered reports whether a write succeeded. If its peer has closed or gone, reading from that peer finds out how.
func (s *Socket) delivered(err error, stalled *closing) bool {
	if errors.Is(err, ws.ErrStalled) {
		s.end(stalled)
	}
	return err == nil
}

// unreadable returns why a socket ends from whose peer nothing more can be read.
func unreadable(err error, stalled, malformed, gone *closing) *closing {
	if closed, ok := errors.AsType[*ws.Closed](err); ok {
		return &closing{Closed: *closed}
	}
	switch {
	case errors.Is(err, buffer.ErrTooLarge):
		return closeWith(ws.TooBig, problem.BodyTooLarge)
	case errors.Is(err, buffer.ErrOverloaded):
		return refusing(problem.Overloaded("limits.buffered"))
	case errors.Is(err, ws.ErrStalled):
		return stalled
	case errors.Is(err, ws.ErrMalformed):
		return malformed
	}
	return gone
}

// toBackend passes on one message of the caller's, or returns why the socket must end.
func (s *Socket) toBackend() *closing {
	message, err := s.caller.Read()
	if err != nil {
		why := unreadable(err, callerStalled, closeWith(ws.ProtocolError, problem.Malformed), closeWith(ws.GoingAway, problem.CallerLeft))
		if !why.own && s.terms.Load().rules.Fields != filter.Everything {
			why.Reason = "" // it is text that no list grants
		}
		return why
	}
	defer message.Release()
	if !message.Binary && !utf8.Valid(message.B) {
		return closeWith(ws.InvalidText, problem.Malformed)
	}
	t, err := s.current()
	if err == nil {
		err = t.admitted.take(1)
	}
	if err != nil {
		return refusing(err)
	}
	var fields input.Checked
	data, err := t.check(&fields, message)
	if err != nil {
		return refusing(err)
	}
	if s.delivered(s.backend.Write(data, message.Binary), backendStalled) {
		s.summary.Sent++
	}
	return nil
}

// toCaller passes on what the caller may see of one message of the backend's, or returns why the socket must end.
func (s *Socket) toCaller() *closing {
	message, err := s.backend.Read()
	defer message.Release()
	t, refusal := s.current()
	if refusal != nil {
		return refusing(refusal)
	}
	if err != nil {
		why := unreadable(err, backendStalled, closeWith(ws.Failed, problem.UpstreamUnfilterable), closeWith(ws.Failed, problem.UpstreamUnreachable))
		if !why.own {
			why.Reason = t.admitted.policy.CloseReason(message)
		}
		return why
	}
	a, room := &t.admitted, buffer.Get(message.Len())
	defer room.Release()
	if a.audited {
		a.auditDocument(a.enforced(), message.Document())
	}
	data, send, err := a.policy.Open(room.B, message)
	if err != nil {
		s.summary.LeftOut++
	}
	if !send || !s.delivered(s.caller.Write(data, message.Binary()), callerStalled) {
		return nil
	}
	s.summary.Received++
	if left, limited := a.countData(int64(len(data))); limited && left <= 0 {
		return closeWith(ws.Refused, problem.RateLimited)
	}
	return nil
}
