package proxy_test

import (
	"bytes"
	"compress/flate"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/valyala/fasthttp"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestRepliesAreFiltered(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		for _, c := range []struct {
			name, controller string
			status           int
			body             string
			wantStatus       int
			want             string
		}{
			{"an array at the top", "p", 200, `[{"id":1,"pin":2}]`, 200, `[{"id":1}]`},
			{"an array inside", "p", 200, `{"items":[{"sku":"a","cost":3}]}`, 200, `{"items":[{"sku":"a"}]}`},
			{"a wildcard", "map", 200, `{"byId":{"7":{"name":"a","pin":1}}}`, 200, `{"byId":{"7":{"name":"a"}}}`},
			{"a long number", "p", 200, `{"id":9007199254740993}`, 200, `{"id":9007199254740993}`},
			{"an empty array", "p", 200, `{"tags":[]}`, 200, `{"tags":[]}`},
			{"spelling", "p", 200, `{"tags":["<b>&"],"id":1.50}`, 200, `{"tags":["<b>&"],"id":1.50}`},
			{"an escaped name", "most", 200, `{"\u0070in":1,"a":2}`, 200, `{"a":2}`},
			{"a byte-order mark", "p", 200, "\ufeff" + `{"id":1,"pin":2}`, 200, `{"id":1}`},
			{"no body", "p", 204, ``, 204, ``},
			{"an empty 200", "p", 200, ``, 200, ``},
			{"202 with a body", "p", 202, `{"id":1,"pin":2}`, 202, `{"id":1}`},
			{"no granted field", "none", 200, `{"pin":2}`, 204, ``},
			{"no granted field, 201", "none", 201, `not even JSON`, 201, ``},
			{"everything", "all", 200, ` not JSON `, 200, ` not JSON `},
			{"everything, failing", "all", 500, `trace`, 500, `trace`},
			{"a failure", "p", 422, `{"message":"taken","trace":"…","id":1}`, 422, `{"message":"taken"}`},
			{"a failure, no granted field", "none", 409, `{"message":"taken","trace":"…"}`, 409, `{"message":"taken"}`},
			{"an empty failure", "p", 503, ``, 503, ``},
			{"a redirect", "all", 302, `{"pin":2}`, 302, ``},
		} {
			t.Run(c.name, func(t *testing.T) {
				r.Replies(c.status, c.body)
				got := r.Do("GET /v1.0/"+c.controller, rig.User).Is(t, c.wantStatus, c.want)
				if c.wantStatus != 204 {
					got.Has(t, "Content-Length", strconv.Itoa(len(c.want)))
				}
			})
		}
	})
}

func TestAReplyThatCannotBeFilteredIsNotSent(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: "limits: {responseBody: 100KiB, depth: 8}"})
		check := func(t *testing.T) {
			t.Helper()
			got := r.Do("GET /v1.0/p", rig.User).Refuses(t, 502, "upstream_unfilterable").Has(t, "X-Backend")
			if strings.Contains(got.Body+r.Log.String(), "SECRET") {
				t.Fatalf("the body leaked: %s\n%s", got.Body, r.Log)
			}
		}
		large := `{"id":"SECRET` + strings.Repeat("x", 100<<10) + `"}`
		for name, body := range map[string]string{
			"html": `<p>SECRET</p>`, "a string": `"SECRET"`, "a number": `7`, "cut short": `{"id":"SECRET",`,
			"trailing text": `{"id":"SECRET"} x`, "two documents": `{"id":1}{"pin":"SECRET"}`, "broken where hidden": `{"id":"SECRET","pin":tru}`,
			"too deep": `{"id":[[[[[[[[["SECRET"]]]]]]]]]}`, "too large": large, "only space": " ",
		} {
			t.Run(name, func(t *testing.T) { r.Replies(200, body, "X-Backend: 1"); check(t) })
		}
		for name, wire := range map[string]string{
			"shorter than its length": "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n" + `{"id":"SECRET"}`,
			"longer than its length":  "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n" + `{"id":"SECRET"}`,
			"no last chunk":           "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nf\r\n" + `{"id":"SECRET"}` + "\r\n",
			"a range":                 "HTTP/1.1 206 Partial\r\nContent-Length: 15\r\n\r\n" + `{"id":"SECRET"}`,
			"an unknown coding":       "HTTP/1.1 200 OK\r\nContent-Encoding: lzma\r\n\r\n" + `{"id":"SECRET"}`,
			"a bomb":                  "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + rig.Gzipped(large),
		} {
			t.Run(name, func(t *testing.T) { r.RepliesRaw(wire); check(t) })
		}
	})
}

