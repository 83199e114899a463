package gateway_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const handlerApp = "apps: {1.0: {upstream: handler}}\n"

var noteRules = []string{rig.Controller("note", "", `
	"show": {"METHOD": "GET", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": ["id", "text"]}},
	"raw": {"METHOD": "GET", "RESPONSE": {"permitAll": ["*"]}},
	"slow": {"METHOD": ["GET", "POST"], "TIMEOUT": "50ms", "REQUEST": {"permitAll": ["text"]}, "RESPONSE": {"permitAll": ["id"]}},
	"add": {"METHOD": "POST", `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["text"]}, "RESPONSE": {"permitAll": ["id"]}, "UNDO": {"ACTION": "drop", "REQUEST": {"id": "id"}}},
	"file": {"METHOD": "POST", "UPLOAD": "1MiB", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}},
	"kept": {"METHOD": "GET", "UPDATECACHE": true, "RESPONSE": {"permitAll": ["id"]}},
	"drop": {"METHOD": "DELETE", "ROLES": []},
	"edit": {"METHOD": "PUT", "LOOKUP": "show", `+rig.OwnOrAdmin+`, "REQUEST": {"permitAll": ["id", "text"]}, "RESPONSE": {"permitAll": ["id"]}}`),
	rig.InGroup("free", "open"),
}

// embed returns a gateway that has no listener, and that fails the test if it opens a connection.
func embed(t *testing.T, config string) (g *gateway.Gateway, configFile string) {
	t.Helper()
	dir := t.TempDir()
	for i, text := range noteRules {
		rig.Must(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".json")), []byte(text), 0o600))
	}
	configFile = filepath.Join(dir, "iogate.yaml")
	rig.Must(t, os.WriteFile(configFile, []byte(config+"rules: {dir: .}\nauth: {jwt: {secret: "+rig.Secret+"}}"), 0o600))
	g, err := gateway.New(gateway.Options{ConfigFile: configFile, Logger: slog.New(slog.DiscardHandler), Dial: func(_ context.Context, _, address string) (net.Conn, error) {
		t.Errorf("the gateway dialled %s", address)
		return nil, net.ErrClosed
	}})
	rig.Must(t, err)
	return g, configFile
}

// runUntilCleanup calls Run in the background. The function that it returns stops the gateway.
func runUntilCleanup(t *testing.T, g *gateway.Gateway) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := g.Run(ctx); err != nil {
			t.Errorf("Run: %v", err)
		}
	}()
	stop = func() { cancel(); <-ended }
	t.Cleanup(stop)
	return stop
}

// record sends "METHOD /target [body]" to a handler, without a server.
func record(ctx context.Context, t *testing.T, handler http.Handler, line string, headers ...string) rig.Reply {
	t.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	request := httptest.NewRequestWithContext(ctx, parts[0], parts[1], strings.NewReader(parts[2]))
	rig.AddHeaders(request.Header, append(headers, rig.JSON))
	recorder := httptest.NewRecorder()
	handler.ServeHTTP(recorder, request)
	response := recorder.Result()
	defer response.Body.Close()
	return rig.ReadReply(t, response)
}

func answering(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { io.WriteString(w, body) }
}

type tenantKey struct{}

func TestEveryCallReachesNextWithTheRequestsContextAndCaller(t *testing.T) {
	g, _ := embed(t, handlerApp)
	seen := make(chan string, 10)
	handler := g.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		caller, ok := gateway.CallerFrom(r.Context())
		seen <- fmt.Sprint(r.Method, " ", r.Host, r.URL, " ", r.Context().Value(tenantKey{}), " ", r.RemoteAddr, " ", ok, " ", caller.Source, caller.Subject, caller.Roles, string(caller.Claims["team"]))
		if strings.Contains(string(body), "fail") {
			w.WriteHeader(http.StatusConflict)
		}
		io.WriteString(w, `{"id":1,"ownerId":"u","text":"a","pin":2}`)
	}))
	runUntilCleanup(t, g)
	ctx, user := context.WithValue(t.Context(), tenantKey{}, "acme"), rig.Claiming(`"sub":"u","roles":["ROLE_USER","ROLE_OF_NO_GROUP"],"team":[7]`)
	const known = ` acme 192.0.2.1:1234 true jwtu[ROLE_USER][7]`
	for _, c := range []struct {
		name, line, credentials string
		status                  int
		want                    []string
	}{
		{"read", "GET /v1.0/note/1", user, 200, []string{"GET example.com/note/show/1" + known}},
		{"lookup and write", `PUT /v1.0/note/edit/1 {"text":"b"}`, user, 200, []string{"GET example.com/note/show/1" + known, "PUT example.com/note/edit/1" + known}},
		{"batch and undo", `POST /b1.0/note/add {"atomic":true,"batch":[{"text":"a"},{"text":"fail"}]}`, user, 409,
			[]string{"POST example.com/note/add" + known, "POST example.com/note/add" + known, "DELETE example.com/note/drop?id=1" + known}},
		{"anonymous", "GET /v1.0/free", "", 200, []string{"GET example.com/free/show acme 192.0.2.1:1234 false []"}},
		{"another's record", `PUT /v1.0/note/edit/1 {"text":"b"}`, rig.Token("v", "ROLE_USER"), 404, []string{"GET example.com/note/show/1 acme 192.0.2.1:1234 true jwtv[ROLE_USER]"}},
		{"field not allowed", `PUT /v1.0/note/edit/1 {"pin":1}`, user, 400, nil},
		{"the handler's own path", "GET /note/show/1", user, 404, nil},
		{"no action", "GET /debug/pprof/", user, 404, nil},
		{"the gateway's route", "GET /-/healthz", "", 200, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := record(ctx, t, handler, c.line, c.credentials)
			rig.Equal(t, got.Status, c.status)
			if strings.Contains(got.Body, `"pin":`) {
				t.Errorf("the hidden field is in %s", got.Body)
			}
			var calls []string
			for len(seen) > 0 {
				calls = append(calls, <-seen)
			}
			rig.Equal(t, strings.Join(calls, "\n"), strings.Join(c.want, "\n"))
		})
	}
	_, ok := gateway.CallerFrom(ctx)
	rig.Equal(t, ok, false)
}

func TestAHandlerThatPanicsOrFlushesEarlyLeaksNothing(t *testing.T) {
	t.Run("Middleware", func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: noteRules, Config: "log: {level: debug}"})
		flush := func(w http.ResponseWriter, text string) {
			io.WriteString(w, text)
			w.(http.Flusher).Flush()
		}
		for _, c := range []struct {
			name    string
			handler func(http.ResponseWriter)
			status  int
		}{
			{"panics at once", func(w http.ResponseWriter) { w.Header().Set("X-Pin", "SECRET"); panic("SECRET") }, 502},
			{"panics with an error", func(http.ResponseWriter) { panic(fmt.Errorf("row %s", "SECRET")) }, 502},
			{"panics after a whole body", func(w http.ResponseWriter) { io.WriteString(w, `{"id":1,"pin":"SECRET"}`); panic("SECRET") }, 502},
			{"flushes a whole body and panics", func(w http.ResponseWriter) { flush(w, `{"id":1,"pin":"SECRET"}`); panic(http.ErrAbortHandler) }, 502},
			{"flushes a part and panics", func(w http.ResponseWriter) { flush(w, `{"pin":"SECRET`); panic("SECRET") }, 502},
			{"flushes a part and returns", func(w http.ResponseWriter) { flush(w, `{"id":1,"pin":"SECRET"`) }, 502},
			{"flushes each part", func(w http.ResponseWriter) { flush(w, ``); flush(w, `{"pin":"SECRET`); flush(w, `","id":1}`) }, 200},
			{"sends early hints and a trailer", func(w http.ResponseWriter) {
				w.Header().Set("Link", "</SECRET>")
				w.WriteHeader(http.StatusEarlyHints)
				w.Header().Del("Link")
				flush(w, `{"id":1}`)
				w.Header().Set(http.TrailerPrefix+"X-Pin", "SECRET")
			}, 200},
		} {
			r.Handles(func(w http.ResponseWriter, _ *http.Request) { c.handler(w) })
			got := r.Do("GET /v1.0/note/1", rig.User)
			if all := fmt.Sprint(got) + r.Log.String(); got.Status != c.status || strings.Contains(all, "SECRET") {
				t.Errorf("a handler that %s: got %s, want %d and no secret", c.name, all, c.status)
			}
			rig.Eventually(t, "the buffers are back", func() bool { return buffer.Held() == 0 })
		}
		r.ComesToLog(`msg="the handler panicked"`)

		// A write that has been answered keeps its status. One that has not may have happened.
		r.Handles(func(w http.ResponseWriter, _ *http.Request) { flush(w, `{"pin":"SECRET`); panic("SECRET") })
		r.Do(`POST /v1.0/note/add {}`, rig.User).Is(t, 200, ``).Has(t, "X-Iogate-Incomplete", "upstream_unfilterable")
		r.Handles(func(http.ResponseWriter, *http.Request) { panic("SECRET") })
		r.Do(`POST /b1.0/note/add {"batch":[{}]}`, rig.User).Mentions(t, `"unknown":[0]`)

		// A download that is streamed must break off, so that the caller cannot take a part for the whole.
		r.Handles(func(w http.ResponseWriter, _ *http.Request) { flush(w, "part"); panic("SECRET") })
		stream := r.OpenStream("/v1.0/note/raw", rig.User)
		defer stream.Close()
		if body, err := io.ReadAll(stream); err == nil {
			t.Errorf("the download ended cleanly after %q", body)
		}
	})
}

