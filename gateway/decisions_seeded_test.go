package gateway_test

import (
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/testkit/rig"
)

var decisionSeeds = flag.Uint64("decisions.seeds", 4, "how many seeds TestTheDecisionLogSaysWhatEachCallerGot runs")

// The test works out from the replies alone which fields of which records each caller got, and from the backend's requests what
// was written. The log must say the same, no more and no less. Odd seeds run with a required log.
func TestTheDecisionLogSaysWhatEachCallerGot(t *testing.T) {
	covered := map[string]int{}
	run := func(t *testing.T, seed uint64) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { runTraced(t, seed, covered) })
	}
	rig.OverEach(t, func(t *testing.T) {
		run(t, 0)
		for seed := uint64(1); seed < *decisionSeeds && (seed < 2 || strings.HasSuffix(t.Name(), "HTTP1")); seed++ {
			run(t, seed)
		}
	})
	t.Log(covered)
	if covered["runs"] < 8 { // -run has picked some seeds
		return
	}
	for _, what := range []string{
		"http", "batch", "chain", "steps", "expand", "undo", "mcp", "stream", "socket", "webhook",
		"masked", "except", "preserved", "withheld", "cache hit", "gzip", "download", "large tool result", "status 207", "status 304", "status 409",
	} {
		if covered[what] == 0 {
			t.Errorf("no call covered %q", what)
		}
	}
}

type tracedCaller struct{ subject, header string }

var tracedCallers = []tracedCaller{
	{"ann", rig.Claiming(`"sub":"ann","roles":["ROLE_USER"]`)},
	{"bob", rig.Claiming(`"sub":"bob","roles":["ROLE_USER","ROLE_MANAGER"],"team":"red"`)},
	{"cat", rig.Claiming(`"sub":"cat","roles":["ROLE_MANAGER"],"team":"blue"`)},
	{"root", rig.Claiming(`"sub":"root","roles":["ROLE_ADMIN"]`)},
}

// tracedCall is a request or a webhook event, and all that its caller received.
type tracedCall struct {
	id, line, subject, received string
	vias                        string // the routes that its lines may name
	status                      int
	plainRead                   string // the action, if the call is one read with no options
}

type tracedRun struct {
	rig.World
	*rig.Rig
	backend *tracedBackend
	calls   []*tracedCall
	covered map[string]int
}

func runTraced(t *testing.T, seed uint64, covered map[string]int) {
	w, receiver, isRequired := rig.NewWorld(seed), rig.NewBackend(t), seed%2 == 1
	run := &tracedRun{World: w, backend: newTracedBackend(w.Rand), covered: covered}
	run.Rig = rig.Start(t, rig.Setup{Rules: tracedRules(w), Config: rig.AdminOn + rig.EveryRole + rig.Allowing("", receiver.URL) +
		"mcp: {enabled: true, maxResult: 2KiB}\n" + map[bool]string{false: rig.DecisionsOn, true: rig.DecisionsRequired}[isRequired] +
		rig.Pick(w, "", "", "enforce: {unknownFields: strip}\n")})
	run.Handles(run.backend.ServeHTTP)
	for range 3 {
		run.callEveryRoute()
	}
	events := run.causeEvents(receiver)

	byID := map[string][]decisionlog.Line{}
	for _, line := range run.Decisions() {
		id := line.ID
		if line.Via == "webhook" {
			id = line.Event + " to /" + line.Subject
		}
		byID[id] = append(byID[id], line)
	}
	for _, event := range append(events, receiver.Take()...) {
		id := event.Header.Get("Webhook-Id") + " to " + event.Target
		run.calls = append(run.calls, &tracedCall{id: id, line: "the event " + id, subject: event.Target[1:], received: event.Body, vias: "webhook"})
	}
	for _, call := range run.calls {
		if faults := run.compare(call, byID[call.id], isRequired); faults != nil {
			t.Errorf("%s by %s: %s\n%s\nThe caller got: %.1500s\nThe log has: %.2500s",
				call.id, call.subject, call.line, strings.Join(faults[:min(len(faults), 8)], "\n"), call.received, canonicalJSON(byID[call.id]))
		}
		delete(byID, call.id)
	}
	if len(byID) > 0 {
		t.Errorf("got lines for %v, want none for calls that were not made", slices.Collect(maps.Keys(byID)))
	}
	covered["runs"]++
	covered["calls"] += len(run.calls)
}

