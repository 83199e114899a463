package configs

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
)

// expectErrors wants exactly those errors, each as "line:column part of its message".
func expectErrors(t *testing.T, text string, want ...string) {
	t.Helper()
	config, found := Parse("c.yaml", []byte(text))
	if config != nil || len(found) != len(want) {
		t.Fatalf("got:\n%v\nwant: %q", found, want)
	}
	for i, d := range found {
		at, part, _ := strings.Cut(want[i], " ")
		if d.Position.String() != "c.yaml:"+at || !strings.Contains(d.Message, part) {
			t.Errorf("got  %v\nwant %s", d, want[i])
		}
	}
}

func TestOneError(t *testing.T) {
	digest := strings.Repeat("ab", 32)
	for _, tt := range []struct{ text, want string }{
		{"lisen: :80", `1:1 unknown key "lisen" in the configuration; did you mean "listen"?`},
		{"auth:\n  jwt:\n    jwksURL: x", `3:5 unknown key "jwksURL" in auth.jwt; did you mean "jwksUrl"?`},
		{"log: {level: info, level: warn}", `1:20 duplicate key "level"`},
		{"log:\n  level: info\n  level: warn", "3:3 first given on line 2"},
		{"limits:\n  depth: x   ", "2:10 not a whole number"},
		{"limits:\n  depth:\tx", "2:10 not a whole number"},
		{"networkGroups: {a: {roles: [*]}}", "1:30 starts with * in quotes"},
		{"log: {level:info}", `1:7 key "level" in log needs a colon and a space`},
		{"log: loud", "1:6 log: expected keys and values, found a single value"},
		{"listen: [a]", "1:9 listen: expected a single value, found a list"},
		{"alwaysAllow:\n  a: b", "2:3 expected a list, found keys and values"},
		{"alwaysAllow: [a, ~]", "1:18 alwaysAllow[1]: this item is empty"},
		{"log: {<<: a}", "1:7 << merges only"},
		{"log: *nothing", "1:6 names no anchor"},
		{"log: &a {level: *a}", "1:17 inside its own anchor"},
		{"listen: !env X", "1:9 tags are not supported"},
		{"listen: 'open", "1:9 invalid YAML"},
		{"log:\n\tlevel: info", "2:1 indent with spaces"},
		{"log:\n  level: info\n\taccess: true", "3:1 indent with spaces"},
		{"log:\n    level: info\n  access: true", "3:3 check the indentation"},
		{"log:\n level:\nwarn", "3:1 needs a colon"},
		{"log: {level: [warn}", "1:19 expected ',' or ']'"},
		{"log:\n  level: info\n   access: true", "3:10 check the indentation"},
		{`etagKey: "\ud83d"`, "1:13 invalid Unicode character escape"},
		{"log: {: a}", "1:7 no key before this colon"},
		{"etagKey: @a", "1:10 starts with @ in quotes"},
		{"etagKey: &a", "1:10 starts with & in quotes"},
		{"etagKey: ! a", "1:10 tags are not supported"},
		{"limits: {depth: &a x}", "1:20 not a whole number"},
		{`auth: {jwt:{issuer: "\ud83d\ude00", x: 1}}`, `1:37 unknown key "x"`},
		{"networkGroups: {a: &a {cidrs: x}, b: *a}", "1:31 neither an address nor a network"},

		{"listen: ${NO_SUCH}", "1:9 NO_SUCH is not set"},
		{"listen: ${1}", "1:9 malformed variable"},
		{"listen: ${A:-${B}}", "1:9 cannot hold another variable"},
		{"log: {format: ${NO_SUCH:-json}, acess: true}", `1:33 did you mean "access"?`},
		{`auth: {jwt: {issuer: "é${NO_SUCH:-é}", x: 1}}`, `1:40 unknown key "x"`},

		{"listen: 8080", "1:1 is not host:port"},
		{"listen: a:70000", "1:1 is not host:port"},
		{"log: {level: loud}", "1:14 expected one of debug, error, info, warn"},
		{"log: {format: jsn}", `1:7 did you mean "json"?`},
		{"log: {access: yes}", "1:15 neither true nor false"},
		{"enforce: {unknownFields: drop}", "1:11 expected one of reject, strip"},
		{"limits: {upstreamTimeout: 30}", "1:27 a number and a unit"},
		{"limits: {upstreamTimeout: -1s}", "1:10 must be from 1ms to 24h"},
		{"limits: {requestBody: 10M}", "1:23 is not a size"},
		{"limits: {responseBody: 0}", "1:10 must be from 1B to 1GiB"},
		{"limits: {headers: 1KiB}", "1:10 limits.headers: must be from 4KiB to 1MiB, not 1KiB"},
		{"limits: {depth: 10001}", "1:10 must be from 1 to 10000"},
		{"limits: {depth: 1.5}", "1:17 not a whole number"},
		{"trustedProxies: [10.0.0.1, proxy]", "1:28 neither an address nor a network"},
		{"trustedProxies: 10.0.0.0/33", "1:17 neither an address nor a network"},
		{"defaultNetworkGroup: pubic", `1:1 did you mean "public"?`},
		{"networkGroups: {a: {origins: example.com}}", "1:30 is not an origin"},
		{"networkGroups:\n  a:\n    roles: A, B", "3:5 is not a role"},
		{"errorFields: [a, b..c]", "1:18 is not a field"},
		{"etagKey: short", "1:1 32 bytes or more"},
		{"auth: {jwt: {secret: short}}", "1:14 32 bytes or more"},
		{"auth: {jwt: {jwksUrl: 'file:///keys'}}", "1:14 http or https"},
		{"auth: {jwt: {rolesClaim: ''}}", "1:14 needs the name of a claim"},
		{"auth:\n  apiKeys:\n  - {sha256: abc, subject: a}", "3:6 64 hex digits"},
		{"auth:\n  apiKeys:\n  - {sha256: " + digest + "}", "3:5 auth.apiKeys[0].subject: cannot be empty"},
		{"auth:\n  apiKeys:\n  - {sha256: " + digest + ", subject: a}\n  - {sha256: " + strings.ToUpper(digest) + ", subject: b}",
			"4:6 the same key"},
		{"auth:\n  users:\n  - name: a\n    passwordHash: plain", "4:5 must be a bcrypt hash"},
		{"auth:\n  users:\n  - name: a:b\n    passwordHash: " + bcryptHash, "3:5 cannot have a colon"},
		{"auth:\n  users:\n  - {name: a, passwordHash: &h " + bcryptHash + "}\n  - {name: a, passwordHash: *h}", `4:6 also named "a"`},
	} {
		t.Run(tt.text, func(t *testing.T) { expectErrors(t, tt.text+valid, tt.want) })
	}
}

