package fleet_test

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
	"github.com/iogate/iogate/internal/testkit/rig"
)

// startFleet starts a publisher and two followers.
func startFleet(t *testing.T, config string, rules ...string) []*rig.Rig {
	publisher := rig.Start(t, rig.Setup{Rules: rules, Config: config})
	publisher.Replies(200, rig.FourFields)
	nodes := []*rig.Rig{publisher}
	for range 2 {
		nodes = append(nodes, rig.Start(t, rig.Setup{Backend: publisher.Backend, Config: config + rig.Following}))
	}
	allServe(nodes, "/-/readyz", "ok")
	return nodes
}

func allServe(nodes []*rig.Rig, target, body string) {
	for _, node := range nodes {
		node.T.Helper()
		node.ComesToServe(target, body)
	}
}

func TestEveryKindOfRedisCarriesAFleet(t *testing.T) {
	for name, connect := range map[string]func(*testing.T) string{
		"single": func(t *testing.T) string { return rig.Single(testkit.StartRedis(t)) },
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
			nodes := startFleet(t, rig.Patient(connect(t)), rig.FleetRules...)
			nodes[0].Write("rules/0.json", rig.Showing("p", `"b"`))
			allServe(nodes, "/v1.0/p", `{"b":2}`)
			rig.Equal(t, rig.Passing(t, 300, "/v1.0/l/show", rig.User, nodes...), 100)
			nodes[0].Take()
			rig.CheckReplyCache(t, nodes[0], nodes[2])
		})
	}
}

func TestPushesAndRollbacksReachEveryFollower(t *testing.T) {
	t.Parallel()
	nodes := startFleet(t, rig.Patient(rig.Single(testkit.StartRedis(t))), rig.FleetRules[0])
	publisher, followers := nodes[0], nodes[1:]

	rig.Decode[rig.Revision](t, publisher.Admin("PUT /-/rules/p "+rig.Showing("p", `"b"`)))
	allServe(nodes, "/v1.0/p", `{"b":2}`)
	rig.Decode[rig.Revision](t, publisher.Admin("POST /-/rules/rollback"))
	allServe(nodes, "/v1.0/p", `{"a":1}`)
	followers[0].Admin("PUT /-/rules/p {\n\"NAME\": \"p\", \"VERSOIN\": {}}").Refuses(t, 422, "invalid_rules").Mentions(t, `"line":2`)
	rig.Equal(t, len(publisher.History()), 3)

	var pushes sync.WaitGroup
	for i := range 10 {
		pushes.Go(func() {
			followers[i%2].Admin(fmt.Sprintf("PUT /-/rules/n%d %s", i, rig.Showing(fmt.Sprint("n", i), `"c"`)))
		})
	}
	pushes.Wait()
	for _, follower := range followers {
		rig.Eventually(t, "every push survives", func() bool { return len(follower.Revision().Controllers) == 11 })
	}
	publisher.ComesToLog("differ from the fleet")
	rig.Eventually(t, "the nodes show the difference", func() bool {
		revisions := map[string]int{}
		for _, node := range rig.Decode[[]rig.Revision](t, publisher.Admin("GET /-/nodes")) {
			revisions[node.Role+node.Revision]++
		}
		return revisions["publisher"+publisher.Revision().Revision] == 1 && revisions["follower"+followers[0].Revision().Revision] == 2
	})

	for i := range 50 {
		rig.Decode[rig.Revision](t, followers[0].Admin(fmt.Sprintf("PUT /-/rules/p %s // %d", rig.Showing("p", `"d"`), i)))
	}
	history := publisher.History()
	rig.Equal(t, len(history), 50)
	rig.Decode[rig.Revision](t, followers[1].Admin(`POST /-/rules/rollback {"revision":"`+history[49].Revision+`"}`))
}

func TestTwoPublishersDoNotFlap(t *testing.T) {
	t.Parallel()
	config := rig.Patient(rig.Single(testkit.StartRedis(t)))
	nodes := startFleet(t, config, rig.FleetRules[0])
	other := rig.Start(t, rig.Setup{Backend: nodes[0].Backend, Rules: []string{rig.Showing("p", `"b"`)}, Config: config})
	allServe(nodes[1:], "/v1.0/p", `{"b":2}`)
	nodes[0].ComesToLog("differ from the fleet")
	rig.Must(t, nodes[0].Gateway.Reload())
	rig.Equal(t, len(nodes[0].History()), 2) // asking for the history makes a node catch up first
	rig.Equal(t, len(other.History()), 2)
	nodes[0].Do("GET /v1.0/p", rig.User).Is(t, 200, `{"a":1}`)
}

