package gateway_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/iogate/iogate/gateway"
)

func (r *rig) metrics() reply { return r.doAt(r.adminAt, "GET /metrics") }

func (r *rig) comesToShow(series string) {
	r.t.Helper()
	eventually(r.t, "the metrics show "+series, func() bool { return strings.Contains(r.metrics().Body, series) })
}

func TestMetricsAndTheAccessLogHoldNothingOfTheURL(t *testing.T) {
	r := start(t, setup{rules: append([]string{cachedRules, limited("l", `{"permitAll": 1}`)}, admitRules...), config: adminOn + admitGroups})
	for _, line := range []string{
		"GET /v1.0/p/show/PRIVATE?max=PRIVATE", "GET /v1.0/p?PRIVATE=1", "GET /v1.0/PRIVATE", "GET /v1.0/c", "GET /v1.0/c", "GET /v1.0/l/show", "GET /v1.0/l/show",
		`POST /c1.0 {"steps":[{"call":"p-2/show/PRIVATE"}]}`,
	} {
		r.do(line, user)
	}
	must(t, r.gateway.Reload())
	got := r.metrics()
	for _, series := range []string{
		`iogate_requests_total{action="show",app="1.0",controller="p",status="200",version="3"} 1`,
		`iogate_request_duration_seconds_count{action="",app="",controller="",status="404",version=""} 1`,
		`iogate_upstream_duration_seconds_count{action="show",app="1.0",controller="c",version="1"} 1`,
		`iogate_deprecated_calls_total{action="show",app="1.0",controller="p",version="2"} 1`,
		`iogate_refusals_total{code="field_not_allowed"} 1`, `iogate_reloads_total{result="ok"} 1`, `iogate_cache_lookups_total{result="hit"} 1`,
		`iogate_limit_checks_total{result="refused"} 1`, `iogate_hook_events_total{result="lost"} 0`, `iogate_upstream_up{`, "go_goroutines",
	} {
		got.mentions(t, series)
	}
	r.do("GET /metrics").refuses(t, 404, "not_found")
	log := r.log.String()
	if !regexp.MustCompile(`msg=call id=\w+ address=\S+ method=GET status=200 took=\S+ app=1.0 action=p/show version=3 upstream=\S+ subject=u\n`).MatchString(log) ||
		strings.Contains(got.Body+log, "PRIVATE") || strings.Contains(log, strings.TrimPrefix(user, "Authorization: Bearer ")) {
		t.Fatal(log)
	}
}

func TestEachCallIsASpan(t *testing.T) {
	const trace, parent = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
	const header = "Traceparent: 00-" + trace + "-" + parent + "-01"
	r := start(t, setup{rules: composeRules})
	r.do("GET /v1.0/q/1", user, header)
	equal(t, "Traceparent: "+strings.Join(r.only(t).Header["Traceparent"], ","), header)

	sink := newBackend(t)
	sink.replies(200, "", "Content-Type: application/x-protobuf")
	r = start(t, setup{rules: composeRules, config: "tracing: {otlpEndpoint: " + sink.URL + "}"})
	r.do(`POST /c1.0/p/show/1 {"chain":{"key":"id","order":{"q":"return"}}}`, user, header).is(t, 200, `{"id":1}`)
	r.stop()
	parents, names := map[string]string{}, map[string]string{}
	for _, export := range sink.take() {
		var request collector.ExportTraceServiceRequest
		must(t, proto.Unmarshal([]byte(export.Body), &request))
		equal(t, export.Target, "/v1/traces")
		for _, span := range request.ResourceSpans[0].ScopeSpans[0].Spans {
			equal(t, fmt.Sprintf("%x", span.TraceId), trace)
			id := fmt.Sprintf("%x", span.SpanId)
			parents[id], names[id] = fmt.Sprintf("%x", span.ParentSpanId), span.Name
		}
	}
	equal(t, len(names), 3)
	for i, call := range r.take() {
		id := strings.Split(call.Header.Get("Traceparent"), "-")[2]
		equal(t, names[id], []string{"p/show", "q/show"}[i])
		equal(t, parents[parents[id]], parent)
	}
}

