package call

import (
	"fmt"
	"sync"
	"sync/atomic"
)

// maxParallel is how many inner reads of one request run at once.
const maxParallel = 16

// Parallel calls do for 0 to n-1, starting them in order, until one returns false.
// A panic in one of them is the caller's panic.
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
