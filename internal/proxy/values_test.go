package proxy_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func startValues(t *testing.T, config string) *rig.Rig {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole + config, Rules: []string{postRules, rig.Controller("p",
		`"SHAPES": {"Line": {"permitAll": ["n", {"field": "lines", "shape": "Line", "keep": {"n": {"LT": 5}}}]}},`, `
		"save": {"METHOD": ["POST", "PATCH", "GET"], "BATCH": ["permitAll"], "UPLOAD": "1MiB", "REQUEST": {
			"permitAll": ["title", "kind", "items.n", {"shape": "Line"},
				{"field": "status", "where": {"status": {"IN": ["draft", "pending"]}}},
				{"field": "items.status", "where": {"items.status": "draft"}},
				{"field": "tags", "where": [{"tags": "a"}, {"tags": "b"}]},
				{"field": "price", "where": {"kind": "custom"}},
				{"field": "owner", "where": {"owner.id": {"claim": "sub"}}},
				{"field": "post", "where": [`+throughPost+`, {"post": {"EXISTS": false}}]},
				{"field": "links", "keep": `+throughPost+`},
				{"field": "meta", "where": {"meta.role": {"EXISTS": false}}},
				{"field": "custom", "keep": {"id": 1}}],
			"ROLE_EDITOR": ["status", {"field": "custom", "keep": {"id": 2}}]}}`)}})
	r.Serves(posts())
	return r
}

func TestAFieldIsGrantedOnlyForSomeValues(t *testing.T) {
	const patch = "Content-Type: application/json-patch+json"
	for _, c := range []struct{ line, header, refused string }{
		{line: `POST {"status":"draft","title":"a"}`},
		{line: `POST {"title":"a"}`},
		{line: `POST {"status":"publish"}`, refused: "status"},
		{line: `POST {"status":null}`, refused: "status"},
		{line: `POST {"status":{"a":"draft"}}`, refused: "status"},
		{line: `POST {"status":["draft","publish"]}`, refused: "status"},
		{line: `POST [{"status":"draft"},{"title":"a"},{"status":"publish"}]`, refused: "status"},
		{line: `POST?status=publish {"title":"a"}`, refused: "status"},
		{line: `GET?status=pending`},
		{line: `GET?status=draft&status=publish`, refused: "status"},
		{line: `GET?status[]=publish`, refused: "status"},
		{line: `GET?status[a]=draft`, refused: "status.a"},
		{line: `POST status=draft`, header: rig.Form},
		{line: `POST status=publish`, header: rig.Form, refused: "status"},
		{line: `POST ` + rig.Parts(`name="title"; filename="a"`, strings.Repeat("x", 200_000), `name="status"`, "publish"), header: rig.Multipart, refused: "status"},
		{line: `POST ` + rig.Parts(`name="status"; filename="a"`, "draft"), header: rig.Multipart, refused: "status"},
		{line: `PATCH [{"op":"replace","path":"/status","value":"draft"}]`, header: patch},
		{line: `PATCH [{"op":"replace","path":"/status","value":"draft"},{"op":"add","path":"/status","value":"publish"}]`, header: patch, refused: "status"},
		{line: `PATCH [{"op":"remove","path":"/status"}]`, header: patch, refused: "status"},
		{line: `PATCH [{"op":"add","path":"/items/0","value":{"status":"publish"}}]`, header: patch, refused: "items.status"},

		{line: `POST {"items":[{"status":"draft"},{"n":1}]}`},
		{line: `POST {"items":[{"status":"draft"},{"status":"publish"}]}`, refused: "items.status"},
		{line: `POST {"tags":["a","b"]}`},
		{line: `POST {"tags":[]}`},
		{line: `POST {"tags":["a","c"]}`, refused: "tags"},

		{line: `POST {"price":1,"kind":"custom"}`},
		{line: `POST price=1&kind=custom`, header: rig.Form},
		{line: `POST [{"kind":"custom"},{"price":1}]`, refused: "price"},
		{line: `POST price=1&kind=custom&kind=plain`, header: rig.Form, refused: "price"},
		{line: `POST {"owner":{"id":"u","name":"x"}}`},
		{line: `POST {"owner":{"id":"v"}}`, refused: "owner"},
		{line: `POST owner[id]=u&owner[i_d]=v`, header: rig.Form, refused: "owner.id"},

		{line: `POST {"post":1}`},
		{line: `POST {"post":null}`},
		{line: `POST {"post":2}`, refused: "post"},
		{line: `POST {"post":[1,2]}`, refused: "post"},
		{line: `POST {"post":[]}`, refused: "post"},
		{line: `POST {"post":[null]}`, refused: "post"},
		{line: `PATCH [{"op":"remove","path":"/post"}]`, header: patch},

		{line: `POST {"custom":[{"id":1,"value":"a"}]}`},
		{line: `POST {"custom":[{"id":1},{"id":2}]}`, refused: "custom"},
		{line: `POST {"custom":{"id":[1,2]}}`, refused: "custom"},
		{line: `POST {"custom":[{"id":1,"i_d":2}]}`, refused: "custom"},
		{line: `POST {"custom":{"0":{"id":2}}}`, refused: "custom"},
		{line: `POST {"custom":{"id":1,"0":{"id":2}}}`, refused: "custom"},
		{line: `POST {"links":[{"post":1,"postage_id":2}]}`},
		{line: `POST {"links":[{"post":1,"post_id":2}]}`, refused: "links"},
		{line: `POST links[0][post]=1&links[0][postId]=2`, header: rig.Form, refused: "links"},
		{line: `POST {"meta":{"a":{"role":1},"0":1}}`},
		{line: `POST {"meta":{"0":{"role":"admin"}}}`, refused: "meta"},
		{line: `POST {"custom":[2]}`, refused: "custom"},
		{line: `POST custom[0][id]=1&custom[0][value]=a`, header: rig.Form},
		{line: `POST custom[0][id]=1&custom[1][id]=2`, header: rig.Form, refused: "custom"},
		{line: `POST custom[][id]=1&custom[][value]=a`, header: rig.Form, refused: "custom.id"},
		{line: `PATCH [{"op":"add","path":"/custom/-","value":{"id":1}}]`, header: patch},
		{line: `PATCH [{"op":"replace","path":"/custom/0/value","value":"a"}]`, header: patch, refused: "custom.value"},
		{line: `PATCH [{"op":"remove","path":"/custom/0"}]`, header: patch, refused: "custom"},
		{line: `POST {"lines":[{"n":1,"lines":[{"n":2}]}]}`},
		{line: `POST {"lines":[{"n":1,"lines":[{"n":7}]}]}`, refused: "lines.lines"},
	} {
		t.Run(rig.Clip(c.line)[:min(len(c.line), 80)], func(t *testing.T) {
			r := startValues(t, "")
			head, body, _ := strings.Cut(c.line, " ")
			method, query, _ := strings.Cut(head, "?")
			headers := []string{rig.User}
			if c.header != "" {
				headers = append(headers, c.header)
			}
			got := r.Do(method+" /v1.0/p/save?"+query+" "+body, headers...)
			arrived := strings.Contains(strings.Join(collectLines(r.Take()), "\n"), "/p/save")
			if rig.Equal(t, arrived, c.refused == ""); c.refused != "" {
				got.Refuses(t, 400, rig.NotAllowed, c.refused).Mentions(t, "value")
			}
		})
	}
}