// certificate is self-signed, for the loopback addresses.
type certificate struct {
	cert, key string
	pair      tls.Certificate
	roots     *x509.CertPool
}

func newCertificate(t *testing.T, name string) certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	c := certificate{
		cert: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), key: string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})),
		roots: x509.NewCertPool(),
	}
	c.pair, err = tls.X509KeyPair([]byte(c.cert), []byte(c.key))
	must(t, err)
	c.roots.AppendCertsFromPEM([]byte(c.cert))
	return c
}

func TestTheListenersCertificateIsReloaded(t *testing.T) {
	first, second := newCertificate(t, "first"), newCertificate(t, "second")
	r := &rig{t: t, dir: t.TempDir()}
	r.write("tls.crt", first.cert)
	r.write("tls.key", first.key)
	r = start(t, setup{dir: r.dir, rules: oneController, config: "tls: {certFile: tls.crt, keyFile: tls.key}"})
	trusting := func(c certificate) bool {
		client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: c.roots}, DisableKeepAlives: true}}
		request, _ := http.NewRequest("GET", "https://"+r.address+"/v1.0/p", nil)
		addHeaders(request.Header, []string{user})
		response, err := client.Do(request)
		return err == nil && response.Body.Close() == nil && response.StatusCode == 200
	}
	equal(t, trusting(first), true)
	equal(t, r.only(t).Header.Get("X-Forwarded-Proto"), "https")
	r.write("tls.crt", second.cert)
	r.comesToLog("reload failed")
	equal(t, trusting(first), true)
	r.write("tls.key", second.key)
	eventually(t, "the new certificate is served", func() bool { return trusting(second) })
}

func TestHTTPSBackendsAreVerifiedAndCanVerifyTheGateway(t *testing.T) {
	server, client := newCertificate(t, "backend"), newCertificate(t, "gateway")
	secure := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		fmt.Fprintf(w, `{"id":%q}`, req.TLS.PeerCertificates[0].Subject.CommonName)
	}))
	secure.TLS = &tls.Config{Certificates: []tls.Certificate{server.pair}, ClientCAs: client.roots, ClientAuth: tls.RequireAndVerifyClientCert}
	secure.Config.ErrorLog = quietLog
	secure.StartTLS()
	defer secure.Close()
	r := &rig{t: t, dir: t.TempDir()}
	r.write("ca.pem", server.cert)
	r.write("client.crt", client.cert)
	r.write("client.key", client.key)
	r = start(t, setup{dir: r.dir, rules: oneController, backend: &backend{Server: secure}, config: `apps:
  full: {upstream: BACKEND, tls: {caFile: ca.pem, certFile: client.crt, keyFile: client.key}}
  untrusted: {upstream: BACKEND, tls: {certFile: client.crt, keyFile: client.key}}
  misnamed: {upstream: BACKEND, tls: {caFile: ca.pem, certFile: client.crt, keyFile: client.key, serverName: other.test}}
  unproven: {upstream: BACKEND, tls: {caFile: ca.pem}}`})
	for range 3 {
		r.do("POST /vfull/p", user).is(t, 200, `{"id":"gateway"}`)
	}
	for _, app := range []string{"untrusted", "misnamed", "unproven"} {
		r.do("GET /v"+app+"/p", user).refuses(t, 502, "upstream_unreachable")
	}
}

func TestABackendOnIPv6(t *testing.T) {
	listener, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 loopback")
	}
	six := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(serveRecords)}}
	six.Start()
	defer six.Close()
	start(t, setup{rules: oneController, backend: &backend{Server: six}}).do("GET /v1.0/p/6", user).is(t, 200, `{"id":"6"}`)
}

func TestAnUnhealthyHostIsLeftOutUntilItIsBack(t *testing.T) {
	t.Parallel()
	sick := newBackend(t)
	sick.replies(503, ``)
	r := start(t, setup{rules: oneController, config: adminOn + `apps: {1.0: {upstream: [BACKEND, "` + sick.URL + `"], healthPath: /up}}`})
	series := `iogate_upstream_up{upstream="` + sick.Listener.Addr().String() + `"} `
	r.comesToShow(series + "0")
	for range 6 {
		r.do("POST /v1.0/p", user).is(t, 200, `{"id":1}`)
	}
	sick.replies(200, `{"id":2}`)
	r.comesToShow(series + "1")
	r.comesToServe("/v1.0/p", `{"id":2}`)
}

