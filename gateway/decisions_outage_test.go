//go:build unix

package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/testkit/rig"
)

var outageRules = []string{rig.Controller("p", `"VALUES": {"nextId": {"references": "self"}},`, strings.ReplaceAll(`
	"show": {"METHOD": "GET", COMMON}, "cached": {"METHOD": "GET", "UPDATECACHE": true, COMMON}, "events": {"METHOD": "GET", COMMON},
	"live": {"METHOD": "GET", "SOCKET": true, COMMON}, "drop": {"METHOD": "DELETE", COMMON},
	"add": {"METHOD": "POST", "HOOK": ["permitAll"], "UNDO": {"ACTION": "drop", "REQUEST": {"id": "id"}}, COMMON}`, "COMMON",
	`"BATCH": ["permitAll"], "MCP": ["permitAll"], "REQUEST": {"permitAll": ["id", "name"]}, "RESPONSE": {"permitAll": ["id", "name", "nextId"], "ROLE_ADMIN": ["*"]}`))}

const outageRecord = `{"id":1,"name":"DATA","nextId":2}`

// disk is a rig whose required decision log is a symbolic link, which a test points at a full device and back.
type disk struct{ *rig.Rig }

func startOnDisk(t *testing.T, config string) disk {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip(err)
	}
	d := disk{&rig.Rig{T: t, Dir: t.TempDir()}}
	d.free()
	d.Rig = rig.Start(t, rig.Setup{Dir: d.Dir, Rules: outageRules, Config: rig.DecisionsRequired + rig.AdminOn + rig.MCPOn + config})
	d.Replies(200, outageRecord)
	return d
}

func (d disk) fill() { d.pointAt("/dev/full") }
func (d disk) free() { d.pointAt(d.Path("stored.jsonl")) }

// pointAt may be called by a backend's handler.
func (d disk) pointAt(target string) {
	err := os.Symlink(target, d.Path("link"))
	if err == nil {
		err = os.Rename(d.Path("link"), d.Path(rig.DecisionFile))
	}
	if err != nil {
		d.T.Error(err)
	}
}

// writes returns the writes that the backend has got since the last time.
func (d disk) writes() (lines []string) {
	for _, seen := range d.Take() {
		if seen.Method != http.MethodGet && seen.Method != http.MethodHead {
			lines = append(lines, seen.Line())
		}
	}
	return lines
}

func TestWithAFullDiskNoDataLeavesAndNoWriteIsSent(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		d := startOnDisk(t, "")
		d.Handles(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("X-Name", "DATA")
			switch {
			case r.URL.Path == "/p/events":
				w.Header().Set("Content-Type", "text/event-stream")
				fmt.Fprint(w, "data: "+outageRecord+"\n\n")
			case strings.HasSuffix(r.URL.Path, "/error"):
				w.WriteHeader(http.StatusConflict)
				fmt.Fprint(w, `{"message":"DATA"}`)
			default:
				fmt.Fprint(w, outageRecord)
			}
		})
		for name, line := range map[string]string{
			"read": "GET /v1.0/p/show/1", "cache hit": "GET /v1.0/p/cached/1", "expansion": "GET /v1.0/p/show/1?expand=next", "stream": "GET /v1.0/p/events",
			"backend's error": "GET /v1.0/p/show/error", "write": `POST /v1.0/p/add {"name":"n"}`, "delete": "DELETE /v1.0/p/drop/1",
			"batch of reads":  `POST /b1.0/p/show {"batch":[{"id":1},{"id":2}]}`,
			"batch of writes": `POST /b1.0/p/add {"batch":[{},{}]}`,
			"207 of reads":    `POST /b1.0/p/show {"onError":"continue","batch":[{"id":1},{"id":"error"}]}`,
			"207 of writes":   `POST /b1.0/p/add {"onError":"continue","batch":[{},{}]}`,
			"chain":           `POST /c1.0/p/show/1 {"chain":{"key":"nextId","combine":true,"order":{"p/add":"return"}}}`,
			"steps":           `POST /c1.0 {"steps":[{"call":"p/show/1"},{"call":"p/add"}]}`,
			"failing steps":   `POST /c1.0 {"steps":[{"call":"p/show/1"},{"call":"p/show/error"}]}`,
			"tool that reads": rig.ToolCall("p_show", `{"id":1}`), "tool that writes": rig.ToolCall("p_add", `{}`),
		} {
			t.Run(name, func(t *testing.T) {
				for _, who := range []string{rig.User, rig.Admin} { // the admin's replies pass unread
					d.free()
					before := d.Do(line, who).Mentions(t, "DATA")
					d.Take()
					d.fill()
					got := d.Do(line, who)
					isRefused := got.Status == http.StatusServiceUnavailable || strings.HasPrefix(name, "tool") && strings.Contains(got.Body, "(503 unavailable)")
					if writes := d.writes(); !isRefused || strings.Contains(fmt.Sprint(got), "DATA") || writes != nil {
						t.Errorf("got %v and the writes %q, want a 503 with no data and no write", got, writes)
					}
					d.free()
					rig.Equal(t, d.Do(line, who).Mentions(t, "DATA").Status, before.Status)
				}
			})
		}
		d.ComesToLog("the decision log is being written again")
	})
}

