package gateway_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// auditedNoteRules grant a note's id and title, and nothing of its owner or its pin.
var auditedNoteRules = func() []string {
	const (
		lists = rig.AnyBatch + `, "REQUEST": {"permitAll": ["id", "title"]}, "RESPONSE": {"permitAll": ["id", "title"]}`
		owned = rig.OwnOrAdmin + `, ` + lists
		bound = `"BIND": {"ROLE_USER": {"ownerId": "sub"}, "ROLE_ADMIN": {}}`
	)
	return []string{rig.Controller("note", `"VALUES": {"id": {"type": "Long"}, "title": {"type": "String"}},`, `
		"show": {"METHOD": "GET", "UPDATECACHE": true, `+rig.OwnOrAdmin+`, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "title"]}},
		"list": {"METHOD": "GET", `+owned+`},
		"live": {"METHOD": "GET", "SOCKET": true, `+owned+`}, "search": {"METHOD": "POST", "READ": true, `+owned+`},
		"page": {"METHOD": "GET", "RECORDS": "rows", `+rig.OwnOrAdmin+`, "RESPONSE": {"permitAll": ["rows.id", "next"]}},
		"alive": {"METHOD": "GET", "WHERE": {"permitAll": {"deletedAt": {"EXISTS": false}}}, `+lists+`},
		"mine": {"METHOD": "GET", "DEFAULTS": {"REQUEST": {"scope": "own"}}, `+bound+`, `+lists+`},
		"add": {"METHOD": "POST", "LOOKUP": "request", `+bound+`, `+owned+`},
		"edit": {"METHOD": ["PATCH", "DELETE"], "LOOKUP": "show", "UPLOAD": "1MiB", "REQUIRED": ["title"], `+owned+`},
		"put": {"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, `+owned+`},
		"share": {"METHOD": "PATCH", "LOOKUP": "show", "WHERE": {"permitAll": [`+rig.Own+`, {"public": true}]}, `+lists+`},
		"post": {"METHOD": "POST", "LOOKUP": "request", "WHERE": {"permitAll": {"public": true}}, `+lists+`},
		"free": {"METHOD": "GET", `+lists+`}`)}
}()

const (
	ownNote    = `{"id":1,"ownerId":"u","title":"a","pin":7}`
	othersNote = `{"id":2,"ownerId":"v","title":"SECRET","pin":8}`
)

func startAuditingFields(t *testing.T, config string) *rig.Rig {
	r := rig.Start(t, rig.Setup{Rules: auditedNoteRules, Config: rig.AuditingFields + config})
	r.Keeps(map[string]string{
		"1": ownNote, "2": othersNote, "3": `{"id":3,"ownerId":"v","public":true}`, "list": "[" + ownNote + "," + othersNote + "]",
		"mine": "[" + ownNote + "]", "alive": "[" + ownNote + "]", "free": othersNote,
		"page": `{"rows":[` + ownNote + "," + othersNote + `],"next":"n","count":2,"included":[` + othersNote + `]}`,
	})
	return r
}

