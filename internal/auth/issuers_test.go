package auth_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// manual returns the example of a page of the manual that has some text.
func manual(t *testing.T, page, text string) string {
	t.Helper()
	data, err := os.ReadFile("../../docs/" + page)
	rig.Must(t, err)
	for _, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(data), -1) {
		if strings.Contains(block[1], text) {
			return block[1]
		}
	}
	t.Fatalf("%s has no example with %q", page, text)
	return ""
}

// keysAt gives each issuer of a configuration those keys, in place of discovery.
func keysAt(config string, keys *rig.Issuer) string {
	return regexp.MustCompile(`- issuer: .*\n`).ReplaceAllString(config, "$0      jwksUrl: "+keys.URL+"/keys\n")
}

func TestTheManualsProvidersWork(t *testing.T) {
	keys := rig.NewIssuer(t)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: keysAt(manual(t, "providers.md", "Keycloak"), keys)})
	for _, tt := range []struct{ issuer, claims, want string }{
		{"https://sso.example.com/realms/shop", `"aud":["api","account"],"sub":"f1","typ":"Bearer","azp":"web",
			"realm_access":{"roles":["ROLE_USER"]},"resource_access":{"api":{"roles":["ROLE_ADMIN"]},"account":{"roles":["view-profile"]}}`, "f1"},
		{"https://shop.eu.auth0.com/", `"aud":["https://api.example.com","https://shop.eu.auth0.com/userinfo"],"sub":"auth0|5f",
			"scope":"openid","https://example.com/roles":["ROLE_USER","ROLE_ADMIN"]`, "auth0|5f"},
		{"https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Example", `"aud":null,"client_id":"4exampleclientid","sub":"aa-bb",
			"token_use":"access","cognito:groups":["staff","admins"]`, "aa-bb"},
		{"https://login.microsoftonline.com/00000000-0000-0000-0000-000000000001/v2.0", `"aud":"00000000-0000-0000-0000-000000000002",
			"sub":"pairwise","oid":"0c-1d","ver":"2.0","roles":["ROLE_USER","ROLE_ADMIN"]`, "0c-1d"},
		{"https://shop.zitadel.cloud", `"aud":["230000000000000009","230000000000000001"],"sub":"77",
			"urn:zitadel:iam:org:project:roles":{"ROLE_USER":{"1":"shop.example"},"ROLE_ADMIN":{"1":"shop.example"}}`, "77"},
		{"https://securetoken.google.com/shop-project", `"aud":"shop-project","sub":"Zx9","user_id":"Zx9","admin":true,
			"firebase":{"sign_in_provider":"password"}`, "Zx9"},
	} {
		token := rig.Bearer(keys.SignAs("JWT", fmt.Sprintf(`"iss":%q,%s`, tt.issuer, tt.claims)))
		r.Knows(tt.issuer+" "+tt.want+" ROLE_ADMIN ROLE_USER", token)
		r.Do("GET /v1.0/p", token).Is(t, 200, `{"id":1}`)
	}
	r.Do("GET /v1.0/p", rig.Bearer(keys.Sign(`"iss":"https://shop.eu.auth0.com"`))).Refuses(t, 401, "unauthenticated").Mentions(t, "by a slash")
}

func TestRolesByCondition(t *testing.T) {
	keys := rig.NewIssuer(t)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: keysAt(manual(t, "providers.md", "all must hold"), keys)})
	for claims, want := range map[string]string{
		`"email_verified":true,"plan":"pro"`:    " ROLE_USER",
		`"email_verified":"true","plan":"pro"`:  "",
		`"email_verified":true,"plan":null`:     "",
		`"groups":["a","admins"],"roles":"X Y"`: " ROLE_ADMIN X Y",
		`"level":"10"`:                          " ROLE_ADMIN",
		`"level":4.9`:                           "",
	} {
		r.Knows("https://id.example.com u"+want, rig.Bearer(keys.Sign(`"iss":"https://id.example.com","sub":"u",`+claims)))
	}
}

