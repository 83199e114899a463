package edge_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// hang makes the backend wait until the gateway hangs up, and reports both moments.
func hang(r *rig.Rig, begin func(http.ResponseWriter)) (arrived, left chan struct{}) {
	arrived, left = make(chan struct{}, 1), make(chan struct{}, 1)
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
		begin(w)
		arrived <- struct{}{}
		<-req.Context().Done()
		left <- struct{}{}
	})
	return arrived, left
}

func begin(r *rig.Rig, line, body string) rig.Pending {
	p := r.Begin(line, rig.Admin, rig.JSON, fmt.Sprint("Content-Length: ", len(body)))
	if body != "" {
		io.WriteString(p, body)
		p.End()
	}
	return p
}

func TestACallerWhoLeavesCancelsItsRead(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Config: rig.AdminOn + "limits: {upstreamTimeout: 1h}"})
		calls := 0
		for _, backend := range []func(http.ResponseWriter){
			func(http.ResponseWriter) {},
			func(w http.ResponseWriter) { io.WriteString(w, `{"id":`); w.(http.Flusher).Flush() },
		} {
			for line, body := range map[string]string{
				"GET /v1.0/p/show/1": "",
				"POST /b1.0/p/show":  `{"batch":[{"id":1}]}`,
				"POST /c1.0":         `{"steps":[{"call":"p/show/1"},{"call":"p/show/2"}]}`,
			} {
				arrived, left := hang(r, backend)
				call := begin(r, line, body)
				<-arrived
				call.Leave()
				rig.Eventually(t, line+" is given up", func() bool { return len(left) > 0 })
				calls++
				rig.Eventually(t, line+" is logged", func() bool { return strings.Count(r.Log.String(), "code=caller_left") == calls })
				r.Only(t)
			}
		}
		r.ComesToShow("iogate_in_flight 0")
		if log := r.Log.String(); strings.Contains(log, "level=ERROR") || strings.Contains(log, "is failing") {
			t.Fatal("the backend was blamed")
		}
	})
}

func TestAWriteIsSeenToItsEndThoughItsCallerLeaves(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules})
		arrived, ended := make(chan struct{}), make(chan error, 1)
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			close(arrived)
			time.Sleep(700 * time.Millisecond) // a read would have been given up by now
			ended <- req.Context().Err()
			io.WriteString(w, `{"id":1}`)
		})
		call := begin(r, "POST /v1.0/p/add", `{"n":1}`)
		<-arrived
		call.Leave()
		rig.Must(t, <-ended)
		r.ComesToLog("status=200")
	})
}

func TestARequestSentDuringASlowReadIsServedAfterIt(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules})
	release := make(chan struct{}, 1)
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/q/show/first" {
			<-release
		}
		rig.ServeRecords(w, req)
	})
	next := rig.Head("GET /v1.0/q/show/second", rig.User)
	for _, more := range []string{"", strings.Repeat(next, 1000)} { // the second is more than is kept
		conn := r.Dial()
		io.WriteString(conn, rig.Head("GET /v1.0/q/show/first", rig.User)+next[:10])
		time.Sleep(400 * time.Millisecond) // until the connection is watched
		io.WriteString(conn, next[10:]+more)
		time.Sleep(100 * time.Millisecond)
		release <- struct{}{}
		replies := bufio.NewReader(conn)
		rig.NextReply(t, replies).Is(t, 200, `{"id":"first","next":"first+"}`)
		if more == "" {
			rig.NextReply(t, replies).Is(t, 200, `{"id":"second","next":"second+"}`)
			r.Got("GET /q/show/first", "GET /q/show/second")
			continue
		}
		rest, _ := io.ReadAll(replies)
		rig.Equal(t, string(rest), "")
		rig.Equal(t, r.Only(t).Target, "/q/show/first")
	}
}

func TestALongBatchOfQuickReadsEndsWhenItsCallerLeaves(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules})
		var arrived atomic.Int32
		r.Handles(func(w http.ResponseWriter, _ *http.Request) {
			arrived.Add(1)
			time.Sleep(100 * time.Millisecond)
			io.WriteString(w, `{"id":1}`)
		})
		call := begin(r, "POST /b1.0/p/show", `{"batch":[{}`+strings.Repeat(",{}", 999)+`]}`)
		rig.Eventually(t, "the batch has begun", func() bool { return arrived.Load() > 0 })
		call.Leave()
		r.ComesToLog("code=caller_left")
		rig.Equal(t, arrived.Load() < 1000, true)
	})
}
