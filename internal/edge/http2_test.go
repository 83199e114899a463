package edge_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const withPin = `{"id":1,"pin":"SECRET"}`

func startTLS(t *testing.T, keys, config string) (*rig.Rig, rig.Certificate) {
	certificate := rig.NewCertificate(t, "gateway")
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	r.Write("tls.crt", certificate.Cert)
	r.Write("tls.key", certificate.Key)
	r = rig.Start(t, rig.Setup{Dir: r.Dir, Rules: rig.OneController, Config: config + "tls: {certFile: tls.crt, keyFile: tls.key" + keys + "}"})
	r.Replies(200, withPin)
	return r, certificate
}

func TestHTTP2IsOfferedWhereTheConfigurationSays(t *testing.T) {
	for keys, want := range map[string]string{"": "h2", ", http2: false": "http/1.1"} {
		r, certificate := startTLS(t, keys, "")
		conn, err := tls.Dial("tcp", r.Address, &tls.Config{RootCAs: certificate.Roots, NextProtos: []string{"h2", "http/1.1"}})
		rig.Must(t, err)
		conn.Close()
		rig.Equal(t, conn.ConnectionState().NegotiatedProtocol, want)
	}
	plain := rig.Start(t, rig.Setup{Rules: rig.OneController})
	rig.Equal(t, plain.Raw(http2.ClientPreface).Status/100, 4)

	// These begin as the preface does.
	both := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "h2c: true\ntimeouts: {headers: 200ms}"})
	both.Do("POST /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	both.Do("PRINT /v1.0/p", rig.User).Refuses(t, 405, "method_not_allowed")
	for _, start := range []string{"", "PRI * ", "PRI * HTTP/2.0\r\n"} {
		conn := both.Dial()
		io.WriteString(conn, start)
		_, err := io.ReadAll(conn)
		rig.Must(t, err)
	}
}

func TestCurlGetsFilteredRepliesOverH2(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		program := testkit.Program(t, "curl")
		curl := func(args ...string) string {
			t.Helper()
			out, err := exec.Command(program, append([]string{"-q", "-sS", "--noproxy", "*", "-m", "20", "-H", rig.User, "-w", " %{http_code} %{http_version}"}, args...)...).CombinedOutput()
			if err != nil {
				t.Fatalf("%v: %s", err, out)
			}
			return string(out)
		}
		secure, _ := startTLS(t, "", "")
		trust, url := "--cacert", "https://"+secure.Address+"/v1.0/p"
		rig.Equal(t, curl(trust, secure.Path("tls.crt"), url), `{"id":1} 200 2`)
		rig.Equal(t, secure.Only(t).Header.Get("X-Forwarded-Proto"), "https")
		rig.Equal(t, curl(trust, secure.Path("tls.crt"), url, "--http1.1"), `{"id":1} 200 1.1`)
		rig.Equal(t, curl(trust, secure.Path("tls.crt"), url, "--json", `{"id":2}`, "-H", "Expect: 100-continue", "--expect100-timeout", "60"), `{"id":1} 200 2`)
		secure.Got("GET /p/show", `POST /p/show {"id":2}`)
		rig.Reply{Body: curl(trust, secure.Path("tls.crt"), url, "--json", `{"pin":2}`)}.Mentions(t, `"fields":["pin"]}`+"\n 400 2")
		secure.Untouched(t)

		plain := rig.Start(t, rig.Setup{Rules: rig.OneController})
		plain.Replies(200, withPin)
		rig.Equal(t, curl("--http2-prior-knowledge", "http://"+plain.Address+"/v1.0/p"), `{"id":1} 200 2`)
		rig.Equal(t, plain.Only(t).Header.Get("X-Forwarded-Proto"), "http")
	})
}

// framer is a client that sends what it is told to, and opens no window by itself.
type framer struct {
	*http2.Framer
	t      *testing.T
	conn   net.Conn
	stream uint32
}

func dialFramer(t *testing.T, r *rig.Rig, settings ...http2.Setting) *framer {
	conn := r.Dial()
	io.WriteString(conn, http2.ClientPreface)
	f := &framer{Framer: http2.NewFramer(conn, conn), t: t, conn: conn, stream: 1}
	f.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
	rig.Must(t, f.WriteSettings(settings...))
	return f
}

