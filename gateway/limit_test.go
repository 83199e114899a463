package gateway_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
)

// clock is a time that a test moves.
type clock struct{ offset atomic.Int64 }

var epoch = time.Now()

func (c *clock) now() time.Time          { return epoch.Add(time.Duration(c.offset.Load())) }
func (c *clock) advance(d time.Duration) { c.offset.Add(int64(d)) }

func limited(name, limits string) string {
	show := `"URI": {"show": {"METHOD": "GET", "RATELIMIT": ` + limits + `, ` + idOnly + `}}`
	return fmt.Sprintf(`{"NAME": %q, "NETWORKGRP": "open", "VERSION": {"1": {%s}, "2": {%s}}}`, name, show, show)
}

func TestRateLimits(t *testing.T) {
	var clock clock
	r := start(t, setup{options: gateway.Options{Now: clock.now}, rules: []string{
		limited("p", `{"ROLE_USER": "2", "ROLE_ADMIN": "*", "ROLE_ANONYMOUS": 1}`), limited("q", `{"ROLE_USER": "1/1m"}`),
	}})
	r.do("GET /v1.0/p/show", user).has(t, "RateLimit-Limit", "2").has(t, "RateLimit-Remaining", "1").has(t, "RateLimit-Reset", "600")
	clock.advance(time.Minute)
	r.do("GET /v1.0-2/p/show?x=1", user).refuses(t, 400, "field_not_allowed").has(t, "RateLimit-Remaining", "0")
	r.take()
	r.do("GET /v1.0/p/show?x=1", user).refuses(t, 429, "rate_limited").has(t, "Retry-After", "540").has(t, "RateLimit-Remaining", "0")
	r.untouched(t)

	equal(t, r.do("GET /v1.0/p/show", token("other", "ROLE_USER")).Status, 200)
	equal(t, r.do("GET /v1.0/p/show").Status, 200)
	equal(t, r.do("GET /v1.0/p/show").Status, 429)
	r.do("GET /v1.0/p/show", token("u", "ROLE_USER", "ROLE_ADMIN")).is(t, 200, `{"id":1}`).has(t, "RateLimit-Limit")
	r.do("GET /v1.0/q/show", admin).is(t, 200, `{"id":1}`).has(t, "RateLimit-Limit")
	r.do("GET /v1.0/q/show", user).is(t, 200, `{"id":1}`).has(t, "RateLimit-Reset", "60")

	must(t, r.gateway.Reload())
	equal(t, r.do("GET /v1.0/p/show", user).Status, 429)
	clock.advance(9 * time.Minute)
	equal(t, r.do("GET /v1.0/p/show", user).Status, 200)
}

func TestDataLimits(t *testing.T) {
	var clock clock
	r := start(t, setup{options: gateway.Options{Now: clock.now}, rules: replyRules, config: `limits: {rateWindow: 1m, data: {ROLE_USER: 16B, ROLE_ADMIN: "*"}}`})
	r.replies(200, `{"id":1,"hidden":"is not counted"}`)
	r.do("GET /v1.0/p", user).is(t, 200, `{"id":1}`)
	r.do("GET /v1.0/two", user).is(t, 200, `{"id":1}`)
	r.do("GET /v1.0/p", user).refuses(t, 429, "rate_limited").has(t, "Retry-After", "60")
	r.do("GET /v1.0/p", token("u", "ROLE_USER", "ROLE_ADMIN")).is(t, 200, `{"id":1}`)
	clock.advance(time.Minute)
	streamed := strings.Repeat("x", 100<<10)
	r.replies(200, streamed)
	r.do("GET /v1.0/all", user).is(t, 200, streamed)
	r.do("GET /v1.0/p", user).refuses(t, 429, "rate_limited")
}

// passing makes calls all at once, over the nodes, and counts those that pass.
func passing(t *testing.T, calls int, target, who string, nodes ...*rig) int {
	var passed atomic.Int32
	var callers sync.WaitGroup
	for i := range calls {
		callers.Go(func() {
			switch got := nodes[i%len(nodes)].do("GET "+target, who); got.Status {
			case 200:
				passed.Add(1)
			case 429:
			default:
				t.Errorf("got %d %s", got.Status, got.Body)
			}
		})
	}
	callers.Wait()
	return int(passed.Load())
}

func TestTheLimitIsExactOnOneNode(t *testing.T) {
	r := start(t, setup{rules: []string{limited("p", `{"permitAll": 100}`)}})
	equal(t, passing(t, 300, "/v1.0/p/show", user, r), 100)
	equal(t, len(r.take()), 100)
}

