package gateway_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// Each secret here is a value, or a member's name that is data. None is a record's key.
func TestTheDecisionLogHasNoValueButAKey(t *testing.T) {
	const (
		lists   = `["id", "name", "age", "meta", "byUser.*.n", {"field": "card", "mask": "last4"}]`
		request = `"REQUEST": {"permitAll": ["id", "name", "age", "meta", "byUser.*.n"], "ROLE_ADMIN": ["*"]}`
		record  = `{"id":1,"ownerId":"u","name":"SECRET","card":"SECRET","pin":"SECRET","meta":{"SECRET":{"SECRET":1}},"byUser":{"SECRET":{"n":1,"pin":"SECRET"}},` +
			`"hidden":{"SECRET":1},"SECRET@example.com":1,"SECRET 1":1,"SECRET123456":1}`
	)
	action := func(name, keys string) string {
		return fmt.Sprintf(`%q: {%s, "BATCH": ["permitAll"], "MCP": ["permitAll"], %s, "RESPONSE": {"permitAll": %s, "ROLE_ADMIN": ["*", "-pin"]}}`, name, keys, request, lists)
	}
	files := []string{rig.Controller("p", `"VALUES": {"age": {"type": "Long"}},`, strings.Join([]string{
		action("show", `"METHOD": "GET", "UPDATECACHE": true, `+rig.OwnOrAdmin), action("add", `"METHOD": ["POST", "PATCH"]`), action("live", `"METHOD": "GET", "SOCKET": true`),
		action("save", `"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, "WHERE": {"permitAll": {"name": {"NE": "SECRET in a rule"}}}`),
	}, ","))}
	bodies := []string{
		`{"name":"SECRET"}`, `{"age":"SECRET"}`, `{"pin":"SECRET"}`, `{"meta":{"SECRET":{"SECRET":1}}}`, `{"byUser":{"SECRET":{"n":1}}}`,
		`{"byUser":{"SECRET":{"pin":1}}}`, `{"byUser":{"SECRET":1}}`, `{"SECRET@example.com":1}`, `{"id":{"SECRET":"SECRET"}}`, `{"id":[{"SECRET":"SECRET"}]}`,
		`{"meta":{"SECRET":1,"SECRET":2}}`, `{"pin":{"SECRET":1}}`, `{"name":"SECRET"`, `{"name": "SECRET", "pin": "SECRET.SECRET"}`, `{"name":"a.SECRET.b"}`,
	}
	requests := [][]string{
		{`PATCH /v1.0/p/add/1 [{"op":"add","path":"/meta/SECRET","value":"SECRET"},{"op":"copy","from":"/byUser/SECRET/n","path":"/name"}]`, "Content-Type: application/json-patch+json"},
		{`PATCH /v1.0/p/add/1 [{"op":"add","path":"/byUser/SECRET/pin","value":"SECRET"}]`, "Content-Type: application/json-patch+json"},
		{"POST /v1.0/p/add " + rig.Parts(`name="name"; filename="SECRET"`, "SECRET", `name="meta[SECRET]"`, "SECRET"), rig.Multipart},
		{"POST /v1.0/p/add SECRET", "Content-Type: text/SECRET"},
		{"GET /v1.0/p/show/1", "gm-name: SECRET", "Cookie: session=SECRET", "User-Agent: SECRET", "Origin: https://SECRET.example"},
		{`POST /c1.0 {"steps":[{"call":"p/SECRET"}]}`}, {`POST /c1.0/p/show/1 {"chain":{"key":"SECRET","order":{"p/add":"return"}}}`},
	}
	for _, query := range []string{
		"name=SECRET", "age=SECRET", "pin=SECRET", "meta[SECRET]=1", "meta.SECRET=1", "byUser.SECRET.pin=1", "byUser[SECRET][n]=1", "SECRET%40example.com",
		"pin[SECRET]=1", "fields=meta.SECRET,byUser.SECRET", "exclude=byUser.SECRET", "projection=meta.SECRET", "projection=byUser.SECRET.n", "expand=SECRET", "depth=SECRET",
	} {
		requests = append(requests, []string{"GET /v1.0/p/show/1?" + query}, []string{"POST /v1.0/p/add?" + query}, []string{"POST /v1.0/p/add " + query, rig.Form})
	}
	for _, body := range bodies {
		requests = append(requests, []string{"POST /v1.0/p/add " + body}, []string{"PUT /v1.0/p/save/1 " + body}, []string{rig.ToolCall("p_add", body)},
			[]string{`POST /b1.0/p/add {"onError":"continue","batch":[` + body + `]}`}, []string{`POST /c1.0 {"steps":[{"call":"p/add","data":` + body + `}]}`},
			// curl -d sends JSON as a form, whose one field is then named by the whole body.
			[]string{"POST /v1.0/p/add " + body, rig.Form}, []string{"GET /v1.0/p/show/1?" + url.QueryEscape(body)})
	}
	for _, id := range []string{"1", "400", "409", "500"} {
		requests = append(requests, []string{"GET /v1.0/p/show/" + id}, []string{"POST /v1.0/p/add/" + id}, []string{rig.ToolCall("p_add", `{"id":`+id+`}`)})
	}
	for name, config := range map[string]string{"reject": "", "strip": "enforce: {unknownFields: strip}", "audit": "enforce: {mode: audit}"} {
		t.Run(name, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: files, Config: rig.DecisionsRequired + rig.MCPOn + config})
			r.Handles(func(w http.ResponseWriter, req *http.Request) {
				w.Header().Set("Content-Type", "application/json")
				if status, _ := strconv.Atoi(req.URL.Path[strings.LastIndexByte(req.URL.Path, '/')+1:]); status >= http.StatusBadRequest {
					w.WriteHeader(status)
					fmt.Fprint(w, `{"id":1,"name":["SECRET"],"code":"SECRET","message":"SECRET","errors":{"SECRET":["SECRET"]},"meta":{"SECRET":["SECRET"]}}`)
					return
				}
				fmt.Fprint(w, record)
			})
			for _, who := range []string{rig.Claiming(`"sub":"u","roles":["ROLE_USER"],"email":"SECRET"`), rig.Admin} {
				for i, request := range requests {
					r.Do(request[0], append(request[1:], who, fmt.Sprint("X-Request-Id: ", i))...)
				}
			}
			for _, body := range bodies {
				caller, backend := r.Open("/v1.0/p/live?name=SECRET", rig.User)
				backend.Says(record)
				caller.Next()
				caller.Says(body, `{"name":"last"}`)
				backend.Next()
				caller.Close()
				backend.Close()
			}
			for _, line := range r.Decisions() {
				if text := canonicalJSON(line); strings.Contains(text, "SECRET") {
					i, _ := strconv.Atoi(line.ID)
					t.Errorf("%q\ngot a secret in %s", requests[i], text)
				}
			}
		})
	}
}

