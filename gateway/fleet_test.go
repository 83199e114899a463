//go:build unix

package gateway_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

const following = "rules: {}\n"

var fleetRules = []string{showing("p", `"a"`), limited("l", `{"permitAll": 100}`), cachedRules}

// patient keeps a busy test machine from passing for an outage.
func patient(where string) string { return adminOn + "redis: {timeout: 10s, " + where + "}\n" }

func single(redis *testkit.Redis) string { return `url: "redis://` + redis.Address + `/0"` }

// startFleet starts a publisher and two followers.
func startFleet(t *testing.T, config string, rules ...string) []*rig {
	publisher := start(t, setup{rules: rules, config: config})
	publisher.replies(200, abcd)
	nodes := []*rig{publisher}
	for range 2 {
		nodes = append(nodes, start(t, setup{backend: publisher.backend, config: config + following}))
	}
	allServe(nodes, "/-/readyz", "ok")
	return nodes
}

func allServe(nodes []*rig, target, body string) {
	for _, node := range nodes {
		node.t.Helper()
		node.comesToServe(target, body)
	}
}

func TestEveryKindOfRedisCarriesAFleet(t *testing.T) {
	for name, connect := range map[string]func(*testing.T) string{
		"single": func(t *testing.T) string { return single(testkit.StartRedis(t)) },
		"sentinel": func(t *testing.T) string {
			sentinel, _ := testkit.StartSentinel(t)
			return fmt.Sprintf("addrs: [%q], masterName: main", sentinel.Address)
		},
		"cluster": func(t *testing.T) string {
			return fmt.Sprintf("addrs: [%q], cluster: true", testkit.StartCluster(t)[0].Address)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := startFleet(t, patient(connect(t)), fleetRules...)
			nodes[0].write("rules/0.json", showing("p", `"b"`))
			allServe(nodes, "/v1.0/p", `{"b":2}`)
			equal(t, passing(t, 300, "/v1.0/l/show", user, nodes...), 100)
			nodes[0].take()
			checkReplyCache(t, nodes[0], nodes[2])
		})
	}
}

func TestPushesAndRollbacksReachEveryFollower(t *testing.T) {
	t.Parallel()
	nodes := startFleet(t, patient(single(testkit.StartRedis(t))), fleetRules[0])
	publisher, followers := nodes[0], nodes[1:]

	decode[revision](t, publisher.admin("PUT /-/rules/p "+showing("p", `"b"`)))
	allServe(nodes, "/v1.0/p", `{"b":2}`)
	decode[revision](t, publisher.admin("POST /-/rules/rollback"))
	allServe(nodes, "/v1.0/p", `{"a":1}`)
	followers[0].admin("PUT /-/rules/p {\n\"NAME\": \"p\", \"VERSOIN\": {}}").refuses(t, 422, "invalid_rules").mentions(t, `"line":2`)
	equal(t, len(publisher.history()), 3)

	var pushes sync.WaitGroup
	for i := range 10 {
		pushes.Go(func() {
			followers[i%2].admin(fmt.Sprintf("PUT /-/rules/n%d %s", i, showing(fmt.Sprint("n", i), `"c"`)))
		})
	}
	pushes.Wait()
	for _, follower := range followers {
		eventually(t, "every push survives", func() bool { return len(follower.revision().Controllers) == 11 })
	}
	publisher.comesToLog("differ from the fleet")
	eventually(t, "the nodes show the difference", func() bool {
		revisions := map[string]int{}
		for _, node := range decode[[]revision](t, publisher.admin("GET /-/nodes")) {
			revisions[node.Role+node.Revision]++
		}
		return revisions["publisher"+publisher.revision().Revision] == 1 && revisions["follower"+followers[0].revision().Revision] == 2
	})

	for i := range 50 {
		decode[revision](t, followers[0].admin(fmt.Sprintf("PUT /-/rules/p %s // %d", showing("p", `"d"`), i)))
	}
	history := publisher.history()
	equal(t, len(history), 50)
	decode[revision](t, followers[1].admin(`POST /-/rules/rollback {"revision":"`+history[49].Revision+`"}`))
}

