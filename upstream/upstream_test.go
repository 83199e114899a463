package upstream_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/upstream"
)

func TestBackendFailuresShowNoAddress(t *testing.T) {
	address := testkit.FreeAddress(t)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: `apps: {"1.0": {upstream: "http://` + address + `"}}`})
	if got := r.Do("GET /v1.0/p", rig.User).Refuses(t, 502, "upstream_unreachable"); strings.Contains(got.Body, "127.0.0.1") {
		t.Fatal(got.Body)
	}
	if !strings.Contains(r.Log.String(), address) {
		t.Fatalf("the log does not name the backend:\n%s", r.Log)
	}
}

func TestOnlyReadsAreRetriedAndOnlyOnce(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	r.RepliesRaw("")
	for method, want := range map[string]int{"GET": 2, "POST": 1} {
		r.Do(method+" /v1.0/p", rig.User).Refuses(t, 502, "upstream_unreachable")
		rig.Equal(t, len(r.Take()), want)
	}
}

func TestATimeoutIsNeverRetried(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "limits: {upstreamTimeout: 300ms}"})
	for _, start := range []string{"", `{"id":`} {
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			if start != "" {
				io.WriteString(w, start)
				w.(http.Flusher).Flush()
			}
			<-req.Context().Done()
		})
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 504, "upstream_timeout")
		r.Only(t)
	}
}

func TestAnIdleConnectionThatTheBackendClosedFailsNoCall(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController})
	for range 20 {
		for _, line := range []string{"POST /v1.0/p {}", "GET /v1.0/p"} {
			r.Do(line, rig.User).Is(t, 200, `{"id":1}`)
			r.Only(t)
			r.CloseClientConnections()
		}
	}
}

func TestConnectionsAreReusedAcrossReloads(t *testing.T) {
	var dials atomic.Int32
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Options: gateway.Options{Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		dials.Add(1)
		return new(net.Dialer).DialContext(ctx, network, address)
	}}})
	for _, size := range []int{1, 5 << 10, 200 << 10, 1} {
		body := `{"id":"` + strings.Repeat("x", size) + `"}`
		r.Replies(200, body)
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, body)
		rig.Must(t, r.Gateway.Reload())
	}
	rig.Equal(t, dials.Load(), 1)
}

func TestABackendsNameIsFollowedToItsNewAddress(t *testing.T) {
	old, moved := rig.NewBackend(t), rig.NewBackend(t)
	moved.Replies(200, `{"id":2}`)
	var current atomic.Pointer[rig.Backend]
	current.Store(old)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: `apps: {"1.0": {upstream: "http://backend.test"}}`,
		Options: gateway.Options{Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, current.Load().Listener.Addr().String())
		}}})
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	current.Store(moved)
	old.Close()
	r.Do("POST /v1.0/p", rig.User).Is(t, 200, `{"id":2}`)
}

func TestAHostThatTakesNoConnectionIsPassedOver(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: fmt.Sprintf(`apps: {"1.0": {upstream: ["http://%s", BACKEND]}}`, testkit.FreeAddress(t))})
	for range 4 {
		r.Do("POST /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
		r.Only(t)
	}
}

func TestAStreamOfTheWrongLengthNeverCompletesARequest(t *testing.T) {
	backend := rig.NewBackend(t)
	address, err := url.Parse(backend.URL)
	rig.Must(t, err)
	var pools upstream.Pools
	defer pools.CloseIdle()
	for body, wantErr := range map[string]bool{"abc": true, "abcd": false, "abcdGET /smuggled HTTP/1.1\r\nHost: x\r\n\r\n\r\n": true} {
		var response upstream.Response
		err := pools.Backend([]*url.URL{address}, upstream.Settings{}).Send(&upstream.Request{
			Method: "POST", Target: []byte("/"), Timeout: time.Minute, StreamLength: 4,
			Stream: func(w io.Writer) error { _, err := io.WriteString(w, body); return err },
		}, &response)
		response.Close()
		rig.Equal(t, err != nil, wantErr)
	}
	rig.Equal(t, backend.Only(t).Line(), "POST / abcd")
}
