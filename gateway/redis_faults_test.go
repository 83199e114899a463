//go:build unix

package gateway_test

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
)

const historyKey, subscriptionsKey = "iogate:v1:{rules}:history", "iogate:v1:{hooks}:subscriptions"

// startFollowers starts a fleet with no publisher, and pushes the rules to it.
func startFollowers(t *testing.T, count int, config string, rules ...string) (nodes []*rig) {
	b := newBackend(t)
	b.replies(200, abcd)
	for range count {
		nodes = append(nodes, start(t, setup{backend: b, config: config + following}))
	}
	for _, text := range rules {
		nodes[0].push(text)
	}
	for _, node := range nodes {
		eventually(t, "the rules arrive", func() bool { return len(node.revision().Controllers) == len(rules) })
	}
	return nodes
}

var ruleName = regexp.MustCompile(`"NAME": "(\w+)"`)

func (r *rig) pushing(text string) reply {
	return r.admin("PUT /-/rules/" + ruleName.FindStringSubmatch(text)[1] + " " + text)
}

func (r *rig) push(text string) {
	r.t.Helper()
	eventually(r.t, "the push is taken", func() bool { return r.pushing(text).Status == 200 })
}

// again starts a stopped node on its own stateDir.
func (r *rig) again(t *testing.T, config string) *rig {
	return start(t, setup{dir: r.dir, backend: r.backend, config: config})
}

func (r *rig) subscribed() (ids []string) {
	for _, s := range r.subscriptions(admin) {
		ids = append(ids, s.ID)
	}
	slices.Sort(ids)
	return ids
}

func TestAnOlderSnapshotTakesNoNodeBack(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := patient(single(redis)) + allowing("", receiver.URL)
	nodes := startFollowers(t, 2, config, hooked[0], showing("q", `"a", "b"`))
	deleted := nodes[0].subscribe(receiver, user)
	redis.Do("SAVE")
	nodes[0].push(showing("q", `"a"`))
	nodes[0].do("DELETE /-/hooks/"+deleted, user).is(t, 204, ``)
	added := nodes[0].subscribe(receiver, user)
	allServe(nodes, "/v1.0/q", `{"a":1}`)

	// Only a stateDir knows better, and Redis takes a push before that node is back.
	nodes[0].stop()
	nodes[1].stop()
	redis.Kill()
	redis.Start()
	fresh := start(t, setup{backend: nodes[0].backend, config: config + following})
	fresh.push(showing("n", `"d"`))
	nodes[0] = nodes[0].again(t, config+following)
	nodes[0].do("GET /v1.0/q", user).is(t, 200, `{"a":1}`)
	equal(t, fmt.Sprint(nodes[0].subscribed()), "["+added+"]")

	nodes[1] = fresh
	allServe(nodes, "/v1.0/q", `{"a":1}`)
	allServe(nodes, "/v1.0/n", `{"d":4}`)
	eventually(t, "the subscriptions are restored", func() bool { return slices.Equal(fresh.subscribed(), []string{added}) })

	// To go back on purpose is a publication like any other.
	history := fresh.history()
	decode[revision](t, fresh.admin(`POST /-/rules/rollback {"revision":"`+history[len(history)-2].Revision+`"}`))
	allServe(nodes, "/v1.0/q", `{"a":1,"b":2}`)
}

func TestTheStateDirOfAnotherFleetChangesNothing(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := func(prefix string) string {
		return patient("prefix: "+prefix+", "+single(redis)) + allowing("", receiver.URL)
	}
	production := startFollowers(t, 1, config("production"), hooked[0])[0]
	own := production.subscribe(receiver, user)
	staging := startFollowers(t, 1, config("staging"), hookRules(`"permitAll"`, `"*"`))[0]
	staging.subscribe(receiver, user)
	staging.stop()

	moved := staging.again(t, config("production")+following)
	equal(t, moved.revision().Revision, production.revision().Revision)
	equal(t, fmt.Sprint(moved.subscribed(), len(production.history())), "["+own+"] 1")
}

func TestEventsOutliveARedisThatComesBackEmpty(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), newBackend(t)
	r := start(t, setup{rules: hooked, config: patient(single(redis)) + allowing(strings.Repeat("100ms,", 999), receiver.URL)})
	receiver.replies(503, ``)
	const subscriptions = 30
	for range subscriptions {
		decode[subscription](t, r.subscribing(receiver.URL, user))
	}
	r.do("POST /v1.0/p/add", user) // these wait in Redis
	redis.Kill()
	r.do("POST /v1.0/p/add", user) // and these on disk
	redis.Start()
	calls := 2
	eventually(t, "the subscriptions are back", func() bool {
		calls++
		r.do("POST /v1.0/p/add", user)
		return redis.Do("HLEN", subscriptionsKey) == fmt.Sprint(subscriptions)
	})
	var delivered sync.Map
	var count atomic.Int32
	receiver.handles(func(_ http.ResponseWriter, req *http.Request) {
		if _, again := delivered.LoadOrStore(req.Header.Get("Webhook-Id"), true); !again {
			count.Add(1)
		}
	})
	eventually(t, "every event is delivered", func() bool { return int(count.Load()) == calls*subscriptions })
}

