package engine

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const (
	// MaxLevels is how many parents in a row a decision may follow.
	MaxLevels = 8
	// questionsPerLookup times limits.lookups is how many different parents one call may ask about, with or without a backend call.
	questionsPerLookup = 8
)

// verdict says whether the caller would be allowed the call that an ALLOWED_BY test names, for one key.
type verdict struct {
	condition.Question
	isDecided, allowed bool
	// expires is when the verdict must no longer be relied on, because a cached fact that led to it expires. It may be zero.
	expires time.Time

	isUsed      bool        // the call's own conditions have read the verdict
	lastAskedBy *evaluation // the last evaluation that lacked the verdict

	// Once the parent's call has passed its check and its record has been read, only WHERE is left to evaluate.
	policy policy.Policy
	record *Record
}

func (f *facts) addVerdict(v *verdict) {
	if f.verdicts == nil {
		f.verdicts = map[condition.Question]*verdict{}
	}
	f.verdicts[v.Question] = v
}

// knownVerdict returns a verdict that needs no backend call, or nil. The caller's roles may rule the call out, or the verdict may be cached.
func (f *facts) knownVerdict(q condition.Question) *verdict {
	if action := f.relationships().Parent(q.Parent); action == nil || !action.View(f.asker.Caller().Roles).Permits(rules.Call) {
		return &verdict{isDecided: true}
	}
	if f.cacheTimeOf(q.Parent) == 0 || f.uncached[q] {
		return nil
	}
	if v := (&verdict{Question: q}); f.fillFromCache(v) {
		f.addVerdict(v)
		return v
	}
	if f.uncached == nil {
		f.uncached = map[condition.Question]bool{}
	}
	f.uncached[q] = true
	return nil
}

// fillFromCache decides a verdict from the engine's cache, and reports whether it could.
func (f *facts) fillFromCache(v *verdict) bool {
	if f.cacheTimeOf(v.Parent) == 0 {
		return false
	}
	if cached := f.asker.engine.factCache.get(f.cacheKey(v.Question)); cached != nil {
		v.isDecided, v.allowed, v.expires = true, cached.allowed, cached.expires
	}
	return v.isDecided
}

// cacheTimeOf returns how long this call may reuse a verdict on the parent, and may keep one for other calls.
func (f *facts) cacheTimeOf(parent *condition.Parent) time.Duration {
	switch {
	case !f.reusesVerdicts || f.records == nil:
		return 0
	case parent.Cache != nil:
		return *parent.Cache
	}
	return f.defaultCache
}

func (f *facts) decide(v *verdict, allowed bool, expires time.Time) {
	v.isDecided, v.allowed, v.expires = true, allowed, expires
	f.tracer.decided(v)
	if life := f.cacheTimeOf(v.Parent); life > 0 {
		f.asker.engine.factCache.put(f.cacheKey(v.Question), &fact{allowed: allowed, expires: earlier(f.shared.startedAt(f.now).Add(life), expires)})
	}
}

func (f *facts) now() time.Time { return f.asker.engine.options.Now() }

// fetchVerdicts reads parents, level by level, until at least one of the wanted verdicts is decided.
func (f *facts) fetchVerdicts(ctx context.Context, wanted []*verdict) error {
	// Check asks for verdicts before the facts are connected, and so without a look into the cache.
	isCached := false
	for _, v := range wanted {
		isCached = f.fillFromCache(v) || isCached
	}
	for !isCached {
		s := sweep{facts: f}
		err := s.run(wanted)
		switch {
		case err != nil:
		case s.hasDecided:
			// Decide all that the records at hand allow, since the whole response is filtered again after each return.
		case slices.ContainsFunc(wanted, func(v *verdict) bool { return v.isDecided }):
			s.release()
			return nil
		case s.claims != nil:
			err = f.fetchClaims(ctx, s.claims)
		case s.reads != nil:
			err = f.shared.readAll(ctx, f, s.reads)
		case s.isTooDeep:
			err = problem.TooMany.New("the rules would have to follow more than %d levels of parents for this call; a claim in CLAIMS can list what a caller reaches", MaxLevels)
		default:
			// Each verdict that is left waits for another of them, so the data has a cycle. Nothing outside the cycle gives access.
			for _, v := range s.waiting {
				f.tracer.foundCycle(v)
				f.decide(v, false, s.expires)
			}
			return nil
		}
		if s.release(); err != nil {
			return err
		}
	}
	return nil
}

// sweep is one breadth-first pass over some undecided verdicts, and over those that they wait for.
// It decides what it can from the records that have been read, and collects what has to be fetched next.
type sweep struct {
	*facts
	hasDecided, isTooDeep bool

	waiting []*verdict
	claims  []string
	reads   []*call
	expires time.Time // the earliest expiry of a cached fact that any of waiting has used
}

func (s *sweep) release() {
	for _, read := range s.reads {
		read.release()
	}
}

