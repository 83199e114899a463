package fleet_test

import (
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

const historyKey, subscriptionsKey = "iogate:v1:{rules}:history", "iogate:v1:{hooks}:subscriptions"

// startFollowers starts a fleet with no publisher, and pushes the rules to it.
func startFollowers(t *testing.T, count int, config string, rules ...string) (nodes []*rig.Rig) {
	b := rig.NewBackend(t)
	b.Replies(200, rig.FourFields)
	for range count {
		nodes = append(nodes, rig.Start(t, rig.Setup{Backend: b, Config: config + rig.Following}))
	}
	for _, text := range rules {
		push(nodes[0], text)
	}
	for _, node := range nodes {
		rig.Eventually(t, "the rules arrive", func() bool { return len(node.Revision().Controllers) == len(rules) })
	}
	return nodes
}

var ruleName = regexp.MustCompile(`"NAME": "(\w+)"`)

func pushing(r *rig.Rig, text string) rig.Reply {
	return r.Admin("PUT /-/rules/" + ruleName.FindStringSubmatch(text)[1] + " " + text)
}

func push(r *rig.Rig, text string) {
	r.T.Helper()
	rig.Eventually(r.T, "the push is taken", func() bool { return pushing(r, text).Status == 200 })
}

// again starts a stopped node on its own stateDir.
func again(t *testing.T, r *rig.Rig, config string) *rig.Rig {
	return rig.Start(t, rig.Setup{Dir: r.Dir, Backend: r.Backend, Config: config})
}

func subscribed(r *rig.Rig) (ids []string) {
	for _, s := range r.Subscriptions(rig.Admin) {
		ids = append(ids, s.ID)
	}
	slices.Sort(ids)
	return ids
}

func TestAnOlderSnapshotTakesNoNodeBack(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := rig.Patient(rig.Single(redis)) + rig.Allowing("", receiver.URL)
	nodes := startFollowers(t, 2, config, rig.Hooked[0], rig.Showing("q", `"a", "b"`))
	deleted := nodes[0].Subscribe(receiver, rig.User)
	redis.Do("SAVE")
	push(nodes[0], rig.Showing("q", `"a"`))
	nodes[0].Do("DELETE /-/hooks/"+deleted, rig.User).Is(t, 204, ``)
	added := nodes[0].Subscribe(receiver, rig.User)
	allServe(nodes, "/v1.0/q", `{"a":1}`)

	// Only a stateDir knows better, and Redis takes a push before that node is back.
	nodes[0].Stop()
	nodes[1].Stop()
	redis.Kill()
	redis.Start()
	fresh := rig.Start(t, rig.Setup{Backend: nodes[0].Backend, Config: config + rig.Following})
	push(fresh, rig.Showing("n", `"d"`))
	nodes[0] = again(t, nodes[0], config+rig.Following)
	nodes[0].Do("GET /v1.0/q", rig.User).Is(t, 200, `{"a":1}`)
	rig.Equal(t, fmt.Sprint(subscribed(nodes[0])), "["+added+"]")

	nodes[1] = fresh
	allServe(nodes, "/v1.0/q", `{"a":1}`)
	allServe(nodes, "/v1.0/n", `{"d":4}`)
	rig.Eventually(t, "the subscriptions are restored", func() bool { return slices.Equal(subscribed(fresh), []string{added}) })

	// To go back on purpose is a publication like any other.
	history := fresh.History()
	rig.Decode[rig.Revision](t, fresh.Admin(`POST /-/rules/rollback {"revision":"`+history[len(history)-2].Revision+`"}`))
	allServe(nodes, "/v1.0/q", `{"a":1,"b":2}`)
}

func TestTheStateDirOfAnotherFleetChangesNothing(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := func(prefix string) string {
		return rig.Patient("prefix: "+prefix+", "+rig.Single(redis)) + rig.Allowing("", receiver.URL)
	}
	production := startFollowers(t, 1, config("production"), rig.Hooked[0])[0]
	own := production.Subscribe(receiver, rig.User)
	staging := startFollowers(t, 1, config("staging"), rig.HookRules(`"permitAll"`, `"*"`))[0]
	staging.Subscribe(receiver, rig.User)
	staging.Stop()

	moved := again(t, staging, config("production")+rig.Following)
	rig.Equal(t, moved.Revision().Revision, production.Revision().Revision)
	rig.Equal(t, fmt.Sprint(subscribed(moved), len(production.History())), "["+own+"] 1")
}

func TestEventsOutliveARedisThatComesBackEmpty(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), rig.NewBackend(t)
	r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: rig.Patient(rig.Single(redis)) + rig.Allowing(strings.Repeat("100ms,", 999), receiver.URL)})
	receiver.Replies(503, ``)
	const subscriptions = 30
	for range subscriptions {
		rig.Decode[rig.Subscription](t, r.Subscribing(receiver.URL, rig.User))
	}
	r.Do("POST /v1.0/p/add", rig.User) // these wait in Redis
	redis.Kill()
	r.Do("POST /v1.0/p/add", rig.User) // and these on disk
	redis.Start()
	calls := 2
	rig.Eventually(t, "the subscriptions are back", func() bool {
		calls++
		r.Do("POST /v1.0/p/add", rig.User)
		return redis.Do("HLEN", subscriptionsKey) == fmt.Sprint(subscriptions)
	})
	var delivered sync.Map
	var count atomic.Int32
	receiver.Handles(func(_ http.ResponseWriter, req *http.Request) {
		if _, again := delivered.LoadOrStore(req.Header.Get("Webhook-Id"), true); !again {
			count.Add(1)
		}
	})
	rig.Eventually(t, "every event is delivered", func() bool { return int(count.Load()) == calls*subscriptions })
}

