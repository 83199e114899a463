package engine

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/parallel"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// Subscriber is one webhook subscription, with the policies of the caller who subscribed.
type Subscriber struct {
	ID string
	// Policies holds two sets of the subscriber's permissions: one in the API version subscribed to, and one in the version that was called.
	Policies [2]policy.Policy
	Version  int // the API version of the action that was called
	// Asker makes the backend calls that judge the subscriber. It is nil unless one of Policies asks the backend.
	Asker *Asker

	// Filter sets the fields below.
	Data      []byte              // the response with only the fields that both Policies allow, or nil if nothing is left
	Shown     *disclosure.Account // the account of Data, or nil if the call is not logged
	RequestID string              // the id of the call's request, if the call is logged
	Grounds   *Grounds            // what the backend said that Data depends on, or nil
	Lost      error               // why the event could not be judged, and so must not be sent
}

// selectSubscribers returns the webhook subscribers who may access the record that the call read or wrote, and those for whom
// that could not be found out. It sets each one's Data to the part of the response that the subscriber may see.
func (c *call) selectSubscribers(subscribers []Subscriber, response policy.Document) (selected []Subscriber) {
	type event struct {
		data    []byte
		shown   *disclosure.Account
		allowed bool
	}
	completed := policy.Call{Request: &c.fields, Reply: response}
	if c.records != nil {
		completed.Stored = c.records.stored.record
	}
	var key string
	if c.decision.isLogged() {
		key = cmp.Or(c.policy.KeyOf(completed.Stored), c.requestKey())
	}
	// judge is safe for concurrent use.
	judge := func(policies []policy.Policy) (e event) {
		if !c.decision.isLogged() {
			e.data, e.allowed = policy.FilterWebhook(completed, policies...)
			return e
		}
		e.data, e.shown, e.allowed = policy.AccountWebhook(completed, policies...)
		if e.shown.NameRest(func() string { return key }); e.shown == nil {
			e.shown = &disclosure.Account{}
		}
		return e
	}
	events := map[[2]policy.Policy]event{}
	var asking []Subscriber
	for _, s := range subscribers {
		if c.decision.isLogged() {
			s.RequestID = c.decision.RequestID
		}
		if s.Asker != nil {
			asking = append(asking, s)
			continue
		}
		e, done := events[s.Policies]
		if !done {
			e = judge(s.Policies[:])
			events[s.Policies] = e
		}
		if s.Data, s.Shown = e.data, e.shown; e.allowed {
			selected = append(selected, s)
		}
	}
	allowed := make([]bool, len(asking))
	var timedOut atomic.Pointer[error]
	parallel.Run(len(asking), func(i int) bool {
		s := &asking[i]
		if cause := timedOut.Load(); cause != nil {
			s.Lost = *cause // the writer is waiting, and must not wait out a timeout for each subscriber
			return true
		}
		// The writer's context is not used: its values may identify the writer to an in-process handler, and the event has
		// happened whether or not the writer is still connected.
		s.Grounds, s.Lost = s.Asker.Judge(context.Background(), s.Policies[:], func(policies []policy.Policy) {
			e := judge(policies)
			s.Data, s.Shown, allowed[i] = e.data, e.shown, e.allowed
		})
		if isTimeout(s.Lost) {
			timedOut.Store(new(s.Lost))
		}
		return true
	})
	for i, s := range asking {
		if allowed[i] || s.Lost != nil {
			selected = append(selected, s)
		}
	}
	return selected
}

// isTimeout reports whether a parent or a claim could not be fetched because the backend did not answer in time.
func isTimeout(err error) bool {
	if err == nil {
		return false
	}
	failure, is := errors.AsType[*problem.Problem](err)
	return is && (failure.Code == problem.UpstreamTimeout.Code || isTimeout(failure.Cause))
}

// Asker asks the backend about the parents and claims of a webhook subscriber, for one event. Its calls carry the app's headers and
// the subscriber's identity, and no credentials. It is not safe for concurrent use.
type Asker struct{ facts *facts }

// NewAsker returns the Asker for a subscriber to an action. head and sender stand for a request that the subscriber never made.
func (e *Engine) NewAsker(head *inbound.Head, sender *inbound.Sender, target route.Target, records Records) *Asker {
	asker := Admitted{engine: e, app: e.apps[target.App.Name], head: head, sender: sender, request: Request{Target: target, Method: http.MethodGet}}
	f := newFacts(&asker, true)
	f.connect(records)
	return &Asker{f}
}

// Grounds is what the backend said of a subscriber when a webhook event was filtered. A stored event keeps its Grounds, since the
// filtered data may lack the fields that were tested. The event is sent only while they still hold.
type Grounds struct {
	// Until is how long they need not be verified.
	Until time.Time `json:"until"`
	// Parents has the keys of the parents that the subscriber was allowed, by the text of their ALLOWED_BY.
	Parents map[string][]string `json:"parents,omitempty"`
	// Claims has a hash of the values of each claim that was read.
	Claims map[string]string `json:"claims,omitempty"`
	// Site is where the event happened. A backend that serves several sites has other records at each.
	Site inbound.Site `json:"site,omitzero"`
}

