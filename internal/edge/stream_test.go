package edge_test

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

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// openLines opens a stream of lines, and returns a way to feed it and its reader.
func openLines(t *testing.T, r *rig.Rig, target string) (chan<- string, *bufio.Reader) {
	pieces, _ := feed(r.Backend, "application/x-ndjson")
	response := open(r, target)
	t.Cleanup(func() { response.Body.Close() })
	return pieces, bufio.NewReader(response.Body)
}

func readsLine(t *testing.T, from *bufio.Reader, want string) {
	t.Helper()
	line, err := from.ReadString('\n')
	rig.Must(t, err)
	rig.Equal(t, line, want+"\n")
}

func TestAStreamEndsWhenTheRulesTakeSomethingFromIt(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		const event = `{"id":1,"salary":2}`
		for name, c := range map[string]struct{ before, after string }{
			"a field":    {`"id", "salary"`, rig.Showing("p", `"id"`)},
			"everything": {`"*"`, rig.Showing("p", `"*", "-salary"`)},
			"the role":   {`"id", "salary"`, strings.Replace(rig.Showing("p", `"id", "salary"`), `"METHOD"`, `"ROLES": ["ROLE_ADMIN"], "METHOD"`, 1)},
			"the action": {`"id", "salary"`, rig.Showing("q", `"id"`)},
		} {
			for _, quiet := range []bool{false, true} {
				t.Run(fmt.Sprint(name, " ", quiet), func(t *testing.T) {
					t.Parallel()
					r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", c.before)}})
					pieces, lines := openLines(t, r, "/v1.0/p")
					r.Write("rules/0.json", rig.Showing("p", c.before+`, "more"`))
					rig.Must(t, r.Gateway.Reload())
					pieces <- event + "\n"
					readsLine(t, lines, event)

					r.Write("rules/0.json", c.after)
					rig.Must(t, r.Gateway.Reload())
					if !quiet {
						pieces <- event + "\n"
					}
					rest, err := io.ReadAll(lines)
					rig.Equal(t, string(rest), "")
					rig.Equal(t, err == nil, name != "everything") // the gateway does not know where an unfiltered event ends
					rig.Equal(t, strings.Contains(fmt.Sprint(err), "Timeout"), false)
				})
			}
		}
	})
}

func TestAStreamEndsWithItsCredentialsAndAtItsDataLimit(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		var clock rig.Clock
		r := rig.Start(t, rig.Setup{Options: gateway.Options{Now: clock.Now}, Rules: rig.ReplyRules, Config: "limits: {data: {ROLE_USER: 30B}}"})
		pieces, lines := openLines(t, r, "/v1.0/p")
		pieces <- strings.Repeat(`{"id":1}`+"\n", 100)
		all, err := io.ReadAll(lines)
		rig.Must(t, err)
		rig.Equal(t, string(all), strings.Repeat(`{"id":1}`+"\n", 4))
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 429, "rate_limited")

		clock.Advance(10 * time.Minute)
		pieces, lines = openLines(t, r, "/v1.0/p")
		pieces <- "{}\n"
		readsLine(t, lines, "{}")
		clock.Advance(2 * time.Hour)
		_, err = lines.ReadByte()
		rig.Equal(t, err, io.EOF)
	})
}

// open starts a GET and returns its reply unread.
func open(r *rig.Rig, target string) *http.Response {
	r.T.Helper()
	request, err := http.NewRequest("GET", "http://"+r.Address+target, nil)
	rig.Must(r.T, err)
	rig.AddHeaders(request.Header, []string{rig.User})
	response, err := r.Client.Do(request)
	rig.Must(r.T, err)
	return response
}