func TestACallersTextCannotBreakOrForgeALine(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"id"`)}, Config: rig.DecisionsOn + rig.EveryRole})
	hostile := []string{
		"a\n" + `{"format":1,"id":"forged"}`, `a","subject":"forged`, `a\`, "a\r\x00\x7f", "a\x1b[2J\x1b]0;title\a", "a\u009b2J\u0085",
		"a\u202egro\u2066\u2028\ufeff", "a\xff\xc0\x80\xed\xa0\x80", "a\U000e0001",
	}
	// quote leaves bytes that are not UTF-8 as they are, which encoding/json would not.
	quote := func(text string) string {
		if quoted, _ := json.Marshal(text); !strings.Contains(text, "\xff") {
			return string(quoted)
		}
		return `"` + text + `"`
	}
	calls := 0
	call := func(line string, headers ...string) rig.Reply {
		calls++
		return r.Do(line, headers...)
	}
	keys, subjects := map[string]string{}, map[string]string{} // by request id
	for _, text := range hostile {
		r.Replies(200, `{"id":`+quote(text)+`,`+quote(text)+`:1}`)
		if got := call("GET /v1.0/p/show/1", rig.User); got.Status == http.StatusOK {
			keys[got.Header.Get("X-Request-Id")] = text
		}
		r.Replies(200, `{}`)
		if got := call("GET /v1.0/p/show/1", rig.Claiming(`"sub":`+quote(text)+`,"roles":[`+quote(text)+`]`)); got.Status == http.StatusOK {
			subjects[got.Header.Get("X-Request-Id")] = text
		}
		call("GET /v1.0/p/show/1", rig.Claiming(`"sub":"u","roles":[`+quote(text)+`]`))
		call("POST /v1.0/p/show?id="+url.QueryEscape(text), rig.User)
		call("GET /v1.0/p/show?"+url.QueryEscape(text)+"=1", rig.User)
		call(`POST /v1.0/p/show {`+quote(text)+`:1}`, rig.User)
		if !strings.ContainsAny(text, "\n\r\x1b") { // no HTTP client sends these in a header
			call("GET /v1.0/p/show/1", rig.User, "X-Request-Id: "+text)
		}
	}
	lines := r.Decisions() // which checks that each line is printable and valid
	if len(lines) != calls || len(keys) < len(hostile)-1 || len(subjects) == 0 {
		t.Errorf("got %d lines for %d calls, of which %d showed a hostile key and %d had a hostile subject", len(lines), calls, len(keys), len(subjects))
	}
	valid := func(text string) string { return string([]rune(text)) }
	for _, line := range lines {
		if line.ID == "forged" || line.Subject == "forged" {
			t.Errorf("got the forged line %+v", line)
		}
		if want, ok := keys[line.ID]; ok && (len(line.Shown) != 1 || !slices.Equal(line.Shown[0].Records, []string{valid(want)})) {
			t.Errorf("got %+v, want the record %q", line.Shown, want)
		}
		if want, ok := subjects[line.ID]; ok && line.Subject != valid(want) {
			t.Errorf("got the subject %q, want %q", line.Subject, want)
		}
	}
}

func TestALongListGoesOnInFurtherLines(t *testing.T) {
	const count = 20_000
	r := rig.Start(t, rig.Setup{Config: rig.DecisionsOn, Rules: []string{rig.Controller("p", "",
		`"show": {"METHOD": "POST", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id", "a", "b"]}}`)}})
	records, want := make([]string, count), map[string]string{}
	for i := range records {
		key, field := fmt.Sprint("key-", i), map[bool]string{false: "a", true: "b"}[i%7 == 0]
		records[i], want[key] = fmt.Sprintf(`{"id":%q,%q:1,"pin":1}`, key, field), "[id "+field+"]"
	}
	list := "[" + strings.Join(records, ",") + "]"
	r.Replies(200, list)
	rig.Equal(t, r.Do("POST /v1.0/p "+list, rig.User, "X-Request-Id: long").Status, 200)

	lines, written := r.Decisions(), map[string]bool{}
	for part, line := range lines {
		if size := len(canonicalJSON(line)); line.ID != "long" || line.Part != part || line.Subject != "u" || size > 64<<10 {
			t.Errorf("got the id %q, the part %d, the subject %q and %d bytes; want long, %d, u and at most 64 KiB", line.ID, line.Part, line.Subject, size, part)
		}
		for _, group := range line.Shown {
			for _, key := range group.Records {
				if got := fmt.Sprint(group.Fields); got != want[key] {
					t.Fatalf("%s: got %s, want %q, and only once", key, got, want[key])
				}
				delete(want, key)
			}
		}
		if line.Written != nil {
			for _, key := range line.Written.Records {
				written[key] = true
			}
		}
	}
	if len(lines) < 2 || len(want) > 0 || len(written) != count {
		t.Errorf("got %d lines, which lack %d shown records and have %d written ones; want several, with all %d of each", len(lines), len(want), len(written), count)
	}
}
