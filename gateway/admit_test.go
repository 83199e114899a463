package gateway_test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
)

const idOnly = `"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id"]}`

var admitRules = []string{
	`{"NAME": "p", "CURRENTSTABLE": 3, "VERSION": {
		"1": {"DEPRECATED": ["01/02/2020", "use 3"], "URI": {"show": {"METHOD": "GET", ` + idOnly + `}}},
		"2": {"DEPRECATED": "2099-12-31", "URI": {"show": {"METHOD": "GET", ` + idOnly + `}}},
		"3": {"DEFAULTACTION": "show", "URI": {
			"show": {"METHOD": "GET", ` + idOnly + `},
			"drop": {"METHOD": ["DELETE", "POST"], "ROLES": ["ROLE_ADMIN"], ` + idOnly + `},
			"shut": {"METHOD": "GET", "ROLES": [], ` + idOnly + `}}}}}`,
	controller("free", `"NETWORKGRP": "open",`, `"show": {"METHOD": "GET", `+idOnly+`}`),
	controller("inner", `"NETWORKGRP": "lan",`, `"show": {"METHOD": "GET", `+idOnly+`}`),
}

const admitGroups = `networkGroups:
  public: {roles: [ROLE_ADMIN, ROLE_USER], origins: [https://app.example.com, "https://*.example.org"]}
  lan: {roles: ["*"], cidrs: [10.0.0.0/8]}
`

func TestRefusalsInOrder(t *testing.T) {
	r := start(t, setup{rules: admitRules, config: admitGroups})
	const foreign = "Origin: https://evilexample.org"
	for _, target := range []string{"/", "/v1.0", "/x1.0/p", "/v2.0/p", "/v1.0/q", "/v1.0/P", "/v1.0-4/p", "/v1.0-0/p", "/v1.0-/p", "/v1.0/p/nope", "/v1.0-2/p", "/v1.0/p/7/8", "/v1.0/p/show/7/8", "/-/nope"} {
		r.do("PUT "+target, foreign).refuses(t, 404, "not_found")
	}
	for _, target := range []string{"/v1.0//p", "/v1.0/p//", "/v1.0/p/show/..", "/v1.0/p/show/%2e%2E", "/v1.0/p/show/a%2F..%2Fb", "/v1.0/p/show/..%5Cb", "/v1.0/./p", "/v1.0/p/show/%z"} {
		r.do("GET "+target, user).refuses(t, 400, "malformed_request")
	}
	r.do("PUT /v1.0-1/p/show?x=1", foreign).refuses(t, 405, "method_not_allowed").has(t, "Allow", "GET, HEAD")
	r.do("GET /v1.0-1/p/show?x=1", foreign).refuses(t, 410, "version_deprecated").mentions(t, "stable version is 3: use 3")
	r.do("GET /v1.0/p?x=1", foreign).refuses(t, 403, "origin_not_allowed").has(t, "Access-Control-Allow-Origin")
	r.do("GET /v1.0/inner?x=1", "X-Forwarded-For: 10.0.0.1").refuses(t, 403, "network_not_allowed")
	if r.do("GET /v1.0/p?x=1").refuses(t, 401, "unauthenticated").Header.Get("WWW-Authenticate") == "" {
		t.Fatal("no WWW-Authenticate")
	}
	r.do("GET /v1.0/free", user+"x").refuses(t, 401, "unauthenticated")
	r.do("GET /v1.0/p", user, admin).refuses(t, 401, "unauthenticated")
	r.do("DELETE /v1.0/p/drop?x=1", user).refuses(t, 403, "forbidden")
	r.do("GET /v1.0/p/shut", admin).refuses(t, 403, "forbidden")
	r.do("GET /v1.0/p", token("x", "ROLE_OTHER")).refuses(t, 403, "forbidden")
	r.do("GET /v1.0/p?x=1", user).refuses(t, 400, "field_not_allowed")
	r.do("POST /-/healthz").refuses(t, 405, "method_not_allowed")
	r.do("GET /-/healthz").is(t, 200, `{"status":"ok"}`+"\n")
	r.do("GET /-/readyz", user+"x").is(t, 200, `{"status":"ok"}`+"\n")
	r.untouched(t)

	r.do("GET /v1.0/free").is(t, 200, `{"id":1}`)
	r.do("GET /v1.0/free", "Origin: http://"+r.address).is(t, 200, `{"id":1}`)
	r.raw("GET http://x/v1.0/free/7 HTTP/1.1\r\nHost: x\r\n\r\n").is(t, 200, `{"id":1}`)
}

