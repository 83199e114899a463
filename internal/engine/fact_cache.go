package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/lib/buffer"
)

const (
	maxFactBytes  = 64 << 20
	factOverhead  = 256 // the bytes of one cached fact, besides a claim's values
	valueOverhead = 112 // the bytes of one value in a claim's index
	maxSubjects   = 1 << 17
)

// fact is a claim, or the verdict on a parent. It never changes.
type fact struct {
	claim   condition.FetchedClaim
	values  int // how many the claim has
	allowed bool
	expires time.Time
}

// cacheScope is a hash of everything about a caller that a fact may depend on. A cacheKey adds the question.
type (
	cacheScope [sha256.Size]byte
	cacheKey   [sha256.Size]byte
)

// subject identifies a caller across all of that caller's credentials.
type subject struct {
	source auth.Source
	name   string
}

// store hides an otter.Cache. Every package that can see one compiles its methods again.
type store[K comparable, V any] interface {
	GetIfPresent(K) (V, bool)
	Set(K, V) (V, bool)
	SetIfAbsent(K, V) (V, bool)
	Invalidate(K) (V, bool)
	InvalidateAll()
}

// factCache keeps claims and verdicts between requests, in bounded memory. It belongs to one Engine, so a reload empties it.
type factCache struct {
	now   func() time.Time
	facts store[cacheKey, *fact]
	loads singleflight.Group

	// generations gives each subject a number that is part of that subject's keys. Dropping the number drops all of the subject's facts,
	// those that are being fetched included. No number is used twice.
	generations    store[subject, uint64]
	lastGeneration atomic.Uint64
}

func newFactCache(now func() time.Time) *factCache {
	weigh := func(_ cacheKey, f *fact) uint32 {
		return uint32(factOverhead + 2*len(f.claim.Value()) + valueOverhead*f.values)
	}
	return &factCache{
		now:         now,
		facts:       otter.Must(&otter.Options[cacheKey, *fact]{MaximumWeight: maxFactBytes, Weigher: weigh}),
		generations: otter.Must(&otter.Options[subject, uint64]{MaximumSize: maxSubjects}),
	}
}

// get returns a fact that has not expired, or nil.
func (c *factCache) get(key cacheKey) *fact {
	if f, ok := c.facts.GetIfPresent(key); ok && c.now().Before(f.expires) {
		return f
	}
	return nil
}

func (c *factCache) put(key cacheKey, f *fact) {
	if c.now().Before(f.expires) {
		c.facts.Set(key, f)
	}
}

// load calls fetch and keeps its result. If another goroutine is already loading the key, load waits for that result, and isOwn is false.
func (c *factCache) load(key cacheKey, fetch func() (*fact, error)) (_ *fact, isOwn bool, _ error) {
	loaded, err, _ := c.loads.Do(string(key[:]), func() (any, error) {
		isOwn = true
		f, err := fetch()
		if err == nil {
			c.put(key, f)
		}
		return f, err
	})
	f, _ := loaded.(*fact)
	return f, isOwn, err
}

func (c *factCache) generationOf(caller *auth.Caller) uint64 {
	who := subject{caller.Source, caller.Subject}
	generation, ok := c.generations.GetIfPresent(who)
	if !ok {
		generation, _ = c.generations.SetIfAbsent(who, c.lastGeneration.Add(1))
	}
	return generation
}

// ForgetFactsOf drops the claims and verdicts that are cached for a caller. Call it after that caller's write, which may have changed them.
func (e *Engine) ForgetFactsOf(caller *auth.Caller) {
	if e.factCache != nil {
		e.factCache.generations.Invalidate(subject{caller.Source, caller.Subject})
	}
}

// ForgetFacts drops every cached claim and verdict.
func (e *Engine) ForgetFacts() {
	if e.factCache != nil {
		e.factCache.generations.InvalidateAll()
	}
}

// cacheKey returns the key of a fact about this call's caller. It covers all that the backend is told of the caller, and all that
// a parent's rules may read: the app, the host, the source, the subject, the roles, the claims and the credentials.
func (f *facts) cacheKey(q condition.Question) cacheKey {
	if f.scope == nil {
		f.scope = new(f.asker.cacheScope(f.records.CacheScope()))
	}
	text := append(append(make([]byte, 0, 128), f.scope[:]...), q.Claim...)
	if q.Parent != nil {
		text = fmt.Appendf(text, "\x00%s\x00%s", q.Parent, q.Keys)
	}
	return sha256.Sum256(text)
}

// cacheScope hashes the part of a cacheKey that is the same for all the facts of one call. outer is the result of Records.CacheScope.
func (a *Admitted) cacheScope(outer string) cacheScope {
	caller, room := a.Caller(), buffer.Get(2<<10)
	defer room.Release()
	text := binary.AppendUvarint(room.B, a.engine.factCache.generationOf(caller))
	text = appendDelimited(text, a.request.Target.App.Name, a.head.Prefix, outer, string(caller.Source), caller.Subject)
	text = appendDelimited(text, a.head.Scheme, a.head.Host, caller.Claims.JSON())
	for role := range caller.Roles.Given {
		text = appendDelimited(text, role)
	}
	text = appendDelimited(text, "") // ends the roles, since none is empty
	return sha256.Sum256(a.appendCredentials(text))
}

// appendDelimited appends each part after its length, so that different parts never give the same text.
func appendDelimited[T string | []byte](dst []byte, parts ...T) []byte {
	for _, part := range parts {
		dst = append(binary.AppendUvarint(dst, uint64(len(part))), part...)
	}
	return dst
}
