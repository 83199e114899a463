package gateway_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

const anyBatch = `"BATCH": ["permitAll"]`

var composeRules = []string{
	`{"NAME": "p", "CURRENTSTABLE": 1, "VALUES": {"n": {"type": "Long"}}, "VERSION": {"1": {"URI": {
		"show": {"METHOD": "GET", ` + anyBatch + `, "REQUEST": {"permitAll": ["id", "n", "tags", "at.city", "rows.k"]}, "RESPONSE": {"permitAll": ["id", "next", "box"]}},
		"add": {"METHOD": "POST", "BATCH": ["ROLE_ADMIN"], "REQUEST": {"permitAll": ["id", "n", "at"]}, "RESPONSE": {"permitAll": ["id", "next"]},
			"UNDO": {"ACTION": "drop", "REQUEST": {"key": "pin"}}},
		"set": {"METHOD": "PUT", ` + anyBatch + `, "REQUEST": {"permitAll": ["id", "n"]}, "REQUIRED": ["n"], "RESPONSE": {"permitAll": ["id", "next"]}},
		"drop": {"METHOD": "DELETE", "ROLES": []},
		"few": {"METHOD": "GET", ` + anyBatch + `, "RATELIMIT": {"permitAll": 5}, ` + idOnly + `},
		"solo": {"METHOD": "GET", "CHAIN": [], ` + idOnly + `}}},
	"2": {"URI": {"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["next"]}}}}}}`,
	showing("q", `"id", "next"`),
}

// serveRecords answers for any id, with a hidden pin. The ids "fail" and "slow" do what they say.
func serveRecords(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	var sent struct{ ID any }
	json.Unmarshal(body, &sent)
	id := r.URL.Query().Get("id")
	if parts := strings.SplitN(r.URL.Path, "/", 4); len(parts) > 3 {
		id = parts[3]
	} else if sent.ID != nil {
		id = fmt.Sprint(sent.ID)
	}
	switch {
	case id == "fail" || r.URL.Query().Get("key") == "SECRET-stuck":
		w.WriteHeader(409)
		fmt.Fprint(w, `{"message":"<no>","trace":"SECRET"}`)
	case id == "slow":
		<-r.Context().Done()
	case id == "none":
		w.WriteHeader(204)
	default:
		fmt.Fprintf(w, `{"id":%q,"next":"%s+","box":{"list":[1.50]},"pin":"SECRET-%s"}`, id, id, id)
	}
}

func startComposing(t *testing.T, config string) *rig {
	r := start(t, setup{rules: composeRules, config: config})
	r.handles(serveRecords)
	return r
}

// got checks the backend's requests since the last time, in order.
func (r *rig) got(want ...string) {
	r.t.Helper()
	var lines []string
	for _, s := range r.take() {
		lines = append(lines, s.line())
	}
	equal(r.t, strings.Join(lines, "\n"), strings.Join(want, "\n"))
}

func TestBatches(t *testing.T) {
	r := startComposing(t, "")
	r.do(`POST /b1.0/p/add {"combine":"true","batch":[{"id":1},{"id":"none"},{ "id" : 2 }]}`, admin).is(t, 200, `[{"id":"1","next":"1+"},null,{"id":"2","next":"2+"}]`)
	r.got(`POST /p/add {"id":1}`, `POST /p/add {"id":"none"}`, `POST /p/add { "id" : 2 }`)
	r.do(`PUT /b1.0/p/set/7 {"batch":[{"n":1},{"n":2}]}`, user).is(t, 200, `{"id":"7","next":"7+"}`)
	r.got(`PUT /p/set/7 {"n":1}`, `PUT /p/set/7 {"n":2}`)
	r.do(`POST /b1.0/p/show?max=1 {"batch":[{"id":"a&b","tags":[1,2],"at":{"city":"é"},"rows":[{"k":true}],"n":null}]}`, user)
	r.got(`GET /p/show?max=1&id=a%26b&tags=1&tags=2&at.city=%C3%A9&rows%5B0%5D.k=true`)

	r.do(`POST /b1.0/p/add {"batch":[{"id":1},{"id":"fail"},{"id":3}]}`, admin).refuses(t, 409, "upstream_error").
		mentions(t, `"index":1,"completed":[{"id":"1","next":"1+"}],"error":{"message":"<no>"}}`)
	r.got(`POST /p/add {"id":1}`, `POST /p/add {"id":"fail"}`)

	got := r.do(`POST /b1.0/p/add {"onError":"continue","batch":[{"id":"fail"},{"x":1},{"id":3}]}`, admin).
		mentions(t, `[{"status":409,"body":{"message":"<no>"}},{"status":400,"body":{"status":400,`).mentions(t, `{"status":200,"body":{"id":"3","next":"3+"}}]`)
	equal(t, got.Status, 207)
	r.got(`POST /p/add {"id":"fail"}`, `POST /p/add {"id":3}`)
}

