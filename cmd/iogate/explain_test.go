package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestAnAnswerIsSplitFromItsCall(t *testing.T) {
	for flag, want := range map[string]string{
		`post/show={"a":"b=[1]"}`:   `post/show 0 {"a":"b=[1]"}`,
		`post/show=404`:             `post/show 404 `,
		`GET /a?id=404=[1]`:         `GET /a?id=404 0 [1]`,
		`GET /a?v[]=1&user=200=503`: `GET /a?v[]=1&user=200 503 `,
		`post/show`:                 ``,
		`post/show=gone`:            ``,
	} {
		answers, err := parseAnswers([]string{flag})
		got := ""
		for call, answer := range answers {
			got = fmt.Sprintf("%s %d %s", call, answer.Status, answer.Body)
		}
		if got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q and %v, want %q", flag, got, err, want)
		}
	}
}

func TestExplainPrintsTheKeysForRelationships(t *testing.T) {
	t.Chdir(t.TempDir())
	rig.Must(t, os.WriteFile("p.json", []byte(rig.Showing("p", `"id"`)), 0o600))
	rig.Must(t, os.WriteFile("c.json", []byte(rig.Controller("c", "", `
		"show": {"METHOD": "GET", "LOOKUP": {"CALL": "p/show", "REQUEST": {"id": "post"}}, `+rig.OwnOrAdmin+`, "NOT_FOUND": {"error": "none"},
			"REQUEST": {"permitAll": ["post"]}, "RESPONSE": {"permitAll": [{"field": "notes", "keep": {"private": false}}]}},
		"add": {"METHOD": "POST", "LOOKUP": "request", "WHERE": {"permitAll": true}, "SETS": {"note": ""},
			"REQUEST": {"permitAll": [{"field": "note.state", "where": {"note.state": "draft"}}]}},
		"tree": {"METHOD": "GET", "ROLES": {"DEFAULT": ["ROLE_USER"]}, "WHERE": {"permitAll": {"up": {"ALLOWED_BY": "tree"}}}}`)), 0o600))
	for line, wanted := range map[string][]string{
		"GET /v1.0/c/show?post=3 --answer=c/add=500": {
			"Lookup p/show(id: post), as GET /p/show/3, judged before the read is sent", `Not found {"error":"none"}`,
			"Unused the answer to c/add", "notes (keeps private = false) permitAll c.json:3:",
		},
		`POST /v1.0/c/add --data={"note":{"state":"live"}}`: {
			"c/add, version 1 (c.json:5:", "Sets the record from note (c.json:4:", `note.state (where note.state = "draft") permitAll`,
			`Takes the value only where note.state = "draft" (does not hold) permitAll c.json:5:`,
		},
		"GET /v1.0/c/tree": {
			"Parents c/tree [1] (refused: its parents form a cycle) GET /c/tree/1 c.json:6:", "ROLES (holds) ROLE_USER c.json:6:", "c/tree [1] (refused, as above)",
		},
	} {
		var out strings.Builder
		cmd := explainCommand()
		cmd.SetOut(&out)
		cmd.SetErr(&out)
		cmd.SetArgs(strings.Fields(line + " --rules . --role ROLE_USER"))
		err := cmd.Execute()
		for _, want := range wanted {
			if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
				t.Errorf("%s: got %v and\n%s\nwant %q", line, err, &out, want)
			}
		}
	}
}
