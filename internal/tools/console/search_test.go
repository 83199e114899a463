package console

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func compileApp(t *testing.T, files ...string) *rules.App {
	t.Helper()
	var sources rules.Sources
	for i, text := range files {
		sources.Shared = append(sources.Shared, iostate.File{Path: fmt.Sprint(i, ".json"), Data: []byte(text)})
	}
	snapshot, found := rules.Compile(sources, rules.Settings{Apps: []string{"1"}})
	if err := found.Err(); err != nil {
		t.Fatal(err)
	}
	return snapshot.App("1")
}

// controllerP returns the controller p with some top-level keys and some actions.
func controllerP(keys, actions string) string {
	return `{"NAME": "p", ` + keys + ` "VERSION": {"1": {"URI": {` + actions + `}}}}`
}

// showing returns an action in which ROLE_ADMIN sees some fields.
func showing(name, fields string) string {
	return fmt.Sprintf(`%q: {"METHOD": "GET", "ROLES": ["ROLE_ADMIN"], "RESPONSE": {"ROLE_ADMIN": [%s]}}`, name, fields)
}

// describeSearch has a line for each match. A question mark follows the text of an uncertain one.
func describeSearch(t *testing.T, app *rules.App, query SearchQuery) string {
	t.Helper()
	query.Now = time.Now()
	search, err := new(Searches).Search(app, query)
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, hit := range search.Items {
		for _, m := range hit.Matches {
			separator, text := ",", m.Text
			if m.Together {
				separator = "+"
			}
			if m.Uncertain {
				text += "?"
			}
			roles := strings.ReplaceAll(strings.Join(m.Roles, separator), "ROLE_", "")
			lines = append(lines, strings.Join(strings.Fields(fmt.Sprintln(hit.Action, m.Kind, text, m.In, roles, m.Sensitive, m.How)), " "))
		}
	}
	if search.Omitted > 0 {
		lines = append(lines, fmt.Sprint(search.Omitted, " omitted"))
	}
	return strings.Join(lines, "\n")
}

