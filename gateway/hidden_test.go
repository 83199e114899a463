//go:build unix

package gateway_test

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
)

func TestAGuessedTagGetsTheSameAnswerRightOrWrong(t *testing.T) {
	r := start(t, setup{rules: replyRules})
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("ETag", `"right"`)
		match, noneMatch := req.Header.Get("If-Match")+req.Header.Get("If"), req.Header.Get("If-None-Match")
		if match != "" && match != "*" && !strings.Contains(match, `"right"`) || strings.Contains(noneMatch, `"right"`) {
			w.WriteHeader(412)
		}
		io.WriteString(w, `{"id":1}`)
	})
	for header, status := range map[string]int{`If-Match: "%s"`: 412, `If-Match: W/"%s", "x"`: 412, `If-None-Match: "%s"`: 200, `If: (["%s"])`: 200} {
		for _, guess := range []string{"right", "wrong"} {
			equal(t, r.do("PUT /v1.0/two {}", user, fmt.Sprintf(header, guess)).Status, status)
		}
	}
	equal(t, r.do("PUT /v1.0/two {}", user, "If-Match: "+r.do("GET /v1.0/two", user).Header.Get("ETag")).Status, 200)
	equal(t, r.do("PUT /v1.0/two {}", user, "If-Match: *").Status, 200)
	equal(t, r.do("POST /v1.0/all {}", user, `If-Match: "right"`).Status, 200)
}

// openLines opens a stream of lines, and returns a way to feed it and its reader.
func (r *rig) openLines(t *testing.T, target string) (chan<- string, *bufio.Reader) {
	pieces, _ := r.feed("application/x-ndjson")
	response := r.open(target)
	t.Cleanup(func() { response.Body.Close() })
	return pieces, bufio.NewReader(response.Body)
}

func readsLine(t *testing.T, from *bufio.Reader, want string) {
	t.Helper()
	line, err := from.ReadString('\n')
	must(t, err)
	equal(t, line, want+"\n")
}

func TestAStreamEndsWhenTheRulesTakeSomethingFromIt(t *testing.T) {
	const event = `{"id":1,"salary":2}`
	for name, c := range map[string]struct{ before, after string }{
		"a field":    {`"id", "salary"`, showing("p", `"id"`)},
		"everything": {`"*"`, showing("p", `"*", "-salary"`)},
		"the role":   {`"id", "salary"`, strings.Replace(showing("p", `"id", "salary"`), `"METHOD"`, `"ROLES": ["ROLE_ADMIN"], "METHOD"`, 1)},
		"the action": {`"id", "salary"`, showing("q", `"id"`)},
	} {
		for _, quiet := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " ", quiet), func(t *testing.T) {
				t.Parallel()
				r := start(t, setup{rules: []string{showing("p", c.before)}})
				pieces, lines := r.openLines(t, "/v1.0/p")
				r.write("rules/0.json", showing("p", c.before+`, "more"`))
				must(t, r.gateway.Reload())
				pieces <- event + "\n"
				readsLine(t, lines, event)

				r.write("rules/0.json", c.after)
				must(t, r.gateway.Reload())
				if !quiet {
					pieces <- event + "\n"
				}
				rest, err := io.ReadAll(lines)
				equal(t, string(rest), "")
				equal(t, err == nil, name != "everything") // the gateway does not know where an unfiltered event ends
				equal(t, strings.Contains(fmt.Sprint(err), "Timeout"), false)
			})
		}
	}
}

