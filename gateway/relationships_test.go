package gateway_test

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fasthttp/websocket"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// relatedRules judges a doc by the given condition. They grant the given fields, and of a doc's notes those that the condition keeps.
// The actions that give the parent and the claim are INTERNAL.
func relatedRules(condition, fields string) []string {
	const shared = rig.AnyBatch + `, "HOOK": ["permitAll"], "MCP": ["permitAll"]`
	where := `"WHERE": {"ROLE_USER": ` + condition + `, "ROLE_ADMIN": true}, ` + shared + `, "REQUEST": {"permitAll": ["id", "title", "postId", "project", "clash", "nextId"]}`
	all := where + `, "RESPONSE": {"permitAll": [{"shape": "Doc"}]}`
	wrapped := `"RECORDS": "rows", ` + where + `, "RESPONSE": {"permitAll": [{"field": "rows", "shape": "Doc"}]}`
	file := `"METHOD": "GET", "LOOKUP": "show", "UPDATECACHE": true, ` + where + `, "RESPONSE": {"permitAll": ["*"]}`
	return []string{
		rig.Controller("doc", `"VALUES": {"nextId": {"references": "doc"}, "postId": {"references": "post"}},
			"SHAPES": {"Doc": {"permitAll": [`+fields+`, {"field": "notes", "keep": `+condition+`}, {"field": "pinned", "keep": `+condition+`}], "ROLE_ADMIN": ["*"]}},`, `
			"show": {"METHOD": "GET", "UPDATECACHE": true, `+all+`}, "list": {"METHOD": "GET", "UPDATECACHE": true, `+all+`},
			"paged": {"METHOD": "GET", "UPSTREAM": "/doc/list", "PAGING": {"SIZE": 1}, `+all+`},
			"theirs": {"METHOD": "GET", "UPSTREAM": "/doc/list", "PAGING": {"BY": "upstream"}, `+all+`},
			"wrapped": {"METHOD": "GET", `+wrapped+`}, "findWrapped": {"METHOD": "POST", "UPSTREAM": "/doc/wrapped", "LOOKUP": "request", `+wrapped+`},
			"search": {"METHOD": "POST", "READ": true, "UPSTREAM": "/doc/list", `+all+`},
			"events": {"METHOD": "GET", `+all+`}, "lines": {"METHOD": "GET", `+all+`}, "live": {"METHOD": "GET", "SOCKET": true, `+all+`},
			"history": {`+file+`}, "file": {`+file+`}, "changes": {`+file+`}, "follow": {"SOCKET": true, `+file+`},
			"open": {"METHOD": "GET", "UPSTREAM": "/doc/show/1", "UPDATECACHE": true, `+shared+`, "RESPONSE": {"permitAll": [{"shape": "Doc"}]}},
			"save": {"METHOD": ["PUT", "DELETE"], "LOOKUP": "show", "PRESERVE": true, `+all+`}, "add": {"METHOD": "POST", "LOOKUP": "request", `+all+`}`),
		rig.Controller("post", `"CLAIMS": {"projects": {"CALL": "member", "REQUEST": {"id": {"claim": "sub"}}, "VALUE": "projects"}},`, `
			"show": {"METHOD": "GET", "INTERNAL": true, "WHERE": {"permitAll": [`+rig.Own+`, {"project": {"claim": "projects"}}]}},
			"member": {"METHOD": "GET", "INTERNAL": true}`),
		rig.Controller("pages", "", `"show": {"METHOD": "GET", "PATH": "/pages/{rest...}", "UPSTREAM": "/{rest...}", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}}`),
	}
}

// relatedBackend has doc 1 under post 1, in project 1, which the user u reaches. Doc 2 is under post 2, in project 2, which only v reaches.
// Without a secret there is no doc 2, post 2 or note of theirs.
type relatedBackend struct {
	secret string
	// lacksOthersNotes leaves the notes that only keep hides out of doc 1, for a gateway that audits the field lists.
	lacksOthersNotes bool
}

