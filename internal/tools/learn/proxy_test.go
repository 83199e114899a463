package learn

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/fasthttp/websocket"
	"github.com/klauspost/compress/zstd"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/importer"
	"github.com/iogate/iogate/internal/tools/infer"
)

func TestMain(m *testing.M) { rig.Main(m) }

// learner is a Proxy in front of a handler.
type learner struct {
	*Proxy
	t       *testing.T
	server  *httptest.Server
	address string
}

func start(t *testing.T, base string, handle http.HandlerFunc) *learner {
	backend := httptest.NewServer(handle)
	t.Cleanup(backend.Close)
	upstream, _ := url.Parse(backend.URL + base)
	l := &learner{t: t, Proxy: NewProxy(upstream, infer.NewRecorder(LimitsFor(DefaultFields), nil))}
	l.server = httptest.NewServer(l.Proxy)
	l.address = l.server.Listener.Addr().String()
	t.Cleanup(func() { l.server.Close(); l.Close() })
	return l
}

// echoing answers with the status, the headers and the body that the request's headers ask for.
func echoing(w http.ResponseWriter, r *http.Request) {
	io.Copy(io.Discard, r.Body)
	status := 200
	fmt.Sscan(r.Header.Get("Status"), &status)
	w.Header().Set("Content-Type", r.Header.Get("Type"))
	w.WriteHeader(status)
	io.WriteString(w, r.Header.Get("Reply"))
}

// head is the start of a response.
type head struct {
	StatusCode int
	Header     http.Header
	Close      bool
}

// send writes a request as it is given, and returns the response.
func (l *learner) send(line, body string, headers ...string) (head, string) {
	l.t.Helper()
	conn, responses := l.dial()
	defer conn.Close()
	fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: front.example\r\nContent-Length: %d\r\n%s\r\n%s", line, len(body), strings.Join(append(headers, ""), "\r\n"), body)
	return l.receive(responses)
}

func (l *learner) receive(responses *bufio.Reader) (head, string) {
	l.t.Helper()
	response, err := http.ReadResponse(responses, nil)
	rig.Must(l.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	rig.Must(l.t, err)
	return head{response.StatusCode, response.Header, response.Close}, string(text)
}

// rules waits for the calls to end, and returns what has been learned. Whatever the calls had as a value contains PLANTED.
func (l *learner) rules() *importer.Result {
	l.t.Helper()
	l.server.Close()
	api := l.recorder.API()
	result, err := importer.Learn(api, importer.Options{Roles: []string{"ROLE_ADMIN"}})
	rig.Must(l.t, err)
	all, _ := json.Marshal([]any{api, result})
	for _, file := range result.Files {
		all = append(all, file.Data...)
	}
	if bytes.Contains(bytes.ToUpper(all), []byte("PLANTED")) {
		l.t.Errorf("a value was kept: %s", all)
	}
	return result
}

// gateway serves the learnt rules in front of a backend of its own.
func (l *learner) gateway() *rig.Rig {
	var files []string
	for _, file := range l.rules().Files {
		files = append(files, string(file.Data))
	}
	return rig.Start(l.t, rig.Setup{Rules: files})
}

func TestACallPassesUnchanged(t *testing.T) {
	var got string
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got = fmt.Sprint(r.Method, " ", r.RequestURI, " ", r.Host, " ", r.Header, " ", string(body))
		w.Header()["Content-Type"], w.Header()["Set-Cookie"] = nil, []string{"a=1", "b=2"}
		w.WriteHeader(http.StatusTeapot)
		io.WriteString(w, "<html> not { JSON")
	})
	for _, line := range []string{"POST /a%2fb/%7e|x//../c?q=a;b&%zz", "PROPFIND /dav?", "DELETE //a"} {
		response, body := l.send(line, "{ broken", "Authorization: token t", "X-Forwarded-For: 192.0.2.1", "Content-Type: application/json")
		rig.Equal(t, got, line+" front.example map[Authorization:[token t] Content-Length:[8] Content-Type:[application/json] X-Forwarded-For:[192.0.2.1]] { broken")
		response.Header.Del("Date")
		rig.Equal(t, fmt.Sprint(response.StatusCode, response.Header, body), "418 map[Content-Length:[17] Set-Cookie:[a=1 b=2]]<html> not { JSON")
	}
}

