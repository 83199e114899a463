package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

const jsonType = "Content-Type: application/json"

func head(line string, headers ...string) string {
	return line + " HTTP/1.1\r\nHost: x\r\n" + strings.Join(append(headers, ""), "\r\n") + "\r\n"
}

func nextReply(t *testing.T, from *bufio.Reader) reply {
	t.Helper()
	response, err := http.ReadResponse(from, nil)
	must(t, err)
	return readReply(t, response)
}

func TestWhatTheHeadDecidesIsAnsweredWithoutTheBody(t *testing.T) {
	r := start(t, setup{rules: composeRules, config: "timeouts: {headers: 1h, body: 1h}"})
	const huge, small, chunks = "Content-Length: 1073741824", "Content-Length: 10", "Transfer-Encoding: chunked"
	for _, c := range []struct {
		line    string
		headers []string
		status  int
		code    string
	}{
		{"POST /v1.0/p/add", []string{huge}, 401, "unauthenticated"},
		{"POST /v1.0/p/add", []string{small}, 401, "unauthenticated"},
		{"POST /v1.0/p/add", []string{huge, user}, 413, "too_large"},
		{"POST /v1.0/nope", []string{chunks, user}, 404, "not_found"},
		{"POST /v1.0/p/add?salary=1", []string{chunks, user}, 400, "field_not_allowed"},
		{"POST /v1.0/p/add", []string{small, user, "Content-Type: text/plain"}, 415, "unsupported_media_type"},
		{"POST /v1.0/p/add", []string{small, user, jsonType, "Content-Encoding: lzma"}, 415, "unsupported_media_type"},
		{"POST /b1.0/p/add", []string{small, user}, 403, "forbidden"},
		{"POST /b1.0/p/set", []string{huge, user}, 413, "too_large"},
		{"POST /c1.0", []string{small, jsonType}, 401, "unauthenticated"},
		{"POST /c1.0", []string{small, jsonType, token("nobody")}, 403, "forbidden"},
		{"POST /-/authenticate", []string{huge}, 413, "too_large"},
	} {
		for _, expect := range []string{"X-Iogate-Framing: 0", "Expect: 100-continue"} {
			r.raw(head(c.line, append(c.headers, expect)...)).refuses(t, c.status, c.code)
		}
	}
	r.untouched(t)
}

func TestACallerWhoPassesIsToldToContinue(t *testing.T) {
	r := start(t, setup{rules: composeRules, config: "timeouts: {headers: 200ms}"})
	conn := r.dial()
	replies := bufio.NewReader(conn)
	io.WriteString(conn, head("POST /v1.0/p/add", user, jsonType, "Content-Length: 7", "Expect: 100-Continue"))
	nextReply(t, replies).is(t, 100, ``)
	time.Sleep(400 * time.Millisecond) // past timeouts.headers, which is not the body's
	io.WriteString(conn, `{"n":1}`)
	nextReply(t, replies).is(t, 200, `{"id":1}`)
	reply{Header: r.only(t).Header}.has(t, "Expect").has(t, "X-Iogate-Framing")

	r = start(t, setup{rules: composeRules, config: "timeouts: {headers: 1h, body: 100ms}"})
	r.raw(head("POST /v1.0/p/add", user, jsonType, "Content-Length: 7")).refuses(t, 408, "malformed_request").mentions(t, "timeouts.body")
}

