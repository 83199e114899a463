package proxy_test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestRefusalsInOrder(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.AdmitRules, Config: rig.AdmitGroups})
		const foreign = "Origin: https://evilexample.org"
		for _, target := range []string{"/", "/v1.0", "/x1.0/p", "/c2.0", "/b2.0", "/v2.0/p", "/v1.0/q", "/v1.0/P", "/v1.0-4/p", "/v1.0-0/p", "/v1.0-/p", "/v1.0/p/nope", "/v1.0-2/p", "/v1.0/p/7/8", "/v1.0/p/show/7/8", "/-/nope"} {
			r.Do("PUT "+target, foreign).Refuses(t, 404, "not_found")
		}
		for _, target := range []string{"/v1.0//p", "/v1.0/p//", "/v1.0/p/show/..", "/v1.0/p/show/%2e%2E", "/v1.0/p/show/a%2F..%2Fb", "/v1.0/p/show/..%5Cb", "/v1.0/./p"} {
			r.Do("GET "+target, rig.User).Refuses(t, 400, "malformed_request")
		}
		if !r.Embedded { // there, net/http refuses it first
			r.Raw(rig.Head("GET /v1.0/p/show/%z", rig.User)).Refuses(t, 400, "malformed_request") // HTTP/2 resets the stream; see package edge
		}
		r.Do("PUT /v1.0-1/p/show?x=1", foreign).Refuses(t, 405, "method_not_allowed").Has(t, "Allow", "GET, HEAD")
		r.Do("GET /v1.0-1/p/show?x=1", foreign).Refuses(t, 410, "version_deprecated").Mentions(t, "stable version is 3: use 3")
		r.Do("GET /v1.0/p?x=1", foreign).Refuses(t, 403, "origin_not_allowed").Has(t, "Access-Control-Allow-Origin")
		r.Do("GET /v1.0/inner?x=1", "X-Forwarded-For: 10.0.0.1").Refuses(t, 403, "network_not_allowed")
		if r.Do("GET /v1.0/p?x=1").Refuses(t, 401, "unauthenticated").Header.Get("WWW-Authenticate") == "" {
			t.Fatal("no WWW-Authenticate")
		}
		r.Do("GET /v1.0/free", rig.User+"x").Refuses(t, 401, "unauthenticated")
		r.Do("GET /v1.0/p", rig.User, rig.Admin).Refuses(t, 401, "unauthenticated")
		r.Do("DELETE /v1.0/p/drop?x=1", rig.User).Refuses(t, 403, "forbidden")
		r.Do("GET /v1.0/p/shut", rig.Admin).Refuses(t, 403, "forbidden")
		r.Do("GET /v1.0/p", rig.Token("x", "ROLE_OTHER")).Refuses(t, 403, "forbidden")
		r.Do("GET /v1.0/p?x=1", rig.User).Refuses(t, 400, "field_not_allowed")
		r.Do("POST /-/healthz").Refuses(t, 405, "method_not_allowed")
		r.Do("GET /-/healthz").Is(t, 200, `{"status":"ok"}`+"\n")
		r.Do("GET /-/readyz", rig.User+"x").Is(t, 200, `{"status":"ok"}`+"\n")
		r.Untouched(t)

		r.Do("GET /v1.0/free").Is(t, 200, `{"id":1}`)
		r.Do("GET /v1.0/free", "Origin: http://"+r.Address).Is(t, 200, `{"id":1}`)
		r.Raw("GET http://x/v1.0/free/7 HTTP/1.1\r\nHost: x\r\n\r\n").Is(t, 200, `{"id":1}`)
	})
}

func TestOnlyATrustedProxyNamesTheCaller(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.AdmitRules, Config: rig.AdmitGroups + "trustedProxies: [127.0.0.1, 192.168.0.0/16]"})
		r.Do("GET /v1.0/inner", "X-Forwarded-For: 10.0.0.1, 192.168.0.9", "X-Forwarded-Proto: https", "X-Forwarded-Host: api.example.com").Is(t, 200, `{"id":1}`)
		rig.Reply{Header: r.Only(t).Header}.Has(t, "X-Forwarded-For", "10.0.0.1, 192.168.0.9, 127.0.0.1").
			Has(t, "X-Forwarded-Proto", "https").Has(t, "X-Forwarded-Host", "api.example.com")
		r.Do("GET /v1.0/inner", "X-Forwarded-For: 10.0.0.1", "X-Forwarded-For: 203.0.113.5").Refuses(t, 403, "network_not_allowed")
		r.Do("GET /v1.0/inner", "X-Forwarded-For: 10.0.0.1, unknown").Refuses(t, 403, "network_not_allowed")
	})
}

