package engine

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/rules"
)

// A condition may need a fact that only the backend has: the verdict on a parent (ALLOWED_BY), or a claim (CLAIMS).
// Conditions never wait for the backend. They note each fact that they lack, and go on as if its test had failed.
// The engine then throws that result away, fetches all the missing facts together, and evaluates again; see facts.settle.

// streamCache is how long a stream reuses the verdict on a parent, unless its ALLOWED_BY has a CACHE.
// A stream that was authorized by a lookup is authorized again at the same interval.
const streamCache = 2 * time.Second

// facts holds what one call, or one event of a stream, knows of parents and claims. It implements condition.Facts.
// It owns its memory, so it may outlive a pooled call. It is not safe for concurrent use. Its methods accept a nil receiver where they say so.
type facts struct {
	asker   Admitted // gives the app and the caller who is judged
	records Records  // nil until connect
	shared  *Lookups
	scope   *cacheScope // computed on first use
	tracer  *tracer     // nil unless the call has a Decision

	reusesVerdicts bool          // a verdict may come from the engine's cache; a write's never does
	defaultCache   time.Duration // for an ALLOWED_BY without CACHE

	claims   map[string]*fact
	verdicts map[condition.Question]*verdict
	// uncached has the questions that a condition has looked for in the engine's cache in vain. A concurrent call may cache the
	// verdict at any moment, and a condition that first lacked it and then found it would fail without asking for anything.
	uncached map[condition.Question]bool
	// usedClaims names the claims that the call's own conditions have read, as opposed to those of its parents.
	usedClaims []string

	// evaluation is the run of a condition that is under way: the call's own, or one that judges a parent.
	evaluation *evaluation
	own        evaluation
}

// evaluation collects what one run of some conditions has used, and what it lacked.
type evaluation struct {
	claims  []string   // the missing claims
	parents []*verdict // the missing verdicts
	// expires is when the first of the cached facts that were used expires. It is zero if none was used.
	expires time.Time
	// overflows says that there were too many different parents to note them all.
	overflows bool
}

func (e *evaluation) lacksFacts() bool { return len(e.claims)+len(e.parents) > 0 || e.overflows }

func (e *evaluation) reliesUntil(expires time.Time) { e.expires = earlier(e.expires, expires) }

// earlier returns the earlier of two times, where the zero time stands for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func newFacts(asker *Admitted, isRead bool) *facts {
	f := &facts{asker: *asker, reusesVerdicts: isRead}
	f.evaluation, f.asker.decision = &f.own, nil
	return f
}

// newEventFacts returns the facts for one event of a stream, or one message of a WebSocket. Each has its own limits.lookups.
func newEventFacts(asker *Admitted, records Records, isRead bool) *facts {
	f := newFacts(asker, isRead)
	f.records, f.shared, f.defaultCache = records, &Lookups{}, streamCache
	return f
}

// connect gives the facts their source. Until then, every fact is missing. f may be nil.
func (f *facts) connect(records Records) {
	if f != nil && f.records == nil {
		f.records, f.shared = records, records.Shared()
	}
}

// areMissing reports whether the current evaluation has asked for a fact, so that its result is not final. f may be nil.
func (f *facts) areMissing() bool { return f != nil && f.evaluation.lacksFacts() }

// settle calls decide until it has asked for no fact that is missing, and fetches the missing facts in between.
// It returns the last result of decide, or the error with which a fact could not be fetched. f may be nil.
func (f *facts) settle(ctx context.Context, decide func() error) error {
	for {
		if err := decide(); !f.areMissing() {
			return err
		}
		if err := f.fetch(ctx); err != nil {
			return err
		}
	}
}

// fetch gets at least one of the facts that the call's own evaluation has asked for. Usually it gets them all.
func (f *facts) fetch(ctx context.Context) error {
	missing := f.own
	f.own = evaluation{expires: missing.expires}
	for _, v := range missing.parents {
		v.lastAskedBy = nil
	}
	switch {
	case missing.overflows:
		return f.tooManyLookups()
	case missing.claims != nil:
		return f.fetchClaims(ctx, missing.claims)
	}
	return f.fetchVerdicts(ctx, missing.parents)
}

func (f *facts) relationships() *rules.Relationships { return f.asker.request.Target.App.Relationships }

// Claim implements condition.Facts.
func (f *facts) Claim(name string) (_ condition.FetchedClaim, known bool) {
	if strings.Contains(name, ".") {
		return condition.FetchedClaim{}, true // the values of a fetched claim are scalars, so nothing lies under them
	}
	claim := f.knownClaim(name)
	if claim == nil {
		return condition.FetchedClaim{}, false
	}
	f.evaluation.reliesUntil(claim.expires)
	if f.evaluation == &f.own && !slices.Contains(f.usedClaims, name) {
		f.usedClaims = append(f.usedClaims, name)
	}
	return claim.claim, true
}

// Allowed implements condition.Facts.
func (f *facts) Allowed(parent *condition.Parent, keys string) (allowed, known bool) {
	question := condition.Question{Parent: parent, Keys: keys}
	v := f.verdicts[question]
	if v == nil {
		if v = f.knownVerdict(question); v == nil {
			return false, false
		}
	}
	if v.isDecided {
		f.evaluation.reliesUntil(v.expires)
		v.isUsed = v.isUsed || f.evaluation == &f.own
		f.tracer.asked(f, question, v)
	}
	return v.allowed, v.isDecided
}

// Need implements condition.Facts.
func (f *facts) Need(questions ...condition.Question) {
	e := f.evaluation
	for _, q := range questions {
		if q.Parent == nil {
			if !slices.Contains(e.claims, q.Claim) {
				e.claims = append(e.claims, q.Claim)
			}
			continue
		}
		v := f.verdicts[q]
		if v == nil {
			// Most verdicts take a call each, so far more of them than limits.lookups cannot be had.
			if e.overflows = e.overflows || len(f.verdicts) >= questionsPerLookup*f.lookupLimit(); e.overflows {
				return
			}
			v = &verdict{Question: q}
			f.addVerdict(v)
		}
		if v.lastAskedBy != e {
			v.lastAskedBy, e.parents = e, append(e.parents, v)
			f.tracer.asked(f, q, v)
		}
	}
}

// eventJudge returns the function with which each event of the call's stream is filtered, or nil if no event needs the backend.
func (c *call) eventJudge(ctx context.Context) policy.Judge {
	if !c.policy.VariesWithBackend() {
		return nil
	}
	asker, records := c.facts.asker, c.facts.records
	return func(filter func(condition.Facts)) error {
		f := newEventFacts(&asker, records, true)
		err := f.settle(ctx, func() error {
			filter(f)
			return nil
		})
		if err != nil {
			asker.engine.options.LostEvents.Add(1)
		}
		return err
	}
}
