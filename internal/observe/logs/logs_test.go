package logs_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/iogate/iogate/internal/observe/logs"
)

func TestInfoWritesWhatSlogWould(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	addresses := []netip.Addr{{}, netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("::1")}
	zones := []*time.Location{time.UTC, time.FixedZone("", -12600)}
	for i := range 5000 {
		at := time.Unix(r.Int64N([]int64{2, 4e9}[r.IntN(2)]), r.Int64N(1e9)/[]int64{1, 1e9}[r.IntN(2)]).In(zones[r.IntN(2)])
		text := []string{"", "plain/text-1.0", "a" + string([]byte{byte(i)}), "é\u2028", "x\nlevel=ERROR"}[r.IntN(5)]
		number, took, address := r.IntN(2000)-1000, time.Duration(r.Int64N(1<<r.IntN(50))), addresses[r.IntN(3)]
		record := slog.NewRecord(at, slog.LevelInfo, "call", 0)
		record.Add("a", text, "b", number, "c", took, "d", address.String())
		fill := func(line *logs.Line) {
			line.Text("a", text)
			line.Int("b", number)
			line.Duration("c", took)
			line.Address("d", address)
		}
		for _, json := range []bool{false, true} {
			var want, own, foreign bytes.Buffer
			logs.New(&want, slog.LevelInfo, json).Handler().Handle(t.Context(), record)
			logs.Info(logs.New(&own, slog.LevelInfo, json), at, "call", fill)
			logs.Info(slog.New(struct{ slog.Handler }{logs.New(&foreign, slog.LevelInfo, json).Handler()}), at, "call", fill)
			logs.Info(logs.New(&own, slog.LevelWarn, json), at, "call", fill)
			if own.String() != want.String() || foreign.String() != want.String() {
				t.Fatalf("got\n%s%swant\n%s", &own, &foreign, &want)
			}
		}
	}
}

// sink takes nothing until open is closed.
type sink struct {
	open chan struct{}
	err  error
	mu   sync.Mutex
	text strings.Builder
}

func openSink() *sink {
	s := &sink{open: make(chan struct{})}
	close(s.open)
	return s
}

func (s *sink) Write(p []byte) (int, error) {
	<-s.open
	if s.err != nil {
		return 0, s.err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *sink) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

func TestALineIsWrittenWithinATenthOfASecondAndAllOfThemByStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, want := openSink(), "before\n"
		q := logs.NewQueue(out, func(int64) { t.Error("lines were dropped") })
		fmt.Fprintln(q, "before")
		if out.String() != want {
			t.Fatal("a line waits before Start")
		}
		q.Start()
		for i := range 20 {
			for range 1 + i%3*500 {
				line := fmt.Sprintln(len(want), strings.Repeat("x", i*10))
				fmt.Fprint(q, line)
				want += line
			}
			if i < 19 {
				time.Sleep(100 * time.Millisecond)
			} else {
				q.Stop()
			}
			if out.String() != want {
				t.Fatalf("round %d: %d of %d bytes are written", i, len(out.String()), len(want))
			}
		}
	})
}

func TestAStalledLogDropsWholeLinesAndCountsThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, line := &sink{open: make(chan struct{})}, strings.Repeat("x", 999)+"\n"
		var q *logs.Queue
		q = logs.NewQueue(out, func(dropped int64) { fmt.Fprintln(q, "dropped", dropped) })
		q.Start()
		const total = 3 * logs.MaxQueued / 1000
		for range total {
			fmt.Fprint(q, line)
			time.Sleep(time.Millisecond)
		}
		q.Stop() // which gives up
		close(out.open)
		q.Stop()
		written := strings.Count(out.String(), line)
		if want := strings.Repeat(line, written) + fmt.Sprintln("dropped", total-written); out.String() != want || q.Dropped() != int64(total-written) {
			t.Fatalf("%d of %d lines are written, %d are counted as dropped, and the log ends in %q", written, total, q.Dropped(), out.String()[len(out.String())-20:])
		}
		if written < logs.MaxQueued/1000 || written == total {
			t.Fatal(written, "lines were kept")
		}
	})
}

func TestLinesThatTheLogRefusesAreCounted(t *testing.T) {
	out := openSink()
	out.err = errors.New("the disk is full")
	q := logs.NewQueue(out, nil)
	q.Start()
	fmt.Fprintln(q, "one")
	fmt.Fprintln(q, "two")
	if q.Stop(); q.Dropped() != 2 {
		t.Fatal(q.Dropped())
	}
}

func TestABurstIsTakenOnlyWhileTheLogKeepsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &sink{open: make(chan struct{})}
		large := []byte(strings.Repeat(strings.Repeat("x", logs.MaxQueued/2)+"\n", 3))
		q := logs.NewQueue(out, func(int64) {})
		q.Burst = 4 * logs.MaxQueued
		q.Start()
		q.Add(large)
		synctest.Wait()
		if !q.Add(large) {
			t.Error("a large write was dropped just after a flush began")
		}
		time.Sleep(time.Second)
		if q.Add(large) || q.Dropped() != 3 {
			t.Errorf("a stalled log dropped %d lines, want 3", q.Dropped())
		}
		close(out.open)
		q.Stop()
	})
}