func TestRecordsAreEnforcedWhileFieldsAreAudited(t *testing.T) {
	r := startAuditingFields(t, "")
	r.Do("GET /v1.0/note/show/1", rig.User).Is(t, 200, ownNote)
	r.Do("GET /v1.0/note/show/2", rig.User).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/note/show/2", rig.Admin).Is(t, 200, othersNote)
	r.Do("GET /v1.0/note/list?color=red&ownerId=v", rig.User).Is(t, 200, "["+ownNote+"]")
	r.Do("GET /v1.0/note/free?select=x", rig.User).Is(t, 200, othersNote)
	r.Do("GET /v1.0/note/page", rig.User).Is(t, 200, `{"rows":[`+ownNote+`],"next":"n"}`)
	r.Do("GET /v1.0/note/page", rig.Admin).Mentions(t, `"count":2,"included"`)
	r.Take()

	for _, c := range []struct{ call, sent string }{
		{"GET /v1.0/note/mine?color=red", "GET /note/mine?scope=own&ownerId=u&color=red"},
		{`POST /v1.0/note/add {"pin":1}`, `POST /note/add {"pin":1,"ownerId":"u"}`},
		{`PATCH /v1.0/note/edit/1 {"pin":1,"ownerName":"x","tag":{"id":5}}`, "GET /note/show/1\n" + `PATCH /note/edit/1 {"pin":1,"ownerName":"x","tag":{"id":5}}`},
		{`PATCH /v1.0/note/edit/1 {"title":[],"ownerId":"u"}`, "GET /note/show/1\n" + `PATCH /note/edit/1 {"title":[],"ownerId":"u"}`},
		{`PUT /v1.0/note/put/1 {"pin":9}`, "GET /note/show/1\n" + `PUT /note/put/1 {"pin":9,"ownerId":"u"}`},
		{`PUT /v1.0/note/put/1 ` + ownNote, "GET /note/show/1\n" + `PUT /note/put/1 ` + ownNote},
		{`PATCH /b1.0/note/edit {"batch":[{"id":1,"pin":1}]}`, "GET /note/show/1\n" + `PATCH /note/edit {"id":1,"pin":1}`},
	} {
		if got := r.Do(c.call, rig.User); got.Status != 200 {
			t.Errorf("%s: got %d %s, want 200", c.call, got.Status, got.Body)
		}
		r.Got(c.sent)
	}

	r.Replies(422, `{"title":["Too short."],"with":`+othersNote+`}`)
	r.Do(`POST /v1.0/note/add {"title":""}`, rig.User).Is(t, 422, `{"title":["Too short."]}`)
}

func TestNoAuditedFieldGetsRoundTheRecordRules(t *testing.T) {
	const patch = "Content-Type: application/json-patch+json"
	r := startAuditingFields(t, "")
	for _, c := range []struct {
		call, header string
		status       int
	}{
		{`PATCH /v1.0/note/edit/2 {"pin":1}`, "", 404},
		{`PATCH /v1.0/note/edit/2 {"ownerId":"v"}`, "", 404},
		{`PATCH /v1.0/note/edit/2 {"ownerId":"u"}`, "", 404},
		{`PATCH /v1.0/note/edit/1 {"ownerId":"v"}`, "", 403},
		{`PATCH /v1.0/note/edit/1 {"owner":{"id":"v"}}`, "", 403},
		{`PATCH /v1.0/note/edit/1 {"owner_id":"v"}`, "", 400},
		{`PATCH /v1.0/note/edit/1 {"note":{"ownerId":"v"}}`, "", 400},
		{`PATCH /v1.0/note/edit/1 {"data":[{"new_OWNER_IDS":["v"]}]}`, "", 400},
		{`PATCH /v1.0/note/edit/1 {"$rename":{"a":"b"}}`, "", 400},
		{`PATCH /v1.0/note/edit/1 note[ownerId]=v`, rig.Form, 400},
		{`PATCH /v1.0/note/edit/1 [{"op":"add","path":"/note/ownerId","value":"v"}]`, patch, 400},
		{`PATCH /v1.0/note/edit/1 <ownerId>v</ownerId>`, "Content-Type: text/xml", 415},
		{`PATCH /v1.0/note/edit/1 {"ownerId":"v"`, "", 400},
		{`PATCH /v1.0/note/edit/1 {"_method":"PUT"}`, "", 400},
		{`PATCH /b1.0/note/edit {"batch":[{"id":1},{"id":1,"note":{"ownerId":"v"}}]}`, "", 400},
		{`POST /c1.0 {"steps":[{"call":"note/add"},{"call":"note/edit/1","data":{"$set":{}}}]}`, "", 400},
		{"DELETE /v1.0/note/edit/1?ids=2", "", 400},
		{"DELETE /v1.0/note/edit/1,2", "", 400},
		{`PATCH /v1.0/note/share/3 {"ownerId":"u"}`, "", 400},
		{`POST /v1.0/note/post {"public":true}`, "", 400},
		{`POST /v1.0/note/add {"ownerId":"v"}`, "", 403},
		{"GET /v1.0/note/mine?ownerId=v", "", 403},
		{"GET /v1.0/note/mine?ownerId__ne=u", "", 400},
		{"GET /v1.0/note/mine?filter[owner][id]=v", "", 400},
		{"GET /v1.0/note/mine?or=(owner_id.eq.v)", "", 400},
		{"GET /v1.0/note/mine?scope=all", "", 400},
		{"GET /v1.0/note/list?select=*", "", 400},
		{"GET /v1.0/note/list?_fields[]=id", "", 400},
		{"GET /v1.0/note/list?service.fields=id", "", 400},
		{"GET /v1.0/note/list", "gm-select: id", 400},
		{"GET /v1.0/note/list?columns=ownerId:title", "", 400},
		{"GET /v1.0/note/alive?only=id,title", "", 400},
		{`POST /v1.0/note/search {"options":{"select":["id"]}}`, "", 400},
		{`POST /v1.0/note/search select=id`, "Content-Type: text/plain", 415},
	} {
		if got := r.Do(c.call, rig.User, c.header); got.Status != c.status {
			t.Errorf("%s: got %d %s, want %d", c.call, got.Status, got.Body, c.status)
		}
		for _, seen := range r.Take() {
			if seen.Method != "GET" || !strings.HasPrefix(seen.Target, "/note/show/") {
				t.Errorf("%s: the backend got %s, want at most a lookup", c.call, seen.Line())
			}
		}
	}
	// A caller who reaches every record has no rule to get round.
	r.Do("GET /v1.0/note/mine?select=id&scope=all", rig.Admin)
	r.Got("GET /note/mine?select=id&scope=all")
}

