package rules_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/rules"
)

// notesOn returns the notes on a controller "issue" that has the action "show" and one with the given keys.
func notesOn(t *testing.T, values, keys string) string {
	snapshot, problems := rules.Compile(rules.Sources{Shared: files(`{"NAME": "issue", "VALUES": {` + values + `}, "VERSION": {"1": {"URI": {
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "WHERE": {"permitAll": ` + rig.Own + `}}, "act": {` + keys + `}}}}}`)}, rules.Settings{Apps: []string{"1.0"}})
	if snapshot == nil {
		t.Fatal(problems)
	}
	return snapshot.Notes().Error()
}

func TestANoteOnAForeignKeyThatNoRuleMentions(t *testing.T) {
	const edit = `"METHOD": "PATCH", "LOOKUP": "show", "WHERE": {"ROLE_USER": {"project.id": 1}, "ROLE_ADMIN": true}, `
	sending := func(fields string) string { return edit + `"REQUEST": {"permitAll": [` + fields + `]}` }
	for name, c := range map[string]struct{ values, keys, want string }{
		"keys by name":              {"", sending(`"id", "title", "paid", "parent_id", "issue.watcherIds"`), `"parent_id" or "issue.watcherIds",`},
		"many keys":                 {"", sending(`"aId", "bId", "cId", "dId"`), `"aId" or "bId" or "cId" or more,`},
		"keys in VALUES":            {`"boss": {"key": "FOREIGN"}, "twin": {"references": "issue"}`, sending(`"boss", "twin"`), `"boss" or "twin",`},
		"a key beside a wrapper":    {"", `"SETS": {"issue": ""}, ` + sending(`"issue.parent_id"`), `"issue.parent_id",`},
		"a restricted role's key":   {"", edit + `"REQUEST": {"ROLE_USER": ["parent_id"]}`, `"parent_id",`},
		"an unrestricted role's":    {"", edit + `"REQUEST": {"permitAll": [], "ROLE_ADMIN": ["parent_id"]}`, ""},
		"the record's own key":      {`"ref_id": {"key": "PRIMARY"}`, sending(`"id", "issue_id", "ref_id"`), ""},
		"another name for a test":   {"", sending(`"issue.project_id", "projectId"`), ""},
		"a key in SETS":             {"", `"SETS": {"target_id": "project.id"}, ` + sending(`"target_id"`), ""},
		"a bound key":               {"", `"BIND": {"ROLE_USER": {"authorId": "sub"}}, ` + sending(`"authorId"`), ""},
		"a key with a condition":    {"", sending(`{"field": "parent_id", "where": {"parent_id": {"ALLOWED_BY": "show"}}}`), ""},
		"a write that has no WHERE": {"", `"METHOD": "POST", "REQUEST": {"permitAll": ["parent_id"]}`, ""},
		"a read":                    {"", `"METHOD": "POST", "READ": true, "WHERE": {"permitAll": {"a": 1}}, "REQUEST": {"permitAll": ["parent_id"]}`, ""},
		"an internal action":        {"", `"INTERNAL": true, ` + sending(`"parent_id"`), ""},
	} {
		t.Run(name, func(t *testing.T) {
			if got := notesOn(t, c.values, c.keys); (got == "") != (c.want == "") || c.want != "" && !strings.Contains(got, "mentions "+c.want) {
				t.Errorf("got %q, want a note with %q", got, c.want)
			}
		})
	}
}

func TestAFieldNeedsNoTypeWhereEveryElementMustPass(t *testing.T) {
	const create = `"METHOD": "POST", "LOOKUP": "request", `
	for keys, values := range map[string]string{
		`"METHOD": "GET", "LOOKUP": "request", "WHERE": {"permitAll": {"team": 1}}`:                      "",
		create + `"WHERE": {"permitAll": {"parent": {"ALLOWED_BY": "show"}, "gone": {"EXISTS": false}}}`: "",
		create + `"WHERE": {"permitAll": {"team": 1}}, "SETS": {"issue": ""}`:                            `"issue.team": {"type": "Long"}`,
		create + `"WHERE": {"permitAll": {"team.id": 1}}, "SETS": {"target": "team.id"}`:                 `"team": {"type": "Map"}`,
	} {
		rig.Equal(t, notesOn(t, values, keys), "")
	}
}
