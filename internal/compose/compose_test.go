package compose_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func startComposing(t *testing.T, config string) *rig.Rig {
	r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Config: config})
	r.Handles(rig.ServeRecords)
	return r
}

func TestBatches(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startComposing(t, "")
		r.Do(`POST /b1.0/p/add {"combine":"true","batch":[{"id":1},{"id":"none"},{ "id" : 2 }]}`, rig.Admin).Is(t, 200, `[{"id":"1","next":"1+"},null,{"id":"2","next":"2+"}]`)
		r.Got(`POST /p/add {"id":1}`, `POST /p/add {"id":"none"}`, `POST /p/add { "id" : 2 }`)
		r.Do(`PUT /b1.0/p/set/7 {"batch":[{"n":1},{"n":2}]}`, rig.User).Is(t, 200, `{"id":"7","next":"7+"}`)
		r.Got(`PUT /p/set/7 {"n":1}`, `PUT /p/set/7 {"n":2}`)
		r.Do(`POST /b1.0/p/show?max=1 {"batch":[{"id":"a&b","tags":[1,2],"at":{"city":"é"},"rows":[{"k":true}],"n":null}]}`, rig.User)
		r.Got(`GET /p/show?max=1&id=a%26b&tags=1&tags=2&at.city=%C3%A9&rows%5B0%5D.k=true`)

		r.Do(`POST /b1.0/p/add {"batch":[{"id":1},{"id":"fail"},{"id":3}]}`, rig.Admin).Refuses(t, 409, "upstream_error").
			Mentions(t, `"index":1,"completed":[{"id":"1","next":"1+"}],"error":{"message":"<no>"}}`)
		r.Got(`POST /p/add {"id":1}`, `POST /p/add {"id":"fail"}`)

		got := r.Do(`POST /b1.0/p/add {"onError":"continue","batch":[{"id":"fail"},{"x":1},{"id":3}]}`, rig.Admin).
			Mentions(t, `[{"status":409,"body":{"message":"<no>"}},{"status":400,"body":{"status":400,`).Mentions(t, `{"status":200,"body":{"id":"3","next":"3+"}}]`)
		rig.Equal(t, got.Status, 207)
		r.Got(`POST /p/add {"id":"fail"}`, `POST /p/add {"id":3}`)
	})
}

func TestWhatCanBeRefusedAheadNeverReachesTheBackend(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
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
				r.Do(c.line, rig.User).Refuses(t, c.status, c.code).Mentions(t, c.in)
				r.Untouched(t)
			})
		}
		r.Do(`POST /b1.0/p/show {"batch":[{}]}`, rig.User, "Content-Type: text/plain").Refuses(t, 415, "unsupported_media_type")
		r.Do(`POST /c1.0 {"steps":[{"call":"q"}]}`).Refuses(t, 401, "unauthenticated")
		r.Do(`POST /c1.0 {"steps":[{"call":"q"}]}`, rig.User, "Origin: https://elsewhere.example").Refuses(t, 403, "origin_not_allowed")
		r.Untouched(t)
	})
}

func TestChains(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startComposing(t, "enforce: {lenientJSON: true}")
		r.Do(`POST /c1.0/p/show/1 {"n":5,"chain":{"key":"next","combine":true,"type":"blankchain","order":{"q/show":"next","p-2/show":"return"}}}`, rig.User).
			Is(t, 200, `[{"id":"1","next":"1+","box":{"list":[1.50]}},{"id":"1+","next":"1++"},{"next":"1+++"}]`)
		r.Got("GET /p/show/1?n=5", "GET /q/show/1+", "GET /p/show/1++")
		r.Do(`PUT /c1.0/q/1 {n:5,chain:{initdata:'next','chaintype':'postchain',combine:'false',order:{'p/set':'return'}}}`, rig.User).Is(t, 200, `{"id":"1+","next":"1++"}`)
		r.Got("GET /q/show/1", `PUT /p/set/1+ {"n":5}`)
		r.Do(`POST /c1.0/p/add {"id":"a/b","at":"it's \"x\"",'chain':{"key":"id","type":"prechain","order":{"q":"return"}}}`, rig.User).Is(t, 200, `{"id":"a/b","next":"a/b+"}`)
		r.Got(`POST /p/add {"id":"a/b","at":"it's \"x\""}`, "GET /q/show/a%2Fb")
		r.Do(`GET /c1.0-2/p/show/1 {"chain":{"key":"next","order":{"p/show":"return"}}}`, rig.User).Is(t, 200, `{"next":"1++"}`)

		var answers []string
		for _, key := range []string{"pin", "absent", "box", "box.list"} {
			answers = append(answers, r.Do(`POST /c1.0/p/show/1 {"chain":{"key":"`+key+`","order":{"q":"return"}}}`, rig.User).Refuses(t, 400, "chain_key_missing").Body)
			rig.Equal(t, answers[len(answers)-1], answers[0])
		}
		r.Do(`POST /c1.0/p/add {"id":"..","chain":{"key":"id","order":{"q":"return"}}}`, rig.User).Refuses(t, 400, "invalid_value", "id")
	})
}