func TestErrorsOfApps(t *testing.T) {
	for _, tt := range []struct{ app, want string }{
		{"", "2:1 needs at least one app"},
		{"1.0:", `3:3 apps."1.0".upstream: needs the URL`},
		{"a: {upstream: []}", "3:7 needs the URL"},
		{"a: {upstream: 127.0.0.1:9000}", "3:17 http or https URL"},
		{"a: {upstream: [http://h, 'ftp://h']}", "3:28 apps.a.upstream[1]: expected an http"},
		{"a: {upstream: 'http://:80'}", "3:17 with a host"},
		{"a: {upstream: 'http://h:99999'}", "3:17 with a host"},
		{"a: {upstream: 'http://h/?a'}", "3:17 a query or a fragment"},
		{"a: {upstream: 'http://h/#a'}", "3:17 a query or a fragment"},
		{"a: {upstream: 'http://u:p@h'}", "3:17 credentials"},
		{"a: {upstream: http://h, controllers: {b: []}}", "3:41 needs the URL"},
		{"1.0-2: {upstream: http://h}", `3:3 cannot end in "-2"`},
		{"a/b: {upstream: http://h}", "3:3 part of a URL"},
		{"1.0: {upstream: http://h}\n  '1.0': {upstream: http://h}", "4:3 duplicate key"},
	} {
		t.Run(tt.app, func(t *testing.T) { expectErrors(t, "rules: {dir: r}\napps:\n  "+tt.app, tt.want) })
	}
	expectErrors(t, "apps: {a: {upstream: http://h}}", "1:8 unless rules.dir is set")
}

