package edge_test

import (
	"compress/gzip"
	"context"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestADeprecatedVersionAnnouncesItsEnd(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		var now atomic.Int64
		now.Store(time.Now().Unix())
		r := rig.Start(t, rig.Setup{Rules: rig.AdmitRules, Config: rig.AdmitGroups, Options: gateway.Options{Now: func() time.Time { return time.Unix(now.Load(), 0) }}})
		r.Do("GET /v1.0-2/p/show/7", rig.User).Is(t, 200, `{"id":1}`).Has(t, "Deprecation", "@4102358400").
			Has(t, "Sunset", "Thu, 31 Dec 2099 00:00:00 GMT").Has(t, "Link", `</v1.0-3/p/show/7>; rel="successor-version"`)
		r.Do("GET /v1.0/p", rig.User).Has(t, "Deprecation")
		now.Store(4102358400 - 1)
		r.Do("GET /v1.0-2/p/show", rig.User).Refuses(t, 401, "unauthenticated").Mentions(t, "expired")
		now.Store(4102358400)
		r.Do("GET /v1.0-2/p/show", rig.User).Refuses(t, 410, "version_deprecated")
	})
}

func TestCORS(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.AdmitRules, Config: rig.AdmitGroups + `  open: {roles: ["*"], origins: ["*"]}`})
		const origin = "https://a.b.example.org"
		r.Do("OPTIONS /v1.0/p/drop", "Origin: "+origin, "Access-Control-Request-Method: DELETE", "Access-Control-Request-Headers: authorization,x-own").
			Is(t, 204, ``).Has(t, "Access-Control-Allow-Origin", origin).Has(t, "Access-Control-Allow-Methods", "DELETE, POST").
			Has(t, "Access-Control-Allow-Headers", "authorization,x-own").Has(t, "Access-Control-Allow-Credentials", "true")
		r.Do("OPTIONS /-/authenticate", "Origin: "+origin, "Access-Control-Request-Method: POST").Is(t, 204, ``).Has(t, "Access-Control-Allow-Methods", "POST")
		r.Do("OPTIONS /v1.0/p/drop", "Origin: null", "Access-Control-Request-Method: DELETE").Refuses(t, 403, "origin_not_allowed")
		r.Do("OPTIONS /v1.0/p/drop").Is(t, 204, ``).Has(t, "Allow", "DELETE, POST")
		r.Do("GET /v1.0/p", "Origin: "+origin).Refuses(t, 401, "unauthenticated").Has(t, "Access-Control-Allow-Origin", origin)
		r.Do("GET /v1.0/nope", "Origin: "+origin).Refuses(t, 404, "not_found").Has(t, "Access-Control-Allow-Origin", origin)
		r.Untouched(t)

		r.Replies(200, `{"id":1}`, "Access-Control-Allow-Origin: *", "Access-Control-Allow-Headers: *")
		r.Do("GET /v1.0/p", rig.User, "Origin: "+origin).Has(t, "Access-Control-Allow-Origin", origin).Has(t, "Access-Control-Allow-Headers")
		r.Do("GET /v1.0/p", rig.User).Has(t, "Access-Control-Allow-Origin")
		r.Do("GET /v1.0/free", "Origin: https://any.example").Has(t, "Access-Control-Allow-Origin", "*").Has(t, "Access-Control-Allow-Credentials")
	})
}

func TestOverloadIsShedAndProbesStillAnswer(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules, Config: rig.AdminOn + "limits: {inFlight: 2, buffered: 1MiB}"})
		r.Metrics().Mentions(t, "iogate_in_flight 0")
		hog := r.Begin("POST /v1.0/p", rig.User, "Content-Length: 9000000")
		io.WriteString(hog, strings.Repeat(" ", 2<<20))
		r.ComesToShow("iogate_buffered_bytes 4.194304e+06")
		large := `{"id":"` + strings.Repeat("x", 200<<10) + `"}`
		var shed rig.Reply
		// A call stays in flight for a moment after its caller has the reply.
		rig.Eventually(t, "a large body is shed", func() bool {
			shed = r.Do("POST /v1.0/p "+large, rig.User).Refuses(t, 503, "overloaded")
			return strings.Contains(shed.Body, "limits.buffered")
		})
		shed.Has(t, "Retry-After", "1")
		r.Replies(200, large)
		rig.Eventually(t, "a large read is shed", func() bool { return strings.Contains(r.Do("GET /v1.0/p", rig.User).Body, "limits.buffered") })
		rig.Eventually(t, "the reply to a write is not", func() bool { return r.Do("POST /v1.0/p", rig.User).Body == large })

		r.Replies(200, `{"id":1}`)
		r.ComesToServe("/v1.0/p", `{"id":1}`)
		r.ComesToShow("iogate_in_flight 1")
		other := r.Begin("POST /v1.0/p", rig.User, rig.Chunked)
		r.ComesToShow("iogate_in_flight 2")
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 503, "overloaded").Mentions(t, "limits.inFlight")
		rig.Equal(t, r.Do("GET /-/healthz").Status, 200)
		hog.Leave()
		other.Leave()
		r.ComesToServe("/v1.0/p", `{"id":1}`)
		r.ComesToShow("iogate_buffered_bytes 0")
	})
}

func TestAPanicIsOneFailedCall(t *testing.T) {
	rig.OverBoth(t, func(t *testing.T) {
		var armed atomic.Bool
		r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules, Options: gateway.Options{Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
			if armed.Swap(false) {
				panic("PRIVATE")
			}
			return new(net.Dialer).DialContext(ctx, network, address)
		}}})
		for _, line := range []string{"GET /v1.0/q", `POST /b1.0/p/show {"batch":[{}]}`} {
			armed.Store(true)
			rig.Equal(t, strings.Contains(r.Do(line, rig.User).Refuses(t, 500, "internal_error").Body, "PRIVATE"), false)
		}
		r.Do("GET /v1.0/q", rig.User).Is(t, 200, `{"id":1}`)
	})
}

func TestLargeRepliesAreGzippedForThoseWhoAsk(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		body := `{"id":"` + strings.Repeat("x", 200<<10) + `"}`
		r.Replies(200, body)
		got := r.Do("GET /v1.0/p", rig.User, "Accept-Encoding: br, gzip;q=0.5").Has(t, "Content-Encoding", "gzip")
		reader, err := gzip.NewReader(strings.NewReader(got.Body))
		rig.Must(t, err)
		plain, err := io.ReadAll(reader)
		rig.Must(t, err)
		rig.Equal(t, string(plain), body)
		r.Do("GET /v1.0/p", rig.User, "Accept-Encoding: gzip;q=0, *").Is(t, 200, body)
		r.Do("GET /v1.0/all", rig.User).Is(t, 200, body)
		r.Replies(200, `{"id":1}`)
		r.Do("GET /v1.0/p", rig.User, "Accept-Encoding: gzip").Is(t, 200, `{"id":1}`)
	})
}
