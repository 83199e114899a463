package auth_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// accounts is a backend's whoami. It knows any credentials that have "good" in them, and ann's password.
func accounts(w http.ResponseWriter, r *http.Request) {
	given := fmt.Sprint(r.Header)
	if _, password, _ := r.BasicAuth(); password != "pw" && !strings.Contains(given, "good") {
		w.WriteHeader(401)
		return
	}
	fmt.Fprintf(w, `{"login":"ann","sub":"other","is_admin":%v,"pin":"SECRET"}`, strings.Contains(given, "admin"))
}

type whoamiRig struct {
	*rig.Rig
	who   *rig.Backend
	clock *rig.Clock
}

var signInRules = rig.Controller("open", `"NETWORKGRP": "open",`, `"show": {"METHOD": ["GET", "POST"], "RESPONSE": {"permitAll": ["id"]}},
	"login": {"METHOD": "POST", "CREDENTIALS": "optional", `+rig.AnyBatch+`, "RESPONSE": {"permitAll": ["id"], "ROLE_USER": ["n"]}},
	"mine": {"METHOD": "GET", "CREDENTIALS": "optional", "ROLES": ["ROLE_USER"], "RESPONSE": {"permitAll": ["id"]}}`)

// startWhoami starts a gateway with every source, and the manual's whoami with those headers.
func startWhoami(t *testing.T, headers string) whoamiRig {
	who, clock := rig.NewBackend(t), &rig.Clock{}
	who.Handles(accounts)
	others := strings.NewReplacer("auth: {", "  ", "}, apiKeys", "}\n  apiKeys", ", users", "\n  users", "]}\n", "]\n").Replace(rig.EverySource(t))
	config := strings.Replace(manual(t, "authentication.md", "whoami"), "http://127.0.0.1:3000", who.URL, 1) + "    headers: " + headers + "\n" + others
	return whoamiRig{rig.Start(t, rig.Setup{Rules: append([]string{signInRules}, rig.OneController...), Config: config, Options: gateway.Options{Now: clock.Now}}), who, clock}
}

func TestTheBackendsOwnCredentialsSayWhoIsCalling(t *testing.T) {
	rig.OverBoth(t, func(t *testing.T) {
		r := startWhoami(t, "[authorization, Cookie, X-API-Key, Private-Token]")
		for _, given := range []string{
			"Authorization: token good", "Authorization: Token good", rig.Bearer("good"), rig.Basic("ann", "pw"),
			"Cookie: a=1; session=good", "Private-Token: good", "X-Api-Key: good",
		} {
			name, value, _ := strings.Cut(given, ": ")
			r.Do("GET /v1.0/p", given, "X-Other: 1").Is(t, 200, `{"id":1}`).
				Has(t, "Vary", "Authorization, X-API-Key, Origin, Accept-Encoding, Cookie, Private-Token")
			asked, sent := r.who.Only(t), r.Only(t).Header
			rig.Equal(t, asked.Line()+" "+asked.Header.Get(name), "GET /api/v1/user "+value)
			delete(asked.Header, name)
			rig.Equal(t, fmt.Sprint(slices.Sorted(maps.Keys(asked.Header))), "[Accept Accept-Encoding User-Agent]")
			rig.Equal(t, sent.Get(name)+" "+sent.Get("X-Iogate-Source")+" "+sent.Get("X-Iogate-Subject"), value+" whoami ann")
			r.Do("GET /-/whoami", given).Is(t, 200, `{"source":"whoami","subject":"ann","roles":["ROLE_USER","ROLE_ANONYMOUS"]}`+"\n")
		}
		r.Knows("whoami ann ROLE_ADMIN ROLE_USER", "Authorization: token good admin")
		r.who.Take()

		// What another source claims is never shown to the backend's whoami.
		r.Knows("jwt u ROLE_USER", rig.User, "Cookie: session=good")
		r.Knows("user ops ROLE_USER", rig.PasswordOfOps)
		r.Knows("apiKey ci ROLE_USER", rig.KeyOfCI)
		r.Knows("")
		for _, wrong := range []string{rig.Basic("ops", "good"), rig.Bearer(rig.SignWith("good", `"sub":"u"`))} {
			r.Do("GET /v1.0/p", wrong).Refuses(t, 401, "unauthenticated")
		}
		r.Do("GET /v1.0/p", rig.User, "X-API-Key: good").Refuses(t, 401, "unauthenticated")
		r.who.Untouched(t)
		r.Untouched(t)
		r.Do("GET /v1.0/p", rig.KeyOfCI, "Authorization: token good too")
		rig.Equal(t, r.who.Only(t).Header.Get("X-API-Key")+r.Only(t).Header.Get("X-API-Key"), "")
	})
}

func TestTheBackendsOwnJWTGoesToWhoami(t *testing.T) {
	who, id := rig.NewBackend(t), rig.NewIssuer(t)
	who.Replies(200, `{"sub":7,"roles":["A"]}`)
	for _, others := range []string{"", "jwt: {issuer: gate, secret: " + rig.Secret + "}", "issuers: [{issuer: " + id.URL + ", audience: api}]"} {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: fmt.Sprintf("auth: {whoami: {url: %q}, %s}", who.URL, others)})
		r.Knows("whoami 7 A", rig.Bearer(rig.SignWith("the backend's", `"user_id":7`)))
	}
}