func (b relatedBackend) ownDoc() string {
	notes, pinned := `{"postId":1,"project":1,"docId":1,"text":"mine"}`, ""
	if b.secret != "" && !b.lacksOthersNotes {
		other := `{"postId":2,"project":2,"docId":2,"text":"` + b.secret + `"}`
		notes, pinned = other+","+notes+","+other, `,"pinned":`+other
	}
	// The title is long enough for the filter's vector path.
	return `{"id":1,"postId":1,"project":1,"title":"own` + strings.Repeat(".", 250) + `","nextId":2,"notes":[` + notes + `]` + pinned + `}`
}

func (b relatedBackend) otherDoc() string {
	return `{"id":2,"postId":2,"project":2,"title":"` + b.secret + `","nextId":1,"notes":[{"postId":1,"project":1,"text":"` + b.secret + `"}]}`
}

func (b relatedBackend) docs() []string {
	if b.secret == "" {
		return []string{b.ownDoc()}
	}
	return []string{b.otherDoc(), b.ownDoc(), b.otherDoc()}
}

func (b relatedBackend) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	segments := append(strings.Split(r.URL.Path, "/"), "", "", "")
	action, id := segments[2], cmp.Or(segments[3], r.URL.Query().Get("id"))
	rig.AddHeaders(w.Header(), []string{rig.JSON})
	rows := "[" + strings.Join(b.docs(), ",") + "]"
	switch {
	case segments[1] == "post":
		b.serveFact(w, action, id)
	case action == "list":
		rig.AddHeaders(w.Header(), []string{fmt.Sprint("X-Total-Count: ", len(b.docs())), fmt.Sprintf(`ETag: "%d"`, len(rows))})
		io.WriteString(w, rows)
	case action == "wrapped":
		io.WriteString(w, `{"rows":`+rows+`}`)
	case action == "lines":
		w.Header().Set("Content-Type", "application/x-ndjson")
		fmt.Fprintln(w, strings.Join(b.docs(), "\n"))
	case action == "events":
		w.Header().Set("Content-Type", "text/event-stream")
		for _, doc := range b.docs() {
			fmt.Fprintf(w, "id: %s\ndata: %s\n\n", doc[6:7], doc)
		}
	case action == "live":
		sendAndClose(w, r, append(b.docs(), rows)...)
	case r.URL.Query().Has("clash"):
		w.WriteHeader(http.StatusConflict)
		fmt.Fprintf(w, `{"message":"Taken.","notes":%s,"errors":[{"code":1,"with":%s}]}`, rows, rows)
	case r.Method != http.MethodGet && id != "2":
		body, _ := io.ReadAll(r.Body)
		if strings.Contains(string(body), "last") {
			w.Write(body)
		} else {
			io.WriteString(w, b.ownDoc())
		}
	default:
		b.serveDoc(w, r, action, id)
	}
}

// serveDoc serves one doc, or what lies behind it and has no field that a condition could test. Doc 3 has a parent that fails.
func (b relatedBackend) serveDoc(w http.ResponseWriter, r *http.Request, action, id string) {
	doc, text := b.ownDoc(), "mine"
	switch {
	case id == "3":
		doc, text = `{"id":3,"postId":3,"project":2,"title":"`+b.secret+`"}`, b.secret
	case id != "1" && b.secret == "":
		http.NotFound(w, r)
		return
	case id != "1":
		doc, text = b.otherDoc(), b.secret
		rig.AddHeaders(w.Header(), []string{"X-Title: " + text, `ETag: "` + text + `"`})
	}
	switch action {
	case "history":
		fmt.Fprintf(w, `[{"was":%q}]`, text)
	case "file":
		w.Header().Set("Content-Type", "text/plain")
		w.Header().Set("Content-Disposition", "attachment; filename="+text)
		io.WriteString(w, text)
	case "changes":
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprintf(w, "data: {\"was\":%q}\n\n", text)
	case "follow":
		sendAndClose(w, r, fmt.Sprintf(`{"was":%q}`, text))
	default:
		io.WriteString(w, doc)
	}
}

