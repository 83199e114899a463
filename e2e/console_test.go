package e2e_test

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/internal/testkit/rig"
)

var screenshots = flag.String("screenshots", "", "a `directory` for pictures of the pages")

// click goes by the element, not by its place, which moves while Swagger UI draws.
func click(b browserTab, selector string) {
	b.T.Helper()
	b.Do(chromedp.WaitVisible(chromedp.CSS(selector)))
	b.Eval(fmt.Sprintf("document.querySelector(%q).click()", selector))
}

func fill(b browserTab, selector, text string) {
	b.T.Helper()
	b.Do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

func give(b browserTab, credentials string) {
	b.T.Helper()
	fill(b, "#token", strings.TrimPrefix(credentials, "Authorization: Bearer "))
	click(b, "#use-token")
}

// shows waits for a text in an element, and returns all the element's text.
func shows(b browserTab, selector, text string) (all string) {
	b.T.Helper()
	rig.Eventually(b.T, selector+" shows "+text, func() bool {
		all = b.Eval(fmt.Sprintf("document.querySelector(%q)?.textContent", selector))
		return strings.Contains(all, text)
	})
	return all
}

func choose(b browserTab, id, value string) {
	b.T.Helper()
	b.Eval(fmt.Sprintf(`Object.assign(document.getElementById(%q), {value: %q}).dispatchEvent(new Event("change"))`, id, value))
}

func picture(b browserTab, name string) {
	b.T.Helper()
	if *screenshots != "" {
		png, err := chromedp.Run(b.Ctx, chromedp.FullScreenshot(100))
		rig.Must(b.T, err)
		rig.Must(b.T, os.WriteFile(filepath.Join(*screenshots, name+".png"), png, 0o644))
	}
}

func TestBrowserCallsThroughTheConsole(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("pässword"), bcrypt.MinCost)
	rig.Must(t, err)
	r := rig.StartSamples(t, fmt.Sprintf(`auth:
  jwt: {secret: %s}
  apiKeys: [{sha256: "%x", subject: ci, roles: [ROLE_ADMIN]}]
  users: [{name: ops, passwordHash: "%s", roles: [ROLE_USER]}]`, rig.Secret, sha256.Sum256([]byte("key")), hash))
	b := openTab(t, "http://"+r.Address+"/-/docs")
	shows(b, "#notice", "Give your credentials")
	picture(b, "anonymous")
	call := func(operation, text string) string {
		t.Helper()
		click(b, operation+" .opblock-summary-control")
		shows(b, operation, "missing_field") // its references are resolved
		click(b, operation+" .execute")
		return shows(b, operation+" .live-responses-table .highlight-code", text)
	}

	give(b, rig.Token("alice", "ROLE_USER"))
	if got := call("#operations-person-person_show", `"alice"`); strings.Contains(got, "salary") || strings.Contains(got, "passwordHash") {
		t.Errorf("a user sees %s", got)
	}
	picture(b, "console")
	if page := shows(b, "#content", "/person/update"); strings.Contains(page, "/person/delete") {
		t.Error("a user is shown an admin's action")
	}
	call("#operations-person-person_inDept", `"totalElements"`)
	call("#operations-person-person_update_put", `"Alice"`)
	call("#operations-dept-dept_list", `"Engineering"`)
	rig.Equal(t, b.Eval("localStorage.length + document.cookie + location.search + location.hash"), "0")
	choose(b, "version", "1")
	shows(b, "#content", "ends on 2099-12-31")

	click(b, "#sign-out")
	shows(b, "#notice", "Give your credentials")
	give(b, "key")
	shows(b, "#content", "/person/delete")
	call("#operations-person-person_show", `"salary"`)

	click(b, "#sign-out")
	fill(b, "#user", "ops")
	fill(b, "#password", "päss")
	click(b, "#sign-in")
	shows(b, "#notice", "password")
	fill(b, "#password", "word")
	click(b, "#sign-in")
	shows(b, "#subject", "ops")
}

func TestBrowserShowsRulesAsTextAndFollowsAReload(t *testing.T) {
	const markup = `<script>document.title='ran'</script><img src=/-/picture> **bold** [link](/-/link)`
	r := rig.Start(t, rig.Setup{Rules: []string{strings.ReplaceAll(`{"NAME": "p", "VALUES": {"id": {"description": "field: TEXT"}},
		"VERSION": {"1": {"DEPRECATED": ["2099-01-01", "end: TEXT"], "URI": {"show": {"METHOD": "GET", "DESCRIPTION": "first: TEXT\nsecond: TEXT",
		"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "<img src=x>"]}}}}}}`, "TEXT", markup)}})
	b := openTab(t, "http://"+r.Address+"/-/docs")
	showsOnlyText := func(labels ...string) {
		t.Helper()
		for _, label := range labels {
			shows(b, "#content", label+": "+markup)
		}
		shows(b, "#content", "<img src=x>")
		rig.Equal(t, b.Eval(`document.querySelectorAll("#content :is(script, img, [href='/-/link'])").length`), "0")
	}
	give(b, rig.Admin)
	click(b, ".opblock-summary-control")
	showsOnlyText("first", "second", "field", "end")

	r.Write("rules/1.json", rig.Showing("added", `"id"`))
	rig.Must(t, r.Gateway.Reload())
	b.Eval(`dispatchEvent(new Event("focus"))`)
	shows(b, "#content", "/added/show")

	b.Do(chromedp.Navigate("http://" + r.Address + "/-/docs/access"))
	showsOnlyText("first", "end")
}