func TestNoBodyIsTakenForARequestHoweverItArrives(t *testing.T) {
	r := start(t, setup{rules: composeRules})
	smuggled := head("GET /v1.0/q/smuggled", user)
	body := "{\"n\":\r\n\r\n\n\n1}"
	wire := head("POST /v1.0/p/add", user, jsonType, fmt.Sprint("Content-Length: ", len(body))) + body +
		head("GET /v1.0/q/1", user, "X-Iogate-Framing: 5") + "\r\n" +
		head("POST /v1.0/p/add", user, jsonType, "Transfer-Encoding: chunked") + fmt.Sprintf("%x;x=y\r\n%s\r\n0\r\nX-Late: 1\r\n\r\n", len(body), body) +
		head("POST /v1.0/nope", fmt.Sprint("Content-Length: ", len(smuggled))) + smuggled
	for _, size := range []int{1, 2, 3, 7, 100, len(wire)} {
		conn := r.dial()
		for rest := wire; rest != ""; rest = rest[min(size, len(rest)):] {
			io.WriteString(conn, rest[:min(size, len(rest))])
		}
		conn.(*net.TCPConn).CloseWrite()
		replies := bufio.NewReader(conn)
		for _, status := range []int{200, 200, 200, 404} {
			equal(t, nextReply(t, replies).Status, status)
		}
		if rest, _ := io.ReadAll(replies); len(rest) > 0 {
			t.Fatalf("in pieces of %d there is another reply: %s", size, rest)
		}
		r.got("POST /p/add "+body, "GET /q/show/1", "POST /p/add "+body)
	}
}

// uploading starts a gateway whose backend is not read ahead of, as that of the harness is.
func uploading(t *testing.T, serve http.HandlerFunc) *rig {
	b := &backend{Server: httptest.NewServer(serve)}
	t.Cleanup(b.Close)
	action := `{"METHOD": "POST", "UPLOAD": "1GiB", "REQUEST": {"permitAll": [%s]}, "RESPONSE": {"permitAll": [%s]}}`
	return start(t, setup{backend: b, config: "limits: {upstreamTimeout: 1h}", rules: []string{controller("p", "",
		`"show": `+fmt.Sprintf(action, `"*"`, `"id"`)+`, "all": `+fmt.Sprintf(action, `"*"`, `"*"`)+`, "few": `+fmt.Sprintf(action, `"file"`, `"id"`))}})
}

// upload sends a body while it reads the reply.
func (r *rig) upload(t *testing.T, target, contentType, body string) reply {
	conn := r.dial()
	defer conn.Close()
	go io.WriteString(conn, head("POST "+target, user, contentType, fmt.Sprint("Content-Length: ", len(body)))+body)
	return nextReply(t, bufio.NewReader(conn))
}

func TestABackendsEarlyRefusalArrivesAtOnce(t *testing.T) {
	over := make(chan struct{})
	r := uploading(t, func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		io.WriteString(conn, "HTTP/1.1 413 Too Large\r\nContent-Length: 16\r\n\r\n"+`{"message":"no"}`)
		<-over // it neither reads nor hangs up
	})
	defer close(over)
	large := `{"a":"` + strings.Repeat("x", 40<<20) + `"}`
	for _, contentType := range []string{"Content-Type: image/png", jsonType} { // streamed, and held
		r.upload(t, "/v1.0/p/show", contentType, large).is(t, 413, `{"message":"no"}`)
	}
	// The caller has stalled too.
	r.raw(head("POST /v1.0/p/all", user, "Content-Type: image/png", "Content-Length: 40000000")+"x").is(t, 413, `{"message":"no"}`)
}

func TestABackendMayReplyAsItReads(t *testing.T) {
	received := make(chan int64, 1)
	r := uploading(t, func(w http.ResponseWriter, req *http.Request) {
		controller := http.NewResponseController(w)
		controller.EnableFullDuplex()
		to := io.Writer(w)
		if req.URL.Query().Has("early") {
			w.Header().Set("Content-Length", "8")
			io.WriteString(w, `{"id":1}`)
			to = io.Discard
		}
		controller.Flush()
		size, _ := io.Copy(to, req.Body)
		received <- size
	})
	large := `{"id":1,"pin":"` + strings.Repeat("x", 40<<20) + `"}`
	for target, want := range map[string]string{"all": large, "show": `{"id":1}`, "show?early": `{"id":1}`} {
		r.upload(t, "/v1.0/p/"+target, "Content-Type: image/png", large).is(t, 200, want)
		equal(t, <-received, int64(len(large)))
	}
	r.upload(t, "/v1.0/p/few", multipart, parts(`name="file"; filename="a"`, large[:1<<20], `name="role"`, "admin")).refuses(t, 400, notAllowed, "role")
	<-received
}
