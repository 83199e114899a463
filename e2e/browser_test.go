package e2e_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// openOverTLS starts a gateway that serves TLS, and opens one of its pages in a browser that trusts its certificate.
func openOverTLS(t *testing.T, rules []string, config string) (*rig.Rig, browserTab) {
	t.Helper()
	certificate, files := rig.NewCertificate(t, "gateway"), &rig.Rig{T: t, Dir: t.TempDir()}
	files.Write("tls.crt", certificate.Cert)
	files.Write("tls.key", certificate.Key)
	r := rig.Start(t, rig.Setup{Dir: files.Dir, Rules: rules, Config: "tls: {certFile: tls.crt, keyFile: tls.key}\n" + config})
	return r, openTab(t, "https://"+r.Address+"/-/healthz", "ignore-certificate-errors-spki-list="+certificate.KeyHash())
}

func TestChromiumGetsFilteredRepliesOverH2(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		const withPin = `{"id":1,"pin":"SECRET"}`
		r, tab := openOverTLS(t, rig.OneController, "")
		r.Replies(200, withPin)
		fetch := fmt.Sprintf(`fetch("/v1.0/p", {headers: {Authorization: %q}})`, strings.TrimPrefix(rig.User, "Authorization: "))
		rig.Equal(t, tab.Eval(fetch+`.then(reply => reply.text())`), `{"id":1}`)
		rig.Eventually(t, "the browser says that it used h2", func() bool {
			return tab.Eval(`performance.getEntriesByName(location.origin + "/v1.0/p").map(entry => entry.nextHopProtocol)`) == "h2"
		})

		// The backend sends one line and keeps the stream open until the gateway disconnects.
		left := make(chan struct{})
		r.Handles(func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("Content-Type", "application/x-ndjson")
			io.WriteString(w, withPin+"\n")
			w.(http.Flusher).Flush()
			<-request.Context().Done()
			close(left)
		})
		rig.Equal(t, tab.Eval(fetch+`.then(async reply => {
		const reader = reply.body.getReader(), first = await reader.read();
		await reader.cancel();
		return new TextDecoder().decode(first.value);
	})`), `{"id":1}`+"\n")
		<-left

		// More requests at once than the connection has streams, each with a body, and one body that is larger than a stream's window.
		r.Handles(func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			io.Copy(w, request.Body)
		})
		rig.Equal(t, tab.Eval(fmt.Sprintf(`Promise.all(Array.from({length: 200}, async (_, n) => {
		const body = JSON.stringify({id: String(n).repeat(n == 7 ? 900000 : n)});
		const reply = await fetch("/v1.0/p", {method: "POST", body, headers: {Authorization: %q, "Content-Type": "application/json"}});
		return await reply.text() == body;
	})).then(all => all.filter(Boolean).length)`, strings.TrimPrefix(rig.User, "Authorization: "))), "200")
	})
}

func TestInABrowserACookieLetsEventsInAndNoForeignForm(t *testing.T) {
	foreign := rig.NewBackend(t)
	r := rig.Start(t, rig.Setup{
		// With "*", only the check of cookies stands in the form's way.
		Config: `auth: {jwt: {secret: ` + rig.Secret + `}, tokenFrom: [header, "cookie:access_token", "query:access_token"]}` + "\n" +
			`networkGroups: {public: {roles: ROLE_USER, origins: "*"}}`,
		Rules: []string{rig.Showing("p", `"id"`)},
	})
	r.Handles(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		io.WriteString(w, "data: {\"id\":1,\"pin\":\"SECRET\"}\n\n")
	})
	const listen = `new Promise((done) => {
		const events = new EventSource("/v1.0/p");
		events.onmessage = events.onerror = (event) => { events.close(); done(event.data ?? "refused"); };
	})`
	tab := openTab(t, "http://"+r.Address+"/-/healthz")
	rig.Equal(t, tab.Eval(listen), "refused")
	tab.Eval(`document.cookie = "access_token=` + strings.TrimPrefix(rig.User, "Authorization: Bearer ") + `; path=/"`)
	rig.Equal(t, tab.Eval(listen), `{"id":1}`)
	rig.Equal(t, tab.Eval(`fetch("/v1.0/p", {method: "POST"}).then((reply) => reply.status)`), "200")
	r.Take()

	// Another port is another origin of the same site, so even a SameSite cookie is sent.
	for _, head := range []string{"", `<meta name="referrer" content="no-referrer">`} {
		foreign.Replies(200, head+`<form method="post" action="http://`+r.Address+`/v1.0/p"><input name="id" value="1"><button>Win</button></form>`, "Content-Type: text/html")
		tab.Do(chromedp.Navigate(foreign.URL), chromedp.Click("button"), chromedp.WaitReady("pre"))
		rig.Equal(t, strings.Contains(tab.Eval("document.body.innerText"), "may not write with your cookies"), true)
	}
	r.Untouched(t)
}

func TestABrowserDoesNotConfuseRequestsThatDifferInANamedHeader(t *testing.T) {
	r := rig.StartNamedHeaders(t)
	b := openTab(t, "http://"+r.Address+"/-/healthz")
	for _, action := range []string{"show", "any"} {
		get := func(headers string) string {
			return b.Eval(fmt.Sprintf(`fetch("/v1.0/p/%s", {headers: {%s}}).then(r => r.text())`, action, headers))
		}
		rig.Equal(t, get(``), `{"id":"","n":0}`)
		rig.Equal(t, get(`"gm-id": "1"`), `{"id":"1","n":0}`)
		rig.Equal(t, get(`"gm-id": "2"`), `{"id":"2","n":0}`)
		rig.Equal(t, get(``), `{"id":"","n":0}`)
		rig.Equal(t, get(`"gm-fields": "n"`), `{"n":0}`)
	}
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
