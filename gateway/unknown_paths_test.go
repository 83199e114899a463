package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const (
	passing   = "enforce: {mode: audit, unknownPaths: pass}\n"
	mountsAPI = "apps: {1.0: {upstream: BACKEND, mount: /api}}\n"
)

// partialRules describe a few of a backend's paths, and let only an admin call most of them.
var partialRules = []string{`{"NAME": "item", "CURRENTSTABLE": 2, "VERSION": {
	"1": {"DEPRECATED": "2020-01-01", "URI": {"old": {"METHOD": "GET", "PATH": "/old", "UPSTREAM": "/old"}}},
	"2": {"URI": {
		"list": {"METHOD": "GET", "PATH": "/items", "UPSTREAM": "/items", "UPDATECACHE": true},
		"show": {"METHOD": "GET", "PATH": "/items/{id}", "UPSTREAM": "/items/{id}", "ROLES": ["ROLE_ADMIN"], ` + rig.IDOnly + `},
		"moved": {"METHOD": "GET", "PATH": "/front", "UPSTREAM": "/back.json", "ROLES": ["ROLE_ADMIN"]},
		"files": {"METHOD": "GET", "PATH": "/f/{name...}", "UPSTREAM": "/files/{name...}", "ROLES": ["ROLE_ADMIN"], "REQUEST": {"permitAll": ["name"]}},
		"plain": {"METHOD": "GET", "ROLES": ["ROLE_ADMIN"]},
		"inner": {"METHOD": "GET", "UPSTREAM": "/inner", "INTERNAL": true}}},
	"3": {"URI": {"next": {"METHOD": "GET", "PATH": "/next", "UPSTREAM": "/coming", "ROLES": ["ROLE_ADMIN"]}}}}}`}

func TestAnUnknownPathIsForwardedAsItIs(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + "limits: {requestBody: 1KiB}\n" +
			"apps: {1.0: {upstream: BACKEND, mount: /api, nullIsAbsent: true, fieldSelector: _fields, options: {prettiness: mid}}}"})
		r.Replies(200, `{ "pin": 1 }`)
		for _, call := range []string{
			"GET /", "GET /reports/", "GET /reports/a,b;v=1/%41%2Fx@y", "GET /reports?fields=a&expand=b&_fields=c&a=1;b=2&a[]=%zz&path=x", "GET /items/1/parts",
			"GET /item/other", "GET /-/ready", "DELETE /reports/7", `PUT /reports {"a":1,"a":2`, `POST /reports?_method=PUT {"_method":"DELETE"}`,
			"PATCH /reports " + strings.Repeat("x", 2<<10), "POST /reports " + strings.Repeat("x", 2<<20),
		} {
			r.Do(strings.Replace(call, " ", " /api", 1), rig.User).Is(t, 200, `{ "pin": 1 }`)
			r.Got(call)
		}
		r.Do("POST /api/upload --odd--", rig.User, "Content-Type: multipart/mixed; boundary=odd; x=y")
		rig.Equal(t, r.Only(t).Header.Get("Content-Type"), "multipart/mixed; boundary=odd; x=y")
		r.Do("HEAD /api/reports", rig.User).Is(t, 200, "")
		r.Got("HEAD /reports")
		r.Replies(200, "null")
		r.Do("GET /api/reports", rig.User).Is(t, 200, "null")
		r.Replies(500, "<h1>trace</h1>", "Content-Type: text/html")
		r.Do("GET /api/reports", rig.User).Is(t, 500, "<h1>trace</h1>").Has(t, "Content-Type", "text/html")
	})
}

