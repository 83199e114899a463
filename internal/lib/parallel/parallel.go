// Package parallel runs a bounded number of calls at a time.
package parallel

import (
	"fmt"
	"sync"
	"sync/atomic"
)

// Max is how many backend reads one HTTP request, such as a batch, may run at once.
const Max = 16

// Run calls do(i) for each i from 0 to n-1, several at a time. It starts the calls in order, and starts no more once
// a call returns false. If do panics, Run panics on the calling goroutine.
func Run(n int, do func(i int) bool) {
	var next atomic.Int64
	var panicked atomic.Pointer[string]
	var workers sync.WaitGroup
	for range min(n, Max) {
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