// dial opens a connection to the proxy, on which a test writes requests in pieces.
func (l *learner) dial() (net.Conn, *bufio.Reader) {
	conn, err := net.Dial("tcp", l.address)
	rig.Must(l.t, err)
	l.t.Cleanup(func() { conn.Close() })
	conn.SetDeadline(time.Now().Add(20 * time.Second))
	return conn, bufio.NewReader(conn)
}

func TestTrailersAndEarlyHintsPassUnchanged(t *testing.T) {
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		io.Copy(io.Discard, r.Body)
		w.WriteHeader(http.StatusEarlyHints)
		w.Header()["Content-Type"] = nil
		io.WriteString(w, "<html>"+r.Trailer.Get("Sum"))
	})
	conn, responses := l.dial()
	io.WriteString(conn, "POST /a HTTP/1.1\r\nHost: h\r\nTrailer: Sum\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\nSum: 7\r\n\r\n")
	for _, want := range []string{"103 [] ", "200 [] <html>7"} {
		response, body := l.receive(responses)
		rig.Equal(t, fmt.Sprintf("%d %v %s", response.StatusCode, response.Header["Content-Type"], body), want)
	}
}

func TestTheStartOfASlowReplyPassesBeforeItsEnd(t *testing.T) {
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Length", "100")
		io.WriteString(w, "[1,\n")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	conn, responses := l.dial()
	io.WriteString(conn, "GET /a HTTP/1.1\r\nHost: h\r\n\r\n")
	response, err := http.ReadResponse(responses, nil)
	rig.Must(t, err)
	defer response.Body.Close()
	line, _ := bufio.NewReader(response.Body).ReadString('\n')
	rig.Equal(t, line, "[1,\n")
	conn.Close()
	l.server.Close()
	rig.Equal(t, l.recorder.API().Dropped, infer.Dropped{}) // No limit has cut that reply short.
}

func TestAnEarlyReplyDoesNotBreakTheNextCall(t *testing.T) {
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close")
		io.WriteString(w, r.URL.Path)
	})
	conn, responses := l.dial()
	for _, step := range [][2]string{{"POST /a HTTP/1.1\r\nHost: h\r\nContent-Length: 4\r\n\r\nab", "/a"}, {"cdGET /b HTTP/1.1\r\nHost: h\r\n\r\n", "/b"}} {
		io.WriteString(conn, step[0])
		response, body := l.receive(responses)
		if rig.Equal(t, body, step[1]); response.Close {
			return // The client knows that it needs a new connection.
		}
	}
}

// Java's HttpClient makes this offer in each first request.
func TestAnOfferToUpgradeToHTTP2IsDeclined(t *testing.T) {
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Header) })
	_, got := l.send("GET /a", "", "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMA")
	rig.Equal(t, got, "map[]")
}

func TestABareValueIsAReply(t *testing.T) {
	l := start(t, "", echoing)
	replies := map[string]string{"GET /count": "7", "POST /ping": `"pong"`, "GET /open/a": "true", "GET /open/b": "false"}
	for line, reply := range replies {
		l.send(line, "", "Type: application/json", "Reply: "+reply)
	}
	r := l.gateway()
	replies["GET /open/c"] = "true"
	for line, reply := range replies {
		r.Replies(200, reply)
		r.Do(strings.Replace(line, " ", " /v1.0", 1), rig.Admin).Is(t, 200, reply)
	}
}

func TestALargeUploadPassesAndItsLastFieldIsLearned(t *testing.T) {
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, `{"sum":"%x"}`, sha256.Sum256(body))
	})
	parts := "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"PLANTED\"\r\n\r\n" + strings.Repeat("PLANTED ", 2*maxBody/8) +
		"\r\n--b\r\nContent-Disposition: form-data; name=\"note\"\r\n\r\nPLANTED\r\n--b--\r\n"
	const multipart = "Content-Type: multipart/form-data; boundary=b"
	_, body := l.send("POST /files", parts, multipart)
	rig.Equal(t, body, fmt.Sprintf(`{"sum":"%x"}`, sha256.Sum256([]byte(parts))))
	r := l.gateway()
	r.Replies(200, `{"sum":"s"}`)
	r.Do("POST /v1.0/files "+strings.ReplaceAll(parts, "PLANTED ", ""), rig.Admin, multipart).Is(t, 200, `{"sum":"s"}`)
}