func TestErrorsOfWholeFiles(t *testing.T) {
	expectErrors(t, "", "1:1 needs at least one app")
	expectErrors(t, "# only a comment", "1:1 needs at least one app")
	expectErrors(t, "[a]", "1:1 expected keys and values")
	expectErrors(t, valid+"---\nlisten: :80", "4:1 a second YAML document")
	expectErrors(t, strings.Repeat("[", 10_000), "1:65 nested more than 64 deep")
	expectErrors(t, strings.Repeat("- ", 10_000), "1:259 nested more than 128 levels deep")
	expectErrors(t, strings.Repeat("#", maxBytes+1), "1:1 larger than 1MiB")
	expectErrors(t, strings.Repeat("- a\n", limits.Values), "100000:3 more than 100000 values")
	expectErrors(t, "lisen: a\nlisten: b\netagKey: ${NO_SUCH}\nlimits: {depth: x, headers: 1}\nlog: {}\nlog: {}"+valid,
		"1:1 unknown key", "2:1 host:port", "3:10 not set", "4:17 whole number", "4:20 must be from", "6:1 duplicate")

	laughs := "a0: &a0 [x, x]\n"
	for i := range 70 {
		laughs += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	expectErrors(t, laughs, "15:18 aliases expand to more than")
}

func TestMessagesShowNoSecret(t *testing.T) {
	t.Setenv("SECRET", "hunter2")
	for _, text := range []string{
		"etagKey: hunter2", "etagKey: ${SECRET}", "etagKey: [hunter2]", "etagKey: 'hunter2", "etagKey hunter2",
		"etagKey: *hunter2", "etagKey: &hunter2", "etagKey: !hunter2 a", "etagKey: |hunter2", "etagKey: @hunter2",
		"auth: hunter2", "auth: {jwt: {secret:hunter2}}", "auth: {jwt: {secret=hunter2}}", "auth: {jwt: {secret: a,hunter2}}",
		"auth: {jwt: {secert: hunter2}}", "auth: {jwt: {jwksUrl: 'ftp://a:hunter2@h'}}",
		"auth: {users: [{name: a, passwordHash: hunter2}]}", "auth: {apiKeys: [{sha256: hunter2}]}",
		"apps: {a: {upstream: 'http://a:hunter2@h'}}", "apps: {a: {upstream: 'http://a:hunter2'}}",
	} {
		if !strings.HasPrefix(text, "apps") {
			text = valid + text
		}
		if config, found := Parse("c.yaml", []byte(text)); config != nil || strings.Contains(found.Error(), "hunter2") {
			t.Errorf("%s\ngave: %v", text, found)
		}
	}
}

func TestValidate(t *testing.T) {
	upstream, err := ParseUpstream("HTTP://127.0.0.1:9000/api")
	if err != nil {
		t.Fatal(err)
	}
	config := Default()
	config.Apps = map[string]App{"1.0": {Upstream: URLs{upstream}, Rules: "r"}}
	if err := config.Validate(); err != nil {
		t.Fatal(err)
	}
	config.Apps["2"] = App{Upstream: URLs{nil, &url.URL{Scheme: "http", Host: "h", RawQuery: "a"}}, Rules: "r"}
	config.Limits.Depth = 0
	equal(t, strings.Split(config.Validate().Error(), "\n"), []string{
		"apps.2.upstream[0]: expected an http or https URL with a host, as in http://127.0.0.1:9000",
		"apps.2.upstream[1]: the URL cannot have a query or a fragment",
		"limits.depth: must be from 1 to 10000, not 0",
	})
}
