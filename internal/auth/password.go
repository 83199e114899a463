package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"net/netip"
	"runtime"
	"strconv"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"
)

// maxComparisons is how many passwords may be under bcrypt or waiting for it.
const maxComparisons = 64

// attempt is a password to compare with a hash.
type attempt struct {
	user, password string
	from           netip.Addr
	hash           string
	isDecoy        bool // it fails whatever the comparison says
	isOffline      bool // only a password that is already proven passes, and no comparison is made
}

// fingerprint stands for credentials, which need not be kept.
type fingerprint [sha256.Size]byte

// comparison is one run of bcrypt, shared by the same attempts from one network.
type comparison struct {
	done chan struct{}
	err  error
}

type comparisonKey struct {
	attempt fingerprint
	from    netip.Addr
}

// passwordGuard runs bcrypt as seldom as it can, and throttles failures. It
// outlives a reload.
type passwordGuard struct {
	salt    string
	workers chan struct{}
	compare func(hash, password []byte) error

	mu       sync.Mutex
	failures *throttle
	proven   map[string]fingerprint // the last right password, by user
	running  map[comparisonKey]*comparison
}

func newPasswordGuard() *passwordGuard {
	return &passwordGuard{
		salt:     rand.Text(),
		workers:  make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)),
		compare:  bcrypt.CompareHashAndPassword,
		failures: newThrottle(),
		proven:   map[string]fingerprint{},
		running:  map[comparisonKey]*comparison{},
	}
}

func (g *passwordGuard) check(try attempt, now time.Time) error {
	text := g.salt + try.hash + ":" + strconv.Itoa(len(try.user)) + ":" + try.user + try.password
	key := comparisonKey{sha256.Sum256([]byte(text)), network(try.from)}
	shared, err := g.admit(try, key, now)
	if shared == nil {
		return err
	}
	<-shared.done
	return shared.err
}

// admit answers at once, or returns the comparison that will. Under one lock it
// counts an attempt as failed before it is tried, so concurrent ones cannot slip
// past the throttle.
func (g *passwordGuard) admit(try attempt, key comparisonKey, now time.Time) (*comparison, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if shared := g.running[key]; shared != nil && !try.isOffline {
		return shared, nil
	}
	// The throttle comes before the proven password, or a guess would be free.
	debtors := g.failures.ofPassword(key.from, try.user)
	if wait := g.failures.wait(debtors, now); wait > 0 {
		return nil, throttled(wait)
	}
	if !try.isDecoy && g.proven[try.user] == key.attempt {
		return nil, nil
	}
	if try.isOffline {
		return nil, ErrOffline
	}
	g.failures.charge(debtors, now)
	if len(g.running) >= maxComparisons {
		// The charge stays: the refusal tells that this is not the proven password.
		return nil, throttled(time.Second)
	}
	shared := &comparison{done: make(chan struct{}), err: errWrongPassword}
	g.running[key] = shared
	go g.run(try, key, shared)
	return shared, nil
}

func (g *passwordGuard) run(try attempt, key comparisonKey, shared *comparison) {
	g.workers <- struct{}{}
	right := g.compare([]byte(try.hash), []byte(try.password)) == nil && !try.isDecoy
	<-g.workers

	g.mu.Lock()
	defer g.mu.Unlock()
	if right {
		shared.err = nil
		g.proven[try.user] = key.attempt
		g.failures.refund(g.failures.ofPassword(key.from, try.user))
	}
	delete(g.running, key)
	close(shared.done)
}
