package gateway_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// chainRules has comments on posts in blogs. Each entry that a test names stands on a line of its own.
var chainRules = []string{
	rig.Controller("blog", `
		"CLAIMS": {"blogs": {"CALL": "memberships", "REQUEST": {"id": {"claim": "sub"}}, "VALUE": "blog"}},`, `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "WHERE": {"permitAll": {"id": {"claim": "blogs"}}}},
		"memberships": {"METHOD": "GET", "INTERNAL": true}`),
	rig.Controller("post", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]},
		"ROLES": {"DEFAULT": ["READER"]},
		"WHERE": {"READER": {"blog": {"ALLOWED_BY": "blog/show"}}}},
		"edit": {"METHOD": "PUT", "LOOKUP": "show", "BIND": {"permitAll": {"org": "org"}},
		"WHERE": {"permitAll": `+rig.Own+`}},
		"file": {"METHOD": "GET", "LOOKUP": "show", "WHERE": {"permitAll": {"files": {"request": "file"}}}, "REQUEST": {"permitAll": ["id", "file"]}}`),
	rig.Controller("comment", "", `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "WHERE": {"permitAll": {"post": {"ALLOWED_BY": "post/show"}}}},
		"add": {"METHOD": "POST", "LOOKUP": "request", "WHERE": {"permitAll": {"post": {"ALLOWED_BY": "post/edit"}}}, "REQUEST": {"permitAll": ["post"]}},
		"move": {"METHOD": "PUT", "LOOKUP": "show", "WHERE": {"permitAll": {"post": {"ALLOWED_BY": "post/show"}}}, "REQUEST": {"permitAll": ["id", "post"]}},
		"flag": {"METHOD": "POST", "REQUEST": {"permitAll": ["id",
			{"field": "state", "where": {"state": "draft"}},
			{"field": "tags", "keep": {"open": true}}]}}`),
	rig.Controller("folder", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "WHERE": {"permitAll": [{"up": {"ALLOWED_BY": "show"}}, `+rig.Own+`]}}`),
}

// explainChain explains a line such as "GET /v1.0/post/1 BODY". Each of answers is a call, " -> ", and a body or a status.
func explainChain(t *testing.T, r *rig.Rig, role, line, record string, answers ...string) gateway.Explanation {
	t.Helper()
	words := append(strings.Fields(line), "")
	q := gateway.Question{
		Method: words[0], URL: words[1], Body: []byte(words[2]), Roles: []string{role},
		Claims: map[string]configs.JSON{"sub": `"u"`}, Answers: map[string]gateway.Answer{},
	}
	if record != "" {
		q.Record = []byte(record)
	}
	if role == "EDITOR" {
		q.Claims["org"] = "5"
	}
	for _, text := range answers {
		call, body, _ := strings.Cut(text, " -> ")
		var answer gateway.Answer
		if json.Unmarshal([]byte(body), &answer.Status) != nil {
			answer.Body = []byte(body)
		}
		q.Answers[call] = answer
	}
	e, err := gateway.Explain(gateway.Options{ConfigFile: r.Path("iogate.yaml")}, q)
	rig.Must(t, err)
	return e
}

func resultText(holds *bool) string {
	if holds == nil {
		return "open"
	}
	return fmt.Sprint(*holds)
}

func entriesText(key string, entries []gateway.Reach) (text string) {
	for _, entry := range entries {
		text += fmt.Sprintf(" %s:%d=%s%s", key, entry.At.Line, resultText(entry.Holds), strings.Join(entry.Lacking, ""))
	}
	return text
}

func parentsText(checks []gateway.ParentCheck) (text string) {
	for _, c := range checks {
		text += fmt.Sprintf(" {%s%s=%s %v%s", c.Action, c.Keys, resultText(c.Allowed), c.Upstream, c.Why)
		text += entriesText("ROLES", c.Roles) + entriesText("BIND", c.Bind) + entriesText("WHERE", c.Where) + parentsText(c.Parents) + "}"
	}
	return text
}

