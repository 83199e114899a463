// Package gateway is iogate as a library. It loads the configuration and the
// rules, wires the parts together, and serves the routes under /-/.
//
// A Gateway can listen by itself, with Serve, or run inside another program's
// net/http server, as a handler or as Middleware. In that case, call Run too.
package gateway

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/hooks"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/internal/transport"
)

// Options says where a gateway's configuration comes from. Set ConfigFile or Config.
type Options struct {
	ConfigFile string          // read again whenever it changes
	Config     *configs.Config // must not be changed afterwards

	// Mock answers every call from the mockData of the rules, and calls no backend.
	Mock    bool
	answer  func(engine.Permit) mock.Response // replaces mock.Answer, for Explain and Test
	testing bool                              // Test is reading the configuration, so secrets need not be set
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
	services *proxy.Services
	redis    *cache.Redis // or nil
	node     *fleet.Node
	hooks    *hooks.Service
	logQueue *logs.Queue
	embedded *edge.Server // serves the requests of ServeHTTP and Middleware

	handler    atomic.Pointer[http.Handler] // the first that was passed to Middleware
	hasHandler chan struct{}                // closed when handler is set
	running    atomic.Bool                  // Serve or Run has started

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
	g.embedded = g.server(false, g.publicSite)
	return g, nil
}

func newGateway(options Options) *Gateway {
	if options.Now == nil {
		options.Now = time.Now
	}
	g := &Gateway{options: options, hasHandler: make(chan struct{})}
	g.logQueue = logs.NewQueue(os.Stderr, func(lines int64) { g.log().Error("the log stalled, and lines were dropped", "lines", lines) })
	transports := proxy.Transports{Dial: options.Dial, Handler: transport.InProcess{Name: configs.Handler, Handler: g.handlerFor}}
	if options.answer != nil {
		transports.Override = mock.Transport(options.answer)
	} else if options.Mock {
		transports.Override = mock.Transport(mock.Answer)
	}
	g.services = proxy.NewServices(transports, options.Now, g.log)
	g.services.Current = func() *proxy.Pipeline { return g.state.Load().pipeline }
	return g
}

// Config returns the configuration in force, which must not be changed.
func (g *Gateway) Config() *configs.Config { return g.state.Load().config }

func (g *Gateway) log() *slog.Logger { return g.state.Load().log }