// Judge calls decide with the policies, until its result depends on no missing fact. It returns the facts that were used, or nil if none were.
func (a *Asker) Judge(ctx context.Context, policies []policy.Policy, decide func([]policy.Policy)) (*Grounds, error) {
	f := a.facts
	policies = slices.Compact(slices.Clone(policies))
	for i := range policies {
		policies[i] = policies[i].WithFacts(f)
	}
	err := f.settle(ctx, func() error {
		decide(policies)
		return nil
	})
	if err != nil || len(f.claims)+len(f.verdicts) == 0 {
		return nil, err
	}
	grounds := &Grounds{Until: earlier(f.now().Add(streamCache), f.own.expires), Parents: map[string][]string{}, Claims: map[string]string{}}
	grounds.Site = f.asker.head.Site()
	for _, v := range f.verdicts {
		if v.isUsed && v.allowed {
			grounds.Parents[v.Parent.String()] = append(grounds.Parents[v.Parent.String()], v.Keys)
		}
	}
	for name, claim := range f.claims {
		if slices.Contains(f.usedClaims, name) {
			grounds.Claims[name] = hashOfValues(claim.claim.Value())
		}
	}
	return grounds, nil
}

// hashOfValues does not depend on the order of a claim's values.
func hashOfValues(list rawjson.Value) string {
	hash := sha256.New()
	for _, value := range slices.SortedFunc(list.Elements(), slices.Compare) {
		hash.Write(value)
		hash.Write([]byte{0})
	}
	hash.Write(list[:min(len(list), 1)]) // tells an empty list from a missing claim
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

// Holds reports whether the backend still says what it did when an event was filtered.
func (a *Asker) Holds(ctx context.Context, grounds *Grounds) (holds bool, _ error) {
	f := a.facts
	if f.now().Before(grounds.Until) {
		return true, nil
	}
	err := f.settle(ctx, func() error {
		holds = true
		for name, hash := range grounds.Claims {
			holds = f.relationships().Claim(name) != nil && hashOfValues(f.needClaim(name)) == hash && holds
		}
		for text, all := range grounds.Parents {
			parent := f.relationships().ParentNamed(text)
			for _, keys := range all {
				holds = parent != nil && f.needVerdict(condition.Question{Parent: parent, Keys: keys}) && holds
			}
		}
		return nil
	})
	return holds, err
}

// needClaim returns a claim's value, and asks for the claim if it is not known yet.
func (f *facts) needClaim(name string) rawjson.Value {
	claim, known := f.Claim(name)
	if !known {
		f.Need(condition.Question{Claim: name})
	}
	return claim.Value()
}

// needVerdict returns the verdict on a parent, and asks for the verdict if it is not known yet.
func (f *facts) needVerdict(q condition.Question) bool {
	allowed, known := f.Allowed(q.Parent, q.Keys)
	if !known {
		f.Need(q)
	}
	return allowed
}

// CheckSubscription refuses a subscription whose events could not be judged as the subscriber. The gateway keeps no credentials, so that
// is so if the rules ask the backend, and the backend needs the caller's credentials to answer. asker is the subscriber's Asker.
func (a *Admitted) CheckSubscription(asker *Asker) error {
	view, hasCredentials := a.enforced().policy.View(), len(a.appendCredentials(nil)) > 0
	// An in-process handler may also know the caller by the request's context, or by a client certificate.
	if !view.Needs.Backend() || !hasCredentials && !a.app.usesHandler {
		return nil
	}
	refusal := problem.Forbidden.New("the events of %s are judged by asking the backend, which needs your credentials for that, "+
		"and a subscription keeps none", a.request.Target)
	if hasCredentials && a.Caller().Source == auth.FromBackend {
		return refusal
	}
	// The backend gets the caller's token, and may or may not need it. So try each call once without the token.
	f := asker.facts
	try := func(ask func()) error {
		err := f.settle(context.Background(), func() error {
			ask()
			return nil
		})
		if err == nil {
			return nil
		}
		status, _ := errors.AsType[statusError](problem.From(err).Cause)
		if status == http.StatusUnauthorized || status == http.StatusForbidden || status/100 == 3 { // a redirect leads to a sign-in page
			return refusal
		}
		return err
	}
	for _, name := range view.Needs.Claims {
		if err := try(func() { f.needClaim(name) }); err != nil {
			return err
		}
	}
	for _, where := range a.request.Target.Action.Conditions() {
		for _, parent := range where.Parents() {
			// The key is made up, so a backend that has answered may have failed on the key alone.
			if err := try(func() { f.needVerdict(parent.ExampleQuestion()) }); errors.Is(err, refusal) || err != nil && isOutage(err) {
				return err
			}
		}
	}
	return nil
}

// isOutage reports whether a call failed for a reason that has nothing to do with its request.
func isOutage(err error) bool {
	failure := problem.From(err)
	return failure.Status == http.StatusServiceUnavailable || failure.Status == http.StatusGatewayTimeout || failure.Code == problem.UpstreamUnreachable.Code
}
