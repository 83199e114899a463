package gateway_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
)

var oneController = []string{showing("p", `"id"`)}

func TestBackendFailuresShowNoAddress(t *testing.T) {
	address := testkit.FreeAddress(t)
	r := start(t, setup{rules: oneController, config: `apps: {"1.0": {upstream: "http://` + address + `"}}`})
	if got := r.do("GET /v1.0/p", user).refuses(t, 502, "upstream_unreachable"); strings.Contains(got.Body, "127.0.0.1") {
		t.Fatal(got.Body)
	}
	if !strings.Contains(r.log.String(), address) {
		t.Fatalf("the log does not name the backend:\n%s", r.log)
	}
}

func TestOnlyReadsAreRetriedAndOnlyOnce(t *testing.T) {
	r := start(t, setup{rules: oneController})
	r.repliesRaw("")
	for method, want := range map[string]int{"GET": 2, "POST": 1} {
		r.do(method+" /v1.0/p", user).refuses(t, 502, "upstream_unreachable")
		equal(t, len(r.take()), want)
	}
}

func TestATimeoutIsNeverRetried(t *testing.T) {
	r := start(t, setup{rules: oneController, config: "limits: {upstreamTimeout: 300ms}"})
	for _, start := range []string{"", `{"id":`} {
		r.handles(func(w http.ResponseWriter, req *http.Request) {
			if start != "" {
				io.WriteString(w, start)
				w.(http.Flusher).Flush()
			}
			<-req.Context().Done()
		})
		r.do("GET /v1.0/p", user).refuses(t, 504, "upstream_timeout")
		r.only(t)
	}
}

func TestAnIdleConnectionThatTheBackendClosedFailsNoCall(t *testing.T) {
	r := start(t, setup{rules: oneController})
	for range 20 {
		for _, line := range []string{"POST /v1.0/p {}", "GET /v1.0/p"} {
			r.do(line, user).is(t, 200, `{"id":1}`)
			r.only(t)
			r.CloseClientConnections()
		}
	}
}

func TestConnectionsAreReusedAcrossReloads(t *testing.T) {
	var dials atomic.Int32
	r := start(t, setup{rules: oneController, options: gateway.Options{Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		dials.Add(1)
		return new(net.Dialer).DialContext(ctx, network, address)
	}}})
	for _, size := range []int{1, 5 << 10, 200 << 10, 1} {
		body := `{"id":"` + strings.Repeat("x", size) + `"}`
		r.replies(200, body)
		r.do("GET /v1.0/p", user).is(t, 200, body)
		must(t, r.gateway.Reload())
	}
	equal(t, dials.Load(), 1)
}

func TestABackendsNameIsFollowedToItsNewAddress(t *testing.T) {
	old, moved := newBackend(t), newBackend(t)
	moved.replies(200, `{"id":2}`)
	var current atomic.Pointer[backend]
	current.Store(old)
	r := start(t, setup{rules: oneController, config: `apps: {"1.0": {upstream: "http://backend.test"}}`,
		options: gateway.Options{Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, current.Load().Listener.Addr().String())
		}}})
	r.do("GET /v1.0/p", user).is(t, 200, `{"id":1}`)
	current.Store(moved)
	old.Close()
	r.do("POST /v1.0/p", user).is(t, 200, `{"id":2}`)
}

func TestAHostThatTakesNoConnectionIsPassedOver(t *testing.T) {
	r := start(t, setup{rules: oneController, config: fmt.Sprintf(`apps: {"1.0": {upstream: ["http://%s", BACKEND]}}`, testkit.FreeAddress(t))})
	for range 4 {
		r.do("POST /v1.0/p", user).is(t, 200, `{"id":1}`)
		r.only(t)
	}
}

func TestStoppingFinishesTheCallsInFlight(t *testing.T) {
	r := start(t, setup{rules: oneController})
	arrived, release := make(chan struct{}), make(chan struct{})
	r.handles(func(w http.ResponseWriter, _ *http.Request) {
		close(arrived)
		<-release
		io.WriteString(w, `{"id":1}`)
	})
	answered, stopped := make(chan reply, 1), make(chan struct{})
	go func() { answered <- r.do("POST /v1.0/p", user) }()
	<-arrived
	go func() { r.stop(); close(stopped) }()
	eventually(t, "the listener closes", func() bool {
		conn, err := net.Dial("tcp", r.address)
		if err == nil {
			conn.Close()
		}
		return err != nil
	})
	select {
	case <-stopped:
		t.Error("Serve returned with a call in flight")
	default:
	}
	close(release)
	(<-answered).is(t, 200, `{"id":1}`)
}