func TestTwoPublishersDoNotFlap(t *testing.T) {
	t.Parallel()
	config := patient(single(testkit.StartRedis(t)))
	nodes := startFleet(t, config, fleetRules[0])
	other := start(t, setup{backend: nodes[0].backend, rules: []string{showing("p", `"b"`)}, config: config})
	allServe(nodes[1:], "/v1.0/p", `{"b":2}`)
	nodes[0].comesToLog("differ from the fleet")
	must(t, nodes[0].gateway.Reload())
	equal(t, len(nodes[0].history()), 2) // asking for the history makes a node catch up first
	equal(t, len(other.history()), 2)
	nodes[0].do("GET /v1.0/p", user).is(t, 200, `{"a":1}`)
}

func TestAFollowerKeepsItsRulesWhenARevisionDoesNotCompile(t *testing.T) {
	t.Parallel()
	const group = "networkGroups: {extra: {roles: [ROLE_USER]}}\n"
	config := patient(single(testkit.StartRedis(t)))
	follower := start(t, setup{config: config + following})
	follower.replies(200, abcd)
	follower.do("GET /v1.0/p", user).refuses(t, 503, "unavailable")
	follower.do("GET /-/readyz").refuses(t, 503, "unavailable")

	publisher := start(t, setup{backend: follower.backend, rules: fleetRules[:1], config: config + group})
	follower.comesToServe("/v1.0/p", `{"a":1}`)
	publisher.write("rules/0.json", strings.Replace(showing("p", `"b"`), `"VERSION"`, `"NETWORKGRP": "extra", "VERSION"`, 1))
	eventually(t, "the error shows", func() bool { return strings.Contains(follower.revision().LastError, "unknown network group") })
	follower.do("GET /v1.0/p", user).is(t, 200, `{"a":1}`)

	follower.write("iogate.yaml", setup{backend: follower.backend, config: config + following + group}.configText())
	follower.comesToServe("/v1.0/p", `{"b":2}`)
}

// traffic calls every node until the test ends or stop is called, and fails the test if a call does.
func traffic(t *testing.T, nodes []*rig, lines ...string) (stop func()) {
	var done atomic.Bool
	var callers sync.WaitGroup
	for _, node := range nodes {
		callers.Go(func() {
			for i := 0; !done.Load() && i < 20_000; i++ {
				if got := node.do(lines[i%len(lines)], user); got.Status/100 != 2 {
					t.Errorf("%s: %d %s", lines[i%len(lines)], got.Status, got.Body)
					return
				}
			}
		})
	}
	stop = func() { done.Store(true); callers.Wait() }
	t.Cleanup(stop)
	return stop
}

var outageRules = []string{showing("p", `"a"`), limited("l", `{"permitAll": 1000000}`), cachedRules}
var outageCalls = []string{"GET /v1.0/p", "GET /v1.0/l/show", "GET /v1.0/c", "POST /v1.0/c/add"}

func TestNoCallFailsWhateverHappensToRedis(t *testing.T) {
	redis := testkit.StartRedis(t)
	config := adminOn + "log: {access: false}\nredis: {" + single(redis) + "}\n"
	nodes := startFleet(t, config, outageRules...)
	stop := traffic(t, nodes, outageCalls...)
	edit := func(field string) { nodes[0].write("rules/0.json", showing("p", field)) }

	redis.Hang()
	edit(`"b"`)
	nodes[0].comesToServe("/v1.0/p", `{"b":2}`)
	nodes[1].comesToLog("Redis is not answering")
	redis.Resume()
	allServe(nodes, "/v1.0/p", `{"b":2}`)

	redis.Do("SAVE")
	edit(`"c"`)
	allServe(nodes, "/v1.0/p", `{"c":3}`)
	redis.Do("FLUSHALL")
	current := nodes[0].revision().Revision
	restored := func() bool { return strings.HasPrefix(redis.Do("LINDEX", "iogate:v1:{rules}:history", 0), current) }
	eventually(t, "the publisher restores a flushed Redis", restored)

	stop()
	nodes[2].stop()
	redis.Kill()
	nodes[2] = start(t, setup{dir: nodes[2].dir, backend: nodes[0].backend, config: config + following})
	nodes[2].do("GET /v1.0/p", user).is(t, 200, `{"c":3}`)
	traffic(t, nodes, outageCalls...)
	nodes[1].admin("PUT /-/rules/p "+showing("p", `"d"`)).refuses(t, 503, "unavailable")
	redis.Start()
	eventually(t, "the publisher mends an old snapshot", restored)
	edit(`"d"`)
	allServe(nodes, "/v1.0/p", `{"d":4}`)
}

