package hooks

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/iogate/iogate/cache"
)

// A node keeps a copy of each event that it gives to Redis, until Redis says
// that some node has dealt with it. If Redis has lost the event, the copy is sent.

const (
	firstInquiry   = time.Second
	maxInquiryWait = time.Minute
	inquiryBatch   = 200
)

// copies is when to ask after each copy next, by the event's ID.
type copies struct {
	mu      sync.Mutex
	pending map[string]*inquiry
}

type inquiry struct {
	subscription string
	since, next  time.Time
}

func (c *copies) add(subscription, event string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pending == nil {
		c.pending = map[string]*inquiry{}
	}
	now := time.Now()
	c.pending[event] = &inquiry{subscription, now, now.Add(firstInquiry)}
}

// due returns the events to ask after, by subscription. The longer one has waited, the later it is due again.
func (c *copies) due(now time.Time) map[string][]string {
	c.mu.Lock()
	defer c.mu.Unlock()
	due := map[string][]string{}
	for event, q := range c.pending {
		if !now.Before(q.next) {
			q.next = now.Add(min(now.Sub(q.since)/2, maxInquiryWait))
			due[q.subscription] = append(due[q.subscription], event)
		}
	}
	return due
}

func (c *copies) forget(events []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, event := range events {
		delete(c.pending, event)
	}
}

func (d *diskStore) keepCopy(subscription, event string, content []byte) error {
	err := d.update(func(tx *bbolt.Tx) error {
		bucket, err := tx.Bucket(copiesBucket).CreateBucketIfNotExists([]byte(subscription))
		if err != nil {
			return err
		}
		return bucket.Put([]byte(event), content)
	})
	if err == nil {
		d.copies.add(subscription, event)
	}
	return err
}

// settleCopies drops the copies of the events that are done, and queues those of the events that are gone.
func (d *diskStore) settleCopies(subscription string, done, gone []string) error {
	err := d.update(func(tx *bbolt.Tx) (err error) {
		bucket := tx.Bucket(copiesBucket).Bucket([]byte(subscription))
		if bucket == nil {
			return nil
		}
		for _, event := range gone {
			if content := bucket.Get([]byte(event)); content != nil {
				tx.OnCommit(func() { d.count(subscription, 1) })
				err = errors.Join(err, enqueue(tx, subscription, slices.Clone(content), time.Now()))
			}
		}
		for _, event := range slices.Concat(done, gone) {
			err = errors.Join(err, bucket.Delete([]byte(event)))
		}
		return err
	})
	if err == nil {
		d.copies.forget(slices.Concat(done, gone))
	}
	return err
}

func (s *Service) inquireUntil(ctx context.Context) {
	for tick := time.Tick(firstInquiry / 2); ; {
		select {
		case <-ctx.Done():
			s.inquire(time.Now().Add(firstInquiry)) // or the next start could send again what is done
			return
		case now := <-tick:
			s.inquire(now)
		}
	}
}

// inquire asks Redis what has become of the events that this node gave it.
func (s *Service) inquire(now time.Time) {
	if s.Redis != nil && !s.Redis.Up() {
		return
	}
	for subscription, all := range s.disk.copies.due(now) {
		for events := range slices.Chunk(all, inquiryBatch) {
			fates := cache.Fates{Gone: events} // on a node that has left its fleet
			if s.queues != nil {
				var err error
				if fates, err = s.queues.Inquire(subscription, events); err != nil {
					return
				}
			}
			if fates.Done == nil && fates.Gone == nil {
				continue
			}
			if err := s.disk.settleCopies(subscription, fates.Done, fates.Gone); err == nil && fates.Gone != nil && s.directory().byID[subscription] != nil {
				s.Log().Warn("Redis has lost webhook events; sending this node's copies", "subscription", subscription, "events", len(fates.Gone))
			}
		}
	}
}