func TestCompressedAndVeryLongRepliesAreLearned(t *testing.T) {
	long := "[" + strings.Repeat(`{"a":"PLANTED"},`, maxBody/8) + "{}]"
	encoder, _ := zstd.NewWriter(nil)
	bodies := map[string]string{"identity": long, "gzip": rig.Gzipped(long), "zstd": string(encoder.EncodeAll([]byte(`[{"a":"PLANTED"}]`), nil))}
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", r.URL.Path[1:])
		io.WriteString(w, bodies[r.URL.Path[1:]])
	})
	for coding, want := range bodies {
		if _, got := l.send("GET /"+coding, ""); got != want {
			t.Errorf("%s: the body has changed", coding)
		}
	}
	r := l.gateway()
	r.Replies(200, `[{"a":1,"b":2}]`)
	for coding := range bodies {
		r.Do("GET /v1.0/"+coding, rig.Admin).Is(t, 200, `[{"a":1}]`)
	}
	rig.Equal(t, l.recorder.API().Dropped.Bodies, 2)
	rig.Equal(t, l.bodies.held.Load(), 0)
}

func TestAStreamPassesAndIsLearnedBeforeItEnds(t *testing.T) {
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		io.WriteString(w, "data: {\"text\":\"PLANTED\",\"api_key\":\"PLANTED\"}\n\n")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	response, err := l.server.Client().Get(l.server.URL + "/events")
	rig.Must(t, err)
	defer response.Body.Close()
	line, _ := bufio.NewReader(response.Body).ReadString('\n')
	rig.Equal(t, line, "data: {\"text\":\"PLANTED\",\"api_key\":\"PLANTED\"}\n")
	testkit.Eventually(t, "the event is learned", func() bool { return l.recorder.API().Fields() == 2 })
	response.Body.Close()
	r := l.gateway()
	r.Replies(200, "data: {\"text\":\"t\",\"api_key\":\"k\",\"more\":1}\n\n", "Content-Type: text/event-stream")
	r.Do("GET /v1.0/events", rig.Admin).Is(t, 200, "data: {\"text\":\"t\"}\n\n")
}

func TestASocketPassesAndItsMessagesAreLearned(t *testing.T) {
	l := start(t, "", func(w http.ResponseWriter, r *http.Request) {
		conn, err := (&websocket.Upgrader{EnableCompression: true}).Upgrade(w, r, nil)
		for err == nil {
			var message []byte
			if _, message, err = conn.ReadMessage(); err == nil {
				conn.WriteMessage(websocket.PingMessage, nil)
				conn.WriteMessage(websocket.TextMessage, fmt.Appendf(nil, `{"size":%d,"by":"PLANTED"}`, len(message)))
			}
		}
		conn.Close()
	})
	conn, response, err := (&websocket.Dialer{EnableCompression: true}).Dial("ws://"+l.address+"/rooms/7", nil)
	rig.Must(t, err)
	response.Body.Close()
	// The last two come after the size at which messages are no longer read.
	for _, message := range []string{`{"text":"PLANTED"}`, `{"big":"` + strings.Repeat("x", maxBody) + `"}`, `{"late":1}`} {
		rig.Must(t, conn.WriteMessage(websocket.TextMessage, []byte(message)))
		_, reply, err := conn.ReadMessage()
		rig.Must(t, err)
		rig.Equal(t, string(reply), fmt.Sprintf(`{"size":%d,"by":"PLANTED"}`, len(message)))
	}
	conn.Close()
	testkit.Eventually(t, "the messages are learned", func() bool { return l.recorder.API().Fields() == 3 })
	caller, backend := l.gateway().Open("/v1.0/rooms/8", rig.Admin)
	caller.Says(`{"text":"hello"}`)
	backend.Hears(`{"text":"hello"}`)
	backend.Says(`{"size":1,"by":"b","more":1}`)
	caller.Hears(`{"size":1,"by":"b"}`)
}