func (run *tracedRun) compare(call *tracedCall, lines []decisionlog.Line, isRequired bool) []string {
	b := run.backend
	faults := slices.Concat(b.compareShown(lines, call.received), b.compareWritten(lines, call.id, false))
	if isRequired && !strings.Contains(call.vias, "socket") {
		faults = append(faults, b.compareWritten(lines, call.id, true)...)
	}
	if served := b.served[call.id+" "+call.plainRead]; served != nil && call.status/100 <= 2 {
		faults = append(faults, b.compareRemoved(lines, served, call.received)...)
	}
	if len(lines) == 0 {
		faults = append(faults, "the call has no line")
	}
	for _, line := range lines {
		if line.Subject != call.subject || !slices.Contains(strings.Fields(call.vias), line.Via) {
			faults = append(faults, fmt.Sprintf("got a line for %q via %s, want %q via one of: %s", line.Subject, line.Via, call.subject, call.vias))
		}
		if line.Via == "http" && !line.Pending && line.Status != call.status {
			faults = append(faults, fmt.Sprintf("status is %d, want %d", line.Status, call.status))
		}
		if line.Shown != nil || line.Written != nil {
			run.covered[line.Via]++
		}
		for _, group := range line.Shown {
			run.covered["masked"] += len(group.Masked)
			run.covered["except"] += len(group.Except)
		}
		if run.covered["withheld"] += line.Withheld; line.Written != nil {
			run.covered["preserved"] += len(line.Written.Preserved)
		}
	}
	return faults
}

func (run *tracedRun) newCall(caller tracedCaller, vias, line string) *tracedCall {
	call := &tracedCall{id: fmt.Sprint("call-", len(run.calls)), line: line, subject: caller.subject, vias: vias}
	run.calls = append(run.calls, call)
	return call
}

// call makes a request, and keeps the headers and the body of its reply.
func (run *tracedRun) call(caller tracedCaller, vias, line string, headers ...string) (*tracedCall, rig.Reply) {
	call := run.newCall(caller, vias, line)
	reply := run.Do(line, append(headers, caller.header, "X-Request-Id: "+call.id)...)
	if reply.Header.Get("Content-Encoding") == "gzip" && reply.Body != "" {
		unzipped, err := gzip.NewReader(strings.NewReader(reply.Body))
		rig.Must(run.T, err)
		body, err := io.ReadAll(unzipped)
		rig.Must(run.T, err)
		reply.Body = string(body)
		run.covered["gzip"]++
	}
	call.status, call.received = reply.Status, fmt.Sprint(reply.Status, " ", reply.Body, " ", reply.Header)
	for what, happened := range map[string]bool{
		fmt.Sprint("status ", reply.Status): true, "cache hit": reply.Header.Get("X-Cache") == "HIT",
		"download": strings.HasPrefix(reply.Body, "~~~"), "large tool result": strings.Contains(reply.Body, "too_large"),
	} {
		if happened {
			run.covered[what]++
		}
	}
	return call, reply
}

// key returns the key of a random record, or now and then one that names none.
func (run *tracedRun) key(controller string) string {
	if run.IntN(15) == 0 {
		return "absent"
	}
	return rig.Pick(run.World, run.backend.records[controller]...).key
}

// fields returns the members of a write. Some are refused or stripped, and some make the backend fail.
func (run *tracedRun) fields() string {
	return rig.Pick(run.World, `"name":"new"`, `"name":"new","email":"new1"`, `"email":"new22","address":{"city":"new"}`,
		`"name":"new333","address":{"city":"new"}`, `"name":"new","salary":"new"`, `"name":"fail"`)
}

// paths returns some fields for an option, with commas between. Each has one of the prefixes.
func (run *tracedRun) paths(count int, prefixes ...string) string {
	paths := make([]string, count)
	for i := range paths {
		paths[i] = rig.Pick(run.World, prefixes...) + rig.Pick(run.World, append([]string{"id", "code", "cart"}, tracedFields[:15]...)...)
	}
	return strings.Join(paths, ",")
}

// options returns a query with random reply options. prefix is the path of the records.
func (run *tracedRun) options(prefix string) string {
	w, prefixes := run.World, []string{prefix}
	var options []string
	if prefix == "" && w.IntN(2) == 0 {
		expand := rig.Pick(w, "dept", "boss", "lines", "peers", "dept.boss", "boss.boss,dept", "lines.dept", "boss.peers")
		options = append(options, "expand="+expand)
		for path := range strings.SplitSeq(expand, ",") {
			first, _, _ := strings.Cut(path, ".")
			prefixes = append(prefixes, first+".", path+".")
		}
	}
	for _, option := range []string{
		"fields=" + run.paths(4, prefixes...), "exclude=" + run.paths(3, prefixes...),
		"projection=" + rig.Pick(w, run.paths(1, prefixes...), strings.TrimSuffix(rig.Pick(w, prefixes...), ".")),
		fmt.Sprint("depth=", w.IntN(3)), fmt.Sprint("entity-recurrence-depth=", w.IntN(3)-1),
		rig.Pick(w, "references=links", "write-empty-properties=false", "stabilize-order=true", "prettiness=mid", "write-absence-information=true", "type-explicitness=always"),
	} {
		if w.IntN(4) == 0 {
			options = append(options, option)
		}
	}
	return strings.Join(options, "&")
}