func TestAStreamEndsWithItsCredentialsAndAtItsDataLimit(t *testing.T) {
	var clock clock
	r := start(t, setup{options: gateway.Options{Now: clock.now}, rules: replyRules, config: "limits: {data: {ROLE_USER: 30B}}"})
	pieces, lines := r.openLines(t, "/v1.0/p")
	pieces <- strings.Repeat(`{"id":1}`+"\n", 100)
	all, err := io.ReadAll(lines)
	must(t, err)
	equal(t, string(all), strings.Repeat(`{"id":1}`+"\n", 4))
	r.do("GET /v1.0/p", user).refuses(t, 429, "rate_limited")

	clock.advance(10 * time.Minute)
	pieces, lines = r.openLines(t, "/v1.0/p")
	pieces <- "{}\n"
	readsLine(t, lines, "{}")
	clock.advance(2 * time.Hour)
	_, err = lines.ReadByte()
	equal(t, err, io.EOF)
}

func TestAnEventHoldsOnlyWhatTheSubscriberSeesInTheCalledVersionToo(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	rules := func(third string) string {
		return `{"NAME": "p", "CURRENTSTABLE": 2, "VERSION": {
			"1": {"URI": {"add": {"METHOD": "POST", "ROLES": ["ROLE_ADMIN"], "RESPONSE": {"permitAll": ["*"]}}}},
			"2": {"URI": {"add": {"METHOD": "POST", "HOOK": ["permitAll"], "RESPONSE": {"permitAll": ["*", "-password"]}}}},
			"3": {"URI": {"add": {"METHOD": "POST", "RESPONSE": {"permitAll": [` + third + `], "ROLE_ADMIN": ["*"]}}}}}}`
	}
	r := start(t, setup{rules: []string{rules(`"id", "name", "password"`)}, config: allowing(strings.Repeat("10ms,", 500), receiver.URL)})
	r.replies(200, `{"id":1,"name":"a","password":"SECRET","passwordHash":"SECRET"}`)
	r.subscribe(receiver, user)
	r.do("POST /v1.0-1/p/add", admin)
	carries(t, awaits(t, receiver, 200, 1)[0], "null")

	receiver.Answers(500)
	r.do("POST /v1.0-3/p/add", admin)
	carries(t, awaits(t, receiver, 500, 1)[0], `{"id":1,"name":"a"}`)
	r.write("rules/0.json", rules(`"id"`))
	must(t, r.gateway.Reload())
	awaits(t, receiver, 500, len(receiver.Attempts(500))+2)
	receiver.Answers(200)
	carries(t, awaits(t, receiver, 200, 2)[1], `{"id":1}`)
}

func TestAnExclusionHoldsInsideAnExpansion(t *testing.T) {
	for exclusion, cases := range map[string]map[string]string{
		`"-dept.headId"`:      {"dept&projection=dept": `{"id":1}`, "dept.head": ""},
		`"-dept.head.salary"`: {"dept.head&projection=dept.head": `{"id":1,"deptId":1,"headId":1,"bossId":1,"siteIds":[1]}`},
		`"-*.headId"`:         {"pets&projection=pets": `{"id":1}`, "dept&projection=dept": `{"id":1}`},
		`"-boss.salary"`:      {"boss&projection=boss.salary": `null`, "person&projection=person.salary": `null`, "dept.head&projection=dept.head.salary": `2`},
		`"-dept"`:             {"dept": "", "sites&projection=sites.id": `[1]`},
	} {
		r := start(t, setup{rules: relating(`"*", ` + exclusion)})
		r.replies(200, `{"id":1,"deptId":1,"headId":1,"bossId":1,"siteIds":[1],"salary":2}`)
		if exclusion == `"-*.headId"` { // which would leave out every single value, the keys too
			r = start(t, setup{backend: r.backend, rules: relating(`"*", ` + exclusion + `], "ROLE_USER": ["id", "deptId"`)})
		}
		for query, want := range cases {
			if got := r.do("GET /v1.0/person/show/1?expand="+query, user); want == "" {
				got.refuses(t, 400, invalidValue, "expand")
			} else {
				got.is(t, 200, want)
			}
		}
	}
}

