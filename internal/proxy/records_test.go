package proxy_test

import (
	"bufio"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	patch = "Content-Type: application/json-patch+json"

	showAll = `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["*"]}}`
)

var documents = map[string]string{"1": `{"id":1,"ownerId":"u","title":"a"}`, "2": `{"id":2,"ownerId":"v","title":"b"}`, "3": `{"id":3,"ownerId":"u"}`, "show": `[{"ownerId":"u"}]`}

func startWriting(t *testing.T, sendable string) *rig.Rig {
	lists := rig.OwnOrAdmin + `, ` + rig.AnyBatch + `, "REQUEST": {"permitAll": [` + sendable + `]}, "RESPONSE": {"permitAll": ["title"]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `
		"show": {"METHOD": "GET", "ROLES": ["ROLE_ADMIN"], "UPDATECACHE": true, "REQUEST": {"permitAll": ["id"]}},
		"save": {"METHOD": ["PUT", "PATCH", "DELETE"], "LOOKUP": "show", `+lists+`}, "add": {"METHOD": "POST", "LOOKUP": "request", `+lists+`}`)}})
	r.Keeps(documents)
	return r
}

func noWrite(t *testing.T, r *rig.Rig, after string) {
	t.Helper()
	for _, seen := range r.Take() {
		if seen.Method != "GET" {
			t.Fatalf("after %s the backend got %s", after, seen.Line())
		}
	}
}

func TestAWriteLooksItsRecordUp(t *testing.T) {
	r := startWriting(t, `"id", "title", "ownerId"`)
	for range 2 {
		r.Do(`PUT /v1.0/p/save/1 {"title":"x"}`, rig.User).Is(t, 200, `{"title":"x"}`)
		seen := r.Take()
		rig.Equal(t, seen[0].Line()+", "+seen[1].Line()+", "+seen[1].Header.Get("If-Match"), `GET /p/show/1, PUT /p/save/1 {"title":"x"}, "tag-1"`)
	}
	r.Do(`PUT /v1.0/p/save {"id":1}`, rig.User, "If-Match: *")
	rig.Equal(t, fmt.Sprint(r.Take()[1].Header.Values("If-Match")), `["tag-1"]`)
	r.Do(`DELETE /v1.0/p/save?id=1`, rig.User).Is(t, 204, ``)
	r.Got("GET /p/show?id=1", "DELETE /p/save?id=1")
	r.Do(`PUT /v1.0/p/save/2 {"ownerId":"u"}`, rig.Admin).Is(t, 200, `{}`)
	r.Take()

	absent := r.Do(`PUT /v1.0/p/save/9 {}`, rig.User).Refuses(t, 404, "not_found").Has(t, "X-Backend")
	for _, line := range []string{`PUT /v1.0/p/save/2 {"ownerId":"u"}`, `PUT /v1.0/p/save {"id":2}`, `DELETE /v1.0/p/save/2`, `DELETE /v1.0/p/save`} {
		r.Do(line, rig.User).Is(t, 404, absent.Body).Has(t, "X-Backend").Has(t, "ETag")
		noWrite(t, r, line)
	}
	for _, line := range []string{`DELETE /v1.0/p/save?id=1&id=2`, `PUT /v1.0/p/save [{"id":1},{"id":2}]`, `PUT /v1.0/p/save {"id":[1,2]}`, `PUT /v1.0/p/save {"id":{"$gt":0}}`, `PUT /v1.0/p/save/1 {"id":2}`} {
		r.Do(line, rig.User).Refuses(t, 400, "invalid_value", "id")
		r.Untouched(t)
	}
	r.Replies(500, `{"message":"SECRET"}`)
	got := r.Do(`PUT /v1.0/p/save/1 {}`, rig.User).Mentions(t, "nothing was written")
	rig.Equal(t, fmt.Sprint(got.Status, strings.Contains(got.Body, "SECRET")), "500 false")
	r.Got("GET /p/show/1")
	r.Replies(200, documents["1"], `ETag: W/"weak"`)
	r.Do(`PUT /v1.0/p/save/1 {}`, rig.User)
	rig.Equal(t, r.Take()[1].Header.Get("If-Match"), "")
}

func TestNoWriteGivesARecordAway(t *testing.T) {
	for _, sendable := range []string{`"id", "title", "ownerId"`, `"*"`} {
		r := startWriting(t, sendable)
		for _, way := range [][]string{
			{`PUT /v1.0/p/save/1 {"ownerId":"v"}`}, {`PUT /v1.0/p/save/1 {"ownerId":null}`}, {`PUT /v1.0/p/save/1 {"owner\u0049d":"v"}`},
			{`PUT /v1.0/p/save/1 {"ownerId":["u","v"]}`}, {`PUT /v1.0/p/save/1 {"ownerId":{"$set":"v"}}`}, {`PUT /v1.0/p/save/1 [{},{"ownerId":"v"}]`},
			{`PUT /v1.0/p/save/1?ownerId=v {}`}, {`PUT /v1.0/p/save/1?ownerId=u&ownerId=v`}, {`PUT /v1.0/p/save/1?ownerId[]=v`}, {`PUT /v1.0/p/save/1?ownerId=`},
			{`PUT /v1.0/p/save/1 {}`, "gm-owner-id: v"}, {`PUT /v1.0/p/save/1 ownerId=v`, rig.Form}, {`PUT /v1.0/p/save/1 ` + rig.Parts(`name="ownerId"`, "v"), rig.Multipart},
			{`PATCH /v1.0/p/save/1 [{"op":"replace","path":"/ownerId","value":"v"}]`, patch}, {`PATCH /v1.0/p/save/1 [{"op":"remove","path":"/ownerId"}]`, patch},
			{`PATCH /v1.0/p/save/1 [{"op":"copy","from":"/title","path":"/ownerId"}]`, patch},
			{`POST /v1.0/p/add {"ownerId":"v"}`}, {`POST /v1.0/p/add {"title":"x"}`}, {`POST /v1.0/p/add []`}, {`POST /v1.0/p/add [{"ownerId":"u"},{"ownerId":"v"}]`},
			{`POST /v1.0/p/add ownerId=u&ownerId=v`, rig.Form}, {`POST /v1.0/p/add`},
			{`PUT /b1.0/p/save {"batch":[{"id":1},{"id":3,"ownerId":"v"}]}`}, {`POST /b1.0/p/add {"batch":[{"ownerId":"u"},{"ownerId":"v"}]}`},
			{`POST /c1.0 {"steps":[{"call":"p/save/1","data":{"ownerId":"v"}}]}`},
		} {
			r.Do(way[0], append(way[1:], rig.User)...).Refuses(t, 403, "forbidden")
			noWrite(t, r, way[0])
		}
		for _, way := range [][]string{
			{`PUT /v1.0/p/save/1 {"OwnerId":"v"}`}, {`PUT /v1.0/p/save/1 {"owner_id":"v"}`}, {`PUT /v1.0/p/save/1 {"ownerId.x":"v"}`}, {`PUT /v1.0/p/save/1 {"ID":2}`},
			{`PUT /v1.0/p/save/1?OWNERID=v`}, {`PUT /v1.0/p/save/1?%20ownerId=v`}, {`PUT /v1.0/p/save/1 owner-id=v`, rig.Form},
			{`PUT /v1.0/p/save/1 {"ownerId":"v"}`, "Content-Type: text/plain"}, {`PUT /v1.0/p/save/1 <ownerId>v</ownerId>`, "Content-Type: application/xml"},
			{`PATCH /v1.0/p/save/1 [{"op":"replace","path":"/OwnerId","value":"v"}]`, patch}, {`PATCH /v1.0/p/save/1 [{"op":"replace","path":"/ownerId","value":"v"}]`},
			{`PATCH /v1.0/p/save/1 [{"op":"replace","path":"","value":{"ownerId":"v"}}]`, patch}, {`POST /v1.0/p/add {"ownerId":"u","OwnerID":"v"}`},
		} {
			rig.Equal(t, r.Do(way[0], append(way[1:], rig.User)...).Status/100, 4)
			noWrite(t, r, way[0])
		}
		for _, way := range [][]string{
			{`PUT /v1.0/p/save/1 {"ownerId":"u"}`}, {`PUT /v1.0/p/save/1 ownerId=u`, rig.Form}, {`PATCH /v1.0/p/save/1 [{"op":"replace","path":"/title","value":"v"}]`, patch},
			{`PATCH /v1.0/p/save/1 [{"op":"add","path":"/ownerId","value":"u"}]`, patch}, {`POST /v1.0/p/add [{"ownerId":"u"},{"ownerId":"u"}]`},
			{`POST /v1.0/p/add ` + rig.Parts(`name="ownerId"`, "u"), rig.Multipart}, {`POST /v1.0/p/add?ownerId=u ownerId=u`, rig.Form},
		} {
			if got := r.Do(way[0], append(way[1:], rig.User)...); got.Status/100 != 2 {
				t.Errorf("%s: %d %s", way[0], got.Status, got.Body)
			}
		}
	}
}

func TestLookupsInBatchesAndSteps(t *testing.T) {
	r := startWriting(t, `"id", "title", "ownerId"`)
	r.Do(`PUT /b1.0/p/save {"batch":[{"id":1},{"id":2}]}`, rig.User).Refuses(t, 404, "not_found").Mentions(t, `"index":1`)
	r.Got("GET /p/show/1", "GET /p/show/2")
	r.Do(`PUT /b1.0/p/save {"batch":[{"id":1},{"id":3},{"id":1}]}`, rig.User).Is(t, 200, `{}`)
	r.Got("GET /p/show/1", "GET /p/show/3", "GET /p/show/1", `PUT /p/save {"id":1}`, `PUT /p/save {"id":3}`, "GET /p/show/1", `PUT /p/save {"id":1}`)
	got := r.Do(`PUT /b1.0/p/save {"onError":"continue","batch":[{"id":2},{"id":1}]}`, rig.User).Mentions(t, `[{"status":404,`).Mentions(t, `{"status":200,`)
	rig.Equal(t, strings.Contains(got.Body, "unknown"), false)
	r.Got("GET /p/show/2", "GET /p/show/1", `PUT /p/save {"id":1}`)
	const steps = `POST /c1.0 {"steps":[{"call":"p/add","data":{"ownerId":"u","title":"%s"}},{"call":"p/save","replacements":[{"movePath":[0,"result","title"],"toPath":["id"]}]}]}`
	rig.Equal(t, r.Do(fmt.Sprintf(steps, "1"), rig.User).Status, 200)
	r.Take()
	r.Do(fmt.Sprintf(steps, "2"), rig.User).Refuses(t, 404, "not_found")
	r.Got(`POST /p/add {"ownerId":"u","title":"2"}`, "GET /p/show/2")
}

func TestAWriteHasTheListsOfTheRolesThatReachItsRecord(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: []string{rig.Controller("p", "", showAll+`, "save": {"METHOD": "PATCH", "LOOKUP": "show",
		"WHERE": {"OWNER": `+rig.Own+`, "READER": true}, "REQUEST": {"permitAll": ["id"], "OWNER": ["title", "ownerId"], "READER": ["likes"]},
		"RESPONSE": {"OWNER": ["id"], "READER": ["likes"]}}`)}})
	r.Keeps(documents)
	both := rig.Token("u", "OWNER", "READER")
	r.Do(`PATCH /v1.0/p/save {"id":1,"title":"x","likes":1}`, both).Is(t, 200, `{"id":1,"likes":1}`)
	r.Do(`PATCH /v1.0/p/save {"id":2,"likes":1}`, both).Is(t, 200, `{"likes":1}`)
	r.Take()
	r.Do(`PATCH /v1.0/p/save {"id":2,"title":"x"}`, both).Refuses(t, 400, "field_not_allowed", "title")
	r.Do(`PATCH /v1.0/p/save {"id":1,"ownerId":"v"}`, both).Refuses(t, 403, "forbidden")
	noWrite(t, r, "both")
}

func TestAWriteNeverLosesTheIdThatWasLookedUp(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole + "enforce: {unknownFields: strip}", Rules: []string{rig.Controller("p", "", showAll+`,
		"drop": {"METHOD": "DELETE", "LOOKUP": "show", "WHERE": {"OWNER": `+rig.Own+`, "READER": true}, "REQUEST": {"OWNER": ["id"]}}`)}})
	r.Keeps(documents)
	r.Do("DELETE /v1.0/p/drop?id=2", rig.Token("u", "OWNER", "READER")).Refuses(t, 403, "forbidden")
	r.Got("GET /p/show?id=2")
}

func TestTheCostOfJudgingAWriteIsBounded(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: "limits: {requestBody: 1MiB}", Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["*"]}},
		"save": {"METHOD": "PUT", "LOOKUP": "show", "WHERE": {"permitAll": [`+rig.Own+`, {"notes": 1}]}, "REQUEST": {"permitAll": ["*"]}}`)}})
	r.Keeps(map[string]string{"1": `{"ownerId":"u","notes":"` + strings.Repeat("x", 100<<10) + `"}`})
	r.Do("PUT /v1.0/p/save/1?lang=en&lang=en [{},{}]", rig.User).Is(t, 204, ``)
	r.Got("GET /p/show/1?lang=en", "PUT /p/save/1?lang=en&lang=en [{},{}]")
	r.Do("PUT /v1.0/p/save/1?org=1&org=2 {}", rig.User).Refuses(t, 400, "invalid_value", "org")
	rig.AllocatesUnder(t, 200<<20, func() {
		r.Do("PUT /v1.0/p/save/1 ["+strings.Repeat("{},", 50_000)+"{}]", rig.User).Refuses(t, 403, "forbidden")
	})
}

