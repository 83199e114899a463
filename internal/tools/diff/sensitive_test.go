package diff_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func TestSensitiveExposures(t *testing.T) {
	const (
		marked = `"VALUES": {"pin": {"sensitive": "secret"}, "mail": {"sensitive": "personal"}, "by.key": {"sensitive": "secret"}},`
		user   = `"SHAPES": {"User": {"VALUES": {"mail": {"sensitive": "personal"}}, "A": ["id", "mail"]}},`
	)
	sees := func(fileKeys, list string) string { return file(fileKeys, "", `"RESPONSE": {"A": [`+list+`]}`) }
	for _, c := range []struct{ name, rules, want string }{
		{"secrets come first", sees(marked, `"id"«|, "a", "mail", "pin"»`), "exposure pin secret; exposure mail personal; exposure a"},
		{"a loss is not classified", sees(marked, `"id"«, "pin"|»`), "breaking pin"},
		{"a request", file(marked, "", `"REQUEST": {"A": ["id"«|, "pin"»]}`), "exposure pin secret"},
		{"a whole object", sees(marked, `"id"«|, "by"»`), "exposure by secret"},
		{"a wildcard", sees(marked, `«"id"|"*", "-pin", "-by"»`), "exposure * personal"},
		{"a wildcard that adds no marked field", sees(marked, `«"mail", "pin", "by"|"*"»`), "exposure *"},
		{"a mask is dropped", sees(marked, `«{"field": "pin", "mask": "last4"}|"pin"»`), "exposure pin secret"},
		{"a masked field is added", sees(marked, `"id"«|, {"field": "pin", "mask": "last4"}»`), "exposure pin secret"},
		{"a condition is dropped", sees(marked, `«{"field": "mail", "where": {"id": 1}}|"mail"»`), "exposure mail personal"},
		{"more records", file(marked, "", `«"WHERE": {"A": {"id": 1}},|» "RESPONSE": {"A": ["mail"]}`), "exposure personal"},
		{"a new caller", file(marked, "", `"ROLES": [«|"A"»], "RESPONSE": {"A": ["id", "pin"]}`), "exposure pin secret; exposure; exposure id"},
		{"the mark goes in the same change", sees(`"VALUES": {"pin": {«"sensitive": "secret"|»}},`, `"id"«|, "pin"»`), "exposure pin secret; note pin secret -> none"},
		{"a new shape is used", sees(user, `"id"«|, {"field": "by", "shape": "User"}»`), "exposure by.mail personal; exposure by.id"},
		{"a shape gives way to its whole object", sees(user, `«{"field": "by", "shape": "User"}|"by"»`), "exposure by; note by.mail personal -> none"},
		{
			"a shape gains a field that it marks",
			sees(`"SHAPES": {"User": {"VALUES": {"mail": {«"sensitive": "personal"|»}}, "A": ["id"«|, "mail"»]}},`, `{"field": "by", "shape": "User"}`),
			"exposure mail personal; note mail personal -> none",
		},
		{
			"a shape gains a field that the file marks by its path",
			sees(marked+`"SHAPES": {"User": {"A": ["id"«|, "key", "name"»]}},`, `{"field": "by", "shape": "User"}`),
			"exposure key secret; exposure name",
		},
		{
			"only a second path to a shape is marked",
			sees(marked+`"SHAPES": {"User": {"A": ["key"]}},`, `"id"«|, {"fields": ["a", "by"], "shape": "User"}»`),
			"exposure a.key secret",
		},
		{"a mark is raised", sees(`"VALUES": {"a": {"sensitive": "«personal|secret»"}},`, `"a"`), "note a personal -> secret"},
		{"a mark moves to the action", file(`«"VALUES": {"a": {"sensitive": "secret"}},|»`, "", `«|"VALUES": {"a": {"sensitive": "secret"}},» "RESPONSE": {"A": ["a"]}`), ""},
		{
			"the stable version moves to one without the mark",
			`{"NAME": "c", "CURRENTSTABLE": «1|2», "VERSION": {
				"1": {"VALUES": {"pin": {"sensitive": "secret"}}, "URI": {"show": {"METHOD": "GET", "RESPONSE": {"A": ["id"]}}}},
				"2": {"URI": {"show": {"METHOD": "GET", "RESPONSE": {"A": ["id", "pin"]}}}}}}`,
			"exposure pin secret; note pin secret -> none",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			var got []string
			for _, f := range findings(t, c.rules) {
				text := fmt.Sprintln(f.Kind, f.Field, f.Sensitive)
				if strings.Contains(f.Message, "mark") {
					text += f.Detail
				}
				got = append(got, strings.Join(strings.Fields(text), " "))
			}
			if text := strings.Join(got, "; "); text != c.want {
				t.Errorf("got  %s\nwant %s", text, c.want)
			}
		})
	}
}

func TestEachFormatNamesSensitiveExposures(t *testing.T) {
	found := findings(t, file(`"VALUES": {"pin": {"sensitive": "secret"}},`, "", `"RESPONSE": {"A": ["id"«|, "a", "pin"»]}`))
	encoded, _ := json.Marshal(found)
	for _, c := range [][2]string{
		{found.Text(), "Exposures of sensitive fields (1)\n  c/show, version 1\n    A\n      now sees pin [secret]  (new:1)\n\nExposures (1)\n"},
		{found.Markdown(), "### Exposures of sensitive fields (1)\n\n- `c/show`, version 1\n  - `A`\n    - now sees `pin` **secret** (`new:1`)\n\n### Exposures (1)\n"},
		{string(encoded), `[{"controller":"c","version":1,"action":"show","kind":"exposure","message":"now sees","field":"pin","sensitive":"secret",`},
	} {
		if !strings.HasPrefix(c[0], c[1]) {
			t.Errorf("got\n%s\nwant it to start with\n%s", c[0], c[1])
		}
	}
}
