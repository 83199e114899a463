package gateway_test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"path"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// ownedRules shows every field, so only WHERE keeps another's record in.
func ownedRules(fields string) []string {
	all := rig.OwnOrAdmin + `, ` + rig.AnyBatch + `, "HOOK": ["permitAll"], "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": [` + fields + `]}`
	return []string{rig.Controller("doc", `"VALUES": {"nextId": {"references": "doc"}},`, `
		"show": {"METHOD": "GET", "UPDATECACHE": true, `+all+`}, "list": {"METHOD": "GET", "UPDATECACHE": true, `+all+`},
		"paged": {"METHOD": "GET", "UPSTREAM": "/doc/list", "PAGING": {"SIZE": 1}, `+all+`},
		"theirs": {"METHOD": "GET", "UPSTREAM": "/doc/list", "PAGING": {"BY": "upstream"}, `+all+`},
		"wrapped": {"METHOD": "GET", "RECORDS": "rows", `+all+`},
		"find": {"METHOD": "POST", "UPSTREAM": "/doc/list", "LOOKUP": "request", `+all+`},
		"findWrapped": {"METHOD": "POST", "UPSTREAM": "/doc/wrapped", "RECORDS": "rows", "LOOKUP": "request", `+all+`},
		"search": {"METHOD": "POST", "READ": true, "UPSTREAM": "/doc/list", "QUERY": {"ids": "commas", "where": "json"}, "BODY": "form", "PAGING": {"SIZE": 2}, `+all+`},
		"fetch": {"METHOD": "POST", "READ": true, "UPSTREAM": "/doc/show/{id}", "BODY": "raw", `+all+`},
		"edit": {"METHOD": "PATCH", "UPSTREAM": "/doc/save", "LOOKUP": "show", "QUERY": {"id": "commas"}, `+all+`},
		"save": {"METHOD": ["PUT", "DELETE"], "LOOKUP": "show", "PRESERVE": true, `+all+`}, "add": {"METHOD": "POST", "LOOKUP": "request", `+all+`}`)}
}

// serveOwned has record 1 of the user's and, under any other number, another's, which holds the secret. Without one it has no such record.
func serveOwned(secret string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		const own = `{"id":1,"ownerId":"u","title":"own","nextId":2}`
		other := `{"id":2,"ownerId":"v","title":"` + secret + `","nextId":1}`
		rows, events := own, "id: 1\ndata: "+own+"\n\n"
		if secret != "" {
			rows, events = other+","+own+","+other, "id: "+secret+"\ndata: "+other+"\n\n"+events
		}
		id := cmp.Or(r.URL.Query().Get("id"), path.Base(r.URL.Path))
		rig.AddHeaders(w.Header(), []string{rig.JSON, `ETag: "1"`})
		switch {
		case id == "list":
			w.Header().Set("X-Total-Count", fmt.Sprint(strings.Count(rows, "{")))
			w.Header().Set("ETag", fmt.Sprintf(`"%d"`, len(rows)))
			fmt.Fprint(w, "["+rows+"]")
		case id == "wrapped":
			fmt.Fprint(w, `{"rows":[`+rows+`]}`)
		case id == "events":
			w.Header().Set("Content-Type", "text/event-stream")
			fmt.Fprint(w, events)
		case r.URL.Query().Has("clash"):
			w.WriteHeader(http.StatusConflict)
			fmt.Fprint(w, `{"message":"Taken.","errors":[{"code":1,"with":`+other+`}]}`)
		case r.Method != http.MethodGet && id != "2":
			io.Copy(w, r.Body)
		case id == "1":
			fmt.Fprint(w, own)
		case secret == "":
			http.NotFound(w, r)
		case id == "3":
			http.Redirect(w, r, "/files/"+secret, http.StatusFound)
		default:
			rig.AddHeaders(w.Header(), []string{"X-Title: " + secret, `ETag: "` + secret + `"`})
			fmt.Fprint(w, other)
		}
	}
}

