package configs

import (
	"fmt"
	"strings"
	"testing"
)

func TestABadIdentitySettingIsLocated(t *testing.T) {
	// Each goes on line 3.
	issuer := func(keys string) string { return "auth:\n  issuers:\n  - {" + keys + "}" }
	with := func(keys string) string {
		return "auth:\n  issuers: [{issuer: https://id.test, audience: a,\n    " + keys + "}]"
	}
	whoami := func(keys string) string { return "auth:\n  whoami: {url: http://b.test,\n    " + keys + "}" }
	for _, tt := range []struct{ text, want string }{
		{issuer("issuer: https://id.test"), `3:5 audience: is needed`},
		{issuer("audience: a"), "3:5 issuer: cannot be empty"},
		{issuer("issuer: id.test, audience: a"), "3:6 discovery needs an http or https URL"},
		{issuer("issuer: https://id.test/.well-known/openid-configuration, audience: a"), "3:6 ends before /.well-known/"},
		{issuer("issuer: user, audience: a, jwksUrl: http://k"), "3:6 another source"},
		{issuer(`audience: [a, ""], issuer: http://a`), "3:20 audience[1]: cannot be empty"},
		{with("audiences: b"), `3:5 did you mean "audience"?`},
		{with("secret: short"), "3:5 32 bytes or more"},
		{with("jwksUrl: keys.json"), "3:5 http or https URL"},
		{with("jwksUrl: https://id.test/.well-known/openid-configuration"), "3:5 discovery document"},
		{with("leeway: 30"), "3:13 a number and a unit"},
		{with("leeway: -1s"), "3:5 must be from 0s to 1h"},
		{with("introspection: {clientId: a}"), "3:5 clientSecret: is needed"},
		{with("introspection: {clientId: a, clientSecret: b, url: c}"), "3:51 http or https URL"},
		{with("}, {issuer: https://id.test, audience: b"), "3:9 the same issuer"},
		{with("introspection: &i {clientId: a, clientSecret: b}}, {introspection: *i, issuer: http://b, audience: b"), "3:57 only one issuer"},
		{with(`defaultRoles: "A,B"`), "3:5 is not a role"},
		{with("roleMap: {A: admins}"), "3:15 roleMap.A: a condition is true"},
		{with("roleMap: {A: }"), "3:15 roleMap.A: a condition is true"},
		{with("roleMap: {A: {}}"), "3:15 would always hold"},
		{with("roleMap: {A: {groups: [a, b]}}"), "3:19 only IN and NE take a list"},
		{with("roleMap: {A: [true, {n: {GTE: 1}}]}"), `3:30 roleMap.A[1].n.GTE: unknown operator "GTE"`},
		{with("roleMap: {A: {n: ${NO_SUCH}}}"), "3:22 NO_SUCH is not set"},
		{whoami("headers: [Cookie, Host]"), "3:23 Host cannot say who is calling"},
		{whoami("headers: X_Forwarded_User"), "3:5 cannot say who is calling"},
		{whoami(`headers: "Authorization, Cookie"`), "3:5 the name of a header"},
		{whoami("cacheFor: 2h"), "3:5 must be from 0s to 1h"},
		{whoami("roleMap: {A: {n: null}}"), "3:19 null never matches"},
		{"auth:\n  whoami: {subjectClaim: login}", "2:3 url: needs the URL"},
		{"auth:\n  whoami: {url: 'http://a:SECRET@b'}", "2:12 no credentials"},
		{"auth:\n  tokenFrom: [header, cookie]", `2:23 expected header, "cookie:NAME"`},
		{"auth:\n  tokenFrom: ['query:']", "2:15 expected header"},
		{"auth:\n  tokenFrom: [header, header]", "2:23 an earlier entry"},
		{"auth:\n  apiKeys: [{subject: a, claims: {sub: b}, sha256: " + strings.Repeat("ab", 32) + "}]", "2:35 is always the subject"},
	} {
		t.Run(tt.want, func(t *testing.T) { expectErrors(t, tt.text+"\n"+valid, tt.want) })
	}
}

func TestAValueKeepsItsType(t *testing.T) {
	t.Setenv("N", "7")
	text := `auth: {whoami: {url: http://b.test, roleMap: {A: {
  a: {IN: [1, 1.10, "1", 007, 0x1, True, 'true', yes, !!str 2, ${N}, "${N}", a"b]}, cognito:groups: x}}}}`
	config, found := Parse("c.yaml", []byte(text+"\n"+valid))
	const want = `{"a":{"IN":[1,1.10,"1","007","0x1",true,"true","yes","2",7,"7","a\"b"]},"cognito:groups":"x"}`
	if config == nil || config.Auth.Whoami.RoleMap["A"] != want {
		t.Fatal(config, found)
	}
}

func TestNotes(t *testing.T) {
	for auth, want := range map[string]string{
		`{}`: "",
		`{jwt: {jwksUrl: https://id.test/.well-known/openid-configuration/jwks, audience: a}}`: "",
		`{jwt: {secret: "${NO_SUCH:-}"}}`:                                                                       "c.yaml:1:8: note: auth.jwt: has no secret",
		`{jwt: {issuer: https://id.test}}`:                                                                      "c.yaml:1:8: note: auth.jwt: has no secret",
		`{jwt: {jwksUrl: https://id.test}}`:                                                                     "c.yaml:1:14: note: auth.jwt.jwksUrl: with no audience",
		`{jwt: {jwksUrl: https://id.test/.well-known/openid-configuration, audience: a}}`:                       "c.yaml:1:14: note: auth.jwt.jwksUrl: this is the provider's discovery",
		`{jwt: {issuer: http://a, jwksUrl: http://k, audience: a}, issuers: [{issuer: http://a, audience: a}]}`: "c.yaml:1:14: note: auth.jwt.issuer: is in auth.issuers too",
	} {
		text := fmt.Appendf(nil, "auth: %s\n%s", auth, valid)
		config, found := Parse("c.yaml", text)
		if len(found) > 0 {
			t.Fatal(found)
		}
		if notes := config.Notes("c.yaml", text); len(notes) != min(len(want), 1) || !strings.HasPrefix(notes.Error(), want) {
			t.Errorf("%s: got %v; want %s", auth, notes, want)
		}
	}
}
