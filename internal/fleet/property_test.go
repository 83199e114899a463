package fleet_test

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// numbered is a rule file whose one action tells which push it came from.
func numbered(name string, number int) string {
	return rig.Controller(name, "", fmt.Sprintf(`"show": {"METHOD": "GET", "UPSTREAM": "/number/%d", "RESPONSE": {"permitAll": ["a"]}}`, number))
}

func numberOf(r *rig.Rig, name string) int {
	number, _ := strconv.Atoi(strings.Trim(r.Do("GET /v1.0/"+name, rig.User).Body, `{"a:}`))
	return number
}

// upset does one bad thing to Redis, or makes the snapshot that it will next come back from.
func upset(w rig.World, redis *testkit.Redis) string {
	pause := time.Duration(w.IntN(300)) * time.Millisecond
	fault := rig.Pick(w, "save", "save", "kill", "kill", "flush", "fill", "evict", "hang")
	switch fault {
	case "save":
		redis.Do("SAVE")
	case "kill":
		redis.Kill()
		time.Sleep(pause)
		redis.Start()
	case "flush":
		redis.Do("FLUSHALL")
	case "fill":
		redis.Do("CONFIG", "SET", "maxmemory", 1)
		time.Sleep(pause)
		redis.Do("CONFIG", "SET", "maxmemory", 0)
	case "evict":
		keys := slices.Sorted(strings.FieldsSeq(strings.Trim(redis.Do("KEYS", "*"), "[]")))
		redis.Do("DEL", rig.Pick(w, append(keys, "none")...))
	case "hang":
		redis.Hang()
		time.Sleep(pause)
		redis.Resume()
	}
	return fault
}

func TestNothingGoesBackOrMissingWhateverHappensToRedis(t *testing.T) {
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			checkRedisFaults(t, seed, seed%2 == 1)
		})
	}
}

var lostEvents = regexp.MustCompile(`iogate_hook_events_total\{result="lost"\} (\d+)`)

func checkRedisFaults(t *testing.T, seed uint64, withPublisher bool) {
	redis, receiver := testkit.StartRedis(t), rig.NewBackend(t)
	config := rig.AdminOn + "log: {access: false}\nredis: {" + rig.Single(redis) + "}\n" + rig.Allowing("10ms, 50ms", receiver.URL)
	files := []string{rig.Hooked[0], numbered("x", 1), numbered("y", 1)}
	var nodes []*rig.Rig
	if withPublisher {
		nodes = startFleet(t, config, files...)
	} else {
		nodes = startFollowers(t, 3, config, files...)
	}
	var calls atomic.Int32
	nodes[0].Handles(func(w http.ResponseWriter, req *http.Request) {
		number, isRead := strings.CutPrefix(req.URL.Path, "/number/")
		if !isRead {
			number = fmt.Sprint(calls.Add(1))
		}
		fmt.Fprintf(w, `{"a":%s}`, number)
	})

	// Every seventh event is refused each time, so it must be counted as lost. Others are refused once.
	var mu sync.Mutex
	attempts, delivered := map[int]int{}, map[int]bool{}
	receiver.Handles(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		_, data, _ := strings.Cut(string(body), `"data":{"a":`)
		number, _ := strconv.Atoi(strings.TrimRight(data, "}"))
		mu.Lock()
		defer mu.Unlock()
		if attempts[number]++; number%7 == 0 || number%3 == 0 && attempts[number] == 1 {
			w.WriteHeader(503)
		} else {
			delivered[number] = true
		}
	})
	var listener rig.Reply
	rig.Eventually(t, "a subscription is taken", func() bool { listener = nodes[0].Subscribing(receiver.URL, rig.User); return listener.Status == 201 })
	for _, node := range nodes {
		rig.Eventually(t, "each node knows it", func() bool { return slices.Contains(subscribed(node), rig.Decode[rig.Subscription](t, listener).ID) })
	}

	var over atomic.Bool
	var running sync.WaitGroup
	defer running.Wait()
	defer over.Store(true)
	repeat := func(stream uint64, pause time.Duration, step func(w rig.World)) {
		running.Go(func() {
			for w := rig.NewWorld(100*seed + stream); !over.Load(); time.Sleep(pause) {
				step(w)
			}
		})
	}
	pushed, confirmed := 1, map[string]int{"x": 1, "y": 1}
	repeat(1, 60*time.Millisecond, func(w rig.World) {
		node, name := rig.Pick(w, nodes...), rig.Pick(w, "x", "y")
		if withPublisher {
			node = nodes[0]
		}
		if pushed++; pushing(node, numbered(name, pushed)).Status == 200 {
			confirmed[name] = pushed
		}
	})
	seen := map[string]int{}
	repeat(2, 5*time.Millisecond, func(w rig.World) {
		i, name := w.IntN(len(nodes)), rig.Pick(w, "x", "y")
		at, number := fmt.Sprint("node ", i, ", file ", name), numberOf(nodes[i], name)
		if number < seen[at] {
			t.Errorf("%s went back from push %d to %d", at, seen[at], number)
		}
		seen[at] = number
	})
	repeat(3, 20*time.Millisecond, func(w rig.World) {
		if got := rig.Pick(w, nodes...).Do("POST /v1.0/p/add", rig.User); got.Status != 200 {
			t.Errorf("a call failed: %d %s", got.Status, got.Body)
		}
	})

	w := rig.NewWorld(seed)
	var faults []string
	for range 20 {
		time.Sleep(time.Duration(w.IntN(600)) * time.Millisecond)
		faults = append(faults, upset(w, redis))
	}
	over.Store(true)
	running.Wait()

	nodes = append(nodes, rig.Start(t, rig.Setup{Backend: nodes[0].Backend, Config: config + rig.Following}))
	for _, node := range nodes {
		rig.Eventually(t, "every node has the last pushes", func() bool {
			return numberOf(node, "x") >= confirmed["x"] && numberOf(node, "y") >= confirmed["y"] && node.Revision().Revision == nodes[0].Revision().Revision
		})
	}
	made, lost := int(calls.Load()), 0
	rig.Eventually(t, "every event is delivered, or counted as lost", func() bool {
		lost = 0
		for _, node := range nodes {
			count, _ := strconv.Atoi(lostEvents.FindStringSubmatch(node.Metrics().Body)[1])
			lost += count
		}
		mu.Lock()
		defer mu.Unlock()
		for number := 1; number <= made; number++ {
			if !delivered[number] && (number%7 != 0 || attempts[number] < 3) {
				return false
			}
		}
		return lost >= made/7
	})
	t.Logf("%v: %d pushes, the last confirmed %v; %d events, %d refused for good, %d counted as lost", faults, pushed-1, confirmed, made, made/7, lost)
	if made < 50 || confirmed["x"]+confirmed["y"] < 20 {
		t.Fatal("too little happened between the faults")
	}
}