func TestAnUndoKeepsToBindAndPreserve(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", showAll+`,
		"add": {"METHOD": "POST", "REQUEST": {"permitAll": ["id"]}, "UNDO": {"ACTION": "reset", "REQUEST": {"id": "id"}}},
		"reset": {"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, "WHERE": {"ROLE_ADMIN": true}, "BIND": {"permitAll": {"by": "sub"}}}`)}})
	r.Keeps(documents)
	r.Do(`POST /c1.0 {"atomic":true,"steps":[{"call":"p/add","data":{"id":1}},{"call":"p/show/9"}]}`, rig.User).Mentions(t, `"undone":[0]`)
	r.Got(`POST /p/add {"id":1}`, "GET /p/show/9", "GET /p/show/1", `PUT /p/reset {"id":1,"by":"u","ownerId":"u","title":"a"}`)
}

func TestAStreamEndsWhenItsConditionChanges(t *testing.T) {
	rules := func(claim string) []string {
		return []string{rig.Controller("p", "", `"show": {"METHOD": "GET", "WHERE": {"permitAll": {"ownerId": {"claim": "`+claim+`"}}}, "RESPONSE": {"permitAll": ["id"]}}`)}
	}
	r := rig.Start(t, rig.Setup{Rules: rules("sub")})
	next := make(chan struct{}, 3)
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		for {
			fmt.Fprintln(w, documents["1"])
			http.NewResponseController(w).Flush()
			select {
			case <-next:
			case <-request.Context().Done():
				return
			}
		}
	})
	stream := r.OpenStream("/v1.0/p", rig.User)
	defer stream.Close()
	lines := bufio.NewScanner(stream)
	rig.Equal(t, lines.Scan(), true)
	for _, claim := range []string{"sub", "org"} {
		r.WriteRules(rules(claim))
		rig.Must(t, r.Gateway.Reload())
		next <- struct{}{}
		rig.Equal(t, lines.Scan(), claim == "sub")
	}
}

