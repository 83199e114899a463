package ruletest

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func readText(t *testing.T, text string) ([]*Case, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := os.WriteFile("t.yaml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read("t.yaml")
}

func TestEveryWayOfSavingGivesTheSameCase(t *testing.T) {
	const plain = "- name: Zoë\n  call: GET /a/b\n  backend: {id: 9007199254740993, zip: 00001, day: 2030-01-31, ok: true, none: ~}\n  expect: {status: 200}\n"
	const backend = `{"id":9007199254740993,"zip":"00001","day":"2030-01-31","ok":true,"none":null}`
	const asJSON = `{"name": "Zo\u00eb", "call": "GET \/a\/b", "backend": ` + backend + `, "expect": {"status": 200}}`
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	for name, text := range map[string]string{
		"plain":              plain,
		"BOM and CRLF":       "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16":             utf16,
		"Windows-1252":       strings.ReplaceAll(plain, "ë", "\xeb"),
		"JSON":               "[\n\t" + asJSON + "\n]",
		"JSON with comments": "// cases\n[" + asJSON + ",]",
		"one case alone":     asJSON,
		"several documents":  "---\n" + plain + "---\n# nothing\n---\n" + plain,
		"a merge":            "- &first\n " + plain[1:] + "- {<<: *first, name: Zoë}\n",
	} {
		t.Run(name, func(t *testing.T) {
			cases, err := readText(t, text)
			if err != nil {
				t.Fatal(err)
			}
			if want := max(strings.Count(text, "Zoë"), 1); len(cases) != want {
				t.Fatalf("%d cases, want %d", len(cases), want)
			}
			for _, c := range cases {
				got := fmt.Sprintf("%s %s %s %s %d", c.name, c.request.Method, c.request.URL, c.backend, c.expect.status.value)
				if want := "Zoë GET /a/b " + backend + " 200"; got != want {
					t.Errorf("got %s, want %s", got, want)
				}
			}
		})
	}
}

func TestErrorsHaveTheirPlace(t *testing.T) {
	const call, expect = "- call: GET /a\n", "  expect: {status: 200}\n"
	laughs := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		laughs += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
	}
	for _, test := range []struct{ text, want string }{
		{"", "t.yaml:1:1: error: the file has no case"},
		{"# soon\n[]", "t.yaml:1:1: error: the file has no case"},
		{"- hello", "t.yaml:1:3: error: a case must be a mapping"},
		{call + expect + "-\n", "the case has no call"},
		{call, "t.yaml:1:3: error: the case has no expect"},
		{call + "  expect:", "t.yaml:2:3: error: expect needs status"},
		{call + "  expect: {}", "t.yaml:2:3: error: expect needs status"},
		{call + "  expect: 200", "t.yaml:2:3: error: expect needs status"},
		{call + "  expects: {status: 200}", `t.yaml:2:3: error: unknown key "expects" in a case; did you mean "expect"?`},
		{call + "  expect: {hide: [a]}", `t.yaml:2:12: error: unknown key "hide" in expect; did you mean "hides"?`},
		{call + "  expect: {hides: []}", "t.yaml:2:12: error: hides names no path"},
		{call + "  expect: {hides: [a..b]}", `t.yaml:2:20: error: "a..b" is not a path`},
		{call + "  expect: {status: }", "t.yaml:2:12: error: status must be a number"},
		{call + "  expect: {code: ''}", "t.yaml:2:12: error: code must be a single value"},
		{call + expect + expect, `t.yaml:3:3: error: duplicate key "expect"; it is first given on line 2`},
		{"[\n{\"call\": \"GET /a\", \"call\": 1}]", `t.yaml:2:20: error: duplicate key "call"`},
		{"- call: /a\n" + expect, "t.yaml:1:3: error: call must be a method and a URL"},
		{"- call: GETT /a\n" + expect, `unknown method "GETT"; did you mean "GET"?`},
		{"- call: GET a/b\n" + expect, "the URL must start with /"},
		{"- call: POST /-/hooks\n" + expect, "are the gateway's own"},
		{call + expect + "  as: ROLE_USER", "t.yaml:3:3: error: as must be a mapping"},
		{call + expect + "  as: {role: A}", `did you mean "roles"?`},
		{call + expect + "  as: {roles: 'A, B'}", "write several as"},
		{call + expect + "  as: {claims: {sub: a}}", "the claim sub is the subject"},
		{call + expect + "  headers: {authorization: Bearer x}", "say who calls with as"},
		{call + expect + "  address: home", `"home" is not an IP address`},
		{call + expect + "  body: !!binary aGk=", "t.yaml:3:9: error: YAML tags are not supported"},
		{call + "\texpect: 1", "t.yaml:2:1: error: invalid YAML"},
		{call + "\texpect: 1", "indent with spaces"},
		{"- name:\u00a0a\n" + expect, "no-break space"},
		{"```yaml\n" + call, "Markdown"},
		{call + "  \"\\e[2J\": 1", `unknown key "\x1b[2J"`},
		{"&a [*a]", "an alias is inside its own anchor"},
		{strings.Repeat("[", 200) + strings.Repeat("]", 200), "more than 128 levels deep"},
		{strings.Repeat("[", 1<<20), "invalid YAML"},
		{laughs, "more than 1000000 values"},
		{"- &a " + strings.Repeat("x", 1<<20) + strings.Repeat("\n- *a", 40), "32MiB of text"},
		{strings.Repeat(" ", 5<<20), "larger than 4 MiB"},
	} {
		if _, err := readText(t, test.text); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%.100q\ngot  %v\nwant %s", test.text, err, test.want)
		}
	}
}