func TestAnEventIsNotSentAgainFromItsCopy(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := patient(single(redis)) + allowing("1500ms", receiver.URL)
	nodes := startFollowers(t, 2, config, hooked[0])
	id := nodes[0].subscribe(receiver, user)
	receiver.Answers(503)
	for range 10 {
		nodes[0].do("POST /v1.0/p/add", user)
	}
	awaits(t, receiver, 503, 10)
	receiver.Answers(200)
	awaits(t, receiver, 200, 10)
	eventually(t, "the copies are dropped", func() bool {
		return redis.Do("EXISTS", "iogate:v1:{hooks}:done:"+id, "iogate:v1:{hooks}:places:"+id) == "0"
	})
	nodes[0].stop()
	equal(t, len(receiver.Attempts(200)), 10)
	equal(t, strings.Contains(nodes[0].log.String(), "has lost"), false)
}

func TestLargeEventsAreDeliveredAndAreNoOutage(t *testing.T) {
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	r := start(t, setup{rules: hooked, config: patient(single(redis)) + allowing("10ms", receiver.URL)})
	id := r.subscribe(receiver, user)
	data := `{"a":"` + strings.Repeat("x", 4_000_000) + `"}`
	r.replies(200, data)
	for range 4 {
		r.do("POST /v1.0/p/add", user)
	}
	awaits(t, receiver, 200, 4)

	// These are as the first release left them in Redis, all due at once.
	r.stop()
	for i := range 4 {
		event := fmt.Sprintf(`{"format":1,"id":"msg_%d","time":"2030-01-01T00:00:00Z","attempts":1,"data":%q}`, i, base64.StdEncoding.EncodeToString([]byte(data)))
		redis.Do("ZADD", "iogate:v1:{hooks}:retries:"+id, 1, event)
	}
	queues := openRedis(t, redis).Queues("test", time.Millisecond)
	claimed, err := queues.Claim(id, 4)
	must(t, err)
	equal(t, len(claimed), 1)
	r = r.again(t, "redis: {timeout: 2s, "+single(redis)+"}\n"+allowing("10ms", receiver.URL))
	for _, attempt := range awaits(t, receiver, 200, 8) {
		equal(t, strings.Contains(attempt.Body, data), true)
	}
	equal(t, strings.Contains(r.log.String(), "not answering"), false)
}

func openRedis(t *testing.T, server *testkit.Redis) *cache.Redis {
	config := configs.Default().Redis
	config.URL = "redis://" + server.Address
	redis, err := cache.Open(config, slog.Default)
	must(t, err)
	t.Cleanup(func() { redis.Close() })
	return redis
}

func TestAUserWithoutChannelsCarriesAFleet(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t, "user gate on >pw ~iogate:* +@all"), testkit.NewReceiver(t)
	config := patient(`url: "redis://gate:pw@`+redis.Address+`"`) + allowing("", receiver.URL)
	nodes := startFollowers(t, 2, config, hooked[0], cachedRules)
	decode[revision](t, nodes[0].pushing(showing("q", `"b"`)))
	allServe(nodes, "/v1.0/q", `{"b":2}`)
	nodes[0].do("GET /v1.0/c", user)
	nodes[1].do("GET /v1.0/c", user).has(t, "X-Cache", "HIT")
	id := nodes[0].subscribe(receiver, user)
	nodes[1].do("POST /v1.0/p/add", user)
	awaits(t, receiver, 200, 1)
	nodes[1].do("DELETE /-/hooks/"+id, user).is(t, 204, ``)
	equal(t, strings.Contains(nodes[0].log.String()+nodes[1].log.String(), "Redis"), false)
}

func TestTheCacheIsBoundedByItself(t *testing.T) {
	for name, c := range map[string]struct{ redis, config string }{
		"by cache.maxSize":    {"maxmemory 0", "cache: {maxSize: 1MiB}"},
		"in a smaller server": {"maxmemory 6mb", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			redis := testkit.StartRedis(t, c.redis, "maxmemory-policy volatile-ttl")
			r := start(t, setup{rules: fleetRules, config: patient(single(redis)) + c.config})
			r.comesToLog("policy=volatile-ttl")
			r.replies(200, `{"n":"`+strings.Repeat("x", 100_000)+`"}`)
			for i := range 100 {
				r.do(fmt.Sprint("GET /v1.0/c/", i), user).has(t, "X-Cache", "MISS")
			}
			r.do("GET /v1.0/c/99", user).has(t, "X-Cache", "HIT")
			r.do("GET /v1.0/c/0", user).has(t, "X-Cache", "MISS")
			if kept := strings.Count(redis.Do("KEYS", "iogate:v1:reply:*"), "iogate"); kept < 5 || kept > 16 {
				t.Fatalf("Redis holds %d replies of 100 KB", kept)
			}
			equal(t, strings.Contains(redis.Do("INFO", "stats"), "evicted_keys:0\r"), true)
		})
	}
}