// serveFact answers a call for the parent or the claim, with the secret in the body and the headers of every kind of answer.
func (b relatedBackend) serveFact(w http.ResponseWriter, action, id string) {
	if b.secret != "" {
		rig.AddHeaders(w.Header(), []string{
			"X-Pin: " + b.secret, "Set-Cookie: pin=" + b.secret, `ETag: "` + b.secret + `"`, "Location: /" + b.secret, "Retry-After: 7",
			"WWW-Authenticate: Basic realm=" + b.secret, "Link: </" + b.secret + `>; rel="prev"`,
		})
	}
	status, members := http.StatusOK, ""
	switch action + "/" + id {
	case "member/u":
		members = `"projects":[1],`
	case "member/v":
		members = `"projects":[2],`
	case "show/1":
		members = `"project":1,`
	case "show/2":
		if members = `"ownerId":"v",`; b.secret == "" {
			status = http.StatusNotFound
		}
	case "show/3", "member/failing":
		status = http.StatusInternalServerError
	case "show/4", "member/refused":
		status = http.StatusUnauthorized
	case "show/5", "member/moved":
		status = http.StatusFound
	case "show/6", "member/cut":
		members = `"pin":` + b.secret + `,`
	default:
		status = http.StatusForbidden
	}
	w.WriteHeader(status)
	fmt.Fprintf(w, `{%s"message":%q,"errors":[{"message":%[2]q}]}`, members, b.secret)
}

func sendAndClose(w http.ResponseWriter, r *http.Request, messages ...string) {
	conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer closeModelSocket(conn)
	for _, message := range messages {
		conn.WriteMessage(websocket.TextMessage, []byte(message))
	}
}

// statusOfFailure stands for 502 if the rules ask about a parent that fails. If they test only the project, it stands for 403 or 404.
const statusOfFailure = 0

