package hooks

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
)

const (
	pollInterval = 200 * time.Millisecond
	sendTimeout  = 10 * time.Second
	leaseMargin  = 2 * time.Second
	waitForLog   = time.Second // after a required decision log has failed to take an event's line

	// Each subscription has senders of its own, so a slow receiver holds up no other.
	sendersEach = 4
)

type dispatcher struct {
	*Service
	senders sync.WaitGroup
	mu      sync.Mutex
	busy    map[string]int // by subscription
}

// Run sends events until ctx ends. One that is on its way then is sent again later.
func (s *Service) Run(ctx context.Context) {
	d := &dispatcher{Service: s, busy: map[string]int{}}
	defer s.disk.close()
	defer s.receiver.close()
	defer d.senders.Wait()
	d.senders.Go(func() { s.inquireUntil(ctx) })
	for poll := time.Tick(pollInterval); ; {
		if current := s.Current(); len(current.Config.Hooks.Allow) > 0 && current.Revision != "" {
			d.dispatch(ctx)
		}
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		case <-poll:
		}
	}
}

func (d *dispatcher) dispatch(ctx context.Context) {
	known := d.directory()
	d.restore(known)
	subscriptions := known.byID
	for _, store := range d.stores {
		due, _ := store.Due() // a store that is down has said so itself
		for _, id := range due {
			free := sendersEach - d.occupy(id, 0)
			if subscriptions[id] == nil || free == 0 {
				continue
			}
			claimed, _ := store.Claim(id, free)
			d.occupy(id, len(claimed))
			for _, claim := range claimed {
				d.senders.Go(func() {
					defer d.poke()
					defer d.occupy(id, -1)
					d.deliver(ctx, store, subscriptions[id], claim)
				})
			}
		}
	}
}

// occupy changes the count of a subscription's busy senders, and returns it.
func (d *dispatcher) occupy(id string, change int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	busy := d.busy[id] + change
	d.busy[id] = busy
	if busy == 0 {
		delete(d.busy, id)
	}
	return busy
}

func (d *dispatcher) deliver(ctx context.Context, store store, sub *stored, claim cache.Claimed) {
	// If a claim cannot be ended, its event is sent again, which is allowed.
	finish := func(retry []byte, wait time.Duration) { _ = store.Finish(sub.ID, claim.Ticket, retry, wait) }
	var e event
	if err := json.Unmarshal(claim.Event, &e); err != nil || e.Format != format && e.Format != groundedEventFormat {
		finish(claim.Event, time.Minute) // for a node of a later release
		return
	}
	current := d.Current()
	data, policies, err := refilter(ctx, current, sub, e)
	if errors.Is(err, errNoLongerAllowed) {
		finish(nil, 0)
		d.lose(sub.ID, e.ID, err)
		return
	}
	if err == nil && current.LogsDecisions() && !e.IsLogged {
		if logEvent(current, sub, e, policy.AccountStored(e.Data, e.Shown, data, policies...)) != nil {
			finish(claim.Event, waitForLog) // the receiver is not at fault, so this is no attempt
			return
		}
		e.IsLogged = true
	}
	var delivery Delivery
	if err == nil {
		delivery = d.receiver.send(ctx, sub, current.Config.Hooks.Allow, e.ID, payload(sub, e, data))
	} else {
		delivery = Delivery{Time: current.Services.Now().UTC(), Error: "the event cannot be judged now: " + problem.From(err).Detail}
	}
	waits := current.Config.Hooks.Retry
	switch {
	case delivery.Error == "":
		finish(nil, 0)
		d.Delivered.Add(1)
		d.record(sub.ID, Status{LastDelivery: &delivery})
		return
	case ctx.Err() != nil:
		finish(claim.Event, 0)
		return
	case delivery.Status == http.StatusGone && d.end(sub.ID):
		d.Failed.Add(1)
		return
	case e.Attempts < len(waits):
		e.Attempts++
		finish(encode(e), waits[e.Attempts-1])
	default:
		finish(nil, 0)
		d.lose(sub.ID, e.ID, fmt.Errorf("%d attempts failed, the last with: %s", e.Attempts+1, delivery.Error))
	}
	d.Failed.Add(1)
	d.record(sub.ID, Status{LastDelivery: &delivery, Failures: 1})
}

// end removes a subscription whose receiver says that it is gone, with its waiting events. It reports whether it could.
func (d *dispatcher) end(id string) bool {
	if d.put(id, nil) != nil {
		return false
	}
	d.Log().Warn("a subscription has ended, since its receiver answered 410", "subscription", id)
	return true
}

var errNoLongerAllowed = errors.New("the rules no longer let its owner subscribe, or reach its record")

// refilter filters an event's data once more, since the rules, a parent or a membership may have changed while the event waited.
// It also returns the subscriber's policies, in the version subscribed to and in the version that was called.
func refilter(ctx context.Context, current *proxy.Pipeline, sub *stored, e event) (data []byte, policies []policy.Policy, err error) {
	chosen, mayHear := sub.policy(current)
	if !mayHear {
		return nil, nil, errNoLongerAllowed
	}
	policies = []policy.Policy{chosen, chosen}
	if match, err := current.Routes.Resolve(sub.name(e.Version)); e.Version != 0 && err == nil {
		policies[1] = current.Policies.Bind(match.Action, sub.roles, &sub.claims)
	}
	now, hears := policy.MarkOf(policies...), false
	subscribed, _ := current.Routes.Resolve(sub.name(sub.Version)) // sub.policy has found the action
	var site inbound.Site
	if e.Grounds != nil {
		site = e.Grounds.Site
	}
	if asker := sub.asker(current, subscribed.Target, site, policies...); asker == nil {
		data, hears = policy.RefilterWebhook(e.Data, e.Mark, now, policies...)
	} else {
		if e.Grounds != nil {
			if holds, err := asker.Holds(ctx, e.Grounds); err != nil {
				return nil, nil, err
			} else if !holds {
				e.Mark = policy.Mark{} // so the data is judged anew, by the fields that it still has
			}
		}
		_, err = asker.Judge(ctx, policies, func(asking []policy.Policy) { data, hears = policy.RefilterWebhook(e.Data, e.Mark, now, asking...) })
	}
	if err == nil && !hears {
		return nil, nil, errNoLongerAllowed
	}
	return data, policies, err
}

// logEvent gives the decision log the line of an event that is about to be sent.
func logEvent(current *proxy.Pipeline, sub *stored, e event, shown *disclosure.Account) error {
	subscribed, _ := current.Routes.Resolve(sub.name(sub.Version)) // refilter has found the action
	return current.LogEvent(engine.Event{ID: e.ID, RequestID: cmp.Or(e.RequestID, e.ID), Target: subscribed.Target, Subscriber: sub.caller(), Shown: shown})
}

// payload returns the body that the receiver gets.
func payload(sub *stored, e event, data []byte) []byte {
	if data == nil {
		data = jsonedit.Null
	}
	body := fmt.Appendf(nil, `{"type":%s,"timestamp":%s,"data":%s`, jsonedit.AppendString(nil, sub.Controller+"."+sub.Action), encode(e.Time), data)
	if e.TooLarge {
		body = append(body, `,"tooLarge":true`...)
	}
	return append(body, '}')
}
