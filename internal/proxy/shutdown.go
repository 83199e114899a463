package proxy

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/problem"
)

const (
	// ShutdownGrace is a time margin for a shutdown. After a shutdown begins, the gateway still starts backend calls
	// for Pipeline.LongestTimeout plus ShutdownGrace, so that requests in progress can finish.
	ShutdownGrace = 5 * time.Second

	// settleTime is how long a shutdown waits after a backend call ends, so that the HTTP request can start another call or respond.
	settleTime = time.Second
)

// ErrStopping refuses a call that a stopping gateway might not be able to finish.
var ErrStopping = problem.Unavailable.New("the gateway is stopping, and did not send this call")

// Shutdown tracks running backend calls, so that the gateway can stop without leaving a write unanswered or an all-or-nothing
// batch half done.
type Shutdown struct {
	began     atomic.Pointer[time.Time]
	atBackend atomic.Int64
	lastEnded atomic.Pointer[time.Time] // when the latest backend call ended, if that was after Begin

	running context.Context // cancelled by Begin
	cancel  context.CancelFunc
}

// Begin notes that the gateway is stopping.
func (s *Shutdown) Begin() {
	s.began.CompareAndSwap(nil, new(time.Now()))
	s.cancel()
}

// OnBegin arranges for f to run when the gateway begins to stop. Calling forget cancels that.
func (s *Shutdown) OnBegin(f func()) (forget func() bool) { return context.AfterFunc(s.running, f) }

// Past reports whether the gateway has been stopping for at least d.
func (s *Shutdown) Past(d time.Duration) bool {
	began := s.began.Load()
	return began != nil && time.Since(*began) >= d
}

// Busy reports whether a shutdown should keep waiting. That is so while a write, or a call inside a batch or a chain, is at a backend,
// and for settleTime after such a call has ended.
func (s *Shutdown) Busy() bool {
	if s.atBackend.Load() > 0 {
		return true
	}
	ended := s.lastEnded.Load()
	return ended != nil && time.Since(*ended) < settleTime
}

func (s *Shutdown) enter() { s.atBackend.Add(1) }

func (s *Shutdown) leave() {
	if s.began.Load() != nil {
		s.lastEnded.Store(new(time.Now()))
	}
	s.atBackend.Add(-1)
}
