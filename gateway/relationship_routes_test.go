package gateway_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const everyDialect = `apps:
  0: {upstream: BACKEND, mount: [/api]}
  be: {upstream: BACKEND, dialect: beapi}
  tf: {upstream: BACKEND, dialect: tribefire}
  jor: {upstream: BACKEND, dialect: jor}
` + rig.MCPOn

// judgedControllers each judge a record in another way: by its owner, its parent, a fetched claim, and a lookup before the read.
var judgedControllers = map[string]string{
	"owned":  `"WHERE": {"permitAll": ` + rig.Own + `}`,
	"child":  `"WHERE": {"permitAll": {"team": {"ALLOWED_BY": "team/show"}}}`,
	"member": `"WHERE": {"permitAll": {"team": {"claim": "teams"}}}`,
	"looked": `"WHERE": {"permitAll": {"team": {"ALLOWED_BY": "team/show"}}}, "LOOKUP": "stored"`,
}

// judgedRules has the judgedControllers, and a controller row whose records refer to each of them.
func judgedRules() []string {
	const (
		uses     = `"BATCH": ["permitAll"], "MCP": ["permitAll"], "REQUEST": {"permitAll": ["id"]}, `
		notFound = `"NOT_FOUND": {"error":"NO_SUCH_THING"}, `
	)
	files := []string{rig.Controller("team", `"CLAIMS": {"teams": {"CALL": "mine", "VALUE": "id", "CACHE": "0s"}},`,
		`"show": {"INTERNAL": true, "METHOD": "GET", "WHERE": {"permitAll": `+rig.Own+`}}, "mine": {"INTERNAL": true, "METHOD": "GET"}`)}
	var references []string
	for name, judged := range judgedControllers {
		where, _, _ := strings.Cut(judged, `, "LOOKUP"`)
		files = append(files, rig.Controller(name, "", `"stored": {"INTERNAL": true, "METHOD": "GET", "UPSTREAM": "/stored/{id}"},
			"show": {"METHOD": "GET", `+uses+notFound+judged+`, "RESPONSE": {"permitAll": ["id"]}},
			"update": {"METHOD": "PUT", "LOOKUP": "stored", `+uses+notFound+where+`, "RESPONSE": {"permitAll": ["id"]}}`))
		references = append(references, fmt.Sprintf(`"%sId": {"references": %[1]q}`, name))
	}
	const shown = uses + `"RESPONSE": {"permitAll": ["*"]}`
	return append(files, rig.Controller("row", `"VALUES": {`+strings.Join(references, ",")+`},`,
		`"show": {"METHOD": "GET", `+shown+`}, "list": {"METHOD": "GET", `+shown+`}, "add": {"METHOD": "POST", `+shown+`}`))
}

// judgedRecords returns the backend's documents for those ids. Record n belongs to team n, and only the odd ones are the user's.
func judgedRecords(ids ...int) map[string]string {
	documents := map[string]string{"/team/mine": `[{"id":1},{"id":3},{"id":5}]`}
	for _, id := range ids {
		record := fmt.Sprintf("ETag: \"%d\"\n"+`{"id":%[1]d,"team":%[1]d,"ownerId":%q}`, id, []string{"v", "u"}[id%2])
		for _, name := range []string{"owned/show", "child/show", "member/show", "looked/show", "team/show", "stored"} {
			documents[fmt.Sprintf("/%s/%d", name, id)], documents[fmt.Sprintf("/%s?id=%d", name, id)] = record, record
		}
	}
	return documents
}

func toolOfApp0(name, arguments string) string {
	return strings.Replace(rig.ToolCall(name, arguments), "/-/mcp", "/-/mcp?app=0", 1)
}

