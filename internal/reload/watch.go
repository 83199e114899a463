// Package reload notices when files change.
package reload

import (
	"context"
	"fmt"
	"hash/maphash"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/iogate/iogate/iostate"
)

const (
	// A replaced directory drops its watch, and network file systems send no events.
	pollInterval = 400 * time.Millisecond

	// A save is often several writes. They are waited for, but not for ever.
	quietPeriod = 80 * time.Millisecond
	maxSettling = 400 * time.Millisecond

	// busyFilePause is how long events are left unread while an unrelated file is written again and again.
	busyFilePause = 20 * time.Millisecond
)

// Watch calls changed, until ctx ends, whenever one of the files or rule
// directories that paths returns may have changed. It calls it once at the
// start too, to cover the time before the watch.
func Watch(ctx context.Context, paths func() []string, changed func()) {
	w := &watcher{paths: paths, seed: maphash.MakeSeed(), noticed: make(chan struct{}, 1)}
	// Without a notifier, as when the system has run out of them, the poll alone serves.
	if notifier, err := fsnotify.NewWatcher(); err == nil {
		defer notifier.Close()
		w.notifier = notifier
		go w.listen()
	}
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for w.settle(ctx); ctx.Err() == nil; w.settle(ctx) {
		w.watchDirectories()
		seen := w.stamp()
		changed()
		w.awaitChange(ctx, poll.C, seen)
	}
}

type watcher struct {
	paths    func() []string
	seed     maphash.Seed
	notifier *fsnotify.Watcher
	noticed  chan struct{}
}

// listen always reads both channels, since the notifier may hold its lock while it waits to send.
func (w *watcher) listen() {
	var previous fsnotify.Event
	for {
		select {
		case event, open := <-w.notifier.Events:
			if !open {
				return
			}
			repeated := event == previous
			previous = event
			if !w.concerns(event.Name) {
				// A log beside the configuration may be written for every call. The kernel merges equal events
				// that have not been read, so a pause turns thousands of them into one.
				if repeated {
					time.Sleep(busyFilePause)
				}
				continue
			}
		case <-w.notifier.Errors: //nolint:errcheck // events were lost, whatever the cause
		}
		select {
		case w.noticed <- struct{}{}:
		default:
		}
	}
}

// watchDirectories never watches a file itself: a rename would end that watch.
func (w *watcher) watchDirectories() {
	if w.notifier == nil {
		return
	}
	for _, watched := range w.notifier.WatchList() {
		_ = w.notifier.Remove(watched)
	}
	for _, path := range w.paths() {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			path = filepath.Dir(path)
		}
		_ = w.notifier.Add(path) // the poll covers what cannot be watched
	}
}

func (w *watcher) awaitChange(ctx context.Context, poll <-chan time.Time, seen uint64) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-w.noticed:
			return
		case <-poll:
			if w.stamp() != seen {
				return
			}
		}
	}
}

// concerns leaves out the likes of a log file that shares a directory with the configuration.
func (w *watcher) concerns(name string) bool {
	base := filepath.Base(name)
	for _, path := range w.paths() {
		if path = filepath.Clean(path); filepath.Clean(name) == path || filepath.Dir(name) == path && iostate.IsRuleFile(base) {
			return true
		}
	}
	return base == "..data" // the link that Kubernetes swaps
}

func (w *watcher) settle(ctx context.Context) {
	last := w.stamp()
	for start := time.Now(); time.Since(start) < maxSettling; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(quietPeriod):
		}
		select {
		case <-w.noticed: // the stamp covers it
		default:
		}
		now := w.stamp()
		if now == last {
			return
		}
		last = now
	}
}

// stamp sums up the names, sizes and times of everything watched, and where its links lead.
func (w *watcher) stamp() uint64 {
	var sum maphash.Hash
	sum.SetSeed(w.seed)
	add := func(path string) {
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			_, _ = fmt.Fprintln(&sum, path, info.Size(), info.ModTime().UnixNano(), info.Mode(), identity(info))
		}
	}
	for _, path := range w.paths() {
		add(path)
		entries, _ := os.ReadDir(path)
		for _, entry := range entries {
			if iostate.IsRuleFile(entry.Name()) {
				add(filepath.Join(path, entry.Name()))
			}
		}
	}
	return sum.Sum64()
}
