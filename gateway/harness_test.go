package gateway_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9/logging"
	"go.uber.org/goleak"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/testkit"
)

func TestMain(m *testing.M) {
	logging.Disable()
	// These belong to the libraries: they sleep, and end by themselves or never.
	goleak.VerifyTestMain(m,
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.updateServerDate.func1"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*HostClient).connsCleaner"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*workerPool).Start.func2"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp/stackless.funcWorker"))
}

const adminOn = "admin: {listen: 127.0.0.1:0}\n"

var quietLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)

const secret = "0123456789abcdef0123456789abcdef"

var user, admin = token("u", "ROLE_USER"), token("a", "ROLE_ADMIN")

func token(subject string, roles ...string) string {
	signed, err := auth.Sign(configs.JWT{Secret: secret, RolesClaim: "roles"}, subject, roles, time.Now(), time.Hour)
	if err != nil {
		panic(err)
	}
	return "Authorization: Bearer " + signed
}

// seen is a request as the backend got it.
type seen struct {
	Method, Target, Body string
	Header               http.Header
}

func (s seen) line() string { return strings.TrimSpace(s.Method + " " + s.Target + " " + s.Body) }

// backend is a real server that records what it gets.
type backend struct {
	*httptest.Server
	mu      sync.Mutex
	handler http.Handler
	seen    []seen
}

func newBackend(t testing.TB) *backend {
	b := &backend{}
	b.replies(200, `{"id":1}`)
	b.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		b.mu.Lock()
		b.seen = append(b.seen, seen{r.Method, r.RequestURI, string(body), r.Header.Clone()})
		handler := b.handler
		b.mu.Unlock()
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(b.Close)
	return b
}

func (b *backend) handles(handler http.HandlerFunc) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.handler = handler
}

func (b *backend) replies(status int, body string, headers ...string) {
	b.handles(func(w http.ResponseWriter, _ *http.Request) {
		addHeaders(w.Header(), headers)
		if w.Header().Get("Content-Type") == "" {
			w.Header().Set("Content-Type", "application/json")
		}
		w.WriteHeader(status)
		io.WriteString(w, body)
	})
}

// repliesRaw answers with those bytes and hangs up.
func (b *backend) repliesRaw(wire string) {
	b.handles(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		io.WriteString(conn, wire)
		conn.Close()
	})
}

// take returns what has arrived since the last time.
func (b *backend) take() []seen {
	b.mu.Lock()
	defer b.mu.Unlock()
	all := b.seen
	b.seen = nil
	return all
}

func (b *backend) only(t testing.TB) seen {
	t.Helper()
	all := b.take()
	if len(all) != 1 {
		t.Fatalf("the backend got %d requests, want 1: %v", len(all), all)
	}
	return all[0]
}

func (b *backend) untouched(t testing.TB) {
	t.Helper()
	if all := b.take(); len(all) != 0 {
		t.Fatalf("the backend got %s", all[0].line())
	}
}

