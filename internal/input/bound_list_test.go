package input_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// Redmine ignores the filter v[project_id]=1, and heeds only v[project_id][]=1.
func TestABoundListReachesTheBackendAsAListHoweverTheCallerWroteIt(t *testing.T) {
	t.Parallel()
	const (
		values = `"VALUES": {"team": {"type": "List"}, "v.team": {"type": "List"}},`
		flat   = `"BIND": {"ROLE_USER": {"team": "teams"}}, "RESPONSE": {"permitAll": ["id"]}`
		nested = `"BIND": {"ROLE_USER": {"v.team": "teams"}}, "RESPONSE": {"permitAll": ["id"]}`
	)
	r := rig.Start(t, rig.Setup{Config: `apps: {"1.0": {upstream: BACKEND, nesting: brackets}}`, Rules: []string{rig.Controller("p", values, `
		"flat":   {"METHOD": ["GET", "POST"], `+flat+`},
		"nested": {"METHOD": ["GET", "POST"], `+nested+`},
		"path":   {"METHOD": "GET", "PATH": "/of/{team}", "UPSTREAM": "/all", `+flat+`},
		"target": {"METHOD": "GET", "UPSTREAM": "/teams/{team}", `+flat+`},
		"search": {"METHOD": "GET", "UPSTREAM": "POST /search", `+flat+`},
		"commas": {"METHOD": "GET", "QUERY": {"team": "commas"}, `+flat+`},
		"repeat": {"METHOD": "GET", "QUERY": {"team": "repeat"}, `+flat+`}`)}})
	part := func(name string) string { return strings.TrimSpace(rig.Parts(`name="`+name+`"`, "3")) }
	for _, test := range []struct{ name, line, header, want string }{
		{"left out", "GET /v1.0/p/nested", "", "GET /p/nested?v[team][]=1&v[team][]=3"},
		{"one value", "GET /v1.0/p/nested?v[team]=1", "", "GET /p/nested?v[team][]=1"},
		{"dots", "GET /v1.0/p/nested?v.team=1", "", "GET /p/nested?v[team][]=1"},
		{"mixed forms", "GET /v1.0/p/flat?team[]=1&team=3&team[5]=1", "", "GET /p/flat?team[]=1&team[]=3&team[]=1"},
		{"header", "GET /v1.0/p/flat", "gm-team: 3", "GET /p/flat?team[]=3"},
		{"path", "GET /v1.0/of/3", "", "GET /all?team[]=3"},
		{"form", "POST /v1.0/p/nested v[team]=3", rig.Form, "POST /p/nested v[team][]=3"},
		{"form with an index", "POST /v1.0/p/flat team[0]=3", rig.Form, "POST /p/flat team[]=3"},
		{"multipart", "POST /v1.0/p/flat " + rig.Parts(`name="team"`, "3"), rig.Multipart, "POST /p/flat " + part("team[]")},
		{"query beside a body", "POST /v1.0/p/flat?team=3 {}", "", `POST /p/flat?team[]=3 {"team":["3"]}`},
		{"query that becomes a body", "GET /v1.0/p/search?team=3", "", `POST /search {"team":["3"]}`},
		{"placeholder", "GET /v1.0/p/target?team=3", "", "GET /teams/3"},
		{"style commas", "GET /v1.0/p/commas?team=3,1", "", "GET /p/commas?team=3,1"},
		{"style repeat", "GET /v1.0/p/repeat?team=3", "", "GET /p/repeat?team=3"},
	} {
		t.Run(test.name, func(t *testing.T) {
			r.Do(test.line, teams, test.header).Is(t, 200, `{"id":1}`)
			expectSent(t, r, test.want)
		})
	}
	r.Do("GET /v1.0/p/nested?v[team]=2", teams).Refuses(t, 403, "forbidden", "v.team")
	r.Do(`POST /v1.0/p/flat {"team":3}`, teams).Refuses(t, 400, rig.InvalidValue, "team")
	r.Untouched(t)
}

func TestABoundListMustBeAListInJSONEvenIfTypesAreNotChecked(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Setup{Config: "enforce: {types: false}", Rules: []string{rig.Controller("p", `"VALUES": {"v.team": {"type": "List"}},`, `
		"add":  {"METHOD": "POST", "BIND": {"ROLE_USER": {"v.team": "teams"}}},
		"find": {"METHOD": "GET", "BIND": {"ROLE_USER": {"v.team": "teams"}}, "QUERY": {"v": "json"}}`)}})
	r.Do(`POST /v1.0/p/add {"v":{"team":3}}`, teams).Refuses(t, 400, rig.InvalidValue, "v.team")
	r.Do(`GET /v1.0/p/find?v={"team":3}`, teams).Refuses(t, 400, rig.InvalidValue, "v.team")
	r.Do(`POST /v1.0/p/add {"v":{"team":[3]}}`, teams)
	r.Do(`GET /v1.0/p/find?v={"team":[3]}`, teams)
	expectSent(t, r, `POST /p/add {"v":{"team":[3]}}`, `GET /p/find?v={"team":[3]}`)
}
