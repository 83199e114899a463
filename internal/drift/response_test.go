package drift_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	repoShapes = `"SHAPES": {"User": {"permitAll": ["login"], "ROLE_ADMIN": ["email"]},
		"Repo": {"permitAll": ["id", {"field": "owner", "shape": "User"}, {"field": "parent", "shape": "Repo"}]},
		"Any": {"permitAll": [{"field": "*", "shape": "Any", "scalars": true}, "-pin"]}},`
	ownRecords = `"LOOKUP": "request", "WHERE": {"permitAll": {"ownerId": {"claim": "sub"}}},`
)

func lists(byRole string) string { return `"RESPONSE": {` + byRole + `}` }

func everyone(entries string) string { return lists(`"permitAll": [` + entries + `]`) }

func TestAResponseFieldIsDriftOnlyIfNoRuleNamesIt(t *testing.T) {
	for name, c := range map[string]struct {
		fileKeys, keys, reply string
		want                  []string
	}{
		"a listed field":          {"", everyone(`"id"`), `{"id":1}`, nil},
		"a new field in a list":   {"", everyone(`"id"`), `[{"id":1},[{"id":2,"new":1}]]`, []string{"new"}},
		"a new object":            {"", everyone(`"id"`), `{"id":1,"new":{"ann":1}}`, []string{"new"}},
		"an escaped spelling":     {"", everyone(`"id"`), `{"\u0069d":1,"n\u0065w":1}`, []string{"new"}},
		"inside a whole grant":    {"", everyone(`"a"`), `{"a":{"new":1}}`, nil},
		"inside a partial grant":  {`"VALUES": {"a": {}},`, everyone(`"a.x"`), `{"a":{"x":1,"new":1}}`, []string{"a.new"}},
		"another role's field":    {"", lists(`"permitAll": ["id"], "ROLE_ADMIN": ["pin", "a.x"]`), `{"id":1,"pin":1,"a":{"x":1}}`, nil},
		"a described field":       {`"VALUES": {"pin": {}, "a": {}},`, everyone(`"id"`), `{"id":1,"pin":1,"a":{"x":1}}`, nil},
		"the action's own VALUES": {"", `"VALUES": {"pin": {}},` + everyone(`"id"`), `{"id":1,"pin":1}`, nil},
		"a field of REQUEST":      {"", `"REQUEST": {"permitAll": ["q", "*"]},` + everyone(`"id"`), `{"id":1,"q":1,"new":1}`, []string{"new"}},
		"the caller's own *":      {"", everyone(`"*", "-pin"`), `{"id":1,"pin":1,"new":1}`, nil},
		"another role's *":        {"", lists(`"permitAll": ["id"], "ROLE_ADMIN": ["*", "-pin"]`), `{"id":1,"pin":1,"new":1}`, []string{"new"}},
		"a * in VALUES":           {`"VALUES": {"*": {}},`, everyone(`"id"`), `{"id":1,"7":1,"new":1}`, []string{"new"}},
		"a mask and a condition":  {"", everyone(`{"field": "card", "mask": "last4"}, {"field": "a", "where": {"state": 1}}`), `{"card":"1","a":1,"state":2}`, nil},
		"a field that keep tests": {repoShapes, everyone(`{"field": "a", "shape": "User", "keep": {"open": true}}`), `{"a":[{"login":1,"open":false,"new":1}]}`, []string{"a.new"}},
		"a shape within itself":   {repoShapes, everyone(`{"shape": "Repo"}`), `{"parent":{"parent":{"owner":{"email":1,"new":1}}}}`, []string{"parent.parent.owner.new"}},
		"a shape's own VALUES": {
			`"SHAPES": {"User": {"permitAll": ["login"], "VALUES": {"hash": {"sensitive": "secret"}}}},`, everyone(`{"field": "a", "shape": "User"}`),
			`{"hash":1,"a":{"login":1,"hash":1}}`, []string{"hash"},
		},
		"an object where only scalars pass": {
			`"VALUES": {"a": {}},`, everyone(`{"field": "a", "scalars": true}, {"field": "b", "scalars": true}`), `{"a":[{"new":1}],"b":[1]}`, []string{"a.new"},
		},
		"a shape that has any field": {repoShapes, everyone(`{"shape": "Any"}`), `{"a":{"b":{"c":1,"pin":1}}}`, nil},
		"a withheld record":          {"", ownRecords + everyone(`"id"`), `[{"id":1,"ownerId":"other","new":1}]`, []string{"new"}},
		"a record that is 404":       {"", ownRecords + everyone(`"id"`), `{"id":1,"ownerId":"other","new":1}`, nil},
		"a wrapper": {
			`"VALUES": {"pin": {}},`, `"RECORDS": "data",` + ownRecords + everyone(`"data.id"`),
			`{"data":[{"id":1,"ownerId":"u","pin":1,"new":1}],"total":1}`, []string{"data.new", "total"},
		},
		"keys under a wildcard":      {"", everyone(`"byName.*.id"`), `{"byName":{"ann":{"id":1,"new":1}}}`, []string{"byName.*.new"}},
		"a key that looks like data": {"", everyone(`"id"`), `{"id":1,"ann@example.com":1,"new":1}`, []string{"*", "new"}},
		"a map with some such keys":  {"", everyone(`"a.x"`), `{"a":{"ann":1,"17":"b"}}`, []string{"a.*"}},
		"a map of names":             {"", everyone(`"id"`), `{"ann":{"id":1},"bob":{"id":2}}`, []string{"*"}},
		"a map of hosts":             {"", everyone(`"id"`), `{"example.com":1}`, []string{"*"}},
		"control characters":         {"", everyone(`"id"`), `{"id":1,"a\u001b[2J":1}`, []string{"*"}},
		"several documents":          {"", everyone(`"id"`), "{\"id\":1}\n{\"id\":2,\"new\":1}\n", []string{"new"}},
		"no RESPONSE":                {"", `"REQUEST": {}`, `{"new":1}`, []string{"new"}},
		"no RESPONSE, and no JSON":   {"", `"REQUEST": {}`, `{new}`, nil},
		"a field after a long list":  {"", everyone(`"a.id"`), `{"a":[` + strings.Repeat(`{"id":1},`, 50_000) + `{}],"new":1}`, []string{"new"}},
		"a field past the first MiB": {"", everyone(`"id"`), `{"id":1,"early":"` + strings.Repeat("x", 1<<20) + `","late":1}`, []string{"early"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, "", show(c.fileKeys, c.keys))
			r.Replies(200, c.reply)
			r.Do("GET /v1.0/p", rig.User)
			r.HasDrift(fields("response_field", c.want...)...)
		})
	}
}