func TestSteps(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startComposing(t, "limits: {upstreamTimeout: 1s}")
		r.Do(`POST /c1.0 {"steps":[{"call":"p/show/1"},{"call":"p/add","data":{"at":{"a":1}},"replacements":[
		{"movePath":[0,"result","box","list",0],"toPath":["at","b","c"]},{"movePath":[0,"result","next"],"toPath":["id"]}]}]}`, rig.User).
			Is(t, 200, `[{"call":"p/show/1","status":200,"result":{"id":"1","next":"1+","box":{"list":[1.50]}}},{"call":"p/add","status":200,"result":{"id":"1+","next":"1++"}}]`)
		r.Got("GET /p/show/1", `POST /p/add {"at":{"a":1,"b":{"c":1.50}},"id":"1+"}`)

		for _, field := range []string{"pin", "absent"} {
			r.Do(`POST /c1.0 {"steps":[{"call":"q/1"},{"call":"p/add","replacements":[{"movePath":[0,"result","`+field+`"],"toPath":["id"]}]}]}`, rig.User).
				Refuses(t, 400, "chain_key_missing").Mentions(t, `"index":1`)
			r.Got("GET /q/show/1")
		}
		r.Do(`POST /c1.0 {"atomic":true,"steps":[{"call":"p/add/1"},{"call":"p/set","replacements":[{"movePath":[0,"result","next"],"toPath":["n"]}]}]}`, rig.User).
			Refuses(t, 400, "invalid_value", "n").Mentions(t, `"undone":[0],"undoFailed":[],"unknown":[]`)
		r.Got("POST /p/add/1 {}", "DELETE /p/drop?key=SECRET-1")

		got := r.Do(`POST /b1.0/p/add {"atomic":"true","batch":[{"id":1},{"id":"stuck"},{"id":"none"},{"id":4},{"id":"slow"},{"id":6}]}`, rig.Admin).
			Refuses(t, 504, "upstream_timeout").Mentions(t, `"undone":[3,0],"undoFailed":[2,1],"unknown":[4]`)
		rig.Equal(t, len(r.Take()), 5+3)
		rig.Equal(t, strings.Contains(got.Body+r.Log.String(), "SECRET"), false)
	})
}

func TestAnUndoRunsAfterTheCallerHasGone(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startComposing(t, "")
		body := `{"atomic":true,"batch":[{"id":1},{"id":"fail"}]}`
		batch := r.Begin("POST /b1.0/p/add", rig.Admin, rig.JSON, fmt.Sprint("Content-Length: ", len(body)))
		var undone atomic.Bool
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			batch.Leave()
			undone.Store(req.Method == "DELETE")
			rig.ServeRecords(w, req)
		})
		io.WriteString(batch, body)
		batch.End()
		rig.Eventually(t, "the write is undone", undone.Load)
	})
}