func TestOneIssuersKeyNeverVouchesForAnother(t *testing.T) {
	a, b := rig.NewIssuer(t), rig.NewIssuer(t)
	other := strings.ToUpper(rig.Secret)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: fmt.Sprintf(`auth: {jwt: {secret: %s}, issuers: [
  {issuer: %q, audience: api}, {issuer: %q, audience: api}, {issuer: partner, audience: "*", secret: %s}]}`, rig.Secret, a.URL, b.URL, other)})
	r.Knows(a.URL+" u", rig.Bearer(a.Sign(`"sub":"u"`)))
	r.Knows(b.URL+" u", rig.Bearer(b.Sign(`"sub":"u"`)))
	r.Knows("jwt u", rig.Bearer(rig.SignWith(rig.Secret, `"sub":"u","iss":"elsewhere"`)))
	r.Knows("partner u", rig.Bearer(rig.SignWith(other, `"sub":"u","iss":"partner","iogate_source":"user","iogate_roles":["ROLE_ADMIN"]`)))
	const user = `,"roles":["ROLE_USER"]`
	for _, forged := range []string{
		a.Sign(`"iss":"` + b.URL + `"` + user), b.Sign(`"iss":"` + a.URL + `"` + user), a.Sign(`"iss":"partner"` + user),
		a.Sign(`"iss":null` + user), a.Sign(`"iss":["` + a.URL + `"]` + user), a.Sign(`"iss":"unknown"` + user),
		rig.SignWith(rig.Secret, `"aud":"api","iss":"`+a.URL+`"`+user), rig.SignWith(rig.Secret, `"iss":"partner"`+user), rig.SignWith(other, user[1:]),
	} {
		r.Do("GET /v1.0/p", rig.Bearer(forged)).Refuses(t, 401, "unauthenticated")
	}
	r.Untouched(t)
}

func TestEqualSubjectsOfTwoSourcesShareNothing(t *testing.T) {
	a, b, who, receiver := rig.NewIssuer(t), rig.NewIssuer(t), rig.NewBackend(t), rig.NewBackend(t)
	who.Replies(200, `{"sub":"u"}`)
	r := rig.Start(t, rig.Setup{
		Rules: append([]string{rig.Limited("l", `{"permitAll": 1}`), rig.CachedRules}, rig.Hooked...),
		Config: rig.Allowing("", receiver.URL) + fmt.Sprintf(`auth: {jwt: {secret: %s}, whoami: {url: %q, defaultRoles: ROLE_USER}, issuers: [
  {issuer: %q, audience: api, defaultRoles: ROLE_USER}, {issuer: %q, audience: api, defaultRoles: ROLE_USER}]}`, rig.Secret, who.URL, a.URL, b.URL),
	})
	var ids []string
	for _, u := range []string{rig.User, rig.Bearer(a.Sign(`"sub":"u"`)), rig.Bearer(b.Sign(`"sub":"u"`)), "Authorization: token 1"} {
		rig.Equal(t, rig.Passing(t, 3, "/v1.0/l/show", u, r), 1)
		r.Do("GET /v1.0/c", u).Has(t, "X-Cache", "MISS")
		r.Do("GET /v1.0/c", u).Has(t, "X-Cache", "HIT")
		for _, id := range ids {
			r.Do("DELETE /-/hooks/"+id, u).Refuses(t, 404, "not_found")
		}
		ids = append(ids, rig.Decode[rig.Subscription](t, r.Subscribing(receiver.URL, u)).ID)
		rig.Equal(t, len(r.Subscriptions(u)), 1)
	}
}

func TestLeeway(t *testing.T) {
	id, clock := rig.NewIssuer(t), &rig.Clock{}
	at := func(claim string, offset int64) string {
		return rig.Bearer(id.Sign(fmt.Sprintf(`%q:%d`, claim, clock.Now().Unix()+offset)))
	}
	for leeway, allowed := range map[string][2]int64{"": {60, 0}, "30s": {30, 30}, "0s": {0, 0}} {
		r := rig.Start(t, rig.Setup{
			Rules: rig.OneController, Options: gateway.Options{Now: clock.Now},
			Config: fmt.Sprintf("auth: {issuers: [{issuer: %q, audience: api, leeway: %s}]}", id.URL, leeway),
		})
		r.Knows(id.URL, at("nbf", allowed[0]))
		r.Do("GET /-/whoami", at("nbf", allowed[0]+1)).Refuses(t, 401, "unauthenticated").Mentions(t, "not valid yet")
		last := at("exp", 1-allowed[1])
		r.Knows(id.URL, last)
		clock.Advance(time.Second)
		r.Do("GET /-/whoami", last).Refuses(t, 401, "unauthenticated").Mentions(t, "expired")
	}
}