func (f *framer) writeBlock(stream uint32, fields [][2]string, endsStream bool) {
	var block bytes.Buffer
	encoder := hpack.NewEncoder(&block)
	for _, field := range fields {
		encoder.WriteField(hpack.HeaderField{Name: field[0], Value: field[1], Sensitive: true})
	}
	first := block.Next(16_000)
	rig.Must(f.t, f.WriteHeaders(http2.HeadersFrameParam{StreamID: stream, BlockFragment: first, EndHeaders: block.Len() == 0, EndStream: endsStream}))
	for block.Len() > 0 {
		next := block.Next(16_000)
		f.WriteContinuation(stream, block.Len() == 0, next)
	}
}

func (f *framer) send(method, path string, pairs ...string) (stream uint32) {
	var fields [][2]string
	pairs = append([]string{":method", method, ":path", path, ":scheme", "http", ":authority", "x", "authorization", strings.TrimPrefix(rig.User, "Authorization: ")}, pairs...)
	for i := 0; i < len(pairs); i += 2 {
		fields = append(fields, [2]string{pairs[i], pairs[i+1]})
	}
	stream, f.stream = f.stream, f.stream+2
	f.writeBlock(stream, fields, true)
	return stream
}

// next returns the status of a stream's reply, or "reset".
func (f *framer) next(stream uint32) string {
	f.t.Helper()
	for {
		frame, err := f.ReadFrame()
		rig.Must(f.t, err)
		switch frame := frame.(type) {
		case *http2.MetaHeadersFrame:
			if frame.StreamID == stream {
				return frame.PseudoValue("status")
			}
		case *http2.RSTStreamFrame:
			if frame.StreamID == stream {
				return "reset"
			}
		}
	}
}

func TestWhatHTTP1CouldNotCarryNeverArrives(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.RequestRules})
		f := dialFramer(t, r)
		for _, c := range []struct {
			method, path, want string
			headers            []string
		}{
			{"GET", "/v1.0/p?q=a HTTP/1.1", "400", nil},
			{"GET /admin", "/v1.0/p", "400", nil},
			{"GET", "/v1.0/p?q=a\r\nX-Late: 1", "reset", nil},
			{"GET", "/v1.0/p/show/%z", "reset", nil},
			{"GET", "/v1.0/p", "reset", []string{"x-own", "1\r\nX-Iogate-Roles: ROLE_ADMIN"}},
			{"GET", "/v1.0/p", "reset", []string{"x-own: 1\r\nx-late", "1"}},
			{"POST", "/v1.0/p", "400", []string{"transfer-encoding", "chunked"}},
			{"POST", "/v1.0/p", "400", []string{"content-length", "abc"}},
			{"POST", "/v1.0/p", "400", []string{"content-length", "+0"}},
			{"POST", "/v1.0/p", "400", []string{"content-length", "0", "content-length", "9"}},
			{"OPTIONS", "*", "404", nil},
		} {
			if got := f.next(f.send(c.method, c.path, c.headers...)); got != c.want {
				t.Errorf("%q %q %q: got %s, want %s", c.method, c.path, c.headers, got, c.want)
			}
		}
		r.Untouched(t)

		// A length without a body, and cookies in pieces.
		rig.Equal(t, f.next(f.send("POST", "/v1.0/p", "content-length", "50", "cookie", "a=1", "cookie", "b=2")), "200")
		rig.Reply{Header: r.Only(t).Header}.Has(t, "Content-Length", "0").Has(t, "Cookie", "a=1; b=2")
	})
}

func TestTheStreamsOfOneConnectionAreBounded(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn})
		r.Handles(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
		f := dialFramer(t, r)
		for range 128 {
			f.send("GET", "/v1.0/p")
		}
		rig.Equal(t, f.next(f.send("GET", "/v1.0/p")), "reset")
		r.ComesToShow("iogate_in_flight 128\n")
		f.conn.Close()
		r.ComesToShow("iogate_in_flight 0\n")
	})
}

