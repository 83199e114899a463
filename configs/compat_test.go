package configs

import (
	"strings"
	"testing"
)

// TestReleasedSyntax checks spellings on which YAML parsers disagree. Each wanted
// value is the one that the released versions read.
func TestReleasedSyntax(t *testing.T) {
	t.Setenv("PORT", "81")
	const user = "auth:\n  users:\n  - name: a\n    passwordHash: " + bcryptHash + "\n    claims:\n"
	for _, tt := range []struct{ name, text, want string }{
		{"numbers", "x: [010, 0o10, 0x1F, 1_000, +1, .5, 1.10, 1e3]", `["010","0o10","0x1F","1_000","+1",".5",1.10,1e3]`},
		{"booleans", "x: [tRUE, yes, on, 'true', !!str true]", `[true,"yes","on","true","true"]`},
		{"nulls", "x: [~, Null, nULL, 'null', !!str null, ${NO_SUCH:-null}]", `[null,null,"nULL","null",null,"null"]`},
		{"keys as typed", "x: {True: 1, ~: 2, 1.10: 3, '<<': 4}", `{"True":1,"~":2,"1.10":3,"<<":4}`},
		{"variables", "x: [${PORT}, '${PORT}', h:${PORT}]", `[81,"81","h:81"]`},

		{"colon at the start", "x: {a: :80, b: [::1, &c ::2]}", `{"a":":80","b":["::1","::2"]}`},
		{"colon at the end", "x: [fe80::, read:, ::]", `["fe80::","read:","::"]`},
		{"key with no value", "x: {a:, b: 1}", `{"a":null,"b":1}`},
		{"bracket right after a colon", "x: {a:[1], b:{c: 2}}", `{"a":[1],"b":{"c":2}}`},
		{"starts with a percent sign", "x: %a", `"%a"`},
		{"starts with a comma", "x: ,a", `",a"`},
		{"starts with a closing brace", "x: }a", `"}a"`},
		{"lone question mark", "x: ?", `"?"`},
		{"lone dash", "x: [-, a]", `["-","a"]`},
		{"closing bracket in a value", "x: {a: b]c}", `{"a":"b]c"}`},
		{"comma before the first key", "x: {, a: 1}", `{"a":1}`},
		{"comment with no space before it", "x: ['a'#b\n]#c", `["a"]`},

		{"surrogate pair", `x: ["\ud83d\ude00", '\ud83d\ude00']`, `["😀","\\ud83d\\ude00"]`},
		{"lone surrogate", `x: "\ude00"`, "\"\ufffd\""},
		{"control characters", "x: a\x01b\u2028c # \x1b", `"a\u0001b\u2028c"`},
		{"tab in a plain value", "x: a\tb", `"ab"`},
		{"tabs between brackets", "x: [\n\ta,\n\tb\n\t]", `["a","b"]`},
		{"tab before a first key", "x:\n \ta: 1", `{"a":1}`},

		{"value below its key", "x:\n[a, b]", `["a","b"]`},
		{"value below its dash", "x:\n- # comment\na", `["a"]`},
		{"plain value over two lines", "x: a\n  b", `"a b"`},
		{"quoted value with no indentation", "x: 'a\nb'", `"a b"`},
		{"spaces after a block scalar", "x: >-\n  a  ", `"a"`},

		{"anchor that is not ASCII", "a: &é 1\nb: &è 2\nx: [*é, *è]", `[1,2]`},
		{"anchor that extends its predecessor", "a: &a {b: 1}\nx: &a {<<: *a, c: 2}", `{"c":2,"b":1}`},
	} {
		t.Run(tt.name, func(t *testing.T) {
			claims := "      " + strings.ReplaceAll(tt.text, "\n", "\n      ")
			equal(t, mustParse(t, valid+user+claims).Auth.Users[0].Claims["x"], JSON(tt.want))
		})
	}
}

// TestReleasedFileLayouts is TestReleasedSyntax for spellings that only occur at the left margin.
func TestReleasedFileLayouts(t *testing.T) {
	for name, text := range map[string]string{
		"version directive":          "%YAML 1.2\n---\nlisten: :80" + valid,
		"unknown directive":          "%FOO bar\n---\nlisten: :80" + valid,
		"empty last document":        "listen: :80" + valid + "---\n# nothing",
		"tab before the first key":   "\n\tlisten: :80" + valid,
		"value below its key":        "listen:\n:80" + valid,
		"colon at the left margin":   "listen: :80\nlog: {\n\"format\"\n: json\n}" + valid,
		"JSON with tabs for indents": "{\n\t\"listen\":\":80\",\n\t\"rules\":{\"dir\":\"r\"},\n\t\"apps\":{\"a\":{\"upstream\":\"http:\\/\\/h\"}}\n}",
	} {
		t.Run(name, func(t *testing.T) { equal(t, mustParse(t, text).Listen, ":80") })
	}
}