func TestPreserve(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"VALUES": {"card": {"type": "Long"}},`, `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]},
			"RESPONSE": {"permitAll": ["id", "name", "rank", "at.city", "items.id", "items.n", {"fields": ["card", "key"], "mask": "last4"}]}},
		"save": {"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, `+rig.AnyBatch+`, "REQUIRED": ["rank"], "REQUEST": {"permitAll": ["id", "name", "card", "at.city", "items.n"]}}`)}})
	r.Keeps(map[string]string{"1": `{"id":1,"name":"a","rank":2.0,"pin":3,"card":123456,"key":"abcdef","at":{"city":"c","zip":4},"items":[{"id":1,"n":1,"cost":5},{"id":2,"n":2,"cost":6}]}`})
	const kept, items = `"rank":2.0,"pin":3,"key":"abcdef"`, `"items":[{"id":1,"n":1,"cost":5},{"id":2,"n":2,"cost":6}]`
	read := r.Do("GET /v1.0/p/1", rig.User).Body
	for body, want := range map[string]string{
		strings.Replace(read, `"a"`, `"b"`, 1): `{"id":1,"name":"b","rank":2.0,"pin":3,"card":123456,"key":"abcdef","at":{"city":"c","zip":4},` + items + `}`,
		``:                                     `{` + kept + `,"at":{"zip":4},` + items + `}`,
		`{"rank":2,"card":9,"at":null}`:        `{"card":9,"at":{"zip":4},` + kept + `,` + items + `}`,
		`{"at":{"city":"d"},"items":[{"id":2,"n":7},{"n":8}]}`: `{"at":{"city":"d","zip":4},"items":[{"n":7,"id":2,"cost":6},{"n":8}],` + kept + `}`,
	} {
		r.Take()
		r.Do("PUT /v1.0/p/save/1 "+body, rig.User).Is(t, 204, ``)
		r.Got("GET /p/show/1", "PUT /p/save/1 "+want)
	}
	// A right guess at a hidden field is refused like a wrong one.
	for _, body := range []string{`{"rank":3}`, `{"pin":3}`, `{"pin":4}`, `{"key":"abcdef"}`, `{"at":{"zip":4}}`} {
		r.Do("PUT /v1.0/p/save/1 "+body, rig.User).Refuses(t, 400, "field_not_allowed")
	}
	r.Do("PUT /v1.0/p/save/1?rank=2 {}", rig.User).Refuses(t, 400, "field_not_allowed")
	r.Do("PUT /v1.0/p/save/1 name=b", rig.User, rig.Form).Refuses(t, 415, "unsupported_media_type")
	r.Do(`PUT /v1.0/p/save/1 [{"name":"b"}]`, rig.User).Refuses(t, 415, "unsupported_media_type")
	noWrite(t, r, "refusals")
}