func TestAFindingHasItsTypeItsSensitivityAndItsCount(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := start(t, "", rig.OneController...)
		r.Replies(200, `[{"id":1,"a":1,"b":1,"c":null,"d":[],"contact":"ann@example.com","e":{"auth":{"apiKey":"x"}}},{"id":2,"a":1.5,"b":"x"}]`)
		for range 2 {
			r.Do("GET /v1.0/p", rig.User).Is(t, 200, `[{"id":1},{"id":2}]`)
		}
		var got []string
		for _, f := range r.Drift().Findings {
			got = append(got, fmt.Sprintf("%s %s %s/%s %d", f.App, f.Field, f.Type, f.Sensitive, f.Count))
			rig.Equal(t, f.FirstSeen.IsZero(), false)
		}
		rig.Equal(t, strings.Join(got, ", "), "1.0 a Float/ 2, 1.0 b / 2, 1.0 c / 2, 1.0 contact String/personal 2, 1.0 d List/ 2, 1.0 e Map/secret 2")
		r.Metrics().Mentions(t, `iogate_drift_findings{kind="response_field"} 6`).Mentions(t, `iogate_drift_findings{kind="endpoint"} 0`)
	})
}

func TestTheResponseOfEveryKindOfCallIsSampled(t *testing.T) {
	rules := show("", rig.AnyBatch+`, "UPDATECACHE": true, `+rig.IDOnly)
	for name, c := range map[string]struct{ config, call string }{
		"a batch":           {"", `POST /b1.0/p/show {"batch":[{"id":1}]}`},
		"a step":            {"", `POST /c1.0 {"steps":[{"call":"p/show"}]}`},
		"a tool":            {rig.MCPOn, rig.ToolCall("p_show", `{"id":1}`)},
		"a write":           {"", `POST /v1.0/p {}`},
		"with options":      {"", "GET /v1.0/p?fields=id"},
		"audit mode":        {"enforce: {mode: audit}", "GET /v1.0/p"},
		"enforced records":  {"enforce: {mode: audit, records: true}", "GET /v1.0/p"},
		"an audited batch":  {"enforce: {mode: audit}", `POST /b1.0/p/show {"batch":[{"id":1}]}`},
		"with decision log": {rig.DecisionsOn, "GET /v1.0/p"},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, c.config, rules)
			r.Replies(200, rig.Gzipped(`{"id":1,"new":2}`), "Content-Encoding: gzip", rig.JSON)
			rig.Equal(t, r.Do(c.call, rig.User).Status, 200)
			r.HasDrift("response_field p/show new")
		})
	}
}

