package drift

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// world is a watcher of one app with many actions, and a source of random names.
type world struct {
	*Watcher
	app     *rules.App
	actions []*rules.Action
	random  *rand.Rand
}

func newWorld(t *testing.T) *world {
	var actions []string
	for i := range 50 {
		actions = append(actions, fmt.Sprintf(`"a%d": {"METHOD": "GET", "RESPONSE": {"permitAll": [{"shape": "Node"}]}}`, i))
	}
	text := `{"NAME": "p", "NETWORKGRP": "open", "SHAPES": {"Node": {"permitAll": ["id", {"fields": ["l", "r"], "shape": "Node"}]}},
		"VERSION": {"1": {"URI": {` + strings.Join(actions, ",") + `}}}}`
	snapshot, found := rules.Compile(rules.Sources{Shared: []iostate.File{{Path: "p.json", Data: []byte(text)}}}, rules.Settings{Apps: []string{"1.0"}})
	if snapshot == nil {
		t.Fatal(found)
	}
	routes := route.NewTable(snapshot, map[string]configs.App{"1.0": {Mount: []string{"/"}}})
	w := &world{Watcher: NewWatcher(&Store{}, snapshot, routes, time.Now), app: snapshot.App("1.0"), random: rand.New(rand.NewPCG(1, 2))}
	w.actions = w.app.Controller("p").Stable.Actions()
	w.store.Follow(w.Watcher)
	return w
}

func (w *world) word() string {
	letters := make([]byte, 8)
	for i := range letters {
		letters[i] = byte('g' + w.random.IntN(12))
	}
	return string(letters)
}

// noteEachKind shows the watcher a field of a response, a field of a request and an endpoint, all with that name.
func (w *world) noteEachKind(t *testing.T, caller Caller, action *rules.Action, name string) {
	call := Call{w.app, action, caller}
	w.NoteResponse(call, []byte(`{"id":1,"`+name+`":1}`))
	w.NoteRequest(call, []fault.Stray{{Names: []string{name}}})
	u, err := w.routes.Parse("/"+name, nil)
	if err != nil {
		t.Fatal(err)
	}
	outline, _ := w.Outline("GET", u)
	w.NoteEndpoint(outline, caller)
}

func user(subject string) Caller { return Caller{Caller: &auth.Caller{Subject: subject}} }

func TestAFloodFromOneCallerOrFromAnonymousOnesLeavesRoomForOthers(t *testing.T) {
	for name, flooder := range map[string]func(i int) Caller{
		"one caller": func(int) Caller { return user("mallory") },
		"one IPv6 network": func(i int) Caller {
			return Caller{auth.Anonymous, netip.AddrFrom16([16]byte{0x20, 14: byte(i >> 8), 15: byte(i)})}
		},
		"many addresses": func(i int) Caller {
			return Caller{auth.Anonymous, netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)})}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			for i := range 6000 {
				// The first action gets more than its share, until it is full.
				w.noteEachKind(t, flooder(i), w.actions[i%len(w.actions)*min(i/500, 1)], w.word())
			}
			w.noteEachKind(t, user("ann"), w.actions[0], "wanted")
			findings, _ := w.store.Findings()
			wanted := slices.DeleteFunc(findings, func(f Finding) bool { return f.Field != "wanted" && f.Path != "/wanted" })
			if len(wanted) != len(Kinds) {
				t.Fatalf("got %v, want a finding of each kind", wanted)
			}
		})
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAFloodFromManyCallersIsBoundedAndCounted(t *testing.T) {
	const calls = 20_000
	w := newWorld(t)
	before := liveHeap()
	for i := range calls {
		w.noteEachKind(t, user(fmt.Sprint(i)), w.actions[w.random.IntN(len(w.actions))], w.word())
	}
	held := float64(liveHeap()-before) / (1 << 20)
	if t.Logf("the full store holds %.1f MiB", held); held > 16 {
		t.Errorf("that is over 16 MiB")
	}
	findings, dropped := w.store.Findings()
	counted := dropped
	for _, finding := range findings {
		counted += finding.Count
	}
	// One app can fill only its own share of the room for endpoints.
	want := limitsOf[ResponseField].total + limitsOf[RequestField].total + limitsOf[Endpoint].perScope
	if len(findings) != want || counted != 3*calls || len(w.store.used) > 3*want {
		t.Fatalf("got %d findings, %d sightings and %d accounts; want %d, %d and at most %d", len(findings), counted, len(w.store.used), want, 3*calls, 3*want)
	}

	// A reload that removes the app frees all the bookkeeping.
	empty, _ := rules.Compile(rules.Sources{}, rules.Settings{})
	w.store.Follow(NewWatcher(w.store, empty, w.routes, time.Now))
	w.noteEachKind(t, user("late"), w.actions[0], "stale")
	if len(w.store.entries)+len(w.store.used) != 0 {
		t.Fatalf("got %d findings and %d accounts, want none", len(w.store.entries), len(w.store.used))
	}
}

func TestTheFirstTenResponsesAreSampledAndThenOneASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t)
		takes := func(action *rules.Action, want int) {
			t.Helper()
			got := 0
			for range 100 {
				if w.TakeSample(w.app, action) {
					got++
				}
			}
			if got != want {
				t.Fatalf("%d of 100 responses were sampled, want %d", got, want)
			}
		}
		takes(w.actions[0], 10)
		takes(w.actions[1], 10)
		for _, step := range []struct {
			wait time.Duration
			want int
		}{{999 * time.Millisecond, 0}, {time.Millisecond, 1}, {time.Hour, 1}} {
			time.Sleep(step.wait) // on the fake clock of synctest
			synctest.Wait()
			takes(w.actions[0], step.want)
		}
		if got := testing.AllocsPerRun(100, func() { w.TakeSample(w.app, w.actions[0]) }); got != 0 {
			t.Errorf("a call that is not sampled made %v allocations, want none", got)
		}
	})
}