func TestRefusalsAndPagesTeachNoRule(t *testing.T) {
	l := start(t, "/api", echoing)
	l.send("POST /api/notes?PLANTED%40example.com", `{"text":"PLANTED"}`, rig.JSON, `Reply: {"id":1}`, "Cookie: PLANTED")
	l.send("POST /api/notes", `{"title":""}`, rig.JSON, "Status: 422", `Reply: {"reasons":["PLANTED"],"email":"x","stackTrace":"y","7341":1}`)
	l.send("GET /api/download", "", "Status: 302", "Type: text/html", "Reply: <a>")
	for _, status := range []string{"401", "403", "404", "405", "429", "502"} {
		l.send("POST /api/notes", `{"is_admin":true}`, rig.JSON, "Status: "+status, `Reply: {"why":"PLANTED"}`)
		l.send("DELETE /api/PLANTED", "", "Status: "+status)
	}
	l.send("GET /api/PLANTED", "", "Type: text/html", "Reply: <p>")
	l.send("GET /api/PLANTED.png", "", "Type: image/png", "Reply: png", "Sec-Fetch-Dest: image")
	l.send("OPTIONS /api/PLANTED", "")
	l.send("GET /apiPLANTED", "", `Reply: {"a":1}`)
	result := l.rules()
	rig.Equal(t, fmt.Sprint(result.Paths, result.ErrorFields), "[/download /notes] [reasons why]")
	rig.Equal(t, l.Traffic(), Traffic{Calls: 19, Outside: 1, Pages: 2, SawCredentials: true})
	r := l.gateway()
	r.Do(`POST /v1.0/notes {"text":"a","title":"b","is_admin":true}`, rig.Admin).Refuses(t, 400, rig.NotAllowed)
	r.Replies(201, `{"id":2}`)
	r.Do(`POST /v1.0/notes {"text":"a","title":"b"}`, rig.Admin).Is(t, 201, `{"id":2}`)
}

func TestNoSecretIsGrantedInTheReplyToARead(t *testing.T) {
	const (
		hash = `$2a$10$N9qo8uLOickgx2ZMRZoMyeIjZAgcfl7p92ldGxad68LJZdL17lhWy`
		user = `{"id":1,"login":"l","mail":"m","passwordHash":"h","stored":"` + hash + `","keys":{"7":{"api_key":"k","n":1}},"has_password":true}`
		safe = `{"id":1,"login":"l","mail":"m","keys":{"7":{"n":1}},"has_password":true}`
	)
	replies := map[string][2]string{
		"GET /users/1": {user, safe}, "GET /users": {"[" + user + "]", "[" + safe + "]"}, "PUT /users/1": {user, safe},
		"GET /vault":          {`{"client_secret":"s"}`, ""},
		"GET /hashes":         {`{"n":1,"by":{"7":"` + hash + `"},"all":["` + hash + `"]}`, `{"n":1}`},
		"GET /bare":           {`["` + hash + `"]`, ""},
		"POST /login":         {`{"access_token":"t","user":` + user + `}`, `{"access_token":"t","user":` + safe + `}`},
		"GET /recovery-codes": {`["a","b"]`, ""},
		"POST /apps/search":   {`[{"name":"n","client_secret":"s"}]`, `[{"name":"n"}]`},
		// A token is shown once, when it is made.
		"GET /tokens": {`[{"id":1,"token":""}]`, `[{"id":1}]`}, "POST /tokens": {`{"id":1,"token":"t"}`, `{"id":1,"token":"t"}`},
	}
	l := start(t, "", echoing)
	for line, reply := range replies {
		l.send(line, "", "Reply: "+reply[0])
	}
	r := l.gateway()
	for line, reply := range replies {
		r.Replies(200, reply[0])
		if got := r.Do(strings.Replace(line, " ", " /v1.0", 1), rig.Admin); got.Status/100 != 2 || got.Body != reply[1] {
			t.Errorf("%s gives %d %s, want %s", line, got.Status, got.Body, reply[1])
		}
	}
}

func TestABackendThatIsDownGivesAProblem(t *testing.T) {
	upstream, _ := url.Parse("http://" + testkit.FreeAddress(t))
	p, response := NewProxy(upstream, infer.NewRecorder(LimitsFor(DefaultFields), nil)), httptest.NewRecorder()
	p.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), "POST", "/a", strings.NewReader(`{"a":1}`)))
	if response.Code != 502 || !strings.Contains(response.Body.String(), "upstream_unreachable") || p.Traffic().Unanswered != 1 || p.recorder.Changes() != 0 {
		t.Errorf("got %d %s and %+v", response.Code, response.Body, p.Traffic())
	}
}
