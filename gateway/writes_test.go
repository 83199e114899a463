//go:build unix

package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
)

const incomplete = "X-Iogate-Incomplete"

func TestAWriteWhoseReplyCannotBeSentKeepsItsStatus(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	r := start(t, setup{rules: hooked, config: allowing("", receiver.URL) + "limits: {responseBody: 1KiB}"})
	r.subscribe(receiver, user)
	for i, c := range []struct {
		status       int
		rest, caller string
	}{
		{201, "Content-Type: text/plain\r\nContent-Length: 14\r\n\r\nCreated SECRET", user},
		{200, "Content-Length: 1\r\n\r\n1", user},
		{200, "Content-Length: 99\r\n\r\n" + `{"a":"SECRET`, user},
		{201, "\r\n" + `{"a":"SECRET` + strings.Repeat("x", 2000) + `"}`, user},
		{201, "Content-Encoding: gzip\r\nContent-Length: 99\r\n\r\nSECRET", admin},
	} {
		r.repliesRaw(fmt.Sprintf("HTTP/1.1 %d Done\r\nLocation: /p/show/7\r\n%s", c.status, c.rest))
		got := r.do("POST /v1.0/p/add", c.caller).is(t, c.status, ``).has(t, incomplete, "upstream_unfilterable").has(t, "Content-Encoding").has(t, "Content-Type")
		equal(t, strings.HasSuffix(got.Header.Get("Location"), "/p/show/7"), true)
		carries(t, awaits(t, receiver, 200, i+1)[i], "null")
	}
	r.replies(201, "Created")
	r.do(`POST /c1.0 {"steps":[{"call":"p/add"}]}`, user).is(t, 200, `[{"call":"p/add","status":201,"result":null}]`)
	equal(t, strings.Contains(r.log.String(), "SECRET"), false)
	r.comesToLog("a write succeeded")
}

func TestAWriteIsReportedWhateverItsOptionsMeet(t *testing.T) {
	r := start(t, setup{rules: []string{
		controller("p", `"VALUES": {"deptId": {"references": "dept"}},`, `"add": {"METHOD": "POST", "RESPONSE": {"permitAll": ["id", "deptId", "tags"]}}`),
		controller("dept", "", `"show": {"METHOD": "GET", "RATELIMIT": {"permitAll": 1}, `+idOnly+`}`),
	}})
	const record = `{"id":1,"deptId":1,"tags":[]}`
	r.replies(201, record)
	r.do("POST /v1.0/p/add?expand=dept&fields=id,dept", user).is(t, 201, `{"id":1,"dept":{"id":1}}`).has(t, incomplete)
	r.do("POST /v1.0/p/add?expand=dept&fields=id,dept", user).is(t, 201, `{"id":1}`).has(t, incomplete, "rate_limited")
	r.do("POST /v1.0/p/add?projection=tags.0", user).is(t, 201, record).has(t, incomplete, invalidValue)
	r.do("POST /v1.0/p/add?projection=none&download-resource=true", user).is(t, 201, record).has(t, incomplete, "not_found")
}

func TestABatchReportsEveryWriteThatItMade(t *testing.T) {
	r := startComposing(t, "limits: {responseBody: 100B, upstreamTimeout: 300ms}")
	r.do(`POST /b1.0/p/add {"batch":[{}`+strings.Repeat(",{}", 9)+`]}`, admin).refuses(t, 502, "upstream_unfilterable").mentions(t, `"index":6`).mentions(t, `},null]`)
	equal(t, len(r.take()), 6)
	r.do(`POST /b1.0/p/add {"onError":"continue","batch":[{"id":"slow"}]}`, admin).mentions(t, `"unknown":[0]`)
}

func TestStoppingLeavesNoHalfOfABatchUnreported(t *testing.T) {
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
			r.handles(func(w http.ResponseWriter, req *http.Request) {
				time.Sleep(c.pause)
				if req.Method == "DELETE" {
					standing.Add(-1)
				} else {
					standing.Add(1)
				}
				serveRecords(w, req)
			})
			conn, body := r.dial(), fmt.Sprintf(`{"atomic":%v,"batch":[{}%s]}`, c.atomic, strings.Repeat(",{}", 15))
			conn.SetDeadline(time.Time{})
			io.WriteString(conn, head("POST /b1.0/p/add", admin, jsonType, fmt.Sprint("Content-Length: ", len(body)))+body)
			eventually(t, "the batch has begun", func() bool { return standing.Load() > 0 })
			r.stop()
			stands := standing.Load()
			got := nextReply(t, bufio.NewReader(conn))
			equal(t, got.Status, c.status)
			switch {
			case c.status == 200:
				equal(t, stands, 16)
			case c.atomic:
				equal(t, stands, 0)
				got.mentions(t, `,0],"undoFailed":[],"unknown":[]`)
			default:
				got.mentions(t, fmt.Sprintf(`"index":%d,`, stands))
			}
		})
	}
}
