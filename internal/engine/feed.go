package engine

import (
	"slices"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/problem"
)

// A Feed logs what it has gathered after feedDelay, or sooner once that is maxFeedRecords records.
const (
	feedDelay      = time.Second
	maxFeedRecords = 1000
)

// Feed logs what an open stream or WebSocket carries, with one decision for a batch of events or messages.
// A required Log gets each one at once. It is safe for concurrent use, and the methods of a nil Feed do nothing.
type Feed struct {
	key string // the name of the record that the request asked for, or ""

	mu     sync.Mutex
	engine *Engine
	opened Decision  // what all the batches have in common; its Number is that of the last batch
	batch  *Decision // nil unless something has been gathered
	timer  *time.Timer
}

// newFeed returns nil unless the call is logged.
func (c *call) newFeed(via Via) *Feed {
	if !c.decision.isLogged() {
		return nil
	}
	f := &Feed{key: c.requestKey()}
	f.opened.Via, f.opened.Number, f.opened.Endpoint = via, c.decision.Number, c.decision.Endpoint
	f.renew(&c.admitted)
	return f
}

// renew makes the later batches name the rules and the roles of a new admission.
func (f *Feed) renew(a *Admitted) {
	if f == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	_ = f.flush() // a required Log has no batch waiting
	d := a.engine.Describe(a.request, a.Caller())
	a.engine.identify(d, a.head)
	d.Via, d.Number, d.Endpoint = f.opened.Via, f.opened.Number, f.opened.Endpoint
	d.setPermitted(a)
	f.engine, f.opened = a.engine, *d
}

// Show logs an event or a message that is about to be sent to the caller. After an error, it must not be sent.
func (f *Feed) Show(shown *disclosure.Account) error {
	if f == nil || shown.IsEmpty() {
		return nil
	}
	shown.NameRest(func() string { return f.key })
	f.mu.Lock()
	defer f.mu.Unlock()
	if batch := f.current(); batch.Shown == nil {
		batch.Shown = shown
	} else {
		batch.Shown.Add(shown)
	}
	return f.flushIfDue(f.batch.Shown.Size())
}

// write logs a message that is about to be sent to the backend, with audit mode's findings about it. After an error, it must not be sent.
func (f *Feed) write(written *disclosure.Written, stripped []string, findings []Finding) error {
	if len(written.Keys) == 0 {
		written.AddKeys(f.key)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	// A batch lists its records and its fields apart, so only messages with the same fields can share one.
	if b := f.batch; b != nil && b.Written != nil &&
		(!slices.Equal(b.Written.Fields, written.Fields) || !slices.Equal(b.stripped, stripped) || !slices.Equal(b.Findings, findings)) {
		_ = f.flush()
	}
	if batch := f.current(); batch.Written == nil {
		batch.Written, batch.stripped, batch.Findings = written, stripped, findings
	} else {
		batch.Written.Keys = append(batch.Written.Keys, written.Keys...)
	}
	return f.flushIfDue(len(f.batch.Written.Keys))
}

// Refuse logs why the gateway is ending the stream or the socket.
func (f *Feed) Refuse(err error) {
	if f == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	_ = f.flush()
	d := f.current()
	d.Refusal, d.Permitted, d.Audited = problem.From(err), false, false
	_ = f.flush() // nothing leaves that the line would have to precede
}

// Close logs the last batch.
func (f *Feed) Close() {
	if f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		_ = f.flush() // a required Log has no batch waiting
	}
}

func (f *Feed) current() *Decision {
	if f.batch == nil {
		f.opened.Number++
		f.batch = new(f.opened)
		f.batch.Time = f.engine.options.Now()
	}
	return f.batch
}

func (f *Feed) flushIfDue(records int) error {
	if records >= maxFeedRecords || f.engine.options.Log.Required() {
		return f.flush()
	}
	if f.timer == nil {
		f.timer = time.AfterFunc(feedDelay, f.Close)
	}
	return nil
}

func (f *Feed) flush() error {
	if f.timer != nil {
		f.timer.Stop()
	}
	batch := f.batch
	if f.batch, f.timer = nil, nil; batch == nil {
		return nil
	}
	if batch.Written != nil {
		batch.Written.DropRepeats()
	}
	return f.engine.write(batch)
}
