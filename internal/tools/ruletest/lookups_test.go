package ruletest_test

import (
	"os"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const commentRules = `{"NAME": "c", "CLAIMS": {"blogs": {"CALL": "blogs", "REQUEST": {"user": {"claim": "sub"}, "all": {"value": 1}}, "VALUE": "id"}},
	"VERSION": {"1": {"URI": {
	"blogs": {"METHOD": "GET", "INTERNAL": true, "UPSTREAM": "/blogs"},
	"post": {"METHOD": "GET", "UPSTREAM": "/posts/{id}", "WHERE": {"ROLE_USER": {"blog": {"claim": "blogs"}}}},
	"edit": {"METHOD": "PUT", "INTERNAL": true, "LOOKUP": "post", "WHERE": {"ROLE_USER": {"owner": {"claim": "sub"}}}},
	"list": {"METHOD": "GET", "WHERE": {"ROLE_USER": {"post": {"ALLOWED_BY": "post"}}, "ROLE_ADMIN": true}, "RESPONSE": {"permitAll": ["post"]}},
	"show": {"METHOD": "GET", "INTERNAL": true},
	"drop": {"METHOD": "DELETE", "LOOKUP": "show", "WHERE": {"ROLE_USER": {"post": {"ALLOWED_BY": "edit"}}}, "REQUEST": {"permitAll": ["id"]}}}}}}`

const (
	listComments = "as: {sub: u, roles: ROLE_USER}, call: GET /v1.0/c/list, backend: [{post: 3, pin: 1}, {post: 1, pin: 1}, {post: 2}], "
	inBlogs      = "answers: {c/post: {body: {blog: 5}}, GET /posts/2: {body: {blog: 6}}, GET /posts/3: {status: 404}, c/blogs: {body: [{id: 5}]}}, "
	dropComment  = "as: {sub: u, roles: ROLE_USER}, call: DELETE /v1.0/c/drop/9, answers: {GET /c/show/9: {body: {post: 1}}, c/post: {body: {owner: u}}}, "
)

func runCommentCase(t *testing.T, keys string) (passed bool, report string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"iogate.yaml": `{rules: {dir: .}, apps: {"1.0": {}}}`, "c.json": commentRules, "t.yaml": "- {" + keys + "}"} {
		rig.Must(t, os.WriteFile(name, []byte(text), 0o600))
	}
	var out strings.Builder
	passed, err := gateway.Test(gateway.Options{ConfigFile: "iogate.yaml"}, &out, "t.yaml")
	if err != nil {
		return false, err.Error()
	}
	return passed, strings.ReplaceAll(out.String(), "      t.yaml:1: ", "")
}

func TestACaseAnswersAndChecksEachLookup(t *testing.T) {
	const onePost = "answers: {c/post: {body: {blog: 5}}"
	for _, c := range []struct {
		name, keys string
		passes     bool
		report     string
	}{
		{"a request wins over its action", listComments + inBlogs + "expect: {body: [{post: 1}], hides: pin, sent: {path: /c/list}}", true, ""},
		{"by request", listComments + inBlogs + "expect: {lookups: [GET /posts/3, GET /posts/1, get /posts/2, 'GET /blogs?user=u&all=1']}", true, ""},
		{"by action and by path", listComments + inBlogs + "expect: {lookups: [c/post, GET /blogs]}", true, ""},
		{"none", "as: {roles: ROLE_ADMIN}, call: GET /v1.0/c/list, expect: {lookups: []}", true, ""},
		{"a LOOKUP", dropComment + "expect: {status: 204, lookups: [GET /c/show/9, GET /posts/1]}", true, ""},
		{"a query in any order", listComments + onePost + ", 'GET /blogs?user=u&all=1': {body: []}}, expect: {body: []}", true, ""},
		{"an unused answer", listComments + onePost + ", c/blogs: {body: []}, GET /post/1: {}}, expect: {body: []}", true,
			"note: answers: the backend never got GET /post/1; it got GET /blogs?"},

		{"unanswered parents", listComments + "expect: {body: []}", false, "answers: nothing answers GET /posts/1 (c/post), which ALLOWED_BY needs\n" +
			"answers: nothing answers GET /posts/2 (c/post), which ALLOWED_BY needs\nanswers: nothing answers GET /posts/3 (c/post), which ALLOWED_BY needs\n\n"},
		{"an unanswered claim", listComments + onePost + "}, expect: {body: []}", false, "(c/blogs), which the claim blogs needs"},
		{"unexpected lookups", listComments + inBlogs + "expect: {lookups: [c/blogs, GET /posts/2]}", false,
			"lookups: GET /posts/1 (c/post) is unexpected\nlookups: GET /posts/3 (c/post) is unexpected\n"},
		{"a missing lookup", dropComment + "expect: {lookups: [c/show, c/post, c/blogs]}", false, "lookups: expected c/blogs, got GET /c/show/9, GET /posts/1\n"},
		{"a parent is not sent", listComments + inBlogs + "expect: {sent: {path: /posts/1}}", false, "sent: path: expected /posts/1, got /c/list"},
		{"two answers", listComments + "answers: {GET /a: {}, get /a: {}}, expect: {status: 200}", false, "get /a already has an answer"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if passed, report := runCommentCase(t, c.keys); passed != c.passes || !strings.Contains(report, c.report) {
				t.Errorf("got %v\n%s\nwant %v with %q", passed, report, c.passes, c.report)
			}
		})
	}
}

func TestAnInternalActionIsCoveredWhenTheRulesUseIt(t *testing.T) {
	_, report := runCommentCase(t, dropComment+"expect: {status: 204}")
	rig.Equal(t, report, "1 passed, 0 failed\nActions that no case covers (3 of 6):\n  c/list\n  c/post\n  c/blogs, internal\n")
}
