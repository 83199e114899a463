package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"net/netip"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
)

const (
	maxRightBytes   = 16 << 20 // of the answers that name a caller
	answerOverhead  = 512      // bytes of one, beside its claims
	maxWrongAnswers = 1 << 14
	maxWrongAge     = 10 * time.Second
	maxLookups      = 256 // under way at once
)

var errTooManyLookups = &UnavailableError{Reason: "too many credentials are waiting to be checked"}

// question is some credentials to ask about.
type question struct {
	id   fingerprint
	from netip.Addr

	// A password can be guessed, so the throttle holds it back even when it is known to be right.
	isPassword bool
	user       string
	// A session that is unknown today may be signed in tomorrow, so asking again is no new guess.
	isSession bool
	// isOffline says that only an answer that is already known may be given.
	isOffline bool
}

// asker asks. Its caller holds until that time at most, unless it is zero.
type asker func() (*Caller, time.Time, error)

type answer struct {
	caller  *Caller
	err     error
	expires time.Time
}

// answers hides an otter.Cache. Every package that can see one compiles its methods again.
type answers interface {
	GetIfPresent(fingerprint) (*answer, bool)
	Set(fingerprint, *answer) (*answer, bool)
	Invalidate(fingerprint) (*answer, bool)
}

// lookup is a question that is being asked.
type lookup struct {
	question
	charged bool // it counts as a failure, unless it turns out well
	done    chan struct{}
	answer  *answer
}

// lookups asks about each credential as seldom as it can, and throttles failures. It keeps
// no credential. Wrong answers are kept apart, so that a flood of them pushes no caller out.
type lookups struct {
	now          func() time.Time
	maxAge       time.Duration
	salt         [16]byte
	right, wrong answers

	mu       sync.Mutex
	failures *throttle
	running  map[*lookup]struct{} // every lookup that is under way
	// current holds the running lookups whose answers may be shared and kept. A lookup that expire has removed from
	// here answers only the calls that were already waiting for it.
	current map[fingerprint]*lookup
}

func newLookups(now func() time.Time, maxAge time.Duration) *lookups {
	l := &lookups{
		now: now, maxAge: maxAge, failures: newThrottle(), running: map[*lookup]struct{}{}, current: map[fingerprint]*lookup{},
		wrong: otter.Must(&otter.Options[fingerprint, *answer]{MaximumSize: maxWrongAnswers}),
		right: otter.Must(&otter.Options[fingerprint, *answer]{
			MaximumWeight: maxRightBytes,
			Weigher:       func(_ fingerprint, a *answer) uint32 { return uint32(answerOverhead + a.caller.Claims.Size()) },
		}),
	}
	_, _ = rand.Read(l.salt[:]) // it never fails
	return l
}

func (l *lookups) fingerprint(credentials []byte) (id fingerprint) {
	hash := sha256.New()
	hash.Write(l.salt[:])
	hash.Write(credentials)
	hash.Sum(id[:0])
	return id
}

// find returns the last answer, however old it is, or nil.
func (l *lookups) find(id fingerprint) *answer {
	known, ok := l.right.GetIfPresent(id)
	if !ok {
		known, _ = l.wrong.GetIfPresent(id)
	}
	return known
}

func (a *answer) holds(now time.Time) bool { return a != nil && now.Before(a.expires) }

func (l *lookups) resolve(q question, ask asker) (*Caller, error) {
	if known := l.find(q.id); (!q.isPassword || q.isOffline) && known.holds(l.now()) {
		return known.caller, known.err
	}
	if q.isOffline {
		return nil, ErrOffline
	}
	q.from = network(q.from)
	for started := time.Now(); time.Since(started) < fetchTimeout; {
		known, pending, part := l.admit(q)
		if known != nil {
			return known.caller, known.err
		}
		if part == runs {
			l.run(pending, ask)
		}
		<-pending.done
		if part != queues {
			return pending.answer.caller, pending.answer.err
		}
	}
	return nil, errTooManyLookups
}

// participation is what a call does with the lookup that admit gives it.
type participation uint8

const (
	runs   participation = iota // the lookup is new, and the call must run it
	shares                      // another call runs the lookup, for the same credentials
	queues                      // the call waits for the lookup to end, and then tries again
)

// admit answers at once, or returns a lookup to wait for: the question's, or one that is ahead of it.
func (l *lookups) admit(q question) (*answer, *lookup, participation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, known, shared := l.now(), l.find(q.id), l.current[q.id]
	isGuess := q.isPassword || shared == nil && (known == nil || known.err != nil && !q.isSession && !known.holds(now))
	if wait := l.failures.wait(q.debtors(l.failures), now); isGuess && wait > 0 {
		// Lookups count as failed until they are done, so those under way may yet make room.
		if shared != nil && shared.from == q.from && shared.charged {
			return nil, shared, shares
		}
		for ahead := range l.running {
			if ahead.from == q.from && ahead.charged {
				return nil, ahead, queues
			}
		}
		return &answer{err: throttled(wait)}, nil, 0
	}
	switch {
	case known.holds(now):
		if isGuess && known.err != nil {
			l.failures.charge(q.debtors(l.failures), now)
		}
		return known, nil, 0
	case shared != nil:
		return nil, shared, shares
	case len(l.running) >= maxLookups:
		for ahead := range l.running {
			return nil, ahead, queues
		}
	}
	if isGuess {
		l.failures.charge(q.debtors(l.failures), now)
	}
	own := &lookup{question: q, charged: isGuess, done: make(chan struct{})}
	l.running[own], l.current[q.id] = struct{}{}, own
	return nil, own, runs
}

func (q question) debtors(t *throttle) []debtor {
	if q.isPassword {
		return t.ofPassword(q.from, q.user)
	}
	return ofNetwork(q.from)
}

func (l *lookups) run(pending *lookup, ask asker) {
	got := &answer{err: errTooManyLookups} // what those who wait are told after a panic
	defer l.finish(pending, got)
	// The age counts from before the question, when the answer was surely true.
	asked := l.now()
	caller, until, err := ask()
	*got = answer{caller, err, asked.Add(l.maxAge)}
	if err != nil {
		got.expires = asked.Add(min(l.maxAge, maxWrongAge))
	} else if !until.IsZero() && until.Before(got.expires) {
		got.expires = until
	}
}

func (l *lookups) finish(pending *lookup, got *answer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current[pending.id] == pending {
		l.keep(pending.id, got)
		delete(l.current, pending.id)
	}
	if pending.charged && !IsWrong(got.err) {
		l.failures.refund(pending.debtors(l.failures))
	}
	pending.answer = got
	delete(l.running, pending)
	close(pending.done)
}

func (l *lookups) keep(id fingerprint, got *answer) {
	switch {
	case got.err == nil:
		l.right.Set(id, got)
		l.wrong.Invalidate(id)
	case IsWrong(got.err):
		l.wrong.Set(id, got)
		l.right.Invalidate(id)
	}
}

// expire makes the next call with these credentials ask again. That also holds if a lookup is under way, since its
// answer may be from before the sign-in or sign-out that led to this call.
func (l *lookups) expire(id fingerprint) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.current, id)
	if known := l.find(id); known != nil {
		l.keep(id, &answer{caller: known.caller, err: known.err})
	}
}
