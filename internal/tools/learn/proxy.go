// Package learn implements "iogate learn": a proxy that enforces nothing and records the names and types in the calls that pass,
// and the directory to which the resulting rules are written.
package learn

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/internal/lib/address"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/tools/infer"
)

// DefaultFields is the number of fields that keeps the process under 100 MiB, most of which it needs to compile the rules.
const DefaultFields = 16_000

// LimitsFor returns the limits of a Recorder that has room for a number of fields.
func LimitsFor(fields int) infer.Limits {
	return infer.Limits{Fields: fields, Endpoints: fields / 16, Segments: fields / 4, Siblings: fields / 64}
}

// Proxy forwards every request to one backend unchanged, and gives the calls to a Recorder.
type Proxy struct {
	recorder  *infer.Recorder
	scheme    string
	backend   address.Backend
	transport *http.Transport
	bodies    bodyBudget

	calls, outside, pages, unanswered atomic.Int64
	sawCredentials                    atomic.Bool
}

// Traffic counts the requests that a Proxy has forwarded.
type Traffic struct {
	Calls      int64 // all requests
	Outside    int64 // requests for a path outside the backend's base path
	Pages      int64 // requests for a web page or its assets
	Unanswered int64 // requests that did not reach the backend
	// SawCredentials is true if a request had an Authorization header or a cookie.
	SawCredentials bool
}

// NewProxy returns a proxy for the backend at a URL. Only the calls under that URL's path are recorded.
func NewProxy(upstream *url.URL, recorder *infer.Recorder) *Proxy {
	p := &Proxy{recorder: recorder, scheme: "http", backend: address.Of(upstream)}
	if upstream.Scheme == "https" {
		p.scheme = "https"
	}
	dialer := &net.Dialer{Timeout: 10 * time.Second}
	p.transport = &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dialer.DialContext(ctx, p.backend.Network, p.backend.Dial)
		},
		DisableCompression: true, MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute,
		TLSHandshakeTimeout: 10 * time.Second, ExpectContinueTimeout: time.Second,
	}
	return p
}

// Traffic returns the counts so far.
func (p *Proxy) Traffic() Traffic {
	return Traffic{p.calls.Load(), p.outside.Load(), p.pages.Load(), p.unanswered.Load(), p.sawCredentials.Load()}
}

// Close closes the idle connections to the backend.
func (p *Proxy) Close() { p.transport.CloseIdleConnections() }

// flushInterval is the longest that a part of a response waits for the rest. A stream's parts do not wait at all.
const flushInterval = 20 * time.Millisecond

// silent discards the messages of httputil.ReverseProxy, which may quote a URL.
var silent = log.New(io.Discard, "", 0)

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.calls.Add(1)
	if r.Header.Get("Authorization") != "" || r.Header.Get("Cookie") != "" {
		p.sawCredentials.Store(true)
	}
	// A backend may answer before an upload has ended. The error only says that HTTP/2 always allows that.
	_ = http.NewResponseController(w).EnableFullDuplex()
	x, body := p.observe(r), &upload{}
	defer x.finish()
	(&httputil.ReverseProxy{
		Transport: p.transport, ErrorLog: silent, BufferPool: copyBuffers{}, FlushInterval: flushInterval,
		Rewrite: func(r *httputil.ProxyRequest) { p.rewrite(r); x.watchRequest(r.Out); body.track(r.Out) },
		ModifyResponse: func(response *http.Response) error {
			w.Header()["Content-Type"] = nil // Otherwise net/http would guess a type for a response that has none.
			x.watchResponse(response)
			body.closeIfUnread(w, r)
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) {
			body.closeIfUnread(w, r)
			p.answerFailure(w, r)
		},
	}).ServeHTTP(w, r)
}

// rewrite addresses a request to the backend, and restores what httputil.ReverseProxy has taken out of it.
func (p *Proxy) rewrite(r *httputil.ProxyRequest) {
	r.Out.URL.Scheme, r.Out.URL.Host, r.Out.URL.RawQuery = p.scheme, p.backend.Host, r.In.URL.RawQuery
	if path, _, _ := strings.Cut(r.In.RequestURI, "?"); strings.HasPrefix(path, "/") && !strings.HasPrefix(path, "//") {
		r.Out.URL.Opaque = path // This keeps the caller's percent-encoding.
	}
	r.Out.Trailer = r.In.Trailer // The values arrive in this map after the body, and a copy would not get them.
	for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values := r.In.Header[name]; values != nil {
			r.Out.Header[name] = values
		}
	}
	// A server that is called by a name may choose the site by that name. Any other gets the caller's Host, so that its links lead back here.
	name, _ := address.Split(p.backend.Host)
	if _, err := netip.ParseAddr(strings.Trim(name, "[]")); err != nil && name != "localhost" {
		if r.Out.Host = ""; r.Out.Header.Get("X-Forwarded-Host") == "" {
			r.Out.Header.Set("X-Forwarded-Host", r.In.Host)
		}
	}
	// Compressed WebSocket messages could not be read. The gateway offers no extension either.
	r.Out.Header.Del("Sec-WebSocket-Extensions")
	// Nor could the calls on a connection that the backend has switched to HTTP/2.
	if strings.EqualFold(r.Out.Header.Get("Upgrade"), "h2c") {
		r.Out.Header.Del("Upgrade")
		r.Out.Header.Del("Connection")
	}
}

func (p *Proxy) answerFailure(w http.ResponseWriter, r *http.Request) {
	if r.Context().Err() == nil {
		p.unanswered.Add(1)
	}
	refusal := problem.UpstreamUnreachable.New("iogate learn got no response from the backend")
	w.Header().Set("Content-Type", problem.ContentType)
	w.WriteHeader(refusal.Status)
	_, _ = w.Write(problem.Encode(refusal)) // The caller may have gone.
}
