//go:build !race

package e2e_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// This file tests what all the views of the console have in common.

var (
	alice = rig.Token("alice", "ROLE_USER")
	logOn = "decisionLog: {file: " + rig.DecisionFile + "}\n"
)

func TestBrowserSignsInWithWhateverIsPasted(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("pässword"), bcrypt.MinCost)
	rig.Must(t, err)
	r := rig.StartSamples(t, fmt.Sprintf(`auth:
  jwt: {secret: %s}
  apiKeys: [{sha256: "%x", subject: ci, roles: [ROLE_ADMIN]}]
  users: [{name: ops, passwordHash: "%s", roles: [ROLE_USER]}]`, rig.Secret, sha256.Sum256([]byte("a2V5==")), hash))
	p := openConsole(t, "http://"+r.Address)
	p.shows(".sign-in", "iogate token")
	p.lacks("as the admin")
	token := strings.TrimPrefix(alice, "Authorization: Bearer ")
	for pasted, subject := range map[string]string{
		token: "alice", " Bearer " + token: "alice", "USER_TOKEN=" + token + " ADMIN_TOKEN=x": "alice", `export as_user="` + alice + `"`: "alice", "a2V5==": "ci",
	} {
		p.signIn(pasted)
		rig.Equal(t, p.shows(".subject"), subject)
		rig.Equal(t, p.Eval("localStorage.length + document.cookie + location.search + location.hash"), "0")
		p.click("Sign out")
	}
	for pasted, message := range map[string]string{token + "x": "token", `as_user="Authorization: Bearer $USER_TOKEN"`: "shell variable", "tökén€": "no token"} {
		p.fill("token", pasted)
		p.press(kb.Enter)
		p.shows(".sign-in [role=alert]", message)
	}
	p.fill("user", "ops")
	p.fill("password", "päss")
	p.press(kb.Enter)
	p.shows(".sign-in [role=alert]", "password")
	p.fill("password", "pässword")
	p.press(kb.Enter)
	p.shows(".subject", "ops")
}

func TestBrowserSignsOutAtOnceWithNoRequest(t *testing.T) {
	r := rig.StartSamples(t, trustsProxy)
	n := startNetwork(t, r)
	p := openConsole(t, n.url)
	p.signIn(rig.Admin)
	p.open("GET", "person/show")
	p.fill("id", "1")
	p.press(kb.Enter)
	p.shows(".reply", "salary", "GET /gate/v1.0/person/show/1")
	p.shows(".decided", "allowed")

	// From here on the network is slow, and a call is under way.
	held, release := n.hold(t, "/")
	p.press(kb.Enter)
	<-held
	p.click("Sign out")
	p.shows(".sign-in", "You are signed out")
	before := n.requests.Load()
	p.lacks("salary", "person", "Revision", "Activity")
	rig.Equal(t, p.Eval("sessionStorage.length + location.search"), "0")
	release()
	// The page has dealt with the held response by the time that a later one arrives.
	p.Eval(`fetch("/gate/-/healthz")`)
	p.lacks("salary", "person", "Revision")
	rig.Equal(t, n.requests.Load(), before+1)
	p.Do(chromedp.Reload())
	p.shows(".sign-in", "Sign in")
	p.lacks("salary", "Sign out")
}

func TestBrowserShowsAUserNothingOfTheAdminsViews(t *testing.T) {
	r := rig.StartSamples(t, logOn)
	r.Do("GET /v1.0/person/show/1", rig.Admin)
	p := openConsole(t, "http://"+r.Address)
	p.signIn(alice)
	p.shows(".actions", "person/update")
	p.lacks("person/delete", "Revision", "Activity")
	for name, method := range map[string]string{"person/show": "GET", "person/update": "PUT"} {
		p.open(method, name)
		p.fill("id", "1")
		p.click("Send")
		p.shows(".reply .status", "200")
		p.lacks("salary", "passwordHash", "Decision", ".json:")
	}
	p.visit("?action=person/delete&method=DELETE")
	p.shows(".call", "You have no such action")
	for _, view := range []string{"/access?q=salary", "/activity", "/drift"} {
		p.visit(view)
		p.shows("main", "for administrators")
		p.lacks("person", "Revision")
	}
}

