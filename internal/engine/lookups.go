package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/parallel"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// Lookups holds the backend calls that one HTTP request has made for ALLOWED_BY and CLAIMS. All the calls inside the request,
// such as the items of a batch, share it, so that each parent is read once and limits.lookups counts them together.
// It is safe for concurrent use, and its zero value is ready.
type Lookups struct {
	mu      sync.Mutex
	count   int // of the backend calls so far
	size    int // of the parents' records, in bytes
	started time.Time
	reads   map[readKey]*parentRead
	claims  map[string]*fact
	slots   chan struct{} // has an element for each read that is under way
}

// readKey identifies a backend request. The action says where the record is in the response.
type readKey struct {
	action        *rules.Action
	request, body string
}

func (c *call) readKey() readKey {
	return readKey{c.admitted.request.Target.Action, c.requestLine(), string(c.fields.Body)}
}

// parentRead is one backend call for a parent. Whichever goroutine first needs it makes the call.
type parentRead struct {
	once   sync.Once
	record *Record // nil until the call has succeeded; guarded by Lookups.mu
	err    error
}

// Forget drops what has been read, so that the next call of the request sees the effect of a write. The calls still count.
func (l *Lookups) Forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reads, l.claims, l.started = nil, nil, time.Time{}
}

// startedAt returns a time at which none of the records had been read yet. The life of a cached verdict counts from then.
func (l *Lookups) startedAt(now func() time.Time) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.started.IsZero() {
		l.started = now()
	}
	return l.started
}

// known returns the answer to a read, or nil if the request has not got one yet.
func (l *Lookups) known(read *call) *Record {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry := l.reads[read.readKey()]; entry != nil {
		return entry.record
	}
	return nil
}

// readAll makes those of the reads that the request has not made yet, several at a time.
// If they would take the request past limits.lookups, it makes none. After a failure it starts no more.
func (l *Lookups) readAll(ctx context.Context, f *facts, reads []*call) error {
	l.startedAt(f.now)
	entries, ok := l.reserve(reads, f.lookupLimit())
	if !ok {
		return f.tooManyLookups()
	}
	failures := make([]error, len(reads))
	parallel.Run(len(reads), func(i int) bool {
		entry := entries[i]
		if entry != nil {
			entry.once.Do(func() { l.read(ctx, f, reads[i], entry) })
			failures[i] = entry.err
		}
		return failures[i] == nil
	})
	return cmp.Or(failures...)
}

// reserve returns the entry for each read, or nil for one that repeats an earlier element of reads. It counts the new entries.
func (l *Lookups) reserve(reads []*call, limit int) (entries []*parentRead, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	entries, needed, fresh := make([]*parentRead, len(reads)), map[readKey]*parentRead{}, 0
	for i, read := range reads {
		key := read.readKey()
		if needed[key] != nil {
			continue
		}
		if entries[i] = l.reads[key]; entries[i] == nil {
			entries[i] = &parentRead{}
			fresh++
		}
		needed[key] = entries[i]
	}
	if l.count+fresh > limit {
		return nil, false
	}
	if l.reads == nil {
		l.reads = map[readKey]*parentRead{}
	}
	if l.slots == nil {
		l.slots = make(chan struct{}, parallel.Max)
	}
	l.count += fresh
	maps.Copy(l.reads, needed)
	return entries, true
}

func (l *Lookups) read(ctx context.Context, f *facts, read *call, entry *parentRead) {
	entry.err = errAborted // what the goroutines that wait for this read are told after a panic
	l.slots <- struct{}{}
	defer func() { <-l.slots }()
	record, err := f.records.Get(ctx, Permit{read.handle()})

	l.mu.Lock()
	defer l.mu.Unlock()
	limit := read.limits().ResponseBody
	switch l.size += record.record.Len(); {
	case err != nil:
		entry.err = parentFailure(read, err)
	case l.size > int(limit):
		entry.err = problem.UpstreamUnfilterable.New("the parents that the rules need are together over %v (limits.responseBody)", limit)
	default:
		entry.record, entry.err = &record, nil
	}
}

var errAborted = errors.New("another call of the request failed while it read a parent")

// parentFailure returns the error for a call whose parent could not be read. Its cause names the parent's action, for the log.
func parentFailure(read *call, err error) error {
	failure := *problem.From(err)
	return failure.Because(fmt.Errorf("ALLOWED_BY %s: %w", read.admitted.request.Target, cmp.Or(failure.Cause, err)))
}

// take counts one more backend call, and reports whether that is within the limit.
func (l *Lookups) take(limit int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.count >= limit {
		return false
	}
	l.count++
	return true
}

func (l *Lookups) claim(name string) *fact {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.claims[name]
}

func (l *Lookups) keepClaim(name string, claim *fact) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.claims == nil {
		l.claims = map[string]*fact{}
	}
	l.claims[name] = claim
}

func (f *facts) lookupLimit() int {
	return cmp.Or(f.asker.engine.options.Config.Limits.Lookups, configs.DefaultLookups)
}

func (f *facts) tooManyLookups() error {
	return problem.TooMany.New("the rules would need more than %d calls to the backend for this request (limits.lookups); "+
		"ask for a smaller page, or let a claim in CLAIMS list what a caller reaches", f.lookupLimit())
}
