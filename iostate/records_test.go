package iostate_test

import "testing"

func TestBadRulesOnRecords(t *testing.T) {
	for keys, want := range map[string]string{
		`"LOOKUP": "request", "WHERE": ▶true`:                                    "WHERE must give an entry for each role",
		`"LOOKUP": "request", "WHERE": ▶{}`:                                      "WHERE has 0 roles",
		`"LOOKUP": "request", "WHERE": {"A": ▶false}`:                            "a condition is true, fields",
		`"LOOKUP": "request", "WHERE": {"A": [true, {"a": {"LIKE": ▶"x"}}]}`:     `unknown operator "LIKE"`,
		`"LOOKUP": "request", "WHERE": {"A": {"a": {"IN": [1, ▶null]}}}`:         "needs a value, since null never matches",
		`"LOOKUP": "request", "WHERE": {"A": {"a": ▶{"claim": "sub", "GT": 1}}}`: "a claim is written as",
		`"LOOKUP": "request", "WHERE": {"A": {"a.*": ▶1}}`:                       "a condition takes the names of fields",
		`"LOOKUP": ▶"request"`:                                                   `LOOKUP "request" checks nothing without WHERE`,
		`"LOOKUP": ▶"requets"`:                                                   `LOOKUP names the action "requets", which this version lacks; did you mean "request"?`,
		`"LOOKUP": ▶"do"`:                                                        `LOOKUP "do" is not a GET`,
		`"RECORDS": ▶"a.*"`:                                                      "RECORDS takes the names of fields, not *",
		`"BIND": {"A": {"a": ▶{"claim": "sub"}}}`:                                "BIND gives each field the name of a claim",
		`"BIND": {"A": ▶true}`:                                                   "an entry of BIND must be an object",
		`"RESPONSE": {"A": [{"field": "a", "mask": ▶"last5"}]}`:                  `unknown mask "last5", which is none of email, last4, hash, redact`,
		`"RESPONSE": {"A": [{"fields": ["a"], "where": ▶{}}]}`:                   "a condition with no field would always hold",
		`"RESPONSE": {"A": [{"fields": ▶[], "where": true}]}`:                    "fields names no field",
		`"RESPONSE": {"A": [▶{"shape": "S", "where": true}]}`:                    "the entry has no field",
		`"RESPONSE": {"A": [▶{"field": "a", "mask": "hash", "scalars": true}]}`:  "scalars would show what the mask hides",
		`"RESPONSE": {"A": [{"field": "a", "mask": "hash"}, ▶"-a"]}`:             `"-a" takes nothing away`,
		`"REQUEST": {"A": [{"field": "a", "mask": ▶"hash"}]}`:                    "mask is only for a RESPONSE list",
		`"REQUEST": {"A": [▶{"field": "a.*", "where": true}]}`:                   "in REQUEST, an entry with where takes the names of fields",
	} {
		t.Run(keys, func(t *testing.T) { expect(t, inAction(keys), "error: "+want) })
	}
	const sees = `"RESPONSE": {"A": "a"}`
	for actions, want := range map[string]string{
		`▶"do": {"METHOD": "PUT", "WHERE": {"A": true}}`:                                                 `error: action "do" writes under WHERE, so it needs LOOKUP`,
		`▶"do": {"METHOD": "PUT", "PRESERVE": true}`:                                                     `error: action "do" has PRESERVE, so it needs a LOOKUP`,
		`"do": {"METHOD": "GET", "LOOKUP": ▶"do", ` + sees + `}`:                                         "error: on a read, LOOKUP checks nothing without WHERE",
		`"do": {"METHOD": "GET", "WHERE": {"A": true}, "UPSTREAM": ▶"DELETE /a", ` + sees + `}`:          "error: WHERE judges a GET by its reply",
		`"do": {"METHOD": "GET", "RESPONSE": {"A": ["*", ▶{"field": "a", "mask": "hash"}]}}`:             `warning: this list also grants all of "a"`,
		`▶"do": {"METHOD": "GET", "WHERE": {"A": {"a": 1}}, "PAGING": {"BY": "upstream"}, ` + sees + `}`: `warning: action "do" leaves records out of the backend's pages`,
	} {
		t.Run(actions, func(t *testing.T) { expect(t, inVersion(`"URI": {`+actions+`}`), want) })
	}
	for accepts, want := range map[string]string{
		`{"enum": ▶"a"}`: "enum must be a list", `{"enum": [▶{}]}`: "each value of enum", `{"pattern": ▶"(?=a)"}`: "pattern must be in RE2's syntax",
		`{"maxLength": ▶-1}`: "maxLength must be a whole number", `{"minimum": ▶"few"}`: "minimum must be a number",
		`▶{"minItems": 2, "maxItems": 1}`: "accepts has a minimum that is over its maximum", `{▶"maxSize": 1}`: `unknown key "maxSize" in accepts`,
	} {
		expect(t, inFile(`"VALUES": {"a": {"accepts": `+accepts+`}}`), "error: "+want)
	}
}
