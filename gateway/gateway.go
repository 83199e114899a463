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
	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/decisionlog/logfile"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/hooks"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/observe/metrics"
	"github.com/iogate/iogate/internal/observe/tracing"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/tools/console/activity"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/internal/transport"
	"github.com/iogate/iogate/iostate"
)

// Options configures a Gateway. Set either ConfigFile or Config.
type Options struct {
	ConfigFile string          // ConfigFile is the path of the configuration file, which is reloaded whenever it changes.
	Config     *configs.Config // Config must not be modified after it has been passed to the gateway.

	// Mock makes the gateway answer every call with sample data (mockData in the rule files), and call no backend.
	Mock bool
	// answer, if set, produces the mock backend's responses instead of mock.Answer. Explain and Test set it.
	answer func(engine.Permit) mock.Response
	// testing is true while Test runs. Unset environment variables for secrets in the configuration then get dummy values.
	testing bool
	// ConsoleAtRoot redirects GET / to the web console at /-/docs, even if an app is configured to serve the path prefix /.
	ConsoleAtRoot bool
	// DemoSignIns are tokens with which the web console signs in by one click. Anyone on this machine can read them, so they are
	// only for a demonstration. The gateway gives them only to a request from a loopback address, for a loopback host, that has
	// passed no proxy and does not come from another origin's page.
	DemoSignIns []DemoSignIn
	// AdminListener, if set, serves the admin API instead of a new listener on the admin.listen address. That setting must
	// still be present.
	AdminListener net.Listener
	// Logger replaces the logger from the configuration, which writes to standard error in the background. This
	// Logger's handler is called synchronously, so a slow handler delays requests.
	Logger *slog.Logger
	// Now replaces the clock that is used for dates in the rules, for token expiry, and for this node's in-memory rate
	// limits and cache.
	Now func() time.Time
	// Dial replaces the default dialer for connections to backends and to webhook receivers.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Resolve replaces the DNS resolver for webhook receivers. It is used for a host that the hooks.allow setting matches
	// through a wildcard, such as *.example.com.
	Resolve func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Gateway is an API gateway: it authorizes each call, forwards it to a backend and filters the JSON fields, as the rule files say.
type Gateway struct {
	options  Options
	started  *configs.Config // started is the configuration at startup, which supplies the settings that cannot be reloaded.
	services *proxy.Services
	redis    *cache.Redis // redis is nil unless Redis is configured.
	node     *fleet.Node
	hooks    *hooks.Service
	logQueue *logs.Queue
	embedded *edge.Server // embedded serves the requests that arrive through ServeHTTP and Middleware.
	// decisionFile stores the lines of the decision log. It is nil unless that log is configured.
	decisionFile *logfile.Writer
	// explained holds the last decisions that admins have asked for with the header Iogate-Explain.
	explained activity.Explanations

	handler atomic.Pointer[http.Handler] // handler is the first handler that was passed to Middleware.
	// hasHandler is closed once the first call of Middleware has stored its http.Handler in the handler field.
	hasHandler chan struct{}
	running    atomic.Bool // running is true once Serve or Run has been called.

	loading   sync.Mutex
	state     atomic.Pointer[state]
	watched   atomic.Pointer[[]string]
	lastError atomic.Pointer[iostate.Diagnostics] // lastError holds the errors of the last load, and is nil if that load succeeded.
}

// New loads the configuration and the rules, and returns a gateway that enforces them. If the configuration or the
// rules are invalid, the error is an iostate.Diagnostics.
func New(options Options) (*Gateway, error) {
	g := newGateway(options)
	in, found := g.read(nil)
	if in.config != nil && in.config.DecisionLog.File != "" {
		g.services.NewLog = func() engine.Log { return decisionlog.New(decisionOutput{g}) }
	}
	if err := g.install(in, found); err != nil {
		return nil, err
	}
	g.started = g.Config()
	err := g.openDecisionFile()
	if err != nil {
		return nil, err
	}
	if g.started.Redis.Enabled() {
		g.redis, err = cache.Open(g.started.Redis, g.log)
	}
	if err == nil {
		g.services.Tracer, err = tracing.New(g.started.Tracing, g.log)
	}
	if err != nil {
		g.closeDecisionFile()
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

// Config returns the current configuration. The caller must not modify it.
func (g *Gateway) Config() *configs.Config { return g.state.Load().config }

func (g *Gateway) log() *slog.Logger { return g.state.Load().log }