func TestAFollowerKeepsItsRulesWhenARevisionDoesNotCompile(t *testing.T) {
	t.Parallel()
	const group = "networkGroups: {extra: {roles: [ROLE_USER]}}\n"
	config := rig.Patient(rig.Single(testkit.StartRedis(t)))
	follower := rig.Start(t, rig.Setup{Config: config + rig.Following})
	follower.Replies(200, rig.FourFields)
	follower.Do("GET /v1.0/p", rig.User).Refuses(t, 503, "unavailable")
	follower.Do("GET /-/readyz").Refuses(t, 503, "unavailable")

	publisher := rig.Start(t, rig.Setup{Backend: follower.Backend, Rules: rig.FleetRules[:1], Config: config + group})
	follower.ComesToServe("/v1.0/p", `{"a":1}`)
	publisher.Write("rules/0.json", strings.Replace(rig.Showing("p", `"b"`), `"VERSION"`, `"NETWORKGRP": "extra", "VERSION"`, 1))
	rig.Eventually(t, "the error shows", func() bool { return strings.Contains(follower.Revision().LastError, "unknown network group") })
	follower.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"a":1}`)

	follower.Write("iogate.yaml", rig.Setup{Backend: follower.Backend, Config: config + rig.Following + group}.ConfigText())
	follower.ComesToServe("/v1.0/p", `{"b":2}`)
}

// traffic calls every node until the test ends or stop is called, and fails the test if a call does.
func traffic(t *testing.T, nodes []*rig.Rig, lines ...string) (stop func()) {
	var done atomic.Bool
	var callers sync.WaitGroup
	for _, node := range nodes {
		callers.Go(func() {
			for i := 0; !done.Load() && i < 20_000; i++ {
				if got := node.Do(lines[i%len(lines)], rig.User); got.Status/100 != 2 {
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

var outageRules = []string{rig.Showing("p", `"a"`), rig.Limited("l", `{"permitAll": 1000000}`), rig.CachedRules}

var outageCalls = []string{"GET /v1.0/p", "GET /v1.0/l/show", "GET /v1.0/c", "POST /v1.0/c/add"}

func TestNoCallFailsWhateverHappensToRedis(t *testing.T) {
	redis := testkit.StartRedis(t)
	config := rig.AdminOn + "log: {access: false}\nredis: {" + rig.Single(redis) + "}\n"
	nodes := startFleet(t, config, outageRules...)
	stop := traffic(t, nodes, outageCalls...)
	edit := func(field string) { nodes[0].Write("rules/0.json", rig.Showing("p", field)) }

	redis.Hang()
	edit(`"b"`)
	nodes[0].ComesToServe("/v1.0/p", `{"b":2}`)
	nodes[1].ComesToLog("Redis is not answering")
	redis.Resume()
	allServe(nodes, "/v1.0/p", `{"b":2}`)

	redis.Do("SAVE")
	edit(`"c"`)
	allServe(nodes, "/v1.0/p", `{"c":3}`)
	redis.Do("FLUSHALL")
	current := nodes[0].Revision().Revision
	restored := func() bool { return strings.HasPrefix(redis.Do("LINDEX", "iogate:v1:{rules}:history", 0), current) }
	rig.Eventually(t, "the publisher restores a flushed Redis", restored)

	stop()
	nodes[2].Stop()
	redis.Kill()
	nodes[2] = rig.Start(t, rig.Setup{Dir: nodes[2].Dir, Backend: nodes[0].Backend, Config: config + rig.Following})
	nodes[2].Do("GET /v1.0/p", rig.User).Is(t, 200, `{"c":3}`)
	traffic(t, nodes, outageCalls...)
	nodes[1].Admin("PUT /-/rules/p "+rig.Showing("p", `"d"`)).Refuses(t, 503, "unavailable")
	redis.Start()
	rig.Eventually(t, "the publisher mends an old snapshot", restored)
	edit(`"d"`)
	allServe(nodes, "/v1.0/p", `{"d":4}`)
}

func TestAFleetOutlivesASentinelFailover(t *testing.T) {
	sentinel, master := testkit.StartSentinel(t)
	nodes := startFleet(t, fmt.Sprintf("log: {access: false}\nredis: {addrs: [%q], masterName: main}\n", sentinel.Address), outageRules...)
	traffic(t, nodes[:2], outageCalls...)
	master.Kill()
	nodes[0].Write("rules/0.json", rig.Showing("p", `"b"`))
	allServe(nodes, "/v1.0/p", `{"b":2}`)
}

func TestAnOutageNeitherServesStaleRepliesNorRenewsAllowances(t *testing.T) {
	t.Parallel()
	redis := testkit.StartRedis(t)
	nodes := startFleet(t, "redis: {timeout: 1s, "+rig.Single(redis)+"}\n", rig.CachedRules, rig.Limited("l", `{"permitAll": 2}`))
	var c rig.Counter
	nodes[0].Handles(c.Serve)
	rig.Eventually(t, "a hit", func() bool { return nodes[1].Do("GET /v1.0/c", rig.User).Header.Get("X-Cache") == "HIT" })
	rig.Equal(t, nodes[1].Do("GET /v1.0/l/show", rig.User).Status, 200)
	redis.Do("SAVE")

	redis.Kill()
	nodes[2].Do("POST /v1.0/c/add", rig.User).Is(t, 200, ``)
	rig.Equal(t, rig.Passing(t, 5, "/v1.0/l/show", rig.User, nodes[1]), 1)
	redis.Start()
	rig.Eventually(t, "hits again", func() bool {
		return nodes[1].Do("GET /v1.0/c", rig.User).Is(t, 200, `{"n":1,"for":"u"}`).Header.Get("X-Cache") == "HIT"
	})
}

func TestAPlainCallSendsNothingToRedis(t *testing.T) {
	t.Parallel()
	redis := testkit.StartRedis(t, "slowlog-log-slower-than 0", "slowlog-max-len 100000")
	r := rig.Start(t, rig.Setup{Rules: rig.FleetRules, Config: rig.Patient(rig.Single(redis))})
	forCalls := regexp.MustCompile(`iogate:v1:(count|reply):`)
	for range 20 {
		r.Do("GET /v1.0/p", rig.User)
		r.Do("POST /v1.0/p", rig.User)
	}
	rig.Equal(t, forCalls.MatchString(redis.Do("SLOWLOG", "GET", -1)), false)
	r.Do("GET /v1.0/l/show", rig.Token("{odd} *:\u00e9", "ROLE_USER"))
	rig.Equal(t, forCalls.MatchString(redis.Do("SLOWLOG", "GET", -1)), true)
	rig.Equal(t, strings.Contains(redis.Do("KEYS", "*"), "odd"), false)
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
				rig.Eventually(t, "the cluster forms", func() bool { return strings.Contains(server.Do("CLUSTER", "INFO"), "cluster_state:ok") })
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
			r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Config: rig.Patient(fmt.Sprintf("addrs: [%q], cluster: %v", relay.Addr(), cluster))})
			r.Do("GET /v1.0/p/few", rig.User).Has(t, "RateLimit-Remaining", "4")
			loseNext.Store(true)
			r.Do("GET /v1.0/p/few", rig.User).Has(t, "RateLimit-Remaining", "3")
		})
	}
}

func TestAFleetOutlivesTheLossOfAClusterNode(t *testing.T) {
	cluster := testkit.StartCluster(t)
	nodes := startFleet(t, fmt.Sprintf("log: {access: false}\nredis: {addrs: [%q, %q], cluster: true}\n", cluster[0].Address, cluster[1].Address), outageRules...)
	traffic(t, nodes[:2], outageCalls...)
	for i, field := range []string{"b", "c", "d"} {
		cluster[i].Kill()
		nodes[0].Write("rules/0.json", rig.Showing("p", `"`+field+`"`))
		nodes[0].ComesToServe("/v1.0/p", field)
		cluster[i].Start()
		allServe(nodes, "/v1.0/p", field)
	}
}
