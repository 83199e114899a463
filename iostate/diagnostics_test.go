package iostate_test

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/iogate/iogate/iostate"
)

// mark stands in a test's text before each place where a diagnostic is due.
const mark = "▶"

func inFile(members string) string {
	return `{"NAME": "n", "VERSION": {"1": {}},` + "\n" + members + "}"
}

func inVersion(members string) string {
	return `{"NAME": "n", "VALUES": {"id": {}, "a": {}, "b": {}}, "VERSION": {"1": {` + "\n" + members + "}}}"
}

func inAction(members string) string {
	return inVersion(`"URI": {"do": {"METHOD": "POST",` + "\n\t" + members + "}}")
}

// expect checks that text gives one diagnostic at each mark, and no other.
func expect(t *testing.T, text string, want ...string) {
	t.Helper()
	pieces := strings.Split(text, mark)
	_, found := iostate.Parse(iostate.File{Path: "f.json", Data: []byte(strings.Join(pieces, ""))})
	if len(found) != len(want) || len(pieces) != len(want)+1 {
		t.Errorf("%.300s\n got %v\nwant %q", text, found, want)
		return
	}
	for i, message := range want {
		before := strings.Join(pieces[:i+1], "")
		line, column := strings.Count(before, "\n")+1, utf8.RuneCountInString(before[strings.LastIndex(before, "\n")+1:])+1
		if start := fmt.Sprintf("f.json:%d:%d: %s", line, column, message); !strings.HasPrefix(found[i].String(), start) {
			t.Errorf("%.300s\n got %v\nwant %s", text, found[i], start)
		}
	}
}

func TestSyntaxErrors(t *testing.T) {
	for _, test := range []struct{ text, want string }{
		{"▶", "the file is empty"},
		{"▶ \n\t", "the file is empty"},
		{`{"NAME": "n"▶`, "the file ends too early"},
		{"\n\n\n  {\"NAME\": \"né\"▶\n\n", "the file ends too early"},
		{"{\n  \"NAME\": \"é\" ▶\"VERSION\": {}}", `invalid character '"' after object value`},
		{"{\"NAME\":\n ▶person}", "invalid literal: person"},
		{"{} ▶{}", "invalid character '{' after top-level value"},
		{"{▶'NAME': 1}", `invalid character '\'' at start of value; JSON takes only straight double quotes`},
		{"{▶“NAME”: 1}", `invalid character '“' at start of value; JSON takes only straight double quotes`},
		{"{▶\u00a0}", `invalid character '\u00a0' at start of value; that is a no-break space`},
		{"▶# note\n{}", "invalid character '#' at start of value; a comment starts with //"},
	} {
		expect(t, test.text, "error: "+test.want)
	}
}