func TestWhatCanBeRefusedAheadNeverReachesTheBackend(t *testing.T) {
	r := startComposing(t, "limits: {batch: 3, chain: 2}")
	chain := func(order string) string { return `{"chain":{"key":"next","order":{` + order + `}}}` }
	for _, c := range []struct {
		line     string
		status   int
		code, in string
	}{
		{`POST /b1.0/p/add {"batch":[{}]}`, 403, "forbidden", "batch"},
		{`DELETE /b1.0/p/set {"batch":[{}]}`, 405, "method_not_allowed", "PUT, POST"},
		{`POST /b1.0/p/set {"batch":[{"n":1},{"n":1,"x":1}]}`, 400, "field_not_allowed", `"fields":["x"],"index":1,"completed":[]`},
		{`POST /b1.0/p/set {"batch":[{"n":1},{}]}`, 400, "missing_field", `"index":1`},
		{`POST /b1.0/p/show {"batch":[{},{"at":{"zip":1}}]}`, 400, "field_not_allowed", `"at.zip"`},
		{`POST /b1.0/p/show {"batch":[{"n":1,"n":2}]}`, 400, "malformed_request", "twice"},
		{`POST /b1.0/p/show {"batch":[1]}`, 400, "malformed_request", `"index":0`},
		{`POST /b1.0/p/show {"batch":[]}`, 400, "missing_field", "batch"},
		{`POST /b1.0/p/show`, 400, "malformed_request", "object"},
		{`POST /b1.0/p/show {"batch":[{},{},{},{}]}`, 400, "too_large", "limits.batch"},
		{`POST /b1.0/p/show {"batch":[{}],"combin":true}`, 400, "field_not_allowed", "did you mean"},
		{`POST /b1.0/p/show {'batch':[{}]}`, 400, "malformed_request", "lenientJSON"},
		{`POST /b1.0/p/set {"atomic":true,"batch":[{"n":1},{"n":1}]}`, 400, "not_undoable", `"index":0`},
		{`POST /b1.0/p/set {"atomic":true,"onError":"continue","batch":[{"n":1}]}`, 400, "invalid_value", "onError"},

		{`POST /c1.0/p/show/1 ` + chain(`"p/solo":"return"`), 403, "forbidden", `"index":1`},
		{`POST /c1.0/p/show/1 ` + chain(`"p/nope":"return"`), 404, "not_found", `"index":1`},
		{`POST /c1.0/p/show/1 ` + chain(`"p/set":"return"`), 400, "missing_field", `"fields":["n"],"index":1`},
		{`POST /c1.0/p/show/1 ` + chain(`"q":"next","q/show":"next","p/show":"return"`), 400, "too_large", "limits.chain"},
		{`POST /c1.0/p/show/1 ` + chain(`"p/add":"next","q":"return"`), 400, "invalid_value", "only one"},
		{`POST /c1.0/p/add ` + chain(`"p/add":"return"`), 400, "invalid_value", "only one"},
		{`POST /c1.0/p/show/1 ` + chain(`"q":"return","p/show":"return"`), 400, "invalid_value", "only the last"},
		{`PUT /c1.0/p/show/1 ` + chain(`"q":"return"`), 405, "method_not_allowed", "GET, POST"},
		{`POST /c1.0/p/show/1 {"chain":{"key":"next","type":"prechain","order":{"q":"return"}}}`, 400, "invalid_value", "blankchain"},

		{`GET /c1.0 {"steps":[{"call":"q"}]}`, 405, "method_not_allowed", "POST"},
		{`POST /c1.0 {"steps":[{"call":"q"},{"call":"q"},{"call":"q"}]}`, 400, "too_large", "limits.chain"},
		{`POST /c1.0 {"steps":[{"call":"p/add"},{"call":"p-1/add"}]}`, 403, "forbidden", "second call"},
		{`POST /c1.0 {"steps":[{"call":"p/add"},{"call":"p/drop"}]}`, 403, "forbidden", `"index":1`},
		{`POST /c1.0 {"steps":[{"call":"p/add"},{"call":"q/show/../x"}]}`, 400, "invalid_value", `"index":1`},
		{`POST /c1.0 {"atomic":true,"steps":[{"call":"p/set","data":{"n":1}},{"call":"p/add"}]}`, 400, "not_undoable", "p/set"},
		{`POST /c1.0 {"steps":[{"call":"p/add"},{"call":"q","replacements":[{"movePath":[0,"result"],"toPath":["admin"]}]}]}`, 400, "field_not_allowed", "admin"},
		{`POST /c1.0 {"steps":[{"call":"p/add"},{"call":"q","replacements":[{"movePath":[1,"result"],"toPath":["id"]}]}]}`, 400, "invalid_value", "earlier"},
	} {
		t.Run(c.line, func(t *testing.T) {
			r.do(c.line, user).refuses(t, c.status, c.code).mentions(t, c.in)
			r.untouched(t)
		})
	}
	r.do(`POST /b1.0/p/show {"batch":[{}]}`, user, "Content-Type: text/plain").refuses(t, 415, "unsupported_media_type")
	r.do(`POST /c1.0 {"steps":[{"call":"q"}]}`).refuses(t, 401, "unauthenticated")
	r.do(`POST /c1.0 {"steps":[{"call":"q"}]}`, user, "Origin: https://elsewhere.example").refuses(t, 403, "origin_not_allowed")
	r.untouched(t)
}

