package rig

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
)

// Seen is a request as the backend got it.
type Seen struct {
	Method, Target, Body string
	Header               http.Header
}

// Line returns the method, the target and the body.
func (s Seen) Line() string { return strings.TrimSpace(s.Method + " " + s.Target + " " + s.Body) }

// Backend is a real server that records what it gets.
type Backend struct {
	*httptest.Server
	mu      sync.Mutex
	handler http.Handler
	seen    []Seen
}

// NewBackend returns a backend that answers {"id":1}.
func NewBackend(t testing.TB) *Backend {
	b := &Backend{}
	b.Replies(200, `{"id":1}`)
	b.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		b.mu.Lock()
		b.seen = append(b.seen, Seen{r.Method, r.RequestURI, string(body), r.Header.Clone()})
		handler := b.handler
		b.mu.Unlock()
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(b.Close)
	return b
}

// Handles sets what answers from now on.
func (b *Backend) Handles(handler http.HandlerFunc) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.handler = handler
}

// Replies answers every request alike. The type is JSON unless a header says otherwise.
func (b *Backend) Replies(status int, body string, headers ...string) {
	b.Handles(func(w http.ResponseWriter, _ *http.Request) {
		AddHeaders(w.Header(), headers)
		if w.Header().Get("Content-Type") == "" {
			w.Header().Set("Content-Type", "application/json")
		}
		w.WriteHeader(status)
		io.WriteString(w, body)
	})
}

// RepliesRaw answers with those bytes and hangs up.
func (b *Backend) RepliesRaw(wire string) {
	b.Handles(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		io.WriteString(conn, wire)
		conn.Close()
	})
}

// Take returns what has arrived since the last time.
func (b *Backend) Take() []Seen {
	b.mu.Lock()
	defer b.mu.Unlock()
	all := b.seen
	b.seen = nil
	return all
}

// Only returns the one request that has arrived since the last time.
func (b *Backend) Only(t testing.TB) Seen {
	t.Helper()
	all := b.Take()
	if len(all) != 1 {
		t.Fatalf("the backend got %d requests, want 1: %v", len(all), all)
	}
	return all[0]
}

// Untouched fails if a request has arrived since the last time.
func (b *Backend) Untouched(t testing.TB) {
	t.Helper()
	if all := b.Take(); len(all) != 0 {
		t.Fatalf("the backend got %s", all[0].Line())
	}
}

// Got checks the backend's requests since the last time, in order.
func (r *Rig) Got(want ...string) {
	r.T.Helper()
	var lines []string
	for _, s := range r.Take() {
		lines = append(lines, s.Line())
	}
	Equal(r.T, strings.Join(lines, "\n"), strings.Join(want, "\n"))
}