func TestACallerWhoOpensNoWindowIsCutOff(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		for contentType, timeouts := range map[string]string{"application/json": "{write: 200ms, body: 1h}", "application/x-ndjson": "{write: 1h, body: 200ms}"} {
			r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn + "timeouts: " + timeouts})
			f := dialFramer(t, r, http2.Setting{ID: http2.SettingInitialWindowSize, Val: 0})
			for _, size := range []int{1, 300 << 10} {
				r.Replies(200, `{"id":"`+strings.Repeat("x", size)+`"}`+"\n", "Content-Type: "+contentType)
				stream := f.send("GET", "/v1.0/p")
				rig.Equal(t, f.next(stream), "200")
				rig.Equal(t, f.next(stream), "reset")
			}
			r.ComesToShow("iogate_in_flight 0\n")
			r.ComesToShow("iogate_buffered_bytes 0\n")
		}
	})
}

func TestAnIdleHTTP2ConnectionIsToldToGoAway(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		for _, idle := range []string{"200ms", "1h"} {
			r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "timeouts: {idle: " + idle + "}"})
			f := dialFramer(t, r)
			rig.Equal(t, f.next(f.send("GET", "/v1.0/p")), "200")
			if idle == "1h" {
				r.Stop()
			}
			told := false
			for frame, err := f.ReadFrame(); !errors.Is(err, io.EOF); frame, err = f.ReadFrame() {
				rig.Must(t, err)
				told = told || frame.Header().Type == http2.FrameGoAway
			}
			rig.Equal(t, told, true)
			rig.Equal(t, strings.Contains(r.Log.String(), "still in flight"), false)
		}
	})
}

func TestBothProtocolsSendTheSameHeaders(t *testing.T) {
	answers := map[string][]string{}
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		for _, status := range []int{200, 204, 304, 302, 404} {
			for _, line := range []string{"GET /v1.0/p", "HEAD /v1.0/p", "GET /v1.0/all", "HEAD /v1.0/all", "POST /v1.0/none", "HEAD /v1.0/nope", "GET /-/openapi.json"} {
				r.Replies(status, withPin, "Set-Cookie: a=1", "Set-Cookie: b=2", "Vary: Accept", "Server: s", "ETag: \"1\"")
				got := r.Do(line, rig.User, "X-Request-Id: 1")
				rig.Equal(t, len(got.Header.Values("Date")), 1)
				got.Header.Del("Date")
				key := fmt.Sprint(line, " answered ", status)
				answers[key] = append(answers[key], fmt.Sprint(got.Status, got.Header, len(got.Body)))
			}
		}
	})
	for key, all := range answers {
		if len(slices.Compact(all)) > 1 {
			t.Errorf("%s:\n%s", key, strings.Join(all, "\n"))
		}
	}
}

func TestAPausedStreamHasTheTimeoutOfStreams(t *testing.T) {
	rig.OverHTTP2(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: "timeouts: {write: 100ms, body: 1h}"})
		const size = 16 << 20 // more than the sockets' buffers hold
		r.Replies(200, strings.Repeat("x", size), "Content-Type: image/png")
		f := dialFramer(t, r, http2.Setting{ID: http2.SettingInitialWindowSize, Val: size})
		rig.Must(t, f.WriteWindowUpdate(0, size))
		rig.Equal(t, f.next(f.send("GET", "/v1.0/all")), "200")
		time.Sleep(500 * time.Millisecond)
		f.readToEndOfStream()
	})
}

// A socket that has been closed answers the caller's next frame with a TCP reset, and drops what it has not delivered.
func TestStoppingWaitsForACallerWhoIsStillReading(t *testing.T) {
	t.Parallel()
	rig.OverHTTP2(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		const size = 512 << 10 // more than the caller's socket holds, and less than the gateway's
		r.Replies(200, strings.Repeat("x", size), "Content-Type: image/png")
		f := dialFramer(t, r, http2.Setting{ID: http2.SettingInitialWindowSize, Val: size})
		rig.Must(t, f.WriteWindowUpdate(0, size))
		rig.Equal(t, f.next(f.send("GET", "/v1.0/all")), "200")
		var stopping sync.WaitGroup
		defer stopping.Wait()
		defer f.conn.Close()
		stopping.Go(func() { r.Stop() })
		time.Sleep(1500 * time.Millisecond) // both servers give up a connection one second after its last response
		rig.Must(t, f.WriteWindowUpdate(0, 1))
		f.readToEndOfStream()
	})
}

func (f *framer) readToEndOfStream() {
	f.t.Helper()
	for ended := false; !ended; {
		frame, err := f.ReadFrame()
		rig.Must(f.t, err)
		data, isData := frame.(*http2.DataFrame)
		ended = isData && data.StreamEnded()
	}
}
