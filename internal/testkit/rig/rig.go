// Package rig starts a real gateway in front of a recording backend. It is the kit
// on which each package tests its feature through sockets.
package rig

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9/logging"
	"go.uber.org/goleak"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/tools/demo"
	samples "github.com/iogate/iogate/iostate-samples"
)

// Main is a TestMain that poisons released buffers, and fails if a goroutine outlives the tests.
func Main(m *testing.M) {
	logging.Disable()
	buffer.Poison = true
	// These belong to the libraries: they sleep, and end by themselves or never.
	goleak.VerifyTestMain(m,
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.updateServerDate.func1"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*HostClient).connsCleaner"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*workerPool).Start.func2"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp/stackless.funcWorker"))
}

// AdminOn is the configuration that gives a rig its admin listener.
const AdminOn = "admin: {listen: 127.0.0.1:0}\n"

// QuietLog is for a test's own servers.
var QuietLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)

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

// Setup is a gateway to start. In config, BACKEND stands for the backend's URL.
type Setup struct {
	Rules    []string // written as rules/0.json, rules/1.json, …
	Config   string   // top-level keys; each replaces the default of its name
	Backend  *Backend
	Dir      string
	Options  gateway.Options
	Listener net.Listener

	h2c, fastHTTP2, embedded bool
}

// Rig is a running gateway in front of a backend.
type Rig struct {
	*Backend
	T       testing.TB
	Gateway *gateway.Gateway
	Address string
	AdminAt string
	Dir     string
	Log     *logBuffer
	Client  *http.Client
	Stop    func()

	// These say which run of OverEach the rig belongs to.
	HTTP2    bool // the client speaks HTTP/2
	Embedded bool // the gateway is the Middleware of a net/http server
}

// onlyBackend matches an upstream that is the rig's backend alone, with no base path.
var onlyBackend = regexp.MustCompile(`upstream: "?BACKEND"?([,}\s])`)

// ConfigText returns the configuration file.
func (s Setup) ConfigText() string {
	text := s.Config + "\n"
	if s.h2c {
		text += "h2c: true\n"
	}
	if s.fastHTTP2 {
		text += "http2Server: fast\n"
	}
	for _, line := range []string{"rules: {dir: rules}", `apps: {"1.0": {upstream: "BACKEND"}}`, "auth: {jwt: {secret: " + Secret + "}}"} {
		if key, _, _ := strings.Cut(line, " "); !strings.Contains("\n"+text, "\n"+key) {
			text += line + "\n"
		}
	}
	if s.embedded {
		text = onlyBackend.ReplaceAllString(text, "upstream: handler$1")
	}
	return strings.ReplaceAll(text, "BACKEND", s.Backend.URL)
}

// OverEach runs a test four times: over HTTP/1.1, over each HTTP/2 server, and through Middleware.
func OverEach(t *testing.T, test func(*testing.T)) {
	OverBoth(t, test)
	t.Run("Middleware", test)
}

// OverBoth runs a test over HTTP/1.1 and over each HTTP/2 server. It is for the tests of the gateway's own listeners.
func OverBoth(t *testing.T, test func(*testing.T)) {
	t.Run("HTTP1", test)
	OverHTTP2(t, test)
}

// OverHTTP2 runs a test over the standard HTTP/2 server and over the fast one.
func OverHTTP2(t *testing.T, test func(*testing.T)) {
	t.Run("HTTP2", test)
	t.Run("FastHTTP2", test)
}

// AlsoEmbedded runs a test over HTTP/1.1 and through Middleware. In the second run, each rig is a net/http
// server whose handler is the gateway's Middleware around the backend's handler.
func AlsoEmbedded(t *testing.T, test func(*testing.T)) {
	t.Run("HTTP1", test)
	t.Run("Middleware", test)
}

// serveEmbedded is Gateway.Serve for a rig in the Middleware run.
func (r *Rig) serveEmbedded(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{Handler: handler, ErrorLog: QuietLog, ReadHeaderTimeout: time.Minute}
	grace, endGrace := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { server.Serve(listener) })
	running.Go(func() {
		<-ctx.Done()
		server.Shutdown(grace)
		server.Close()
	})
	err := r.Gateway.Run(ctx)
	// Shutdown would wait five seconds for a connection that a test has opened and not used.
	defer time.AfterFunc(200*time.Millisecond, endGrace).Stop()
	defer endGrace()
	running.Wait()
	return err
}