func addHeaders(header http.Header, lines []string) {
	for _, line := range lines {
		if name, value, ok := strings.Cut(line, ": "); ok {
			header[name] = append(header[name], value)
		}
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// setup is a gateway to start. In config, BACKEND stands for the backend's URL.
type setup struct {
	rules    []string // written as rules/0.json, rules/1.json, …
	config   string   // top-level keys; each replaces the default of its name
	backend  *backend
	dir      string
	options  gateway.Options
	listener net.Listener
}

// rig is a running gateway in front of a backend.
type rig struct {
	*backend
	t       testing.TB
	gateway *gateway.Gateway
	address string
	adminAt string
	dir     string
	log     *logBuffer
	client  *http.Client
	stop    func()
}

func (s setup) configText() string {
	text := s.config + "\n"
	for _, line := range []string{"rules: {dir: rules}", `apps: {"1.0": {upstream: "BACKEND"}}`, "auth: {jwt: {secret: " + secret + "}}"} {
		if key, _, _ := strings.Cut(line, " "); !strings.Contains("\n"+text, "\n"+key) {
			text += line + "\n"
		}
	}
	return strings.ReplaceAll(text, "BACKEND", s.backend.URL)
}

func start(t testing.TB, s setup) *rig {
	t.Helper()
	if s.backend == nil {
		s.backend = newBackend(t)
	}
	if s.dir == "" {
		s.dir = t.TempDir()
	}
	r := &rig{backend: s.backend, t: t, dir: s.dir, log: &logBuffer{}}
	for i, text := range s.rules {
		r.write(fmt.Sprintf("rules/%d.json", i), text)
	}
	if s.options.ConfigFile == "" {
		s.options.ConfigFile = r.write("iogate.yaml", s.configText())
	}
	level := slog.LevelInfo
	if strings.Contains(s.config, "level: debug") {
		level = slog.LevelDebug
	}
	s.options.Logger = slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: level}))
	if strings.Contains(s.config, adminOn) {
		s.options.AdminListener = testkit.Listen(t)
		r.adminAt = s.options.AdminListener.Addr().String()
	}
	var err error
	if r.gateway, err = gateway.New(s.options); err != nil {
		t.Fatal(err)
	}
	listener := s.listener
	if listener == nil {
		listener = testkit.Listen(t)
	}
	r.address = listener.Addr().String()
	r.client = &http.Client{
		Timeout:       20 * time.Second,
		Transport:     &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error, 1)
	go func() { served <- r.gateway.Serve(ctx, listener) }()
	r.stop = sync.OnceFunc(func() {
		r.client.CloseIdleConnections()
		cancel()
		if err := <-served; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	t.Cleanup(r.stop)
	testkit.ShowOnFailure(t, "the gateway at "+r.address, r.log.String)
	return r
}

// write saves in one step, so that the watcher cannot add a load of the empty file to what a test counts.
func (r *rig) write(name, text string) string {
	r.t.Helper()
	path := filepath.Join(r.dir, name)
	must(r.t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(r.t, os.WriteFile(path+".tmp", []byte(text), 0o644))
	must(r.t, os.Rename(path+".tmp", path))
	return path
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type reply struct {
	Status int
	Header http.Header
	Body   string
}

// do sends "METHOD /target [body]". A body is JSON unless a header says otherwise.
func (r *rig) do(line string, headers ...string) reply {
	r.t.Helper()
	return r.doAt(r.address, line, headers...)
}

func (r *rig) doAt(address, line string, headers ...string) reply {
	r.t.Helper()
	parts := append(strings.SplitN(line, " ", 3), "")
	request, err := http.NewRequest(parts[0], "http://"+address, strings.NewReader(parts[2]))
	must(r.t, err)
	request.URL.Opaque = parts[1]
	addHeaders(request.Header, headers)
	if _, given := request.Header["Content-Type"]; !given && parts[2] != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := r.client.Do(request)
	if err != nil {
		r.t.Errorf("%s: %v", clip(line), err)
		return reply{}
	}
	return readReply(r.t, response)
}

func readReply(t testing.TB, response *http.Response) reply {
	t.Helper()
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Errorf("reading the reply: %v", err)
	}
	return reply{response.StatusCode, response.Header, string(body)}
}

func (r *rig) dial() net.Conn {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.address)
	must(r.t, err)
	conn.SetDeadline(time.Now().Add(20 * time.Second))
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

// raw sends those bytes on a connection of their own.
func (r *rig) raw(wire string) reply {
	r.t.Helper()
	conn := r.dial()
	defer conn.Close()
	io.WriteString(conn, wire)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(r.t, err)
	return readReply(r.t, response)
}

func clip(text string) string { return text[:min(len(text), 400)] }

func (got reply) is(t testing.TB, status int, body string) reply {
	t.Helper()
	if got.Status != status || got.Body != body {
		t.Fatalf("got %d %s\nwant %d %s", got.Status, clip(got.Body), status, clip(body))
	}
	return got
}

// refuses checks a problem and, if any are given, its fields.
func (got reply) refuses(t testing.TB, status int, code string, fields ...string) reply {
	t.Helper()
	var p struct {
		Status              int
		Title, Detail, Code string
		Fields              []string
	}
	err := json.Unmarshal([]byte(got.Body), &p)
	if err != nil || got.Status != status || p.Status != status || p.Code != code || p.Title == "" || p.Detail == "" ||
		fields != nil && !slices.Equal(p.Fields, fields) {
		t.Fatalf("got %d %s\nwant %d %s %q", got.Status, clip(got.Body), status, code, fields)
	}
	if got.Header.Get("X-Request-Id") == "" {
		t.Fatal("the problem has no X-Request-Id")
	}
	return got.has(t, "Content-Type", "application/problem+json")
}

// has checks all the values of a header; with none, that it is absent.
func (got reply) has(t testing.TB, name string, values ...string) reply {
	t.Helper()
	if !slices.Equal(got.Header.Values(name), values) {
		t.Fatalf("%s is %q, want %q", name, got.Header.Values(name), values)
	}
	return got
}

func (got reply) mentions(t testing.TB, text string) reply {
	t.Helper()
	if !strings.Contains(got.Body, text) {
		t.Fatalf("%d %s lacks %q", got.Status, clip(got.Body), text)
	}
	return got
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got  %s\nwant %s", clip(fmt.Sprint(got)), clip(fmt.Sprint(want)))
	}
}

var eventually = testkit.Eventually

// controller is a rule file of one version. Keys go beside VERSION.
func controller(name, keys, actions string) string {
	return fmt.Sprintf(`{"NAME": %q, %s "VERSION": {"1": {"DEFAULTACTION": "show", "URI": {%s}}}}`, name, keys, actions)
}

// showing is a controller whose action show grants those reply fields.
func showing(name, fields string) string {
	return controller(name, "", `"show": {"METHOD": ["GET", "POST"], "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": [`+fields+`]}}`)
}
