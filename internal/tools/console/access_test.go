package console

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const relatedRules = `{"NAME": "p", "CURRENTSTABLE": 1, "SHAPES": {"Note": {"permitAll": ["text"]}},
	"CLAIMS": {"teams": {"CALL": "me", "REQUEST": {"id": {"claim": "sub"}}, "RECORDS": "teams", "WHERE": {"active": true}, "VALUE": "key"}},
	"VERSION": {"1": {"URI": {
	"me": {"INTERNAL": true, "METHOD": "GET", "WHERE": {"ROLE_USER": {"ok": true}}, "RESPONSE": {"permitAll": ["status"]}},
	"show": {"METHOD": "GET", "LOOKUP": {"CALL": "me", "REQUEST": {"id": "owner"}}, "NOT_FOUND": {"no":1},
		"WHERE": {"ROLE_USER": {"team": {"claim": "teams"}, "boss": {"ALLOWED_BY": "me"}}}, "REQUEST": {"permitAll": ["owner"]},
		"RESPONSE": {"permitAll": [{"field": "notes", "shape": "Note", "keep": {"private": false}}]}},
	"add": {"METHOD": "POST", "LOOKUP": "request", "WHERE": {"permitAll": true}, "SETS": {"post": ""},
		"REQUEST": {"permitAll": ["post", {"field": "status", "where": {"status": "draft"}}, {"field": "notes", "keep": {"private": false}}], "ROLE_ADMIN": ["status"]}}}}}}`

func TestTheGridShowsRulesAboutRelationships(t *testing.T) {
	grid := Access(compileApp(t, relatedRules), time.Now(), false, nil)[0]
	me, show, add := grid.Actions[0], grid.Actions[1], grid.Actions[2]
	rowOf := func(a action, role string) row {
		return a.Rows[slices.IndexFunc(a.Rows, func(r row) bool { return r.Role == role })]
	}
	cell := func(a action, role, field string) string {
		r, i := rowOf(a, role), slices.Index(grid.Fields, field)
		in, _ := json.Marshal(r.InDetails[i])
		out, _ := json.Marshal(r.Details[i])
		return strings.ReplaceAll(fmt.Sprintf("in %s%s, out %s%s", r.In[i], in, r.Out[i], out), "null", "")
	}
	for _, test := range [][2]string{
		{fmt.Sprint(me.Internal, show.Internal, rowOf(me, "ROLE_USER").Uses, rowOf(me, "ROLE_USER").Reach), "true false [parent] [ok = true]"},
		{cell(me, "ROLE_USER", "status"), "in none, out none"},
		{fmt.Sprint(grid.Claims), "[teams = key of p/me(id: claim sub) in teams where active = true, kept 30s]"},
		{fmt.Sprint(rowOf(show, "ROLE_USER").Reach, rowOf(show, "ROLE_USER").Claims), "[boss allowed by p/me and team = claim teams] [teams]"},
		{fmt.Sprint(show.Terms, add.Terms), `[looks up by me(id: owner) not found: {"no":1}] [post sets the record]`},
		{cell(show, "ROLE_USER", "notes"), `in none, out part{"keep":["notes: private = false"]}`},
		{cell(show, "ROLE_USER", "notes.text"), `in none, out none{"where":["notes: private = false"]}`},
		{cell(add, "ROLE_USER", "status"), `in none{"where":["status = \"draft\""]}, out none`},
		{cell(add, "ROLE_ADMIN", "status"), "in all, out none"},
		{cell(add, "ROLE_USER", "notes"), `in part{"keep":["notes: private = false"]}, out none`},
	} {
		if test[0] != test[1] {
			t.Errorf("got  %s\nwant %s", test[0], test[1])
		}
	}
}

func TestTheGridMarksSensitiveFields(t *testing.T) {
	const text = `{"NAME": "p", "VALUES": {"pin": {"sensitive": "secret"}},
		"SHAPES": {"User": {"VALUES": {"mail": {"sensitive": "personal"}}, "permitAll": ["id", "mail"]}},
		"VERSION": {"1": {"URI": {"show": {"METHOD": "GET", "RESPONSE": {"permitAll": [{"field": "by", "shape": "User"}]}}}}}}`
	grid := Access(compileApp(t, text), time.Now(), false, nil)[0]
	if got, want := fmt.Sprint(grid.Fields, grid.Sensitive), "[by by.id by.mail pin] map[2:personal 3:secret]"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