func TestAnUnknownPathIsNoWayRoundAnAction(t *testing.T) {
	rig.OverBoth(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + "mcp: {enabled: true}\ndocs: {enabled: true}\n" + `apps:
  1.0: {upstream: BACKEND/base, mount: /api, methodOverride: true}
  admin: {upstream: BACKEND/base/admin}`})
		for _, path := range []string{
			"/Items/1", "/%49tems/1", "/items%2F1", "/items%5C1", `/items\1`, "/items;x/1", "/items;x/1/2", "/items.json", "/items.atom", "/items%20", "/items%00x",
			"/%20/items", "/;/items", "/x/..%20/items", "/..%20/outside", "/old", "/OLD/", "/back", "/back.json", "/back.xml", "/Front", "/files", "/files/a/b",
			"/Item/Plain", "/Item/plain/1", "/inner", "/inner.json", "/next", "/coming", "/admin", "/Admin/x",
		} {
			for _, method := range []string{"GET", "DELETE"} {
				if got := r.Do(method+" /api"+path, rig.User); got.Status != 404 {
					t.Errorf("%s %s: got %d %s, want 404", method, path, got.Status, got.Body)
				}
			}
		}
		for _, path := range []string{"/x/../items", "/x/%2e%2e/items", "/x/..;/items", "//items", "/./items"} {
			r.Do("GET /api"+path, rig.User).Refuses(t, 400, "malformed_request")
		}
		r.Do("GET /api/front", rig.User, "Iogate-Version: 3").Refuses(t, 404, "not_found")
		r.Do("GET /api/items/1", rig.User, "Iogate-Version: 7").Refuses(t, 404, "not_found")
		r.Do("GET /api/items/1", rig.User).Refuses(t, 403, "forbidden")
		r.Do("DELETE /api/items", rig.User).Refuses(t, 405, "method_not_allowed")
		r.Do("POST /api/items?_method=DELETE", rig.User).Refuses(t, 405, "method_not_allowed")
		r.Do("TRACE /api/reports", rig.User).Refuses(t, 405, "method_not_allowed")
		r.Do("GET /api/reports?_method=DELETE", rig.User).Refuses(t, 400, rig.NotAllowed, "_method")
		r.Do("GET /api/reports?.method=DELETE", rig.User).Refuses(t, 400, rig.NotAllowed, "_method")
		r.Do("GET /api/reports", rig.User, "X-HTTP-Method-Override: DELETE").Refuses(t, 400, rig.InvalidValue)
		r.Do("GET /api/reports", rig.User, "gm-depth: 1").Refuses(t, 400, rig.InvalidValue)
		for _, line := range []string{
			"GET /v1.0/reports", "GET /v1.0/-/unknown", "GET /-/reports", `POST /b1.0/reports {"batch":[{}]}`, `POST /c1.0 {"steps":[{"call":"-/unknown"}]}`,
			`POST /c1.0 {"steps":[{"call":"reports"}]}`,
		} {
			r.Do(line, rig.Admin).Refuses(t, 404, "not_found")
		}
		r.Untouched(t)
		tools := r.Do(strings.Replace(rig.RPC("tools/list", "{}"), "/-/mcp", "/-/mcp?app=1.0", 1), rig.Admin).Mentions(t, "item_list")
		document := r.Do("GET /-/openapi.json?app=1.0", rig.Admin).Mentions(t, "/items")
		rig.Equal(t, strings.Contains(tools.Body+document.Body, "unknown"), false)

		r.Do("POST /api/reports?_method=DELETE&a=1", rig.User)
		r.Do("POST /api/reports?a=1 b=2", rig.User, rig.Form, "X-HTTP-Method-Override: GET")
		r.Got("DELETE /base/reports?a=1", "GET /base/reports?a=1&b=2")
	})
}

func TestUnknownPathsOfAppsThatShareAServer(t *testing.T) {
	other := rig.NewBackend(t)
	r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + `apps:
  1.0: {upstream: BACKEND/one, mount: /api, controllers: {item: "` + other.URL + `"}}
  two: {upstream: BACKEND/one/two, mount: /two}`})
	r.Do("GET /api/reports", rig.User)
	r.Do("GET /two/reports", rig.User)
	r.Got("GET /one/reports", "GET /one/two/reports")
	r.Do("GET /api/Items", rig.User).Refuses(t, 404, "not_found")
	r.Do("GET /api/two/reports", rig.User).Refuses(t, 404, "not_found")
	r.Untouched(t)
	other.Untouched(t)

	// An action that takes every path of the backend leaves none unknown, even if its own PATH is narrow.
	r = rig.Start(t, rig.Setup{Config: passing + mountsAPI, Rules: []string{rig.Controller("raw", "",
		`"show": {"METHOD": "GET", "PATH": "/raw/{rest...}", "UPSTREAM": "/{rest...}", "ROLES": ["ROLE_ADMIN"], "REQUEST": {"permitAll": ["rest"]}}`)}})
	r.Do("GET /api/reports", rig.User).Refuses(t, 404, "not_found")
	r.Untouched(t)
}

