package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

const (
	maxClaimValues = 10_000
	maxClaimSize   = configs.Size(2 << 20)
)

// knownClaim returns a claim that needs no backend call, or nil: this call, its request or the engine's cache may have the claim.
func (f *facts) knownClaim(name string) *fact {
	if f.claims[name] != nil || f.records == nil {
		return f.claims[name]
	}
	claim := f.shared.claim(name)
	if f.asker.Caller() == auth.Anonymous {
		claim = &fact{}
	} else if claim == nil {
		claim = f.asker.engine.factCache.get(f.cacheKey(condition.Question{Claim: name}))
	}
	if claim != nil {
		f.keepClaim(name, claim)
	}
	return claim
}

func (f *facts) keepClaim(name string, claim *fact) {
	if f.claims == nil {
		f.claims = map[string]*fact{}
	}
	f.claims[name] = claim
	f.shared.keepClaim(name, claim)
	f.tracer.gotClaim(name, claim)
}

// fetchClaims makes the named claims known. Concurrent calls of one caller share the backend calls for a claim.
func (f *facts) fetchClaims(ctx context.Context, names []string) error {
	for _, name := range names {
		for f.knownClaim(name) == nil {
			claim, isOwn, err := f.asker.engine.factCache.load(f.cacheKey(condition.Question{Claim: name}), func() (*fact, error) {
				// Other calls may be waiting for the claim, so the backend call goes on even if this caller disconnects.
				return f.loadClaim(context.WithoutCancel(ctx), f.relationships().Claim(name))
			})
			if err == nil {
				f.keepClaim(name, claim)
			} else if isOwn || problem.From(err).Code != problem.TooMany.Code { // another request's limit is not this one's
				return err
			}
		}
	}
	return nil
}

// loadClaim asks the backend for every page of a claim's values.
func (f *facts) loadClaim(ctx context.Context, claim *rules.Claim) (*fact, error) {
	if cached := f.knownClaim(claim.Rule.Name.Text); cached != nil {
		return cached, nil // another call has fetched it a moment ago
	}
	result := &fact{expires: f.now().Add(claim.Rule.Cache)}
	for _, name := range claim.Reads() {
		if needed := f.relationships().Claim(name); needed != nil {
			if err := f.fetchClaims(ctx, []string{needed.Rule.Name.Text}); err != nil {
				return nil, err
			}
			result.expires = earlier(result.expires, f.claims[needed.Rule.Name.Text].expires)
		}
	}
	pages := claimPages{facts: f, claim: claim, list: []byte{'['}, seen: map[string]bool{}, visited: map[string]bool{}}
	exists, err := pages.readAll(ctx)
	if err != nil && problem.From(err).Code == problem.TooMany.Code {
		return nil, err
	} else if err != nil {
		refusal := problem.Unavailable.New("the backend did not give your claim %s; try again shortly", claim.Rule.Name.Text)
		refusal.RetryAfter = time.Second
		return nil, refusal.Because(claimFailure{err})
	}
	if exists {
		result.claim, result.values = condition.NewFetchedClaim(jsonedit.Close(pages.list, ']')), len(pages.seen)
	}
	return result, nil
}

// claimFailure is why a claim could not be fetched. Unlike a problem, it spells its own cause, and it unwraps to both.
type claimFailure struct{ error }

func (e claimFailure) Error() string { return problem.WithCause(e.error).Error() }

func (e claimFailure) Unwrap() []error { return []error{e.error, problem.WithCause(e.error)} }

// claimPages collects the distinct values of a claim from the pages of its call.
type claimPages struct {
	*facts
	claim   *rules.Claim
	list    []byte          // the values so far, as an unclosed JSON list
	seen    map[string]bool // the same values
	visited map[string]bool // the requests that have been sent
}

// readAll reports false if the caller has no such claim: the call lacks one of its fields, or the backend answers 404.
func (p *claimPages) readAll(ctx context.Context) (exists bool, _ error) {
	action, caller := p.claim.Action, p.asker.Caller()
	admitted := p.asker.forAuthor(action, p.asker.engine.options.Policies.ForClaim(action, caller.Roles, &caller.Claims), action.ToolMethod())
	c := newCall(&admitted, &Input{Strict: true})
	defer c.release()
	c.purpose, c.claim = ForClaim, p.claim
	c.useFacts(p.facts)
	in := c.inputFrom(p.claim.Rule.Arguments, nil)
	if in == nil {
		return false, nil
	}
	if err := c.check(in, nil); err != nil && problem.From(err).Code == problem.TooMany.Code {
		return false, errors.New(problem.From(err).Detail) // the caller has the claim, but its call is too large to make
	} else if err != nil {
		return false, unlessRefusal(err)
	}
	for first := string(c.target); ; {
		page, err := p.read(ctx, c)
		switch {
		case err != nil:
			return false, err
		case !page.exists && len(p.visited) == 1:
			return false, nil
		case !page.exists:
			return false, errors.New("a later page of the claim cannot be had")
		}
		if err := p.add(page.values); err != nil || page.nextPage == "" {
			return true, err
		}
		if c.target, err = nextTarget(p.claim, first, page.nextPage); err != nil {
			return false, err
		}
	}
}

// read sends the claim's call for one page.
func (p *claimPages) read(ctx context.Context, c *call) (Record, error) {
	if p.visited[c.requestLine()] {
		return Record{}, errors.New("the link to the next page leads back to an earlier one")
	}
	if p.visited[c.requestLine()] = true; !p.shared.take(p.lookupLimit()) {
		return Record{}, p.tooManyLookups()
	}
	p.tracer.readsClaim(c)
	return p.records.Get(ctx, Permit{c.handle()})
}

func (p *claimPages) add(values []rawjson.Value) error {
	for _, value := range values {
		if !p.seen[string(value)] {
			p.seen[string(value)], p.list = true, append(append(p.list, value...), ',')
		}
		if len(p.seen) > maxClaimValues || len(p.list) > int(maxClaimSize) {
			return fmt.Errorf("the claim has over %d values, or over %v", maxClaimValues, maxClaimSize)
		}
	}
	return nil
}
