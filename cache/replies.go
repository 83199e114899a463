package cache

import (
	"cmp"
	"time"
)

const (
	// MaxReply is the largest reply that is cached, in bytes.
	MaxReply = 4 << 20

	defaultMaxSize = 64 << 20

	claimTime = 5 * time.Second // how long others wait for the one who is fetching
	passTime  = time.Second     // how long they do not, after a reply that could not be cached
	maxPause  = 40 * time.Millisecond
)

// An entry is a reply, or one of these.
const (
	fetching = ""
	pass     = "-"
)

// Replies caches replies by controller. Each controller has a generation, a
// random name that a write throws away. An entry counts only under the
// generation in which its fetch began, so a read that overlaps a write cannot
// bring a stale reply back.
type Replies struct{ store replyStore }

type replyStore interface {
	// lookup returns the entry, or else claims it by storing fetching.
	lookup(controller, key string) (found lookup, err error)
	put(controller, key, generation, entry string, ttl time.Duration)
	empty(controllers []string)
	setMaxSize(bytes int64)
	close()
}

type lookup struct {
	generation, entry string
	claimed           bool
}

// NewReplies returns a cache in Redis, or with nil on this node.
func NewReplies(r *Redis, now func() time.Time) *Replies {
	if r == nil {
		return &Replies{newLocalReplies(now)}
	}
	return &Replies{newSharedReplies(r)}
}

// Fetch returns the cached reply with that Digest. If there is none it calls
// fetch, once for all who ask meanwhile, and returns nothing. fetch returns
// what may be cached, or nothing.
func (c *Replies) Fetch(controller, key string, ttl time.Duration, fetch func() string) (cached string) {
	return c.FetchWithLife(controller, key, func() (string, time.Duration) { return fetch(), ttl })
}

// FetchWithLife is Fetch for replies that each say how long they may be kept.
func (c *Replies) FetchWithLife(controller, key string, fetch func() (string, time.Duration)) (cached string) {
	found, err := c.store.lookup(controller, key)
	for pause, start := time.Millisecond, time.Now(); err == nil && !found.claimed && found.entry == fetching && time.Since(start) < claimTime; {
		time.Sleep(pause)
		pause = min(2*pause, maxPause)
		found, err = c.store.lookup(controller, key)
	}
	if err == nil && found.entry != fetching && found.entry != pass {
		return found.entry
	}
	switch fresh, ttl := fetch(); {
	case err != nil:
	case fresh != "" && len(fresh) <= MaxReply:
		c.store.put(controller, key, found.generation, fresh, ttl)
	default:
		c.store.put(controller, key, found.generation, pass, passTime)
	}
	return ""
}

// Empty forgets the replies of those controllers, on every node.
func (c *Replies) Empty(controllers ...string) { c.store.empty(controllers) }

// SetMaxSize bounds the bytes of all cached replies. Zero is the default, 64 MiB.
func (c *Replies) SetMaxSize(bytes int64) { c.store.setMaxSize(cmp.Or(bytes, defaultMaxSize)) }

// Close stops the upkeep of the cache.
func (c *Replies) Close() { c.store.close() }