func TestPreserveKeepsWhatIsMaskedAtAnyDepth(t *testing.T) {
	for _, c := range []struct{ path, open, close string }{
		{"a.", `{"a":`, `}`},
		{"a.a.a.a.a.", strings.Repeat(`{"a":`, 5), strings.Repeat(`}`, 5)},
		{"a.a.a.a.a.", strings.Repeat(`{"a":[`, 5), strings.Repeat(`]}`, 5)},
	} {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `
			"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["`+c.path+`n", {"field": "`+c.path+`card", "mask": "last4"}]}},
			"save": {"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, "REQUEST": {"permitAll": ["id", "a"]}}`)}})
		r.Keeps(map[string]string{"1": c.open + `{"n":1,"card":"123456"}` + c.close})
		read := r.Do("GET /v1.0/p/1", rig.User).Is(t, 200, c.open+`{"n":1,"card":"****3456"}`+c.close).Body
		for _, n := range []string{`"n":1`, `"n":2`} {
			r.Take()
			r.Do("PUT /v1.0/p/save/1 "+strings.Replace(read, `"n":1`, n, 1), rig.User).Is(t, 204, ``)
			r.Got("GET /p/show/1", "PUT /p/save/1 "+c.open+`{`+n+`,"card":"123456"}`+c.close)
		}
	}
}

