package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	mimeparts "mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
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
	body := parts(`name="file"; filename="a"`, file, `name="q"`, "1")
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

func TestTheCallAfterALongStreamIsServed(t *testing.T) {
	r := start(t, setup{rules: []string{showing("p", `"*"`)}})
	r.handles(func(w http.ResponseWriter, req *http.Request) {
		if req.Method == "GET" {
			w.(http.Flusher).Flush()
			time.Sleep(300 * time.Millisecond) // past watchAfter
		}
		io.WriteString(w, "{}")
	})
	const callers, rounds = 20, 10
	var lost atomic.Int32
	var all sync.WaitGroup
	for i := range callers {
		all.Go(func() {
			time.Sleep(time.Duration(i) * 13 * time.Millisecond)
			for range rounds {
				conn := r.dial()
				replies := bufio.NewReader(conn)
				for _, method := range []string{"GET", "POST"} {
					fmt.Fprintf(conn, "%s /v1.0/p/show HTTP/1.1\r\nHost: x\r\n%s\r\n\r\n", method, user)
					response, err := http.ReadResponse(replies, nil)
					if err != nil {
						lost.Add(1)
						break
					}
					readReply(t, response)
				}
				conn.Close()
			}
		})
	}
	all.Wait()
	equal(t, lost.Load(), 0)
}

func TestMultipartGetsADefaultOnlyWhereItLeftTheFieldOut(t *testing.T) {
	r := start(t, setup{rules: []string{controller("p", "", `"show": {"METHOD": "POST", "UPLOAD": "1GiB",
		"REQUEST": {"permitAll": ["status", "file"]}, "DEFAULTS": {"REQUEST": {"status": "draft", "owner": "us"}}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	part := func(name, value string) string {
		return "--b\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + value + "\r\n"
	}
	for _, size := range []int{10, 100_000} { // held, and streamed
		for sent, status := range map[string]string{"": "draft", part("status", "final"): "final"} {
			body := part(`file"; filename="a`, strings.Repeat("x", size)) + sent + "--b--\r\n"
			r.do("POST /v1.0/p/show "+body, user, "Content-Type: multipart/form-data; boundary=b").is(t, 200, `{"id":1}`)
			got := r.only(t)
			form, err := mimeparts.NewReader(strings.NewReader(got.Body), "b").ReadForm(1 << 20)
			must(t, err)
			equal(t, fmt.Sprint(got.Target, " ", form.Value, form.File["file"][0].Size), fmt.Sprintf("/p/show map[owner:[us] status:[%s]] %d", status, size))
		}
	}
}

func TestASlowUploadOutlivesTheBackendsIdleTimeout(t *testing.T) {
	b := &backend{Server: httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		io.Copy(io.Discard, r.Body)
		io.WriteString(w, `{"id":1}`)
	}))}
	b.Config.IdleTimeout = time.Second
	b.Start()
	t.Cleanup(b.Close)
	r := start(t, setup{backend: b, rules: []string{controller("p", "", `"show": {"METHOD": "POST", "UPLOAD": "1GiB", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id"]}}`)}})
	r.do("POST /v1.0/p/show", user).is(t, 200, `{"id":1}`)
	conn, half := r.dial(), strings.Repeat("x", 40_000)
	io.WriteString(conn, "POST /v1.0/p/show HTTP/1.1\r\nHost: x\r\n"+user+"\r\nContent-Type: image/png\r\nContent-Length: 80000\r\n\r\n"+half)
	time.Sleep(1300 * time.Millisecond)
	io.WriteString(conn, half)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	readReply(t, response).is(t, 200, `{"id":1}`)
}