func TestTheCacheOfOneNodeIsBoundedToo(t *testing.T) {
	r := start(t, setup{rules: []string{cachedRules}, config: "cache: {maxSize: 10KiB}"})
	r.replies(200, `{"n":"`+strings.Repeat("x", 20_000)+`"}`)
	r.do("GET /v1.0/c", user)
	eventually(t, "the reply is not kept", func() bool { return r.do("GET /v1.0/c", user).Header.Get("X-Cache") == "MISS" })
}

func TestAnEvictedKeyIsRestored(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	config := patient(single(redis)) + allowing("", receiver.URL)
	r := startFollowers(t, 1, config, hooked[0], limited("l", `{"permitAll": 3}`))[0]
	id := r.subscribe(receiver, user)
	for i, key := range []string{historyKey, "iogate:v1:{rules}:revisions", subscriptionsKey, "iogate:v1:{hooks}:edition"} {
		equal(t, redis.Do("DEL", key), "1")
		r.do("POST /v1.0/p/add", user)
		awaits(t, receiver, 200, i+1)
		fresh := start(t, setup{backend: r.backend, config: config + following})
		fresh.comesToServe("/v1.0/p/show", `{"a":1}`)
		eventually(t, "a new node has the subscription", func() bool { return slices.Equal(fresh.subscribed(), []string{id}) })
		fresh.stop()
	}
	equal(t, passing(t, 2, "/v1.0/l/show", user, r), 2)
	equal(t, redis.Do("DEL", strings.Trim(redis.Do("KEYS", "iogate:v1:count:*"), "[]")), "1")
	equal(t, passing(t, 3, "/v1.0/l/show", user, r), 1)
}

func TestAFullRedisIsNoOutage(t *testing.T) {
	t.Parallel()
	redis, receiver := testkit.StartRedis(t), testkit.NewReceiver(t)
	r := startFollowers(t, 1, patient(single(redis))+allowing("", receiver.URL), hooked[0], limited("l", `{"permitAll": 3}`), cachedRules)[0]
	id := r.subscribe(receiver, user)
	redis.Do("CONFIG", "SET", "maxmemory", 1)
	for range 5 {
		r.do("POST /v1.0/p/add", user).is(t, 200, `{"a":1,"b":2}`)
		r.do("GET /v1.0/c", user).is(t, 200, `{}`)
	}
	awaits(t, receiver, 200, 5)
	equal(t, passing(t, 5, "/v1.0/l/show", user, r), 3)
	r.pushing(showing("q", `"b"`)).refuses(t, 503, "unavailable")
	r.do("DELETE /-/hooks/"+id, user).is(t, 204, ``)
	equal(t, strings.Count(r.log.String(), "Redis refuses"), 1)
	equal(t, strings.Contains(r.log.String(), "not answering"), false)
}

func TestADamagedFileInStateDirIsSetAside(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	config := adminOn + allowing("1h", receiver.URL)
	first := start(t, setup{rules: hooked, config: config})
	for range 40 {
		first.subscribe(receiver, user)
	}
	first.stop()
	whole, err := os.ReadFile(first.path(".iogate/hooks.db"))
	must(t, err)
	page := os.Getpagesize()
	for name, damaged := range map[string][]byte{
		"empty": nil, "a few bytes": whole[:100], "one page": whole[:page], "two pages": whole[:2*page], "half a page more": whole[:3*page+page/2],
		"zeroed": slices.Concat(whole[:2*page], make([]byte, len(whole)-2*page)),
	} {
		t.Run(name, func(t *testing.T) {
			r := &rig{t: t, dir: t.TempDir()}
			r.write(".iogate/hooks.db", string(damaged))
			r.write(".iogate/history.json", `{"format":1,"hist`)
			receiver := testkit.NewReceiver(t)
			r = start(t, setup{dir: r.dir, rules: hooked, config: adminOn + allowing("", receiver.URL)})
			r.subscribe(receiver, user)
			r.do("POST /v1.0/p/add", user).is(t, 200, `{}`)
			awaits(t, receiver, 200, 1)
			equal(t, len(r.history()), 1)
			aside, _ := filepath.Glob(r.path(".iogate/*.damaged-*"))
			equal(t, len(aside), 2)
			for _, file := range aside {
				equal(t, strings.Contains(r.log.String(), file), true)
			}
		})
	}
}