func TestAWriteThatHasHappenedKeepsItsStatusWhenTheDiskFills(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		d := startOnDisk(t, "")
		d.Handles(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if strings.Contains(string(body), "fill") {
				d.fill()
			}
			w.Header().Set("X-Name", "DATA")
			if r.Method == http.MethodPost {
				w.WriteHeader(http.StatusCreated)
			}
			fmt.Fprint(w, outageRecord)
		})
		for _, tt := range []struct {
			name, line     string
			status, writes int
			mentions       string
		}{
			{"plain", `POST /v1.0/p/add {"name":"fill"}`, 201, 1, ""},
			{"with an expansion", `POST /v1.0/p/add?expand=next {"name":"fill"}`, 201, 1, ""},
			{"the last of a batch", `POST /b1.0/p/add {"combine":true,"batch":[{},{"name":"fill"}]}`, 200, 2, "[null,null]"},
			{"the first of a batch", `POST /b1.0/p/add {"batch":[{"name":"fill"},{}]}`, 503, 1, `"index":1,"completed":[null]`},
			{"207", `POST /b1.0/p/add {"onError":"continue","batch":[{"name":"fill"},{}]}`, 207, 1, `[{"status":201,"body":null},{"status":503,`},
			{"chain", `POST /c1.0/p/show/1 {"name":"fill","chain":{"key":"nextId","combine":true,"order":{"p/add":"return"}}}`, 200, 1, "[null,null]"},
			{"steps", `POST /c1.0 {"steps":[{"call":"p/add","data":{"name":"fill"}},{"call":"p/show/1"}]}`, 200, 1, `"status":201,"result":null`},
			{"atomic steps", `POST /c1.0 {"atomic":true,"steps":[{"call":"p/add","data":{"name":"fill"}},{"call":"p/drop/1"}]}`, 503, 1, `"undone":[],"undoFailed":[0]`},
			{"tool", rig.ToolCall("p_add", `{"name":"fill"}`), 200, 1, "carried out"},
		} {
			t.Run(tt.name, func(t *testing.T) {
				for _, who := range []string{rig.User, rig.Admin} {
					d.free()
					got, writes := d.Do(tt.line, who), d.writes()
					if got.Status != tt.status || len(writes) != tt.writes || !strings.Contains(got.Body, tt.mentions) || strings.Contains(fmt.Sprint(got), "DATA") {
						t.Errorf("got %v after the writes %q\nwant %d with %s and no data, after %d writes", got, writes, tt.status, tt.mentions, tt.writes)
					}
					if tt.status/100 == 2 && tt.name != "tool" {
						got.Has(t, "X-Iogate-Incomplete", "unavailable")
					}
				}
			})
		}
		d.free()
		d.Do("GET /v1.0/p/show/1", rig.User).Is(t, 200, outageRecord)
	})
}