func (run *tracedRun) callEveryRoute() {
	for _, route := range []func(tracedCaller, string){run.read, run.readWithOptions, run.repeat, run.write, run.compose, run.useTools, run.useSocket} {
		route(rig.Pick(run.World, tracedCallers...), rig.Pick(run.World, "person", "dept", "line"))
	}
}

func (run *tracedRun) read(caller tracedCaller, controller string) {
	for _, action := range []string{"list", "wrapped", "events", "lines"} {
		call, _ := run.call(caller, "http stream", "GET /v1.0/"+controller+"/"+action, rig.Pick(run.World, "", "Accept-Encoding: gzip"))
		call.plainRead = controller + "/" + action
	}
	for _, controller := range []string{controller, "memo"} {
		run.call(caller, "http", "GET /v1.0/"+controller+"/show/"+run.key(controller))
	}
	run.call(caller, "http", "GET /v1.0/"+controller+"/broken/"+run.key(controller))
	run.call(caller, "http stream expand", "HEAD /v1.0/"+controller+"/"+rig.Pick(run.World, "list", "events", "some?expand=dept"))
}

func (run *tracedRun) readWithOptions(caller tracedCaller, controller string) {
	w := run.World
	get := func(target string) { run.call(caller, "http expand", "GET /v1.0/"+controller+"/"+target) }
	for range 2 {
		get("show/" + run.key(controller) + "?" + run.options(""))
		get(rig.Pick(w, "list", "some") + "?" + run.options(""))
		get("paged?" + rig.Pick(w, "", "page=2&", "size=9&") + rig.Pick(w, "", "sortby=name:desc&", "sortby=phone&") +
			rig.Pick(w, "", "filter[name][CONTAINS]=~1,~3&") + rig.Pick(w, run.options(""), run.options(""), "expand=dept&sortby=dept.name"))
	}
	get("wrapped?" + run.options(rig.Pick(w, "rows.", "rows.", "meta.")))
	get("show/" + run.key(controller) + "?download-resource=true&" + rig.Pick(w, "projection=photo", "projection=photo", "expand=dept&projection=dept.photo"))
	run.call(caller, "http expand", "GET /v1.0/memo/show/"+run.key("memo")+"?"+run.options(""))
}

// repeat makes a call that fills the cache, the same call again, one with other options, and a conditional one.
func (run *tracedRun) repeat(caller tracedCaller, controller string) {
	line := "GET /v1.0/" + controller + "/" + rig.Pick(run.World, "cached/"+run.key(controller), "cachedList", "paged") + "?"
	options := rig.Pick(run.World, "", run.options(""))
	_, first := run.call(caller, "http expand", line+options)
	run.call(caller, "http expand", line+options)
	run.call(caller, "http expand", line+run.options(""))
	run.call(caller, "http expand", line+options, "If-None-Match: "+first.Header.Get("ETag"))
}

func (run *tracedRun) write(caller tracedCaller, controller string) {
	run.call(caller, "http expand", "POST /v1.0/"+controller+"/create?"+rig.Pick(run.World, "", run.options(""))+" {"+run.fields()+"}")
	run.call(caller, "http", "PUT /v1.0/"+controller+"/update/"+run.key(controller)+" {"+run.fields()+"}")
	run.call(caller, "http", "DELETE /v1.0/"+controller+"/remove/"+run.key(controller))
}

