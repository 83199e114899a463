package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

// open starts a GET and returns its reply unread.
func (r *rig) open(target string) *http.Response {
	r.t.Helper()
	request, err := http.NewRequest("GET", "http://"+r.address+target, nil)
	must(r.t, err)
	addHeaders(request.Header, []string{user})
	response, err := r.client.Do(request)
	must(r.t, err)
	return response
}

// feed makes the backend send each piece that it is handed, and reports when the gateway hangs up.
func (b *backend) feed(contentType string) (pieces chan string, left chan struct{}) {
	pieces, left = make(chan string, 8), make(chan struct{})
	b.handles(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentType)
		for w.(http.Flusher).Flush(); ; w.(http.Flusher).Flush() {
			select {
			case piece, more := <-pieces:
				if !more {
					return
				}
				io.WriteString(w, piece)
			case <-r.Context().Done():
				close(left)
				return
			}
		}
	})
	return pieces, left
}

func TestEachEventIsFilteredAndArrivesBeforeItsStreamEnds(t *testing.T) {
	r := start(t, setup{rules: replyRules})
	for contentType, exchanges := range map[string][][2]string{
		"text/event-stream; charset=utf-8": {
			{"\ufeffevent: a\nid: 1\nx: SECRET\ndata: {\"id\":1,\"pin\":2}\n\n", "event: a\nid: 1\ndata: {\"id\":1}\n\n"},
			{": SECRET\r\n\r\n", ":\n\n"},
			{"data:{\"tags\":[1,\rdata:2],\rdata:\"pin\":3}\r\r", "data: {\"tags\":[1,\ndata: 2]}\n\n"},
		},
		"application/x-ndjson": {{"{\"id\":1,\"pin\":2}\r\n{\"id\"", "{\"id\":1}\n"}, {":2}\n\n", "{\"id\":2}\n\n"}},
	} {
		pieces, _ := r.feed(contentType)
		response := r.open("/v1.0/p")
		equal(t, response.Header.Get("Content-Type"), strings.Split(contentType, ";")[0])
		for _, exchange := range exchanges {
			pieces <- exchange[0]
			got := make([]byte, len(exchange[1]))
			_, err := io.ReadFull(response.Body, got)
			must(t, err)
			equal(t, string(got), exchange[1])
		}
		pieces <- "data: \"SECRET\"\n\n"
		if rest, err := io.ReadAll(response.Body); err == nil || len(rest) > 0 {
			t.Fatalf("after an event that cannot be filtered: %q, %v", rest, err)
		}
		response.Body.Close()
	}
}

func TestAStreamOutlivesTheTimeoutButNotItsCaller(t *testing.T) {
	r := start(t, setup{rules: replyRules, config: "limits: {upstreamTimeout: 400ms}"})
	for _, target := range []string{"/v1.0/p", "/v1.0/all"} {
		pieces, left := r.feed("application/x-ndjson")
		response := r.open(target)
		time.Sleep(500 * time.Millisecond) // the timeout must pass; a longer wait would do as well
		pieces <- "{}\n"
		line, err := bufio.NewReader(response.Body).ReadString('\n')
		must(t, err)
		equal(t, line, "{}\n")
		response.Body.Close()
		<-left
	}
	_, left := r.feed("text/event-stream")
	r.do("GET /v1.0/none", user).is(t, 204, ``)
	<-left
	_, left = r.feed("text/event-stream")
	defer r.open("/v1.0/p").Body.Close()
	r.stop()
	<-left
}

func TestALargeDownloadKeepsItsRanges(t *testing.T) {
	r := start(t, setup{rules: replyRules, config: "limits: {responseBody: 1KiB}"})
	file := strings.Repeat("0123456789", 100_000)
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		http.ServeContent(w, req, "a.bin", time.Time{}, strings.NewReader(file))
	})
	r.do("GET /v1.0/all?response-filename=a.bin", user).is(t, 200, file).has(t, "Content-Length", "1000000").has(t, "Accept-Ranges", "bytes")
	r.do("GET /v1.0/all", user, "Range: bytes=3-5").is(t, 206, "345").has(t, "Content-Range", "bytes 3-5/1000000")
}

func TestUploadsAreCheckedAsTheyPass(t *testing.T) {
	rules := []string{controller("p", "", `"show": {"METHOD": "POST", "UPLOAD": "2MiB", "REQUIRED": ["q"],
		"REQUEST": {"permitAll": ["q", "file"], "ROLE_ADMIN": ["*"]}, "RESPONSE": {"permitAll": ["id"]}}`)}
	r := start(t, setup{rules: rules, config: "limits: {requestBody: 1KiB}"})
	file := strings.Repeat("0123456789", 100_000)
	body := "preamble\r\n" + parts(`name="file"; filename="a"`, file, `name="q"`, "1") + "epilogue"
	r.do("POST /v1.0/p "+body, user, multipart).is(t, 200, `{"id":1}`)
	got := r.only(t)
	equal(t, got.Body, body)
	equal(t, got.Header.Get("Content-Length"), fmt.Sprint(len(body)))
	r.do("POST /v1.0/p?q=1 "+gzipped(file), admin, "Content-Type: image/png", "Content-Encoding: gzip").is(t, 200, `{"id":1}`)
	equal(t, r.only(t).Body, file)
	r.do(`POST /v1.0/p {"q":"`+file+`"}`, user).is(t, 200, `{"id":1}`)
	r.only(t)

	// The backend records only a request whose body came whole.
	r.do("POST /v1.0/p "+parts(`name="q"`, "1", `name="file"; filename="a"`, file, `name="admin"`, "1"), user, multipart).refuses(t, 400, "field_not_allowed", "admin")
	r.do("POST /v1.0/p "+parts(`name="file"; filename="a"`, file), user, multipart).refuses(t, 400, "missing_field", "q")
	r.do("POST /v1.0/p?q=2 "+body, user, multipart).refuses(t, 400, "invalid_value", "q")
	r.do("POST /v1.0/p "+body[:len(body)/2], user, multipart).refuses(t, 400, "malformed_request")
	r.do("POST /v1.0/p?q=1 "+file+file+file, admin, "Content-Type: image/png").refuses(t, 413, "too_large")
	r.do("POST /v1.0/p?q=1 "+gzipped(file+file+file), admin, "Content-Type: image/png", "Content-Encoding: gzip").refuses(t, 413, "too_large")
	r.do("POST /v1.0/p?q=1 "+file, user, "Content-Type: image/png").refuses(t, 415, "unsupported_media_type")
	r.stop()
	r.Close()
	r.untouched(t)

	started := make(chan struct{})
	eager := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		close(started)
		io.Copy(io.Discard, req.Body)
	}))
	defer eager.Close()
	conn := start(t, setup{rules: rules, backend: &backend{Server: eager}}).dial()
	defer conn.Close()
	fmt.Fprintf(conn, "POST /v1.0/p HTTP/1.1\r\nHost: x\r\n%s\r\n%s\r\nContent-Length: %d\r\n\r\n%s", user, multipart, len(body), body[:len(body)/2])
	<-started // before the caller has finished
}
