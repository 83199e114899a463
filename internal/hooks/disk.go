package hooks

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/iogate/iogate/cache"
)

var (
	metaBucket          = []byte("meta")
	subscriptionsBucket = []byte("subscriptions")
	statusesBucket      = []byte("statuses")
	eventsBucket        = []byte("events") // a bucket for each subscription, keyed by due time
	copiesBucket        = []byte("copies") // a bucket for each subscription, keyed by the event's ID
	historyKey          = []byte("history")
	formatKey           = []byte("format")
	editionKey          = []byte("edition")
)

// diskStore is the store in stateDir. Claims live in memory, so after a kill every event is due again.
type diskStore struct {
	path   string
	log    func() *slog.Logger
	copies copies

	mu       sync.Mutex
	db       *bbolt.DB
	openErr  error
	openedAt time.Time
	queued   map[string]int

	claims  sync.Mutex
	claimed map[string]bool
}

func newDiskStore(dir string, log func() *slog.Logger) *diskStore {
	return &diskStore{path: filepath.Join(dir, "hooks.db"), log: log, claimed: map[string]bool{}, queued: map[string]int{}}
}

// close leaves the store closed: a late call finds bbolt's own error.
func (d *diskStore) close() {
	d.mu.Lock()
	db := d.db
	d.mu.Unlock()
	if db != nil {
		_ = db.Close() // every change is on disk already
	}
}

func (d *diskStore) view(read func(*bbolt.Tx) error) error {
	db, err := d.open()
	if err != nil {
		return err
	}
	return db.View(read)
}

func (d *diskStore) update(write func(*bbolt.Tx) error) error {
	db, err := d.open()
	if err != nil {
		return err
	}
	return db.Batch(write) // those who write at once share one sync
}

func (d *diskStore) subscriptions() (all []string, past history, err error) {
	err = d.view(func(tx *bbolt.Tx) error {
		_ = json.Unmarshal(tx.Bucket(metaBucket).Get(historyKey), &past) // there may be none
		return tx.Bucket(subscriptionsBucket).ForEach(func(_, content []byte) error {
			all = append(all, string(content))
			return nil
		})
	})
	return all, past, err
}

func (d *diskStore) putSubscription(id string, content []byte) error {
	return d.update(func(tx *bbolt.Tx) error {
		return errors.Join(putSubscription(tx, []byte(id), content), newEdition(tx))
	})
}

// newEdition is part of the format: the first release reads the subscriptions only if there is one.
func newEdition(tx *bbolt.Tx) error {
	return tx.Bucket(metaBucket).Put(editionKey, []byte(rand.Text()))
}

func putSubscription(tx *bbolt.Tx, id, content []byte) error {
	if content != nil {
		return tx.Bucket(subscriptionsBucket).Put(id, content)
	}
	err := errors.Join(tx.Bucket(subscriptionsBucket).Delete(id), tx.Bucket(statusesBucket).Delete(id))
	for _, name := range [][]byte{eventsBucket, copiesBucket} {
		if bucket := tx.Bucket(name); bucket.Bucket(id) != nil {
			err = errors.Join(err, bucket.DeleteBucket(id))
		}
	}
	return err
}

// mirror copies the fleet's subscriptions, for a start while Redis is down or has lost them.
func (d *diskStore) mirror(fleet *directory) error {
	return d.update(func(tx *bbolt.Tx) error {
		mirrored, changes := tx.Bucket(subscriptionsBucket), map[string][]byte{}
		err := mirrored.ForEach(func(id, _ []byte) error {
			if fleet.byID[string(id)] == nil {
				changes[string(id)] = nil
			}
			return nil
		})
		for id, sub := range fleet.byID {
			if mirrored.Get([]byte(id)) == nil {
				changes[id] = encode(sub)
			}
		}
		for id, content := range changes {
			err = errors.Join(err, putSubscription(tx, []byte(id), content))
		}
		return errors.Join(err, newEdition(tx), tx.Bucket(metaBucket).Put(historyKey, encode(fleet.history)))
	})
}

