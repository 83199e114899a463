package rules_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// compileApp compiles a controller post with the given keys and one more action, beside any other files.
func compileApp(keys, action string, others ...string) (*rules.Snapshot, string) {
	const sees = `"RESPONSE": {"permitAll": ["*"]}`
	files := []iostate.File{{Path: "post.json", Data: []byte(`{"NAME": "post", ` + keys + ` "VERSION": {"1": {"URI": {
		"show": {"METHOD": "GET", "WHERE": {"permitAll": {"open": true}}, ` + sees + `}, "any": {"METHOD": "GET", ` + sees + `},
		"me": {"METHOD": "GET", "UPSTREAM": "/me", "INTERNAL": true, "WHERE": {"permitAll": true}, "BIND": {"permitAll": {"team": "teams"}}},
		"add": {"METHOD": "POST", "WHERE": {"permitAll": true}, "LOOKUP": "request"}, "drop": {"METHOD": "DELETE", "LOOKUP": "show"},
		"do": {"METHOD": "GET", ` + action + sees + `}}}}}`)}}
	for i, text := range others {
		files = append(files, iostate.File{Path: fmt.Sprint(i, ".json"), Data: []byte(text)})
	}
	snapshot, found := rules.Compile(rules.Sources{Shared: files}, rules.Settings{Apps: []string{"1"}})
	return snapshot, fmt.Sprint([]iostate.Diagnostic(found))
}

func TestRelationshipsAreCheckedAtLoadTime(t *testing.T) {
	allowedBy := func(name string) string { return `"WHERE": {"permitAll": {"a": {"ALLOWED_BY": "` + name + `"}}},` }
	claim := func(name, keys string) string { return `"CLAIMS": {"` + name + `": {"VALUE": "id", ` + keys + `}},` }
	for _, c := range []struct{ keys, action, other, want string }{
		{action: allowedBy("POST/show"), want: "[]"},
		{action: allowedBy("shw"), want: `post.json:5:71: error: ALLOWED_BY names the action "shw", which version 1 of post lacks; did you mean "show"`},
		{action: allowedBy("psot/show"), want: `error: ALLOWED_BY "psot/show" names no controller`},
		{action: allowedBy("add"), want: "error: ALLOWED_BY \"post/add\" names a write"},
		{action: allowedBy("drop"), want: "error: ALLOWED_BY \"post/drop\" names a write"},
		{action: allowedBy("any"), want: "warning: ALLOWED_BY \"post/any\" names an action with no WHERE"},
		{action: allowedBy("me"), want: "warning: ALLOWED_BY \"post/me\" sends the field's value as id"},
		{action: allowedBy("do") + `"UPSTREAM": "/orgs/{org}/posts/{id}", "REQUEST": {"permitAll": ["org", "id"]},`, want: "gives that action no org"},
		{action: allowedBy("do") + `"REQUIRED": ["lang"], "REQUEST": {"permitAll": ["lang", "id"]},`, want: "gives that action no lang"},
		{action: allowedBy("do") + `"LOOKUP": {"CALL": "show", "REQUEST": {"id": "p"}}, "REQUEST": {"permitAll": ["p", "id"]},`, want: "gives that action no p"},
		{action: allowedBy("do") + `"UPSTREAM": "/{org}/{id}", "BIND": {"permitAll": {"org": "org"}}, "REQUEST": {"permitAll": ["*"]},`, want: "[]"},
		{other: `{"SHAPES": {"S": {"permitAll": [{"field": "a", "keep": {"id": {"ALLOWED_BY": "show"}}}]}}}`, want: "needs its controller"},
		{action: `"LOOKUP": "post/drop", "WHERE": {"permitAll": true},`, want: "is not a read"},
		{action: `"LOOKUP": "user/show", "WHERE": {"permitAll": true},`, want: "names no controller"},
		{keys: claim("sub", `"CALL": "show"`), want: "cannot come from the backend"},
		{keys: claim("a", `"CALL": "drop"`), want: "is not a read"},
		{keys: claim("a", `"CALL": "show", "CACHE": "61m"`), want: "from 0s to 1h"},
		{keys: claim("a", `"CALL": "show", "REQUEST": {"id": "ownerId"}`), want: "has no record to take a field from"},
		{keys: claim("a", `"CALL": "show"`), other: `{"CLAIMS": {"a": {"CALL": "post/show", "VALUE": "id"}}}`, want: "is already defined at post.json"},
		{keys: claim("teams", `"CALL": "me"`), want: "needs its own value"},
		{
			keys:  claim("a", `"CALL": "show", "REQUEST": {"id": {"claim": "b"}}`),
			other: `{"CLAIMS": {"b": {"CALL": "post/show", "VALUE": "id", "WHERE": {"x": {"claim": "a"}}}}}`, want: "needs its own value",
		},
	} {
		var others []string
		if c.other != "" {
			others = append(others, c.other)
		}
		if _, got := compileApp(c.keys, c.action, others...); !strings.Contains(got, c.want) {
			t.Errorf("%s%s%s:\n got %s\nwant %s", c.keys, c.action, c.other, got, c.want)
		}
	}
}

func TestAParentOfTheSameControllerIsInTheSameVersion(t *testing.T) {
	const version = `{"URI": {"show": {"METHOD": "GET", "WHERE": {"permitAll": {"a": {"ALLOWED_BY": "show"}, "b": {"ALLOWED_BY": "post/show"}}}}}}`
	snapshot, _ := compileApp("", "", `{"VERSION": {"1": `+version+`, "2": `+version+`}, "NAME": "folder"}`)
	app := snapshot.App("1")
	for _, v := range app.Controller("folder").Versions() {
		parents := v.Action("show").Rule.Where[0].Where.Parents()
		if app.Relationships.Parent(parents[0]) != v.Action("show") || app.Relationships.Parent(parents[1]) != app.Controller("post").Stable.Action("show") {
			t.Errorf("version %d has the parents %v", v.Number, parents)
		}
	}
}