func TestBind(t *testing.T) {
	const bind = `"BIND": {"ROLE_USER": {"org.id": "orgs", "ownerId": "sub"}, "ROLE_ADMIN": {}}`
	const own, lists = `"BIND": {"permitAll": {"ownerId": "sub"}}`, `"REQUEST": {"permitAll": ["title"], "ROLE_ADMIN": ["*"]}, "RESPONSE": {"permitAll": ["id"], "ROLE_USER": ["title"]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"VALUES": {"id": {"type": "Long"}},`, `
		"list": {"METHOD": ["GET", "POST"], `+bind+`, `+lists+`},
		"add": {"METHOD": ["POST", "PATCH", "DELETE"], `+own+`, `+rig.AnyBatch+`, `+lists+`},
		"of": {"METHOD": "POST", "UPSTREAM": "/users/{ownerId}/p", `+own+`, `+lists+`},
		"me": {"METHOD": "GET", "BIND": {"permitAll": {"id": "sub"}}, `+lists+`}`)}})
	r.Replies(200, documents["1"])
	member := rig.Claiming(`"sub":"u","roles":["ROLE_USER"],"orgs":[1,2]`)
	for _, way := range [][]string{
		{`GET /v1.0/p/list`, `GET /p/list?org.id=1&org.id=2&ownerId=u`}, {`GET /v1.0/p/list?org.id=2&title=a`, `GET /p/list?ownerId=u&org.id=2&title=a`},
		{`POST /v1.0/p/list {"org":{"id":"2"}}`, `POST /p/list {"org":{"id":"2"},"ownerId":"u"}`},
		{`POST /v1.0/p/add`, `POST /p/add {"ownerId":"u"}`}, {`POST /v1.0/p/add?ownerId=u {}`, `POST /p/add?ownerId=u {"ownerId":"u"}`},
		{`POST /v1.0/p/add [{"ownerId":"u"},{}]`, `POST /p/add [{"ownerId":"u"},{"ownerId":"u"}]`}, {`POST /v1.0/p/add title=a`, `POST /p/add ownerId=u&title=a`, rig.Form},
		{`DELETE /v1.0/p/add ownerId=u`, `DELETE /p/add?ownerId=u ownerId=u`, rig.Form}, {`PATCH /v1.0/p/add []`, `PATCH /p/add [{"op":"add","path":"/ownerId","value":"u"}]`, patch},
		{`POST /v1.0/p/of {}`, `POST /users/u/p {}`}, {`POST /b1.0/p/add {"batch":[{}]}`, `POST /p/add {"ownerId":"u"}`},
	} {
		r.Do(way[0], append(way[2:], member)...).Is(t, 200, `{"id":1,"title":"a"}`)
		r.Got(way[1])
	}
	r.Do("POST /v1.0/p/add "+rig.Parts(`name="title"`, "a"), member, rig.Multipart)
	rig.Equal(t, strings.Contains(r.Only(t).Body, "name=\"ownerId\"\r\n\r\nu\r\n"), true)
	r.Do("GET /v1.0/p/me", rig.Token("7", "ROLE_USER"))
	r.Got("GET /p/me/7")

	for _, way := range [][]string{
		{`GET /v1.0/p/list?ownerId=v`}, {`GET /v1.0/p/list?ownerId=u&ownerId=v`}, {`GET /v1.0/p/list?ownerId=`}, {`GET /v1.0/p/list?org[id]=3`}, {`GET /v1.0/p/list`, "gm-owner-id: v"},
		{`POST /v1.0/p/add {"ownerId":null}`}, {`POST /v1.0/p/add {"ownerId":{}}`}, {`POST /v1.0/p/add {"ownerId":[]}`}, {`POST /v1.0/p/add [{},{"ownerId":"v"}]`},
		{`POST /v1.0/p/list {"org":null}`}, {`POST /v1.0/p/of {"ownerId":"v"}`}, {`GET /v1.0/p/me`}, {`POST /b1.0/p/add {"batch":[{},{"ownerId":"v"}]}`},
		{`PATCH /v1.0/p/add [{"op":"replace","path":"/ownerId","value":"v"}]`, patch},
	} {
		r.Do(way[0], append(way[1:], member)...).Refuses(t, 403, "forbidden")
	}
	r.Do("GET /v1.0/p/list", rig.User).Refuses(t, 403, "forbidden", "org.id").Mentions(t, "claim orgs")
	r.Do("GET /v1.0/p/me/8", rig.Token("7", "ROLE_USER")).Refuses(t, 403, "forbidden", "id")
	r.Do("GET /v1.0/p/me", rig.Token("07", "ROLE_USER")).Refuses(t, 403, "forbidden", "id")
	r.Do("POST /v1.0/p/list {}", member).Refuses(t, 400, "missing_field", "org.id")
	r.Do("POST /v1.0/p/add []", member).Refuses(t, 400, "invalid_value", "ownerId")
	r.Do(`POST /v1.0/p/add {"OwnerId":"v"}`, rig.Admin).Refuses(t, 400, "field_not_allowed")
	r.Do("GET /v1.0/p/list?"+strings.Repeat("title=a&", 1000)+"ownerId=u", member).Refuses(t, 400, "invalid_value", "ownerId")
	r.Untouched(t)

	// Only the roles whose entry the call satisfies lend their lists.
	both := rig.Claiming(`"sub":"u","roles":["ROLE_USER","ROLE_ADMIN"],"orgs":1`)
	r.Do("GET /v1.0/p/list", both).Is(t, 200, `{"id":1}`)
	r.Do("GET /v1.0/p/list?ownerId=u&org.id=1", both).Is(t, 200, `{"id":1,"title":"a"}`)
	r.Got("GET /p/list", "GET /p/list?ownerId=u&org.id=1")
}