func TestATokenForAnotherPurposeIsRefused(t *testing.T) {
	id := rig.NewIssuer(t)
	for source, config := range map[string]string{id.URL: "issuers: [{issuer: %q, audience: api}]", "jwt": "jwt: {jwksUrl: %s/keys}"} {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "auth: {" + fmt.Sprintf(config, id.URL) + "}"})
		for _, typ := range []string{"", "JWT", "at+JWT", "application/at+jwt", "application/okta-internal-at+jwt", "JOSE"} {
			r.Knows(source+" u", rig.Bearer(id.SignAs(typ, `"sub":"u"`)))
		}
		for _, typ := range []string{"logout+jwt", "application/Logout+JWT", "dpop+jwt", "secevent+jwt", "id_token+jwt", "dc+sd-jwt", "refresh"} {
			r.Do("GET /-/whoami", rig.Bearer(id.SignAs(typ, `"sub":"u"`))).Refuses(t, 401, "unauthenticated").Mentions(t, "not an access token")
		}
		for _, claim := range []string{`"typ":"ID"`, `"typ":"Refresh"`, `"token_type":"refresh"`, `"token_use":"refresh_token"`} {
			rig.Equal(t, r.Do("GET /-/whoami", rig.Bearer(id.Sign(claim))).Status == 200, source == "jwt")
		}
	}
}

func TestAProviderThatIsSetWronglyIsNamedInTheLog(t *testing.T) {
	id := rig.NewIssuer(t)
	token := rig.Bearer(id.Sign(`"sub":"u"`))
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "auth: {jwt: {jwksUrl: " + id.URL + "/.well-known/openid-configuration}}"})
	r.Do("GET /v1.0/p", token).Refuses(t, 503, "unavailable").Mentions(t, "discovery document")

	for document, logged := range map[string]string{
		`{"issuer":"https://other.example","jwks_uri":"` + id.URL + `"}`: "the setting must be exactly that",
		`{"issuer":"` + id.URL + `"}`:                                    "has no jwks_uri",
		`<html>`:                                                         "not an OpenID configuration",
	} {
		id.Replies(200, document)
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: fmt.Sprintf("auth: {issuers: [{issuer: %q, audience: api}]}", id.URL)})
		r.Do("GET /v1.0/p", token).Refuses(t, 503, "unavailable")
		r.ComesToLog(logged)
	}
}

func TestAnIntrospectedAnswerIsHeldToTheSameChecks(t *testing.T) {
	id, clock := rig.NewBackend(t), &rig.Clock{}
	id.Handles(func(w http.ResponseWriter, r *http.Request) {
		answer, _ := url.QueryUnescape(r.PostFormValue("token"))
		fmt.Fprintf(w, `{"sub":"u",%s}`, answer)
	})
	answering := func(members string) string { return rig.Bearer(url.QueryEscape(members)) }
	t.Setenv("GATE_SECRET", "s")
	config := strings.Replace(manual(t, "providers.md", "introspection"), "{clientId", "{url: "+id.URL+", clientId", 1)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Options: gateway.Options{Now: clock.Now}, Config: config})
	for members, reason := range map[string]string{
		`"aud":"api"`:                                           "not active",
		`"aud":"api","active":"true"`:                           "not active",
		`"aud":"api","active":false,"active":true`:              "not active",
		`"aud":"api","active":true,"exp":1`:                     "expired",
		`"aud":"api","active":true,"nbf":9e9`:                   "not valid yet",
		`"aud":"api","active":true,"iss":"other"`:               "another issuer's",
		`"aud":"api","active":true,"token_use":"refresh_token"`: "not an access token",
		`"active":true,"token_type":"Bearer","client_id":"x"`:   "wrong audience",
	} {
		r.Do("GET /-/whoami", answering(members)).Refuses(t, 401, "unauthenticated").Mentions(t, reason)
	}
	id.Take()
	short := answering(fmt.Sprintf(`"aud":"api","active":true,"scope":"a.b.c","exp":%d`, clock.Now().Unix()+10))
	r.Knows("https://id.example.com u", short)
	rig.Must(t, r.Gateway.Reload())
	clock.Advance(9 * time.Second)
	r.Knows("https://id.example.com u", short)
	id.Only(t)
	clock.Advance(time.Second)
	r.Do("GET /-/whoami", short).Refuses(t, 401, "unauthenticated").Mentions(t, "expired")
}
