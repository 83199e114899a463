package cache_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestTheReplyCacheOnOneNode(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		var clock rig.Clock
		r := rig.Start(t, rig.Setup{Rules: []string{rig.CachedRules}, Options: gateway.Options{Now: clock.Now}})
		rig.CheckReplyCache(t, r, r)
		r.Do("GET /v1.0/c/3", rig.User).Has(t, "X-Cache", "HIT")
		clock.Advance(time.Minute)
		r.Do("GET /v1.0/c/3", rig.User).Has(t, "X-Cache", "MISS")

		r.Write("rules/0.json", strings.Replace(rig.CachedRules, `"n", "for"`, `"n"`, 1))
		rig.Must(t, r.Gateway.Reload())
		r.Do("GET /v1.0/c/3", rig.User).Is(t, 200, `{"n":2}`)
	})
}

func TestTheCacheIsBoundedByItself(t *testing.T) {
	for name, c := range map[string]struct{ redis, config string }{
		"by cache.maxSize":    {"maxmemory 0", "cache: {maxSize: 1MiB}"},
		"in a smaller server": {"maxmemory 6mb", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			redis := testkit.StartRedis(t, c.redis, "maxmemory-policy volatile-ttl")
			r := rig.Start(t, rig.Setup{Rules: rig.FleetRules, Config: rig.Patient(rig.Single(redis)) + c.config})
			r.ComesToLog("policy=volatile-ttl")
			r.Replies(200, `{"n":"`+strings.Repeat("x", 100_000)+`"}`)
			for i := range 100 {
				r.Do(fmt.Sprint("GET /v1.0/c/", i), rig.User).Has(t, "X-Cache", "MISS")
			}
			r.Do("GET /v1.0/c/99", rig.User).Has(t, "X-Cache", "HIT")
			r.Do("GET /v1.0/c/0", rig.User).Has(t, "X-Cache", "MISS")
			if kept := strings.Count(redis.Do("KEYS", "iogate:v1:reply:*"), "iogate"); kept < 5 || kept > 16 {
				t.Fatalf("Redis holds %d replies of 100 KB", kept)
			}
			rig.Equal(t, strings.Contains(redis.Do("INFO", "stats"), "evicted_keys:0\r"), true)
		})
	}
}

func TestTheCacheOfOneNodeIsBoundedToo(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.CachedRules}, Config: "cache: {maxSize: 10KiB}"})
	r.Replies(200, `{"n":"`+strings.Repeat("x", 20_000)+`"}`)
	r.Do("GET /v1.0/c", rig.User)
	rig.Eventually(t, "the reply is not kept", func() bool { return r.Do("GET /v1.0/c", rig.User).Header.Get("X-Cache") == "MISS" })
}
