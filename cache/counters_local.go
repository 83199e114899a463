package cache

import (
	"time"

	"github.com/maypok86/otter/v2"
)

const maxLocalCounters = 100_000

// ownCounts is what this node has counted or been told.
// It is an interface because every package that can see an otter.Cache compiles its methods again.
type ownCounts interface {
	last(name string) window
	take(name string, amount, limit int64, length time.Duration, now time.Time) Count
	note(name string, seen window)
	close()
}

type window struct {
	count       int64
	left        time.Duration // when it was last written
	ends        time.Time
	endsInRedis time.Time // by the real clock
}

type localCounts struct{ windows *otter.Cache[string, window] }

func newLocalCounts() ownCounts {
	return localCounts{otter.Must(&otter.Options[string, window]{
		MaximumSize:      maxLocalCounters,
		ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[string, window]) time.Duration { return e.Value.left + time.Second }),
	})}
}

func (l localCounts) last(name string) window {
	w, _ := l.windows.GetIfPresent(name)
	return w
}

func (l localCounts) take(name string, amount, limit int64, length time.Duration, now time.Time) Count {
	var count Count
	l.windows.Compute(name, func(w window, _ bool) (window, otter.ComputeOp) {
		if !now.Before(w.ends) {
			w = window{ends: now.Add(length), endsInRedis: time.Now().Add(length)}
		}
		if count.Taken = amount <= limit-w.count; count.Taken {
			w.count += amount
		}
		w.left = w.ends.Sub(now)
		count.Used, count.Reset = w.count, w.left
		return w, otter.WriteOp
	})
	return count
}

// note keeps Redis's count here too, so that an outage does not hand out a fresh allowance. Replies may come out of order.
func (l localCounts) note(name string, seen window) {
	l.windows.Compute(name, func(known window, _ bool) (window, otter.ComputeOp) {
		if known.count > seen.count && time.Until(known.endsInRedis) >= tooLateToRestore {
			return known, otter.CancelOp
		}
		return seen, otter.WriteOp
	})
}

func (l localCounts) close() { l.windows.StopAllGoroutines() }
