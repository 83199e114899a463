package h2

import "sync"

// maxIdleWorkers limits how many goroutines are kept for reuse after a burst of requests.
const maxIdleWorkers = 256

// job is work for a pooled goroutine: a Stream runs its handler, and a conn writes its output.
type job interface{ run() }

// workers is a pool of goroutines. A new goroutine would have to grow its stack several times for each request.
type workers struct {
	mu     sync.Mutex
	idle   []chan job // the inboxes of the idle goroutines, with the most recently used one last
	closed bool
}

// start runs the job on another goroutine. It never blocks.
func (w *workers) start(j job) {
	w.mu.Lock()
	defer w.mu.Unlock()
	last := len(w.idle) - 1
	if last < 0 {
		go w.work(j)
		return
	}
	w.idle[last] <- j
	w.idle = w.idle[:last]
}

func (w *workers) work(first job) {
	inbox := make(chan job, 1)
	for j := first; j != nil; j = <-inbox {
		j.run()
		if !w.keep(inbox) {
			return
		}
	}
}

func (w *workers) keep(inbox chan job) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed || len(w.idle) == maxIdleWorkers {
		return false
	}
	w.idle = append(w.idle, inbox)
	return true
}

func (w *workers) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, inbox := range w.idle {
		close(inbox)
	}
	w.idle, w.closed = nil, true
}
