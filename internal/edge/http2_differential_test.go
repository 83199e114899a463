package edge_test

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/net/http2"

	"github.com/iogate/iogate/internal/testkit/rig"
)

var differentialSeeds = flag.Int("http2-seeds", 1000, "how many requests the two HTTP/2 servers are compared on")

// oddRequest is a request as frames, with the response that the backend gives if the request arrives.
type oddRequest struct {
	fields   [][2]string
	pieces   []string // one for each DATA frame; nil for a request with no body
	padding  int
	trailers bool

	status  int
	headers []string
	body    string
	flushes bool // the backend does not declare the body's length
}

// usually returns the first choice five times in six, and otherwise any choice.
func usually[T any](random *rand.Rand, choices ...T) T {
	if random.IntN(6) > 0 {
		return choices[0]
	}
	return anyOf(random, choices...)
}

func anyOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

var oddHeaders = [][2]string{
	{"accept-encoding", "gzip"}, {"accept", "application/json"}, {"accept", "*/*"}, {"origin", "https://app.example.com"}, {"origin", "null"},
	{"access-control-request-method", "POST"}, {"cookie", "a=1"}, {"cookie", "b=2; c=3"}, {"cookie", ""}, {"x-own", " padded\t"}, {"x-own", ""},
	{"x_own", "caf\xe9"}, {"x-own-2b.c", "1"}, {"x-forwarded-for", "10.0.0.1"}, {"x-iogate-roles", "ROLE_ADMIN"}, {"if-none-match", `"1"`},
	{"host", "other.example"}, {"te", "trailers"}, {"trailer", "x-sum"}, {"expect", "100-continue"}, {"expect", "other"}, {"range", "bytes=0-3"},
	{"x-http-method-override", "DELETE"}, {"cache-control", "no-transform"}, {"priority", "u=1, i"}, {"x-long", strings.Repeat("x", 9000)},
}

var invalidHeaders = [][2]string{
	{"Capital", "1"}, {"x-own", "a\r\nb: c"}, {"x-own", "a\x00"}, {"x own", "1"}, {"", "1"}, {":path", "/v1.0/all"}, {":status", "200"}, {":protocol", "websocket"},
	{"connection", "close"}, {"transfer-encoding", "chunked"}, {"upgrade", "websocket"}, {"te", "gzip"}, {"authorization", "Bearer second"},
	{"content-encoding", "gzip"}, {"x-longer", strings.Repeat("x", 20_000)},
}

func newOddRequest(random *rand.Rand) oddRequest {
	method := usually(random, anyOf(random, "GET", "POST", "HEAD"), "OPTIONS", "DELETE", "CONNECT", "get", "GET /", "")
	path := anyOf(random, "/v1.0/p", "/v1.0/p/show/7", "/v1.0/all", "/v1.0/none") + usually(random, "", "?id=2", "?pin=1", "?fields=id", "?id=%zz", "?", "#a", "/%zz", "/a b", "/\t", "/%2e%2e", "/é")
	r := oddRequest{padding: usually(random, 0, 1, 255), trailers: random.IntN(6) == 0, fields: [][2]string{
		{":method", method},
		{":scheme", usually(random, "https", "http", "http", "ftp", "")},
		{":authority", usually(random, "api.example", "", "a.example:8443", "user@api.example", "a b")},
		{":path", usually(random, path, path, "/-/healthz", "/nowhere", "*", "", "v1.0/p", "//v1.0/p", "http://other.example/v1.0/p")},
		{"authorization", usually(random, strings.TrimPrefix(rig.User, "Authorization: "), "Bearer wrong", "")},
		{"x-request-id", "the-id"},
	}}
	r.fields = slices.DeleteFunc(r.fields, func(f [2]string) bool { return f[1] == "" })
	for range random.IntN(5) {
		r.fields = append(r.fields, anyOf(random, oddHeaders...))
	}
	if random.IntN(10) == 0 {
		r.fields = append(r.fields, anyOf(random, invalidHeaders...))
	}
	if method == "POST" || random.IntN(20) == 0 {
		r.addBody(random)
	}
	r.status, r.flushes = usually(random, 200, 201, 204, 302, 304, 404, 500), random.IntN(4) == 0
	r.body = usually(random, withPin, "", "not JSON", `{"id":"`+strings.Repeat("long ", 8000)+`","pin":1}`) + "\n"
	r.headers = []string{"Content-Type: " + usually(random, "application/json", "application/x-ndjson", "application/x-ndjson", "text/plain", "image/png")}
	for range random.IntN(4) {
		r.headers = append(r.headers, anyOf(random, "Set-Cookie: a=1", "Set-Cookie: b=2", "Vary: Accept", `ETag: "1"`, "X-Empty: ", "x_odd: caf\xe9", "Cache-Control: max-age=5"))
	}
	return r
}