func TestNextIsCancelledAtItsTimeoutButAWriteOutlivesItsCaller(t *testing.T) {
	g, _ := embed(t, handlerApp)
	ctx, leave := context.WithCancel(t.Context())
	ended := make(chan error, 1)
	handler := g.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/note/add" {
			leave()
		} else {
			<-r.Context().Done() // without reading the body
		}
		ended <- r.Context().Err()
		io.WriteString(w, `{"id":1}`)
	}))
	runUntilCleanup(t, g)
	for _, line := range []string{"GET /v1.0/note/slow", `POST /v1.0/note/slow {"text":"a"}`} {
		record(ctx, t, handler, line, rig.User).Refuses(t, 504, "upstream_timeout")
		rig.Equal(t, <-ended, context.Canceled)
	}
	expired, cancel := context.WithTimeout(ctx, 10*time.Millisecond)
	defer cancel()
	record(expired, t, handler, "GET /v1.0/note/1", rig.User).Refuses(t, 504, "upstream_timeout")
	<-ended
	record(ctx, t, handler, `POST /v1.0/note/add {}`, rig.User).Is(t, 200, `{"id":1}`)
	rig.Equal(t, <-ended, nil)
}

func TestEachMiddlewareHasItsOwnNext(t *testing.T) {
	g, _ := embed(t, handlerApp)
	runUntilCleanup(t, g) // just before Middleware, which Run allows
	first, second := g.Middleware(answering(`{"id":1}`)), g.Middleware(answering(`{"id":2}`))
	record(t.Context(), t, second, "GET /v1.0/note/1", rig.User).Is(t, 200, `{"id":2}`)
	record(t.Context(), t, first, "GET /v1.0/note/1", rig.User).Is(t, 200, `{"id":1}`)
	record(t.Context(), t, g, "GET /v1.0/note/1", rig.User).Is(t, 200, `{"id":1}`)
	for _, cache := range []string{"MISS", "HIT"} {
		record(t.Context(), t, first, "GET /v1.0/note/kept", rig.User).Is(t, 200, `{"id":1}`).Has(t, "X-Cache", cache)
		record(t.Context(), t, second, "GET /v1.0/note/kept", rig.User).Is(t, 200, `{"id":2}`).Has(t, "X-Cache", cache)
	}
}

