package auth

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/time/rate"
)

const (
	jwksMaxAge     = 5 * time.Minute
	jwksRetryAfter = 30 * time.Second // a failed fetch

	// Anyone can send an unknown kid, so the fetches that it causes are rationed.
	unknownKeyBurst    = 2
	unknownKeyInterval = 2 * time.Second
)

// keySet is the keys of one fetch. A nil set has never been fetched.
type keySet struct{ keys []*key }

func (s *keySet) has(id string) bool {
	return s != nil && slices.ContainsFunc(s.keys, func(k *key) bool { return k.id == id })
}

// signer tries the keys of that id, or all of them for a token that names none.
func (s *keySet) signer(id string, token *jwt.Token) (*key, error) {
	if s == nil {
		return nil, errUnknownKey
	}
	named := slices.DeleteFunc(slices.Clone(s.keys), func(k *key) bool { return id != "" && k.id != "" && k.id != id })
	if len(named) == 0 {
		return nil, errUnknownKey
	}
	return signerAmong(named, token)
}

// jwks is the keys that one URL publishes. It outlives a reload, so the clock
// and the log are its caller's.
type jwks struct {
	url                 string // if it is empty, discovery has it
	discovery           *discovery
	current             atomic.Pointer[keySet]
	isDiscoveryDocument atomic.Bool  // the last fetch found one at the URL
	staleAt             atomic.Int64 // Unix seconds

	mu       sync.Mutex
	fetching chan struct{} // closed when the fetch ends; nil between fetches
	ration   *rate.Limiter
}

func newJWKS(url string, discovery *discovery) *jwks {
	return &jwks{url: url, discovery: discovery, ration: rate.NewLimiter(rate.Every(unknownKeyInterval), unknownKeyBurst)}
}

var (
	errKeysUnavailable = &UnavailableError{Reason: "the identity provider's keys cannot be fetched"}
	errKeysMisplaced   = &UnavailableError{Reason: "the identity provider's keys cannot be fetched: jwksUrl names its discovery document"}
)

// signer returns the key that signed a token, and fetches the keys if it may be a new one.
func (j *jwks) signer(token *jwt.Token, now time.Time, log *slog.Logger) (*key, error) {
	j.refreshIfStale(now, log)
	id, _ := token.Header["kid"].(string)
	held := j.current.Load()
	signer, err := held.signer(id, token)
	// With no kid, a signature that fails is the only sign of a new key.
	if err == nil || id != "" && held.has(id) {
		return signer, err
	}
	switch fetched := j.refreshFor(id, now, log); {
	case fetched == nil && j.isDiscoveryDocument.Load():
		return nil, errKeysMisplaced
	case fetched == nil:
		return nil, errKeysUnavailable
	case fetched != held:
		return fetched.signer(id, token)
	}
	return nil, err
}

// refreshIfStale never waits: the old keys serve until the new ones come.
func (j *jwks) refreshIfStale(now time.Time, log *slog.Logger) {
	if now.Unix() < j.staleAt.Load() || j.current.Load() == nil {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.fetching == nil && now.Unix() >= j.staleAt.Load() {
		j.startFetch(now, log)
	}
}

// refreshFor waits for a fetch that may bring a key, if the ration allows one.
func (j *jwks) refreshFor(id string, now time.Time, log *slog.Logger) *keySet {
	before := j.current.Load()
	joined := j.awaitFetch(id, now, log)
	// A fetch that was already under way may be older than the key.
	if after := j.current.Load(); joined && after != before && id != "" && !after.has(id) {
		j.awaitFetch(id, now, log)
	}
	return j.current.Load()
}

func (j *jwks) awaitFetch(id string, now time.Time, log *slog.Logger) (joined bool) {
	j.mu.Lock()
	joined = j.fetching != nil
	arrived := id != "" && j.current.Load().has(id)
	if !joined && !arrived && j.ration.AllowN(now, 1) {
		j.startFetch(now, log)
	}
	done := j.fetching
	j.mu.Unlock()
	if done != nil {
		<-done
	}
	return joined
}

// startFetch needs j.mu held.
func (j *jwks) startFetch(now time.Time, log *slog.Logger) {
	j.fetching = make(chan struct{})
	j.staleAt.Store(now.Add(jwksRetryAfter).Unix())
	go func() {
		keys, err := j.fetch(now, log)
		if err != nil {
			log.Warn("cannot fetch the JWKS; the keys from before stay in use", "error", err)
		}
		j.isDiscoveryDocument.Store(errors.Is(err, errDiscoveryDocument))
		j.mu.Lock()
		defer j.mu.Unlock()
		if err == nil {
			j.replace(keys)
			j.staleAt.Store(now.Add(jwksMaxAge).Unix())
		}
		close(j.fetching)
		j.fetching = nil
	}()
}

func (j *jwks) fetch(now time.Time, log *slog.Logger) ([]*key, error) {
	if j.url != "" {
		return fetchKeys(j.url, log)
	}
	address, err := j.discovery.keysURL(now)
	if err != nil {
		return nil, err
	}
	return fetchKeys(address, log)
}

// replace keeps the identity of each key that stays, and with it the tokens that
// are remembered under it.
func (j *jwks) replace(keys []*key) {
	if old := j.current.Load(); old != nil {
		for _, k := range old.keys {
			if i := slices.IndexFunc(keys, k.equal); i >= 0 {
				keys[i] = k
			} else {
				k.withdrawn.Store(true)
			}
		}
	}
	j.current.Store(&keySet{keys})
}