// relatedLines returns the requests, by the status that the user must get. "SOCKET" opens a WebSocket.
func relatedLines() map[int][]string {
	const own = `"postId":1,"project":1`
	step := func(first, from string) string {
		return `POST /c1.0 {"steps":[{"call":"` + first + `"},{"call":"doc/add","data":{` + own + `},"replacements":[{"movePath":[0,"result",` + from + `],"toPath":["title"]}]}]}`
	}
	return map[int][]string{
		http.StatusOK: {
			"GET /v1.0/doc/1", "HEAD /v1.0/doc/1", "GET /m/doc/1", "GET /v1.0/doc/open", "HEAD /v1.0/doc/open", "GET /v1.0/doc/list", "HEAD /v1.0/doc/list", "GET /v1.0/doc/wrapped",
			"GET /v1.0/doc/events", "GET /v1.0/doc/lines", "GET /v1.0/doc/history/1", "GET /v1.0/doc/file/1", "GET /v1.0/doc/changes/1", "POST /v1.0/doc/search {}",
			"GET /v1.0/doc/1?projection=notes.text", "GET /v1.0/doc/1?fields=notes,pinned&write-absence-information=true", "GET /v1.0/doc/1?depth=0&write-absence-information=true",
			"GET /v1.0/doc/1?expand=next.next", "GET /v1.0/doc/list?expand=next&entity-recurrence-depth=0&write-absence-information=true&references=links",
			"GET /v1.0/doc/paged?sortby=title", "GET /v1.0/doc/paged?sortby=title:desc&page=2", "GET /v1.0/doc/paged?filter[title][LT]=T", "GET /v1.0/doc/theirs?size=3",
			"GET /v1.0/doc/paged?filter[notes.text][CONTAINS]=secre", "GET /v1.0/doc/paged?filter[pinned.text][CONTAINS]=secre", "GET /v1.0/doc/paged?expand=next&filter[next.title][CONTAINS]=secre",
			`POST /b1.0/doc/show {"batch":[{"id":1},{"id":1}]}`, `POST /b1.0/doc/findWrapped {"combine":true,"batch":[{` + own + `}]}`,
			step("doc/list", `0,"title"`), step("doc/show/1", `"notes",0,"text"`), step("doc/open", `"notes",0,"text"`),
			`POST /v1.0/doc/add {` + own + `}`, `PUT /v1.0/doc/save/1 {"title":"x"}`,
			`POST /vjor/query {"ENTITY_ID":"doc","PROJECTION":["id",{"FIELD_NAME":"title","RELATION_ID":"next"}],"SORT":["title"]}`,
			`POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"doc","RELATIONSHIPS":["next"]}`,
			"GET /vtf/doc/1?entityRecurrenceDepth=-1&expand=next", "GET /vtf/doc/list", "GET /vbe/doc/1", "GET /vbe/doc/list", "GET /vbe/apidoc/show",
			rig.RPC("tools/list", "{}"), rig.ToolCall("doc_list", "{}"), rig.ToolCall("doc_open", "{}"), rig.ToolCall("doc_wrapped", "{}"), rig.ToolCall("doc_events", "{}"),
			rig.ToolCall("doc_show", `{"id":1}`), rig.ToolCall("doc_show", `{"id":2}`), rig.ToolCall("doc_show", `{"id":3}`), rig.ToolCall("doc_show", `{"id":1,"clash":1}`),
			rig.ToolCall("doc_history", `{"id":2}`), rig.ToolCall("doc_file", `{"id":2}`), rig.ToolCall("doc_save", `{"id":2}`), rig.ToolCall("doc_add", `{"postId":2,"project":2}`),
			rig.ToolCall("doc_paged", `{"filter":{"notes.text":{"CONTAINS":"secre"}}}`), rig.ToolCall("post_show", `{"id":1}`), rig.ToolCall("post_member", `{"id":"u"}`),
			rig.ToolCall("pages_show", `{"rest":"post/show/1"}`), "GET /-/whoami", "GET /-/hooks",
		},
		http.StatusSwitchingProtocols: {"SOCKET /v1.0/doc/live", "SOCKET /v1.0/doc/follow/1"},
		http.StatusMultiStatus: {
			`POST /b1.0/doc/show {"onError":"continue","batch":[{"id":2},{"id":1},{"id":3}]}`, `POST /b1.0/doc/history {"onError":"continue","batch":[{"id":2},{"id":1},{"id":3}]}`,
		},
		http.StatusForbidden: {
			`POST /v1.0/doc/add {"postId":2,"project":2}`, `POST /v1.0/doc/add {"postId":7,"project":7}`, `PUT /v1.0/doc/save/1 {"postId":2,"project":2}`,
			`POST /b1.0/doc/add {"batch":[{` + own + `},{"postId":2,"project":2}]}`,
		},
		http.StatusNotFound: {
			"GET /v1.0/doc/2", "HEAD /v1.0/doc/2", "GET /m/doc/2", "GET /v1.0/doc/2?projection=notes",
			"GET /v1.0/doc/history/2", "HEAD /v1.0/doc/history/2", "GET /v1.0/doc/history?id=2", "GET /v1.0/doc/file/2", "HEAD /v1.0/doc/file/2", "GET /v1.0/doc/changes/2", "SOCKET /v1.0/doc/follow/2",
			`POST /b1.0/doc/show {"batch":[{"id":1},{"id":2}]}`, `POST /b1.0/doc/history {"batch":[{"id":1},{"id":2}]}`, `PUT /b1.0/doc/save {"batch":[{"id":1},{"id":2}]}`,
			`POST /c1.0/doc/1 {"chain":{"key":"nextId","combine":true,"order":{"doc/show":"return"}}}`, `POST /c1.0/doc/1 {"chain":{"key":"nextId","order":{"doc/history":"return"}}}`,
			step("doc/show/2", `"title"`), step("doc/history/2", `0,"was"`), `PUT /v1.0/doc/save/2 {` + own + `}`, "DELETE /v1.0/doc/save/2",
			`POST /vjor/entity/instance/piece/2 {"ENTITY_ID":"doc"}`, "GET /vtf/doc/2", "GET /vtf/doc/history/2", "GET /vbe/doc/2", "GET /vbe/doc/history/2",
			"GET /v1.0/post/show/1", "GET /m/post/member/u", "GET /vtf/post/show/1", "GET /vbe/post/show/1", `POST /b1.0/post/show {"batch":[{"id":1}]}`, step("post/show/1", `"message"`),
			`POST /c1.0/doc/1 {"chain":{"key":"postId","order":{"post/show":"return"}}}`, "GET /v1.0/pages/post/show/1", "GET /v1.0/pages/post/member/u", "GET /v1.0/pages/doc/history/2",
		},
		http.StatusConflict: {"GET /v1.0/doc/1?clash=1", `POST /v1.0/doc/add?clash=1 {` + own + `}`, "GET /vbe/doc/1?clash=1"},
		http.StatusBadRequest: {
			"GET /v1.0/doc/1?expand=post", `POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"doc","RELATIONSHIPS":["post"]}`,
			`POST /c1.0/doc/1 {"chain":{"key":"pinned.docId","order":{"doc/show":"return"}}}`, step("doc/show/1", `"pinned","text"`), step("doc/show/1", `"notes",2,"text"`),
			"GET /v1.0/doc/history/1?id=2", "GET /v1.0/doc/history?id=1&id=2",
		},
		statusOfFailure: {
			"GET /v1.0/doc/3", "GET /v1.0/doc/history/3", "GET /vbe/doc/3", "GET /vtf/doc/3", `POST /vjor/entity/instance/piece/3 {"ENTITY_ID":"doc"}`, "DELETE /v1.0/doc/save/3",
			`POST /v1.0/doc/add {"postId":3}`, `POST /v1.0/doc/add {"postId":4}`, `POST /v1.0/doc/add {"postId":5}`, `POST /v1.0/doc/add {"postId":6}`,
		},
	}
}

