package condition

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
)

func TestInWords(t *testing.T) {
	for _, test := range []struct{ name, condition, object, want string }{
		{"always", `true`, "", "always"},
		{"a literal", `{"status": "open"}`, "", `status is "open"`},
		{"EQ", `{"n": {"EQ": 7}}`, "", "n is 7"},
		{"NE", `{"private": {"NE": true}}`, "", "private is not true"},
		{"NE with a list", `{"n": {"NE": [1, 2]}}`, "", "n is none of 1, 2"},
		{"GT", `{"n": {"GT": 1}}`, "", "n is greater than 1"},
		{"GE", `{"n": {"GE": 1}}`, "", "n is at least 1"},
		{"LT", `{"n": {"LT": 1}}`, "", "n is less than 1"},
		{"LE", `{"n": {"LE": {"claim": "level"}}}`, "", "n is at most the caller's level"},
		{"IN", `{"status": {"IN": ["draft", "pending"]}}`, "", `status is one of "draft", "pending"`},
		{"IN with a long list", `{"n": {"IN": [` + strings.Repeat("1,", 22) + `1]}}`, "", "n is one of " + strings.Repeat("1, ", 19) + "1 and 3 more"},
		{"IN with a claim", `{"team": {"IN": {"claim": "groups"}}}`, "", "team is one of the caller's groups"},
		{"a claim", `{"username": {"claim": "sub"}}`, "", "username is the caller's sub"},
		{"a fetched claim", `{"team": {"claim": "teams"}}`, "", "team is one of the caller's teams"},
		{"NE with a fetched claim", `{"team": {"NE": {"claim": "teams"}}}`, "", "team is none of the caller's teams"},
		{"the request", `{"attachments.id": {"request": "file"}}`, "", "attachments.id is the request's file"},
		{"EXISTS", `{"a": {"EXISTS": true}, "b": {"EXISTS": false}}`, "", "a has a value and b is absent or null"},
		{"ALLOWED_BY", `{"post": {"ALLOWED_BY": "post/show"}}`, "", "post is a record that post/show allows the caller"},
		{
			"ALLOWED_BY with a request", `{"repo": {"ALLOWED_BY": {"CALL": "repo/get", "REQUEST": {"name": "repo.name", "user": {"claim": "sub"}, "all": {"value": 1}}, "CACHE": "30s"}}}`, "",
			"repo is a record that repo/get allows the caller (called with all set to 1, name from repo.name, user from the caller's sub) (remembered for 30s)",
		},
		{"alternatives", `[{"a": 1, "b": 2}, {"public": true}]`, "", "(a is 1 and b is 2) or public is true"},
		{"AND", `{"AND": [{"tags.key": "a"}, {"tags.key": "b"}]}`, "", `tags.key is "a" and also tags.key is "b"`},
		{"an inner object", `{"login": {"claim": "sub"}}`, "owner", "owner.login is the caller's sub"},
		{"a name with a space", `{"a or b": 1}`, "", `"a or b" is 1`},
	} {
		t.Run(test.name, func(t *testing.T) {
			c, faults := ParseForCall([]byte(test.condition))
			if faults != nil {
				t.Fatal(faults)
			}
			c.MarkFetched(func(claim string) bool { return claim == "teams" })
			object, _ := filter.ParsePath(test.object)
			if got := c.InWords(object); got != test.want {
				t.Errorf("got  %s\nwant %s", got, test.want)
			}
		})
	}
}
