package console_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

var accessRoutes = []string{"GET /-/docs/controllers.json", "GET /-/docs/search.json?q=pin", "GET /-/docs/grid.json?controller=vault"}

var vault = []string{rig.Showing("vault", `"pin"`)}

func TestOnlyAdminsGetTheViewAccess(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: vault})
	for _, route := range accessRoutes {
		r.Do(route, rig.Admin).Mentions(t, `"vault"`).Has(t, "Cache-Control", "private, no-store")
		// A wrong parameter must not get a caller past the check, or tell the caller what the rules have.
		for _, line := range []string{route, strings.Split(route, "?")[0] + "?app=9&role=X&controller=x&offset=x"} {
			for _, got := range []rig.Reply{
				r.Do(line).Refuses(t, 401, "unauthenticated"),
				r.Do(line, rig.Bearer(rig.SignWith(strings.Repeat("x", 32), `"sub":"a","roles":["ROLE_ADMIN"]`))).Refuses(t, 401, "unauthenticated"),
				r.Do(line, rig.User).Refuses(t, 403, "forbidden"),
			} {
				if strings.Contains(got.Body, "vault") {
					t.Errorf("%s: the refusal names a controller: %s", line, got.Body)
				}
			}
		}
	}
}

func TestTheViewAccessIsAbsentWithDocsDisabled(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: vault, Config: "docs: {enabled: false}"})
	for _, route := range accessRoutes {
		r.Do(route, rig.Admin).Refuses(t, 404, "not_found")
	}
}

func TestTheViewAccessRefusesWrongParameters(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: vault})
	for target, parameter := range map[string]string{
		"search.json?q=" + strings.Repeat("a", 201): "q", "search.json?role=X": "role", "search.json?offset=-1": "offset",
		"grid.json": "controller", "grid.json?controller=vault&version=x": "version", "grid.json?controller=vault&role=X": "role",
		"grid.json?controller=vault&under=a..b": "under", "grid.json?controller=vault&offset=x": "offset", "grid.json?controller=vault&columnOffset=1.5": "columnOffset",
	} {
		r.Do("GET /-/docs/"+target, rig.Admin).Refuses(t, 400, "invalid_value", parameter)
	}
	for _, target := range []string{"controller=x", "controller=vault&version=2", "controller=vault&action=x"} {
		r.Do("GET /-/docs/grid.json?"+target, rig.Admin).Refuses(t, 404, "not_found")
	}
}

func TestTheViewAccessHasNoNullLists(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "GET"}, "me": {"METHOD": "GET", "INTERNAL": true}`)}})
	r.Do("GET /-/docs/controllers.json", rig.Admin).Is(t, 200, `{"controllers":[{"name":"p","versions":[1],"actions":2}],"roles":["ROLE_ADMIN","ROLE_USER","ROLE_ANONYMOUS"]}`+"\n")
	r.Do("GET /-/docs/search.json?q=nothing", rig.Admin).Is(t, 200, `{"items":[],"total":0,"offset":0,"size":25,"uncertain":0,"omitted":0}`+"\n")
	for _, target := range []string{"search.json", "search.json?offset=9223372036854775807", "grid.json?controller=p", "grid.json?controller=p&offset=99&role=ROLE_ANONYMOUS"} {
		if got := r.Do("GET /-/docs/"+target, rig.Admin); got.Status != 200 || strings.Contains(got.Body, "null") {
			t.Errorf("%s: got %d %s, want 200 with no null", target, got.Status, got.Body)
		}
	}
}