func TestBrowserShowsTheRevisionAndAFailedLoadInEveryView(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("first", `"id"`)}, Config: rig.AdminOn})
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.Admin)
	revision := r.Revision().Revision[:12]
	r.Write("rules/1.json", "{\n\"NAME\": \"<b>\",\n\"VERSOIN\": {}}")
	if r.Gateway.Reload() == nil {
		t.Fatal("the file has loaded")
	}
	p.Eval(`dispatchEvent(new Event("focus"))`)
	for _, view := range []string{"Access", "Activity", "Drift", "Try"} {
		p.click(view)
		p.shows("nav [aria-current]", view)
		p.shows(".revision", revision, "loaded at")
		p.shows(".load-errors", "1.json:3:1", `unknown key "VERSOIN"`, "earlier rules are still in force")
	}
	// An admin's page follows a reload by itself.
	r.Write("rules/1.json", rig.Showing("added", `"id"`))
	rig.Must(t, r.Gateway.Reload())
	p.shows(".actions", "added/show")
	p.lacks("The last load failed", revision)
}

func TestBrowserKeepsItsPlaceOverAReloadAndAReturn(t *testing.T) {
	var fields, actions []string
	for i := range 40 {
		fields = append(fields, fmt.Sprintf(`"field%d"`, i))
	}
	for i := range 45 {
		actions = append(actions, fmt.Sprintf(`"edit%d": {"METHOD": "POST", "REQUEST": {"permitAll": [%s]}}`, i, strings.Join(fields, ",")))
	}
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", strings.Join(actions, ","))}})
	p := openConsole(t, "http://"+r.Address)
	p.resize(1000, 400, "light")
	p.signIn(rig.Admin)
	p.fill("q", "edit")
	p.holds(`location.search === "?q=edit"`)
	p.click("p/edit30")
	p.fill("field1", "a draft")
	const place = `[location.search, scrollY, document.querySelector("[data-scroll]")?.scrollTop, ...["q", "field1"].map(name => document.getElementsByName(name)[0]?.value)].join()`
	const want = "?q=edit&action=p/edit30&method=POST,150,700,edit,a draft"
	p.Eval(`[scrollTo(0, 150), document.querySelector("[data-scroll]").scrollTo(0, 700)]`)
	p.comesTo(place, want)
	p.Do(chromedp.Reload())
	p.comesTo(place, want)

	r.Write("rules/1.json", rig.Showing("added", `"id"`))
	rig.Must(t, r.Gateway.Reload())
	revision := p.shows(".revision")
	p.Eval(`dispatchEvent(new Event("focus"))`)
	p.holds(fmt.Sprintf("%s.textContent !== %q", one(".revision"), revision))
	p.comesTo(place, want)

	p.click("Access")
	p.holds(one(".grid"))
	p.Eval("history.back()")
	p.comesTo(place, want)
}

func TestBrowserHasStatesForLoadingEmptyAndFailed(t *testing.T) {
	r := rig.StartSamples(t, trustsProxy)
	n := startNetwork(t, r)
	p := openConsole(t, n.url)
	p.signIn(rig.Admin)
	for _, c := range []struct{ view, route, empty string }{
		{"?q=nothing", "actions.json", "No action matches"},
		{"/access?q=nothing&role=ROLE_USER", "search.json", "No match"},
		{"/activity", "activity.json", "The decision log is off"},
		{"/drift", "drift.json", "No drift"},
	} {
		_, release := n.hold(t, c.route)
		p.visit(c.view)
		p.shows("main .loaded .loaded", "Loading")
		release()
		p.shows("main", c.empty)

		n.interfere.Store(new(func(w http.ResponseWriter, r *http.Request) bool {
			if strings.HasSuffix(r.URL.Path, c.route) {
				w.WriteHeader(http.StatusBadGateway)
			}
			return strings.HasSuffix(r.URL.Path, c.route)
		}))
		p.visit(c.view)
		p.shows("[role=alert]", "answered 502")
		n.interfere.Store(nil)
		p.click("Try again")
		p.shows("main", c.empty)
	}
	// Credentials that no longer hold end the visit.
	p.Eval(`sessionStorage.setItem("iogate.credentials", '{"Authorization": "Bearer expired"}')`)
	p.visit("/access")
	p.shows("main", "You are signed out")
	p.lacks("Revision")
}