func TestNotFoundIsTheSameForAnAbsentRecordAndAnothersByEveryRoute(t *testing.T) {
	const body = `{"error":"NO_SUCH_THING"}`
	// Each value is a key of isRight below, which says how the reply holds the body of NOT_FOUND.
	lines := map[string]string{
		"GET /api/C/show/2": "is", "GET /vtf/show?serviceDomain=C&id=2": "is", `POST /vjor/entity/instance/piece/2 {"ENTITY_ID":"C"}`: "is",
		`POST /vjor/entity/orchestrate [{"action":"update","instance":{"ENTITY_ID":"C","id":2}}]`: "",
		toolOfApp0("C_show", `{"id":2}`): "quotes", toolOfApp0("C_update", `{"id":2}`): "quotes",
	}
	for _, app := range []string{"0", "be", "tf", "jor"} {
		inner := map[bool]string{true: "has"}[app == "0"]
		for line, holds := range map[string]string{
			"GET /vAPP/C/show/2": "is", "HEAD /vAPP/C/show/2": "", "PUT /vAPP/C/update/2 {}": "is",
			"GET /vAPP/C/show/2?fields=id&depth=0&prettiness=high": "is", "GET /vAPP/C/show/2?projection=id": "is",
			`POST /bAPP/C/show {"batch":[{"id":1},{"id":2}]}`: inner, `PUT /bAPP/C/update {"batch":[{"id":1},{"id":2}]}`: inner,
			`POST /bAPP/C/show {"batch":[{"id":2},{"id":1}],"onError":"continue"}`:      "has",
			`POST /cAPP {"steps":[{"call":"C/show/1"},{"call":"C/show/2"}]}`:            inner,
			`POST /cAPP/row/show/1 {"chain":{"key":"CId","order":{"C/show":"return"}}}`: inner,
			"GET /vAPP/row/show/1?expand=C":                                             "lacks",
		} {
			lines[strings.ReplaceAll(line, "APP", app)] = holds
		}
	}
	ownRecord := strings.NewReplacer("/2", "/1", ":2", ":1", "=2", "=1", "row/show/1", "row/show/3")
	var rigs [2]*rig.Rig
	for i, ids := range [][]int{{1, 2}, {1}} {
		rigs[i] = rig.Start(t, rig.Setup{Rules: judgedRules(), Config: everyDialect})
		store := rigs[i].Serves(judgedRecords(ids...))
		store.Set("/row/show/1", `{"ownedId":2,"childId":2,"memberId":2,"lookedId":2}`)
		store.Set("/row/show/3", `{"ownedId":1,"childId":1,"memberId":1,"lookedId":1}`)
	}
	for controller := range judgedControllers {
		spell := strings.NewReplacer("/C/", "/"+controller+"/", "=C", "="+controller, `"C`, `"`+controller)
		for line, holds := range lines {
			// The same call succeeds for the user's own record.
			if own := rigs[0].Do(spell.Replace(ownRecord.Replace(line)), rig.User); own.Status/100 != 2 || strings.Contains(own.Body, "NO_SUCH_THING") {
				t.Errorf("%s for the user's record: got %d %s", spell.Replace(line), own.Status, own.Body)
			}
			for _, conditional := range []string{"Accept: */*", `If-None-Match: *`} {
				got, another := describeAnswer(rigs[0], spell.Replace(line), rig.User, conditional)
				if _, absent := describeAnswer(rigs[1], spell.Replace(line), rig.User, conditional); another != absent {
					t.Errorf("another's: %s\nabsent: %s", another, absent)
				}
				isRight := map[string]bool{
					"": got.Status == 404, "is": got.Status == 404 && got.Body == body && got.Header.Get("Content-Type") == "application/json",
					"has": strings.Contains(got.Body, body), "quotes": strings.Contains(got.Body, `{\"error\":\"NO_SUCH_THING\"}`),
					"lacks": got.Status == 200 && !strings.Contains(got.Body, "NO_SUCH_THING"),
				}
				if !isRight[holds] && conditional == "Accept: */*" {
					t.Errorf("want a reply that %s the body of NOT_FOUND; got %s", holds, another)
				}
			}
		}
	}
}

func TestAnExpansionFailsIfItsRecordsCannotBeJudged(t *testing.T) {
	for controller, asked := range map[string][]string{"child": {"/team/show/3"}, "member": {"/team/mine"}, "looked": {"/team/show/3", "/stored/3"}} {
		t.Run(controller, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: judgedRules(), Config: everyDialect})
			documents := judgedRecords(1, 2, 3)
			row := fmt.Sprintf(`{"%sId":[1,2,3]}`, controller)
			documents["/row/show/1"], documents["POST /row/add"], documents["/row/list"] = row, row, strings.ReplaceAll(`[{"CId":1},{"CId":3}]`, "C", controller)
			store := r.Serves(maps.Clone(documents))
			r.Do("GET /v0/row/show/1?expand="+controller, rig.User).Mentions(t, `":[{"id":1},null,{"id":3}]`)

			for _, path := range asked {
				store.Set(path, "500")
				for _, line := range []string{
					"GET /v0/row/show/1?expand=C", "GET /vbe/row/list?expand=C", "GET /vtf/row/list?expand=C&fields=C",
					`POST /vjor/query {"ENTITY_ID":"row","PROJECTION":[{"FIELD_NAME":"id","RELATION_ID":"C"}]}`,
					`POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"row","RELATIONSHIPS":["C"]}`,
				} {
					line = strings.NewReplacer("=C", "="+controller, `"C"`, `"`+controller+`"`).Replace(line)
					if got := r.Do(line, rig.User); got.Status < 500 {
						t.Errorf("%s with %s failing: got %d %s", line, path, got.Status, got.Body)
					}
				}
				write := r.Do("POST /v0/row/add?expand="+controller+" {}", rig.User).Is(t, 200, row)
				rig.Equal(t, write.Header.Get("X-Iogate-Incomplete") != "", true)
				store.Set(path, documents[path])
			}
		})
	}
}