func TestOnlyATrustedProxyNamesTheCaller(t *testing.T) {
	r := start(t, setup{rules: admitRules, config: admitGroups + "trustedProxies: [127.0.0.1, 192.168.0.0/16]"})
	r.do("GET /v1.0/inner", "X-Forwarded-For: 10.0.0.1, 192.168.0.9", "X-Forwarded-Proto: https", "X-Forwarded-Host: api.example.com").is(t, 200, `{"id":1}`)
	reply{Header: r.only(t).Header}.has(t, "X-Forwarded-For", "10.0.0.1, 192.168.0.9, 127.0.0.1").
		has(t, "X-Forwarded-Proto", "https").has(t, "X-Forwarded-Host", "api.example.com")
	r.do("GET /v1.0/inner", "X-Forwarded-For: 10.0.0.1", "X-Forwarded-For: 203.0.113.5").refuses(t, 403, "network_not_allowed")
	r.do("GET /v1.0/inner", "X-Forwarded-For: 10.0.0.1, unknown").refuses(t, 403, "network_not_allowed")
}

func TestADeprecatedVersionAnnouncesItsEnd(t *testing.T) {
	var now atomic.Int64
	now.Store(time.Now().Unix())
	r := start(t, setup{rules: admitRules, config: admitGroups, options: gateway.Options{Now: func() time.Time { return time.Unix(now.Load(), 0) }}})
	r.do("GET /v1.0-2/p/show/7", user).is(t, 200, `{"id":1}`).has(t, "Deprecation", "@4102358400").
		has(t, "Sunset", "Thu, 31 Dec 2099 00:00:00 GMT").has(t, "Link", `</v1.0-3/p/show/7>; rel="successor-version"`)
	r.do("GET /v1.0/p", user).has(t, "Deprecation")
	now.Store(4102358400 - 1)
	r.do("GET /v1.0-2/p/show", user).refuses(t, 401, "unauthenticated").mentions(t, "expired")
	now.Store(4102358400)
	r.do("GET /v1.0-2/p/show", user).refuses(t, 410, "version_deprecated")
}

func TestCORS(t *testing.T) {
	r := start(t, setup{rules: admitRules, config: admitGroups + `  open: {roles: ["*"], origins: ["*"]}`})
	const origin = "https://a.b.example.org"
	r.do("OPTIONS /v1.0/p/drop", "Origin: "+origin, "Access-Control-Request-Method: DELETE", "Access-Control-Request-Headers: authorization,x-own").
		is(t, 204, ``).has(t, "Access-Control-Allow-Origin", origin).has(t, "Access-Control-Allow-Methods", "DELETE, POST").
		has(t, "Access-Control-Allow-Headers", "authorization,x-own").has(t, "Access-Control-Allow-Credentials", "true")
	r.do("OPTIONS /-/authenticate", "Origin: "+origin, "Access-Control-Request-Method: POST").is(t, 204, ``).has(t, "Access-Control-Allow-Methods", "POST")
	r.do("OPTIONS /v1.0/p/drop", "Origin: null", "Access-Control-Request-Method: DELETE").refuses(t, 403, "origin_not_allowed")
	r.do("OPTIONS /v1.0/p/drop").refuses(t, 405, "method_not_allowed")
	r.do("GET /v1.0/p", "Origin: "+origin).refuses(t, 401, "unauthenticated").has(t, "Access-Control-Allow-Origin", origin)
	r.do("GET /v1.0/nope", "Origin: "+origin).refuses(t, 404, "not_found").has(t, "Access-Control-Allow-Origin", origin)
	r.untouched(t)

	r.replies(200, `{"id":1}`, "Access-Control-Allow-Origin: *", "Access-Control-Allow-Headers: *")
	r.do("GET /v1.0/p", user, "Origin: "+origin).has(t, "Access-Control-Allow-Origin", origin).has(t, "Access-Control-Allow-Headers")
	r.do("GET /v1.0/p", user).has(t, "Access-Control-Allow-Origin")
	r.do("GET /v1.0/free", "Origin: https://any.example").has(t, "Access-Control-Allow-Origin", "*").has(t, "Access-Control-Allow-Credentials")
}

