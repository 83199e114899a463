package proxy_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestAnAppsHeadersReplaceTheCallers(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		t.Setenv("TOKEN", "s3cret\n")
		r := rig.Start(t, rig.Setup{Rules: []string{rig.ComposeRules[0], rig.CachedRules}, Config: `apps: {1.0: {upstream: BACKEND, headers: {
  Authorization: "token ${TOKEN}", X-User: "{claim:email}", X-Who: "{claim:sub} of {claim:org.teams} {}", Cookie: "", X-Iogate-Roles: }}}`})
		as := func(claims string) string {
			return rig.Bearer(rig.SignWith(rig.Secret, `"roles":"ROLE_USER","sub":"u",`+claims))
		}
		forged := []string{"X-User: root", "x_user: root", "X-Who: root", "Cookie: a=1"}
		for claims, want := range map[string]string{
			`"email":"a@b.test","org":{"teams":["x,y",7]}`: "[a@b.test] [u of x%2Cy,7 {}]",
			`"email":"é\r\nX-Admin: 100%"`:                 "[%C3%A9%0D%0AX-Admin:%20100%25] []",
			`"email":null,"org":{"teams":[]}`:              "[] []",
			`"email":{"a":1},"org":{"teams":[1,null]}`:     "[] []",
		} {
			for _, line := range []string{"GET /v1.0/p/show", `POST /b1.0/p/show {"batch":[{}]}`} {
				r.Do(line, append(forged, as(claims))...)
				got := r.Only(t).Header
				rig.Equal(t, fmt.Sprint(got["X-User"], " ", got["X-Who"]), want)
				rig.Reply{Header: got}.Has(t, "Authorization", "token s3cret").Has(t, "Cookie").Has(t, "X_user").Has(t, "X-Iogate-Roles").Has(t, "X-Iogate-Subject", "u")
			}
		}
		rig.Equal(t, strings.Contains(r.Log.String(), "s3cret"), false)
	})
}

func TestWhichHostTheBackendGets(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: `trustedProxies: 127.0.0.1
apps: {own: {upstream: BACKEND}, kept: {upstream: BACKEND, keepHost: true}, set: {upstream: BACKEND, headers: {host: app.test}}}`})
	r.Handles(func(w http.ResponseWriter, request *http.Request) { fmt.Fprintf(w, `{"id":%q}`, request.Host) })
	backend := strings.TrimPrefix(r.URL, "http://")
	for sent, want := range map[string]string{"own a.test": backend, "kept ": r.Address, "kept a.test:8": "a.test:8", "kept a/b": backend, "set a.test": "app.test"} {
		app, host, _ := strings.Cut(sent, " ")
		r.Do("GET /v"+app+"/p", rig.User, "X-Forwarded-Host: "+host).Is(t, 200, `{"id":"`+want+`"}`)
	}
}

func TestAnAppsSettingsReplaceTheGlobalOnes(t *testing.T) {
	r := rig.Start(t, rig.Setup{
		Rules: append([]string{rig.Controller("t", "", `"show": {"METHOD": "GET", "TIMEOUT": "1m", "DEFAULTS": {"OPTIONS": {"prettiness": "none"}}, `+rig.IDOnly+`}`)}, rig.ReplyRules...),
		Config: `apps: {1.0: {upstream: BACKEND}, quick: {upstream: BACKEND, upstreamTimeout: 20ms},
  2.0: {upstream: BACKEND, unknownFields: strip, errorFields: [url], alwaysAllow: [format], options: {prettiness: mid, size: 5}}}`,
	})
	r.Do("GET /v1.0/p?format=json", rig.User).Refuses(t, 400, rig.NotAllowed)
	r.Do("GET /v2.0/p?format=json&max=1&x=1", rig.User).Is(t, 200, "{\n  \"id\": 1\n}\n")
	r.Got("GET /p/show?format=json")
	r.Do("GET /v2.0/all", rig.User).Is(t, 200, "{\n  \"id\": 1\n}\n")
	r.Do("GET /v2.0/p?prettiness=none", rig.User).Is(t, 200, `{"id":1}`)
	r.Do("GET /v2.0/t", rig.User).Is(t, 200, `{"id":1}`)

	// The caller asked for no option, so what is not JSON still passes.
	r.Replies(200, `[1]`, "Content-Type: text/html")
	r.Do("GET /v2.0/all", rig.User).Is(t, 200, `[1]`).Has(t, "Content-Type", "text/html")
	r.Replies(200, "data: {\"id\":1,\"pin\":2}\n\n", "Content-Type: text/event-stream")
	r.Do("GET /v2.0/p", rig.User).Is(t, 200, "data: {\"id\":1}\n\n")

	r.Replies(409, `{"message":"m","url":"u"}`)
	r.Do("GET /v1.0/p", rig.User).Is(t, 409, `{"message":"m"}`)
	r.Do("GET /v2.0/p", rig.User).Is(t, 409, `{"url":"u"}`)

	r.Handles(func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(300 * time.Millisecond)
		io.WriteString(w, `{"id":1}`)
	})
	r.Do("GET /vquick/p", rig.User).Refuses(t, 504, "upstream_timeout").Mentions(t, "20ms")
	r.Do("GET /vquick/t", rig.User).Is(t, 200, `{"id":1}`)
}

func TestABackendOnAUnixSocket(t *testing.T) {
	dir, err := os.MkdirTemp("", "s") // a socket's path is short
	rig.Must(t, err)
	defer os.RemoveAll(dir)
	listener, err := net.Listen("unix", filepath.Join(dir, "app.sock"))
	if err != nil {
		t.Skip(err)
	}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", "http://"+r.Host+"/api/p/show/7")
		fmt.Fprintf(w, `{"id":%q,"sub":"ann","roles":"ROLE_USER"}`, r.Host+r.RequestURI)
	})}
	go server.Serve(listener)
	defer server.Close()
	socket := "unix://" + listener.Addr().String()
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: fmt.Sprintf(
		"apps: {1.0: {upstream: %q}, 2.0: {upstream: '%[1]s:/api/'}}\nauth: {whoami: {url: '%[1]s:/me/?x=1', subjectClaim: id}}", socket)})
	const token = "Authorization: token 1"
	r.Knows("whoami localhost/me/?x=1 ROLE_USER", token)
	r.Do("POST /v1.0/p {}", token).Is(t, 200, `{"id":"localhost/p/show"}`)
	r.Do("GET /v2.0/p/1", token).Is(t, 200, `{"id":"localhost/api/p/show/1"}`).Has(t, "Location", "/v2.0/p/show/7")
}