func TestCallsGoWhereFewestAreInFlight(t *testing.T) {
	busy := newBackend(t)
	arrived, release := make(chan struct{}, 1), make(chan struct{})
	busy.handles(func(http.ResponseWriter, *http.Request) { arrived <- struct{}{}; <-release })
	r := start(t, setup{rules: oneController, config: `apps: {1.0: {upstream: [BACKEND, "` + busy.URL + `"]}}`})
	done := make(chan struct{})
	go func() {
		defer close(done)
		for held := false; !held; {
			held = r.do("GET /v1.0/p", user).Body == ""
		}
	}()
	<-arrived
	for range 6 {
		r.do("GET /v1.0/p", user).is(t, 200, `{"id":1}`)
	}
	close(release)
	<-done
}

func TestOverloadIsShedAndProbesStillAnswer(t *testing.T) {
	r := start(t, setup{rules: replyRules, config: adminOn + "limits: {inFlight: 2, buffered: 1MiB}"})
	r.metrics().mentions(t, "iogate_in_flight 0")
	hog := r.dial()
	fmt.Fprintf(hog, "POST /v1.0/p HTTP/1.1\r\nHost: x\r\n%s\r\nContent-Length: 9000000\r\n\r\n%s", user, strings.Repeat(" ", 2<<20))
	r.comesToShow("iogate_buffered_bytes 4.194304e+06")
	large := `{"id":"` + strings.Repeat("x", 200<<10) + `"}`
	var shed reply
	// A call stays in flight for a moment after its caller has the reply.
	eventually(t, "a large body is shed", func() bool {
		shed = r.do("POST /v1.0/p "+large, user).refuses(t, 503, "overloaded")
		return strings.Contains(shed.Body, "limits.buffered")
	})
	shed.has(t, "Retry-After", "1")
	r.replies(200, large)
	eventually(t, "a large read is shed", func() bool { return strings.Contains(r.do("GET /v1.0/p", user).Body, "limits.buffered") })
	eventually(t, "the reply to a write is not", func() bool { return r.do("POST /v1.0/p", user).Body == large })

	r.replies(200, `{"id":1}`)
	r.comesToServe("/v1.0/p", `{"id":1}`)
	r.comesToShow("iogate_in_flight 1")
	other := r.dial()
	fmt.Fprintf(other, "POST /v1.0/p HTTP/1.1\r\nHost: x\r\n%s\r\nTransfer-Encoding: chunked\r\n\r\n", user)
	r.comesToShow("iogate_in_flight 2")
	r.do("GET /v1.0/p", user).refuses(t, 503, "overloaded").mentions(t, "limits.inFlight")
	equal(t, r.do("GET /-/healthz").Status, 200)
	hog.Close()
	other.Close()
	r.comesToServe("/v1.0/p", `{"id":1}`)
	r.comesToShow("iogate_buffered_bytes 0")
}

func TestAPanicIsOneFailedCall(t *testing.T) {
	var armed atomic.Bool
	r := start(t, setup{rules: composeRules, options: gateway.Options{Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		if armed.Swap(false) {
			panic("PRIVATE")
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}}})
	for _, line := range []string{"GET /v1.0/q", `POST /b1.0/p/show {"batch":[{}]}`} {
		armed.Store(true)
		equal(t, strings.Contains(r.do(line, user).refuses(t, 500, "internal_error").Body, "PRIVATE"), false)
	}
	r.do("GET /v1.0/q", user).is(t, 200, `{"id":1}`)
}

func TestACallerWhoStallsIsToldSo(t *testing.T) {
	r := start(t, setup{rules: oneController, config: "timeouts: {headers: 300ms, body: 300ms}"})
	r.raw("GET /v1.0/p HTTP/1.1\r\nHost:").refuses(t, 408, "malformed_request")
	r.raw("POST /v1.0/p HTTP/1.1\r\nHost: x\r\n"+user+"\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n{").refuses(t, 408, "malformed_request")
	r.untouched(t)
}
