package engine

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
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
		return nil, refusal.Because(problem.WithCause(err))
	}
	if exists {
		result.claim, result.values = condition.NewFetchedClaim(jsonedit.Close(pages.list, ']')), len(pages.seen)
	}
	return result, nil
}

// claimPages collects the distinct values of a claim from the pages of its call.
type claimPages struct {
	*facts
	claim   *rules.Claim
	list    []byte          // the values so far, as an unclosed JSON list
	seen    map[string]bool // the same values
	visited map[string]bool // the requests that have been sent
	first   url.Values      // the query of the first request
}

// readAll reports false if the caller has no such claim: the call lacks one of its fields, or the backend answers 404.
func (p *claimPages) readAll(ctx context.Context) (exists bool, _ error) {
	var more []route.Param
	for {
		isFirst := len(p.visited) == 0
		page, next, err := p.read(ctx, more)
		switch {
		case err != nil:
			return false, err
		case !page.exists && isFirst:
			return false, nil
		case !page.exists:
			return false, errors.New("a later page of the claim cannot be had")
		}
		if err := p.add(page.values); err != nil || page.nextPage == "" {
			return true, err
		}
		more = next
	}
}

// read sends the claim's call with some more query parameters, and returns those that the next page needs.
func (p *claimPages) read(ctx context.Context, more []route.Param) (page Record, next []route.Param, err error) {
	action, caller := p.claim.Action, p.asker.Caller()
	admitted := p.asker.forAuthor(action, p.asker.engine.options.Policies.ForClaim(action, caller.Roles, &caller.Claims), action.ToolMethod())
	c := newCall(&admitted, &Input{Strict: true})
	defer c.release()
	c.purpose, c.claim = ForClaim, p.claim
	c.useFacts(p.facts)
	in := c.inputFrom(p.claim.Rule.Arguments, nil)
	if in == nil {
		return page, nil, nil
	}
	in.Query = more
	if err := c.check(in, nil); err != nil {
		return page, nil, unlessRefusal(err)
	}
	if p.visited[c.requestLine()] {
		return page, nil, errors.New("the link to the next page leads back to an earlier one")
	}
	if p.visited[c.requestLine()] = true; !p.shared.take(p.lookupLimit()) {
		return page, nil, p.tooManyLookups()
	}
	p.tracer.readsClaim(c)
	if page, err = p.records.Get(ctx, Permit{c.handle()}); err == nil && page.nextPage != "" {
		next, err = p.paramsOf(page.nextPage, c)
	}
	return page, next, err
}

// paramsOf returns the query parameters that turn the claim's call into the one for the next page. The link's host is never used.
// The call keeps its own fields, whatever the link says of them.
func (p *claimPages) paramsOf(link string, sent *call) (params []route.Param, err error) {
	next, err := url.Parse(link)
	if err != nil {
		return nil, fmt.Errorf("the link to the next page: %w", err)
	}
	own, _ := url.PathUnescape(sent.path())
	if next.Path != "" && !strings.HasSuffix(strings.TrimSuffix(next.Path, "/"), own) && !strings.HasSuffix(own, "/"+strings.TrimSuffix(next.Path, "/")) {
		return nil, errors.New("the link to the next page leads to another path than the claim's action has")
	}
	if p.first == nil {
		p.first, _ = sent.query()
	}
	fixed := append(sent.admitted.request.Target.Action.Rule.BoundFields(), collect.Map(p.claim.Rule.Arguments, func(a condition.Argument) iostate.Path { return a.To })...)
	given := next.Query()
	for param := range route.Params(next.RawQuery) {
		isFixed := func(field iostate.Path) bool {
			name := strings.NewReplacer("[", ".", "]", "").Replace(param.Name) + "."
			return strings.HasPrefix(name, field.String()+".")
		}
		if !slices.Equal(given[param.Name], p.first[param.Name]) && !slices.ContainsFunc(fixed, isFixed) {
			params = append(params, param)
		}
	}
	return params, nil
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
