package gateway_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// hidingRules hide pin, the map stash and the key vaultId, by leaving them out or by taking them from "*". Without secrets, no file names those at all.
func hidingRules(wildcard, secrets bool) []string {
	values, fields, admin := `"id": {}, "name": {}, "deptId": {"references": "dept"}, "box": {"download": "p/byPin"}, "scan": {"download": "p/show"}`,
		`"id", "name", "deptId", "box.n", "box._id", "twin", "stray", "scan"`, ""
	if secrets {
		values += `, "pin": {"type": "Long", "key": "INDEX", "mockData": "SECRET"}, "stash": {"type": "Map", "download": "p/show"}, "vaultId": {"references": "vault"}`
		admin = `, "ROLE_ADMIN": ["pin", "stash", "vaultId"]`
	}
	sendable := `"REQUEST": {"permitAll": [` + fields + `]` + admin + `}`
	if wildcard {
		fields = `"*", "-other", "-box.other"`
	}
	if wildcard && secrets {
		fields += `, "-pin", "-stash", "-vaultId", "-box.pin"`
	}
	lists := sendable + `, "RESPONSE": {"permitAll": [` + fields + `]` + admin + `}, "BATCH": ["permitAll"]`
	actions := `"show": {"METHOD": "GET", ` + lists + `}, "list": {"METHOD": "GET", "PAGING": {"TIES": "pin"}, ` + lists + `},
		"create": {"METHOD": "POST", "CREATES": "show", ` + lists + `}, "enrol": {"METHOD": "POST", "CREATES": "byPin", ` + lists + `},
		"byPin": {"METHOD": "GET", "UPSTREAM": "/pins/{pin}", "VALUES": {"pin": {}}, "REQUEST": {"permitAll": ["pin"]}}`
	return []string{rig.Controller("p", `"VALUES": {`+values+`},`, actions), rig.Controller("dept", `"VALUES": {`+values+`},`, actions), rig.Showing("vault", `"*"`)}
}

func serveHiding(secrets bool) http.HandlerFunc {
	// The twin refers to the box, which has a hidden member, and the stray to an object that is hidden whole.
	const repeats = `"twin":{"_ref":"box%[1]d"},"stray":{"_ref":"stash%[1]d"},"scan":{}`
	record := func(id int) string {
		if !secrets {
			return fmt.Sprintf(`{"id":%d,"name":"n","deptId":%[1]d,"box":{"_id":"box%[1]d","n":1},`+repeats+`}`, id)
		}
		return fmt.Sprintf(`{"pin":"SECRET%[2]d","id":%[1]d,"name":"n","stash":{"_id":"stash%[1]d","k":"SECRET"},"deptId":%[1]d,"vaultId":"SECRET",`+
			`"box":{"_id":"box%[1]d","n":1,"pin":{"k":"SECRET"}},`+repeats+`}`, id, 9-id)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == "/vault/show/SECRET":
			fmt.Fprint(w, `{"key":"SECRET"}`)
		case strings.HasPrefix(r.URL.Path, "/vault"):
			fmt.Fprint(w, "{}")
		case strings.HasSuffix(r.URL.Path, "/list"):
			fmt.Fprintf(w, "[%s,%s,%[1]s]", record(1), record(2))
		case strings.HasSuffix(r.URL.Path, "/9"):
			w.WriteHeader(http.StatusConflict)
			fmt.Fprintf(w, `{"message":"Taken.","errors":[{"msgName":"X","with":%s}]}`, record(1))
		default:
			fmt.Fprint(w, record(map[bool]int{false: 1, true: 2}[strings.HasSuffix(r.URL.Path, "/2")]))
		}
	}
}