func TestAuditModeCountsWhatWhereAndBindWouldDo(t *testing.T) {
	const lists = `"REQUEST": {"permitAll": ["id", "ownerId"]}, "RESPONSE": {"permitAll": ["id", "ownerId", {"field": "title", "mask": "redact"}]}`
	r := rig.Start(t, rig.Setup{Config: rig.AdminOn + "enforce: {mode: audit}", Rules: []string{rig.Controller("p", "", `
		"show": {"METHOD": "GET", `+rig.OwnOrAdmin+`, `+lists+`}, "save": {"METHOD": "PUT", `+rig.OwnOrAdmin+`, "LOOKUP": "show", `+lists+`},
		"add": {"METHOD": "POST", "BIND": {"permitAll": {"ownerId": "sub"}}, `+lists+`}`)}})
	r.Keeps(documents)
	r.Do("GET /v1.0/p/2", rig.User).Is(t, 200, documents["2"])
	for _, line := range []string{`PUT /v1.0/p/save/2 {}`, `PUT /v1.0/p/save/1 {"ownerId":"v"}`, `POST /v1.0/p/add {"ownerId":"v"}`, `POST /v1.0/p/add {}`} {
		r.Do(line, rig.User).Is(t, 200, strings.Fields(line)[2])
	}
	var found []string
	for _, f := range rig.Decode[struct {
		Findings []struct{ Action, Outcome, Field string }
	}](t, r.Admin("GET /-/audit")).Findings {
		found = append(found, strings.TrimSpace(f.Action+" "+f.Outcome+" "+f.Field))
	}
	slices.Sort(found)
	rig.Equal(t, strings.Join(found, ", "), "p/add filled ownerId, p/add forbidden ownerId, p/save forbidden, p/save not_found, p/show masked title, p/show out_of_reach")
}