func TestAGrantedFieldWithAnInvalidValueDoesNotGetRoundTheRecordRules(t *testing.T) {
	const lists = `"REQUEST": {"permitAll": ["id", "title", "select", "columns", "limit"]}, "RESPONSE": {"permitAll": ["id"]}`
	r := rig.Start(t, rig.Setup{Config: rig.AuditingFields, Rules: []string{rig.Controller("note", `"VALUES": {"title": {"type": "String"},
		"select": {"accepts": {"enum": ["id,ownerId"]}}, "columns": {"accepts": {"enum": ["id", "ownerId"]}}, "limit": {"type": "Long", "accepts": {"maximum": 9}}},`, `
		"show": {"METHOD": "GET", "SOCKET": true, `+rig.OwnOrAdmin+`, `+lists+`},
		"search": {"METHOD": "POST", "READ": true, `+rig.OwnOrAdmin+`, `+lists+`},
		"edit": {"METHOD": "PATCH", "LOOKUP": {"CALL": "show", "REQUEST": {"id": "id"}}, `+rig.OwnOrAdmin+`, `+lists+`}`)}})
	r.Replies(200, ownNote)
	for _, c := range []struct{ call, header, field string }{
		{"GET /v1.0/note/show?select=id", "", "select"},
		{"GET /v1.0/note/show?columns=ownerId:title", "", "columns"},
		{"GET /v1.0/note/show?title[$ne]=a", "", "title.$ne"},
		{`POST /v1.0/note/search {"columns":["id","ownerId:title"]}`, "", "columns"},
		{`PATCH /v1.0/note/edit/1 {"title":{"ownerId":"v"}}`, "", "title.ownerId"},
		{`PATCH /v1.0/note/edit/1 title[ownerId]=v`, rig.Form, "title.ownerId"},
		{`PATCH /v1.0/note/edit/1 [{"op":"add","path":"/title","value":{"$set":1}}]`, "Content-Type: application/json-patch+json", "title.$set"},
	} {
		r.Do(c.call, rig.User, c.header).Refuses(t, 400, rig.InvalidValue, c.field)
	}
	r.Untouched(t)
	for _, call := range []string{
		"GET /v1.0/note/show?select=id,ownerId&columns=ownerId&limit=50", "GET /v1.0/note/show?columns=pin&limit=all",
		`POST /v1.0/note/search {"columns":["id","ownerId"],"select":null}`, `PATCH /v1.0/note/edit/1 {"title":{"en":"a"}}`,
	} {
		r.Do(call, rig.User).Is(t, 200, ownNote)
	}
	caller, _ := r.Open("/v1.0/note/show", rig.User)
	caller.Says(`{"title":{"$ne":1}}`)
	caller.Hears("close 1008 invalid_value")
}

