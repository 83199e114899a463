package proxy_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestCallersWhoDifferInOneThingShareNoFact(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		backend := rig.NewBackend(t)
		r := rig.Start(t, rig.Setup{Backend: backend, Config: rig.EveryRole + fmt.Sprintf(`apps: {"1.0": {upstream: "BACKEND"}, "2.0": {upstream: "BACKEND"}}
trustedProxies: [127.0.0.1/32]
auth:
  jwt: {secret: %s}
  apiKeys: [{sha256: "%x", subject: u, roles: [ROLE_USER]}, {sha256: "%x", subject: k, roles: [ROLE_OTHER]}]
  whoami: {url: "%s/me", headers: [Cookie, X-Session]}`, rig.Secret, sha256.Sum256([]byte("first")), sha256.Sum256([]byte("second")), backend.URL),
			Rules: []string{userRules, postRules, rig.Controller("p", "", `"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["id"]},
				"WHERE": {"permitAll": {"project": {"claim": "projects"}, "post": {"ALLOWED_BY": {"CALL": "post/show", "CACHE": "1h"}}}}}`)}})
		documents := posts()
		documents["/me"], documents["/user/show/u"], documents["/p/show"] = `{"sub":"u","roles":["ROLE_USER"]}`, memberOf(1), `[{"id":1,"project":1,"post":1}]`
		r.Serves(documents)
		factsRead := func(app string, headers []string) (count int) {
			r.Do("GET /v"+app+"/p/show", headers...).Is(t, http.StatusOK, `[{"id":1}]`)
			for _, seen := range r.Take() {
				if strings.HasPrefix(seen.Target, "/user/") || strings.HasPrefix(seen.Target, "/post/") {
					count++
				}
			}
			return count
		}
		for _, headers := range [][]string{
			{rig.User}, {rig.Token("u", "ROLE_USER", "ROLE_OTHER")}, {rig.Claiming(`"sub":"u","roles":["ROLE_USER"],"org":2`)},
			{"X-Api-Key: first"}, {"X-Api-Key: second", rig.User},
			{"Cookie: s=1"}, {"Cookie: s=2"}, {"X-Session: 1"}, {"X-Session: 2"},
			{rig.User, "X-Forwarded-Host: other.test"}, {rig.User, "X-Forwarded-Proto: https"}, {rig.User, "X-Forwarded-Prefix: /other"},
		} {
			for _, app := range []string{"1.0", "2.0"} {
				if first, second := factsRead(app, headers), factsRead(app, headers); first != 2 || second != 0 {
					t.Errorf("%s in app %s read %d facts and then %d, want 2 and then 0", headers, app, first, second)
				}
			}
		}
	})
}
