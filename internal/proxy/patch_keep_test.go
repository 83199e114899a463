package proxy_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestAPatchCannotReachAnElementThatKeepHides(t *testing.T) {
	shows := func(field, condition string) string {
		return `"RESPONSE": {"permitAll": ["*", "-` + field + `", {"field": "` + field + `", "keep": ` + condition + `}], "ROLE_ADMIN": ["*"]}`
	}
	const public, sends = `{"private": false}`, `"METHOD": "PATCH", "REQUEST": {"permitAll": ["*"]}, `
	for _, c := range []struct {
		name, show, edit, list string
	}{
		{"in the write's reply", shows("notes", public), shows("notes", public), "/notes"},
		{"by a parent", shows("notes", public), shows("notes", throughPost), "/notes"},
		{"in another letter case", shows("notes", public), shows("notes", public), "/Notes"},
		{"in the lookup's reply", shows("notes", public), `"LOOKUP": "show", "RESPONSE": {"permitAll": ["title", "tags"]}`, "/notes"},
		{"inside an envelope", shows("notes", public), `"RECORDS": "issue", "WHERE": {"permitAll": true}, "LOOKUP": "show", ` + shows("issue.notes", public), "/notes"},
		{"under another name", shows("notes", public), `"LOOKUP": "show", "WHERE": {"permitAll": true}, "SETS": {"remarks": "notes"}, ` + shows("notes", public), "/remarks"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: []string{postRules, rig.Controller("p", "", `
				"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, `+c.show+`}, "edit": {`+sends+c.edit+`}`)}})
			r.Serves(map[string]string{"/p/show/1": `{"notes":[{"private":true,"text":"secret"},{"private":false}]}`})
			status := func(operation, caller string) int {
				body := "[" + strings.ReplaceAll(operation, "LIST", c.list) + "]"
				return r.Do("PATCH /v1.0/p/edit/1 "+body, caller, "Content-Type: application/json-patch+json").Status
			}
			for operation, want := range map[string]int{
				`{"op":"replace","path":"LIST/0/private","value":false}`: 400,
				`{"op":"remove","path":"LIST/0"}`:                        400,
				`{"op":"remove","path":"LIST/-"}`:                        400,
				`{"op":"add","path":"LIST/1","value":{}}`:                400,
				`{"op":"test","path":"LIST/0/text","value":"secret"}`:    400,
				`{"op":"test","path":"LIST","value":[]}`:                 400,
				`{"op":"copy","from":"LIST","path":"/title"}`:            400,
				`{"op":"move","from":"LIST/0","path":"/title"}`:          400,
				`{"op":"add","path":"LIST/-","value":{"text":"a"}}`:      204,
				`{"op":"replace","path":"LIST","value":[]}`:              204,
				`{"op":"remove","path":"/tags/0"}`:                       204,
				`{"op":"test","path":"/title","value":"a"}`:              204,
			} {
				if got := status(operation, rig.User); got != want {
					t.Errorf("%s: got %d, want %d", operation, got, want)
				}
			}
			rig.Equal(t, status(`{"op":"remove","path":"LIST/0"}`, rig.Token("a", "ROLE_USER", "ROLE_ADMIN")), 204)
		})
	}
}
