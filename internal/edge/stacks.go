package edge

import (
	"iter"
	"sync"
)

// maxIdleStacks limits how many idle coroutines are kept for reuse after a burst of requests.
const maxIdleStacks = 256

// stacks is a pool of coroutines on which requests are served. Serving a request grows a stack to 16 KiB or more.
// If an HTTP/1.1 request ran on the connection's own goroutine, every idle connection would keep that memory. If an HTTP/2 request
// ran on the new goroutine that net/http starts for it, the stack would be copied several times as it grew.
type stacks struct {
	mu     sync.Mutex
	idle   []*stack
	closed bool
}

// answerer is a request that a protocol adapter has received.
type answerer interface{ answer() }

type stack struct {
	request answerer
	resume  func() (struct{}, bool)
	stop    func()
}

// answer serves the request on a pooled coroutine, and returns when the response has been built.
func (all *stacks) answer(request answerer) {
	s := all.take()
	s.request = request
	s.resume()
	s.request = nil
	if !all.keep(s) {
		s.stop()
	}
}

func (all *stacks) take() *stack {
	all.mu.Lock()
	defer all.mu.Unlock()
	if last := len(all.idle) - 1; last >= 0 {
		s := all.idle[last]
		all.idle = all.idle[:last]
		return s
	}
	s := &stack{}
	s.resume, s.stop = iter.Pull(func(yield func(struct{}) bool) {
		for more := true; more; more = yield(struct{}{}) {
			s.request.answer()
		}
	})
	return s
}

func (all *stacks) keep(s *stack) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.closed || len(all.idle) == maxIdleStacks {
		return false
	}
	all.idle = append(all.idle, s)
	return true
}

func (all *stacks) close() {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.idle {
		s.stop()
	}
	all.idle, all.closed = nil, true
}