func collectLines(calls []rig.Seen) (lines []string) {
	for _, call := range calls {
		lines = append(lines, call.Line())
	}
	return lines
}

func TestRolesAddUpTheValuesThatTheyMaySend(t *testing.T) {
	r := startValues(t, `apps: {"1.0": {upstream: "BACKEND", unknownFields: strip}}`)
	editor := rig.Token("u", "ROLE_USER", "ROLE_EDITOR")
	rig.Equal(t, r.Do(`POST /v1.0/p/save {"status":"publish","custom":[{"id":1},{"id":2}]}`, editor).Status, 204)
	r.Take()
	r.Do(`POST /v1.0/p/save {"custom":[{"id":3}]}`, editor).Refuses(t, 400, rig.NotAllowed, "custom")
	r.Do(`POST /v1.0/p/save {"status":"publish","other":1}`, rig.User).Refuses(t, 400, rig.NotAllowed, "status")
	r.Do(`POST /b1.0/p/save {"batch":[{"post":1},{"post":2}]}`, rig.User).Refuses(t, 400, rig.NotAllowed, "post")
	r.Got("GET /post/show/1", "GET /post/show/2")
}

func TestAValueCountsOnlyOnTheRecordsOfTheRoleThatMaySendIt(t *testing.T) {
	lists := `"WHERE": {"ROLE_USER": true, "ROLE_MANAGER": {"dept": 1}}, "RESPONSE": {"permitAll": ["id"]},
		"REQUEST": {"ROLE_USER": ["id", {"field": "state", "where": {"state": "active"}}], "ROLE_MANAGER": ["state"]}`
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: []string{rig.Controller("p", "", `
		"show": {"METHOD": "GET", `+lists+`}, "edit": {"METHOD": "PATCH", "LOOKUP": "show", `+lists+`}`)}})
	r.Serves(map[string]string{"/p/show": "X-Total-Count: 2\n" + `[{"id":1,"dept":1},{"id":2,"dept":2}]`, "/p/show/1": `{"dept":1}`, "/p/show/2": `{"dept":2}`})
	manager := rig.Token("u", "ROLE_USER", "ROLE_MANAGER")
	r.Do("GET /v1.0/p?state=active", manager).Is(t, 200, `[{"id":1},{"id":2}]`)
	r.Do("GET /v1.0/p?state=sacked", manager).Is(t, 200, `[{"id":1}]`).Has(t, "X-Total-Count")
	rig.Equal(t, r.Do(`PATCH /v1.0/p/edit/1 {"state":"sacked"}`, manager).Status, 200)
	r.Do(`PATCH /v1.0/p/edit/2 {"state":"sacked"}`, manager).Refuses(t, 400, rig.NotAllowed, "state")
}