func TestBrowserDrawsTheGrid(t *testing.T) {
	r := rig.StartSamples(t, "")
	b := openTab(t, "http://"+r.Address+"/-/docs/access")
	give(b, rig.User)
	shows(b, "#subject", "u")
	shows(b, "#notice", "for administrators")
	rig.Equal(t, shows(b, "#content", ""), "")

	click(b, "#sign-out")
	give(b, rig.Admin)
	shows(b, "#content", "ends 2099-12-31")
	picture(b, "access")
	fill(b, "#search", "person")
	picture(b, "access-person")

	b.Do(chromedp.Reload())
	shows(b, "#content", "company")
	choose(b, "role", "ROLE_USER")
	fill(b, "#search", "lastName")
	rig.Equal(t, b.Eval(`[...document.querySelector("table").rows].map(row => row.lastChild.textContent)`), "lastName,out,inout,out,may not call,inout,may not call")
	b.Eval(`document.querySelector("#search").value = ""`)
	fill(b, "#search", "phone")
	rig.Equal(t, b.Eval(`[...document.querySelector("table").rows].slice(0, 2).map(row => row.lastChild.textContent)`), "phone,if 1last4")
	shows(b, ".conditions", "username = claim sub")
	shows(b, ".reach code", "username = claim sub")
}

func TestBrowserDrawsRulesAboutRelationships(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{
		rig.Controller("post", `"CLAIMS": {"teams": {"CALL": "team/mine", "REQUEST": {"id": {"claim": "sub"}}, "VALUE": "id"}},`, `
			"stored": {"INTERNAL": true, "METHOD": "GET", "WHERE": {"permitAll": {"team": {"claim": "teams"}}}},
			"show": {"METHOD": "GET", "WHERE": {"permitAll": {"parent": {"ALLOWED_BY": "stored"}}}, "NOT_FOUND": {"gone": true},
				"RESPONSE": {"permitAll": ["status", {"field": "notes", "keep": {"private": false}}]}},
			"add": {"METHOD": "POST", "REQUEST": {"permitAll": [{"field": "status", "where": {"status": "draft"}}], "ROLE_ADMIN": ["status"]}}`),
		rig.Controller("team", "", `"mine": {"INTERNAL": true, "METHOD": "GET", "ROLES": []}`),
	}})
	b := openTab(t, "http://"+r.Address+"/-/docs/access")
	give(b, rig.Admin)
	shows(b, ".action .internal", "internal")
	picture(b, "access-relationships")
	for _, text := range []string{"parent allowed by post/stored", "fetches teams", "claim teams = id of team/mine(id: claim sub)", "not found:", "Internal: mine"} {
		shows(b, "#content", text)
	}
	rig.Equal(t, b.Eval(`[...document.querySelectorAll("table .guarded")].map(mark => mark.textContent)`), "keep 1,keep 1,in if 2")
}

func TestBrowserOfAnotherOriginReachesOnlyItsGroup(t *testing.T) {
	site := rig.NewBackend(t)
	site.Replies(200, "<!doctype html><title>another site</title>", "Content-Type: text/html")
	r := rig.Start(t, rig.Setup{
		Config: fmt.Sprintf("networkGroups: {partners: {roles: [ROLE_USER], origins: [%q]}}", site.URL),
		Rules:  []string{rig.InGroup("allowed", "partners"), rig.InGroup("other", "public")},
	})
	b := openTab(t, site.URL)
	fetch := func(name string) string {
		return b.Eval(fmt.Sprintf(`fetch("http://%s/v1.0/%s/show", {headers: {Authorization: %q}}).then(reply => reply.text(), error => error.name)`,
			r.Address, name, strings.TrimPrefix(rig.User, "Authorization: ")))
	}
	rig.Equal(t, fetch("other"), "TypeError")
	r.Untouched(t)
	rig.Equal(t, fetch("allowed"), `{"id":1}`)
}

func TestBrowserUsesTheConsoleBehindAPrefix(t *testing.T) {
	r, proxy := rig.StartSamples(t, "trustedProxies: 127.0.0.1\napps: {1.0: {upstream: BACKEND, mount: /api}}"), rig.NewBackend(t)
	proxy.Handles(http.StripPrefix("/gate", &httputil.ReverseProxy{Transport: r.Client.Transport, Rewrite: func(request *httputil.ProxyRequest) {
		request.SetURL(&url.URL{Scheme: "http", Host: r.Address})
		request.Out.Header.Set("X-Forwarded-Prefix", "/gate")
	}}).ServeHTTP)
	b := openTab(t, proxy.URL+"/gate/-/docs")
	shows(b, "#notice", "Give your credentials")
	give(b, rig.User)
	const operation = "#operations-person-person_show"
	click(b, operation+" .opblock-summary-control")
	shows(b, operation, "missing_field")
	click(b, operation+" .execute")
	shows(b, operation+" .live-responses-table .highlight-code", `"alice"`)
	shows(b, operation+" .request-url", proxy.URL+"/gate/api/person/show/")
}