func TestEachAnswerOfWhoami(t *testing.T) {
	r, elsewhere := startWhoami(t, "[Authorization, Cookie]"), rig.NewBackend(t)
	for i, tt := range []struct {
		status int
		body   string
		want   int
	}{
		{401, `{"login":"ann"}`, 401}, {403, ``, 401}, {200, `{}`, 401}, {200, `{"login":null}`, 401}, {200, `{"login":""}`, 401},
		{200, `{"login":{}}`, 401}, {200, `{"login":"a\r\nb"}`, 401}, {200, `{"login":"a","login":"b"}`, 401},
		{200, `[{"login":"ann"}]`, 503}, {200, `null`, 503}, {200, `<html>SECRET`, 503}, {200, `{"login":"ann","pin":"SECRET`, 503},
		{200, `{"login":"ann"}` + strings.Repeat(" ", 256<<10), 503},
		{204, ``, 503}, {302, `{"login":"ann"}`, 503}, {404, ``, 503}, {500, `{"pin":"SECRET"}`, 503},
	} {
		r.who.Replies(tt.status, tt.body, "Location: "+elsewhere.URL)
		got := r.Do("GET /v1.0/open", fmt.Sprint("Authorization: token SECRET", i))
		if got.Status != tt.want || (got.Header.Get("Retry-After") != "") != (tt.want == 503) || strings.Contains(fmt.Sprint(got, r.Log), "SECRET") {
			t.Errorf("%d %s: got %v", tt.status, rig.Clip(tt.body), got)
		}
		r.Untouched(t)
		rig.Equal(t, r.Do("GET /v1.0/open", fmt.Sprint("Cookie: a=", i)).Status, map[int]int{401: 200, 503: 503}[tt.want])
		r.Take()
	}
	elsewhere.Untouched(t)
	r.who.Handles(accounts)
	r.Do("GET /v1.0/p", "Cookie: theme=dark").Refuses(t, 401, "unauthenticated").Mentions(t, "no session that the backend knows")
	r.Do("POST /v1.0/p", "Cookie: good", "Sec-Fetch-Site: cross-site").Refuses(t, 403, "origin_not_allowed")
}

func TestAnAnswerIsKeptForAWhile(t *testing.T) {
	r := startWhoami(t, "[Authorization, Cookie]")
	const token, session = "Authorization: token good", "Cookie: id=1"
	r.Knows("whoami ann ROLE_USER", token)
	r.Knows("", session)
	r.who.Replies(200, `{"login":"bob"}`)
	r.Knows("", session)
	r.Do("POST /v1.0/open", session) // signs in, and keeps the session's id
	r.Knows("whoami bob ROLE_USER", session)
	r.who.Replies(401, ``)
	r.Do("POST /v1.0/open", session)
	r.Knows("whoami bob ROLE_USER", session)
	r.Replies(200, `{}`, "Set-Cookie: id=; Max-Age=0")
	r.Do("POST /v1.0/open", session)
	r.Knows("", session)

	r.clock.Advance(29 * time.Second)
	rig.Must(t, r.Gateway.Reload())
	r.Knows("whoami ann ROLE_USER", token)
	r.clock.Advance(time.Second)
	r.Do("GET /v1.0/p", token).Refuses(t, 401, "unauthenticated")
}

func TestAStreamEndsWithItsSession(t *testing.T) {
	r := startWhoami(t, "Cookie")
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		io.WriteString(w, "data: {\"id\":1}\n\n")
		http.NewResponseController(w).Flush()
		r.clock.Advance(time.Minute)
		rig.Eventually(t, "the session is asked about again", func() bool { return len(r.who.Take()) > 0 })
		r.who.Replies(401, ``)
		r.clock.Advance(time.Minute)
		<-request.Context().Done()
	})
	r.Knows("whoami ann ROLE_USER", "Cookie: good")
	r.who.Take()
	r.Do("GET /v1.0/p", "Cookie: good").Is(t, 200, "data: {\"id\":1}\n\n")
}

func TestConcurrentFirstCallsMakeOneLookup(t *testing.T) {
	r := startWhoami(t, "[Authorization, Cookie]")
	r.who.Handles(func(w http.ResponseWriter, request *http.Request) {
		time.Sleep(100 * time.Millisecond)
		accounts(w, request)
	})
	for _, given := range []string{"Authorization: token good", rig.Basic("ann", "pw"), "Cookie: good"} {
		rig.Equal(t, rig.Passing(t, 100, "/v1.0/p", given, r.Rig), 100)
		r.who.Only(t)
	}

	// More than may fail, and more than may be under way.
	var callers sync.WaitGroup
	var refused atomic.Int32
	for i := range 300 {
		callers.Go(func() {
			if r.Do("GET /v1.0/p", fmt.Sprint("Authorization: token good", i)).Status != 200 {
				refused.Add(1)
			}
		})
	}
	callers.Wait()
	rig.Equal(t, refused.Load(), 0)
}