func TestNoUnknownPathPassesWhereFieldsChooseTheAction(t *testing.T) {
	rules := []string{rig.Controller("p", "", `"Drop": {"METHOD": "POST", "ROLES": ["ROLE_ADMIN"]}, "Inner": {"METHOD": "GET", "INTERNAL": true}`)}
	for _, dialect := range []string{"tribefire", "jor"} {
		r := rig.Start(t, rig.Setup{Rules: rules, Config: passing + `apps:
  1.0: {upstream: BACKEND/base, mount: /api, dialect: ` + dialect + `}
  plain: {upstream: BACKEND/base, mount: /plain}`})
		for _, call := range []string{
			`POST /api/x/y/z {"_type":"Drop","domainId":"p"}`, "GET /api/p/com.example.Inner", "POST /api/Entity/orchestrate []", "POST /plain/entity/orchestrate []",
		} {
			rig.Equal(t, r.Do(call, rig.User).Status, 404)
		}
		r.Untouched(t)
		found := fmt.Sprint(gateway.CheckWithNotes(gateway.Options{ConfigFile: r.Path("iogate.yaml")}))
		rig.Equal(t, strings.Contains(found, "forwards nothing for this app"), true)
	}
}

func TestBeAPIsDialectLeavesTheBodyOfAnUnknownPathAsItIs(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + "apps: {1.0: {upstream: BACKEND, mount: /api, dialect: beapi}}"})
	r.Do("POST /api/reports {a:'b'}", rig.User)
	r.Do("POST /api/reports {a", rig.User)
	r.Got("POST /reports {a:'b'}", "POST /reports {a")
}

func TestAnUnknownPathAdmitsCallersAsAnActionDoes(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + rig.AdmitGroups + `limits: {data: {ROLE_USER: 10B}}
apps: {1.0: {upstream: BACKEND, mount: /api, requireClaims: [sub], headers: {X-User: "{claim:sub}"}, passHeaders: [X-Kept]}}`})
	r.Do("GET /api/reports").Refuses(t, 401, "unauthenticated")
	r.Do("GET /api/inner").Refuses(t, 401, "unauthenticated")
	r.Do("GET /api/reports", rig.Token("g", "ROLE_GUEST")).Refuses(t, 403, "forbidden")
	r.Do("GET /api/reports", rig.User, "Origin: https://other.example").Refuses(t, 403, "origin_not_allowed")
	r.Do("OPTIONS /api/reports", "Origin: https://app.example.com", "Access-Control-Request-Method: PUT").
		Is(t, 204, "").Has(t, "Access-Control-Allow-Origin", "https://app.example.com")
	r.Untouched(t)

	r.Replies(200, `{"over":"ten bytes"}`)
	r.Do("GET /api/reports", rig.User, "X-User: root", "X-Kept: 1", "X-Other: 1")
	header := r.Only(t).Header
	rig.Equal(t, fmt.Sprint(header["X-User"], header["X-Kept"], header["X-Other"]), "[u] [1] []")
	r.Do("GET /api/reports", rig.User).Refuses(t, 429, "rate_limited")

	r = rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + mountsAPI + rig.AdmitGroups + "defaultNetworkGroup: lan"})
	r.Do("GET /api/reports", rig.User).Refuses(t, 403, "network_not_allowed")
}

func TestAWriteToAnUnknownPathEmptiesTheCache(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + mountsAPI})
	r.Do("GET /api/items", rig.User).Has(t, "X-Cache", "MISS")
	r.Do("GET /api/reports", rig.User).Has(t, "X-Cache")
	r.Do("GET /api/items", rig.User).Has(t, "X-Cache", "HIT")
	r.Do("POST /api/reports {}", rig.User)
	r.Do("GET /api/items", rig.User).Has(t, "X-Cache", "MISS")
}

func TestAReloadEndsWhatIsOpenOnAPathThatIsNoLongerUnknown(t *testing.T) {
	for name, change := range map[string]func(*rig.Rig){
		"the setting goes": func(r *rig.Rig) {
			r.Write("iogate.yaml", rig.Setup{Backend: r.Backend, Config: "enforce: {mode: audit}\n" + mountsAPI}.ConfigText())
		},
		"an action comes": func(r *rig.Rig) {
			r.Write("rules/live.json", rig.Controller("live", "", `"show": {"METHOD": "GET", "UPSTREAM": "/feed", "ROLES": ["ROLE_ADMIN"]}`))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + mountsAPI})
			caller, backend := r.Open("/api/feed", rig.User)
			r.Handles(func(w http.ResponseWriter, request *http.Request) {
				w.Header().Set("Content-Type", "application/json")
				fmt.Fprintln(w, `{"pin":1}`)
				w.(http.Flusher).Flush()
				<-request.Context().Done()
			})
			stream := r.OpenStream("/api/feed", rig.User)
			defer stream.Close()
			first, err := bufio.NewReader(stream).ReadString('\n')
			rig.Must(t, err)
			rig.Equal(t, first, `{"pin":1}`+"\n")

			r.Write("rules/more.json", rig.Showing("more", `"id"`))
			r.ComesToLog("reloaded")
			caller.Says("not JSON")
			backend.Hears("not JSON")
			backend.Says(`{"pin":1}`)
			caller.Hears(`{"pin":1}`)

			change(r)
			caller.Hears("close 1008 not_found")
			if _, err := io.ReadAll(stream); err == nil {
				t.Error("the stream ended as if it were whole")
			}
		})
	}
}