func TestAnEventIsNotSentAgainFromItsCopy(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := rig.Patient(rig.Single(redis)) + rig.Allowing("1500ms", receiver.URL)
	nodes := startFollowers(t, 2, config, rig.Hooked[0])
	id := nodes[0].Subscribe(receiver, rig.User)
	receiver.Answers(503)
	for range 10 {
		nodes[0].Do("POST /v1.0/p/add", rig.User)
	}
	rig.Awaits(t, receiver, 503, 10)
	receiver.Answers(200)
	rig.Awaits(t, receiver, 200, 10)
	rig.Eventually(t, "the copies are dropped", func() bool {
		return redis.Do("EXISTS", "iogate:v1:{hooks}:done:"+id, "iogate:v1:{hooks}:places:"+id) == "0"
	})
	nodes[0].Stop()
	rig.Equal(t, len(receiver.Attempts(200)), 10)
	rig.Equal(t, strings.Contains(nodes[0].Log.String(), "has lost"), false)
}

func TestLargeEventsAreDeliveredAndAreNoOutage(t *testing.T) {
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	r := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: rig.Patient(rig.Single(redis)) + rig.Allowing("10ms", receiver.URL)})
	id := r.Subscribe(receiver, rig.User)
	data := `{"a":"` + strings.Repeat("x", 4_000_000) + `"}`
	r.Replies(200, data)
	for range 4 {
		r.Do("POST /v1.0/p/add", rig.User)
	}
	rig.Awaits(t, receiver, 200, 4)

	// These are as the first release left them in Redis, all due at once.
	r.Stop()
	for i := range 4 {
		event := fmt.Sprintf(`{"format":1,"id":"msg_%d","time":"2030-01-01T00:00:00Z","attempts":1,"data":%q}`, i, base64.StdEncoding.EncodeToString([]byte(data)))
		redis.Do("ZADD", "iogate:v1:{hooks}:retries:"+id, 1, event)
	}
	queues := openRedis(t, redis).Queues("test", time.Millisecond)
	claimed, err := queues.Claim(id, 4)
	rig.Must(t, err)
	rig.Equal(t, len(claimed), 1)
	r = again(t, r, "redis: {timeout: 2s, "+rig.Single(redis)+"}\n"+rig.Allowing("10ms", receiver.URL))
	for _, attempt := range rig.Awaits(t, receiver, 200, 8) {
		rig.Equal(t, strings.Contains(attempt.Body, data), true)
	}
	rig.Equal(t, strings.Contains(r.Log.String(), "not answering"), false)
}

func openRedis(t *testing.T, server *testkit.Redis) *cache.Redis {
	config := configs.Default().Redis
	config.URL = "redis://" + server.Address
	redis, err := cache.Open(config, slog.Default)
	rig.Must(t, err)
	t.Cleanup(func() { redis.Close() })
	return redis
}

func TestAUserWithoutChannelsCarriesAFleet(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t, "user gate on >pw ~iogate:* +@all"), testkit.NewReceiver(t)
	config := rig.Patient(`url: "redis://gate:pw@`+redis.Address+`"`) + rig.Allowing("", receiver.URL)
	nodes := startFollowers(t, 2, config, rig.Hooked[0], rig.CachedRules)
	rig.Decode[rig.Revision](t, pushing(nodes[0], rig.Showing("q", `"b"`)))
	allServe(nodes, "/v1.0/q", `{"b":2}`)
	nodes[0].Do("GET /v1.0/c", rig.User)
	nodes[1].Do("GET /v1.0/c", rig.User).Has(t, "X-Cache", "HIT")
	id := nodes[0].Subscribe(receiver, rig.User)
	nodes[1].Do("POST /v1.0/p/add", rig.User)
	rig.Awaits(t, receiver, 200, 1)
	nodes[1].Do("DELETE /-/hooks/"+id, rig.User).Is(t, 204, ``)
	rig.Equal(t, strings.Contains(nodes[0].Log.String()+nodes[1].Log.String(), "Redis"), false)
}

