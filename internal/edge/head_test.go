package edge_test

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

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestWhatTheHeadDecidesIsAnsweredWithoutTheBody(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Config: "timeouts: {headers: 1h, body: 1h}"})
		const huge, small, chunks = "Content-Length: 1073741824", "Content-Length: 10", rig.Chunked
		for _, c := range []struct {
			line    string
			headers []string
			status  int
			code    string
		}{
			{"POST /v1.0/p/add", []string{huge}, 401, "unauthenticated"},
			{"POST /v1.0/p/add", []string{small}, 401, "unauthenticated"},
			{"POST /v1.0/p/add", []string{huge, rig.User}, 413, "too_large"},
			{"POST /v1.0/nope", []string{chunks, rig.User}, 404, "not_found"},
			{"POST /v1.0/p/add?salary=1", []string{chunks, rig.User}, 400, "field_not_allowed"},
			{"POST /v1.0/p/add", []string{small, rig.User, "Content-Type: text/plain"}, 415, "unsupported_media_type"},
			{"POST /v1.0/p/add", []string{small, rig.User, rig.JSON, "Content-Encoding: lzma"}, 415, "unsupported_media_type"},
			{"POST /b1.0/p/add", []string{small, rig.User}, 403, "forbidden"},
			{"POST /b1.0/p/set", []string{huge, rig.User}, 413, "too_large"},
			{"POST /c1.0", []string{small, rig.JSON}, 401, "unauthenticated"},
			{"POST /c1.0", []string{small, rig.JSON, rig.Token("nobody")}, 403, "forbidden"},
			{"POST /-/authenticate", []string{huge}, 413, "too_large"},
		} {
			for _, expect := range []string{"X-Iogate-Framing: 0", "Expect: 100-continue"} {
				r.Begin(c.line, append(c.headers, expect)...).Reply().Refuses(t, c.status, c.code)
			}
		}
		r.Untouched(t)
	})
}

func TestACallerWhoPassesIsToldToContinue(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Config: "timeouts: {headers: 200ms}"})
	conn := r.Dial()
	replies := bufio.NewReader(conn)
	io.WriteString(conn, rig.Head("POST /v1.0/p/add", rig.User, rig.JSON, "Content-Length: 7", "Expect: 100-Continue"))
	rig.NextReply(t, replies).Is(t, 100, ``)
	time.Sleep(400 * time.Millisecond) // past timeouts.headers, which is not the body's
	io.WriteString(conn, `{"n":1}`)
	rig.NextReply(t, replies).Is(t, 200, `{"id":1}`)
	rig.Reply{Header: r.Only(t).Header}.Has(t, "Expect").Has(t, "X-Iogate-Framing")
}

func TestABodyThatNeverBeginsIsRefused(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Config: "timeouts: {headers: 1h, body: 100ms}"})
		r.Begin("POST /v1.0/p/add", rig.User, rig.JSON, "Content-Length: 7").Reply().Refuses(t, 408, "malformed_request").Mentions(t, "timeouts.body")
	})
}

func TestNoBodyIsTakenForARequestHoweverItArrives(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules})
	smuggled := rig.Head("GET /v1.0/q/smuggled", rig.User)
	body := "{\"n\":\r\n\r\n\n\n1}"
	wire := rig.Head("POST /v1.0/p/add", rig.User, rig.JSON, fmt.Sprint("Content-Length: ", len(body))) + body +
		rig.Head("GET /v1.0/q/1", rig.User, "X-Iogate-Framing: 5") + "\r\n" +
		rig.Head("POST /v1.0/p/add", rig.User, rig.JSON, "Transfer-Encoding: chunked") + fmt.Sprintf("%x;x=y\r\n%s\r\n0\r\nX-Late: 1\r\n\r\n", len(body), body) +
		rig.Head("POST /v1.0/nope", fmt.Sprint("Content-Length: ", len(smuggled))) + smuggled
	for _, size := range []int{1, 2, 3, 7, 100, len(wire)} {
		conn := r.Dial()
		for rest := wire; rest != ""; rest = rest[min(size, len(rest)):] {
			io.WriteString(conn, rest[:min(size, len(rest))])
		}
		conn.(*net.TCPConn).CloseWrite()
		replies := bufio.NewReader(conn)
		for _, status := range []int{200, 200, 200, 404} {
			rig.Equal(t, rig.NextReply(t, replies).Status, status)
		}
		if rest, _ := io.ReadAll(replies); len(rest) > 0 {
			t.Fatalf("in pieces of %d there is another reply: %s", size, rest)
		}
		r.Got("POST /p/add "+body, "GET /q/show/1", "POST /p/add "+body)
	}
}

// uploading starts a gateway whose backend is not read ahead of, as that of the harness is.
func uploading(t *testing.T, serve http.HandlerFunc) *rig.Rig {
	b := &rig.Backend{Server: httptest.NewServer(serve)}
	t.Cleanup(b.Close)
	action := `{"METHOD": "POST", "UPLOAD": "1GiB", "REQUEST": {"permitAll": [%s]}, "RESPONSE": {"permitAll": [%s]}}`
	return rig.Start(t, rig.Setup{Backend: b, Config: "limits: {upstreamTimeout: 1h}", Rules: []string{rig.Controller("p", "",
		`"show": `+fmt.Sprintf(action, `"*"`, `"id"`)+`, "all": `+fmt.Sprintf(action, `"*"`, `"*"`)+`, "few": `+fmt.Sprintf(action, `"file"`, `"id"`))}})
}

