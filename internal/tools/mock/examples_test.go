package mock_test

import (
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func startMock(t *testing.T, rules ...string) *rig.Rig {
	return rig.Start(t, rig.Setup{Options: gateway.Options{Mock: true}, Config: "apps: {1.0: {}}", Rules: rules})
}

// through returns the WHERE under which a record is reached through the parent that a field names.
func through(field, call string) string {
	return `"WHERE": {"permitAll": {"` + field + `": {"ALLOWED_BY": ` + call + `}}}`
}

func TestAMockedParentIsInReach(t *testing.T) {
	const key = `"someone@example.com"`
	r := startMock(t,
		rig.Controller("post", `"VALUES": {"id": {"type": "Email"}},`, `
			"show":   {"METHOD": "GET", "INTERNAL": true, "RECORDS": "post", `+rig.OwnOrAdmin+`},
			"edit":   {"METHOD": "PUT", "INTERNAL": true, "LOOKUP": "show", "WHERE": {"permitAll": {"editor": {"claim": "sub"}}}},
			"secret": {"METHOD": "GET", "ROLES": {"DEFAULT": ["ROLE_ADMIN"]}, "WHERE": {"permitAll": true}},
			"ask":    {"METHOD": "POST", "READ": true, "INTERNAL": true, "WHERE": {"permitAll": {"result": true}}}`),
		rig.Controller("c", `"VALUES": {"posts": {"type": "List"}},`, `
			"show":   {"METHOD": "GET", `+through("post", `"post/show"`)+`, "RESPONSE": {"permitAll": ["post"]}},
			"list":   {"METHOD": "GET", `+through("posts", `"post/edit"`)+`, "RESPONSE": {"permitAll": ["posts"]}},
			"asked":  {"METHOD": "GET", `+through("a", `{"CALL": "post/ask", "REQUEST": {"input.a": "a", "input.b": "b"}}`)+`, "RESPONSE": {"permitAll": ["b"]}},
			"save":   {"METHOD": "PUT", `+through("post", `"post/edit"`)+`, "LOOKUP": "show", "REQUEST": {"permitAll": ["id", "post"]}},
			"either": {"METHOD": "GET", "RESPONSE": {"permitAll": ["open"]}, "WHERE": {"permitAll": [{"post": {"ALLOWED_BY": "post/secret"}}, {"open": true}]}}`))
	r.Do("GET /v1.0/c/show", rig.User).Is(t, 200, `{"post":`+key+`}`)
	r.Do("GET /v1.0/c/list", rig.User).Is(t, 200, `[{"posts":[`+key+`]}]`)
	r.Do("GET /v1.0/c/asked", rig.User).Is(t, 200, `{"b":1}`)
	r.Do(`PUT /v1.0/c/save/1 {"post":"ann@example.com"}`, rig.User).Is(t, 204, ``)
	r.Do("GET /v1.0/c/either", rig.User).Is(t, 200, `{"open":true}`)
}

func TestMockedRulesThatNameEachOtherComeToAnEnd(t *testing.T) {
	const shows = `"RESPONSE": {"permitAll": ["id"]}`
	r := startMock(t, rig.Controller("f", "", `
		"show":  {"METHOD": "GET", "WHERE": {"permitAll": [{"up": {"ALLOWED_BY": "show"}}, `+rig.Own+`]}, `+shows+`},
		"inner": {"METHOD": "GET", "WHERE": {"permitAll": [{"up": {"ALLOWED_BY": "inner"}}, {"top": {"ALLOWED_BY": "show"}}]}, `+shows+`},
		"loop":  {"METHOD": "GET", `+through("up", `"loop"`)+`, `+shows+`}`))
	r.Do("GET /v1.0/f/show", rig.User).Is(t, 200, `{"id":"id"}`)
	r.Do("GET /v1.0/f/inner", rig.User).Is(t, 200, `{"id":"id"}`)
	r.Do("GET /v1.0/f/loop", rig.User).Refuses(t, 404, "not_found")
}

func TestAMockedClaimMatchesTheMockedRecords(t *testing.T) {
	const shows = `"RESPONSE": {"permitAll": ["project"]}`
	r := startMock(t,
		rig.Controller("user", `"CLAIMS": {
			"projects": {"CALL": "show", "REQUEST": {"id": {"claim": "sub"}}, "RECORDS": "user.memberships", "WHERE": {"roles.name": "Reporter"}, "VALUE": "project.id"},
			"leads": {"CALL": "show", "WHERE": {"id": {"claim": "projects"}}, "VALUE": "id"},
			"tags": {"CALL": "show", "VALUE": ""}},`, `"show": {"METHOD": "GET", "INTERNAL": true}`),
		rig.Controller("issue", `"VALUES": {"project": {"type": "Long", "mockData": 42}},`, `
			"list":   {"METHOD": "GET", "WHERE": {"permitAll": {"project": {"claim": "projects"}}}, `+shows+`},
			"others": {"METHOD": "GET", "WHERE": {"permitAll": {"project": {"NE": {"claim": "projects"}}}}, `+shows+`},
			"led":    {"METHOD": "GET", "WHERE": {"permitAll": {"lead": {"claim": "leads"}, "tag": {"claim": "tags"}}}, "RESPONSE": {"permitAll": ["lead", "tag"]}},
			"add":    {"METHOD": "POST", "BIND": {"permitAll": {"project": "projects"}}, `+shows+`}`))
	r.Do("GET /v1.0/issue/list", rig.User).Is(t, 200, `[{"project":42}]`)
	r.Do("GET /v1.0/issue/others", rig.User).Is(t, 200, `{"project":43}`)
	r.Do("GET /v1.0/issue/led", rig.User).Is(t, 200, `{"lead":42,"tag":1}`)
	r.Do(`POST /v1.0/issue/add {"project":42}`, rig.User).Is(t, 200, `{"project":42}`)
	r.Do(`POST /v1.0/issue/add {"project":7}`, rig.User).Refuses(t, 403, "forbidden", "project")
}

func TestAMockedReplyMeetsKeepAndTheRequest(t *testing.T) {
	r := startMock(t, rig.Controller("i", `"VALUES": {"notes": {"type": "List"}, "links": {"type": "List"}, "files": {"type": "List"}},
		"SHAPES": {"Note": {"permitAll": ["text", {"field": "reply", "shape": "Note", "keep": {"private": false}}]}},`, `
		"show": {"METHOD": "GET", `+rig.OwnOrAdmin+`, "RESPONSE": {"permitAll": [
			{"field": "notes", "shape": "Note", "keep": {"private": false}}, {"field": "links", "keep": {"to": {"ALLOWED_BY": "show"}}}]}},
		"file": {"METHOD": "GET", "WHERE": {"permitAll": {"files.id": {"request": "file"}}}, "REQUEST": {"permitAll": ["file"]},
			"RESPONSE": {"permitAll": ["files.id", {"field": "size", "where": {"main": {"request": "file"}}}]}},
		"download": {"METHOD": "GET", "LOOKUP": "show", "WHERE": {"permitAll": {"files.id": {"request": "file"}}},
			"REQUEST": {"permitAll": ["id", "file"]}, "RESPONSE": {"permitAll": ["name"]}}`))
	r.Do("GET /v1.0/i/show", rig.User).Is(t, 200, `{"links":[{"to":1}],"notes":[{"text":"text"}]}`)
	r.Do("GET /v1.0/i/file?file=a", rig.User).Is(t, 200, `{"files":[{"id":"a"}],"size":"size"}`)
	r.Do("GET /v1.0/i/download/1?file=a", rig.User).Is(t, 200, `{"name":"name"}`)
}