// ask is Rig.Do for the app 1.0. The line "SOCKET /target" opens a WebSocket, whose messages become the body.
func ask(r *rig.Rig, line string, headers ...string) rig.Reply {
	target, isSocket := strings.CutPrefix(line, "SOCKET ")
	if !isSocket {
		return r.Do(strings.Replace(line, "/-/mcp", "/-/mcp?app=1.0", 1), headers...)
	}
	socket, reply := r.TryOpen(target, headers...)
	reply.Header.Del("Sec-Websocket-Accept")
	for message := "{"; socket.Conn != nil && strings.ContainsAny(message[:1], "{["); {
		message = socket.Next()
		reply.Body += message + "\n"
	}
	return reply
}

// The secret is under another's parent or project, in elements that keep removes, behind the LOOKUP of a read, and in the
// answers to the calls for ALLOWED_BY and CLAIMS. The user must get the very same answers whether all that exists or not.
func TestASecretBehindARelationshipLeavesByNoRoute(t *testing.T) {
	const named, wildcard = `"id", "title", "nextId", "postId"`, `"*", "-notes", "-pinned"`
	for _, c := range []struct{ name, condition, fields, mode string }{
		{"parent/HTTP1", `{"postId": {"ALLOWED_BY": "post/show"}}`, named, ""},
		{"cachedParent/HTTP2", `{"postId": {"ALLOWED_BY": {"CALL": "post/show", "CACHE": "1h"}}}`, wildcard, ""},
		{"cachedParent/FastHTTP2", `{"postId": {"ALLOWED_BY": {"CALL": "post/show", "CACHE": "1h"}}}`, wildcard, ""},
		{"parent/Middleware", `{"postId": {"ALLOWED_BY": "post/show"}}`, wildcard, ""},
		{"claim/HTTP1", `{"project": {"claim": "projects"}}`, wildcard, ""},
		{"claim/Middleware", `{"project": {"claim": "projects"}}`, named, ""},
		{"parentInAuditMode/HTTP1", `{"postId": {"ALLOWED_BY": "post/show"}}`, named, rig.AuditingFields},
		{"claimInAuditMode/HTTP2", `{"project": {"claim": "projects"}}`, named, rig.AuditingFields},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			files := relatedRules(c.condition, c.fields)
			hidden, absent := askRelated(t, files, c.mode, "SECRET"), askRelated(t, files, c.mode, "")
			for i := range hidden {
				if hidden[i] != absent[i] {
					t.Errorf("hidden: %.2000s\nabsent: %.2000s", hidden[i], absent[i])
				}
			}
		})
	}
}