func TestChains(t *testing.T) {
	r := startComposing(t, "enforce: {lenientJSON: true}")
	r.do(`POST /c1.0/p/show/1 {"n":5,"chain":{"key":"next","combine":true,"type":"blankchain","order":{"q/show":"next","p-2/show":"return"}}}`, user).
		is(t, 200, `[{"id":"1","next":"1+","box":{"list":[1.50]}},{"id":"1+","next":"1++"},{"next":"1+++"}]`)
	r.got("GET /p/show/1?n=5", "GET /q/show/1+", "GET /p/show/1++")
	r.do(`PUT /c1.0/q/1 {n:5,chain:{initdata:'next','chaintype':'postchain',combine:'false',order:{'p/set':'return'}}}`, user).is(t, 200, `{"id":"1+","next":"1++"}`)
	r.got("GET /q/show/1", `PUT /p/set/1+ {"n":5}`)
	r.do(`POST /c1.0/p/add {"id":"a/b","at":"it's \"x\"",'chain':{"key":"id","type":"prechain","order":{"q":"return"}}}`, user).is(t, 200, `{"id":"a/b","next":"a/b+"}`)
	r.got(`POST /p/add {"id":"a/b","at":"it's \"x\""}`, "GET /q/show/a%2Fb")
	r.do(`GET /c1.0-2/p/show/1 {"chain":{"key":"next","order":{"p/show":"return"}}}`, user).is(t, 200, `{"next":"1++"}`)

	var answers []string
	for _, key := range []string{"pin", "absent", "box", "box.list"} {
		answers = append(answers, r.do(`POST /c1.0/p/show/1 {"chain":{"key":"`+key+`","order":{"q":"return"}}}`, user).refuses(t, 400, "chain_key_missing").Body)
		equal(t, answers[len(answers)-1], answers[0])
	}
	r.do(`POST /c1.0/p/add {"id":"..","chain":{"key":"id","order":{"q":"return"}}}`, user).refuses(t, 400, "invalid_value", "id")
}

