//go:build unix

package gateway_test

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
)

// numbered is a rule file whose one action tells which push it came from.
func numbered(name string, number int) string {
	return controller(name, "", fmt.Sprintf(`"show": {"METHOD": "GET", "UPSTREAM": "/number/%d", "RESPONSE": {"permitAll": ["a"]}}`, number))
}

func (r *rig) numberOf(name string) int {
	number, _ := strconv.Atoi(strings.Trim(r.do("GET /v1.0/"+name, user).Body, `{"a:}`))
	return number
}

// upset does one bad thing to Redis, or makes the snapshot that it will next come back from.
func upset(w world, redis *testkit.Redis) string {
	pause := time.Duration(w.IntN(300)) * time.Millisecond
	fault := pick(w, "save", "save", "kill", "kill", "flush", "fill", "evict", "hang")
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
		redis.Do("DEL", pick(w, append(keys, "none")...))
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
	redis, receiver := testkit.StartRedis(t), newBackend(t)
	config := adminOn + "log: {access: false}\nredis: {" + single(redis) + "}\n" + allowing("10ms, 50ms", receiver.URL)
	files := []string{hooked[0], numbered("x", 1), numbered("y", 1)}
	var nodes []*rig
	if withPublisher {
		nodes = startFleet(t, config, files...)
	} else {
		nodes = startFollowers(t, 3, config, files...)
	}
	var calls atomic.Int32
	nodes[0].handles(func(w http.ResponseWriter, req *http.Request) {
		number, isRead := strings.CutPrefix(req.URL.Path, "/number/")
		if !isRead {
			number = fmt.Sprint(calls.Add(1))
		}
		fmt.Fprintf(w, `{"a":%s}`, number)
	})

	// Every seventh event is refused each time, so it must be counted as lost. Others are refused once.
	var mu sync.Mutex
	attempts, delivered := map[int]int{}, map[int]bool{}
	receiver.handles(func(w http.ResponseWriter, req *http.Request) {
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
	var listener reply
	eventually(t, "a subscription is taken", func() bool { listener = nodes[0].subscribing(receiver.URL, user); return listener.Status == 201 })
	for _, node := range nodes {
		eventually(t, "each node knows it", func() bool { return slices.Contains(node.subscribed(), decode[subscription](t, listener).ID) })
	}

	var over atomic.Bool
	var running sync.WaitGroup
	defer running.Wait()
	defer over.Store(true)
	repeat := func(stream uint64, pause time.Duration, step func(w world)) {
		running.Go(func() {
			for w := newWorld(100*seed + stream); !over.Load(); time.Sleep(pause) {
				step(w)
			}
		})
	}
	pushed, confirmed := 1, map[string]int{"x": 1, "y": 1}
	repeat(1, 60*time.Millisecond, func(w world) {
		node, name := pick(w, nodes...), pick(w, "x", "y")
		if withPublisher {
			node = nodes[0]
		}
		if pushed++; node.pushing(numbered(name, pushed)).Status == 200 {
			confirmed[name] = pushed
		}
	})
	seen := map[string]int{}
	repeat(2, 5*time.Millisecond, func(w world) {
		i, name := w.IntN(len(nodes)), pick(w, "x", "y")
		at, number := fmt.Sprint("node ", i, ", file ", name), nodes[i].numberOf(name)
		if number < seen[at] {
			t.Errorf("%s went back from push %d to %d", at, seen[at], number)
		}
		seen[at] = number
	})
	repeat(3, 20*time.Millisecond, func(w world) {
		if got := pick(w, nodes...).do("POST /v1.0/p/add", user); got.Status != 200 {
			t.Errorf("a call failed: %d %s", got.Status, got.Body)
		}
	})

	w := newWorld(seed)
	var faults []string
	for range 20 {
		time.Sleep(time.Duration(w.IntN(600)) * time.Millisecond)
		faults = append(faults, upset(w, redis))
	}
	over.Store(true)
	running.Wait()

	nodes = append(nodes, start(t, setup{backend: nodes[0].backend, config: config + following}))
	for _, node := range nodes {
		eventually(t, "every node has the last pushes", func() bool {
			return node.numberOf("x") >= confirmed["x"] && node.numberOf("y") >= confirmed["y"] && node.revision().Revision == nodes[0].revision().Revision
		})
	}
	made, lost := int(calls.Load()), 0
	eventually(t, "every event is delivered, or counted as lost", func() bool {
		lost = 0
		for _, node := range nodes {
			count, _ := strconv.Atoi(lostEvents.FindStringSubmatch(node.metrics().Body)[1])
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
