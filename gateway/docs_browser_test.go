package gateway_test

import (
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/internal/testkit"
)

var screenshots = flag.String("screenshots", "", "a `directory` for pictures of the pages")

// tab is a page in a browser of its own. A script error or a breach of the page's policy fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, url string) tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.Program(t, "chromium", "chromium-browser", "google-chrome")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for message, err := range messages {
			if err == nil && (message.IsException() || strings.Contains(message.Text, "Content Security Policy")) {
				t.Errorf("the browser says: %s", message.Text)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		cancel()
		<-done
	})
	b := tab{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 680), chromedp.Navigate(url))
	return b
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

func (b tab) eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	must(b.t, err)
	return value
}

// click goes by the element, not by its place, which moves while Swagger UI draws.
func (b tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.WaitVisible(chromedp.CSS(selector)))
	b.eval(fmt.Sprintf("document.querySelector(%q).click()", selector))
}

func (b tab) fill(selector, text string) {
	b.t.Helper()
	b.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

func (b tab) give(credentials string) {
	b.t.Helper()
	b.fill("#token", strings.TrimPrefix(credentials, "Authorization: Bearer "))
	b.click("#use-token")
}

// shows waits for a text in an element, and returns all the element's text.
func (b tab) shows(selector, text string) (all string) {
	b.t.Helper()
	eventually(b.t, selector+" shows "+text, func() bool {
		all = b.eval(fmt.Sprintf("document.querySelector(%q)?.textContent", selector))
		return strings.Contains(all, text)
	})
	return all
}

func (b tab) choose(id, value string) {
	b.t.Helper()
	b.eval(fmt.Sprintf(`Object.assign(document.getElementById(%q), {value: %q}).dispatchEvent(new Event("change"))`, id, value))
}

func (b tab) picture(name string) {
	b.t.Helper()
	if *screenshots != "" {
		png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		must(b.t, err)
		must(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), png, 0o644))
	}
}

func TestBrowserCallsThroughTheConsole(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("pässword"), bcrypt.MinCost)
	must(t, err)
	r := startSamples(t, fmt.Sprintf(`auth:
  jwt: {secret: %s}
  apiKeys: [{sha256: "%x", subject: ci, roles: [ROLE_ADMIN]}]
  users: [{name: ops, passwordHash: "%s", roles: [ROLE_USER]}]`, secret, sha256.Sum256([]byte("key")), hash))
	b := openTab(t, "http://"+r.address+"/-/docs")
	b.shows("#notice", "Give your credentials")
	b.picture("anonymous")
	call := func(operation, text string) string {
		t.Helper()
		b.click(operation + " .opblock-summary-control")
		b.shows(operation, "missing_field") // its references are resolved
		b.click(operation + " .execute")
		return b.shows(operation+" .live-responses-table .highlight-code", text)
	}

	b.give(user)
	if got := call("#operations-person-person_show", `"alice"`); strings.Contains(got, "salary") || strings.Contains(got, "passwordHash") {
		t.Errorf("a user sees %s", got)
	}
	b.picture("console")
	if page := b.shows("#content", "/person/update"); strings.Contains(page, "/person/delete") {
		t.Error("a user is shown an admin's action")
	}
	call("#operations-person-person_inDept", `"totalElements"`)
	call("#operations-person-person_update_put", `"Alice"`)
	call("#operations-dept-dept_list", `"Engineering"`)
	equal(t, b.eval("localStorage.length + document.cookie + location.search + location.hash"), "0")
	b.choose("version", "1")
	b.shows("#content", "ends on 2099-12-31")

	b.click("#sign-out")
	b.shows("#notice", "Give your credentials")
	b.give("key")
	b.shows("#content", "/person/delete")
	call("#operations-person-person_show", `"salary"`)

	b.click("#sign-out")
	b.fill("#user", "ops")
	b.fill("#password", "päss")
	b.click("#sign-in")
	b.shows("#notice", "password")
	b.fill("#password", "word")
	b.click("#sign-in")
	b.shows("#subject", "ops")
}

func TestBrowserShowsRulesAsTextAndFollowsAReload(t *testing.T) {
	const markup = `<script>document.title='ran'</script><img src=/-/picture> **bold** [link](/-/link)`
	r := start(t, setup{rules: []string{strings.ReplaceAll(`{"NAME": "p", "VALUES": {"id": {"description": "field: TEXT"}},
		"VERSION": {"1": {"DEPRECATED": ["2099-01-01", "end: TEXT"], "URI": {"show": {"METHOD": "GET", "DESCRIPTION": "first: TEXT\nsecond: TEXT",
		"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "<img src=x>"]}}}}}}`, "TEXT", markup)}})
	b := openTab(t, "http://"+r.address+"/-/docs")
	showsOnlyText := func(labels ...string) {
		t.Helper()
		for _, label := range labels {
			b.shows("#content", label+": "+markup)
		}
		b.shows("#content", "<img src=x>")
		equal(t, b.eval(`document.querySelectorAll("#content :is(script, img, [href='/-/link'])").length`), "0")
	}
	b.give(admin)
	b.click(".opblock-summary-control")
	showsOnlyText("first", "second", "field", "end")

	r.write("rules/1.json", showing("added", `"id"`))
	must(t, r.gateway.Reload())
	b.eval(`dispatchEvent(new Event("focus"))`)
	b.shows("#content", "/added/show")

	b.do(chromedp.Navigate("http://" + r.address + "/-/docs/access"))
	showsOnlyText("first", "end")
}

func TestBrowserDrawsTheGrid(t *testing.T) {
	r := startSamples(t, "")
	b := openTab(t, "http://"+r.address+"/-/docs/access")
	b.give(user)
	b.shows("#subject", "u")
	b.shows("#notice", "for administrators")
	equal(t, b.shows("#content", ""), "")

	b.click("#sign-out")
	b.give(admin)
	b.shows("#content", "ends 2099-12-31")
	b.picture("access")
	b.fill("#search", "person")
	b.picture("access-person")

	b.do(chromedp.Reload())
	b.shows("#content", "company")
	b.choose("role", "ROLE_USER")
	b.fill("#search", "lastName")
	equal(t, b.eval(`[...document.querySelector("table").rows].map(row => row.lastChild.textContent)`), "lastName,out,inout,out,may not call,inout,may not call")
}

func TestBrowserOfAnotherOriginReachesOnlyItsGroup(t *testing.T) {
	site := newBackend(t)
	site.replies(200, "<!doctype html><title>another site</title>", "Content-Type: text/html")
	r := start(t, setup{
		config: fmt.Sprintf("networkGroups: {partners: {roles: [ROLE_USER], origins: [%q]}}", site.URL),
		rules:  []string{inGroup("allowed", "partners"), inGroup("other", "public")},
	})
	b := openTab(t, site.URL)
	fetch := func(name string) string {
		return b.eval(fmt.Sprintf(`fetch("http://%s/v1.0/%s/show", {headers: {Authorization: %q}}).then(reply => reply.text(), error => error.name)`,
			r.address, name, strings.TrimPrefix(user, "Authorization: ")))
	}
	equal(t, fetch("other"), "TypeError")
	r.untouched(t)
	equal(t, fetch("allowed"), `{"id":1}`)
}