func TestAuditModeReportsAValueAndLetsItPass(t *testing.T) {
	r := startValues(t, rig.AdminOn+"enforce: {mode: audit}\n")
	r.Do(`POST /v1.0/p/save {"status":"publish"}`, rig.User).Is(t, 200, `{"status":"publish"}`)
	r.Do(`POST /v1.0/p/save {"post":2}`, rig.User).Is(t, 200, `{"post":2}`)
	r.Admin("GET /-/audit").Mentions(t, `"field":"status"`).Mentions(t, `"field":"post"`)
}

func TestKeepLeavesNoTraceOfAnElement(t *testing.T) {
	const shapes = `"SHAPES": {"Note": {"permitAll": ["id", {"field": "text", "where": {"open": true}}, {"field": "notes", "shape": "Note", "keep": {"private": false}}]}},`
	for _, c := range []struct{ name, keys, fields, reply, want string }{
		{
			"whole elements", "", `{"field": "a", "keep": {"ok": true}}`,
			`{"a":[{"ok":false},{"ok":true,"x":1},{},null,1,[{"ok":true},{"ok":0}]]}`, `{"a":[{"ok":true,"x":1},[{"ok":true}]]}`,
		},
		{"one object", "", `"id", {"field": "a", "keep": {"ok": true}}`, `[{"id":1,"a":{"ok":false}},{"id":1,"a":null},{"a":{"ok":true}}]`, `[{"id":1},{"id":1},{"a":{"ok":true}}]`},
		{
			"a shape that holds itself", "", `{"shape": "Note"}`,
			`{"notes":[{"id":1,"private":true},{"id":2,"private":false,"open":true,"text":"t","notes":[{"id":3,"private":true},{"id":4,"private":false,"text":"s"}]}]}`,
			`{"notes":[{"id":2,"text":"t","notes":[{"id":4}]}]}`,
		},
		{
			"several entries", "", `{"field": "a", "shape": "Note", "keep": {"k": {"GE": 1}}}, {"field": "a", "keep": {"k": 2}}, "-a.pin"`,
			`{"a":[{"id":0,"k":0},{"id":1,"k":1},{"id":2,"k":2,"pin":1}]}`, `{"a":[{"id":1},{"id":2,"k":2}]}`,
		},
		{"beside a wildcard", "", `"*", "-a", {"field": "a", "keep": {"ok": true}}`, `{"b":1,"a":[{"ok":false}]}`, `{"b":1,"a":[]}`},
		{
			"at the records", `"RECORDS": "a", "WHERE": {"permitAll": {"k": 1}},`, `{"field": "a", "keep": {"ok": true}}`,
			`{"a":[{"k":1},{"k":1,"ok":true},{"k":2,"ok":true},{"k":1}]}`, `{"a":[{"k":1,"ok":true}]}`,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", shapes, `"show": {"METHOD": "GET", `+c.keys+` "RESPONSE": {"permitAll": [`+c.fields+`]}}`)}})
			for _, padding := range []int{0, 500} { // a long reply takes the filter's vector path
				r.Replies(200, c.reply+strings.Repeat(" ", padding))
				r.Do("GET /v1.0/p", rig.User).Is(t, 200, c.want)
			}
		})
	}
}