func (s *sweep) run(level []*verdict) error {
	defer func() { s.evaluation = &s.own }()
	seen := map[*verdict]bool{}
	for depth := 1; len(level) > 0; depth++ {
		var next []*verdict
		for _, v := range level {
			if seen[v] || v.isDecided {
				continue
			}
			if seen[v] = true; depth > MaxLevels {
				s.isTooDeep = true
				continue
			}
			e, readsBefore := &evaluation{}, len(s.reads)
			s.evaluation = e
			allowed, err := s.judge(v)
			switch {
			case err != nil:
				return err
			case e.overflows:
				return s.tooManyLookups()
			case !e.lacksFacts() && len(s.reads) == readsBefore:
				s.hasDecided = true
				s.decide(v, allowed, e.expires)
			default:
				s.waiting, s.claims, next = append(s.waiting, v), append(s.claims, e.claims...), append(next, e.parents...)
				s.expires = earlier(s.expires, e.expires)
			}
			v.expires = earlier(v.expires, e.expires)
		}
		level = next
	}
	return nil
}

// judge authorizes a parent's call as far as the known facts and records allow. The result is final unless judge has asked for more.
func (s *sweep) judge(v *verdict) (allowed bool, err error) {
	s.tracer.judging(v)
	if v.record == nil {
		if err := s.prepare(v); err != nil || v.record == nil {
			return false, unlessRefusal(err)
		}
	}
	s.evaluation.reliesUntil(v.expires) // the check may have used a claim
	return v.record.exists && v.policy.CanAccess(v.record.record), nil
}

// unlessRefusal returns nil for an error that only says that the caller would not be allowed a call.
func unlessRefusal(err error) error {
	if refusal, is := errors.AsType[*problem.Problem](err); is && refusal.Status < http.StatusInternalServerError {
		return nil
	}
	return err
}

// prepare takes a parent's call through the same check as any other call, and sets v.policy and v.record.
// It leaves them unset if the check needs a fact or a record that has not been fetched. A write is never sent: only its lookup is.
func (s *sweep) prepare(v *verdict) error {
	c, in, err := s.newParentCall(v.Question)
	isQueued := false
	defer func() {
		if !isQueued {
			c.release()
		}
	}()
	if in == nil || err != nil {
		return err
	}
	err = c.check(in, nil)
	if s.tracer.checked(c, err); err != nil || s.areMissing() {
		return err
	}
	if c.needsLookup() {
		if done, err := s.lookUp(c); !done || err != nil {
			return err
		}
	}
	if c.admitted.request.Writes() {
		v.policy, v.record = c.records.beforeWhere, &c.records.stored
		return nil
	}
	v.policy, v.record = c.policy, s.shared.known(c)
	s.tracer.needsRead(c, v.record)
	if isQueued = v.record == nil; isQueued {
		s.reads = append(s.reads, c)
	}
	return nil
}

// lookUp gives a parent's call its stored record, and reports whether the call may go on. A read must also be authorized against that record.
func (s *sweep) lookUp(c *call) (done bool, _ error) {
	read, err := c.newLookup(s.facts)
	if err != nil || s.areMissing() {
		read.release()
		return false, err
	}
	stored := s.shared.known(read)
	s.tracer.needsRead(read, stored)
	if stored == nil {
		s.reads = append(s.reads, read)
		return false, nil
	}
	defer read.release()
	if c.records.stored = *stored; !stored.exists || stored.record.FromList && c.checkListOfOne(read) != nil {
		return false, c.noSuchRecord()
	}
	if c.admitted.request.Writes() {
		return true, nil
	}
	err = c.authorize()
	return !s.areMissing(), err
}

// newParentCall returns the call that an ALLOWED_BY test names, under the caller's own policy. in is nil if the call cannot be made.
func (f *facts) newParentCall(q condition.Question) (c *call, in *Input, _ error) {
	action, caller := f.relationships().Parent(q.Parent), f.asker.Caller()
	method, reads := action.ParentMethod()
	admitted := f.asker.forAuthor(action, f.asker.engine.options.Policies.Bind(action, caller.Roles, &caller.Claims), method)
	c = newCall(&admitted, &Input{Strict: true})
	c.purpose, c.policy = ForParent, f.tracer.witnessed(q, c.policy)
	c.useFacts(f)
	if fault := c.policy.View().Fault; fault != nil {
		return c, nil, problem.Internal.New("the rules of %s cannot be compiled for your roles", admitted.request.Target).Because(fault)
	}
	if !reads {
		c.records.ignoresFieldRules = true // the write has only the fields that say which record it is about
	}
	arguments := q.Parent.Arguments
	if arguments == nil {
		arguments = iostate.Arguments{{To: action.RecordKey(), Field: action.RecordKey()}}
	}
	return c, c.inputFrom(arguments, slices.Collect(rawjson.Value(q.Keys).Elements())), nil
}