func TestKeysAndPasswords(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("pässword"), bcrypt.MinCost)
	must(t, err)
	r := start(t, setup{rules: admitRules, config: admitGroups + fmt.Sprintf(`auth:
  jwt: {secret: %s}
  apiKeys: [{sha256: "%x", subject: ci, roles: [ROLE_ADMIN]}]
  users: [{name: ops, passwordHash: "%s", roles: [ROLE_USER]}]`, secret, sha256.Sum256([]byte("key")), hash)})

	r.do("DELETE /v1.0/p/drop", "X-API-Key: key").is(t, 200, `{"id":1}`)
	reply{Header: r.only(t).Header}.has(t, "X-Api-Key").has(t, "X-Iogate-Subject", "ci")
	r.do("GET /v1.0/p", "Authorization: Basic "+base64.StdEncoding.EncodeToString([]byte("ops:pässword"))).is(t, 200, `{"id":1}`)
	reply{Header: r.only(t).Header}.has(t, "Authorization").has(t, "X-Iogate-Subject", "ops")
	r.do("GET /v1.0/free", "X-API-Key: other").refuses(t, 401, "unauthenticated")

	for body, header := range map[string]string{`{"user":"ops","password":"pässword"}`: "", "user=ops&password=p%C3%A4ssword": form} {
		var issued struct {
			Token     string `json:"access_token"`
			Type      string `json:"token_type"`
			ExpiresIn int    `json:"expires_in"`
		}
		must(t, json.Unmarshal([]byte(r.do("POST /-/authenticate "+body, header).Body), &issued))
		equal(t, issued.ExpiresIn, 3600)
		r.do("GET /v1.0/p", "Authorization: "+issued.Type+" "+issued.Token).is(t, 200, `{"id":1}`)
	}
	r.do(`POST /-/authenticate {"user":"ops"}`).refuses(t, 400, "missing_field", "password")
	got := r.do(`POST /-/authenticate {"user":"ops","password":"guess"}`).refuses(t, 401, "unauthenticated")
	for tries := 0; got.Status == 401 && tries < 50; tries++ {
		got = r.do(`POST /-/authenticate {"user":"ops","password":"guess"}`)
	}
	if got.refuses(t, 429, "rate_limited").Header.Get("Retry-After") == "" {
		t.Fatal("no Retry-After")
	}
	if log := r.log.String(); strings.Contains(log, "pässword") || strings.Contains(log, "guess") {
		t.Fatalf("the log holds a password:\n%s", log)
	}
}

func TestAppsHaveTheirOwnBackendsAndRules(t *testing.T) {
	r := &rig{t: t, dir: t.TempDir()}
	r.write("old/p.json", showing("p", `"pin"`))
	r = start(t, setup{dir: r.dir, rules: []string{showing("p", `"id"`), showing("bill", `"id"`)}, config: `apps:
  1.10: {upstream: BACKEND/new, controllers: {bill: BACKEND/money}}
  0.5-beta: {upstream: BACKEND/old, rules: old}`})
	r.replies(200, `{"id":1,"pin":2}`)
	for target, want := range map[string][2]string{
		"/v1.10/p": {`{"id":1}`, "/new/p/show"}, "/v1.10-1/bill": {`{"id":1}`, "/money/bill/show"},
		"/v0.5-beta/p": {`{"pin":2}`, "/old/p/show"}, "/v0.5-beta-1/p": {`{"pin":2}`, "/old/p/show"},
	} {
		r.do("GET "+target, user).is(t, 200, want[0])
		equal(t, r.only(t).Target, want[1])
	}
	r.do("GET /v1.1/p", user).refuses(t, 404, "not_found")
	r.do("GET /v0.5-beta/bill", user).refuses(t, 404, "not_found")
}

func TestBeAPIsOwnFilesServeCalls(t *testing.T) {
	r := start(t, setup{config: fmt.Sprintf("rules: {dir: %q}", testkit.Corpus(t, "beapi"))})
	r.replies(200, `{"id":1,"version":0,"username":"a","password":"p","email":"a@example.com","enabled":true,"extra":1}`)
	const public = `{"id":1,"version":0,"username":"a","email":"a@example.com","enabled":true}`
	r.do("GET /v1.0/person/show", user).is(t, 200, public)
	r.do("GET /v1.0/person/show/1", admin).is(t, 200, public)
	r.take()
	r.do("GET /v1.0/person/show/1", user).refuses(t, 400, "field_not_allowed", "id")
	r.do("GET /v1.0/person/show").refuses(t, 401, "unauthenticated")
	r.untouched(t)
}
