package hooks

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/iogate/iogate/cache"
)

// A subscription never changes, and its ID is never used again. So a node can
// tell what a Redis that went back has lost: a subscription that it lacks and has
// not removed, and a removal that it does not know.

type topic struct{ app, controller, action string }

// directory is every subscription that a node knows. It never changes.
type directory struct {
	mark    string // of the store, when this was read from it
	byID    map[string]*stored
	byTopic map[topic][]*stored
	history

	// What Redis lacked at that mark.
	owed        bool
	owedAdded   map[string][]byte
	owedRemoved map[string]int64
}

// history is what a node of a fleet knows beside the subscriptions.
type history struct {
	Redis   string           `json:"redis"`
	Clock   int64            `json:"clock"` // of the last change that it has seen
	Removed map[string]int64 `json:"removed"`
}

func newDirectory(mark string, byID map[string]*stored, past history) *directory {
	d := &directory{mark: mark, byID: byID, byTopic: map[topic][]*stored{}, history: past}
	for _, sub := range byID {
		at := topic{sub.App, sub.Controller, sub.Action}
		d.byTopic[at] = append(d.byTopic[at], sub)
	}
	return d
}

func (s *Service) decodeAll(all []string) map[string]*stored {
	byID := map[string]*stored{}
	for _, text := range all {
		sub := &stored{}
		if err := json.Unmarshal([]byte(text), sub); err != nil || sub.open() != nil {
			s.Log().Error("a subscription is damaged, or from a later release", "subscription", sub.ID, "format", sub.Format)
			continue
		}
		byID[sub.ID] = sub
	}
	return byID
}

// directory asks Redis each time, so that a subscription counts on every node
// as soon as it is answered. While Redis is down, the last answer stands.
func (s *Service) directory() *directory {
	known := s.known.Load()
	if known != nil && s.queues == nil {
		return known
	}
	if known != nil {
		if mark, err := s.queues.Mark(); err != nil || mark == known.mark {
			return known
		}
	}
	s.merging.Lock()
	defer s.merging.Unlock()
	if current := s.known.Load(); known != nil && current != known {
		if mark, err := s.queues.Mark(); err != nil || mark == current.mark {
			return current // another call has just read it
		}
	}
	known = s.lastKnown()
	if s.queues == nil {
		return known
	}
	listing, err := s.queues.List()
	if err != nil {
		return known
	}
	next := known.merged(listing, s.decodeAll(listing.Subscriptions), s.Redis.Name())
	s.keep(next)
	return next
}

func (s *Service) keep(next *directory) {
	if err := s.disk.mirror(next); err != nil {
		s.Log().Warn("cannot copy the subscriptions to stateDir", "error", err)
	}
	s.known.Store(next)
}

// lastKnown reads the disk the first time, and again while that fails.
func (s *Service) lastKnown() *directory {
	if known := s.known.Load(); known != nil {
		return known
	}
	all, past, err := s.disk.subscriptions()
	known := newDirectory("", s.decodeAll(all), past)
	if err == nil {
		s.known.Store(known)
	}
	return known
}

// merged returns what follows from Redis's listing together with what d knows.
func (d *directory) merged(listing cache.Listing, listed map[string]*stored, redis string) *directory {
	past := history{Redis: redis, Clock: max(listing.Clock, 1), Removed: maps.Clone(listing.Removed)}
	ours := d.Redis == redis
	if ours {
		past.Clock = max(past.Clock, d.Clock)
		for id, when := range d.Removed {
			past.Removed[id] = cmp.Or(past.Removed[id], when)
		}
	}
	forgotten := len(listing.Removed) >= cache.MaxRemoved && slices.Min(slices.Collect(maps.Values(listing.Removed))) > d.Clock
	added := map[string][]byte{}
	for id, sub := range d.byID {
		switch {
		case listed[id] != nil || past.Removed[id] != 0:
		case !ours && !listing.Empty, forgotten:
			// This node's copy is too old to tell a loss from a removal.
		case listing.Unordered && listing.Clock >= d.Clock:
			past.Removed[id] = past.Clock // by a node of the first release
		default:
			listed[id], added[id] = sub, encode(sub)
		}
	}
	trimRemoved(past.Removed)
	removed := map[string]int64{}
	for id, when := range past.Removed {
		if listing.Removed[id] == 0 || listed[id] != nil {
			removed[id] = when
		}
		delete(listed, id)
	}
	next := newDirectory(listing.Mark, listed, past)
	next.owed = len(added) > 0 || len(removed) > 0 || listing.Unordered
	next.owedAdded, next.owedRemoved = added, removed
	return next
}

// trimRemoved forgets the oldest, in the order that Redis does.
func trimRemoved(removed map[string]int64) {
	if len(removed) <= cache.MaxRemoved {
		return
	}
	ids := slices.SortedFunc(maps.Keys(removed), func(a, b string) int { return cmp.Or(cmp.Compare(removed[a], removed[b]), cmp.Compare(a, b)) })
	for _, id := range ids[:len(ids)-cache.MaxRemoved] {
		delete(removed, id)
	}
}

// restore gives Redis back what it has lost. No call waits for that.
func (s *Service) restore(d *directory) {
	if d.owed && s.queues.Restore(d.owedAdded, d.owedRemoved, d.Clock) == nil && len(d.owedAdded)+len(d.owedRemoved) > 0 {
		s.Log().Warn("Redis had lost changes to the webhooks' subscriptions; restored them", "added", len(d.owedAdded), "removed", len(d.owedRemoved))
	}
}

// put stores a subscription, or with nil removes one. The node notes that itself, since Redis may be gone the next moment.
func (s *Service) put(id string, sub *stored) error {
	s.merging.Lock()
	defer s.merging.Unlock()
	known := s.lastKnown()
	byID, past := maps.Clone(known.byID), known.history
	var content []byte
	if sub != nil {
		byID[id], content = sub, encode(sub)
	} else {
		delete(byID, id)
	}
	if s.queues == nil {
		err := s.disk.putSubscription(id, content)
		if err == nil && s.known.Load() != nil {
			s.known.Store(newDirectory("", byID, history{}))
		}
		return err
	}
	if err := s.queues.PutSubscription(id, content); err != nil {
		return err
	}
	past.Removed = map[string]int64{}
	maps.Copy(past.Removed, known.Removed)
	if sub == nil {
		past.Removed[id] = max(past.Clock, 1)
	}
	s.keep(newDirectory("", byID, past))
	return nil
}
