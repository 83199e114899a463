package rig

import (
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
)

// Passing makes calls all at once, over the nodes, and counts those that pass.
func Passing(t *testing.T, calls int, target, who string, nodes ...*Rig) int {
	var passed atomic.Int32
	var callers sync.WaitGroup
	for i := range calls {
		callers.Go(func() {
			switch got := nodes[i%len(nodes)].Do("GET "+target, who); got.Status {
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

// CachedRules is a controller with cached reads and a write. Counter is its backend.
var CachedRules = Controller("c", "", `
	"show": {"METHOD": "GET", "UPDATECACHE": true, "REQUEST": {"permitAll": ["id", "q"]}, "RESPONSE": {"permitAll": ["n", "for"], "ROLE_ADMIN": ["pin"]}},
	"all": {"METHOD": "GET", "UPDATECACHE": "true", "RESPONSE": {"permitAll": ["*"]}},
	"add": {"METHOD": "POST"}`)

// Counter is a backend whose one number a POST raises. If hold is set, a read waits there with the number it saw.
type Counter struct {
	n    atomic.Int64
	hold atomic.Pointer[func()]
}

// Serve answers a request.
func (c *Counter) Serve(w http.ResponseWriter, r *http.Request) {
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

// CheckReplyCache holds for one node given twice, and for two of a fleet.
func CheckReplyCache(t *testing.T, a, b *Rig) {
	var c Counter
	a.Handles(c.Serve)
	read := func(r *Rig, target string, n int, state string, headers ...string) Reply {
		t.Helper()
		return r.Do("GET /v1.0/c"+target, append(headers, User)...).Is(t, 200, fmt.Sprintf(`{"n":%d,"for":"u"}`, n)).Has(t, "X-Cache", state)
	}
	tag := read(a, "", 0, "MISS").Header.Get("ETag")
	read(b, "", 0, "HIT", "X-Request-Id: 1", "Traceparent: 00-1-2-01").Has(t, "Content-Type", "application/json").Has(t, "X-Request-Id", "1")
	b.Do("GET /v1.0/c", User, "If-None-Match: "+tag).Is(t, 304, ``)
	a.Only(t)

	b.Do("GET /v1.0/c", Token("v", "ROLE_USER")).Is(t, 200, `{"n":0,"for":"v"}`)
	b.Do("GET /v1.0/c", Token("u", "ROLE_ADMIN")).Is(t, 200, `{"n":0,"for":"u","pin":0}`)
	for _, target := range []string{"/1", "?q=1", "?q=cookie", "?q=cookie", "?q=secret", "?q=secret"} {
		read(b, target, 0, "MISS")
	}
	read(b, "", 0, "MISS", "X-Tenant: other")
	read(b, "", 0, "MISS", "Cookie: a=1")
	read(b, "", 0, "MISS", "Cookie: a=1")
	a.Do("GET /v1.0/c?q=fail", User)
	b.Do("GET /v1.0/c?q=fail", User).Is(t, 500, `{}`).Has(t, "X-Cache", "MISS")
	a.Do("GET /v1.0/c/all", User)
	b.Do("GET /v1.0/c/all", User).Is(t, 200, `{"n":0,"for":"u","pin":0}`).Has(t, "X-Cache", "HIT")

	b.Do("POST /v1.0/c/add", Admin).Is(t, 200, ``)
	read(a, "", 1, "MISS")

	// A read that saw 1 ends after the write of 2 has been answered.
	overlap := func() { b.Do("POST /v1.0/c/add", Admin) }
	c.hold.Store(&overlap)
	read(a, "/2", 1, "MISS")
	read(b, "/2", 2, "MISS")
	read(a, "/2", 2, "HIT")

	a.Take()
	Equal(t, Passing(t, 40, "/v1.0/c/3", User, a, b), 40)
	a.Only(t)
}

// StartNamedHeaders starts a gateway whose actions take fields in gm- headers, in front of a backend that lets browsers cache every record under the same ETag.
func StartNamedHeaders(t *testing.T) *Rig {
	r := Start(t, Setup{Rules: []string{Controller("p", `"NETWORKGRP": "open",`, `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id", "firstName"], "ROLE_ADMIN": ["adminOnly"]}, "RESPONSE": {"permitAll": ["id", "n"]}},
		"any": {"METHOD": "GET", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id", "n"]}}`)}})
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Cache-Control", "max-age=60")
		w.Header().Set("ETag", `"1"`) // a version number, which every record has
		if req.Header.Get("If-None-Match") != "" {
			w.WriteHeader(304)
		}
		fmt.Fprintf(w, `{"id":%q,"n":0}`, req.URL.Query().Get("id"))
	})
	return r
}