func TestLimitsCountEveryInnerCall(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startComposing(t, "limits: {responseBody: 1KiB}")
		r.Do(`POST /b1.0/p/few {"batch":[{},{}]}`, rig.User).Has(t, "RateLimit-Remaining", "3")
		r.Do(`POST /c1.0/q/1 {"chain":{"key":"id","order":{"p/few":"return"}}}`, rig.User).Has(t, "RateLimit-Remaining", "2")
		r.Do(`POST /c1.0 {"steps":[{"call":"p/few"}]}`, rig.User).Has(t, "RateLimit-Remaining", "1")
		r.Take()
		r.Do(`POST /b1.0/p/few {"batch":[{},{}]}`, rig.User).Refuses(t, 429, "rate_limited").Mentions(t, `"index":1`)
		r.Untouched(t)
		r.Do(`POST /b1.0/p/few {"onError":"continue","batch":[{},{}]}`, rig.User).Mentions(t, `[{"status":200,`).Mentions(t, `{"status":429,`)
		r.Do(`POST /b1.0/p/show {"batch":[{}`+strings.Repeat(",{}", 99)+`]}`, rig.User).Refuses(t, 502, "upstream_unfilterable").Mentions(t, "limits.responseBody")
	})
}

func TestReadsRunSixteenAtATimeAndKeepTheirOrder(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startComposing(t, "")
		var running atomic.Int32
		full := make(chan struct{})
		open := sync.OnceFunc(func() { close(full) })
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			if now := running.Add(1); now > 16 {
				t.Errorf("%d ran at once", now)
			} else if now == 16 {
				open()
			}
			<-full
			running.Add(-1)
			rig.ServeRecords(w, req)
		})
		var items, want []string
		for i := range 100 {
			items, want = append(items, fmt.Sprintf(`{"id":%d}`, i)), append(want, fmt.Sprintf(`{"id":"%d","next":"%d+","box":{"list":[1.50]}}`, i, i))
		}
		r.Do(`GET /b1.0/p/show {"combine":true,"batch":[`+strings.Join(items, ",")+`]}`, rig.User).Is(t, 200, "["+strings.Join(want, ",")+"]")
	})
}

func TestABatchReportsEveryWriteThatItMade(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := startComposing(t, "limits: {responseBody: 100B, upstreamTimeout: 300ms}")
		r.Do(`POST /b1.0/p/add {"batch":[{}`+strings.Repeat(",{}", 9)+`]}`, rig.Admin).Refuses(t, 502, "upstream_unfilterable").Mentions(t, `"index":6`).Mentions(t, `},null]`)
		rig.Equal(t, len(r.Take()), 6)
		r.Do(`POST /b1.0/p/add {"onError":"continue","batch":[{"id":"slow"}]}`, rig.Admin).Mentions(t, `"unknown":[0]`)
	})
}

func TestStoppingLeavesNoHalfOfABatchUnreported(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			pause  time.Duration
			atomic bool
			status int
		}{
			"a quick atomic one is finished": {20 * time.Millisecond, true, 200},
			"a slow atomic one is undone":    {600 * time.Millisecond, true, 503},
			"any other says what it did":     {600 * time.Millisecond, false, 503},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				r := startComposing(t, "limits: {upstreamTimeout: 3s}")
				var standing atomic.Int32
				r.Handles(func(w http.ResponseWriter, req *http.Request) {
					time.Sleep(c.pause)
					if req.Method == "DELETE" {
						standing.Add(-1)
					} else {
						standing.Add(1)
					}
					rig.ServeRecords(w, req)
				})
				body := fmt.Sprintf(`{"atomic":%v,"batch":[{}%s]}`, c.atomic, strings.Repeat(",{}", 15))
				batch := r.Begin("POST /b1.0/p/add", rig.Admin, rig.JSON, fmt.Sprint("Content-Length: ", len(body)))
				io.WriteString(batch, body)
				batch.End()
				rig.Eventually(t, "the batch has begun", func() bool { return standing.Load() > 0 })
				r.Stop()
				stands := standing.Load()
				got := batch.Reply()
				rig.Equal(t, got.Status, c.status)
				switch {
				case c.status == 200:
					rig.Equal(t, stands, 16)
				case c.atomic:
					rig.Equal(t, stands, 0)
					got.Mentions(t, `,0],"undoFailed":[],"unknown":[]`)
				default:
					got.Mentions(t, fmt.Sprintf(`"index":%d,`, stands))
				}
			})
		}
	})
}