func (r *oddRequest) addBody(random *rand.Rand) {
	body := usually(random, `{"id":2}`, "", `{"pin":2}`, `{"id":`, `{"id":"`+strings.Repeat("x", 50_000)+`"}`)
	r.fields = append(r.fields, [2]string{"content-type", usually(random, "application/json", "text/plain")})
	// A body that is longer than its declared length is left out, since the reset would race with the response.
	if length := usually(random, strconv.Itoa(len(body)), "", "", strconv.Itoa(len(body)+1), "99999999999"); length != "" {
		r.fields = append(r.fields, [2]string{"content-length", length})
	}
	for r.pieces = []string{}; body != "" || len(r.pieces) == 0; {
		size := min(len(body), anyOf(random, 3, 16_000))
		r.pieces, body = append(r.pieces, body[:size]), body[size:]
	}
}

func (r oddRequest) respond(w http.ResponseWriter, _ *http.Request) {
	rig.AddHeaders(w.Header(), r.headers)
	if !r.flushes {
		w.Header().Set("Content-Length", strconv.Itoa(len(r.body)))
	}
	w.WriteHeader(r.status)
	w.(http.Flusher).Flush()
	io.WriteString(w, r.body)
}

// outcome sends the request on a connection of its own, and describes the response and what the backend got.
func (r oddRequest) outcome(t *testing.T, gateway *rig.Rig) string {
	f := dialFramer(t, gateway)
	defer f.conn.Close()
	gateway.Handles(r.respond)
	f.writeBlock(1, r.fields, r.pieces == nil)
	for i, piece := range r.pieces {
		f.WriteDataPadded(1, i == len(r.pieces)-1 && !r.trailers, []byte(piece), make([]byte, r.padding))
	}
	if r.pieces != nil && r.trailers {
		f.writeBlock(1, [][2]string{{"x-sum", "1"}}, true)
	}
	response := readResponse(f)
	if response.Status == 400 && r.hasConnectionHeader() {
		return fmt.Sprintf("400 with any body, since net/http's is plain text, and the backend got %q", gateway.Take())
	}
	response.Header.Del("Date")
	if response.Header.Get("X-Request-Id") != "the-id" { // the headers were not read, so the id is random
		response.Header.Del("X-Request-Id")
	}
	return fmt.Sprintf("%d %q %q, and the backend got %q", response.Status, response.Header, response.Body, gateway.Take())
}

func (r oddRequest) hasConnectionHeader() bool {
	var te string
	for _, f := range r.fields {
		switch f[0] {
		case "connection", "transfer-encoding", "upgrade":
			return true
		case "te":
			te += f[1]
		}
	}
	return te != "" && te != "trailers"
}

// readResponse reads the response on stream 1. If the stream is reset, the body ends with "reset".
func readResponse(f *framer) rig.Reply {
	reply := rig.Reply{Header: http.Header{}}
	for {
		switch frame, _ := f.ReadFrame(); frame := frame.(type) {
		case *http2.MetaHeadersFrame:
			reply.Status, _ = strconv.Atoi(frame.PseudoValue("status"))
			for _, field := range frame.RegularFields() {
				reply.Header.Add(field.Name, field.Value)
			}
			if frame.StreamEnded() {
				return reply
			}
		case *http2.DataFrame:
			if reply.Body += string(frame.Data()); frame.StreamEnded() {
				return reply
			}
		case nil, *http2.RSTStreamFrame, *http2.GoAwayFrame:
			reply.Body += "reset"
			return reply
		}
	}
}

func TestBothHTTP2ServersGiveTheSameAnswers(t *testing.T) {
	t.Parallel()
	const config = "h2c: true\nlimits: {headers: 16KiB}\netagKey: " + rig.Secret + "\nnetworkGroups: {public: {roles: [ROLE_USER], origins: [https://app.example.com]}}\nhttp2Server: "
	standard := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: config + "standard"})
	fast := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: config + "fast"})
	statuses := map[string]int{}
	for seed := range *differentialSeeds {
		request := newOddRequest(rand.New(rand.NewPCG(uint64(seed), 0)))
		want, got := request.outcome(t, standard), request.outcome(t, fast)
		if got != want {
			t.Errorf("seed %d, %.60q:\n    fast: %.900s\nstandard: %.900s", seed, request.fields, got, want)
		}
		status, _, _ := strings.Cut(want, " ")
		statuses[status]++
	}
	for _, status := range []string{"0", "200", "204", "400", "401", "404", "405", "413", "431", "502"} {
		if statuses[status] == 0 {
			t.Errorf("no request was answered with %s, where 0 is a reset: %v", status, statuses)
		}
	}
}