func TestTheErrorOfAWriteIsWithheldWhenTheDiskFills(t *testing.T) {
	d := startOnDisk(t, "")
	d.Handles(func(w http.ResponseWriter, _ *http.Request) {
		d.fill()
		w.WriteHeader(http.StatusConflict)
		fmt.Fprint(w, `{"id":1,"name":"DATA","message":"DATA"}`)
	})
	for _, line := range []string{"POST /v1.0/p/add {}", `POST /b1.0/p/add {"batch":[{}]}`, rig.ToolCall("p_add", "{}")} {
		d.free()
		got := d.Do(line, rig.Admin)
		if got.Status != http.StatusConflict && !strings.Contains(got.Body, "(409 upstream_error)") || strings.Contains(got.Body, "DATA") {
			t.Errorf("%s: got %v, want the 409 with no data", line, got)
		}
	}
}

func TestASubscriptionThatCannotBeLoggedDoesNotRemain(t *testing.T) {
	receiver := rig.NewBackend(t)
	d := startOnDisk(t, rig.Allowing("", receiver.URL))
	d.fill()
	d.Subscribing(receiver.URL, rig.User).Refuses(t, 503, "unavailable")
	rig.Equal(t, len(d.Subscriptions(rig.User)), 0)
	d.free()
	rig.Equal(t, d.Subscribing(receiver.URL, rig.User).Status, 201)
	rig.Equal(t, len(d.Subscriptions(rig.User)), 1)
}

// openEvents opens an event stream, whose backend sends an event for each text that the channel gets.
func openEvents(r *rig.Rig, who string) (events *bufio.Reader, send chan<- string) {
	texts := make(chan string, 2)
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		for {
			http.NewResponseController(w).Flush()
			select {
			case text := <-texts:
				fmt.Fprint(w, "data: "+text+"\n\n")
			case <-req.Context().Done():
				return
			}
		}
	})
	texts <- `{"id":7}`
	body := r.OpenStream("/v1.0/p/events", who)
	r.T.Cleanup(func() { body.Close() })
	events = bufio.NewReader(body)
	first, err := events.ReadString('\n')
	rig.Must(r.T, err)
	rig.Equal(r.T, first, "data: {\"id\":7}\n")
	return events, texts
}

func TestAStreamThatUsesUpItsQuotaEndsWithARefusal(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: outageRules, Config: rig.DecisionsOn + "limits: {data: {ROLE_USER: 1KiB}}"})
	events, send := openEvents(r, rig.User)
	send <- `{"name":"` + strings.Repeat("n", 2000) + `"}`
	io.Copy(io.Discard, events)
	lines := r.Decisions()
	last := lines[len(lines)-1]
	rig.Equal(t, last.Via+" "+last.Outcome+" "+last.Code, "stream refused rate_limited")
}

func TestAFullDiskEndsAnOpenStreamOrSocket(t *testing.T) {
	for name, who := range map[string]string{"filtered": rig.User, "unread": rig.Admin} {
		t.Run(name+" stream", func(t *testing.T) {
			d := startOnDisk(t, "")
			events, send := openEvents(d.Rig, who)
			d.fill()
			send <- outageRecord
			if rest, _ := io.ReadAll(events); strings.Contains(string(rest), "DATA") {
				t.Errorf("got %q, want no further event", rest)
			}
		})
		t.Run(name+" socket", func(t *testing.T) {
			d := startOnDisk(t, "")
			for _, fromCaller := range []bool{true, false} {
				d.free()
				to, from := d.Open("/v1.0/p/live", who)
				if fromCaller {
					to, from = from, to
				}
				from.Says(`{"name":"first"}`)
				to.Hears(`{"name":"first"}`)
				d.fill()
				from.Says(`{"name":"DATA"}`)
				to.Hears("close 1013 unavailable")
				from.Hears("close 1013 unavailable")
			}
			_, refused := d.TryOpen("/v1.0/p/live", who)
			refused.Refuses(t, 503, "unavailable")
		})
	}
}