// Many backends save a record under the key that its body has, whichever route the body came by.
func TestAnAuditedKeyDoesNotPointAWriteAtAnotherRecord(t *testing.T) {
	const bound = `"BIND": {"permitAll": {"ownerId": "sub"}}`
	r := rig.Start(t, rig.Setup{Config: rig.AuditingFields, Rules: []string{rig.Controller("note", `"VALUES": {"guid": {"key": "PRIMARY"}},`, `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["slug"]}},
		"add": {"METHOD": "POST", "LOOKUP": "request", `+bound+`, `+rig.OwnOrAdmin+`},
		"wrapped": {"METHOD": "POST", "RECORDS": "note", `+bound+`},
		"edit": {"METHOD": "PUT", "LOOKUP": "show", `+rig.OwnOrAdmin+`, "REQUEST": {"permitAll": ["slug"]}}`)}})
	r.Replies(200, ownNote)
	for call, field := range map[string]string{
		`POST /v1.0/note/add {"id":2}`: "id", `POST /v1.0/note/add [{"_id":"b"}]`: "_id", `POST /v1.0/note/add {"GUID":"b"}`: "GUID",
		`POST /v1.0/note/add?id=2 {}`: "id", `POST /v1.0/note/wrapped {"note":{"id":2}}`: "note.id", `PUT /v1.0/note/edit {"slug":"a","id":2}`: "id",
	} {
		r.Do(call, rig.User).Refuses(t, 400, rig.NotAllowed, field)
	}
	r.Got("GET /note/show?slug=a")
	for _, call := range []string{`POST /v1.0/note/add {"id":null,"tag":{"id":2}}`, `PUT /v1.0/note/edit {"slug":"a","id":1}`} {
		rig.Equal(t, r.Do(call, rig.User).Status, 200)
	}
}

func TestAnAuditedTypeIsNoWayToAnotherActionsPath(t *testing.T) {
	rules := []string{rig.Controller("tag", `"VALUES": {"id": {"type": "Long"}},`, `
		"show": {"METHOD": "GET", "PATH": "/tags/{id}", "UPSTREAM": "/tags/{id}.json", `+rig.IDOnly+`},
		"own": {"METHOD": "GET", "PATH": "/tags/private", "UPSTREAM": "/tags/private.json", `+rig.OwnOrAdmin+`},
		"all": {"METHOD": "GET", "UPSTREAM": "/tags/all", "ROLES": ["ROLE_ADMIN"]},
		"export": {"METHOD": "GET", "UPSTREAM": "/tags/export.json", "INTERNAL": true},
		"rest": {"METHOD": "GET", "UPSTREAM": "/{rest...}", "ROLES": ["ROLE_ADMIN"], "REQUEST": {"permitAll": ["rest"]}}`)}
	for _, config := range []string{"enforce: {mode: audit}\n", rig.AuditingFields} {
		r := rig.Start(t, rig.Setup{Rules: rules, Config: config + "apps: {1.0: {upstream: BACKEND/base, mount: /api}}"})
		for _, path := range []string{"/tags/Private", "/tag/show?id=private", "/tags/all", "/tags/export"} {
			r.Do("GET /api"+path, rig.User).Refuses(t, 404, "not_found")
		}
		r.Do("GET /api/tags/red", rig.User)
		r.Got("GET /base/tags/red.json")
	}
}

func TestASocketKeepsToItsRecordsWhileFieldsAreAudited(t *testing.T) {
	r := startAuditingFields(t, rig.AdminOn)
	caller, backend := r.Open("/v1.0/note/live", rig.User)
	backend.Says(othersNote, ownNote)
	caller.Hears(ownNote)
	caller.Says(`{"pin":1}`)
	backend.Hears(`{"pin":1}`)
	caller.Says(`{"ownerId":"v"}`)
	caller.Hears("close 1008 field_not_allowed")
	rig.Equal(t, auditFindings(t, r), "live request field_not_allowed pin; live response removed ownerId; live response removed pin")
}