func TestAHiddenFieldDoesNotLeaveInsideAnError(t *testing.T) {
	r := start(t, setup{rules: []string{controller("p", `"VALUES": {"taxId": {}, "title": {}},`, `
		"show": {"METHOD": "POST", `+anyBatch+`, "REQUEST": {"permitAll": ["password"]}, "RESPONSE": {"permitAll": ["*", "-password", "-card.pin", "-taxId"]}},
		"few": {"METHOD": "POST", "RESPONSE": {"permitAll": ["id"], "ROLE_ADMIN": ["salary", "company.id", "status"]}}`)}})
	for _, c := range []struct{ action, sent, want string }{
		{"show", `{"error":{"id":1,"password":"x"}}`, `{"error":{"id":1}}`},
		{"show", `{"errors":[{"was":[{"\u0070in":1,"a":2}]},{"user.Password":{"value":"x"}}]}`, `{"errors":[{"was":[{"a":2}]},{}]}`},
		{"show", `{"errors":{"password":["Too short."],"pin":["1"],"x":{"password":[{"a":1}]}}}`, `{"errors":{"password":["Too short."],"x":{}}}`},
		{"few", `{"title":"t","status":"vip","detail":{"id":1,"salary":2,"company":{},"tax_id":3,"password":4}}`, `{"title":"t","detail":{"id":1}}`},
	} {
		r.replies(409, c.sent)
		r.do("POST /v1.0/p/"+c.action, user).is(t, 409, c.want)
	}
	r.do("POST /v1.0/p/few", admin).mentions(t, `"salary":2`)
	r.replies(409, `{"error":{"id":1,"password":"x"}}`)
	r.do(`POST /b1.0/p/show {"batch":[{}]}`, user).mentions(t, `"error":{"error":{"id":1}}`)
}

func startNamedHeaders(t *testing.T) *rig {
	r := start(t, setup{rules: []string{controller("p", `"NETWORKGRP": "open",`, `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id", "firstName"], "ROLE_ADMIN": ["adminOnly"]}, "RESPONSE": {"permitAll": ["id", "n"]}},
		"any": {"METHOD": "GET", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id", "n"]}}`)}})
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Cache-Control", "max-age=60")
		w.Header().Set("ETag", `"1"`) // a version number, which every record has
		if req.Header.Get("If-None-Match") != "" {
			w.WriteHeader(304)
		}
		fmt.Fprintf(w, `{"id":%q,"n":0}`, req.URL.Query().Get("id"))
	})
	return r
}

func TestRepliesTellCachesOfTheNamedHeaders(t *testing.T) {
	r := startNamedHeaders(t)
	plain := r.do("GET /v1.0/p").has(t, "Cache-Control", "private, max-age=60")
	vary := strings.Join(plain.Header.Values("Vary"), ", ") + ","
	for name, listed := range map[string]bool{"gm-id": true, "gm-service.first-name": true, "gm-endpoint.fields": true, "gm-admin-only": false} {
		equal(t, strings.Contains(vary, name+","), listed)
	}
	r.do("GET /v1.0/p", "gm-id: 1", "If-None-Match: "+plain.Header.Get("ETag")).is(t, 200, `{"id":"1","n":0}`).has(t, "Cache-Control", "private, no-store")
	r.do("GET /v1.0/p/any").has(t, "Cache-Control", "private, no-cache")
}

func TestABrowserDoesNotConfuseRequestsThatDifferInANamedHeader(t *testing.T) {
	r := startNamedHeaders(t)
	b := openTab(t, "http://"+r.address+"/-/healthz")
	for _, action := range []string{"show", "any"} {
		get := func(headers string) string {
			return b.eval(fmt.Sprintf(`fetch("/v1.0/p/%s", {headers: {%s}}).then(r => r.text())`, action, headers))
		}
		equal(t, get(``), `{"id":"","n":0}`)
		equal(t, get(`"gm-id": "1"`), `{"id":"1","n":0}`)
		equal(t, get(`"gm-id": "2"`), `{"id":"2","n":0}`)
		equal(t, get(``), `{"id":"","n":0}`)
		equal(t, get(`"gm-fields": "n"`), `{"n":0}`)
	}
}