func TestBrowserShowsTextFromRulesCallersAndBackendsAsText(t *testing.T) {
	const markup = `<img src=/-/picture onerror=document.title='ran'> **bold**`
	r := rig.Start(t, rig.Setup{Config: logOn, Rules: []string{strings.ReplaceAll(`{"NAME": "p", "VALUES": {"id": {"description": "field: TEXT"}},
		"VERSION": {"1": {"DEPRECATED": ["2099-01-01", "end: TEXT"], "URI": {"show": {"METHOD": "GET", "DESCRIPTION": "action: TEXT",
		"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "<img src=x>"]}}}}}}`, "TEXT", markup)}})
	r.Replies(200, `{"id":"reply: `+markup+`","extra":1}`, "X-Note: header: "+markup)
	p := openConsole(t, "http://"+r.Address)
	showsOnlyText := func(texts ...string) {
		t.Helper()
		p.shows("body", texts...)
		rig.Equal(t, p.Eval(`document.querySelectorAll("main img, .visitor img").length + document.title.replace(/.* · /, "")`), "0iogate")
	}
	p.signIn(rig.Token("caller: "+markup, "ROLE_ADMIN"))
	p.open("GET", "p/show")
	p.fill("id", "1")
	p.click("Send")
	showsOnlyText("field: "+markup, "end: "+markup, "action: "+markup, "reply: "+markup, "header: "+markup, "caller: "+markup)
	p.click("Access")
	showsOnlyText("action: "+markup, "end: "+markup, "<img src=x>")
	p.fill("q", "<img src=x>")
	p.shows(".hits", "<img src=x>")
	showsOnlyText()
	p.click("Activity")
	p.shows(".activity", "caller: "+markup)
	showsOnlyText()
}

func TestBrowserIgnoresALateAnswerToAnEarlierSignIn(t *testing.T) {
	r := rig.StartSamples(t, trustsProxy)
	n := startNetwork(t, r)
	p := openConsole(t, n.url)
	p.fill("token", rig.Admin)
	// The page has acted on an answer by the task after the one that has read its body.
	p.Eval(`(read => { Response.prototype.json = async function () {
		const body = await read.call(this)
		if (body.admin) setTimeout(() => { window.isAnswered = true })
		return body
	} })(Response.prototype.json)`)
	held, release := n.hold(t, "session.json")
	p.press(kb.Enter)
	<-held
	n.interfere.Store(nil)
	p.signIn(alice)
	p.click("Sign out")
	p.shows(".sign-in", "You are signed out")
	release()
	p.holds("window.isAnswered")
	rig.Equal(t, p.Eval("sessionStorage.length"), "0")
}

func TestBrowserSaysWhatTheSettingsAndAuditModeLetThrough(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"id"`)}, Config: logOn + "enforce: {mode: audit}\nalwaysAllow: [locale]\nerrorFields: [trace]"})
	r.Replies(200, `{"id":1,"pin":2}`)
	r.Do("GET /v1.0/p/show/1", rig.User)
	p := openConsole(t, "http://"+r.Address)
	p.signIn(rig.Admin)
	p.click("Activity")
	p.shows(".activity", "1 field would be removed")
	p.visit("/access?controller=")
	p.shows(".grid", "show")
	for query, setting := range map[string]string{"Locale": "alwaysAllow", "trace.file": "errorFields"} {
		p.fill("q", query)
		p.shows("main", "The setting "+setting)
	}
}