func TestErrors(t *testing.T) {
	for _, test := range []struct{ text, want string }{
		{`▶[]`, "the file must be an object"},
		{`▶{"VERSION": {"1": {}}}`, "the file has no NAME"},
		{`▶{"NAME": "n"}`, "the file has no VERSION"},
		{`{"IOSTATE": ▶{"NAME": "n"}}`, "the file has no VERSION"},
		{`{"NAME": ▶"a/b", "VERSION": {"1": {}}}`, `NAME "a/b" cannot be a segment of a URL`},
		{`{"NAME": ▶"..", "VERSION": {"1": {}}}`, `NAME ".." cannot be a segment of a URL`},
		{`{"NAME": ▶"", "VERSION": {"1": {}}}`, `NAME "" cannot be a segment of a URL`},
		{`{"NAME": "n", "VERSION": ▶{}}`, "VERSION has no version"},
		{`{"NAME": "n", "VERSION": ▶[]}`, "VERSION must be an object"},
		{`{"NAME": "n", "VERSION": {▶"0": {}}}`, `version "0" must be a whole number from 1 to 9`},
		{`{"NAME": "n", "VERSION": {▶"10": {}}}`, `version "10" must be a whole number from 1 to 9`},
		{`{"NAME": "n", "VERSION": {"1": {}, ▶"1.0": {}}}`, `duplicate key "1.0"; the first is on line 1`},
		{`▶{"NAME": "n", "VERSION": {"2": {}}}`, "CURRENTSTABLE is 1, but VERSION has no such version"},
		{inFile(`"CURRENTSTABLE": ▶2`), "CURRENTSTABLE is 2, but VERSION has no such version"},
		{inFile(`"CURRENTSTABLE": ▶"1.5"`), `version "1.5" must be a whole number`},
		{inFile(`▶"NAME": "m"`), `duplicate key "NAME"; the first is on line 1`},
		{inFile(`▶"name": "m"`), `duplicate key "name"; the first is on line 1`},
		{inFile(`▶"NETWORKGROUP": "x"`), `unknown key "NETWORKGROUP" in the file; did you mean "NETWORKGRP"?`},
		{inFile(`"NETWORKGRP": ▶["x"]`), "NETWORKGRP must be a string"},
		{inFile(`"VALUES": {"id": ▶"Long"}`), `value "id" must be an object`},
		{inFile(`"VALUES": {"id": {▶"tpye": "Long"}}`), `unknown key "tpye" in value "id"; did you mean "type"?`},
		{inFile(`"VALUES": {"id": {"mockData": [{"x": 1, ▶"x": 2}]}}`), `duplicate key "x"; the first is on line 2`},
		{inFile(`"VALUES": {▶"a.": {}}`), `"a." is not a field: it has an empty name`},

		{inVersion(`▶"URL": {}`), `unknown key "URL" in version "1"; did you mean "URI"?`},
		{inVersion(`"DEPRECATED": ▶"31/12/2030"`), `DEPRECATED "31/12/2030" is not a date; write the month first, as MM/DD/YYYY`},
		{inVersion(`"DEPRECATED": [▶"02/30/2030", "m"]`), `DEPRECATED "02/30/2030" is not a date`},
		{inVersion(`"DEPRECATED": ▶"2030-01-02T10:00:00Z"`), `DEPRECATED "2030-01-02T10:00:00Z" is not a date`},
		{inVersion(`"DEPRECATED": ▶["1/1/2030", "m", "x"]`), "DEPRECATED must be a date or [date, message]"},
		{inVersion(`"URI": {"do": ▶{}}`), `action "do" has no METHOD`},
		{inVersion(`"URI": {"do": {"METHOD": ▶[]}}`), "METHOD names no method"},
		{inVersion(`"URI": {"do": {"METHOD": ["PUT", ▶"PSOT"]}}`), `unknown method "PSOT"; did you mean "POST"?`},
		{inVersion(`"URI": {▶"a b": {"METHOD": "PUT"}}`), `action "a b" cannot be a segment of a URL`},
		{inVersion(`"URI": {"do": {"METHOD": "PUT"}, ▶" do": {"METHOD": "PUT"}}`), `duplicate key "do"`},

		{inAction(`▶"RESPONCE": {}`), `unknown key "RESPONCE" in action "do"; did you mean "RESPONSE"?`},
		{inAction(`"ROLES": {▶"DEFUALT": []}`), `unknown key "DEFUALT" in ROLES; did you mean "DEFAULT"?`},
		{inAction(`"ROLES": {▶"zzzzzz": []}`), `unknown key "zzzzzz" in ROLES; expected one of BATCH, CHAIN, DEFAULT, HOOK`},
		{inAction(`"ROLES": ▶null`), "ROLES must be a list of strings"},
		{inAction(`"ROLES": ["A", ▶{}]`), "each entry of ROLES must be a string"},
		{inAction(`"RESPONSE": ▶["id"]`), "RESPONSE must give lists by role"},
		{inAction(`"RESPONSE": {"permitAll": [], ▶"PERMITALL": []}`), `duplicate key "PERMITALL"`},
		{inAction(`"RESPONSE": {"R": [▶"a..b"]}`), `"a..b" is not a field: it has an empty name`},
		{inAction(`"RESPONSE": {"R": ["a", ▶"-b"]}`), `"-b" takes nothing away`},
		{inAction(`"RESPONSE": {"permitAll": ["*"], "R": [▶"-b"]}`), `"-b" takes nothing away`},
		{inAction(`"REQUEST": {"R": ["*", ▶"-a"]}`), `"-a": only a RESPONSE list can take a field away`},
		{inAction(`"REQUEST": {"R": ["a"]}, "REQUIRED": [▶"a.*"]`), "REQUIRED takes the names of fields, not *"},
		{inAction(`"UPSTREAM": ▶"http://example.com/x"`), `UPSTREAM "http://example.com/x" must be a path`},
		{inAction(`"UPSTREAM": ▶"FETCH /x"`), `unknown method "FETCH"`},
		{inAction(`"UPSTREAM": ▶"/x/{id"`), `UPSTREAM "/x/{id": its braces do not pair up`},
		{inAction(`"UPSTREAM": ▶"/x/{?q=}"`), `UPSTREAM "/x/{?q=}": its braces do not pair up`},
		{inAction(`"UPSTREAM": ▶"/x/{*}"`), `UPSTREAM "/x/{*}": {*} does not name a field`},
		{inAction(`"UPSTREAM": ▶"/50%"`), `UPSTREAM "/50%": invalid URL escape`},
	} {
		expect(t, test.text, "error: "+test.want)
	}
}