func TestTheInnerCallsOfARequestShareOneLimitOnLookups(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: judgedRules(), Config: "limits: {lookups: 3}"})
	store := r.Serves(judgedRecords(1, 2, 3, 4, 5, 7))
	countLookups := func() (count int) {
		for _, seen := range r.Take() {
			count += strings.Count(seen.Target, "/team/")
		}
		return count
	}
	// Two relations with the same two parents, and one claim.
	store.Set("/row/show/1", `{"childId":[1,3],"lookedId":[1,3],"memberId":[1,3,5]}`)
	r.Do("GET /v1.0/row/show/1?expand=child,looked,member&fields=child,looked,member", rig.User).
		Is(t, 200, `{"child":[{"id":1},{"id":3}],"looked":[{"id":1},{"id":3}],"member":[{"id":1},{"id":3},{"id":5}]}`)
	rig.Equal(t, countLookups(), 3)

	const row = `{"childId":[1,2],"lookedId":[3,4],"memberId":1}`
	store.Set("/row/show/1", row)
	store.Set("POST /row/add", row)
	r.Do("GET /v1.0/row/show/1?expand=looked,member", rig.User).Mentions(t, `"looked":[{"id":3},null]`)
	r.Take()
	for _, relations := range []string{"child,looked", "member,child,looked"} {
		r.Do("GET /v1.0/row/show/1?expand="+relations, rig.User).Refuses(t, 400, "too_large")
		rig.Equal(t, countLookups() <= 3, true)
	}
	r.Do("POST /v1.0/row/add?expand=child,looked {}", rig.User).Is(t, 200, row).Has(t, "X-Iogate-Incomplete", "too_large")

	r.Do(`POST /b1.0/child/show {"batch":[{"id":1},{"id":3},{"id":5},{"id":7}]}`, rig.User).Refuses(t, 400, "too_large")
	r.Do(`POST /c1.0 {"steps":[{"call":"child/show/1"},{"call":"looked/show/3"},{"call":"member/show/5"},{"call":"child/show/7"}]}`, rig.User).
		Refuses(t, 400, "too_large").Mentions(t, `"index":3`)
}

// servedWithSecrets returns records with notes that keep removes, and with fields that only the owner of their team may see.
// Without secrets, the backend has neither.
func servedWithSecrets(secrets bool) map[string]string {
	record := func(id int) string {
		var private, guarded string
		if secrets {
			private = fmt.Sprintf(`{"_id":"n%d","text":"SECRET%d","private":true},`, id, 9-id)
			guarded = fmt.Sprintf(`"budget":"SECRET%d","qId":"SECRET","lead":{"_id":"l%d","text":"SECRET","private":true},`, 9-id, id)
		}
		return fmt.Sprintf(`{"id":%d,"team":2,"pId":%d,%s"notes":[%s{"text":"a","private":false}],"twin":{"_ref":"n%[1]d"},"stray":{"_ref":"l%[1]d"}}`, id, 3-id, guarded, private)
	}
	return map[string]string{
		"/team/show/2": `{"id":2,"ownerId":"v"}`, "/p/show/1": record(1), "/p/show/2": record(2), "/p/list": "[" + record(1) + "," + record(2) + "]", "/q/show/SECRET": `{"id":"SECRET"}`,
	}
}