func TestAReloadThatEnforcesMoreEndsWhatWasOpenAndSkipsTheCache(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: auditedNoteRules, Config: "enforce: {mode: audit}"})
	for _, next := range []struct{ config, before, after string }{
		{rig.AuditingFields, othersNote, "not_found"},
		{"enforce: {records: true}", ownNote, `{"id":1,"title":"a"}`},
	} {
		caller, _ := r.Open("/v1.0/note/live", rig.User)
		r.Replies(200, next.before)
		r.Do("GET /v1.0/note/show/1", rig.User).Is(t, 200, next.before)
		r.Write("iogate.yaml", rig.Setup{Backend: r.Backend, Config: next.config}.ConfigText())
		caller.Hears("close 1008 forbidden")
		r.Do("GET /v1.0/note/show/1", rig.User).Mentions(t, next.after)
	}
}

// auditFindings returns what GET /-/audit has counted, without the counts.
func auditFindings(t *testing.T, r *rig.Rig) string {
	var all []string
	for _, f := range rig.Decode[struct{ Findings []audit.Finding }](t, r.Admin("GET /-/audit")).Findings {
		all = append(all, fmt.Sprint(strings.TrimPrefix(f.Action, "note/"), " ", f.In, " ", f.Outcome, " ", f.Field))
	}
	slices.Sort(all)
	return strings.Join(all, "; ")
}

func TestReportsTellEnforcedRecordsFromAuditedFields(t *testing.T) {
	r := startAuditingFields(t, rig.AdminOn+rig.DecisionsOn)
	calls := []struct{ call, line string }{
		{"GET /v1.0/note/show/2", "refused not_found 404 enforced [] [] 1"},
		{`PATCH /v1.0/note/edit/2 {"pin":1}`, "refused not_found 404 enforced [] [] 0"},
		{`POST /v1.0/note/add {"ownerId":"v","pin":1}`, "refused forbidden 403 enforced [ownerId] [] 0"},
		{"GET /v1.0/note/list?select=id", "refused field_not_allowed 400 enforced [select] [] 0"},
		{"GET /v1.0/note/list", "allowed  200 records [] [ownerId pin] 1"},
		{"GET /v1.0/note/mine", "allowed  200 records [] [ownerId pin] 0"},
		{`PATCH /v1.0/note/edit/1 {"title":[]}`, "refused invalid_value 200 records [title] [] 0"},
	}
	for _, c := range calls {
		r.Do(c.call, rig.User)
	}
	const want = "edit request invalid_value title; list response removed ownerId; list response removed pin; mine response removed ownerId; mine response removed pin"
	rig.Eventually(t, "the last call is counted", func() bool { return strings.Contains(auditFindings(t, r), "invalid_value") })
	rig.Equal(t, auditFindings(t, r), want)
	r.Admin("GET /-/audit").Mentions(t, `{"mode":"audit","records":true,"findings"`)
	r.ComesToLog("WHERE and BIND are enforced")

	for i, l := range r.Decisions() {
		enforced := map[[2]bool]string{{true, false}: "enforced", {false, true}: "records"}[[2]bool{l.Enforced, l.RecordsEnforced}]
		if got := fmt.Sprintf("%s %s %d %s %v %v %d", l.Outcome, l.Code, l.Status, enforced, l.Refused, l.Removed, l.Withheld); got != calls[i].line {
			t.Errorf("%s: got the line %q, want %q", calls[i].call, got, calls[i].line)
		}
	}

	e, err := gateway.Explain(gateway.Options{ConfigFile: r.Path("iogate.yaml")}, gateway.Question{Method: "GET", URL: "/v1.0/note/list?pin=1", Roles: []string{"ROLE_USER"}})
	rig.Must(t, err)
	rig.Equal(t, e.Code+", "+e.AuditMode, "field_not_allowed, filters only records")
}