var cachedRules = controller("c", "", `
	"show": {"METHOD": "GET", "UPDATECACHE": true, "REQUEST": {"permitAll": ["id", "q"]}, "RESPONSE": {"permitAll": ["n", "for"], "ROLE_ADMIN": ["pin"]}},
	"all": {"METHOD": "GET", "UPDATECACHE": "true", "RESPONSE": {"permitAll": ["*"]}},
	"add": {"METHOD": "POST"}`)

// counter is a backend whose one number a POST raises. If hold is set, a read waits there with the number it saw.
type counter struct {
	n    atomic.Int64
	hold atomic.Pointer[func()]
}

func (c *counter) serve(w http.ResponseWriter, r *http.Request) {
	if r.Method == "POST" {
		c.n.Add(1)
		return
	}
	n := c.n.Load()
	if hold := c.hold.Swap(nil); hold != nil {
		(*hold)()
	}
	w.Header().Set("ETag", fmt.Sprintf(`"%d"`, n))
	switch r.URL.Query().Get("q") {
	case "cookie":
		w.Header().Set("Set-Cookie", "a=1")
	case "secret":
		w.Header().Set("Cache-Control", "No-Store")
	case "fail":
		w.WriteHeader(500)
	}
	fmt.Fprintf(w, `{"n":%d,"for":%q,"pin":0}`, n, r.Header.Get("X-Iogate-Subject"))
}

// checkReplyCache holds for one node given twice, and for two of a fleet.
func checkReplyCache(t *testing.T, a, b *rig) {
	var c counter
	a.handles(c.serve)
	read := func(r *rig, target string, n int, state string, headers ...string) reply {
		t.Helper()
		return r.do("GET /v1.0/c"+target, append(headers, user)...).is(t, 200, fmt.Sprintf(`{"n":%d,"for":"u"}`, n)).has(t, "X-Cache", state)
	}
	tag := read(a, "", 0, "MISS").Header.Get("ETag")
	read(b, "", 0, "HIT", "X-Request-Id: 1", "Traceparent: 00-1-2-01").has(t, "Content-Type", "application/json").has(t, "X-Request-Id", "1")
	b.do("GET /v1.0/c", user, "If-None-Match: "+tag).is(t, 304, ``)
	a.only(t)

	b.do("GET /v1.0/c", token("v", "ROLE_USER")).is(t, 200, `{"n":0,"for":"v"}`)
	b.do("GET /v1.0/c", token("u", "ROLE_ADMIN")).is(t, 200, `{"n":0,"for":"u","pin":0}`)
	for _, target := range []string{"/1", "?q=1", "?q=cookie", "?q=cookie", "?q=secret", "?q=secret"} {
		read(b, target, 0, "MISS")
	}
	read(b, "", 0, "MISS", "X-Tenant: other")
	read(b, "", 0, "MISS", "Cookie: a=1")
	read(b, "", 0, "MISS", "Cookie: a=1")
	a.do("GET /v1.0/c?q=fail", user)
	b.do("GET /v1.0/c?q=fail", user).is(t, 500, `{}`).has(t, "X-Cache", "MISS")
	a.do("GET /v1.0/c/all", user)
	b.do("GET /v1.0/c/all", user).is(t, 200, `{"n":0,"for":"u","pin":0}`).has(t, "X-Cache", "HIT")

	b.do("POST /v1.0/c/add", admin).is(t, 200, ``)
	read(a, "", 1, "MISS")

	// A read that saw 1 ends after the write of 2 has been answered.
	overlap := func() { b.do("POST /v1.0/c/add", admin) }
	c.hold.Store(&overlap)
	read(a, "/2", 1, "MISS")
	read(b, "/2", 2, "MISS")
	read(a, "/2", 2, "HIT")

	a.take()
	equal(t, passing(t, 40, "/v1.0/c/3", user, a, b), 40)
	a.only(t)
}

func TestTheReplyCacheOnOneNode(t *testing.T) {
	var clock clock
	r := start(t, setup{rules: []string{cachedRules}, options: gateway.Options{Now: clock.now}})
	checkReplyCache(t, r, r)
	r.do("GET /v1.0/c/3", user).has(t, "X-Cache", "HIT")
	clock.advance(time.Minute)
	r.do("GET /v1.0/c/3", user).has(t, "X-Cache", "MISS")

	r.write("rules/0.json", strings.Replace(cachedRules, `"n", "for"`, `"n"`, 1))
	must(t, r.gateway.Reload())
	r.do("GET /v1.0/c/3", user).is(t, 200, `{"n":2}`)
}