func TestWarnings(t *testing.T) {
	for _, test := range []struct{ text, want string }{
		{inAction(`"REQUEST": {"R": ["a.x", "*", ▶"c"]}`), `field "c" is not in VALUES`},
		{inAction(`"RESPONSE": {"R": ["*", ▶"-c"]}`), `field "c" is not in VALUES`},
		{inAction(`"RESPONSE": {"R": ["a", ▶""]}`), "the empty entry in RESPONSE is ignored"},
		{inAction(`"ROLES": [▶"A,B"]`), `"A,B" in ROLES is one name`},
		{inFile(`"VALUES": {"id": {"type": ▶"Lonng"}}`), `unknown type "Lonng", so its values are not checked; did you mean "LONG"?`},
		{inFile(`"VALUES": {"id": {"key": ▶"UNIQUE"}}`), `unknown key "UNIQUE", so it is ignored`},
		{inVersion(`"DEFAULTACTION": ▶"doo", "URI": {"do": {"METHOD": "PUT"}}`), `DEFAULTACTION "doo" names no action, so the bare URL is 404; did you mean "do"?`},
		{inVersion(`"URI": {▶"do": {"METHOD": "GET", "RESPONSE": {"R": []}}}`), `action "do" is a GET that grants no reply field`},
		{inAction(`"RESPONSE": {"permitAll": [▶"a.password"], "R": ["a.password"]}`), `field "a.password" looks like a secret`},
		{inAction(`"RESPONSE": {"permitAll": [▶"a.clientSecret", "a.passwordExpired"]}`), `field "a.clientSecret" looks like a secret`},
		{inAction(`"RESPONSE": {"permitAll": [▶"a.api_token", "b", "-b.token"]}`), `field "a.api_token" looks like a secret`},
		{inAction(`"REQUIRED": [▶"a"]`), `action "do" needs the field "a", which no REQUEST list grants`},
		{inAction(`"UPSTREAM": ▶"/x/{id}"`), `action "do" needs the field "id", which no REQUEST list grants`},
	} {
		expect(t, test.text, "warning: "+test.want)
	}
}

func TestAcceptedInSilence(t *testing.T) {
	const unused = `"HANDLER": "h", "DOMAINPACKAGE": "d", "ERROR": {"400": 1}, "_note": 1, "_note": [], "$schema": "s"`
	for _, text := range []string{
		inFile(unused),
		inVersion(unused),
		inAction(unused),
		inAction(`"RESPONSE": {"_why": "a comment", "R": ["*", "-a.x", "-a"]}`),
		inFile(`"VALUES": {"id": {"constraints": {"any": ["thing"]}, "type": "", "description": null}}`),
		"// before\n" + inFile(`/* between */ "VALUES": {"id": {},},`) + " // after, with no line end",
	} {
		expect(t, text)
	}
}

func TestOneRunReportsEverything(t *testing.T) {
	expect(t, `{
		"NAME": "n", ▶"COLOUR": "é",
		"VERSION": {"1": {"DEPRECATED": ▶"soon", "URI": {
			"one": ▶{"REQUEST": {"R": [▶▶"x,y"]}},
			"two": {"METHOD": ▶"GOT"}}}}}`,
		"error: unknown key", "error: DEPRECATED", `error: action "one" has no METHOD`,
		`warning: "x,y" in REQUEST is one name`, `warning: field "x,y" is not in VALUES`, "error: unknown method")
}

func TestLimits(t *testing.T) {
	nested := func(levels int, inside string) string {
		return inFile(`"_": ` + strings.Repeat("[", levels) + inside + strings.Repeat("]", levels))
	}
	brackets := strings.Repeat("[", 100)
	expect(t, nested(63, `"\"`+brackets+`" /*`+brackets+`*/ //`+brackets+"\n"))
	expect(t, nested(63, "▶[]"), "error: nested more than 64 levels deep")

	largest := inFile("") + strings.Repeat(" ", 4<<20-len(inFile("")))
	expect(t, largest)
	expect(t, "▶"+largest+" ", "error: cannot be read: the file is larger than 4 MiB")

	expect(t, inAction(`"REQUEST": {"R": ["a`+strings.Repeat(".a", 31)+`"]}`))
	expect(t, inAction(`"REQUEST": {"R": [▶"a`+strings.Repeat(".a", 32)+`"]}`), `error: "a.a.a`)
	expect(t, inAction(`"REQUEST": {"R": [`+strings.Repeat(`"a",`, 10_000)+`]}`))
	expect(t, inAction(`"REQUEST": {"R": ▶[`+strings.Repeat(`"a",`, 10_001)+`]}`), "error: the list has 10001 entries")
}