func TestSearch(t *testing.T) {
	const (
		user = `"SHAPES": {"api.User": {"VALUES": {"email": {"sensitive": "personal"}}, "permitAll": [{"field": "login", "scalars": true}, "email"]},
			"Team": {"permitAll": [{"field": "email", "mask": "email"}]}},`
		hidesEmail = `"SHAPES": {"Any": {"permitAll": [{"field": "*", "shape": "Any", "scalars": true}, "-email"]}},`
		typed      = `"VALUES": {"id": {"type": "String"}, "pin": {"type": "String", "sensitive": "secret"}, "extra": {"type": "Map"}},`
	)
	withUser := showing("repo", `{"field": "owner", "shape": "api.User"}, {"field": "team", "shape": "Team"}`)
	for _, test := range []struct {
		name, keys, actions, query, role, want string
		inScalars                              bool
	}{
		{
			name: "a field matches by its whole name in any case", query: "DATA",
			actions: showing("a", `"items.data"`) + "," + showing("getMetadata", `{"field": "metadata", "scalars": true}`),
			want:    "a field items.data response ADMIN",
		},
		{
			name: "a dotted query matches the end of a path", keys: user, actions: withUser, query: "owner.email",
			want: "repo field owner.email response ADMIN personal by the shape api.User",
		},
		{
			name: "a name with a dot", actions: showing("a", `"odata\\.count"`), query: "odata.count", want: `a field odata\.count response ADMIN`,
		},
		{
			name: "a shape and a field", keys: user, query: "user.email",
			actions: showing("plain", `"email"`) + "," + withUser + "," + showing("team", `{"shape": "Team"}`) + "," + showing("less", `{"shape": "api.User"}, "-login"`),
			want: "less field email response ADMIN personal by the shape api.User\nrepo field owner.email response ADMIN personal by the shape api.User\n" +
				"plain field email? response ADMIN a rule names the field, but not the shape or the object that the search names",
		},
		{name: "a controller and a field", actions: showing("a", `"email"`), query: "p.email", want: "a field email response ADMIN"},
		{
			name: "certain matches come first, and declared scalars last", keys: typed, query: "pin", inScalars: true,
			actions: showing("scalar", `"id"`) + "," + showing("untyped", `"other"`) + "," + showing("object", `"extra"`) + "," + showing("star", `"*"`) + "," + showing("named", `"pin"`),
			want: "named field pin response ADMIN secret\nstar field pin? response ADMIN secret through *\n" +
				"object field extra.pin? response ADMIN inside extra, which is granted whole\n" +
				"untyped field other.pin? response ADMIN inside other, which is granted whole and has no declared type\n" +
				"scalar field id.pin? response ADMIN inside id, which is granted whole, though VALUES declares that it holds no object",
		},
		{name: "declared scalars are otherwise only counted", keys: typed, actions: showing("a", `"id"`), query: "pin", want: "1 omitted"},
		{name: "an exclusion at every depth", keys: hidesEmail, actions: showing("a", `{"shape": "Any"}`), query: "email"},
		{name: "an exclusion and a dotted query", keys: hidesEmail, actions: showing("a", `{"shape": "Any"}`), query: "owner.email"},
		{
			name: "an exclusion in another letter case", keys: hidesEmail, actions: showing("a", `{"shape": "Any"}`), query: "Email",
			want: "a field Email? response ADMIN by the shape Any; through *; only the spelling email is excluded; only some of its fields",
		},
		{
			name: "an exclusion only at the top", actions: showing("a", `"*", "-pin"`), query: "pin",
			want: "a field *.pin? response ADMIN inside any other field, which * grants whole",
		},
		{
			name: "a whole parent with an exclusion", actions: showing("a", `"card", "-card.pin"`), query: "number",
			want: "a field card.number? response ADMIN inside card, which is granted whole and has no declared type",
		},
		{
			name: "conditions, masks and records", query: "phone",
			actions: `"a": {"METHOD": "GET", "WHERE": {"ROLE_USER": {"public": true}, "ROLE_ADMIN": true}, "RESPONSE": {"ROLE_ADMIN": ["phone"],
				"ROLE_USER": [{"field": "phone", "mask": "last4"}, {"field": "phone", "where": {"username": {"claim": "sub"}}}]}}`,
			want: "a field phone response ADMIN\na field phone response USER if username is the caller's sub; otherwise masked with last4; for records where public is true",
		},
		{
			name: "requests and bound fields", query: "status", role: "ROLE_USER",
			actions: `"add": {"METHOD": "POST", "REQUEST": {"ROLE_USER": [{"field": "status", "where": {"status": {"IN": ["draft", "pending"]}}}], "ROLE_ADMIN": ["status"]}},
				"list": {"METHOD": "GET", "BIND": {"ROLE_USER": {"status": "sub"}}},` + showing("admins", `"status"`),
			want: `add field status request USER if status is one of "draft", "pending"` + "\n" +
				"list field status request USER only as a string, a number or a boolean; for records where the request's status is set to the caller's sub",
		},
		{
			name: "two roles together", query: "pin",
			actions: `"a": {"METHOD": "GET", "ROLES": ["ROLE_USER"], "RESPONSE": {"ROLE_ADMIN": ["pin"]}}`, want: "a field pin response ADMIN+USER",
		},
		{
			name: "a role that reaches no record sees only the envelope", query: "next",
			actions: `"a": {"METHOD": "GET", "RECORDS": "items", "WHERE": {"ROLE_ADMIN": true}, "RESPONSE": {"permitAll": ["next", "items.next"]}}`,
			want:    "a field next response ADMIN\na field next response USER the role reaches no record\na field items.next response ADMIN",
		},
		{name: "an internal action has no fields", actions: `"me": {"METHOD": "GET", "INTERNAL": true, "RESPONSE": {"permitAll": ["pin"]}}`, query: "pin"},
		{name: "an internal action has a name", actions: `"me": {"METHOD": "GET", "INTERNAL": true}`, query: "p/me", want: "me action p/me the action is internal"},
		{name: "a path", actions: `"a": {"METHOD": "GET", "PATH": "/api/pets", "RESPONSE": {"permitAll": ["*"]}}`, query: "/pet", want: "a path /api/pets ADMIN,USER"},
		{name: "a shape", keys: user, actions: withUser, query: "api.", want: "repo shape api.User response ADMIN"},
		{name: "a role", actions: showing("a", `"*"`) + `, "b": {"METHOD": "GET"}`, query: "ROLE_USER", want: "b role ROLE_USER USER"},
		{name: "no query", actions: showing("a", `"*"`) + `, "b": {"METHOD": "GET"}`, role: "ROLE_USER", want: "b action p/b USER"},
		{
			name: "marked fields", keys: typed, actions: showing("star", `"*"`) + "," + showing("named", `"pin"`) + "," + showing("other", `"id"`), query: "sensitive",
			want: "named field pin response ADMIN secret\nstar field pin? response ADMIN secret through *\n1 omitted",
		},
	} {
		t.Run(test.name, func(t *testing.T) {
			app := compileApp(t, controllerP(test.keys, test.actions))
			if got := describeSearch(t, app, SearchQuery{Text: test.query, Role: test.role, InScalars: test.inScalars}); got != test.want {
				t.Errorf("got\n%s\nwant\n%s", got, test.want)
			}
		})
	}
}