// askRelated returns all that the user gets from a gateway in front of a relatedBackend, and checks that the secret is in none of it.
func askRelated(t *testing.T, files []string, mode, secret string) (answers []string) {
	receiver := rig.NewBackend(t)
	r := rig.Start(t, rig.Setup{Rules: files, Config: mode + rig.AdminOn + rig.MCPOn + rig.DecisionsOn + rig.Allowing("", receiver.URL) + "log: {level: debug}\n" +
		"apps: {1.0: {upstream: BACKEND, mount: /m}, jor: {upstream: BACKEND, dialect: jor}, tf: {upstream: BACKEND, dialect: tribefire}, be: {upstream: BACKEND, dialect: beapi}}"})
	r.Handles(relatedBackend{secret, mode == rig.AuditingFields}.ServeHTTP)
	other, timestamp := rig.Token("v", "ROLE_USER"), regexp.MustCompile(`"(timestamp|expires)":"[^"]*"`)
	record := func(line, who string, headers ...string) rig.Reply {
		r.Take()
		got := ask(r, line, append(headers, who, "X-Request-Id: 1")...)
		got.Header.Del("Date")
		if answer := fmt.Sprint(line, "\n", got); strings.Contains(answer, "SECRET") {
			t.Errorf("%.2000s", answer)
		} else if !strings.Contains(line, "/-/hooks") {
			answers = append(answers, timestamp.ReplaceAllString(answer, ""))
		}
		for _, seen := range r.Take() {
			// PRESERVE sends the notes that the user cannot see back to their own doc.
			if seen.Method != http.MethodGet && seen.Target != "/doc/save/1" && (strings.HasPrefix(seen.Target, "/doc/save") || strings.ContainsAny(seen.Body, "S2")) {
				t.Errorf("after %s the backend got %s", line, seen.Line())
			}
		}
		return got
	}
	for _, action := range []string{"show", "list", "wrapped", "open", "search", "history", "save", "add", "findWrapped"} {
		rig.Equal(t, r.Do(`POST /-/hooks {"url":"`+receiver.URL+`","app":"1.0","controller":"doc","action":"`+action+`"}`, rig.User).Status, http.StatusCreated)
	}

	lines, shown := relatedLines(), 0
	for _, status := range slices.Sorted(maps.Keys(lines)) {
		for _, line := range lines[status] {
			// Those who reach the secret go first, and leave it in the caches and their tags with the user.
			var tags []string
			if method, _, _ := strings.Cut(line, " "); slices.Contains([]string{"GET", "DELETE", "SOCKET"}, method) {
				for _, who := range []string{rig.Admin, other} {
					got := ask(r, line, who)
					if strings.Contains(got.Body, "SECRET") {
						shown, tags = shown+1, append(tags, "If-None-Match: "+cmp.Or(got.Header.Get("ETag"), `"none"`))
					}
				}
			}
			want := []int{status}
			if status == statusOfFailure {
				want = map[bool][]int{true: {502}, false: {403, 404}}[strings.Contains(files[0], "ALLOWED_BY")]
			}
			if got := record(line, rig.User, tags...); !slices.Contains(want, got.Status) {
				t.Errorf("%s\ngot %d %s, want %v", line, got.Status, rig.Clip(got.Body), want)
			}
			if strings.HasPrefix(line, "GET /v1.0") {
				record(line, rig.User) // may come from the cache
			}
		}
	}
	for _, subject := range []string{"failing", "refused", "moved", "cut", "forbidden"} {
		who := rig.Token(subject, "ROLE_USER")
		rig.Equal(t, record("GET /v1.0/doc/list", who).Status, http.StatusServiceUnavailable)
		for _, line := range []string{"GET /vbe/doc/1", "GET /v1.0/doc/open", "GET /v1.0/doc/events", "SOCKET /v1.0/doc/live", rig.ToolCall("doc_list", "{}")} {
			record(line, who)
		}
	}

	r.Do(`POST /v1.0/doc/add {"postId":1,"project":1,"title":"last"}`, rig.User)
	var events string
	rig.Eventually(t, "the last write is heard of", func() bool { events += fmt.Sprint(receiver.Take()); return strings.Contains(events, `"last"`) })
	metrics := r.Metrics().Mentions(t, `iogate_cache_lookups_total{result="hit"}`).Body
	r.Stop()
	r.NoDecisionHas("SECRET")
	events += fmt.Sprint(receiver.Take())
	for forbidden, text := range map[string]string{"SECRET": events + metrics + r.Log.String(), `"id":2`: events, `"postId":2`: events} {
		if at := strings.Index(text, forbidden); at >= 0 {
			t.Errorf("%s has left in %s", forbidden, rig.Clip(text[max(at-300, 0):]))
		}
	}
	rig.Equal(t, strings.Contains(events, `"text":"mine"`) && strings.Contains(events, `"was":"mine"`), true)
	rig.Equal(t, shown > 50, secret != "")
	return answers
}