// upload sends a body while it reads the reply.
func upload(r *rig.Rig, target, contentType, body string) rig.Reply {
	sending := r.Begin("POST "+target, rig.User, contentType, fmt.Sprint("Content-Length: ", len(body)))
	go func() {
		io.WriteString(sending, body)
		sending.End()
	}()
	return sending.Reply()
}

func TestABackendsEarlyRefusalArrivesAtOnce(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		over := make(chan struct{})
		r := uploading(t, func(w http.ResponseWriter, _ *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			defer conn.Close()
			io.WriteString(conn, "HTTP/1.1 413 Too Large\r\nContent-Length: 16\r\n\r\n"+`{"message":"no"}`)
			<-over // it neither reads nor hangs up
		})
		defer close(over)
		large := `{"a":"` + strings.Repeat("x", 40<<20) + `"}`
		for _, contentType := range []string{"Content-Type: image/png", rig.JSON} { // streamed, and held
			upload(r, "/v1.0/p/show", contentType, large).Is(t, 413, `{"message":"no"}`)
		}
		// The caller has stalled too.
		stalled := r.Begin("POST /v1.0/p/all", rig.User, "Content-Type: image/png", "Content-Length: 40000000")
		io.WriteString(stalled, "x")
		stalled.Reply().Is(t, 413, `{"message":"no"}`)
	})
}

func TestABackendMayReplyAsItReads(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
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
			upload(r, "/v1.0/p/"+target, "Content-Type: image/png", large).Is(t, 200, want)
			rig.Equal(t, <-received, int64(len(large)))
		}
		upload(r, "/v1.0/p/few", rig.Multipart, rig.Parts(`name="file"; filename="a"`, large[:1<<20], `name="role"`, "admin")).Refuses(t, 400, rig.NotAllowed, "role")
		<-received
	})
}

func TestACallerWhoStallsIsToldSo(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "timeouts: {headers: 300ms, body: 300ms}"})
		if !r.Embedded { // there, net/http reads the head
			r.Raw("GET /v1.0/p HTTP/1.1\r\nHost:").Refuses(t, 408, "malformed_request")
		}
		stalled := r.Begin("POST /v1.0/p", rig.User, rig.Chunked)
		io.WriteString(stalled, "{")
		stalled.Reply().Refuses(t, 408, "malformed_request")
		r.Untouched(t)
	})
}

func TestACallerWhoSendsOneByteOrNoneIsToldSo(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "timeouts: {headers: 200ms}"})
	r.Raw("G").Refuses(t, 408, "malformed_request")
	r.Raw("").Refuses(t, 408, "malformed_request")
}

func TestOddFramingReachesTheBackendAsOneCheckedRequestOrNotAtAll(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.RequestRules})
	head := "POST /v1.0/p HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n" + rig.User + "\r\n"
	chunks := "7\r\n{\"q\":1}\r\n0\r\n"
	for name, wire := range map[string]string{
		"chunks and a trailer": head + "Transfer-Encoding: chunked\r\nTrailer: X-Late\r\n\r\n" + chunks + "X-Late: 1\r\n\r\n",
		"length and chunks":    head + "Content-Length: 3\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks + "\r\n",
		"two lengths":          head + "Content-Length: 7\r\nContent-Length: 2\r\n\r\n{\"q\":1}",
		"bare line feeds":      head + "X-A: 1\nX-Iogate-Roles: X-Late\nContent-Length: 7\r\n\r\n{\"q\":1}",
		"a bare return":        head + "X-A: 1\rX-Late: 1\r\nContent-Length: 7\r\n\r\n{\"q\":1}",
		"a folded line":        head + "X-A: 1\r\n X-Late: 1\r\nContent-Length: 7\r\n\r\n{\"q\":1}",
		"a space in a name":    head + "X-Late : 1\r\nContent-Length: 7\r\n\r\n{\"q\":1}",
	} {
		t.Run(name, func(t *testing.T) {
			if got := r.Raw(wire); got.Status != 200 {
				got.Refuses(t, 400, "malformed_request")
				r.Untouched(t)
				return
			}
			got := r.Only(t)
			rig.Equal(t, got.Line(), `POST /p/show {"q":1}`)
			rig.Reply{Header: got.Header}.Has(t, "X-Late").Has(t, "X-Iogate-Roles", "ROLE_USER").Has(t, "Content-Length", "7")
		})
	}
}

func TestACallerCannotReorderWhatAProxyAdds(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.AdmitRules, Config: rig.AdmitGroups + "trustedProxies: [127.0.0.0/8]"})
	for _, odd := range []string{"Expect: 100-continue", "X-Iogate-Framing: 0", "X-Iogate-Framing:", rig.Chunked} {
		r.Raw(rig.Head("GET /v1.0/inner", odd, "X-Forwarded-For: 10.0.0.1", "X-Forwarded-For: 192.0.2.1")+"0\r\n\r\n").Refuses(t, 403, "network_not_allowed")
	}
	// The gateway's own note of a body's length is not the caller's to write, even after an empty one.
	r.Raw(rig.Head("GET /v1.0/inner", "X-Iogate-Framing:", "X-Iogate-Framing: 5", "X-Forwarded-For: 10.0.0.1")).Is(t, 200, `{"id":1}`)
	r.Raw(rig.Head("GET /v1.0/inner", "X-Iogate-Framing:", "X-Iogate-Framing: 5", "X-Forwarded-For: 10.0.0.1", rig.JSON, "Content-Length: 2")+"{}").Is(t, 200, `{"id":1}`)
}