func hidingLines() (lines []string) {
	for _, field := range []string{"name", "pin", "stash", "vault", "vaultId", "box.pin", "dept.pin", "dept.vault"} {
		for _, line := range []string{
			"GET /v0/p/1?depth=0&write-absence-information=true&fields=F,deptId", "GET /v0/p/1?expand=F&write-absence-information=true&references=links",
			"GET /v0/p/1?expand=dept&references=links&projection=F", "GET /v0/p/list?expand=dept&sortby=F", "GET /v0/p/list?expand=dept&filter[F][IN]=%53ECRET8,n",
			"GET /v0/p/list?expand=dept&filter[F][CONTAINS]=secret8", `POST /v0/p/create?identity-management-mode=_id {"box":{"_id":1,"n":1},"F":{"_ref":1}}`,
			`POST /cbe/p/1 {'chain':{'key':'F','order':{'vault/show':'return'}}}`, `POST /bbe/p/create {'batch':[{'F':1}]}`,
			"GET /vtf/p/1?F=@a&a.key=k&a.value=v", "GET /vtf/p/1?F=@a&a.key=k", "GET /vtf/p/1?@a=x.T&F=@a", "GET /vtf/p/1?F=11L", "GET /vtf/p/1?projection=F&typeExplicitness=always",
			"GET /vtf/p/1?entityRecurrenceDepth=-1&projection=twin.F", "GET /vtf/p/list?expand=dept&entityRecurrenceDepth=1&references=links&fields=F,twin,stray",
			`POST /vtf/p/create {"box":{"_id":1,"n":1},"F":{"_ref":1}}`,
			`POST /vjor/query {"ENTITY_ID":"p","PROJECTION":["id",{"FIELD_NAME":"F","ALIAS":"a"},{"FIELD_NAME":"F","ALIAS":"b","RELATION_ID":"dept"}]}`,
			`POST /vjor/query {"ENTITY_ID":"p","PROJECTION":[{"FIELD_NAME":"key","RELATION_ID":"F"}]}`,
			`POST /vjor/query {"ENTITY_ID":"p","RELATION_ID":"F","PROJECTION":[{"FIELD_NAME":"id","RELATION_ID":"F"}]}`,
			`POST /vjor/query {"ENTITY_ID":"p","SORT":["F"]}`, `POST /vjor/query {"ENTITY_ID":"p","SORT":[{"FIELD_NAME":"F","RELATION_ID":"dept"}]}`,
			`POST /vjor/query {"ENTITY_ID":"p","FILTER":[{"FIELD_NAME":"F","OPERATOR":"CN","LOW":"SECRET%8"}]}`,
			`POST /vjor/query {"ENTITY_ID":"p","FILTER":[{"FIELD_NAME":"F","RELATION_ID":"dept","OPERATOR":"GE","LOW":"SECRET8"}]}`,
			`POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"p","RELATIONS":["F"],"RELATIONSHIPS":[{"RELATIONSHIP_ID":"dept","PARTNER_ENTITY_PIECES":{"RELATIONS":["F"]}}]}`,
			`POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"p","RELATIONSHIPS":["F"]}`,
			`POST /vjor/entity/orchestrate [{"action":"create","instance":{"ENTITY_ID":"p"}},{"action":"create","instance":{"ENTITY_ID":"dept"},` +
				`"replacements":[{"movePath":[0,"result","instance","F"],"toPath":["name"]}]}]`,
		} {
			lines = append(lines, regexp.MustCompile(`\bF\b`).ReplaceAllString(line, field))
		}
	}
	return append(lines,
		"GET /v0/p/1?write-absence-information=true", "GET /v0/p/1?write-absence-information=true&depth=0", "GET /v0/p/1?write-absence-information=true&depth=1&expand=dept",
		"GET /v0/p/1?references=links", "GET /v0/p/list?expand=dept&entity-recurrence-depth=0&type-explicitness=always", "GET /v0/p/list?entity-recurrence-depth=1", "POST /v0/p/create",
		"GET /vtf/p/1?entityRecurrenceDepth=-1&expand=dept&references=links", "GET /vtf/p/list?entityRecurrenceDepth=1&writeAbsenceInformation=true", "POST /v0/p/enrol",
		"GET /vtf/show?id=1", "GET /vtf/vault/show/1?serviceDomain=p", `POST /vtf/vault {"_type":"create","domainId":"dept"}`,
		"GET /vbe/apidoc/show", "GET /vbe/p/1", "GET /vbe/p/list", `POST /vtf/p {"_type":"create"}`, "GET /vtf/p/list", `POST /vjor/query {"ENTITY_ID":"p"}`,
		`POST /vjor/entity/instance/piece/1 {"ENTITY_ID":"p"}`)
}

// The user must get the very same answers whether the hidden fields exist, in the rules and in the backend, or not.
func TestAHiddenFieldIsAbsentInEveryDialectAndOption(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		const apps = "apps: {0: {upstream: BACKEND}, be: {upstream: BACKEND, dialect: beapi}, tf: {upstream: BACKEND, dialect: tribefire, defaultDomain: p}, jor: {upstream: BACKEND, dialect: jor}}\n"
		lines, timestamp := hidingLines(), regexp.MustCompile(`"timestamp":"[^"]*"`)
		for _, wildcard := range []bool{false, true} {
			var answers [2][]string
			for i, secrets := range []bool{true, false} {
				r := rig.Start(t, rig.Setup{Rules: hidingRules(wildcard, secrets), Config: apps + rig.AdminOn + rig.DecisionsOn + "log: {level: debug}"})
				r.Handles(serveHiding(secrets))
				succeeded := 0
				for _, line := range lines {
					got := r.Do(line, rig.User, "X-Request-Id: 1", "X-Link-Relations: true")
					got.Header.Del("Date")
					answers[i] = append(answers[i], fmt.Sprint(got.Status, got.Header, timestamp.ReplaceAllString(got.Body, "")))
					if got.Status/100 == 2 {
						succeeded++
					}
				}
				failures := fmt.Sprint(r.Do(`POST /vjor/entity/instance/piece/9 {"ENTITY_ID":"p"}`, rig.User), r.Do(`POST /bbe/p/show {"batch":[{}]}`, rig.User), r.Do("GET /vbe/p/9", rig.User),
					r.Do(`POST /cbe/p/9 {"chain":{"key":"id","order":{"p/show":"return"}}}`, rig.User))
				everything := fmt.Sprint(answers[i], failures, r.Log.String(), r.Metrics().Body, r.Admin("GET /-/apps/0").Body, r.Take())
				if strings.Contains(everything, "SECRET") || succeeded < 60 {
					t.Fatalf("%d calls succeeded; a secret: %s", succeeded, regexp.MustCompile(`.{0,200}SECRET`).FindString(everything))
				}
				rig.Equal(t, strings.Contains(r.Do("GET /v0/p/1?references=links", rig.Admin).Body, "/v0/vault/show/SECRET"), secrets)
				r.Do("GET /v0/p/1?references=links&entity-recurrence-depth=-1&fields=twin,stray,scan,box", rig.User).
					Is(t, 200, `{"box":{"_id":"box1","n":1},"twin":{"n":1},"stray":{"_ref":"stash1"},"scan":{"resourceUri":"/v0/p/show/1"}}`)
				if secrets {
					r.Do("GET /v0/p/1?references=links&entity-recurrence-depth=-1", rig.Admin).Mentions(t, `"stray":{"k":"SECRET"}`).Mentions(t, "/v0/p/byPin?pin=SECRET8")
				}
				r.NoDecisionHas("SECRET")
			}
			for i, line := range lines {
				if answers[0][i] != answers[1][i] {
					t.Errorf("%s\nhidden: %s\nabsent: %s", line, answers[0][i], answers[1][i])
				}
			}
		}
	})
}
