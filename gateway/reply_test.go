package gateway_test

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/valyala/fasthttp"
)

var replyRules = []string{
	showing("p", `"id", "tags", "items.sku"`), showing("map", `"byId.*.name"`), showing("all", `"*"`),
	showing("most", `"*", "-pin"`), showing("none", ``),
	controller("two", "", `"show": {"METHOD": ["GET", "PUT"], "RESPONSE": {"permitAll": ["id"], "ROLE_ADMIN": ["pin"]}}`),
}

func TestRepliesAreFiltered(t *testing.T) {
	r := start(t, setup{rules: replyRules})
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
			r.replies(c.status, c.body)
			got := r.do("GET /v1.0/"+c.controller, user).is(t, c.wantStatus, c.want)
			if c.wantStatus != 204 {
				got.has(t, "Content-Length", strconv.Itoa(len(c.want)))
			}
		})
	}
}

func TestAReplyThatCannotBeFilteredIsNotSent(t *testing.T) {
	r := start(t, setup{rules: replyRules, config: "limits: {responseBody: 100KiB, depth: 8}"})
	check := func(t *testing.T) {
		t.Helper()
		got := r.do("GET /v1.0/p", user).refuses(t, 502, "upstream_unfilterable").has(t, "X-Backend")
		if strings.Contains(got.Body+r.log.String(), "SECRET") {
			t.Fatalf("the body leaked: %s\n%s", got.Body, r.log)
		}
	}
	large := `{"id":"SECRET` + strings.Repeat("x", 100<<10) + `"}`
	for name, body := range map[string]string{
		"html": `<p>SECRET</p>`, "a string": `"SECRET"`, "a number": `7`, "cut short": `{"id":"SECRET",`,
		"trailing text": `{"id":"SECRET"} x`, "two documents": `{"id":1}{"pin":"SECRET"}`, "broken where hidden": `{"id":"SECRET","pin":tru}`,
		"too deep": `{"id":[[[[[[[[["SECRET"]]]]]]]]]}`, "too large": large, "only space": " ",
	} {
		t.Run(name, func(t *testing.T) { r.replies(200, body, "X-Backend: 1"); check(t) })
	}
	for name, wire := range map[string]string{
		"shorter than its length": "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n" + `{"id":"SECRET"}`,
		"longer than its length":  "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n" + `{"id":"SECRET"}`,
		"no last chunk":           "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nf\r\n" + `{"id":"SECRET"}` + "\r\n",
		"a range":                 "HTTP/1.1 206 Partial\r\nContent-Length: 15\r\n\r\n" + `{"id":"SECRET"}`,
		"an unknown coding":       "HTTP/1.1 200 OK\r\nContent-Encoding: lzma\r\n\r\n" + `{"id":"SECRET"}`,
		"a bomb":                  "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + gzipped(large),
	} {
		t.Run(name, func(t *testing.T) { r.repliesRaw(wire); check(t) })
	}
}

func gzipped(text string) string { return string(fasthttp.AppendGzipBytes(nil, []byte(text))) }

func TestCompressedRepliesAreFiltered(t *testing.T) {
	r := start(t, setup{rules: replyRules})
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
		r.replies(200, string(encoded), "Content-Encoding: "+coding)
		r.do("GET /v1.0/p", user).is(t, 200, `{"id":1}`).has(t, "Content-Encoding")
	}
}

func TestLargeRepliesAreGzippedForThoseWhoAsk(t *testing.T) {
	r := start(t, setup{rules: replyRules})
	body := `{"id":"` + strings.Repeat("x", 200<<10) + `"}`
	r.replies(200, body)
	got := r.do("GET /v1.0/p", user, "Accept-Encoding: br, gzip;q=0.5").has(t, "Content-Encoding", "gzip")
	reader, err := gzip.NewReader(strings.NewReader(got.Body))
	must(t, err)
	plain, err := io.ReadAll(reader)
	must(t, err)
	equal(t, string(plain), body)
	r.do("GET /v1.0/p", user, "Accept-Encoding: gzip;q=0, *").is(t, 200, body)
	r.do("GET /v1.0/all", user).is(t, 200, body)
	r.replies(200, `{"id":1}`)
	r.do("GET /v1.0/p", user, "Accept-Encoding: gzip").is(t, 200, `{"id":1}`)
}

