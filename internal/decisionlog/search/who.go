package search

import (
	"cmp"
	"context"
	"hash/maphash"
	"slices"
	"sort"

	"github.com/iogate/iogate/internal/decisionlog"
)

const (
	// windowBytes bounds the results that wait to be sorted and completed, which is about 5,000 typical ones.
	// The pending writes that have left that window and still wait for their final line may take as much again.
	windowBytes = 4 << 20
	// recentFinals is how many final lines are remembered, at least, in case their pending line is read after them.
	recentFinals = 4 << 10
)

// Who calls emit for each decision that showed or wrote something that the query asks for.
//
// Its memory is bounded. The results are in exact time order if they fit windowBytes. If there are more, a result comes late
// if its line is further out of order than that, as does a write whose final line is further away or is missing.
func (l *Log) Who(ctx context.Context, q Query, emit func(*Result) error) error {
	m := newMatcher(q)
	w := &window{emit: emit, seed: maphash.MakeSeed(), open: map[entryKey]*entry{}}
	err := l.each(ctx, func(d *decoder) error {
		if !m.selects(&d.line) {
			return nil
		}
		w.add(&d.line, m.matches(&d.line))
		return w.shrink()
	})
	if err != nil {
		return err
	}
	return w.flush()
}

// window holds results back, so that it can sort them, merge their parts, and drop a pending result when its final line comes.
type window struct {
	emit func(*Result) error
	seed maphash.Seed

	recent     queue
	unanswered queue               // the pending results that have left recent
	open       map[entryKey]*entry // the entries of both queues
	// finals holds the keys of the latest final lines. The files of one log are merged by time like any others, so a
	// pending line at the end of one file can be read after its final line at the start of the next.
	finals recentSet
}

type entryKey struct {
	decision uint64 // the hash of a decisionKey
	pending  bool
}

type entry struct {
	Result
	key        entryKey
	firstPart  int
	bytes      int
	queue      *queue
	superseded bool
}

// add takes a line and its matches. A final line supersedes its pending line even if it has no match itself.
func (w *window) add(line *decisionlog.Line, matches []Match) {
	key := entryKey{maphash.Comparable(w.seed, keyOf(line)), line.Pending}
	if !line.Pending {
		w.finals.add(key.decision)
		if pending := w.open[entryKey{key.decision, true}]; pending != nil {
			pending.superseded = true
		}
	}
	if len(matches) == 0 || line.Pending && w.finals.has(key.decision) {
		return
	}
	e := w.open[key]
	// A final line with the same part number is not a part, but another request that was given the same id.
	if e == nil || !line.Pending && e.firstPart == line.Part {
		e = &entry{Result: newResult(line), key: key, firstPart: line.Part}
		w.open[key] = e
		w.recent.insert(e)
	}
	e.add(matches)
	size := e.size()
	e.queue.bytes += size - e.bytes
	e.bytes = size
}

// shrink emits the earliest results until both queues are within their bound.
func (w *window) shrink() error {
	for w.recent.bytes > windowBytes {
		if e := w.recent.pop(); e.Pending && !e.superseded {
			w.unanswered.insert(e)
		} else if err := w.release(e); err != nil {
			return err
		}
	}
	for q := &w.unanswered; len(q.entries) > 0 && (q.bytes > windowBytes || q.entries[0].superseded); {
		if err := w.release(q.pop()); err != nil {
			return err
		}
	}
	return nil
}

// flush emits all the results that are left.
func (w *window) flush() error {
	rest := slices.Concat(w.unanswered.entries, w.recent.entries)
	slices.SortStableFunc(rest, compareEntries)
	for _, e := range rest {
		if err := w.release(e); err != nil {
			return err
		}
	}
	return nil
}

func (w *window) release(e *entry) error {
	if w.open[e.key] == e {
		delete(w.open, e.key)
	}
	if e.superseded {
		return nil
	}
	e.summarize()
	return w.emit(&e.Result)
}

// compareEntries orders by time, and within one instant puts the first calls of requests before their later ones.
func compareEntries(a, b *entry) int {
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Call, b.Call))
}

// queue is a sorted list of entries. Lines come nearly in order, so most entries are added at its end.
type queue struct {
	entries []*entry
	bytes   int
}

func (q *queue) insert(e *entry) {
	at := len(q.entries)
	if at > 0 && compareEntries(q.entries[at-1], e) > 0 {
		at = sort.Search(at, func(i int) bool { return compareEntries(q.entries[i], e) > 0 })
	}
	q.entries, e.queue = slices.Insert(q.entries, at, e), q
	q.bytes += e.bytes
}

func (q *queue) pop() *entry {
	e := q.entries[0]
	q.entries[0] = nil
	q.entries = q.entries[1:]
	q.bytes -= e.bytes
	return e
}

// recentSet remembers at least the last recentFinals keys, and at most twice as many.
type recentSet struct{ current, previous map[uint64]bool }

func (s *recentSet) add(key uint64) {
	if len(s.current) == recentFinals {
		clear(s.previous)
		s.current, s.previous = s.previous, s.current
	}
	if s.current == nil {
		s.current = map[uint64]bool{}
	}
	s.current[key] = true
}

func (s *recentSet) has(key uint64) bool { return s.current[key] || s.previous[key] }