func TestAWebhookEventWaitsForAFullDisk(t *testing.T) {
	t.Parallel()
	receiver := rig.NewBackend(t)
	d := startOnDisk(t, rig.Allowing("", receiver.URL)) // with no retries, since the wait must not count as an attempt
	rig.Equal(t, d.Subscribing(receiver.URL, rig.User).Status, 201)
	d.Handles(func(w http.ResponseWriter, _ *http.Request) {
		d.fill()
		fmt.Fprint(w, outageRecord)
	})
	d.Do("POST /v1.0/p/add {}", rig.Admin, "X-Request-Id: cause").Is(t, 200, "")
	// One failure is that of the call's own line, and the next is that of the event.
	rig.Eventually(t, "the event's line fails", func() bool { return d.Gateway.DecisionFile().Failures() >= 2 })
	receiver.Untouched(t)
	d.free()
	var events []rig.Seen
	rig.Eventually(t, "the event arrives", func() bool { events = receiver.Take(); return events != nil })
	lines := d.Decisions()
	got, want := lines[len(lines)-1], decisionlog.Group{Records: []string{"1"}, Fields: []string{"id", "name", "nextId"}}
	rig.Equal(t, fmt.Sprint(got.Via, got.ID, got.Event, got.Subject, got.Shown), fmt.Sprint("webhook", "cause", events[0].Header.Get("Webhook-Id"), "u", []decisionlog.Group{want}))
}

func TestAStalledLogThatIsNotRequiredHoldsNoCallUp(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	rig.Must(t, syscall.Mkfifo(dir+"/"+rig.DecisionFile, 0o600))
	reader, err := os.OpenFile(dir+"/"+rig.DecisionFile, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	rig.Must(t, err)
	r := rig.Start(t, rig.Setup{Dir: dir, Rules: rig.OneController, Config: rig.DecisionsOn + rig.AdminOn})
	defer reader.Close() // which ends the stalled write, so that the gateway need not wait for it when it stops
	records := make([]string, 2000)
	for i := range records {
		records[i] = fmt.Sprintf(`{"id":"%0190d"}`, i)
	}
	list := "[" + strings.Join(records, ",") + "]"
	r.Replies(200, list)
	// Nobody ever reads the FIFO, so a call that waited for the log would never end.
	rig.Eventually(t, "lines are dropped", func() bool {
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, list)
		return r.Gateway.DecisionFile().Dropped() > 0
	})
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, list)
	r.Metrics().Mentions(t, fmt.Sprint("iogate_decision_lines_dropped_total ", r.Gateway.DecisionFile().Dropped()))
	r.ComesToLog("its lines are dropped")
}

func TestWhatIsOpenAtShutdownHasItsLastBatchInTheFile(t *testing.T) {
	t.Parallel()
	rig.OverEach(t, func(t *testing.T) {
		t.Parallel() // a gateway gives an open socket some time before it stops
		r := rig.Start(t, rig.Setup{Rules: outageRules, Config: rig.DecisionsOn})
		openEvents(r, rig.User)
		caller, backend := r.Open("/v1.0/p/live", rig.User)
		caller.Says(`{"id":8,"name":"n"}`)
		backend.Hears(`{"id":8,"name":"n"}`)
		backend.Says(`{"id":9}`)
		caller.Hears(`{"id":9}`)
		go caller.Next() // each end answers the gateway's close frame
		go backend.Next()
		var got []string
		for _, line := range r.Decisions() {
			for _, group := range line.Shown {
				got = append(got, fmt.Sprint(line.Via, " showed ", group.Records, group.Fields))
			}
			if w := line.Written; w != nil {
				got = append(got, fmt.Sprint(line.Via, " wrote ", w.Records, w.Fields))
			}
		}
		slices.Sort(got)
		rig.Equal(t, strings.Join(got, ", "), "socket showed [9] [id], socket wrote [8] [id name], stream showed [7] [id]")
	})
}