func TestSearchLeavesOutTheFieldsOfAnEndedVersion(t *testing.T) {
	uri := `"URI": {` + showing("show", `"pin"`) + `}`
	app := compileApp(t, `{"NAME": "p", "CURRENTSTABLE": 3, "VERSION": {
		"1": {"DEPRECATED": ["01/01/2001", "gone"], `+uri+`}, "2": {"DEPRECATED": ["01/01/2999", "later"], `+uri+`}, "3": {`+uri+`}}}`)
	search, err := new(Searches).Search(app, SearchQuery{Text: "pin", Now: time.Now()})
	var got []string
	for _, hit := range search.Items {
		got = append(got, fmt.Sprint(hit.Version, hit.Stable))
	}
	if want := "[3 true 2 false]"; err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v and %v, want %s", got, err, want)
	}
}

func TestSearchDoesNotEnumerateThePathsOfShapes(t *testing.T) {
	const levels = 60 // so pin is at 2^60 paths
	shapes := fmt.Sprintf(`"S%d": {"permitAll": ["pin"]}`, levels)
	for i := range levels {
		shapes += fmt.Sprintf(`, "S%d": {"permitAll": [{"field": "a", "shape": "S%d", "where": {"k": 1}}, {"field": "a", "shape": "S%[2]d", "where": {"j": 1}}, {"field": "b", "shape": "S%[2]d"}]}`, i, i+1)
	}
	search, err := new(Searches).Search(compileApp(t, controllerP(`"SHAPES": {`+shapes+`},`, showing("a", `{"shape": "S0"}`))), SearchQuery{Text: "pin"})
	if err != nil || search.Total != 1 || search.Uncertain != 0 || strings.Count(search.Items[0].Matches[0].Text, ".") != levels {
		t.Errorf("got %+v and %v, want one certain hit at depth %d", search, err, levels)
	}
}

func TestOneSearchDoesNotChangeTheNext(t *testing.T) {
	app := compileApp(t, `{"NAME": "p", "VERSION": {"1": {"DEPRECATED": ["2030-01-02", ""], "URI": {`+showing("a", `{"field": "pin", "scalars": true}`)+`}}}}`)
	before, after := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(2030, 1, 3, 0, 0, 0, 0, time.UTC)
	var searches Searches
	searches.Prepare(app, before)
	for i, c := range []struct {
		query SearchQuery
		want  int
	}{
		{SearchQuery{Text: "pin", Now: before}, 1}, {SearchQuery{Text: "other", Now: before}, 0},
		{SearchQuery{Text: "pin", Role: "ROLE_USER", Now: before}, 0}, {SearchQuery{Text: "pin", Now: before}, 1}, {SearchQuery{Text: "pin", Now: after}, 0},
	} {
		if got, err := searches.Search(app, c.query); err != nil || got.Total != c.want {
			t.Errorf("search %d: got %d hits and %v, want %d", i, got.Total, err, c.want)
		}
	}
}
