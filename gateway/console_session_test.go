package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const getSession = "GET /-/docs/session.json"

type rulesInSession struct {
	Revision string
	Audit    bool
	Errors   []struct {
		File, Message string
		Line          int
	}
}

func rulesIn(r *rig.Rig, headers ...string) *rulesInSession {
	r.T.Helper()
	return rig.Decode[struct{ Rules *rulesInSession }](r.T, r.Do(getSession, headers...)).Rules
}

func TestOnlyAnAdminsSessionHasTheRulesAndTheirErrors(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn})
	r.Do(getSession, rig.Admin).Mentions(t, `"revision":"`+r.Revision().Revision+`"`).Mentions(t, `"audit":false,"errors":[]`)

	r.Write("rules/0.json", "{\n\"NAME\": ]")
	if r.Gateway.Reload() == nil {
		t.Fatal("broken rules were loaded")
	}
	if got := rulesIn(r, rig.Admin).Errors; len(got) != 1 || !strings.HasSuffix(got[0].File, "0.json") || got[0].Line != 2 || got[0].Message == "" {
		t.Errorf("got the errors %v, want one at 0.json:2", got)
	}
	if user, anonymous := rulesIn(r, rig.User), rulesIn(r); user != nil || anonymous != nil {
		t.Errorf("a user got %v and an anonymous caller got %v, want no rules", user, anonymous)
	}

	for i := range 30 {
		r.Write(fmt.Sprintf("rules/%d.json", i), "{]")
	}
	r.Gateway.Reload()
	got := rulesIn(r, rig.Admin).Errors
	rig.Equal(t, len(got), 21)
	rig.Equal(t, got[20].Message, "and 10 more; iogate check lists them all")

	r.Write("iogate.yaml", rig.Setup{Config: "\n\nlissen: 1", Backend: r.Backend}.ConfigText())
	r.Gateway.Reload()
	if got := rulesIn(r, rig.Admin).Errors; !strings.HasSuffix(got[0].File, "iogate.yaml") || got[0].Line != 3 {
		t.Errorf("got the errors %v, want one at iogate.yaml:3", got)
	}

	for i := range 30 {
		r.Write(fmt.Sprintf("rules/%d.json", i), rig.Showing(fmt.Sprint("p", i), `"id"`))
	}
	r.Write("iogate.yaml", rig.Setup{Config: "enforce: {mode: audit}", Backend: r.Backend}.ConfigText())
	rig.Must(t, r.Gateway.Reload())
	r.Do(getSession, rig.Admin).Mentions(t, `"audit":true,"errors":[]`)
}

func TestTheSessionOfANodeWithoutRulesSaysSo(t *testing.T) {
	r := rig.Start(t, rig.Setup{Config: rig.Patient(rig.Single(testkit.StartRedis(t))) + rig.Following})
	r.Do(getSession, rig.Admin).Mentions(t, `"errors":[{"message":"this node has no rules yet`)
	r.Do("GET /-/docs/actions.json", rig.Admin).Refuses(t, 503, "unavailable")
}

func TestTheSessionSaysWhereTokensComeFrom(t *testing.T) {
	for auth, want := range map[string]string{
		"{jwt: {secret: " + rig.Secret + "}}":                                                  `["command"]`,
		"{issuers: [{issuer: https://id.example, audience: [a], secret: " + rig.Secret + "}]}": `["provider"]`,
		"{whoami: {url: BACKEND}}":                                                             `["backend"]`,
	} {
		rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "auth: " + auth}).Do(getSession).Mentions(t, `"tokens":`+want+"}")
	}
}

func TestDemoTokensGoOnlyToALocalCaller(t *testing.T) {
	options := gateway.Options{DemoSignIns: []gateway.DemoSignIn{{Label: "bob", Token: "TOKEN"}}}
	for _, proxies := range []string{"", "trustedProxies: [127.0.0.1]"} {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Options: options, Config: proxies + "\n" + `networkGroups: {public: {roles: ["*"], origins: ["*"]}}`})
		for head, want := range map[string]bool{
			"127.0.0.1:8080": true, "localhost": true, "[::1]:80": true,
			"localhost:1\r\nOrigin: http://localhost:1\r\nSec-Fetch-Site: same-origin": true,

			"rebound.example": false, "localhost.example": false, "192.0.2.1": false,
			"localhost:1\r\nOrigin: http://localhost:2":      false,
			"localhost\r\nOrigin: null":                      false,
			"localhost\r\nSec-Fetch-Site: same-site":         false,
			"localhost\r\nX-Forwarded-For: 192.0.2.1":        false,
			"localhost\r\nForwarded: for=192.0.2.1":          false,
			"rebound.example\r\nX-Forwarded-Host: localhost": false,
		} {
			got := r.Raw(getSession+" HTTP/1.1\r\nHost: "+head+"\r\n\r\n").Mentions(t, `"roles"`)
			if strings.Contains(got.Body, `"demo":[{"label":"bob","token":"TOKEN"}]`) != want {
				t.Errorf("Host: %q: got %s, want tokens: %v", head, got.Body, want)
			}
		}
	}
}

func TestTheConsolesRoutesAreGuarded(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.DecisionsOn})
	r.Do("GET /v1.0/p/1", rig.Admin, explain, "X-Request-Id: a")
	forAdmins := []string{"decision.json?id=a", "activity.json", "drift.json"}
	for _, target := range forAdmins {
		r.Do("GET /-/docs/"+target).Refuses(t, 401, "unauthenticated")
		r.Do("GET /-/docs/"+target, "Authorization: Bearer wrong").Refuses(t, 401, "unauthenticated")
		r.Do("GET /-/docs/"+target, rig.User).Refuses(t, 403, "forbidden")
		rig.Equal(t, r.Do("GET /-/docs/"+target, rig.Admin).Has(t, "Cache-Control", "private, no-store").Status, 200)
	}
	r.Write("iogate.yaml", rig.Setup{Config: rig.DecisionsOn + "docs: {enabled: false}", Backend: r.Backend}.ConfigText())
	rig.Must(t, r.Gateway.Reload())
	for _, target := range append(forAdmins, "actions.json", "action.json?action=p/show") {
		r.Do("GET /-/docs/"+target, rig.Admin).Refuses(t, 404, "not_found")
	}
}

func TestOnlyAnAdminsSessionNamesTheAppsThatTheCallerLacks(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn + "apps: {1.0: {upstream: BACKEND}, staff: {upstream: BACKEND, requireClaims: [badge]}}"})
	r.Do(getSession).Mentions(t, `"apps":[]`)
	r.Do(getSession, rig.User).Mentions(t, `"apps":[{"name":"1.0","versions":[1]}]`)
	r.Do(getSession, rig.Admin).Mentions(t, `{"name":"staff","versions":[]}`)
}
