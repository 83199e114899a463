// Package gateway is the HTTP edge of iogate: it listens, reads URLs, answers
// CORS and problems, and hands every call to the rules.
package gateway

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fasthttp/router"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/reload"
	"github.com/iogate/iogate/upstream"
)

// Options says where a gateway's configuration comes from. Set ConfigFile or Config.
type Options struct {
	ConfigFile string          // read again whenever it changes
	Config     *configs.Config // must not be changed afterwards

	// Logger replaces the one that the configuration describes, which writes to standard error.
	Logger *slog.Logger
	// Now replaces the clock for dates and for the expiry of tokens.
	Now func() time.Time
	// Dial replaces the way that connections to backends are opened.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Gateway enforces rules on the calls that it serves.
type Gateway struct {
	options  Options
	services call.Services
	routes   *router.Router
	started  *configs.Config // what cannot change without a restart is taken from this

	state   atomic.Pointer[state]
	watched atomic.Pointer[[]string]

	loading   sync.Mutex
	lastError string
}

// New loads the configuration and the rules. An error in them is an iostate.Diagnostics.
func New(options Options) (*Gateway, error) {
	g := newGateway(options)
	if err := g.Reload(); err != nil {
		return nil, err
	}
	g.started = g.Config()
	g.routes = g.ownRoutes()
	return g, nil
}

func newGateway(options Options) *Gateway {
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Gateway{options: options, services: call.Services{Pools: &upstream.Pools{Dial: options.Dial}, Now: options.Now}}
}

// Config returns the configuration in force, which must not be changed.
func (g *Gateway) Config() *configs.Config { return g.state.Load().Config }

func (g *Gateway) log() *slog.Logger { return g.state.Load().log }

// ListenAndServe is Serve on the configured address.
func (g *Gateway) ListenAndServe(ctx context.Context) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", g.started.Listen)
	if err != nil {
		return err
	}
	return g.Serve(ctx, listener)
}

// Serve serves calls, and reloads what changes on disk, until ctx ends. It then
// finishes the calls in flight, closes the listener and returns nil.
func (g *Gateway) Serve(ctx context.Context, listener net.Listener) error {
	ctx, stop := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer g.services.Pools.CloseIdle()
	defer background.Wait()
	defer stop()
	background.Go(func() {
		reload.Watch(ctx, func() []string { return *g.watched.Load() }, func() { _ = g.load(false) })
	})
	g.log().Info("listening", "address", listener.Addr().String())
	err := g.serveHTTP(ctx, listener, g.serveCall)
	if errors.Is(err, net.ErrClosed) && ctx.Err() != nil {
		return nil
	}
	return err
}
