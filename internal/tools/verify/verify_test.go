package verify_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/verify"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestABackendIsHeldAgainstTheRulesAndWrittenToOnlyWhenAsked(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"VALUES": {"id": {"type": "Long"}},`, `
		"drop": {"METHOD": "DELETE", `+rig.IDOnly+`}, "add": {"METHOD": "POST", "RESPONSE": {"permitAll": ["id"]}}, "show": {"METHOD": "GET", `+rig.IDOnly+`}`)}})
	config, snapshot, err := gateway.Compile(gateway.Options{ConfigFile: r.Path("iogate.yaml")})
	rig.Must(t, err)
	run := func(options verify.Options) string {
		results, err := verify.App(config, snapshot, snapshot.App("1.0"), options)
		rig.Must(t, err)
		var lines []string
		for _, result := range results {
			lines = append(lines, fmt.Sprintf("%s %d %s%d", result.Action, result.Status, result.Skipped, len(result.Findings)))
		}
		return strings.Join(lines, "; ")
	}

	r.Replies(200, `{"id":"one","pin":2}`)
	rig.Equal(t, run(verify.Options{Header: http.Header{"X-Key": {"k"}}}), "p/show 200 2; p/add 0 it writes0; p/drop 0 it writes0")
	rig.Reply{Header: r.Only(t).Header}.Has(t, "X-Key", "k").Has(t, "X-Iogate-Subject", "iogate-verify")

	r.Replies(200, `{"id":42}`)
	rig.Equal(t, run(verify.Options{Writes: true}), "p/show 200 0; p/add 200 0; p/drop 200 0")
	rig.Equal(t, r.Take()[2].Line(), "DELETE /p/drop/42")

	if _, err := verify.App(config, snapshot, snapshot.App("1.0"), verify.Options{Header: http.Header{"X-Key": {"k\r\nX-Iogate-Roles: a"}}}); err == nil {
		t.Fatal("a header with a line break was taken")
	}
	r.Untouched(t)
}

func TestASearchIsTriedAsAReadAndAListIsSentAsOne(t *testing.T) {
	const lists = `"REQUEST": {"permitAll": ["shop", "name"]}, "RESPONSE": {"permitAll": ["id"]}`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"find": {"METHOD": "POST", "READ": true, `+lists+`},
		"load": {"METHOD": "PUT", "BODY": "array", "QUERY": {"shop": "repeat"}, `+lists+`}`)}})
	config, snapshot, err := gateway.Compile(gateway.Options{ConfigFile: r.Path("iogate.yaml")})
	rig.Must(t, err)
	for _, writes := range []bool{false, true} {
		_, err := verify.App(config, snapshot, snapshot.App("1.0"), verify.Options{Writes: writes})
		rig.Must(t, err)
	}
	r.Got("POST /p/find {}", "POST /p/find {}", `PUT /p/load?shop=shop [{"name":"name"}]`)
}

func TestRulesAboutRelationshipsAreVerifiedAgainstTheReplyThatTheyRead(t *testing.T) {
	const keys = `"SHAPES": {"Note": {"permitAll": ["text"]}}, "CLAIMS": {"teams": {"CALL": "me", "RECORDS": "teams", "WHERE": {"active": true}, "VALUE": "key"}},`
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", keys, `
		"show": {"METHOD": "GET", "WHERE": {"permitAll": {"team": {"claim": "teams"}, "deletedAt": {"EXISTS": false}}}, "REQUEST": {"permitAll": ["id"]},
			"RESPONSE": {"permitAll": ["id", {"field": "notes", "shape": "Note", "keep": {"private": false}}, {"field": "tags", "keep": {"shown": true}}]}},
		"history": {"METHOD": "GET", "LOOKUP": "show", "WHERE": {"permitAll": {"team": {"ALLOWED_BY": "show"}}}, `+rig.IDOnly+`},
		"me": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]}},
		"edit": {"METHOD": "PATCH", "REQUEST": {"permitAll": [{"field": "status", "where": {"status": "draft"}}]}},
		"purge": {"METHOD": "DELETE", "INTERNAL": true}`)}})
	config, snapshot, err := gateway.Compile(gateway.Options{ConfigFile: r.Path("iogate.yaml")})
	rig.Must(t, err)
	for name, test := range map[string]struct{ show, me, want string }{
		"all agrees":  {`"notes":[{"text":"a","private":true}],"tags":[{"shown":false}]`, `{"key":1,"active":true}`, ""},
		"empty lists": {`"notes":[],"tags":null`, ``, ""},
		"no list":     {`"notes":[]`, ``, "p/show missing tags;"},
		"fields are missing": {
			`"notes":[{"text":"a","pin":1}],"tags":[{}]`, `{}`,
			"p/me missing teams.active;p/me missing teams.key;p/show missing tags.shown;p/show missing notes.private;p/show unnamed notes.pin;",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r.Serves(map[string]string{
				"/p/show/id": `{"id":1,"team":1,` + test.show + `}`, "/p/history/id": `{"id":1}`, "/p/me": `{"id":1,"teams":[` + test.me + `]}`,
			})
			results, err := verify.App(config, snapshot, snapshot.App("1.0"), verify.Options{Writes: true})
			rig.Must(t, err)
			var got string
			for _, result := range results {
				rig.Equal(t, result.Skipped != "", result.Action == "p/purge")
				for _, finding := range result.Findings {
					got += fmt.Sprintf("%s %s %s;", result.Action, finding.Kind, finding.Field)
				}
			}
			rig.Equal(t, got, test.want)
			r.Got("GET /p/history/id", "GET /p/me", "GET /p/show/id", `PATCH /p/edit {"status":"status"}`)
		})
	}
}