// feed makes the backend send each piece that it is handed, and reports when the gateway hangs up.
func feed(b *rig.Backend, contentType string) (pieces chan string, left chan struct{}) {
	pieces, left = make(chan string, 8), make(chan struct{})
	b.Handles(func(w http.ResponseWriter, r *http.Request) {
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
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		for contentType, exchanges := range map[string][][2]string{
			"text/event-stream; charset=utf-8": {
				{"\ufeffevent: a\nid: 1\nx: SECRET\ndata: {\"id\":1,\"pin\":2}\n\n", "event: a\nid: 1\ndata: {\"id\":1}\n\n"},
				{": SECRET\r\n\r\n", ":\n\n"},
				{"data:{\"tags\":[1,\rdata:2],\rdata:\"pin\":3}\r\r", "data: {\"tags\":[1,\ndata: 2]}\n\n"},
			},
			"application/x-ndjson": {{"{\"id\":1,\"pin\":2}\r\n{\"id\"", "{\"id\":1}\n"}, {":2}\n\n", "{\"id\":2}\n\n"}},
		} {
			pieces, _ := feed(r.Backend, contentType)
			response := open(r, "/v1.0/p")
			rig.Equal(t, response.Header.Get("Content-Type"), strings.Split(contentType, ";")[0])
			for _, exchange := range exchanges {
				pieces <- exchange[0]
				got := make([]byte, len(exchange[1]))
				_, err := io.ReadFull(response.Body, got)
				rig.Must(t, err)
				rig.Equal(t, string(got), exchange[1])
			}
			pieces <- "data: \"SECRET" + strings.Repeat("x", 4<<20) + "\"\n\n"
			if rest, err := io.ReadAll(response.Body); err == nil || len(rest) > 0 {
				t.Fatalf("after an event that is too large: %q, %v", rest, err)
			}
			response.Body.Close()
		}
	})
}

func TestAStreamOutlivesTheTimeoutButNotItsCaller(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: "limits: {upstreamTimeout: 400ms}"})
		for _, target := range []string{"/v1.0/p", "/v1.0/all"} {
			pieces, left := feed(r.Backend, "application/x-ndjson")
			response := open(r, target)
			time.Sleep(500 * time.Millisecond) // the timeout must pass; a longer wait would do as well
			pieces <- "{}\n"
			line, err := bufio.NewReader(response.Body).ReadString('\n')
			rig.Must(t, err)
			rig.Equal(t, line, "{}\n")
			response.Body.Close()
			<-left
		}
		_, left := feed(r.Backend, "text/event-stream")
		r.Do("GET /v1.0/none", rig.User).Is(t, 204, ``)
		<-left
		_, left = feed(r.Backend, "text/event-stream")
		defer open(r, "/v1.0/p").Body.Close()
		r.Stop()
		<-left
	})
}

func TestALargeDownloadKeepsItsRanges(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: "limits: {responseBody: 1KiB}"})
		file := strings.Repeat("0123456789", 100_000)
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			http.ServeContent(w, req, "a.bin", time.Time{}, strings.NewReader(file))
		})
		r.Do("GET /v1.0/all?response-filename=a.bin", rig.User).Is(t, 200, file).Has(t, "Content-Length", "1000000").Has(t, "Accept-Ranges", "bytes")
		r.Do("GET /v1.0/all", rig.User, "Range: bytes=3-5").Is(t, 206, "345").Has(t, "Content-Range", "bytes 3-5/1000000")
	})
}

func TestUploadsAreCheckedAsTheyPass(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		rules := []string{rig.Controller("p", "", `"show": {"METHOD": "POST", "UPLOAD": "2MiB", "REQUIRED": ["q"],
		"REQUEST": {"permitAll": ["q", "file"], "ROLE_ADMIN": ["*"]}, "RESPONSE": {"permitAll": ["id"]}}`)}
		r := rig.Start(t, rig.Setup{Rules: rules, Config: "limits: {requestBody: 1KiB}"})
		file := strings.Repeat("0123456789", 100_000)
		body := rig.Parts(`name="file"; filename="a"`, file, `name="q"`, "1")
		r.Do("POST /v1.0/p "+body, rig.User, rig.Multipart).Is(t, 200, `{"id":1}`)
		got := r.Only(t)
		rig.Equal(t, got.Body, body)
		rig.Equal(t, got.Header.Get("Content-Length"), fmt.Sprint(len(body)))
		r.Do("POST /v1.0/p?q=1 "+rig.Gzipped(file), rig.Admin, "Content-Type: image/png", "Content-Encoding: gzip").Is(t, 200, `{"id":1}`)
		rig.Equal(t, r.Only(t).Body, file)
		r.Do(`POST /v1.0/p {"q":"`+file+`"}`, rig.User).Is(t, 200, `{"id":1}`)
		r.Only(t)

		// The backend records only a request whose body came whole.
		r.Do("POST /v1.0/p "+rig.Parts(`name="q"`, "1", `name="file"; filename="a"`, file, `name="admin"`, "1"), rig.User, rig.Multipart).Refuses(t, 400, "field_not_allowed", "admin")
		r.Do("POST /v1.0/p "+rig.Parts(`name="file"; filename="a"`, file), rig.User, rig.Multipart).Refuses(t, 400, "missing_field", "q")
		r.Do("POST /v1.0/p?q=2 "+body, rig.User, rig.Multipart).Refuses(t, 400, "invalid_value", "q")
		r.Do("POST /v1.0/p "+body[:len(body)/2], rig.User, rig.Multipart).Refuses(t, 400, "malformed_request")
		r.Do("POST /v1.0/p?q=1 "+file+file+file, rig.Admin, "Content-Type: image/png").Refuses(t, 413, "too_large")
		r.Do("POST /v1.0/p?q=1 "+rig.Gzipped(file+file+file), rig.Admin, "Content-Type: image/png", "Content-Encoding: gzip").Refuses(t, 413, "too_large")
		r.Do("POST /v1.0/p?q=1 "+file, rig.User, "Content-Type: image/png").Refuses(t, 415, "unsupported_media_type")
		r.Stop()
		r.Close()
		r.Untouched(t)

		started := make(chan struct{})
		eager := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
			close(started)
			io.Copy(io.Discard, req.Body)
		}))
		defer eager.Close()
		unfinished := rig.Start(t, rig.Setup{Rules: rules, Backend: &rig.Backend{Server: eager}}).Begin("POST /v1.0/p", rig.User, rig.Multipart, fmt.Sprint("Content-Length: ", len(body)))
		defer unfinished.Leave()
		io.WriteString(unfinished, body[:len(body)/2])
		<-started // before the caller has finished
	})
}