func TestAnEvictedKeyIsRestored(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := rig.Patient(rig.Single(redis)) + rig.Allowing("", receiver.URL)
	r := startFollowers(t, 1, config, rig.Hooked[0], rig.Limited("l", `{"permitAll": 3}`))[0]
	id := r.Subscribe(receiver, rig.User)
	for i, key := range []string{historyKey, "iogate:v1:{rules}:revisions", subscriptionsKey, "iogate:v1:{hooks}:edition"} {
		rig.Equal(t, redis.Do("DEL", key), "1")
		r.Do("POST /v1.0/p/add", rig.User)
		rig.Awaits(t, receiver, 200, i+1)
		fresh := rig.Start(t, rig.Setup{Backend: r.Backend, Config: config + rig.Following})
		fresh.ComesToServe("/v1.0/p/show", `{"a":1}`)
		rig.Eventually(t, "a new node has the subscription", func() bool { return slices.Equal(subscribed(fresh), []string{id}) })
		fresh.Stop()
	}
	rig.Equal(t, rig.Passing(t, 2, "/v1.0/l/show", rig.User, r), 2)
	rig.Equal(t, redis.Do("DEL", strings.Trim(redis.Do("KEYS", "iogate:v1:count:*"), "[]")), "1")
	rig.Equal(t, rig.Passing(t, 3, "/v1.0/l/show", rig.User, r), 1)
}

func TestAFullRedisIsNoOutage(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	r := startFollowers(t, 1, rig.Patient(rig.Single(redis))+rig.Allowing("", receiver.URL), rig.Hooked[0], rig.Limited("l", `{"permitAll": 3}`), rig.CachedRules)[0]
	id := r.Subscribe(receiver, rig.User)
	redis.Do("CONFIG", "SET", "maxmemory", 1)
	for range 5 {
		r.Do("POST /v1.0/p/add", rig.User).Is(t, 200, `{"a":1,"b":2}`)
		r.Do("GET /v1.0/c", rig.User).Is(t, 200, `{}`)
	}
	rig.Awaits(t, receiver, 200, 5)
	rig.Equal(t, rig.Passing(t, 5, "/v1.0/l/show", rig.User, r), 3)
	pushing(r, rig.Showing("q", `"b"`)).Refuses(t, 503, "unavailable")
	r.Do("DELETE /-/hooks/"+id, rig.User).Is(t, 204, ``)
	rig.Equal(t, strings.Count(r.Log.String(), "Redis refuses"), 1)
	rig.Equal(t, strings.Contains(r.Log.String(), "not answering"), false)
}

func TestADamagedFileInStateDirIsSetAside(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	config := rig.AdminOn + rig.Allowing("1h", receiver.URL)
	first := rig.Start(t, rig.Setup{Rules: rig.Hooked, Config: config})
	for range 40 {
		first.Subscribe(receiver, rig.User)
	}
	first.Stop()
	whole, err := os.ReadFile(first.Path(".iogate/hooks.db"))
	rig.Must(t, err)
	page := os.Getpagesize()
	for name, damaged := range map[string][]byte{
		"empty": nil, "a few bytes": whole[:100], "one page": whole[:page], "two pages": whole[:2*page], "half a page more": whole[:3*page+page/2],
		"zeroed": slices.Concat(whole[:2*page], make([]byte, len(whole)-2*page)),
	} {
		t.Run(name, func(t *testing.T) {
			r := &rig.Rig{T: t, Dir: t.TempDir()}
			r.Write(".iogate/hooks.db", string(damaged))
			r.Write(".iogate/history.json", `{"format":1,"hist`)
			receiver := testkit.NewReceiver(t)
			r = rig.Start(t, rig.Setup{Dir: r.Dir, Rules: rig.Hooked, Config: rig.AdminOn + rig.Allowing("", receiver.URL)})
			r.Subscribe(receiver, rig.User)
			r.Do("POST /v1.0/p/add", rig.User).Is(t, 200, `{}`)
			rig.Awaits(t, receiver, 200, 1)
			rig.Equal(t, len(r.History()), 1)
			aside, _ := filepath.Glob(r.Path(".iogate/*.damaged-*"))
			rig.Equal(t, len(aside), 2)
			for _, file := range aside {
				rig.Equal(t, strings.Contains(r.Log.String(), file), true)
			}
		})
	}
}