func TestAnUnknownPathIsReportedWithoutItsValues(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + mountsAPI + rig.AdminOn + rig.DecisionsOn})
	r.Do("GET /api/reports/alice?q=alice", rig.User)
	r.Do("GET /api/reports/alice2", rig.User)
	r.Do("GET /api/inner", rig.User)
	r.Do("GET /api/reports/alice")
	want := `{"mode":"audit","unknownPaths":"pass","findings":[{"app":"1.0","action":"-/unknown","version":1,"roles":"ROLE_USER",` +
		`"in":"request","outcome":"unknown_path","endpoint":"GET /api/reports/*","count":2}],"dropped":0}`
	rig.Eventually(t, "both calls are counted", func() bool { return strings.TrimSpace(r.Admin("GET /-/audit").Body) == want })
	r.Admin("GET /-/drift").Mentions(t, `"kind":"endpoint"`).Mentions(t, "/reports/{")
	r.ComesToLog("UNKNOWN PATHS PASS")
	r.ComesToLog("path=/api/reports/*")
	rig.Equal(t, strings.Contains(r.Metrics().Body+r.Log.String()+r.DecisionText(), "alice"), false)

	summary := func(l decisionlog.Line) string {
		return fmt.Sprintf("%s %s %s %t %d %v", l.Action, l.Outcome, l.Code, l.Enforced, l.Status, l.Reasons)
	}
	lines := r.Decisions()
	rig.Equal(t, summary(lines[0]), "-/unknown refused not_found false 200 [{ no action serves GET /api/reports/*}]")
	rig.Equal(t, summary(lines[2]), "-/unknown refused not_found true 404 [{ no action serves the path, and the backend could take it for an action's}]")
	rig.Equal(t, lines[3].Enforced, true)

	explain := func(url string) string {
		e, err := gateway.Explain(gateway.Options{ConfigFile: r.Path("iogate.yaml")}, gateway.Question{Method: "GET", URL: url, Roles: []string{"ROLE_USER"}})
		rig.Must(t, err)
		return fmt.Sprintf("%t %t %d %q %q", e.Allowed, e.UnknownPath, e.Status, e.Action, e.Upstream)
	}
	rig.Equal(t, explain("/api/reports/7?a=1"), `true true 0 "" "GET /reports/7?a=1"`)
	rig.Equal(t, explain("/api/inner"), `false true 404 "" ""`)
	rig.Equal(t, explain("/v1.0/reports"), `false false 404 "" ""`)
	rig.Equal(t, explain("/api/items"), `true false 0 "item/list" "GET /items"`)
}

func TestTheMockHasNoAnswerForAnUnknownPath(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + "apps: {1.0: {mount: /api}}", Options: gateway.Options{Mock: true}})
	rig.Equal(t, r.Do("GET /api/reports", rig.User).Mentions(t, "No rule describes this path").Status, 404)
}

func TestTheLinksAndCookiesOfAnUnknownPathLeadToTheMount(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + "apps: {1.0: {upstream: BACKEND/base, mount: /api}}"})
	r.Replies(302, "", "Location: /base/reports/", "Set-Cookie: a=1; Path=/base/reports")
	r.Do("GET /api/reports", rig.User).Is(t, 302, "").Has(t, "Location", "/api/reports/").Has(t, "Set-Cookie", "a=1; Path=/api")
	r.Do("GET /api/items", rig.User).Has(t, "Location", "/api/reports/")

	r = rig.Start(t, rig.Setup{Rules: partialRules, Config: passing + mountsAPI})
	for _, location := range []string{"/reports/7?a=1", "/api/reports/7?a=1"} {
		r.Replies(302, "", "Location: "+location)
		r.Do("GET /api/reports", rig.User).Has(t, "Location", "/api/reports/7?a=1")
	}
}

func TestCheckNotesThatUnknownPathsNeedAMount(t *testing.T) {
	for config, want := range map[string]bool{passing: true, passing + mountsAPI: false} {
		r := rig.Start(t, rig.Setup{Rules: partialRules, Config: config})
		found := fmt.Sprint(gateway.CheckWithNotes(gateway.Options{ConfigFile: r.Path("iogate.yaml")}))
		rig.Equal(t, strings.Contains(found, "no app has a mount"), want)
	}
}