func TestKeysAndPasswords(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		hash, err := bcrypt.GenerateFromPassword([]byte("pässword"), bcrypt.MinCost)
		rig.Must(t, err)
		r := rig.Start(t, rig.Setup{Rules: rig.AdmitRules, Config: rig.AdmitGroups + fmt.Sprintf(`auth:
  jwt: {secret: %s}
  apiKeys: [{sha256: "%x", subject: ci, roles: [ROLE_ADMIN]}]
  users: [{name: ops, passwordHash: "%s", roles: [ROLE_USER]}]`, rig.Secret, sha256.Sum256([]byte("key")), hash)})

		r.Do("DELETE /v1.0/p/drop", "X-API-Key: key").Is(t, 200, `{"id":1}`)
		rig.Reply{Header: r.Only(t).Header}.Has(t, "X-Api-Key").Has(t, "X-Iogate-Subject", "ci")
		r.Do("GET /v1.0/p", "Authorization: Basic "+base64.StdEncoding.EncodeToString([]byte("ops:pässword"))).Is(t, 200, `{"id":1}`)
		rig.Reply{Header: r.Only(t).Header}.Has(t, "Authorization").Has(t, "X-Iogate-Subject", "ops")
		r.Do("GET /v1.0/free", "X-API-Key: other").Refuses(t, 401, "unauthenticated")

		for body, header := range map[string]string{`{"user":"ops","password":"pässword"}`: "", "user=ops&password=p%C3%A4ssword": rig.Form} {
			var issued struct {
				Token     string `json:"access_token"`
				Type      string `json:"token_type"`
				ExpiresIn int    `json:"expires_in"`
			}
			rig.Must(t, json.Unmarshal([]byte(r.Do("POST /-/authenticate "+body, header).Body), &issued))
			rig.Equal(t, issued.ExpiresIn, 3600)
			r.Do("GET /v1.0/p", "Authorization: "+issued.Type+" "+issued.Token).Is(t, 200, `{"id":1}`)
		}
		r.Do(`POST /-/authenticate {"user":"ops"}`).Refuses(t, 400, "missing_field", "password")
		got := r.Do(`POST /-/authenticate {"user":"ops","password":"guess"}`).Refuses(t, 401, "unauthenticated")
		for tries := 0; got.Status == 401 && tries < 50; tries++ {
			got = r.Do(`POST /-/authenticate {"user":"ops","password":"guess"}`)
		}
		if got.Refuses(t, 429, "rate_limited").Header.Get("Retry-After") == "" {
			t.Fatal("no Retry-After")
		}
		if log := r.Log.String(); strings.Contains(log, "pässword") || strings.Contains(log, "guess") {
			t.Fatalf("the log holds a password:\n%s", log)
		}
	})
}

func TestAppsHaveTheirOwnBackendsAndRules(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := &rig.Rig{T: t, Dir: t.TempDir()}
		r.Write("old/p.json", rig.Showing("p", `"pin"`))
		r = rig.Start(t, rig.Setup{Dir: r.Dir, Rules: []string{rig.Showing("p", `"id"`), rig.Showing("bill", `"id"`)}, Config: `apps:
  1.10: {upstream: BACKEND/new, controllers: {bill: BACKEND/money}}
  0.5-beta: {upstream: BACKEND/old, rules: old}`})
		r.Replies(200, `{"id":1,"pin":2}`)
		for target, want := range map[string][2]string{
			"/v1.10/p": {`{"id":1}`, "/new/p/show"}, "/v1.10-1/bill": {`{"id":1}`, "/money/bill/show"},
			"/v0.5-beta/p": {`{"pin":2}`, "/old/p/show"}, "/v0.5-beta-1/p": {`{"pin":2}`, "/old/p/show"},
		} {
			r.Do("GET "+target, rig.User).Is(t, 200, want[0])
			rig.Equal(t, r.Only(t).Target, want[1])
		}
		r.Do("GET /v1.1/p", rig.User).Refuses(t, 404, "not_found")
		r.Do("GET /v0.5-beta/bill", rig.User).Refuses(t, 404, "not_found")
	})
}

func TestBeAPIsOwnFilesServeCalls(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Config: fmt.Sprintf("rules: {dir: %q}", testkit.Corpus(t, "beapi"))})
		r.Replies(200, `{"id":1,"version":0,"username":"a","password":"p","email":"a@example.com","enabled":true,"extra":1}`)
		const public = `{"id":1,"version":0,"username":"a","email":"a@example.com","enabled":true}`
		r.Do("GET /v1.0/person/show", rig.User).Is(t, 200, public)
		r.Do("GET /v1.0/person/show/1", rig.Admin).Is(t, 200, public)
		r.Take()
		r.Do("GET /v1.0/person/show/1", rig.User).Refuses(t, 400, "field_not_allowed", "id")
		r.Do("GET /v1.0/person/show").Refuses(t, 401, "unauthenticated")
		r.Untouched(t)
	})
}
