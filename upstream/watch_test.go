package upstream_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/upstream"
)

func TestASlowReplyOutlivesTheStartOfTheWatchButNotItsContext(t *testing.T) {
	for _, serve := range []func(http.Handler) *httptest.Server{httptest.NewServer, httptest.NewTLSServer} {
		var from atomic.Value
		server := serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/never" {
				<-r.Context().Done()
				return
			}
			if earlier := from.Swap(r.RemoteAddr); earlier != nil && earlier != r.RemoteAddr {
				t.Error("a watched connection was not used again")
			}
			io.WriteString(w, "slow")
			w.(http.Flusher).Flush()
			time.Sleep(350 * time.Millisecond)
			io.WriteString(w, "ly")
		}))
		defer server.Close()
		roots := x509.NewCertPool()
		if server.TLS != nil {
			roots.AddCert(server.Certificate())
		}
		address, _ := url.Parse(server.URL)
		var pools upstream.Pools
		defer pools.CloseIdle()
		backend := pools.Backend([]*url.URL{address}, upstream.Settings{TLS: &tls.Config{RootCAs: roots}})

		var response upstream.Response
		for range 2 {
			ctx, cancel := context.WithCancel(t.Context())
			rig.Must(t, backend.SendContext(ctx, &upstream.Request{Method: "GET", Target: []byte("/"), Timeout: time.Minute}, &response))
			body, err := response.ReadAll(100)
			rig.Must(t, err)
			rig.Equal(t, string(body), "slowly")
			response.Close()
			cancel()
		}
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		err := backend.SendContext(ctx, &upstream.Request{Method: "GET", Target: []byte("/never"), Timeout: time.Minute}, &response)
		rig.Equal(t, errors.Is(err, context.Canceled), true)
		rig.Equal(t, backend.Health()[0].Up, true)
	}
}

func TestAReadOnAConnectionThatTheBackendHasHalfClosedIsSentAgain(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "limits: {upstreamTimeout: 1h}"})
	r.Handles(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		io.WriteString(conn, "HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\n"+`{"id":1}`)
		conn.(*net.TCPConn).CloseWrite()
		io.Copy(io.Discard, conn)
	})
	for range 3 {
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	}
}