func (run *tracedRun) compose(caller tracedCaller, controller string) {
	w := run.World
	items := func(item func() string) string { return "[{" + item() + "},{" + item() + "},{" + item() + "}]" }
	id := func() string { return `"id":"` + run.key(controller) + `"` }
	mode := func() string { return rig.Pick(w, ``, `"combine":true,`, `"onError":"continue",`) }
	run.call(caller, "batch", fmt.Sprintf(`POST /b1.0/%s/%s {%s"batch":%s}`, controller, rig.Pick(w, "show", "show", "cached", "some", "broken"), mode(), items(id)))
	run.call(caller, "batch", fmt.Sprintf(`POST /b1.0/%s/update {%s"batch":%s}`, controller, mode(), items(func() string { return id() + "," + run.fields() })))
	run.call(caller, "batch undo", fmt.Sprintf(`POST /b1.0/%s/create {%s"batch":%s}`, rig.Pick(w, "person", "dept"), rig.Pick(w, mode(), `"atomic":true,`), items(run.fields)))
	for range 2 {
		run.call(caller, "chain", fmt.Sprintf(`POST /c1.0/%s/show/%s {"chain":{"key":"deptId","combine":%t,"order":{"dept/show":"bossId","person/%s":"return"}}}`,
			controller, run.key(controller), w.IntN(2) == 0, rig.Pick(w, "show", "show", "broken", "list")))
	}
	last := rig.Pick(w, `{"call":"dept/create","data":{"name":"fail"}}`, `{"call":"line/wrapped"}`, `{"call":"memo/show/`+run.key("memo")+`"}`,
		`{"call":"dept/show","replacements":[{"movePath":[0,"result","deptId"],"toPath":["id"]}]}`)
	run.call(caller, "steps undo", fmt.Sprintf(`POST /c1.0 {"atomic":%t,"steps":[{"call":"person/create","data":{"name":"new"}},{"call":"%s/show","data":{%s}},%s]}`,
		w.IntN(3) > 0, controller, id(), last))
}

func (run *tracedRun) useTools(caller tracedCaller, controller string) {
	w, id := run.World, `"id":"`+run.key(controller)+`"`
	fields := func() string { return rig.Pick(w, ``, `"fields":"`+run.paths(3, "")+`",`) }
	run.call(caller, "mcp", rig.ToolCall(controller+"_"+rig.Pick(w, "show", "cached", "broken"), "{"+fields()+id+"}"))
	run.call(caller, "mcp", rig.ToolCall(controller+"_"+rig.Pick(w, "list", "wrapped", "some", "events", "lines"), "{"+strings.TrimSuffix(fields(), ",")+"}"))
	run.call(caller, "mcp", rig.ToolCall(controller+"_paged", "{"+fields()+`"sortby":"name:desc","size":`+rig.Pick(w, "2", "20")+"}"))
	run.call(caller, "mcp", rig.ToolCall(controller+"_update", "{"+fields()+id+","+run.fields()+"}"))
}

// causeEvents subscribes every caller to a read and to a write, makes both calls, and returns their webhook events.
// It comes last, and makes few events, since each is a write to disk.
func (run *tracedRun) causeEvents(receiver *rig.Backend) (events []rig.Seen) {
	key, expected := rig.Pick(run.World, run.backend.records["person"]...).key, 0
	for _, caller := range tracedCallers {
		for _, target := range []string{"wrapped", "show/" + key} {
			if _, reply := run.call(caller, "http", "GET /v1.0/person/"+target); strings.Contains(reply.Body, `"name"`) {
				expected++ // a subscriber hears of a call that has a record in its reach
			}
		}
	}
	for _, caller := range tracedCallers {
		for _, action := range []string{"wrapped", "update"} {
			subscription := fmt.Sprintf(`POST /-/hooks {"url":"%s/%s","controller":"person","action":%q}`, receiver.URL, caller.subject, action)
			call, _ := run.call(caller, "http", subscription)
			rig.Equal(run.T, call.status, http.StatusCreated)
		}
	}
	admin := tracedCallers[len(tracedCallers)-1]
	run.call(admin, "http", "GET /v1.0/person/wrapped?fields=rows.name")
	run.call(admin, "http", "PUT /v1.0/person/update/"+key+` {"name":"new"}`)
	rig.Eventually(run.T, fmt.Sprint(expected, " events arrive"), func() bool {
		events = append(events, receiver.Take()...)
		return len(events) >= expected
	})
	return events
}

func (run *tracedRun) useSocket(caller tracedCaller, controller string) {
	call := run.newCall(caller, "http socket", "a socket of "+controller)
	socket, reply := run.TryOpen("/v1.0/"+controller+"/live", caller.header, "X-Request-Id: "+call.id)
	if call.status = reply.Status; socket.Conn == nil {
		run.T.Fatalf("got %d %s, want a socket", reply.Status, reply.Body)
	}
	for _, fields := range []string{`"name":"new"`, `"name":"new"`, `"email":"new","address":{"city":"new"}`, `"name":"last"`} {
		socket.Says(`{"id":"` + run.key(controller) + `",` + fields + "}")
	}
	for message := ""; !strings.HasPrefix(message, "close") && !strings.HasPrefix(message, "error"); call.received += message {
		message = socket.Next()
	}
	call.plainRead = controller + "/live"
}