func TestCompressedRepliesAreFiltered(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		body := []byte(`{"id":1,"pin":2}`)
		var bare bytes.Buffer
		w, _ := flate.NewWriter(&bare, 1)
		w.Write(body)
		w.Close()
		for coding, encoded := range map[string][]byte{
			"gzip": fasthttp.AppendGzipBytes(nil, body), "deflate": fasthttp.AppendDeflateBytes(nil, body), "Deflate": bare.Bytes(),
			"br": fasthttp.AppendBrotliBytes(nil, body), "zstd": fasthttp.AppendZstdBytes(nil, body),
			"gzip, br": fasthttp.AppendBrotliBytes(nil, fasthttp.AppendGzipBytes(nil, body)),
		} {
			r.Replies(200, string(encoded), "Content-Encoding: "+coding)
			r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`).Has(t, "Content-Encoding")
		}
	})
}

func TestOtherStatuses(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: `apps: {"1.0": {upstream: "BACKEND/api/"}}`})
		r.Replies(200, `null`)
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 404, "not_found")
		r.Do("POST /v1.0/p", rig.User).Is(t, 200, `null`)

		r.Replies(500, `<pre>trace</pre>`, "Content-Type: text/html", "Retry-After: 3")
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 500, "upstream_error").Has(t, "Retry-After", "3")

		r.Take()
		for location, want := range map[string]string{
			"https://elsewhere.example/x": "https://elsewhere.example/x",
			"/login":                      "/login",
			r.URL + "/api/p/show/7?a=b":   "/v1.0-1/p/show/7?a=b",
		} {
			r.Replies(302, `moved`, "Location: "+location)
			r.Do("GET /v1.0-1/p", rig.User).Is(t, 302, ``).Has(t, "Location", want)
			rig.Equal(t, r.Only(t).Target, "/api/p/show")
		}
	})
}

func TestALocationLeadsToTheActionThatServesIt(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("user", "", `
		"create": {"METHOD": "POST", "UPSTREAM": "/users"},
		"drop": {"METHOD": "DELETE", "UPSTREAM": "/users/{id}"},
		"show": {"METHOD": "GET", "UPSTREAM": "/users/{id}"}`)}})
		origin := r.URL
		if r.Embedded {
			origin = "http://" + r.Address // a handler gets the caller's Host
		}
		for location, want := range map[string]string{
			origin + "/users/a%2Fb": "/v1.0/user/show/a%2Fb", "/users/7?x=1": "/v1.0/user/show/7?x=1",
			"/user/list": "/v1.0/user/list", "//elsewhere.example/users/7": "//elsewhere.example/users/7",
		} {
			r.Replies(201, ``, "Location: "+location)
			r.Do("POST /v1.0/user/create", rig.User).Is(t, 201, ``).Has(t, "Location", want)
		}
	})
}

func TestReplyHeaders(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		r.Replies(200, `{"id":1,"pin":2}`, "Content-Type: text/html", "Set-Cookie: a=1; Path=/x", "Set-Cookie: a=2; Path=/y", "X-Own: 1", "X-Own: 2",
			"Content-Digest: sha-256=:x:", "Content-MD5: x", "Cache-Control: public, max-age=60, s-maxage=600", "Surrogate-Control: max-age=9",
			"Connection: X-Hop", "X-Hop: 1", "X-Request-Id: theirs")
		r.Do("GET /v1.0/p", rig.User, "X-Request-Id: mine-1").Is(t, 200, `{"id":1}`).
			Has(t, "Content-Type", "application/json").Has(t, "Set-Cookie", "a=1; Path=/x", "a=2; Path=/y").Has(t, "X-Own", "1", "2").
			Has(t, "Content-Digest").Has(t, "Content-MD5").Has(t, "Surrogate-Control").Has(t, "X-Hop").Has(t, "Server").
			Has(t, "Cache-Control", "private, max-age=60").Has(t, "X-Request-Id", "mine-1")
		r.Do("HEAD /v1.0/p", rig.User).Is(t, 200, ``).Has(t, "Content-Length", "8")
		r.Do("HEAD /v1.0/all", rig.User).Is(t, 200, ``).Has(t, "Content-Length", "16").Has(t, "Content-Type", "text/html")

		r.RepliesRaw("HTTP/1.1 103 Early Hints\r\nX-Early: 1\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nTrailer: X-Late\r\n\r\n8\r\n{\"id\":1}\r\n0\r\nX-Late: 1\r\n\r\n")
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`).Has(t, "X-Early").Has(t, "X-Late").Has(t, "Trailer")
	})
}

func TestETagsDifferByViewAndStillRevalidate(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("ETag", `"hash-of-all"`)
			if req.Header.Get("If-None-Match") == `"hash-of-all"` {
				w.WriteHeader(304)
				return
			}
			fmt.Fprint(w, `{"id":1,"pin":2}`)
		})
		mine, theirs := r.Do("GET /v1.0/two", rig.User).Header.Get("ETag"), r.Do("GET /v1.0/two", rig.Admin).Header.Get("ETag")
		if mine == theirs || mine == "" || strings.Contains(mine, "hash-of-all") {
			t.Fatalf("ETags %s and %s", mine, theirs)
		}
		r.Do("GET /v1.0/two", rig.User, `If-None-Match: "other", W/`+mine).Is(t, 304, ``).Has(t, "ETag", mine)
		r.Do("GET /v1.0/two", rig.Admin, "If-None-Match: "+mine).Is(t, 200, `{"id":1,"pin":2}`)
		r.Do("GET /v1.0/two", rig.User, `If-None-Match: "hash-of-all"`).Is(t, 200, `{"id":1}`)

		r.Take()
		r.Do("PUT /v1.0/two", rig.User, "If-Match: "+mine)
		rig.Equal(t, r.Only(t).Header.Get("If-Match"), `"hash-of-all"`)

		r.Replies(200, `{"id":1}`, `ETag: "hash-of-all"`) // a backend that ignores conditions
		r.Do("GET /v1.0/two", rig.User, "If-None-Match: "+mine).Is(t, 304, ``)
	})
}