func TestAFleetOutlivesASentinelFailover(t *testing.T) {
	sentinel, master := testkit.StartSentinel(t)
	nodes := startFleet(t, fmt.Sprintf("log: {access: false}\nredis: {addrs: [%q], masterName: main}\n", sentinel.Address), outageRules...)
	traffic(t, nodes[:2], outageCalls...)
	master.Kill()
	nodes[0].write("rules/0.json", showing("p", `"b"`))
	allServe(nodes, "/v1.0/p", `{"b":2}`)
}

func TestAnOutageNeitherServesStaleRepliesNorRenewsAllowances(t *testing.T) {
	t.Parallel()
	redis := testkit.StartRedis(t)
	nodes := startFleet(t, "redis: {timeout: 1s, "+single(redis)+"}\n", cachedRules, limited("l", `{"permitAll": 2}`))
	var c counter
	nodes[0].handles(c.serve)
	eventually(t, "a hit", func() bool { return nodes[1].do("GET /v1.0/c", user).Header.Get("X-Cache") == "HIT" })
	equal(t, nodes[1].do("GET /v1.0/l/show", user).Status, 200)
	redis.Do("SAVE")

	redis.Kill()
	nodes[2].do("POST /v1.0/c/add", user).is(t, 200, ``)
	equal(t, passing(t, 5, "/v1.0/l/show", user, nodes[1]), 1)
	redis.Start()
	eventually(t, "hits again", func() bool {
		return nodes[1].do("GET /v1.0/c", user).is(t, 200, `{"n":1,"for":"u"}`).Header.Get("X-Cache") == "HIT"
	})
}

func TestAPlainCallSendsNothingToRedis(t *testing.T) {
	t.Parallel()
	redis := testkit.StartRedis(t, "slowlog-log-slower-than 0", "slowlog-max-len 100000")
	r := start(t, setup{rules: fleetRules, config: patient(single(redis))})
	forCalls := regexp.MustCompile(`iogate:v1:(count|reply):`)
	for range 20 {
		r.do("GET /v1.0/p", user)
		r.do("POST /v1.0/p", user)
	}
	equal(t, forCalls.MatchString(redis.Do("SLOWLOG", "GET", -1)), false)
	r.do("GET /v1.0/l/show", token("{odd} *:\u00e9", "ROLE_USER"))
	equal(t, forCalls.MatchString(redis.Do("SLOWLOG", "GET", -1)), true)
	equal(t, strings.Contains(redis.Do("KEYS", "*"), "odd"), false)
}

func TestACountWhoseReplyIsLostIsNotRepeated(t *testing.T) {
	for name, cluster := range map[string]bool{"single": false, "cluster": true} {
		t.Run(name, func(t *testing.T) {
			relay := testkit.Listen(t)
			t.Cleanup(func() { relay.Close() })
			_, port, _ := net.SplitHostPort(relay.Addr().String())
			var server *testkit.Redis
			if cluster {
				_, bus, _ := net.SplitHostPort(testkit.FreeAddress(t))
				server = testkit.StartRedis(t, "cluster-enabled yes", "cluster-port "+bus, "cluster-announce-ip 127.0.0.1", "cluster-announce-port "+port)
				server.Do("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
				eventually(t, "the cluster forms", func() bool { return strings.Contains(server.Do("CLUSTER", "INFO"), "cluster_state:ok") })
			} else {
				server = testkit.StartRedis(t)
			}
			var loseNext atomic.Bool
			go func() {
				for near, err := relay.Accept(); err == nil; near, err = relay.Accept() {
					far, err := net.Dial("tcp", server.Address)
					if err != nil {
						near.Close()
						continue
					}
					go func() { io.Copy(near, far); near.Close() }()
					go func() {
						defer far.Close()
						command := make([]byte, 64<<10)
						for n, err := near.Read(command); err == nil; n, err = near.Read(command) {
							if bytes.Contains(command[:n], []byte(":count:")) && loseNext.Swap(false) {
								near.Close()
							}
							far.Write(command[:n])
						}
					}()
				}
			}()
			r := start(t, setup{rules: composeRules, config: patient(fmt.Sprintf("addrs: [%q], cluster: %v", relay.Addr(), cluster))})
			r.do("GET /v1.0/p/few", user).has(t, "RateLimit-Remaining", "4")
			loseNext.Store(true)
			r.do("GET /v1.0/p/few", user).has(t, "RateLimit-Remaining", "3")
		})
	}
}
