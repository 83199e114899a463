// Package gateway is iogate as a library. It loads the configuration and the
// rules, wires the parts together, and serves the routes under /-/.
package gateway

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/hooks"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/reload"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/internal/tools/ruletest"
)

// Options says where a gateway's configuration comes from. Set ConfigFile or Config.
type Options struct {
	ConfigFile string          // read again whenever it changes
	Config     *configs.Config // must not be changed afterwards

	// Mock answers every call from the mockData of the rules, and calls no backend.
	Mock        bool
	mockRecord  []byte            // of a Question
	testBackend *ruletest.Backend // answers before the mock does
	// ConsoleAtRoot redirects GET / to the console at /-/docs, even where an app is mounted at /.
	ConsoleAtRoot bool
	// AdminListener is used in place of listening on admin.listen, which must still be set.
	AdminListener net.Listener
	// Logger replaces the one that the configuration describes, which writes to standard error.
	// A call waits for this one's handler, as it does not for that.
	Logger *slog.Logger
	// Now replaces the clock for dates, for the expiry of tokens, and for what the node counts and caches itself.
	Now func() time.Time
	// Dial replaces the way that connections to backends and to webhooks' receivers are opened.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Resolve replaces the lookup of receivers that a wildcard of hooks.allow lets in.
	Resolve func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Gateway enforces rules on the calls that it serves.
type Gateway struct {
	options  Options
	started  *configs.Config // what cannot change without a restart is taken from this
	services *call.Services
	redis    *cache.Redis // or nil
	node     *fleet.Node
	hooks    *hooks.Service
	logQueue *logs.Queue

	loading   sync.Mutex
	state     atomic.Pointer[state]
	watched   atomic.Pointer[[]string]
	lastError atomic.Pointer[string]
}

// New loads the configuration and the rules. An error in them is an iostate.Diagnostics.
func New(options Options) (*Gateway, error) {
	g := newGateway(options)
	if err := g.install(g.read(nil)); err != nil {
		return nil, err
	}
	g.started = g.Config()
	var err error
	if g.started.Redis.Enabled() {
		g.redis, err = cache.Open(g.started.Redis, g.log)
	}
	if err == nil {
		g.services.Tracer, err = tracing.New(g.started.Tracing, g.log)
	}
	if err != nil {
		return nil, g.configError(err)
	}
	if g.started.Admin.Listen != "" {
		g.services.Metrics = metrics.New(g.readings)
	}
	g.services.Counters, g.services.Replies = cache.NewCounters(g.redis, g.options.Now), cache.NewReplies(g.redis, g.options.Now)
	g.services.Replies.SetMaxSize(int64(g.started.Cache.MaxSize))
	g.node = fleet.NewNode(g.started, g.redis, host{g})
	g.node.Loaded(g.state.Load().inputs.revision, true, "")
	g.hooks = hooks.New(hooks.Options{
		Redis: g.redis, StateDir: string(g.started.StateDir), Node: g.node.ID(), Log: g.log, Dial: options.Dial, Resolve: options.Resolve,
		Current: g.services.Current,
	})
	g.services.Hooks = g.hooks
	return g, nil
}

func newGateway(options Options) *Gateway {
	if options.Now == nil {
		options.Now = time.Now
	}
	g := &Gateway{options: options}
	g.logQueue = logs.NewQueue(os.Stderr, func(lines int64) { g.log().Error("the log stalled, and lines were dropped", "lines", lines) })
	current := func() *call.Pipeline { return g.state.Load().pipeline }
	dial := options.Dial
	if options.Mock {
		dial = mock.Backend{Current: current, Record: options.mockRecord}.Dial
	}
	if options.testBackend != nil {
		dial = options.testBackend.Before(dial)
	}
	g.services = call.NewServices(dial, options.Now, g.log)
	g.services.Current, g.services.Mock = current, options.Mock
	return g
}

// Config returns the configuration in force, which must not be changed.
func (g *Gateway) Config() *configs.Config { return g.state.Load().config }

func (g *Gateway) log() *slog.Logger { return g.state.Load().log }

// ListenAndServe is Serve on the configured address.
func (g *Gateway) ListenAndServe(ctx context.Context) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", g.started.Listen)
	if err != nil {
		return err
	}
	return g.Serve(ctx, listener)
}

// Serve serves calls, and reloads what changes, until ctx ends. It then
// finishes the calls in flight, closes the listener and returns nil. A gateway serves once.
func (g *Gateway) Serve(ctx context.Context, listener net.Listener) (err error) {
	g.logQueue.Start()
	defer g.logQueue.Stop()
	defer listener.Close()
	defer g.close()
	admin := g.options.AdminListener
	if address := g.started.Admin.Listen; address == "" {
		admin = nil
	} else if admin == nil {
		if admin, err = new(net.ListenConfig).Listen(ctx, "tcp", address); err != nil {
			return err
		}
	}
	defer g.startUpkeep(ctx)()

	ctx, stop := context.WithCancel(ctx)
	var adminErr error
	var adminDone sync.WaitGroup
	if admin != nil {
		g.log().Info("admin API listening", "address", admin.Addr().String())
		adminDone.Go(func() {
			defer stop()
			adminErr = g.server(g.started.Admin.TLS, func() *edge.Site { return g.state.Load().admin }).Serve(ctx, admin)
		})
	}
	g.log().Info("listening", "address", listener.Addr().String())
	err = g.server(g.started.TLS.CertFile != "", func() *edge.Site { return g.state.Load().public }).Serve(ctx, listener)
	stop()
	adminDone.Wait()
	return errors.Join(err, adminErr)
}

func (g *Gateway) server(secure bool, site func() *edge.Site) *edge.Server {
	server := &edge.Server{Config: g.started, Services: g.services, Site: site}
	if secure {
		server.Certificate = func() *tls.Certificate { return g.state.Load().certificate }
	}
	return server
}

// startUpkeep starts the work that no call waits for. It goes on past the end
// of ctx, for the sake of the calls in flight, until stop is called.
func (g *Gateway) startUpkeep(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	if g.redis != nil {
		running.Go(func() { g.redis.Monitor(ctx) })
	}
	g.node.Start(ctx)
	running.Go(func() { g.node.Run(ctx) })
	running.Go(func() { g.hooks.Run(ctx) })
	running.Go(func() { g.services.WatchHosts(ctx) })
	running.Go(func() {
		reload.Watch(ctx, func() []string { return *g.watched.Load() }, func() { _ = g.load(false) })
	})
	return func() {
		cancel()
		running.Wait()
	}
}

func (g *Gateway) close() {
	g.services.Close()
	g.state.Load().pipeline.Auth.Close()
	if g.redis != nil {
		_ = g.redis.Close()
	}
}