// The user must get the very same answers whether the other's record exists or not.
func TestASecretInAnothersRecordLeavesByNoRoute(t *testing.T) {
	lines := []string{
		"GET /v1.0/doc/1", "GET /v1.0/doc/2", "GET /v1.0/doc/3", "HEAD /v1.0/doc/2", "GET /m/doc/2", "GET /v1.0/doc/2?projection=title", "GET /v1.0/doc/show/events",
		"GET /v1.0/doc/list", "HEAD /v1.0/doc/list", "GET /v1.0/doc/wrapped", "GET /v1.0/doc/1?expand=next.next", "GET /v1.0/doc/list?expand=next",
		"GET /v1.0/doc/paged?sortby=title", "GET /v1.0/doc/paged?sortby=title:desc&page=2", "GET /v1.0/doc/paged?filter[title][LT]=T", "GET /v1.0/doc/theirs?size=3",
		`POST /b1.0/doc/show {"batch":[{"id":1},{"id":2}]}`, `POST /b1.0/doc/show {"onError":"continue","batch":[{"id":2},{"id":1}]}`,
		`POST /c1.0/doc/1 {"chain":{"key":"nextId","combine":true,"order":{"doc/show":"return"}}}`,
		`PUT /c1.0/doc/1 {"chain":{"key":"nextId","order":{"doc/save":"return"}},"title":"x"}`,
		`POST /c1.0 {"steps":[{"call":"doc/show/1"},{"call":"doc/show","replacements":[{"movePath":[0,"result","nextId"],"toPath":["id"]}]}]}`,
		`POST /c1.0 {"steps":[{"call":"doc/list"},{"call":"doc/add","data":{"ownerId":"u"},"replacements":[{"movePath":[0,"result",0,"title"],"toPath":["title"]}]}]}`,
		`PUT /v1.0/doc/save/2 {"title":"SECRET"}`, `PUT /v1.0/doc/save/2 {"ownerId":"u"}`, `PUT /v1.0/doc/save/3 {}`, "DELETE /v1.0/doc/save/2",
		"GET /v1.0/doc/paged?expand=next&sortby=next.title", "GET /v1.0/doc/paged?expand=next&filter[next.title][CONTAINS]=secre",
		"GET /v1.0/doc/list?expand=next&entity-recurrence-depth=0&write-absence-information=true&references=links",
		`POST /vjor/query {"ENTITY_ID":"doc","PROJECTION":["id",{"FIELD_NAME":"title","RELATION_ID":"next"}],"SORT":["title"]}`,
		`POST /vjor/entity/instance/piece/2 {"ENTITY_ID":"doc"}`, `POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"doc","RELATIONSHIPS":["next"]}`,
		`POST /vjor/entity/orchestrate [{"action":"save","instance":{"ENTITY_ID":"doc","id":2}}]`, `PUT /vtf/doc/show/2 {"_type":"save"}`,
		`POST /v1.0/doc/find {"ownerId":"u"}`, `POST /v1.0/doc/findWrapped {"ownerId":"u"}`, `POST /v1.0/doc/find?expand=next {"ownerId":"u"}`,
		`POST /b1.0/doc/findWrapped {"combine":true,"batch":[{"ownerId":"u"}]}`, `POST /c1.0 {"steps":[{"call":"doc/find","data":{"ownerId":"u"}}]}`,
		`POST /v1.0/doc/search?ids=1,2&where={"id":2}`, "POST /v1.0/doc/search?sortby=title:desc&expand=next", `POST /b1.0/doc/search {"batch":[{"ids":[2],"q":"x"}]}`,
		`POST /c1.0 {"steps":[{"call":"doc/search"},{"call":"doc/fetch/2","data":{"q":1}}]}`, "POST /v1.0/doc/fetch/2", "POST /v1.0/doc/fetch/3", "POST /v1.0/doc/fetch/events",
		"POST /v1.0/doc/fetch/1?clash=1", `PATCH /v1.0/doc/edit?id=1,2 {}`, `PATCH /v1.0/doc/edit?id=2 {}`, `PATCH /b1.0/doc/edit {"batch":[{"id":[1,2]}]}`,
		`PUT /b1.0/doc/save {"batch":[{"id":1},{"id":2}]}`, `POST /v1.0/doc/add?clash=1 {"ownerId":"u"}`, `PUT /v1.0/doc/save/1 {"ownerId":"u","title":"new"}`,
	}
	rig.OverEach(t, func(t *testing.T) {
		const named = `"id", "title", "nextId", "rows"`
		for _, c := range []struct{ fields, mode string }{{`"*"`, ""}, {named, ""}, {named, rig.AuditingFields}} {
			var answers [2][]string
			for i, secret := range []string{"SECRET", ""} {
				receiver := rig.NewBackend(t)
				r := rig.Start(t, rig.Setup{Rules: ownedRules(c.fields), Config: c.mode + rig.AdminOn + rig.DecisionsOn + rig.Allowing("", receiver.URL) + "apps: {1.0: {upstream: BACKEND, mount: /m}, jor: {upstream: BACKEND, dialect: jor}, tf: {upstream: BACKEND, dialect: tribefire}}\nlog: {level: debug}"})
				r.Handles(serveOwned(secret))
				for _, action := range []string{"show", "list", "save", "find", "findWrapped", "search", "fetch"} {
					rig.Equal(t, r.Do(`POST /-/hooks {"url":"`+receiver.URL+`","app":"1.0","controller":"doc","action":"`+action+`"}`, rig.User).Status, 201)
				}
				for _, line := range lines {
					// Those who reach the record go first, and leave it in the cache and their tags with the user.
					tag := `"none"`
					for _, who := range []string{rig.Admin, rig.Token("v", "ROLE_USER")} {
						if strings.HasPrefix(line, "GET") || strings.HasPrefix(line, "DELETE") {
							tag += ", " + cmp.Or(r.Do(line, who).Header.Get("ETag"), `"none"`)
						}
					}
					r.Take()
					headers := []string{rig.User, "X-Request-Id: 1"}
					if strings.HasPrefix(line, "GET") || strings.HasPrefix(line, "DELETE") { // a batch or a chain with a write refuses the header
						headers = append(headers, "If-None-Match: "+strings.ReplaceAll(tag, `"1"`, `"none"`))
					}
					got := r.Do(line, headers...)
					got.Header.Del("Date")
					answers[i] = append(answers[i], fmt.Sprint(line, got.Status, got.Header, got.Body))
					for _, seen := range r.Take() {
						isSearch := strings.Contains(line, "/search") || strings.Contains(line, "/fetch")
						if seen.Method != "GET" && !isSearch && (strings.Contains(seen.Line(), "2") && !strings.Contains(seen.Target, "/1") || strings.Contains(seen.Body, "SECRET")) {
							t.Fatalf("after %s the backend got %s", line, seen.Line())
						}
					}
					if strings.Contains(fmt.Sprint(got), "SECRET") {
						t.Fatalf("%s\n%v", line, got)
					}
				}
				var events string
				rig.Eventually(t, "the last write is heard of", func() bool { events += fmt.Sprint(receiver.Take()); return strings.Contains(events, `"new"`) })
				rig.Equal(t, strings.Contains(events+r.Metrics().Body+r.Log.String(), "SECRET") || strings.Contains(events, `"id":2`), false)
				rig.Equal(t, strings.Contains(r.Do("GET /v1.0/doc/list", rig.Admin).Body, "SECRET"), secret != "")
				r.NoDecisionHas("SECRET")
			}
			for i := range lines {
				rig.Equal(t, answers[0][i], answers[1][i])
			}
		}
	})
}
