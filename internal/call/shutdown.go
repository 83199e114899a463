package call

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/problem"
)

const (
	// ShutdownGrace is how much longer than limits.upstreamTimeout a gateway that is stopping starts calls.
	ShutdownGrace = 5 * time.Second

	// settleTime is enough to go from one call of a request to the next, or to its reply.
	settleTime = time.Second
)

// errStopping refuses a call that a gateway which is stopping could not see to its end.
var errStopping = problem.Unavailable.New("the gateway is stopping, and did not send this call")

// Shutdown lets a gateway stop without leaving a write unreported, or half of an atomic request standing.
type Shutdown struct {
	began     atomic.Pointer[time.Time]
	atBackend atomic.Int64
	lastEnded atomic.Pointer[time.Time] // since it began

	running context.Context // done once it has begun
	cancel  context.CancelFunc
}

// Begin notes that the gateway is stopping.
func (s *Shutdown) Begin() {
	s.began.CompareAndSwap(nil, new(time.Now()))
	s.cancel()
}

// onBegin has a function run when the gateway begins to stop, unless forget was called before.
func (s *Shutdown) onBegin(f func()) (forget func() bool) { return context.AfterFunc(s.running, f) }

// Past reports whether the gateway has been stopping for that long.
func (s *Shutdown) Past(d time.Duration) bool {
	began := s.began.Load()
	return began != nil && time.Since(*began) >= d
}

// Busy reports whether a request that may have changed something has yet to be answered.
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
