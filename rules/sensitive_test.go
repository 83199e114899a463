package rules_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

const markedShapes = `{"SHAPES": {
	"User": {"VALUES": {"email": {"sensitive": "personal"}, "hash": {"sensitive": "secret"}}, "permitAll": ["id", "email"], "ROLE_ADMIN": ["hash"]},
	"Leaky": {"permitAll": [{"shape": "User"}, "hash"]},
	"Repo": {"permitAll": [{"field": "owner", "shape": "User"}, {"field": "parent", "shape": "Repo"}]}}}`

func TestSensitivity(t *testing.T) {
	app := compile(t, files(markedShapes, `{"NAME": "n",
		"VALUES": {"pin": {"sensitive": "secret"}, "address": {"sensitive": "personal"}, "keys.*.value": {"sensitive": "secret"}, "note": {}},
		"VERSION": {
			"1": {"URI": {
				"show": {"METHOD": "GET", "RESPONSE": {"ROLE_ADMIN": [{"shape": "Repo"}]}},
				"list": {"METHOD": "GET", "RECORDS": "rows", "RESPONSE": {"permitAll": ["*"]}},
				"edit": {"METHOD": "PUT", "VALUES": {"pin": {"type": "Long"}, "note": {"sensitive": "personal"}, "address.code": {"sensitive": "secret"}}}}},
			"2": {"VALUES": {"pin": {"sensitive": "personal"}, "note": {"sensitive": "secret"}}, "URI": {"edit": {"METHOD": "PUT", "VALUES": {"note": {}}}}}}}`))
	for _, c := range []struct {
		version       int
		action, field string
		want          iostate.Sensitivity
	}{
		{1, "show", "pin", iostate.Secret},
		{1, "show", "note", ""},
		{1, "show", "address.city", iostate.Personal},
		{1, "show", "keys.a.value", iostate.Secret},
		{1, "show", "keys.*.value", iostate.Secret},
		{1, "show", "*", ""},
		{1, "show", "owner", ""},
		{1, "show", "owner.email", iostate.Personal},
		{1, "show", "parent.parent.parent.owner.hash", iostate.Secret},
		{1, "list", "owner.email", ""},
		{1, "list", "rows.pin", iostate.Secret},
		{1, "edit", "pin", iostate.Secret},
		{1, "edit", "note", iostate.Personal},
		{1, "edit", "address.code", iostate.Secret},
		{2, "edit", "pin", iostate.Secret},
		{2, "edit", "note", iostate.Secret},
	} {
		path, _ := filter.ParsePath(c.field)
		if got := app.Controller("n").Version(c.version).Action(c.action).Sensitivity(path); got != c.want {
			t.Errorf("%s in %s of version %d: got %q, want %q", c.field, c.action, c.version, got, c.want)
		}
	}
}

func TestAWrongMarkIsAnError(t *testing.T) {
	for mark, want := range map[string]string{
		`"secrets"`: `a.json:2:31: error: sensitive cannot be "secrets"; did you mean "secret"?`,
		`"pii"`:     `a.json:2:31: error: sensitive cannot be "pii"; expected one of personal, secret`,
		`true`:      `a.json:2:31: error: sensitive must be "secret" or "personal"`,
	} {
		_, found := rules.Compile(rules.Sources{Shared: files(file("n", `"VALUES": {"a": {"sensitive": `+mark+`}}`))}, rules.Settings{})
		if got := found.Error(); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestSecretNotes(t *testing.T) {
	const everyone = `"RESPONSE": {"permitAll": [%s]}`
	groups := []*rules.Group{{Name: "public", Roles: []string{"ROLE_ADMIN", "A", "B"}}}
	for _, c := range []struct{ name, keys, want string }{
		{"by name", `"RESPONSE": {"A": ["pin", "mail"]}`, `"pin" to A`},
		{"admin only", `"RESPONSE": {"ROLE_ADMIN": ["*"], "A": ["mail"]}`, ""},
		{"admin's action", `"ROLES": ["ROLE_ADMIN"], ` + fmt.Sprintf(everyone, `"*"`), ""},
		{"internal", `"INTERNAL": true, ` + fmt.Sprintf(everyone, `"*"`), ""},
		{"wildcard", fmt.Sprintf(everyone, `"*", "-pin", "-login"`), `"bank.key" to A, B`},
		{"whole object", fmt.Sprintf(everyone, `"bank"`), `"bank.key" to A, B`},
		{"part of a secret", fmt.Sprintf(everyone, `"login.code"`), `"login.code" to A, B`},
		{"masked", fmt.Sprintf(everyone, `{"field": "pin", "mask": "last4"}`), ""},
		{"masked for one", `"RESPONSE": {"A": [{"field": "pin", "mask": "last4"}], "B": ["pin"]}`, `"pin" to B`},
		{"condition", fmt.Sprintf(everyone, `{"field": "pin", "mask": "last4"}, {"field": "pin", "where": {"id": {"claim": "sub"}}}`), `"pin" to A, B`},
		{"own records", `"WHERE": {"A": {"id": {"claim": "sub"}}}, "RESPONSE": {"A": ["pin"]}`, `"pin" to A`},
		{"shape for admins", fmt.Sprintf(everyone, `{"shape": "Repo"}`), ""},
		{"shape", fmt.Sprintf(everyone, `{"field": "by", "shape": "Leaky"}`), `"by.hash" to A, B`},
		{"recursive shape", `"RESPONSE": {"ROLE_ADMIN": [{"shape": "Repo"}], "B": ["parent"]}`, `"parent.owner.hash" to B`},
		{"two roles", `"ROLES": ["A"], "RESPONSE": {"B": ["pin"]}`, `"pin" to a caller with several roles`},
	} {
		t.Run(c.name, func(t *testing.T) {
			text := `{"NAME": "n", "VALUES": {"pin": {"sensitive": "secret"}, "login": {"sensitive": "secret"}, "bank.key": {"sensitive": "secret"},
				"mail": {"sensitive": "personal"}}, "VERSION": {"1": {"URI": {"do": {"METHOD": "GET", ` + c.keys + `}}}}}`
			snapshot, found := rules.Compile(rules.Sources{Shared: files(markedShapes, text)}, rules.Settings{Apps: []string{"1", "2"}, Groups: groups})
			if snapshot == nil {
				t.Fatal(found)
			}
			want := ""
			if c.want != "" {
				want = `note: action "do" shows the secret ` + c.want + "; take it out of RESPONSE, or mask it"
			}
			if _, got, _ := strings.Cut(snapshot.SecretNotes([]string{"ROLE_ADMIN"}).Error(), ": "); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		})
	}
}

// Each shape uses the next one twice, so the last shape's secret is at 2^200 paths.
func TestASecretInManyPlacesIsNotedOnce(t *testing.T) {
	shapes := `"S200": {"VALUES": {"pin": {"sensitive": "secret"}}, "permitAll": ["pin"]}`
	for i := range 200 {
		shapes += fmt.Sprintf(`, "S%d": {"permitAll": [{"fields": ["a", "b"], "shape": "S%d"}]}`, i, i+1)
	}
	sources := rules.Sources{Shared: files(`{"SHAPES": {`+shapes+`}}`, using("RESPONSE", `{"shape": "S0"}`))}
	snapshot, found := rules.Compile(sources, rules.Settings{Apps: []string{"1"}})
	if snapshot == nil {
		t.Fatal(found)
	}
	if notes := snapshot.SecretNotes(nil); len(notes) != 1 || !strings.Contains(notes[0].Message, strings.Repeat("a.", 200)+"pin") {
		t.Errorf("got %v, want one note for the first path", notes)
	}
}
