//go:build !race

package e2e_test

import (
	"flag"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

var screenshots = flag.String("screenshots", "", "a `directory` for pictures of the console")

// consolePage is the console in a tab.
type consolePage struct {
	browserTab
	url string // of /-/docs
}

func openConsole(t *testing.T, origin string) consolePage {
	t.Helper()
	return consolePage{openTab(t, origin+"/-/docs"), origin + "/-/docs"}
}

// visit loads a URL below /-/docs.
func (p consolePage) visit(rest string) {
	p.T.Helper()
	p.Do(chromedp.Navigate(p.url + rest))
}

// holds waits until a JavaScript expression is true.
func (p consolePage) holds(expression string) {
	p.T.Helper()
	defer func() {
		if p.T.Failed() {
			p.T.Logf("%s shows:\n%s", p.Eval("location.href"), rig.Clip(p.Eval("document.body.innerText")))
		}
	}()
	rig.Eventually(p.T, expression, func() bool { return p.Eval("Boolean("+expression+")") == "true" })
}

// comesTo waits until a JavaScript expression has a value.
func (p consolePage) comesTo(expression, want string) {
	p.T.Helper()
	var got string
	defer func() { rig.Equal(p.T, got, want) }()
	rig.Eventually(p.T, expression, func() bool { got = p.Eval(expression); return got == want })
}

func one(selector string) string { return fmt.Sprintf("document.querySelector(%q)", selector) }

// shows waits for texts in an element, and returns all of the element's text.
func (p consolePage) shows(selector string, texts ...string) string {
	p.T.Helper()
	for _, text := range texts {
		p.holds(fmt.Sprintf("%s?.textContent.includes(%q)", one(selector), text))
	}
	return p.Eval(one(selector) + ".textContent")
}

// lacks fails the test if the page's markup has any of the texts.
func (p consolePage) lacks(texts ...string) {
	p.T.Helper()
	page := p.Eval("document.body.innerHTML.replaceAll('<wbr>', '')")
	for _, text := range texts {
		if strings.Contains(page, text) {
			p.T.Errorf("the page has %q:\n%s", text, p.Eval("document.body.innerText"))
		}
	}
}

func control(text string) string {
	return fmt.Sprintf(`[...document.querySelectorAll("a, button, summary")].find(e => e.checkVisibility() && e.textContent.includes(%q))`, text)
}

// click clicks the first link or button that has the text.
func (p consolePage) click(text string) {
	p.T.Helper()
	p.holds(control(text))
	p.Eval(control(text) + ".click()")
}

// fill replaces the text of a named input, as typing would.
func (p consolePage) fill(name, text string) {
	p.T.Helper()
	input := one(fmt.Sprintf("[name=%q]", name))
	p.holds(input)
	p.Eval(fmt.Sprintf(`(e => { e.focus(); e.value = %q; for (const type of ["input", "change"]) e.dispatchEvent(new Event(type, {bubbles: true})) })(%s)`, text, input))
}

func (p consolePage) press(keys string) {
	p.T.Helper()
	p.Do(chromedp.KeyEvent(keys))
}

// tabTo presses Tab until the focus is on an element whose name or text has the given text.
func (p consolePage) tabTo(text string) {
	p.T.Helper()
	p.holds(`!document.querySelector("[aria-busy=true], .loading")`)
	for range 150 {
		if p.Eval(fmt.Sprintf(`(e => e.matches("a, button, input, select") && (e.name || e.ariaLabel || e.textContent).includes(%q))(document.activeElement)`, text)) == "true" {
			return
		}
		p.press(kb.Tab)
	}
	p.T.Fatalf("the keyboard does not reach %q on %s", text, p.Eval("document.body.innerText"))
}

func (p consolePage) signIn(pasted string) {
	p.T.Helper()
	p.fill("token", pasted)
	p.press(kb.Enter)
	p.holds(one(".subject") + "?.textContent")
}

// open opens an action's form in the view Try.
func (p consolePage) open(method, action string) {
	p.T.Helper()
	p.visit("?action=" + action + "&method=" + method)
	p.shows(".call-form", action)
}

func (p consolePage) resize(width, height int64, scheme string) {
	p.T.Helper()
	p.Do(chromedp.EmulateViewport(width, height))
	_, err := chromedp.Call(p.Ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	rig.Must(p.T, err)
}

// checkLayouts checks the current view wide and narrow, light and dark. The page must not scroll sideways, and axe-core must find nothing serious.
func (p consolePage) checkLayouts(name string) {
	p.T.Helper()
	axe, err := os.ReadFile("../internal/tools/console/web/node_modules/axe-core/axe.min.js")
	if err != nil {
		testkit.Missing(p.T, "axe-core (npm ci --prefix internal/tools/console/web)")
	}
	p.holds(`!document.querySelector("[aria-busy=true], .loading")`)
	p.Eval(fmt.Sprintf("window.axe ? 0 : (() => { %s\n})()", axe))
	for _, width := range []int64{390, 1280} {
		for _, scheme := range []string{"dark", "light"} {
			p.resize(width, 800, scheme)
			if width > 390 {
				p.Eval("scrollTo(0, 0)")
			}
			where := fmt.Sprintf("%s-%d-%s", name, width, scheme)
			if got := p.Eval("document.documentElement.scrollWidth > document.documentElement.clientWidth"); got != "false" {
				p.T.Errorf("%s: the page scrolls sideways", where)
			}
			if found := p.Eval(`axe.run({resultTypes: ["violations"]}).then(r => r.violations.filter(v => /serious|critical/.test(v.impact)).map(v => v.id + ": " + v.nodes[0].html))`); found != "" {
				p.T.Errorf("%s: axe-core finds %s", where, found)
			}
			if *screenshots != "" {
				png, err := chromedp.Run(p.Ctx, chromedp.CaptureScreenshot())
				rig.Must(p.T, err)
				rig.Must(p.T, os.WriteFile(filepath.Join(*screenshots, where+".png"), png, 0o644))
			}
		}
	}
}

// network is a proxy in front of a gateway, whose responses a test can hold back or break. It serves the gateway under /gate.
type network struct {
	url      string
	requests atomic.Int64
	// interfere may answer a request itself, and then reports true.
	interfere atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
}

const trustsProxy = "trustedProxies: 127.0.0.1\n"

func startNetwork(t *testing.T, r *rig.Rig) *network {
	server := rig.NewBackend(t)
	n := &network{url: server.URL + "/gate"}
	proxy := &httputil.ReverseProxy{Transport: r.Client.Transport, ErrorLog: rig.QuietLog, Rewrite: func(request *httputil.ProxyRequest) {
		request.SetURL(&url.URL{Scheme: "http", Host: r.Address})
		request.Out.Header.Set("X-Forwarded-Prefix", "/gate")
	}}
	server.Handles(http.StripPrefix("/gate", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if !strings.HasSuffix(request.URL.Path, ".svg") {
			n.requests.Add(1)
		}
		if interfere := n.interfere.Load(); interfere == nil || !(*interfere)(w, request) {
			proxy.ServeHTTP(w, request)
		}
	})).ServeHTTP)
	return n
}

// hold keeps back the requests whose path has the text, until the result is called. The channel gets a value for each of them.
func (n *network) hold(t *testing.T, path string) (held <-chan struct{}, release func()) {
	arrived, open := make(chan struct{}, 100), make(chan struct{})
	n.interfere.Store(new(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.Contains(r.URL.Path, path) {
			arrived <- struct{}{}
			select {
			case <-open:
			case <-t.Context().Done():
			}
		}
		return false
	}))
	return arrived, func() { n.interfere.Store(nil); close(open) }
}
