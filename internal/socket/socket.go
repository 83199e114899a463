// Package socket relays the messages of a WebSocket between a caller and a backend.
// The engine checks each message from the caller, and filters each message from the backend.
package socket

import (
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/transport"
)

// closeTimeout is how long both peers have to receive a close frame and answer it.
const closeTimeout = 2 * time.Second

// relay is one open WebSocket.
type relay struct {
	caller   *ws.Peer
	backend  transport.Socket
	services *proxy.Services

	grant     atomic.Pointer[grant]
	reviewing sync.Mutex
	reviewed  atomic.Pointer[time.Time]
	spare     *inbound.Sender // reused each time the credentials are verified again, so that an idle socket produces no garbage

	hasRefused atomic.Bool
	ending     sync.Once
	ended      chan struct{} // closed when both peers have been sent a close frame
	cutOff     *time.Timer
	summary    Summary

	lost     int // how many of the backend's messages could not be judged
	lastLoss error
}

// grant holds the caller's authorization and message rules, which apply until the caller is next authorized. It is immutable.
type grant struct {
	admitted proxy.Admitted
	rules    *engine.MessageRules
}

// Summary describes a socket that has ended, for the access log.
type Summary struct {
	Code           int    // the close code
	Cause          string // the gateway's error code if the gateway closed the socket, and otherwise empty
	Sent, Received int    // how many messages were delivered to the backend, and to the caller
	LeftOut        int    // how many of the backend's messages were dropped because they could not be filtered
}

// closing is the close frame that both peers get.
type closing struct {
	ws.Closed
	own bool // true if the gateway, and not a peer, closes the socket; Reason is then a problem.Kind's code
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

// refuse is like refusing, and also gives the refusal to the decision log, unless the socket is already ending.
func (s *relay) refuse(err error) *closing {
	if !s.hasEnded() && !s.hasRefused.Swap(true) {
		s.grant.Load().rules.Feed().Refuse(err)
	}
	return refusing(err)
}

// Relay carries messages between the caller and the backend until the socket ends, and then closes both connections.
func Relay(upgrade *proxy.Upgrade, caller *ws.Peer) Summary {
	s := &relay{caller: caller, backend: upgrade.Backend, services: upgrade.Admitted.Pipeline().Services, ended: make(chan struct{})}
	s.grant.Store(&grant{upgrade.Admitted, upgrade.Rules})
	// Record the last authorization as the zero time, so that the first message triggers a new one. The handshake may have been slow.
	s.reviewed.Store(new(time.Time))
	caller.OnPing(func(data string, isPong bool) { s.delivered(s.backend.Ping(data, isPong), backendStalled) })
	s.backend.OnPing(func(data string, isPong bool) { s.delivered(caller.Ping(data, isPong), callerStalled) })
	var running sync.WaitGroup
	running.Go(func() { s.pump(s.toCaller, s.backend.Drain, s.backend.Close) })
	stopWatching := s.watch()
	s.pump(s.toBackend, caller.Drain, caller.Close)
	running.Wait()
	stopWatching()
	s.cutOff.Stop()
	if s.lost > 0 {
		upgrade.Admitted.LogLost(s.lost, s.lastLoss)
	}
	return s.summary
}

// pump forwards one peer's messages until the socket ends, and then waits for that peer to close.
func (s *relay) pump(pass func() *closing, drain, hangUp func()) {
	defer hangUp()
	defer drain()
	defer s.endOnPanic()
	for !s.hasEnded() {
		if why := pass(); why != nil {
			s.end(why)
		}
	}
}

func (s *relay) endOnPanic() {
	if cause := recover(); cause != nil {
		s.services.Log().Error("a socket failed", "error", problem.Panicked(cause))
		s.end(closeWith(ws.Failed, problem.Internal))
	}
}

func (s *relay) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

// end sends both peers a close frame, and disconnects any peer that has not closed within closeTimeout. Only the first call has an effect.
func (s *relay) end(why *closing) {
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

// delivered reports whether a write to a peer succeeded, given its error. If the write timed out, it ends the socket with stalled.
// After any other error, the next read from that peer ends the socket.
func (s *relay) delivered(err error, stalled *closing) bool {
	if errors.Is(err, ws.ErrStalled) {
		s.end(stalled)
	}
	return err == nil
}

// unreadable returns the close frame with which to end the socket after a read from a peer has failed with err.
// stalled, malformed and gone are the frames for a peer that stopped sending, sent an invalid frame, or disconnected.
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

// toBackend checks and forwards one message from the caller, or returns why the socket must end.
func (s *relay) toBackend() *closing {
	message, err := s.caller.Read()
	if err != nil {
		why := unreadable(err, callerStalled, closeWith(ws.ProtocolError, problem.Malformed), closeWith(ws.GoingAway, problem.CallerLeft))
		if !why.own && !s.grant.Load().rules.AllowsAnyText() {
			why.Reason = ""
		}
		return why
	}
	defer message.Release()
	if !message.Binary && !utf8.Valid(message.B) {
		return closeWith(ws.InvalidText, problem.Malformed)
	}
	g, err := s.current()
	if err == nil {
		_, err = g.admitted.Count()
	}
	if err != nil {
		return s.refuse(err)
	}
	data, err := g.rules.Check(g.admitted.Inbound().Detached(), message.B, message.Binary)
	if err != nil {
		return s.refuse(err)
	}
	if s.delivered(s.backend.Write(data, message.Binary), backendStalled) {
		s.summary.Sent++
	}
	return nil
}

// toCaller filters and forwards one message from the backend, or returns why the socket must end.
func (s *relay) toCaller() *closing {
	message, err := s.backend.Read()
	defer message.Release()
	g, refusal := s.current()
	if refusal != nil {
		return s.refuse(refusal)
	}
	if err != nil {
		why := unreadable(err, backendStalled, closeWith(ws.Failed, problem.UpstreamUnfilterable), closeWith(ws.Failed, problem.UpstreamUnreachable))
		if !why.own {
			why.Reason = g.rules.CloseReason(message.Sealed)
		}
		return why
	}
	room := buffer.Get(message.Sealed.Len())
	defer room.Release()
	data, send, err := g.rules.Filter(g.admitted.Inbound().Detached(), room.B, message.Sealed)
	switch {
	case errors.Is(err, engine.ErrNotLogged):
		return refusing(err)
	case errors.Is(err, engine.ErrLostMessage):
		s.lost, s.lastLoss = s.lost+1, err
		s.services.LostEvents.Add(1)
	case err != nil:
		s.summary.LeftOut++
	}
	if !send || !s.delivered(s.caller.Write(data, message.Sealed.Binary), callerStalled) {
		return nil
	}
	s.summary.Received++
	if left, limited := g.admitted.CountData(int64(len(data))); limited && left <= 0 {
		return closeWith(ws.Refused, problem.RateLimited)
	}
	return nil
}
