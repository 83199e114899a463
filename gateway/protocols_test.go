package gateway_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func hidingToolLines() []string {
	lines := []string{rig.RPC("tools/list", "{}"), rig.ToolCall("p_list", "{}"), rig.ToolCall("p_show", `{"id":1}`), rig.ToolCall("p_create", `{"name":"n"}`)}
	for _, field := range []string{"name", "pin", "stash", "vaultId", "box.pin"} {
		for _, call := range [][2]string{
			{"p_show", `{"id":1,"fields":"id,F"}`}, {"p_show", `{"id":1,"F":"x"}`}, {"p_create", `{"F":1}`}, {"p_list", `{"sortby":"F"}`},
			{"p_list", `{"filter":{"F":{"GE":"\u0053ECRET8"}}}`}, {"p_list", `{"size":1,"page":2,"fields":"F"}`},
		} {
			lines = append(lines, strings.ReplaceAll(rig.ToolCall(call[0], call[1]), `F"`, field+`"`))
		}
	}
	return lines
}

// An agent must get the very same tools, schemas, results and errors whether the hidden fields exist or not.
func TestAHiddenFieldIsAbsentFromEveryTool(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		lines := hidingToolLines()
		for _, wildcard := range []bool{false, true} {
			var answers [2][]string
			for i, secrets := range []bool{true, false} {
				files := hidingRules(wildcard, secrets)
				files[0] = strings.Replace(files[0], `"CREATES"`, `"MCP": ["permitAll"], "CREATES"`, 1)
				r := rig.Start(t, rig.Setup{Rules: files, Config: rig.MCPOn + rig.AdminOn + rig.DecisionsOn + "log: {level: debug}"})
				r.Handles(serveHiding(secrets))
				for _, line := range lines {
					answers[i] = append(answers[i], r.Do(line, rig.User).Mentions(t, `"result"`).Body)
				}
				failure := r.Do(rig.ToolCall("p_show", `{"id":9}`), rig.User).Mentions(t, "Taken.")
				everything := fmt.Sprint(answers[i], failure, r.Log.String(), r.Metrics().Body, r.Take())
				if results := strings.Count(everything, "structuredContent"); strings.Contains(everything, "SECRET") || results < 10 {
					t.Fatalf("%d results; a secret: %s", results, regexp.MustCompile(`.{0,200}SECRET`).FindString(everything))
				}
				rig.Equal(t, strings.Contains(r.Do(lines[0], rig.Admin).Body, `"vaultId"`), secrets)
				rig.Equal(t, strings.Contains(r.Do(lines[2], rig.Admin).Body, "SECRET"), secrets)
				r.NoDecisionHas("SECRET")
			}
			for i, line := range lines {
				if answers[0][i] != answers[1][i] {
					t.Errorf("%s\nhidden: %s\nabsent: %s", line, answers[0][i], answers[1][i])
				}
			}
		}
	})
}

// The names and the places of a tool's arguments must not depend on the fields of other roles either.
func TestAHiddenFieldDoesNotChangeTheArgumentsOfATool(t *testing.T) {
	const keys = `"QUERY": {"$top": "repeat", "pin": {"separate": true}, "stash": "commas"}, "VALUES": {"$pin": {"description": "SECRET"}}, `
	lines := []string{rig.RPC("tools/list", "{}")}
	for _, argument := range []string{"_top", "$top", "top", "fields", "endpoint.fields", "_pin", "$pin", "stash"} {
		lines = append(lines, rig.ToolCall("p_show", `{"`+argument+`":"id"}`), rig.ToolCall("p_edit", `{"`+argument+`":"id"}`))
	}
	var answers [2]string
	for i, hidden := range [][2]string{
		{keys, `, "ROLE_ADMIN": ["_top", "%top", "fields", "pin", "$pin", "stash"]`},
		{`"QUERY": {"$top": "repeat"}, `, ""},
	} {
		rest := hidden[0] + `"MCP": ["permitAll"], "REQUEST": {"permitAll": ["$top"]` + hidden[1] + `}, "RESPONSE": {"permitAll": ["id"]}`
		r := rig.Start(t, rig.Setup{Config: rig.MCPOn, Rules: []string{rig.Controller("p", "",
			`"show": {"METHOD": "GET", `+rest+`}, "edit": {"METHOD": "PATCH", `+rest+`}, "file": {"METHOD": "PUT", "BODY": "raw", `+rest+`}`)}})
		for _, line := range append(lines, rig.ToolCall("p_edit", `{"query_pin":"a"}`), rig.ToolCall("p_edit", `{"stash":"a,b"}`)) {
			answers[i] += r.Do(line, rig.User).Body + "\n"
		}
		rig.Equal(t, strings.Contains(r.Do(lines[0], rig.Admin).Body, "query_pin"), i == 0)
		rig.Equal(t, regexp.MustCompile(`SECRET|pin"|stash`).FindString(r.Do("GET /-/openapi.json", rig.User).Mentions(t, "$top").Body), "")
	}
	hidden, absent := strings.Split(answers[0], "\n"), strings.Split(answers[1], "\n")
	for i := range hidden {
		if hidden[i] != absent[i] {
			t.Errorf("hidden: %.2000s\nabsent: %.2000s", hidden[i], absent[i])
		}
	}
}
