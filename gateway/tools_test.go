package gateway_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
)

func TestMockModeAnswersUnderTheSameRules(t *testing.T) {
	r := start(t, setup{options: gateway.Options{Mock: true}, config: "apps: {1.0: {}}", rules: []string{controller("p",
		`"VALUES": {"id": {"type": "Long", "mockData": "7"}, "on": {"type": "Boolean"}, "pin": {"mockData": 4711}, "rows": {"type": "List"}, "rows.n": {"type": "Long", "mockData": "x"}},`, `
		"show": {"METHOD": ["GET", "PUT"], "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "on", "rows.n", "name"], "ROLE_ADMIN": ["pin"]}},
		"list": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}},
		"drop": {"METHOD": "DELETE"}`)}})
	r.do("GET /v1.0/p/1", user).is(t, 200, `{"id":7,"name":"name","on":true,"rows":[{"n":1}]}`)
	r.do(`PUT /v1.0/p?fields=pin {"id":1}`, admin).is(t, 200, `{"pin":4711}`)
	r.do("GET /v1.0/p/list", user).is(t, 200, `[{"id":7}]`)
	r.do("DELETE /v1.0/p/drop", user).is(t, 204, ``)
	r.do("GET /v1.0/p?pin=1", user).refuses(t, 400, "field_not_allowed")
	r.untouched(t)
}

func TestAuditModeCountsAndDoesNotApply(t *testing.T) {
	r := start(t, setup{config: adminOn + "enforce: {mode: audit}", rules: []string{controller("p", `"VALUES": {"id": {"type": "Long"}},`, `
		"show": {"METHOD": "POST", "ROLES": ["ROLE_USER"], "REQUIRED": ["q"], "REQUEST": {"permitAll": ["id", "q"]}, "RESPONSE": {"permitAll": ["id", "by.*.n"]}}`)}})
	r.comesToLog("NOTHING IS BEING FILTERED")
	const body = `[{"id":1,"pin":"VALUE","by":{"VALUE":{"n":1,"x":2}}},{"pin":2}]`
	r.replies(200, body)
	r.do(`POST /v1.0/p {"id":"VALUE","admin":"VALUE"}`, user).is(t, 200, body)
	r.got(`POST /p/show {"id":"VALUE","admin":"VALUE"}`)
	r.do(`POST /c1.0 {"steps":[{"call":"p/show","data":{"q":1}}]}`, user).mentions(t, body)
	r.do(`POST /v1.0/p {}`, admin).refuses(t, 403, "forbidden")

	report := r.admin("GET /-/audit")
	var lines []string
	for _, f := range decode[struct {
		Findings []struct {
			Action, Roles, In, Outcome, Field string
			Count                             int
		}
	}](t, report).Findings {
		lines = append(lines, fmt.Sprint(f))
	}
	equal(t, strings.Join(lines, "\n"), `{p/show ROLE_USER response removed by.*.x 2}
{p/show ROLE_USER response removed pin 2}
{p/show ROLE_USER request field_not_allowed admin 1}
{p/show ROLE_USER request invalid_value id 1}
{p/show ROLE_USER request missing_field q 1}`)
	equal(t, strings.Contains(report.Body, "VALUE"), false)

	for i := range 101 {
		var members []string
		for j := range 100 {
			members = append(members, fmt.Sprintf(`"f%d_%d":1`, i, j))
		}
		r.do("POST /v1.0/p {"+strings.Join(members, ",")+"}", user)
	}
	r.admin("GET /-/audit").mentions(t, `"dropped":105`)

	r.write("iogate.yaml", setup{backend: r.backend, config: adminOn}.configText())
	must(t, r.gateway.Reload())
	r.do(`POST /v1.0/p {"q":1}`, user).is(t, 200, `[{"id":1,"by":{"VALUE":{"n":1}}},{}]`)
}

func TestExplainAgreesWithTheRunningGateway(t *testing.T) {
	r := start(t, setup{rules: oneController, config: "log: {access: false}"})
	r.handles(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"id":1,"a":1,"b":1,"o":{"x":1,"y":1},"pin":1}`)
	})
	allowed := map[bool]int{}
	for seed := range uint64(25) {
		w := newWorld(seed)
		for i, text := range w.rules("") {
			r.write(fmt.Sprintf("rules/%d.json", i), text)
		}
		must(t, r.gateway.Reload())
		for range 8 {
			c := w.call(fmt.Sprint("c", w.IntN(4), pick(w, "/show", "/save", "/show/7", "/7")))
			q := gateway.Question{Method: pick(w, "GET", "GET", "GET", "PUT"), URL: "/v1.0/" + c.name + "?" + c.query, Roles: pick(w, nil, worldRoles[:1], worldRoles[1:], worldRoles, worldRoles)}
			if strings.HasSuffix(c.name, "save") {
				q.Method, q.URL, q.Body = "POST", "/v1.0/"+c.name, []byte(c.data)
			}
			who := ""
			if q.Roles != nil {
				who = token("u", q.Roles...)
			}
			e, err := gateway.Explain(gateway.Options{ConfigFile: r.path("iogate.yaml")}, q)
			must(t, err)
			got := r.do(q.Method+" "+q.URL+" "+string(q.Body), who)
			if allowed[e.Allowed]++; !e.Allowed {
				got.refuses(t, e.Status, e.Code, e.Fields...)
				r.untouched(t)
				continue
			}
			seen := r.only(t)
			equal(t, seen.Method+" "+seen.Target, e.Upstream)
			for _, field := range append(worldFields, "pin") {
				_, shown := visible(got.Body, field)
				equal(t, shown, slices.ContainsFunc(e.Response, func(g gateway.Grant) bool { return g.Field == field }))
			}
			for _, field := range []string{"a", "b", "pin"} {
				sent := r.do(q.Method+" /v1.0/"+c.name+"?"+field+"=1", who)
				equal(t, sent.Status < 400, slices.ContainsFunc(e.Request, func(g gateway.Grant) bool { return g.Field == field }))
			}
			r.take()
			if _, err := json.Marshal(e); err != nil || e.At.Line != 1 {
				t.Fatal(e, err)
			}
		}
	}
	if min(allowed[true], allowed[false]) < 40 {
		t.Fatalf("too one-sided to show anything: %v", allowed)
	}
}