func TestSteps(t *testing.T) {
	r := startComposing(t, "limits: {upstreamTimeout: 1s}")
	r.do(`POST /c1.0 {"steps":[{"call":"p/show/1"},{"call":"p/add","data":{"at":{"a":1}},"replacements":[
		{"movePath":[0,"result","box","list",0],"toPath":["at","b","c"]},{"movePath":[0,"result","next"],"toPath":["id"]}]}]}`, user).
		is(t, 200, `[{"call":"p/show/1","status":200,"result":{"id":"1","next":"1+","box":{"list":[1.50]}}},{"call":"p/add","status":200,"result":{"id":"1+","next":"1++"}}]`)
	r.got("GET /p/show/1", `POST /p/add {"at":{"a":1,"b":{"c":1.50}},"id":"1+"}`)

	for _, field := range []string{"pin", "absent"} {
		r.do(`POST /c1.0 {"steps":[{"call":"q/1"},{"call":"p/add","replacements":[{"movePath":[0,"result","`+field+`"],"toPath":["id"]}]}]}`, user).
			refuses(t, 400, "chain_key_missing").mentions(t, `"index":1`)
		r.got("GET /q/show/1")
	}
	r.do(`POST /c1.0 {"atomic":true,"steps":[{"call":"p/add/1"},{"call":"p/set","replacements":[{"movePath":[0,"result","next"],"toPath":["n"]}]}]}`, user).
		refuses(t, 400, "invalid_value", "n").mentions(t, `"undone":[0],"undoFailed":[],"unknown":[]`)
	r.got("POST /p/add/1 {}", "DELETE /p/drop?key=SECRET-1")

	got := r.do(`POST /b1.0/p/add {"atomic":"true","batch":[{"id":1},{"id":"stuck"},{"id":"none"},{"id":4},{"id":"slow"},{"id":6}]}`, admin).
		refuses(t, 504, "upstream_timeout").mentions(t, `"undone":[3,0],"undoFailed":[2,1],"unknown":[4]`)
	equal(t, len(r.take()), 5+3)
	equal(t, strings.Contains(got.Body+r.log.String(), "SECRET"), false)
}

func TestAnUndoRunsAfterTheCallerHasGone(t *testing.T) {
	r := startComposing(t, "")
	conn := r.dial()
	var undone atomic.Bool
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		conn.Close()
		undone.Store(req.Method == "DELETE")
		serveRecords(w, req)
	})
	body := `{"atomic":true,"batch":[{"id":1},{"id":"fail"}]}`
	fmt.Fprintf(conn, "POST /b1.0/p/add HTTP/1.1\r\nHost: x\r\n%s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", admin, len(body), body)
	eventually(t, "the write is undone", undone.Load)
}

func TestLimitsCountEveryInnerCall(t *testing.T) {
	r := startComposing(t, "limits: {responseBody: 1KiB}")
	r.do(`POST /b1.0/p/few {"batch":[{},{}]}`, user).has(t, "RateLimit-Remaining", "3")
	r.do(`POST /c1.0/q/1 {"chain":{"key":"id","order":{"p/few":"return"}}}`, user).has(t, "RateLimit-Remaining", "2")
	r.do(`POST /c1.0 {"steps":[{"call":"p/few"}]}`, user).has(t, "RateLimit-Remaining", "1")
	r.take()
	r.do(`POST /b1.0/p/few {"batch":[{},{}]}`, user).refuses(t, 429, "rate_limited").mentions(t, `"index":1`)
	r.untouched(t)
	r.do(`POST /b1.0/p/few {"onError":"continue","batch":[{},{}]}`, user).mentions(t, `[{"status":200,`).mentions(t, `{"status":429,`)
	r.do(`POST /b1.0/p/show {"batch":[{}`+strings.Repeat(",{}", 99)+`]}`, user).refuses(t, 502, "upstream_unfilterable").mentions(t, "limits.responseBody")
}

func TestReadsRunSixteenAtATimeAndKeepTheirOrder(t *testing.T) {
	r := startComposing(t, "")
	var running atomic.Int32
	full := make(chan struct{})
	open := sync.OnceFunc(func() { close(full) })
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		if now := running.Add(1); now > 16 {
			t.Errorf("%d ran at once", now)
		} else if now == 16 {
			open()
		}
		<-full
		running.Add(-1)
		serveRecords(w, req)
	})
	var items, want []string
	for i := range 100 {
		items, want = append(items, fmt.Sprintf(`{"id":%d}`, i)), append(want, fmt.Sprintf(`{"id":"%d","next":"%d+","box":{"list":[1.50]}}`, i, i))
	}
	r.do(`GET /b1.0/p/show {"combine":true,"batch":[`+strings.Join(items, ",")+`]}`, user).is(t, 200, "["+strings.Join(want, ",")+"]")
}
