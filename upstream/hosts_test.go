package upstream_test

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestHTTPSBackendsAreVerifiedAndCanVerifyTheGateway(t *testing.T) {
	server, client := rig.NewCertificate(t, "backend"), rig.NewCertificate(t, "gateway")
	secure := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		fmt.Fprintf(w, `{"id":%q}`, req.TLS.PeerCertificates[0].Subject.CommonName)
	}))
	secure.TLS = &tls.Config{Certificates: []tls.Certificate{server.Pair}, ClientCAs: client.Roots, ClientAuth: tls.RequireAndVerifyClientCert}
	secure.Config.ErrorLog = rig.QuietLog
	secure.StartTLS()
	defer secure.Close()
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	r.Write("ca.pem", server.Cert)
	r.Write("client.crt", client.Cert)
	r.Write("client.key", client.Key)
	r = rig.Start(t, rig.Setup{Dir: r.Dir, Rules: rig.OneController, Backend: &rig.Backend{Server: secure}, Config: `apps:
  full: {upstream: BACKEND, tls: {caFile: ca.pem, certFile: client.crt, keyFile: client.key}}
  untrusted: {upstream: BACKEND, tls: {certFile: client.crt, keyFile: client.key}}
  misnamed: {upstream: BACKEND, tls: {caFile: ca.pem, certFile: client.crt, keyFile: client.key, serverName: other.test}}
  unproven: {upstream: BACKEND, tls: {caFile: ca.pem}}`})
	for range 3 {
		r.Do("POST /vfull/p", rig.User).Is(t, 200, `{"id":"gateway"}`)
	}
	for _, app := range []string{"untrusted", "misnamed", "unproven"} {
		r.Do("GET /v"+app+"/p", rig.User).Refuses(t, 502, "upstream_unreachable")
	}
}

func TestABackendOnIPv6(t *testing.T) {
	listener, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 loopback")
	}
	six := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(rig.ServeRecords)}}
	six.Start()
	defer six.Close()
	rig.Start(t, rig.Setup{Rules: rig.OneController, Backend: &rig.Backend{Server: six}}).Do("GET /v1.0/p/6", rig.User).Is(t, 200, `{"id":"6"}`)
}

func TestAnUnhealthyHostIsLeftOutUntilItIsBack(t *testing.T) {
	t.Parallel()
	sick := rig.NewBackend(t)
	sick.Replies(503, ``)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn + `apps: {1.0: {upstream: [BACKEND, "` + sick.URL + `"], healthPath: /up}}`})
	series := `iogate_upstream_up{upstream="` + sick.Listener.Addr().String() + `"} `
	r.ComesToShow(series + "0")
	for range 6 {
		r.Do("POST /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	}
	sick.Replies(200, `{"id":2}`)
	r.ComesToShow(series + "1")
	r.ComesToServe("/v1.0/p", `{"id":2}`)
}

func TestCallsGoWhereFewestAreInFlight(t *testing.T) {
	busy := rig.NewBackend(t)
	arrived, release := make(chan struct{}, 1), make(chan struct{})
	busy.Handles(func(http.ResponseWriter, *http.Request) { arrived <- struct{}{}; <-release })
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: `apps: {1.0: {upstream: [BACKEND, "` + busy.URL + `"]}}`})
	done := make(chan struct{})
	go func() {
		defer close(done)
		for held := false; !held; {
			held = r.Do("GET /v1.0/p", rig.User).Body == ""
		}
	}()
	<-arrived
	for range 6 {
		r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	}
	close(release)
	<-done
}

func TestKillingOneOfTwoBackendsFailsOnlyItsCallsInFlight(t *testing.T) {
	const callers = 8
	doomed := rig.NewBackend(t)
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "log: {access: false}\napps: {1.0: {upstream: [BACKEND, \"" + doomed.URL + "\"]}}"})
	var sent, failed atomic.Int32
	var running sync.WaitGroup
	for range callers {
		running.Go(func() {
			for id := sent.Add(1); id <= 2000; id = sent.Add(1) {
				if id == 500 {
					doomed.Config.Close()
				}
				if got := r.Do(fmt.Sprint([]string{"GET", "POST"}[id%2], " /v1.0/p/show/", id), rig.User); got.Status != 200 {
					if failed.Add(1); id%2 == 0 || got.Status != 502 {
						t.Errorf("call %d: %d %s", id, got.Status, got.Body)
					}
				}
			}
		})
	}
	running.Wait()
	if failed.Load() > callers {
		t.Errorf("%d writes failed, and at most %d were in flight", failed.Load(), callers)
	}
	before, writes := doomed.Take(), map[string]bool{}
	for _, s := range append(r.Take(), before...) {
		if s.Method == "POST" && writes[s.Target] {
			t.Fatalf("%s was sent twice", s.Target)
		}
		writes[s.Target] = true
	}
	if len(before) == 0 {
		t.Fatal("the second backend never had a call")
	}
}