func TestAFloodOfWrongCredentialsIsThrottled(t *testing.T) {
	r := startWhoami(t, "[Authorization, Cookie]")
	flood := func(target string, given func(int) string) map[int]int {
		statuses := map[int]int{}
		for i := range 200 {
			statuses[r.Do("GET "+target, given(i)).Status]++
		}
		return statuses
	}
	r.Knows("whoami ann ROLE_USER", "Authorization: token good")
	r.Knows("whoami ann ROLE_USER", rig.Basic("ann", "pw"))
	r.who.Take()

	rig.Equal(t, fmt.Sprint(flood("/v1.0/open", func(i int) string { return fmt.Sprint("Cookie: a=", i) })), "map[200:200]")
	rig.Equal(t, len(r.who.Take()), 50)
	r.Do("GET /v1.0/p", "Cookie: a=new").Refuses(t, 429, "rate_limited").Has(t, "Retry-After", "6")

	rig.Equal(t, fmt.Sprint(flood("/v1.0/p", func(int) string { return "Authorization: token stale" })), "map[401:200]")
	rig.Equal(t, fmt.Sprint(flood("/v1.0/p", func(i int) string { return rig.Basic("ann", fmt.Sprint(i)) })), "map[401:10 429:190]")
	r.Do("GET /v1.0/p", rig.Basic("ann", "pw")).Refuses(t, 429, "rate_limited")
	rig.Equal(t, fmt.Sprint(flood("/v1.0/p", func(i int) string { return fmt.Sprint("Authorization: token ", i) })), "map[401:39 429:161]")
	rig.Equal(t, len(r.who.Take()), 50)
	r.Do("POST /v1.0/open/login", "Authorization: token guess").Refuses(t, 429, "rate_limited")

	r.Knows("whoami ann ROLE_USER", "Authorization: token good")
	r.Knows("user ops ROLE_USER", rig.PasswordOfOps)
	r.clock.Advance(6 * time.Second)
	r.Knows("whoami ann ROLE_USER", "Authorization: token good and new")
}

func TestOptionalCredentials(t *testing.T) {
	rig.OverBoth(t, func(t *testing.T) {
		r := startWhoami(t, "Authorization")
		r.Replies(200, `{"id":1,"n":2}`)
		passes := func(want string, given ...string) {
			t.Helper()
			for _, line := range []string{"POST /v1.0/open/login", `POST /b1.0/open/login {"batch":[{}]}`, `POST /c1.0 {"steps":[{"call":"open/login"}]}`} {
				r.Do(line, given...).Mentions(t, `{"id":1}`)
				sent := r.Only(t).Header
				rig.Equal(t, strings.TrimSpace(sent.Get("Authorization")+" "+sent.Get("X-API-Key")+" "+sent.Get("X-Iogate-Subject")), want)
			}
			r.Do("GET /v1.0/open", given...).Refuses(t, 401, "unauthenticated")
			r.Do("GET /v1.0/open/mine", given...).Refuses(t, 401, "unauthenticated")
			r.Do(`POST /c1.0 {"steps":[{"call":"open/login"},{"call":"open/show"}]}`, given...).Refuses(t, 401, "unauthenticated")
			r.Untouched(t)
		}
		for _, wrong := range []string{"Authorization: token old", rig.Basic("ops", "another"), rig.Bearer(rig.SignWith(rig.Secret, `"exp":1`))} {
			passes(strings.TrimPrefix(wrong, "Authorization: "), wrong)
			r.clock.Advance(10 * time.Minute)
		}
		passes("token old", "Authorization: token old", rig.KeyOfCI)
		passes("wrong", "X-API-Key: wrong", rig.PasswordOfOps)

		r.Do("POST /v1.0/open/login", rig.PasswordOfOps).Is(t, 200, `{"id":1,"n":2}`)
		rig.Equal(t, r.Only(t).Header.Get("Authorization"), "")
	})
}

func TestWhoamiIsTrustedAsItsAppIs(t *testing.T) {
	certificate, backend := rig.NewCertificate(t, "backend"), httptest.NewUnstartedServer(http.HandlerFunc(accounts))
	backend.TLS = &tls.Config{Certificates: []tls.Certificate{certificate.Pair}}
	backend.StartTLS()
	defer backend.Close()
	files := &rig.Rig{T: t, Dir: t.TempDir()}
	files.Write("ca.pem", certificate.Cert)
	r := rig.Start(t, rig.Setup{Dir: files.Dir, Rules: rig.OneController, Config: fmt.Sprintf(
		"apps: {1.0: {upstream: %q, tls: {caFile: ca.pem}}}\nauth: {whoami: {url: %[1]s/me, subjectClaim: login}}", backend.URL)})
	r.Knows("whoami ann", "Authorization: good")
}

func TestTheAccessLineOfA403HasTheRoles(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	r.Do("GET /v1.0/p", rig.Token("u", "user", "a b")).Refuses(t, 403, "forbidden")
	r.ComesToLog(`subject=u roles="a b,user,ROLE_ANONYMOUS" code=forbidden`)
}