const keyOfCI, passwordOfOps = "X-API-Key: key", "Authorization: Basic b3BzOnB3" // ops:pw

func everySource(t *testing.T) string {
	hash, err := bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost)
	must(t, err)
	return fmt.Sprintf("auth: {jwt: {secret: %s}, apiKeys: [{sha256: \"%x\", subject: ci, roles: [ROLE_USER]}], users: [{name: ops, passwordHash: %q, roles: [ROLE_USER]}]}\n",
		secret, sha256.Sum256([]byte("key")), hash)
}

func TestAnIdentityIsItsSourceAndItsSubject(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	r := start(t, setup{rules: append([]string{limited("l", `{"permitAll": 2}`)}, hooked...), config: everySource(t) + allowing("", receiver.URL)})
	signedIn := "Authorization: Bearer " + decode[struct {
		Token string `json:"access_token"`
	}](t, r.do(`POST /-/authenticate {"user":"ops","password":"pw"}`)).Token

	for owner, namesake := range map[string]string{keyOfCI: token("ci", "ROLE_USER"), passwordOfOps: token("ops")} {
		id := r.subscribe(receiver, owner)
		equal(t, len(r.subscriptions(namesake)), 0)
		r.do("DELETE /-/hooks/"+id, namesake).refuses(t, 404, "not_found")
		equal(t, len(r.subscriptions(owner)), 1)
		equal(t, passing(t, 3, "/v1.0/l/show", owner, r), 2)
		equal(t, passing(t, 3, "/v1.0/l/show", namesake, r), 2)
	}
	equal(t, len(r.subscriptions(signedIn)), 1)
	equal(t, r.do("GET /v1.0/l/show", signedIn).Status, 429)
	equal(t, r.do("GET /v1.0/l/show", keyOfCI, token("fresh")).Status, 429)
	equal(t, r.do("GET /v1.0/l/show", keyOfCI, token("")).Status, 429)
	equal(t, passing(t, 3, "/v1.0/l/show", token("fresh"), r), 2) // the refusal did not count
}

func TestASecondCredentialDoesNotEscapeADataLimit(t *testing.T) {
	r := start(t, setup{rules: replyRules, config: everySource(t) + "limits: {data: {ROLE_USER: 8B}}"})
	r.do("GET /v1.0/p", keyOfCI, token("one")).is(t, 200, `{"id":1}`)
	r.do("GET /v1.0/p", keyOfCI, token("another")).refuses(t, 429, "rate_limited")
}

func TestNoByteOfAReplyIsLogged(t *testing.T) {
	r := start(t, setup{rules: replyRules, config: "log: {level: debug}"})
	const chunks = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n"
	for _, wire := range []string{
		"HTTP/1.1 SECRET\r\n\r\n", chunks + "\r\n~SECRET\r\n", chunks + "\r\n1\r\n{~SECRET", chunks + "\r\n2\r\n{}\r\n0\r\n~SECRET\r\n\r\n",
		chunks + "\r\n2\r\n{}\r\n0\r\nContent-Length: SECRET\r\n\r\n", chunks + "Content-Type: text/event-stream\r\n\r\n2\r\n:\n\r\n0\r\n~SECRET\r\n\r\n",
		"HTTP/1.1 200 OK\r\nContent-Encoding: SECRET\r\n\r\nSECRET", "HTTP/1.1 200 OK\r\nContent-Encoding: zstd\r\n\r\nSECRET",
	} {
		r.repliesRaw(wire)
		for _, line := range []string{"GET /v1.0/p", "POST /v1.0/p", "GET /v1.0/all"} {
			conn := r.dial()
			io.WriteString(conn, head(line, user, "Connection: close"))
			io.Copy(io.Discard, conn)
		}
	}
	if log := r.log.String(); strings.Contains(log, "SECRET") || strings.Contains(log, "~") || !strings.Contains(log, "chunks are malformed") {
		t.Fatal(log)
	}
}