func TestNoOptionOrDialectRevealsWhatKeepOrAParentHides(t *testing.T) {
	const (
		ownTeam = `"where": {"team": {"ALLOWED_BY": "team/show"}}`
		lists   = `"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "pId", "twin", "stray", {"field": "budget", ` + ownTeam + `},
			{"field": "qId", ` + ownTeam + `}, {"field": "notes", "shape": "Note", "keep": {"private": false}}, {"field": "lead", "keep": {"private": false}}]}`
	)
	files := []string{
		rig.Controller("team", "", `"show": {"INTERNAL": true, "METHOD": "GET", "WHERE": {"permitAll": `+rig.Own+`}}`), rig.Showing("q", `"id"`),
		rig.Controller("p", `"SHAPES": {"Note": {"permitAll": ["_id", "text"]}}, "VALUES": {"pId": {"references": "p"}, "qId": {"references": "q"}},`,
			`"show": {"METHOD": "GET", `+lists+`}, "list": {"METHOD": "GET", "PAGING": {}, `+lists+`}`),
	}
	lines := []string{
		"GET /v0/p/1?references=links&expand=q,p.q", "GET /v0/p/1?depth=0&write-absence-information=true", "GET /v0/p/1?depth=1&write-absence-information=true&expand=p",
		"GET /v0/p/1?entity-recurrence-depth=-1", "GET /v0/p/list?entity-recurrence-depth=0&type-explicitness=always&size=1&page=1", "HEAD /v0/p/1", "GET /vbe/p/1",
		"GET /vtf/p/1?entityRecurrenceDepth=-1&writeAbsenceInformation=true&expand=p", `POST /vjor/query {"ENTITY_ID":"p"}`,
		`POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"p","RELATIONSHIPS":["p","q"]}`,
		`POST /c0 {"steps":[{"call":"p/show/1"},{"call":"q/show","replacements":[{"movePath":[0,"result","notes",0,"text"],"toPath":["id"]}]}]}`,
	}
	for _, field := range []string{"budget", "notes", "notes.text", "notes.private", "lead", "lead.text", "twin.text", "p.budget", "p.notes.text", "q.id"} {
		for _, line := range []string{
			"GET /v0/p/1?expand=p,q&fields=$&write-absence-information=true", "GET /v0/p/1?expand=p,q&projection=$", "GET /v0/p/1?exclude=$", "GET /v0/p/1?projection=$&download-resource=true",
			"GET /v0/p/list?sortby=$&size=1", "GET /v0/p/list?expand=p,q&sortby=$:desc", "GET /v0/p/list?filter[$][CONTAINS]=secret8", "GET /v0/p/list?filter[$]=true",
			"GET /v0/p/list?entity-recurrence-depth=-1&expand=p&filter[$][GT]=b", "GET /vtf/p/1?entityRecurrenceDepth=-1&projection=$",
			`POST /cbe/p/1 {'chain':{'key':'$','order':{'q/show':'return'}}}`, toolOfApp0("p_list", `{"sortby":"$","fields":"id,$"}`),
			`POST /vjor/query {"ENTITY_ID":"p","PROJECTION":["id","$"],"SORT":["$"]}`,
			`POST /vjor/query {"ENTITY_ID":"p","FILTER":[{"FIELD_NAME":"$","OPERATOR":"GE","LOW":"SECRET8"}]}`,
		} {
			lines = append(lines, strings.ReplaceAll(line, "$", field))
		}
	}
	var rigs [2]*rig.Rig
	for i, secrets := range []bool{true, false} {
		rigs[i] = rig.Start(t, rig.Setup{Rules: files, Config: everyDialect})
		rigs[i].Serves(servedWithSecrets(secrets))
	}
	succeeded := 0
	for _, line := range lines {
		got, hidden := describeAnswer(rigs[0], line, rig.User, "X-Link-Relations: true")
		if _, absent := describeAnswer(rigs[1], line, rig.User, "X-Link-Relations: true"); hidden != absent {
			t.Errorf("hidden: %s\nabsent: %s", hidden, absent)
		}
		if got.Status == 200 {
			succeeded++
		}
	}
	if asked := fmt.Sprint(rigs[0].Take()); succeeded < 80 || strings.Contains(asked, "SECRET") {
		t.Errorf("%d of %d calls succeeded, and the backend was sent a secret: %t", succeeded, len(lines), strings.Contains(asked, "SECRET"))
	}
	rigs[0].Do("GET /v0/p/1?expand=q", rig.Token("v", "ROLE_USER")).Mentions(t, `"budget":"SECRET8"`).Mentions(t, `"q":{"id":"SECRET"}`)
}