func TestCacheHitsErrorsAndStreamsAreNotSampled(t *testing.T) {
	cached := rig.Controller("cached", "", `"show": {"METHOD": "GET", "UPDATECACHE": true, `+rig.IDOnly+`}`)
	live := rig.Controller("live", "", `"show": {"METHOD": "GET", "SOCKET": true, `+rig.IDOnly+`}`)
	r := start(t, "", rig.OneController[0], cached, live)
	r.Replies(409, `{"id":1,"new":2}`)
	rig.Equal(t, r.Do("GET /v1.0/p", rig.User).Status, 409)
	r.Replies(200, "data: {\"id\":1,\"new\":2}\n\n", "Content-Type: text/event-stream")
	r.Do("GET /v1.0/p", rig.User).Mentions(t, `{"id":1}`)
	caller, backend := r.Open("/v1.0/live", rig.User)
	backend.Says(`{"id":1,"new":2}`)
	caller.Hears(`{"id":1}`)
	r.HasDrift()

	r.Replies(200, `{"id":1,"new":2}`)
	r.Do("GET /v1.0/cached", rig.User).Has(t, "X-Cache", "MISS")
	r.Do("GET /v1.0/cached", rig.User).Has(t, "X-Cache", "HIT")
	r.HasDrift("response_field cached/show new")
	rig.Equal(t, r.Drift().Findings[0].Count, 1)
}

func TestAFieldThatComesAfterTheFirstSamplesIsStillFound(t *testing.T) {
	r := start(t, "", rig.OneController...)
	r.Replies(200, `{"id":1}`)
	for range 12 {
		r.Do("GET /v1.0/p", rig.User)
	}
	r.Replies(200, `{"id":1,"new":2}`)
	rig.Eventually(t, "the new field is found", func() bool { r.Do("GET /v1.0/p", rig.User); return r.DriftLines() != nil })
}

func TestAReloadRemovesOnlyTheFindingsThatItNames(t *testing.T) {
	const mounted = "apps: {1.0: {upstream: BACKEND, mount: /}}\n"
	r := start(t, mounted, rig.Showing("p", `"id"`), rig.Showing("q", `"id"`))
	r.Replies(200, `{"id":1,"a":1,"b":1}`)
	for _, call := range []string{"GET /p", "GET /q", "GET /p?c=1&d=1", "GET /stats/daily", "GET /teams/7"} {
		r.Do(call, rig.User)
	}
	rig.Equal(t, len(r.DriftLines()), 8)
	r.WriteRules([]string{
		show(`"VALUES": {"c": {}},`, everyone(`"id", "a"`)),
		rig.Controller("q", "", `"daily": {"METHOD": "GET", "PATH": "/stats/daily"}`),
	})
	rig.Must(t, r.Gateway.Reload())
	r.HasDrift("response_field p/show b", "request_field p/show d", "endpoint GET /teams/{id}")
	r.Metrics().Mentions(t, `iogate_drift_findings{kind="response_field"} 1`)

	configure := func(more string) {
		r.Write("iogate.yaml", rig.Setup{Backend: r.Backend, Config: rig.AdminOn + mounted + more}.ConfigText())
		rig.Must(t, r.Gateway.Reload())
	}
	configure("drift: {enabled: false}")
	for _, call := range []string{"GET /p", "GET /p?d=1", "GET /teams/7"} {
		r.Do(call, rig.User)
	}
	r.Admin("GET /-/drift").Is(t, 200, `{"findings":[],"dropped":0,"enabled":false}`+"\n")
	r.Metrics().Mentions(t, `iogate_drift_findings{kind="response_field"} 0`)
	configure("")
	r.HasDrift()
	r.Do("GET /p?d=1", rig.User)
	r.HasDrift("request_field p/show d")
}

func TestOnlyAdminsReadTheReport(t *testing.T) {
	r := start(t, "", rig.OneController...)
	r.DoAt(r.AdminAt, "GET /-/drift").Refuses(t, 401, "unauthenticated")
	r.DoAt(r.AdminAt, "GET /-/drift", rig.User).Refuses(t, 403, "forbidden")
	r.Do("GET /-/drift", rig.Admin).Refuses(t, 404, "not_found")
}
