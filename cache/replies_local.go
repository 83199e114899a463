package cache

import (
	"crypto/rand"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
)

const entryOverhead = 256

type localReplies struct {
	now     func() time.Time
	entries localEntries

	mu          sync.Mutex
	generations map[string]string
}

// localEntries hides an otter.Cache, for the same reason as ownCounts.
type localEntries interface {
	GetIfPresent(key string) (localEntry, bool)
	Set(key string, e localEntry) (localEntry, bool)
	SetMaximum(bytes uint64)
	StopAllGoroutines() bool
}

type localEntry struct {
	generation, text string
	ttl              time.Duration
	expires          time.Time
}

func newLocalReplies(now func() time.Time) *localReplies {
	return &localReplies{now: now, generations: map[string]string{}, entries: otter.Must(&otter.Options[string, localEntry]{
		MaximumWeight:    defaultMaxSize,
		Weigher:          func(_ string, e localEntry) uint32 { return uint32(len(e.text) + entryOverhead) },
		ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[string, localEntry]) time.Duration { return e.Value.ttl + time.Second }),
	})}
}

func (l *localReplies) lookup(controller, key string) (lookup, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.generations[controller] == "" {
		l.generations[controller] = rand.Text()
	}
	generation := l.generations[controller]
	if e, ok := l.entries.GetIfPresent(key); ok && e.generation == generation && l.now().Before(e.expires) {
		return lookup{generation: generation, entry: e.text}, nil
	}
	l.put(controller, key, generation, fetching, claimTime)
	return lookup{generation: generation, claimed: true}, nil
}

func (l *localReplies) put(_, key, generation, entry string, ttl time.Duration) {
	l.entries.Set(key, localEntry{generation, entry, ttl, l.now().Add(ttl)})
}

func (l *localReplies) empty(controllers []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, controller := range controllers {
		delete(l.generations, controller)
	}
}

func (l *localReplies) setMaxSize(bytes int64) { l.entries.SetMaximum(uint64(bytes)) }

func (l *localReplies) close() { l.entries.StopAllGoroutines() }
