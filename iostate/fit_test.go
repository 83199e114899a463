package iostate_test

import (
	"testing"
	"time"

	"github.com/iogate/iogate/iostate"
)

func parsed(t *testing.T, version string) *iostate.Version {
	t.Helper()
	doc, found := iostate.Parse(iostate.File{Path: "f.json", Data: []byte(`{"NAME": "n", "VERSION": {"1": {` + version + `}}}`)})
	if err := found.Err(); err != nil {
		t.Fatal(err)
	}
	return doc.Versions[0]
}

func TestDatesAsPeopleWriteThem(t *testing.T) {
	for _, date := range []string{"2030/12/1", "2030/12/01", "01.12.2030", "1.12.2030", "12/1/2030", "1 Dec 2030", "1 december 2030", "Dec 1, 2030", "1-Dec-2030"} {
		if got := parsed(t, `"DEPRECATED": "`+date+`"`).Deprecation.Date.Format(time.DateOnly); got != "2030-12-01" {
			t.Errorf("%s is %s", date, got)
		}
	}
}

func TestAListInsideRolesWins(t *testing.T) {
	for _, keys := range []string{`"ROLES": {"BATCH": ["A"]}, "BATCH": []`, `"BATCH": ["B"], "ROLES": {"BATCH": ["A"]}`} {
		if got := parsed(t, `"URI": {"do": {"METHOD": "POST", `+keys+`}}`).Actions[0].Roles.Batch; len(got) != 1 || got[0].Text != "A" {
			t.Errorf("%s: got %v", keys, got)
		}
	}
	expect(t, inAction(`"ROLES": {"HOOK": []}, ▶"hook": ["A"]`), "warning: HOOK is also in ROLES, which wins")
}

func TestCreatesLeadsFromAWriteToARead(t *testing.T) {
	file := func(actions string) string { return `{"NAME": "n", "VERSION": {"1": {"URI": {` + actions + `}}}}` }
	expect(t, file(`"add": {"METHOD": "POST", "CREATES": ▶"add"}`), `error: CREATES "add" is not a GET`)
	expect(t, file(`"show": {"METHOD": "GET", "RESPONSE": {"A": "*"}, "CREATES": ▶"show"}`), "error: CREATES is for a write")
}

func TestBadKeysOfAnAction(t *testing.T) {
	for keys, want := range map[string]string{
		`"TIMEOUT": ▶300`:                                   "TIMEOUT must be from 1ms to 24h, with its unit",
		`"TIMEOUT": ▶"25h"`:                                 "TIMEOUT must be",
		`"BODY": ▶"list"`:                                   `BODY must be "object", "array", "form" or "raw"`,
		`"READ": ▶"yes"`:                                    "READ must be true or false",
		`"READ": ▶true, "UPSTREAM": "PUT /a"`:               `action "do" has READ, but the backend gets a PUT`,
		`"READ": true, "LOOKUP": ▶"request"`:                `LOOKUP "request" checks nothing without WHERE`,
		`"VALUES": ▶["a"]`:                                  "VALUES must be an object",
		`"VALUES": {"a": {▶"typ": "Long"}}`:                 `unknown key "typ" in value "a"; did you mean "type"?`,
		`"QUERY": ▶["a"]`:                                   "QUERY must be an object",
		`"QUERY": {"a": ▶"comas"}`:                          `a style of QUERY must be "repeat", "commas", "brackets" or "json"; did you mean "commas"?`,
		`"QUERY": {"_note": "why", "_sort": ▶"comas"}`:      "a style of QUERY must be",
		`"QUERY": {"a": ▶true}`:                             "a style of QUERY must be",
		`"QUERY": {"a": {"style": ▶["json"]}}`:              "a style of QUERY must be",
		`"QUERY": {"a": {"in": ▶"path"}}`:                   `in must be "query" or "form"`,
		`"QUERY": {"a": {▶"seperate": true}}`:               `unknown key "seperate" in the QUERY entry "a"; did you mean "separate"?`,
		`"QUERY": {▶"a": {"in": "form", "separate": true}}`: `"a" is in the form, so it cannot be separate`,
		`"QUERY": {▶"a.b": "repeat"}`:                       "QUERY takes top-level fields",
		`"QUERY": {▶"*": "repeat"}`:                         "QUERY takes the names of fields, not *",
		`"SOCKET": ▶"yes"`:                                  "SOCKET must be true or false",
		`"MCP": ▶{"A": true}`:                               "MCP must be a list of strings",
		`"CREATES": ▶"nope"`:                                `CREATES names the action "nope", which this version lacks`,
		`"PAGING": {"NAME": ▶""}`:                           "NAME of PAGING cannot be empty",
		`"PAGING": {"SORT": ▶"no"}`:                         "SORT must be true or false",
		`"PAGING": {"TIES": ▶"id:up"}`:                      "TIES must list up to 8 fields",
		`"IGNORE": [▶"-a"]`:                                 `"-a": only a RESPONSE list can take a field away`,
		`"IGNORE": ▶{"A": ["a"]}`:                           "IGNORE must be a list of strings",
		`"PATH": ▶"/{a...}/b"`:                              `PATH "/{a...}/b": {a...} takes the rest of the path`,
		`"PATH": ▶"/x{a...}"`:                               `PATH "/x{a...}": {a...} takes the rest of the path`,
		`"UPSTREAM": ▶"/x?q=/{a...}"`:                       `UPSTREAM "/x?q=/{a...}": only the path can end in {name...}`,

		`"RESPONSE": {"A": [▶7]}`:                                       "each entry of RESPONSE must be a string, or an object",
		`"RESPONSE": {"A": [▶{"field": "a"}]}`:                          "the entry grants nothing without where, keep, mask, shape or scalars",
		`"RESPONSE": {"A": [▶{"scalars": true}]}`:                       "the entry has no field",
		`"RESPONSE": {"A": [▶{"field": "a", "scalars": false}]}`:        "the entry grants nothing without",
		`"RESPONSE": {"A": [{"field": ▶"-a", "scalars": true}]}`:        `"-a": only a string can take a field away`,
		`"RESPONSE": {"A": [{"field": "a", "scalars": true}, ▶"-a.b"]}`: `"-a.b" takes nothing away`,
	} {
		t.Run(keys, func(t *testing.T) { expect(t, inAction(keys), "error: "+want) })
	}
}