func TestTheCallAfterALongStreamIsServed(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Showing("p", `"*"`)}})
	r.Handles(func(w http.ResponseWriter, req *http.Request) {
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
				conn := r.Dial()
				replies := bufio.NewReader(conn)
				for _, method := range []string{"GET", "POST"} {
					fmt.Fprintf(conn, "%s /v1.0/p/show HTTP/1.1\r\nHost: x\r\n%s\r\n\r\n", method, rig.User)
					response, err := http.ReadResponse(replies, nil)
					if err != nil {
						lost.Add(1)
						break
					}
					rig.ReadReply(t, response)
					response.Body.Close()
				}
				conn.Close()
			}
		})
	}
	all.Wait()
	rig.Equal(t, lost.Load(), 0)
}

func TestMultipartGetsADefaultOnlyWhereItLeftTheFieldOut(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "POST", "UPLOAD": "1GiB",
		"REQUEST": {"permitAll": ["status", "file"]}, "DEFAULTS": {"REQUEST": {"status": "draft", "owner": "us"}}, "RESPONSE": {"permitAll": ["id"]}}`)}})
		part := func(name, value string) string {
			return "--b\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + value + "\r\n"
		}
		for _, size := range []int{10, 100_000} { // held, and streamed
			for sent, status := range map[string]string{"": "draft", part("status", "final"): "final"} {
				body := part(`file"; filename="a`, strings.Repeat("x", size)) + sent + "--b--\r\n"
				r.Do("POST /v1.0/p/show "+body, rig.User, "Content-Type: multipart/form-data; boundary=b").Is(t, 200, `{"id":1}`)
				got := r.Only(t)
				form, err := mimeparts.NewReader(strings.NewReader(got.Body), "b").ReadForm(1 << 20)
				rig.Must(t, err)
				rig.Equal(t, fmt.Sprint(got.Target, " ", form.Value, form.File["file"][0].Size), fmt.Sprintf("/p/show map[owner:[us] status:[%s]] %d", status, size))
			}
		}
	})
}

func TestASlowUploadOutlivesTheBackendsIdleTimeout(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		b := &rig.Backend{Server: httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			io.Copy(io.Discard, r.Body)
			io.WriteString(w, `{"id":1}`)
		}))}
		b.Config.IdleTimeout = time.Second
		b.Start()
		t.Cleanup(b.Close)
		r := rig.Start(t, rig.Setup{Backend: b, Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "POST", "UPLOAD": "1GiB", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["id"]}}`)}})
		r.Do("POST /v1.0/p/show", rig.User).Is(t, 200, `{"id":1}`)
		slow, half := r.Begin("POST /v1.0/p/show", rig.User, "Content-Type: image/png", "Content-Length: 80000"), strings.Repeat("x", 40_000)
		io.WriteString(slow, half)
		time.Sleep(1300 * time.Millisecond)
		io.WriteString(slow, half)
		slow.End()
		slow.Reply().Is(t, 200, `{"id":1}`)
	})
}