func (d *diskStore) count(id string, change int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.queued[id] += change
	return d.queued[id]
}

func (d *diskStore) Add(id string, event []byte) error {
	return d.update(func(tx *bbolt.Tx) error {
		if d.count(id, 0) >= cache.MaxQueued {
			return cache.ErrQueueFull
		}
		tx.OnCommit(func() { d.count(id, 1) })
		return enqueue(tx, id, event, time.Now())
	})
}

func enqueue(tx *bbolt.Tx, id string, event []byte, due time.Time) error {
	queue, err := tx.Bucket(eventsBucket).CreateBucketIfNotExists([]byte(id))
	if err != nil {
		return err
	}
	sequence, err := queue.NextSequence()
	key := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(due.UnixMilli())), sequence)
	return errors.Join(err, queue.Put(key, event))
}

func isDue(key []byte) bool {
	return key != nil && int64(binary.BigEndian.Uint64(key)) <= time.Now().UnixMilli()
}

func (d *diskStore) Due() (ids []string, err error) {
	err = d.view(func(tx *bbolt.Tx) error {
		events := tx.Bucket(eventsBucket)
		return events.ForEachBucket(func(id []byte) error {
			if first, _ := events.Bucket(id).Cursor().First(); isDue(first) {
				ids = append(ids, string(id))
			}
			return nil
		})
	})
	return ids, err
}

// Claim holds the lock from before it reads, so it cannot see an event whose claim is just ending.
func (d *diskStore) Claim(id string, most int) (claimed []cache.Claimed, err error) {
	db, err := d.open()
	if err != nil {
		return nil, err
	}
	d.claims.Lock()
	defer d.claims.Unlock()
	err = db.View(func(tx *bbolt.Tx) error {
		queue := tx.Bucket(eventsBucket).Bucket([]byte(id))
		if queue == nil {
			return nil
		}
		cursor := queue.Cursor()
		for key, event := cursor.First(); isDue(key) && len(claimed) < most; key, event = cursor.Next() {
			if ticket := string(key); !d.claimed[id+ticket] {
				d.claimed[id+ticket] = true
				claimed = append(claimed, cache.Claimed{Ticket: ticket, Event: append([]byte(nil), event...)})
			}
		}
		return nil
	})
	return claimed, err
}

// Finish keeps the claim if the disk fails, or the event would be sent without pause.
func (d *diskStore) Finish(id, ticket string, retry []byte, wait time.Duration) error {
	err := d.update(func(tx *bbolt.Tx) error {
		queue := tx.Bucket(eventsBucket).Bucket([]byte(id))
		switch {
		case queue == nil:
			return nil
		case retry == nil:
			tx.OnCommit(func() { d.count(id, -1) })
			return queue.Delete([]byte(ticket))
		}
		return errors.Join(queue.Delete([]byte(ticket)), enqueue(tx, id, retry, time.Now().Add(wait)))
	})
	if err == nil {
		d.claims.Lock()
		defer d.claims.Unlock()
		delete(d.claimed, id+ticket)
	}
	return err
}

func (d *diskStore) Record(id string, outcome []byte) error {
	return d.update(func(tx *bbolt.Tx) error {
		var sum, latest Status
		statuses := tx.Bucket(statusesBucket)
		_ = json.Unmarshal(statuses.Get([]byte(id)), &sum) // there may be none yet
		if err := json.Unmarshal(outcome, &latest); err != nil || tx.Bucket(subscriptionsBucket).Get([]byte(id)) == nil {
			return err
		}
		sum.add(latest)
		return statuses.Put([]byte(id), encode(sum))
	})
}

func (d *diskStore) Status(id string) (status []byte, err error) {
	err = d.view(func(tx *bbolt.Tx) error {
		status = append(status, tx.Bucket(statusesBucket).Get([]byte(id))...)
		return nil
	})
	return status, err
}
