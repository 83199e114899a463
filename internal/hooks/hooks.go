// Package hooks tells subscribers of successful calls, at least once.
package hooks

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/parallel"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// The versions of what is stored.
const (
	format = 1 // of hooks.db, and of an event without grounds
	// An event with grounds has a format of its own, since a node that would ignore them must not send it.
	groundedEventFormat = 2

	subscriptionFormat      = 2
	firstSubscriptionFormat = 1 // which has no claims
)

const (
	maxData = 4 << 20
	// A larger event stays on its node. Giving it to Redis would take longer than a call may wait, and hold up every other.
	maxSharedData = 512 << 10
)

// Options is what a Service needs of its gateway.
type Options struct {
	Redis    *cache.Redis // or nil
	StateDir string
	Node     string
	Current  func() *proxy.Pipeline
	Log      func() *slog.Logger
	Dial     func(ctx context.Context, network, address string) (net.Conn, error)
	Resolve  func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// store keeps events. cache.Queues says what each method does.
type store interface {
	Due() ([]string, error)
	Claim(id string, most int) ([]cache.Claimed, error)
	Finish(id, ticket string, retry []byte, wait time.Duration) error
	Record(id string, outcome []byte) error
	Status(id string) ([]byte, error)
}

// Service keeps subscriptions and sends their events. In a fleet they live in
// Redis. The disk holds a copy of both, and the events that Redis could not take.
type Service struct {
	Options
	disk     *diskStore
	queues   *cache.Queues // or nil
	stores   []store       // the one in charge first
	receiver *receivers
	wake     chan struct{}

	known    atomic.Pointer[directory]
	merging  sync.Mutex // held while known is replaced
	changing sync.Mutex
	noCopies sync.Once

	// Delivered, Failed and Lost count attempts that succeeded, attempts that did not, and events given up.
	Delivered, Failed, Lost atomic.Int64
}

// New returns a service that touches no store until hooks are on.
func New(options Options) *Service {
	s := &Service{Options: options, disk: newDiskStore(options.StateDir, options.Log), receiver: newReceivers(options), wake: make(chan struct{}, 1)}
	if options.Redis != nil {
		s.queues = options.Redis.Queues(options.Node, sendTimeout+leaseMargin)
		s.stores = append(s.stores, s.queues)
	}
	s.stores = append(s.stores, s.disk)
	return s
}

// event is one notice for one subscriber. Its data is already filtered for that subscriber.
type event struct {
	Format   int       `json:"format"`
	ID       string    `json:"id"`
	Time     time.Time `json:"time"`
	Attempts int       `json:"attempts"`
	Version  int       `json:"version,omitempty"` // of the rules that were called
	Data     []byte    `json:"data"`
	TooLarge bool      `json:"tooLarge,omitempty"`
	policy.Mark
	Grounds *engine.Grounds `json:"grounds,omitempty"`

	// These are for the decision log. Shown is the account of Data, with the keys that Data may lack.
	RequestID string          `json:"request,omitempty"`
	Shown     json.RawMessage `json:"shown,omitempty"`
	IsLogged  bool            `json:"logged,omitempty"` // an earlier attempt has given the event its line
}

func encode(value any) []byte {
	data, _ := json.Marshal(value) // strings, numbers and times cannot fail
	return data
}

// policy returns the subscriber's policy under those rules, and whether it may hear of the action.
func (sub *Subscription) policy(p *proxy.Pipeline) (_ policy.Policy, mayHear bool) {
	match, err := p.Routes.Resolve(sub.name(sub.Version))
	if err != nil || match.Action.Name != sub.Action || match.Action.Version.Gone(p.Services.Now()) {
		return policy.Policy{}, false
	}
	bound := p.Policies.Bind(match.Action, sub.roles, &sub.claims)
	return bound, bound.View().Permits(rules.Hook) && p.HasRequiredClaims(match.App, sub.claims)
}

// caller returns the subscriber as the backend is told of them.
func (sub *Subscription) caller() *auth.Caller {
	return &auth.Caller{Source: sub.Source, Subject: sub.Subject, Roles: sub.roles, Claims: sub.claims}
}

// asker returns nil unless one of the subscriber's policies asks the backend about parents or claims.
func (sub *Subscription) asker(p *proxy.Pipeline, target route.Target, site inbound.Site, policies ...policy.Policy) *engine.Asker {
	if !slices.ContainsFunc(policies, policy.Policy.VariesWithBackend) {
		return nil
	}
	return p.NewAsker(target, site, sub.caller())
}

func (sub *Subscription) name(version int) route.Name {
	return route.Name{App: sub.App, Version: version, Controller: sub.Controller, Action: sub.Action}
}

// Subscribers returns those who may hear of a call to the target, in whichever version it was called.
func (s *Service) Subscribers(p *proxy.Pipeline, target route.Target, site inbound.Site) []engine.Subscriber {
	var subscribers []engine.Subscriber
	for _, sub := range s.directory().byTopic[topic{target.App.Name, target.Controller().Name, target.Action.Name}] {
		if chosen, mayHear := sub.policy(p); mayHear {
			policies := [...]policy.Policy{chosen, p.Policies.Bind(target.Action, sub.roles, &sub.claims)}
			subscribers = append(subscribers, engine.Subscriber{
				ID: sub.ID, Policies: policies, Version: target.Action.Version.Number, Asker: sub.asker(p, target, site, policies[:]...),
			})
		}
	}
	return subscribers
}

// Publish stores an event for each subscriber. The call succeeds whatever comes of that.
func (s *Service) Publish(subscribers []engine.Subscriber) {
	now := s.Current().Services.Now().UTC()
	parallel.Run(len(subscribers), func(i int) bool {
		subscriber := subscribers[i]
		e := event{Format: format, ID: "msg_" + rand.Text(), Time: now, Version: subscriber.Version, Data: subscriber.Data, RequestID: subscriber.RequestID}
		if subscriber.Lost != nil {
			s.lose(subscriber.ID, e.ID, fmt.Errorf("it cannot be judged: %w", problem.WithCause(subscriber.Lost)))
			return true
		}
		if e.Grounds = subscriber.Grounds; e.Grounds != nil {
			e.Format = groundedEventFormat
		}
		e.Mark = policy.MarkOf(subscriber.Policies[:]...)
		if len(e.Data) > maxData {
			e.Data, e.TooLarge = nil, true
		} else {
			e.Shown = subscriber.Shown.Encode()
		}
		if err := s.add(subscriber.ID, e); err != nil {
			s.lose(subscriber.ID, e.ID, fmt.Errorf("it cannot be stored: %w", err))
		}
		return true
	})
	s.poke()
}

// add stores an event in Redis, with a copy here, or else only here.
func (s *Service) add(subscription string, e event) error {
	content := encode(e)
	if s.queues == nil {
		return s.disk.Add(subscription, content)
	}
	if len(e.Data) > maxSharedData && s.disk.Add(subscription, content) == nil {
		return nil
	}
	switch err := s.queues.Add(subscription, content); {
	case errors.Is(err, cache.ErrQueueFull):
		return err
	case err != nil:
		return s.disk.Add(subscription, content)
	}
	if err := s.disk.keepCopy(subscription, e.ID, content); err != nil {
		s.noCopies.Do(func() {
			s.Log().Error("cannot keep copies of webhook events; those that Redis loses will be gone", "error", err)
		})
	}
	return nil
}

func (s *Service) lose(subscription, event string, why error) {
	s.Lost.Add(1)
	s.Log().Error("a webhook event is lost", "subscription", subscription, "event", event, "error", why)
	s.record(subscription, Status{Lost: 1})
}

func (s *Service) record(id string, outcome Status) {
	for _, store := range s.stores {
		if store.Record(id, encode(outcome)) == nil {
			return
		}
	}
}

func (s *Service) poke() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}
