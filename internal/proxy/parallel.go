package proxy

import (
	"fmt"
	"sync"
	"sync/atomic"
)

// maxParallel is how many backend reads one HTTP request, such as a batch, may run at once.
const maxParallel = 16

// Parallel calls do(i) for each i from 0 to n-1, several at a time. It starts the calls in order, and starts no more once
// a call returns false. If do panics, Parallel panics on the calling goroutine.
func Parallel(n int, do func(i int) bool) {
	var next atomic.Int64
	var panicked atomic.Pointer[string]
	var workers sync.WaitGroup
	for range min(n, maxParallel) {
		workers.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					panicked.Store(new(fmt.Sprint(cause)))
				}
			}()
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if !do(i) {
					next.Store(int64(n))
				}
			}
		})
	}
	workers.Wait()
	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
}
