package auth

import (
	"hash/maphash"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

const (
	cacheSlots = 1 << 17
	cacheWays  = 8        // the slots that one token may take: a cache line of pointers
	cacheBytes = 64 << 20 // of tokens and their claims
	hashedTail = 32       // bytes of the signature, which is as good as random
)

// verifiedToken is a token that passed every check.
type verifiedToken struct {
	hash    uint64
	text    string
	expires time.Time
	issuer  *issuer
	signer  *key
	caller  *Caller
}

func (t *verifiedToken) size() int { return len(t.text) + t.caller.Claims.Size() }

func (t *verifiedToken) holds(now time.Time) bool {
	return now.Before(t.expires) && !t.signer.withdrawn.Load()
}

// tokenCache is a fixed table that readers neither lock nor write to. Only
// verified tokens enter, so a stranger cannot push anything out.
type tokenCache struct {
	seed  maphash.Seed
	slots [cacheSlots]atomic.Pointer[verifiedToken]

	mu    sync.Mutex
	bytes int
	hand  int // the next slot to give way when the bytes are over their budget
}

func newTokenCache() *tokenCache { return &tokenCache{seed: maphash.MakeSeed()} }

func (c *tokenCache) ways(hash uint64) []atomic.Pointer[verifiedToken] {
	first := hash % (cacheSlots / cacheWays) * cacheWays
	return c.slots[first : first+cacheWays]
}

func (c *tokenCache) find(token []byte) *verifiedToken {
	hash := maphash.Bytes(c.seed, token[max(0, len(token)-hashedTail):])
	ways := c.ways(hash)
	for i := range ways {
		// The comparison need not take constant time: only one who has the
		// signature gets past the hash.
		if t := ways[i].Load(); t != nil && t.hash == hash && t.text == string(token) {
			return t
		}
	}
	return nil
}

func (c *tokenCache) add(t *verifiedToken, now time.Time) {
	t.hash = maphash.String(c.seed, t.text[max(0, len(t.text)-hashedTail):])
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(c.slotFor(t, now), t)
	for c.bytes > cacheBytes {
		c.put(&c.slots[c.hand], nil)
		c.hand = (c.hand + 1) % cacheSlots
	}
}

// slotFor prefers the token's own slot, then one of no use, then any.
func (c *tokenCache) slotFor(t *verifiedToken, now time.Time) *atomic.Pointer[verifiedToken] {
	ways := c.ways(t.hash)
	choice := rand.IntN(cacheWays)
	for i := cacheWays - 1; i >= 0; i-- {
		switch held := ways[i].Load(); {
		case held != nil && held.hash == t.hash:
			return &ways[i]
		case held == nil || !held.holds(now):
			choice = i
		}
	}
	return &ways[choice]
}

func (c *tokenCache) put(slot *atomic.Pointer[verifiedToken], t *verifiedToken) {
	if old := slot.Swap(t); old != nil {
		c.bytes -= old.size()
	}
	if t != nil {
		c.bytes += t.size()
	}
}