func TestExplainShowsTheChainOfRules(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: chainRules})
	const (
		show         = "GET /v1.0/comment/show/1"
		throughPost7 = " {post/show[7]=%[1]v [GET /post/show/7] ROLES:2=true WHERE:3=%[1]v {blog/show[3]=%[1]v [GET /blog/show/3] WHERE:3=%[1]v}}"
		blogs        = " blogs:2 GET /blog/memberships/u "
	)
	inBlog3 := func(more ...string) []string { return append(more, `post/show -> {"blog":3}`, `blog/show -> {"id":3}`) }
	for _, c := range []struct {
		name, role, line, record string
		answers                  []string
		want                     string
	}{
		{"member", "READER", show, `{"post":7}`, inBlog3(`blog/memberships -> [{"blog":3},{"blog":4}]`),
			"0 WHERE:2=true" + fmt.Sprintf(throughPost7, true) + blogs + "2"},
		{"no member", "READER", show, `{"post":7}`, inBlog3(`GET /blog/memberships/u -> []`),
			"404 WHERE:2=false" + fmt.Sprintf(throughPost7, false) + blogs + "0"},
		{"mock data", "READER", show, "", nil,
			"0 WHERE:2=true {post/show[1]=true [GET /post/show/1] ROLES:2=true WHERE:3=true {blog/show[1]=true [GET /blog/show/1] WHERE:3=true}}" + blogs + "1[1]"},
		{"mock record under a given claim", "READER", "GET /v1.0/blog/show/1", "", []string{`blog/memberships -> [{"blog":9}]`}, "0 WHERE:3=true" + blogs + "1"},
		{"failed claim", "READER", "GET /v1.0/blog/show/1", "", []string{`blog/memberships -> 500`}, "503 WHERE:3=open" + blogs + "0 failed"},
		{"no role", "OTHER", show, "", nil, "404 WHERE:2=false {post/show[1]=false []the caller's roles may not call it ROLES:2=false}"},
		{"absent parent", "READER", show, `{"post":7}`, inBlog3("GET /post/show/7 -> 404"),
			"404 WHERE:2=false {post/show[7]=false [GET /post/show/7]the backend has no such record ROLES:2=true WHERE:3=open} unused [blog/show post/show]"},
		{"failed parent", "READER", show, `{"post":7}`, []string{"post/show -> 500"}, "502 WHERE:2=open {post/show[7]=open [GET /post/show/7] ROLES:2=true WHERE:3=open}"},
		{"a write as the parent", "EDITOR", `POST /v1.0/comment/add {"post":7}`, "", []string{`post/show -> {"ownerId":"v"}`},
			"403 WHERE:3=false {post/edit[7]=false [GET /post/show/7] BIND:4=true WHERE:5=false}"},
		{"the parent's BIND", "READER", `POST /v1.0/comment/add {"post":7}`, "", nil, "403 WHERE:3=false {post/edit[7]=false []org is bound to your claim org, " +
			"which your credentials lack, or have no fitting value for BIND:4=falseorg WHERE:5=open}"},
		{"after a write", "READER", `PUT /v1.0/comment/move/1 {"post":8}`, `{"post":7}`, inBlog3(`blog/memberships -> [{"blog":3}]`, "GET /post/show/8 -> 403"),
			"403 WHERE:4=false" + fmt.Sprintf(throughPost7, true) + " {post/show[8]=false [GET /post/show/8]the backend has no such record ROLES:2=true WHERE:3=open}" + blogs + "1"},
		{"cycle", "READER", "GET /v1.0/folder/show/1", `{"up":2}`, []string{`folder/show -> {"up":2}`},
			"404 WHERE:1=false {folder/show[2]=false [GET /folder/show/2]its parents form a cycle WHERE:1=open {folder/show[2]=false []}}"},
		{"request", "READER", "GET /v1.0/post/file/1?file=4", `{"files":[3,4]}`, nil, "0 WHERE:6=true"},
		{"another request", "READER", "GET /v1.0/post/file/1?file=5", `{"files":[3,4]}`, nil, "404 WHERE:6=false"},
	} {
		t.Run(c.name, func(t *testing.T) {
			e := explainChain(t, r, c.role, c.line, c.record, c.answers...)
			got := fmt.Sprint(e.Status) + entriesText("WHERE", e.Where) + parentsText(e.Parents)
			for _, claim := range e.FetchedClaims {
				if got += fmt.Sprintf(" %s:%d %s %d%s", claim.Name, claim.At.Line, claim.Upstream, claim.Values, claim.MockValue); claim.Failed {
					got += " failed"
				}
			}
			if e.UnusedAnswers != nil {
				got += fmt.Sprint(" unused ", e.UnusedAnswers)
			}
			rig.Equal(t, got, c.want)
		})
	}
}

func TestAnExplanationIsBoundedAndHasOnlyTheKeysOfRecords(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: chainRules})
	keys := `"` + strings.Repeat("k", 1000) + `"`
	for i := range 150 {
		keys += fmt.Sprint(",", i)
	}
	e := explainChain(t, r, "READER", "GET /v1.0/folder/show/1", `{"up":[`+keys+`]}`, `folder/show -> {"ownerId":"planted"}`)
	text, err := json.Marshal(e)
	rig.Must(t, err)
	rig.Equal(t, fmt.Sprint(e.Status, len(e.Parents), e.MoreParents), "404 100 true")
	if strings.Contains(string(text), "planted") || strings.Contains(string(text), strings.Repeat("k", 300)) {
		t.Errorf("the explanation has a record's value, or a whole long key: %s", text)
	}
}

func TestExplainNamesTheEntryThatRefusesAValue(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: chainRules})
	for body, want := range map[string]string{
		`{"state":"draft","tags":[{"open":true}]}`: "0 line 5",
		`{"state":"live"}`:                         "400 line 6 REQUEST:6=false",
		`{"tags":[{"open":true},{"open":false}]}`:  "400 line 7 REQUEST:7=false",
		`{"pin":1}`: "400 line 5",
	} {
		e := explainChain(t, r, "READER", "POST /v1.0/comment/flag "+body, "")
		rig.Equal(t, fmt.Sprint(e.Status, " line ", e.At.Line, entriesText("REQUEST", e.RefusedValue)), want)
		rig.Equal(t, e.Request[1].Where+", "+e.Request[2].Keep, `state = "draft", open = true`)
	}
}

func TestExplainRefusesAnAnswerThatCannotBeGiven(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.EveryRole, Rules: chainRules})
	for want, answers := range map[string]map[string]gateway.Answer{
		`did you mean "post/show"`: {"post/shwo": {}},
		"neither an action":        {"/post/show/1": {}},
		"is not JSON":              {"post/show": {Body: []byte("{")}},
		"from 200 to 599":          {"post/show": {Status: 101}},
	} {
		_, err := gateway.Explain(gateway.Options{ConfigFile: r.Path("iogate.yaml")}, gateway.Question{Method: "GET", URL: "/v1.0/post/1", Answers: answers})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want one with %q", err, want)
		}
	}
}
