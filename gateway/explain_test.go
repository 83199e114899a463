package gateway_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestExplainAgreesWithTheRunningGateway(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "log: {access: false}"})
	r.Handles(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"id":1,"a":1,"b":1,"o":{"x":1,"y":1},"pin":1}`)
	})
	allowed := map[bool]int{}
	for seed := range testkit.Cases[uint64](25) {
		w := rig.NewWorld(seed)
		r.WriteRules(w.Rules(""))
		rig.Must(t, r.Gateway.Reload())
		for range 8 {
			c := w.Call(fmt.Sprint("c", w.IntN(4), rig.Pick(w, "/show", "/save", "/show/7", "/7")))
			q := gateway.Question{Method: rig.Pick(w, "GET", "GET", "GET", "PUT"), URL: "/v1.0/" + c.Name + "?" + c.Query, Roles: rig.Pick(w, nil, rig.WorldRoles[:1], rig.WorldRoles[1:], rig.WorldRoles, rig.WorldRoles)}
			if strings.HasSuffix(c.Name, "save") {
				q.Method, q.URL, q.Body = "POST", "/v1.0/"+c.Name, []byte(c.Data)
			}
			who := ""
			if q.Roles != nil {
				who = rig.Token("u", q.Roles...)
			}
			e, err := gateway.Explain(gateway.Options{ConfigFile: r.Path("iogate.yaml")}, q)
			rig.Must(t, err)
			got := r.Do(q.Method+" "+q.URL+" "+string(q.Body), who)
			if allowed[e.Allowed]++; !e.Allowed {
				got.Refuses(t, e.Status, e.Code, e.Fields...)
				r.Untouched(t)
				continue
			}
			seen := r.Only(t)
			rig.Equal(t, seen.Method+" "+seen.Target, e.Upstream)
			for _, field := range append(rig.WorldFields, "pin") {
				_, shown := rig.Visible(got.Body, field)
				rig.Equal(t, shown, slices.ContainsFunc(e.Response, func(g gateway.Grant) bool { return g.Field == field }))
			}
			for _, field := range []string{"a", "b", "pin"} {
				sent := r.Do(q.Method+" /v1.0/"+c.Name+"?"+field+"=1", who)
				rig.Equal(t, sent.Status < 400, slices.ContainsFunc(e.Request, func(g gateway.Grant) bool { return g.Field == field }))
			}
			r.Take()
			if _, err := json.Marshal(e); err != nil || e.At.Line != 1 {
				t.Fatal(e, err)
			}
		}
	}
	if min(allowed[true], allowed[false]) < testkit.Cases(40) {
		t.Fatalf("too one-sided to show anything: %v", allowed)
	}
}

func TestExplainNamesTheConditionThatDecides(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: []string{rig.Controller("p", "", `"show": {"METHOD": ["GET", "PUT"], "LOOKUP": "show", "WHERE": {
		"OWNER": `+rig.Own+`,
		"STAFF": {"org": {"claim": "org"}, "rank": {"GT": 2, "LT": 9}}},
		"REQUEST": {"permitAll": ["id", "ownerId"]}, "RESPONSE": {"permitAll": [{"field": "card", "mask": "last4"}, {"field": "pay", "where": {"open": true}}]}},
		"list": {"METHOD": "GET", "BIND": {
		"OWNER": {"ownerId": "sub"}}}`)}})
	for _, test := range []struct{ roles, line, record, want string }{
		{"OWNER", "GET /v1.0/p/1", "", "0 line 2: ownerId = claim sub"},
		{"STAFF", "GET /v1.0/p/1", "", "0 line 3: org = claim org and rank > 2 and rank < 9"},
		{"OWNER STAFF", "GET /v1.0/p/1", `{"org":1,"rank":3}`, "0 line 3: org = claim org and rank > 2 and rank < 9"},
		{"OWNER", "GET /v1.0/p/1", `{"ownerId":"v"}`, "404 line 2: ownerId = claim sub"},
		{"OTHER", "GET /v1.0/p/1", "", "404 line 2: false"},
		{"OWNER", `PUT /v1.0/p/1 {"ownerId":"u"}`, "", "0 line 2: ownerId = claim sub"},
		{"OWNER", `PUT /v1.0/p/1 {"ownerId":"v"}`, "", "403 line 2: ownerId = claim sub"},
		{"OWNER", "GET /v1.0/p/list?ownerId=v", "", "403 line 6: ownerId = claim sub"},
	} {
		words := append(strings.Fields(test.line), "")
		q := gateway.Question{Method: words[0], URL: words[1], Body: []byte(words[2]), Roles: strings.Fields(test.roles), Claims: map[string]configs.JSON{"sub": `"u"`, "org": "1"}}
		if test.record != "" {
			q.Record = []byte(test.record)
		}
		e, err := gateway.Explain(gateway.Options{ConfigFile: r.Path("iogate.yaml")}, q)
		rig.Must(t, err)
		entries := slices.Concat(e.Where, e.Bind)
		deciding := entries[slices.IndexFunc(entries, func(entry gateway.Reach) bool { return entry.At == *e.At })]
		rig.Equal(t, fmt.Sprintf("%d line %d: %s", e.Status, e.At.Line, deciding.Condition), test.want)
		rig.Equal(t, e.Upstream != "", e.Allowed)
		if e.Action == "p/show" {
			rig.Equal(t, e.Response[0].Mask+", "+e.Response[1].Where, "last4, open = true")
		}
	}
}