func TestOtherStatuses(t *testing.T) {
	r := start(t, setup{rules: replyRules, config: `apps: {"1.0": {upstream: "BACKEND/api/"}}`})
	r.replies(200, `null`)
	r.do("GET /v1.0/p", user).refuses(t, 404, "not_found")
	r.do("POST /v1.0/p", user).is(t, 200, `null`)

	r.replies(500, `<pre>trace</pre>`, "Content-Type: text/html", "Retry-After: 3")
	r.do("GET /v1.0/p", user).refuses(t, 500, "upstream_error").has(t, "Retry-After", "3")

	r.take()
	for location, want := range map[string]string{
		"https://elsewhere.example/x": "https://elsewhere.example/x",
		"/login":                      "/login",
		r.URL + "/api/p/show/7?a=b":   "/v1.0-1/p/show/7?a=b",
	} {
		r.replies(302, `moved`, "Location: "+location)
		r.do("GET /v1.0-1/p", user).is(t, 302, ``).has(t, "Location", want)
		equal(t, r.only(t).Target, "/api/p/show")
	}
}

func TestALocationLeadsToTheActionThatServesIt(t *testing.T) {
	r := start(t, setup{rules: []string{controller("user", "", `
		"create": {"METHOD": "POST", "UPSTREAM": "/users"},
		"drop": {"METHOD": "DELETE", "UPSTREAM": "/users/{id}"},
		"show": {"METHOD": "GET", "UPSTREAM": "/users/{id}"}`)}})
	for location, want := range map[string]string{
		r.URL + "/users/a%2Fb": "/v1.0/user/show/a%2Fb", "/users/7?x=1": "/v1.0/user/show/7?x=1",
		"/user/list": "/v1.0/user/list", "//elsewhere.example/users/7": "//elsewhere.example/users/7",
	} {
		r.replies(201, ``, "Location: "+location)
		r.do("POST /v1.0/user/create", user).is(t, 201, ``).has(t, "Location", want)
	}
}

func TestReplyHeaders(t *testing.T) {
	r := start(t, setup{rules: replyRules})
	r.replies(200, `{"id":1,"pin":2}`, "Content-Type: text/html", "Set-Cookie: a=1; Path=/x", "Set-Cookie: a=2; Path=/y", "X-Own: 1", "X-Own: 2",
		"Content-Digest: sha-256=:x:", "Content-MD5: x", "Cache-Control: public, max-age=60, s-maxage=600", "Surrogate-Control: max-age=9",
		"Connection: X-Hop", "X-Hop: 1", "X-Request-Id: theirs")
	r.do("GET /v1.0/p", user, "X-Request-Id: mine-1").is(t, 200, `{"id":1}`).
		has(t, "Content-Type", "application/json").has(t, "Set-Cookie", "a=1; Path=/x", "a=2; Path=/y").has(t, "X-Own", "1", "2").
		has(t, "Content-Digest").has(t, "Content-MD5").has(t, "Surrogate-Control").has(t, "X-Hop").has(t, "Server").
		has(t, "Cache-Control", "private, max-age=60").has(t, "X-Request-Id", "mine-1")
	r.do("HEAD /v1.0/p", user).is(t, 200, ``).has(t, "Content-Length", "8")
	r.do("HEAD /v1.0/all", user).is(t, 200, ``).has(t, "Content-Length", "16").has(t, "Content-Type", "text/html")

	r.repliesRaw("HTTP/1.1 103 Early Hints\r\nX-Early: 1\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nTrailer: X-Late\r\n\r\n8\r\n{\"id\":1}\r\n0\r\nX-Late: 1\r\n\r\n")
	r.do("GET /v1.0/p", user).is(t, 200, `{"id":1}`).has(t, "X-Early").has(t, "X-Late").has(t, "Trailer")
}

func TestETagsDifferByViewAndStillRevalidate(t *testing.T) {
	r := start(t, setup{rules: replyRules})
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("ETag", `"hash-of-all"`)
		if req.Header.Get("If-None-Match") == `"hash-of-all"` {
			w.WriteHeader(304)
			return
		}
		fmt.Fprint(w, `{"id":1,"pin":2}`)
	})
	mine, theirs := r.do("GET /v1.0/two", user).Header.Get("ETag"), r.do("GET /v1.0/two", admin).Header.Get("ETag")
	if mine == theirs || mine == "" || strings.Contains(mine, "hash-of-all") {
		t.Fatalf("ETags %s and %s", mine, theirs)
	}
	r.do("GET /v1.0/two", user, `If-None-Match: "other", W/`+mine).is(t, 304, ``).has(t, "ETag", mine)
	r.do("GET /v1.0/two", admin, "If-None-Match: "+mine).is(t, 200, `{"id":1,"pin":2}`)
	r.do("GET /v1.0/two", user, `If-None-Match: "hash-of-all"`).is(t, 200, `{"id":1}`)

	r.take()
	r.do("PUT /v1.0/two", user, "If-Match: "+mine)
	equal(t, r.only(t).Header.Get("If-Match"), `"hash-of-all"`)

	r.replies(200, `{"id":1}`, `ETag: "hash-of-all"`) // a backend that ignores conditions
	r.do("GET /v1.0/two", user, "If-None-Match: "+mine).is(t, 304, ``)
}