// behind returns a handler that changes each request before next gets it.
func behind(change func(*http.Request), next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		change(r)
		next.ServeHTTP(w, r)
	})
}

func TestClientCertificatesDoNotShareACachedReply(t *testing.T) {
	g, _ := embed(t, handlerApp)
	handler := g.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"id":%q}`, r.TLS.PeerCertificates[0].Raw)
	}))
	runUntilCleanup(t, g)
	for _, name := range []string{"a", "b"} {
		present := func(r *http.Request) {
			r.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{{Raw: []byte(name)}}}
		}
		record(t.Context(), t, behind(present, handler), "GET /v1.0/note/kept", rig.User).Is(t, 200, `{"id":"`+name+`"}`)
	}
}

func TestABodyThatAnOuterHandlerHasChangedArrivesWholeOrNotAtAll(t *testing.T) {
	const declared = 100_000
	smuggling := strings.Repeat("x", declared) + "POST /admin HTTP/1.1\r\nHost: x\r\nContent-Length: 0\r\n\r\n\r\n"
	for _, upstream := range []string{"handler", "BACKEND/base"} {
		t.Run(upstream+"/Middleware", func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: noteRules, Config: "apps: {1.0: {upstream: " + upstream + "}}"})
			send := func(action, contentType, body string, length int64) rig.Reply {
				replace := func(r *http.Request) {
					r.Body, r.ContentLength = io.NopCloser(strings.NewReader(body)), length
					r.Header.Set("Content-Type", contentType)
				}
				return record(t.Context(), t, behind(replace, r.Gateway), "POST /v1.0/note/"+action, rig.User)
			}
			for _, body := range []string{smuggling, smuggling[:declared-1], ""} {
				send("file", "image/png", body, declared).Refuses(t, 400, "malformed_request")
			}
			send("add", "application/x-www-form-urlencoded", "", 6).Refuses(t, 400, "malformed_request")
			send("add", "application/x-www-form-urlencoded", "text=b", 13).Refuses(t, 400, "malformed_request")
			parseForm := func(r *http.Request) {
				r.ContentLength = -1
				r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
				r.ParseForm()
			}
			record(t.Context(), t, behind(parseForm, r.Gateway), "POST /v1.0/note/add text=a", rig.User).Refuses(t, 400, "malformed_request")
			r.Untouched(t)
			send("file", "image/png", smuggling, -1).Is(t, 200, `{"id":1}`)
			rig.Equal(t, len(r.Only(t).Body), len(smuggling))
			record(t.Context(), t, http.MaxBytesHandler(r.Gateway, 4), `POST /v1.0/note/add {"text":"a"}`, rig.User).Refuses(t, 413, "too_large")

			// http.NewRequest leaves the length of such a reader at 0.
			request, err := http.NewRequest(http.MethodPost, "/v1.0/note/add", io.MultiReader(strings.NewReader(`{"text":"a"}`)))
			rig.Must(t, err)
			rig.AddHeaders(request.Header, []string{rig.User, rig.JSON})
			r.Gateway.ServeHTTP(httptest.NewRecorder(), request)
			rig.Equal(t, r.Only(t).Body, `{"text":"a"}`)
		})
	}
}

func TestNextMayWorkOnAfterItsResponseAndLeavesNoTemporaryFile(t *testing.T) {
	g, _ := embed(t, handlerApp)
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	files := func() int {
		entries, _ := os.ReadDir(temporary)
		return len(entries)
	}
	answered, state := make(chan struct{}), make(chan string)
	handler := g.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.ParseMultipartForm(1)
		w.WriteHeader(http.StatusNoContent)
		w.(http.Flusher).Flush()
		<-answered
		state <- fmt.Sprint(files(), r.Context().Err())
	}))
	runUntilCleanup(t, g)
	asMultipart := func(r *http.Request) { r.Header.Set("Content-Type", "multipart/form-data; boundary=XbX") }
	record(t.Context(), t, behind(asMultipart, handler), "POST /v1.0/note/file "+rig.Parts(`name="f"; filename="a"`, "content"), rig.User).Is(t, 204, ``)
	close(answered)
	rig.Equal(t, <-state, "1 <nil>")
	rig.Eventually(t, "the temporary file is removed", func() bool { return files() == 0 })
}

func TestAStoppingGatewayFinishesItsCallsAndTakesNoNewOnes(t *testing.T) {
	g, _ := embed(t, handlerApp)
	arrived, release := make(chan struct{}), make(chan struct{})
	handler := g.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		close(arrived)
		<-release
		io.WriteString(w, `{"id":1}`)
	}))
	stop, answered := runUntilCleanup(t, g), make(chan rig.Reply)
	go func() { answered <- record(t.Context(), t, handler, "POST /v1.0/note/add {}", rig.User) }()
	<-arrived
	go stop()
	rig.Eventually(t, "the gateway is not ready", func() bool { return record(t.Context(), t, handler, "GET /-/readyz").Status == 503 })
	record(t.Context(), t, handler, "POST /v1.0/note/add {}", rig.User).Refuses(t, 503, "unavailable")
	close(release)
	(<-answered).Is(t, 200, `{"id":1}`)
}

func TestLinksKeepThePrefixThatAnOuterHandlerStrips(t *testing.T) {
	g, _ := embed(t, handlerApp)
	handler := g.Middleware(http.RedirectHandler("/note/show/2", http.StatusSeeOther))
	runUntilCleanup(t, g)
	for _, prefix := range []string{"/api", "/api/"} {
		record(t.Context(), t, http.StripPrefix(prefix, handler), "POST /api/v1.0/note/add {}", rig.User).Has(t, "Location", "/api/v1.0/note/show/2")
	}
}

func TestServeHTTPProxiesToARemoteBackendBesideTheHandler(t *testing.T) {
	t.Run("Middleware", func(t *testing.T) {
		remote := rig.NewBackend(t)
		remote.Replies(200, `{"id":2,"pin":3}`)
		r := rig.Start(t, rig.Setup{Rules: noteRules, Config: "apps: {1.0: {upstream: " + remote.URL + ", controllers: {note: handler}}}"})
		record(t.Context(), t, r.Gateway, "GET /v1.0/free").Is(t, 200, `{"id":2}`)
		record(t.Context(), t, r.Gateway, "GET /v1.0/note/1", rig.User).Is(t, 200, `{"id":1}`)
		rig.Equal(t, remote.Only(t).Line(), "GET /free/show")
		r.Got("GET /note/show/1")
	})
}

func TestAHandlerAppWithoutMiddlewareIsAnError(t *testing.T) {
	const want = `apps.1.0: "upstream: handler" needs a Go program that passes its handler to Gateway.Middleware`
	for name, start := range map[string]func(*gateway.Gateway) error{
		"Serve": func(g *gateway.Gateway) error { return g.Serve(t.Context(), testkit.Listen(t)) },
		"Run":   func(g *gateway.Gateway) error { return g.Run(t.Context()) },
	} {
		g, _ := embed(t, handlerApp)
		record(t.Context(), t, g, "GET /v1.0/note/1", rig.User).Refuses(t, 500, "internal_error")
		if err := start(g); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", name, err, want)
		}
		record(t.Context(), t, g, "GET /-/readyz").Refuses(t, 503, "unavailable")
	}

	r := rig.Start(t, rig.Setup{Rules: noteRules})
	r.Do("GET /v1.0/free").Is(t, 200, `{"id":1}`)
	r.Write("iogate.yaml", rig.Setup{Config: handlerApp, Backend: r.Backend}.ConfigText())
	if err := r.Gateway.Reload(); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("Reload: got %v, want %s", err, want)
	}
	r.Do("GET /v1.0/free").Is(t, 200, `{"id":1}`)

	// The tools need no backend.
	options := gateway.Options{ConfigFile: r.Path("iogate.yaml")}
	rig.Must(t, gateway.Check(options).Err())
	explanation, err := gateway.Explain(options, gateway.Question{Method: "GET", URL: "/v1.0/free"})
	rig.Must(t, err)
	rig.Equal(t, explanation.Allowed, true)

	r.Write("iogate.yaml", rig.Setup{Config: "apps: {1.0: {upstream: [handler, BACKEND]}}", Backend: r.Backend}.ConfigText())
	if err := gateway.Check(options).Err(); err == nil || !strings.Contains(err.Error(), `"handler" must be the only entry`) {
		t.Errorf("a list with handler and a URL: got %v", err)
	}
}

func TestRunReloadsTheRules(t *testing.T) {
	g, configFile := embed(t, handlerApp)
	handler := g.Middleware(answering(`{"id":1,"pin":2}`))
	runUntilCleanup(t, g)
	rig.Must(t, os.WriteFile(filepath.Join(filepath.Dir(configFile), "new.json"), []byte(rig.Showing("added", `"pin"`)), 0o600))
	rig.Eventually(t, "the new file is served", func() bool { return record(t.Context(), t, handler, "GET /v1.0/added", rig.User).Body == `{"pin":2}` })
}

func TestWorkAfterTheResponseEndsAtTheTimeout(t *testing.T) {
	g, _ := embed(t, handlerApp)
	remoteAddr := make(chan string, 1)
	g.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusNoContent)
		w.(http.Flusher).Flush()
		<-r.Context().Done()
		remoteAddr <- r.RemoteAddr
	}))
	ctx, stop := context.WithCancel(t.Context())
	listener, served := testkit.Listen(t), make(chan error)
	go func() { served <- g.Serve(ctx, listener) }()
	client := &rig.Rig{T: t, Address: listener.Addr().String(), Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	client.Do("POST /v1.0/note/slow {}", rig.User)
	rig.Equal(t, <-remoteAddr, "127.0.0.1:0")
	stop()
	rig.Must(t, <-served)
}