// Start starts a gateway, and stops it when the test ends.
func Start(t testing.TB, s Setup) *Rig {
	t.Helper()
	if s.Backend == nil {
		s.Backend = NewBackend(t)
	}
	if s.Dir == "" {
		s.Dir = t.TempDir()
	}
	runs := strings.Split(t.Name(), "/")
	s.fastHTTP2, s.embedded = slices.Contains(runs, "FastHTTP2"), slices.Contains(runs, "Middleware")
	s.h2c = s.fastHTTP2 || slices.Contains(runs, "HTTP2")
	r := &Rig{Backend: s.Backend, T: t, Dir: s.Dir, Log: &logBuffer{}, HTTP2: s.h2c, Embedded: s.embedded}
	r.WriteRules(s.Rules)
	if s.Options.ConfigFile == "" {
		s.Options.ConfigFile = r.Write("iogate.yaml", s.ConfigText())
	}
	level := slog.LevelInfo
	if strings.Contains(s.Config, "level: debug") {
		level = slog.LevelDebug
	}
	s.Options.Logger = logs.New(r.Log, level, false)
	if strings.Contains(s.Config, AdminOn) {
		s.Options.AdminListener = testkit.Listen(t)
		r.AdminAt = s.Options.AdminListener.Addr().String()
	}
	var err error
	if r.Gateway, err = gateway.New(s.Options); err != nil {
		t.Fatal(err)
	}
	listener := s.Listener
	if listener == nil {
		listener = testkit.Listen(t)
	}
	r.Address = listener.Addr().String()
	var protocols http.Protocols
	protocols.SetHTTP1(!r.HTTP2)
	protocols.SetUnencryptedHTTP2(r.HTTP2)
	r.Client = &http.Client{
		Timeout:       time.Minute,
		Transport:     &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64, Protocols: &protocols},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error, 1)
	serve := r.Gateway.Serve
	if r.Embedded {
		handler := r.Gateway.Middleware(r.Config.Handler)
		serve = func(ctx context.Context, listener net.Listener) error { return r.serveEmbedded(ctx, listener, handler) }
	}
	go func() { served <- serve(ctx, listener) }()
	r.Stop = sync.OnceFunc(func() {
		r.Client.CloseIdleConnections()
		cancel()
		if err := <-served; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	t.Cleanup(r.Stop)
	testkit.ShowOnFailure(t, "the gateway at "+r.Address, r.Log.String)
	return r
}

// WriteRules saves them as rules/0.json, rules/1.json, …
func (r *Rig) WriteRules(files []string) {
	r.T.Helper()
	for i, text := range files {
		r.Write(fmt.Sprintf("rules/%d.json", i), text)
	}
}

// Write saves in one step, so that the watcher cannot add a load of the empty file to what a test counts.
func (r *Rig) Write(name, text string) string {
	r.T.Helper()
	path := filepath.Join(r.Dir, name)
	Must(r.T, os.MkdirAll(filepath.Dir(path), 0o755))
	Must(r.T, os.WriteFile(path+".tmp", []byte(text), 0o644))
	Must(r.T, os.Rename(path+".tmp", path))
	return path
}

// Path returns the path of one of the gateway's files.
func (r *Rig) Path(name string) string { return filepath.Join(r.Dir, name) }

// Clock is a time that a test moves.
type Clock struct{ offset atomic.Int64 }

var epoch = time.Now()

// Now returns the time.
func (c *Clock) Now() time.Time { return epoch.Add(time.Duration(c.offset.Load())) }

// Advance moves it.
func (c *Clock) Advance(d time.Duration) { c.offset.Add(int64(d)) }

// StartSamples starts a gateway with the demo's rules and backend.
func StartSamples(t *testing.T, config string) *Rig {
	t.Helper()
	s := Setup{Config: config}
	for _, name := range []string{"company.json", "dept.json", "person.json"} {
		text, err := samples.Files.ReadFile(name)
		Must(t, err)
		s.Rules = append(s.Rules, string(text))
	}
	r := Start(t, s)
	r.Handles(demo.NewBackend().ServeHTTP)
	return r
}
