package gateway

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/reload"
)

// ListenAndServe is Serve on the configured address.
func (g *Gateway) ListenAndServe(ctx context.Context) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", g.started.Listen)
	if err != nil {
		return err
	}
	return g.Serve(ctx, listener)
}

// Serve serves calls, and reloads files that change, until ctx ends. It then finishes the calls
// in flight, closes the listener and returns nil. Call either Serve or Run, and only once.
func (g *Gateway) Serve(ctx context.Context, listener net.Listener) error {
	defer listener.Close()
	return g.run(ctx, func(ctx context.Context) error {
		g.log().Info("listening", "address", listener.Addr().String())
		return g.server(g.started.TLS.CertFile != "", g.publicSite).Serve(ctx, listener)
	})
}

// Run does the background work of a gateway that serves only through ServeHTTP or Middleware: it reloads files that
// change, picks up rules that other nodes publish, delivers webhooks, probes backends and serves the admin API (admin.listen).
// When ctx ends, new requests get a 503. Run then closes event streams and WebSockets, waits for the calls in flight and returns nil.
//
// Run fails if an app has "upstream: handler" and Middleware has not been called. It first waits up to one second
// for that call, so a program may start "go g.Run(ctx)" just before it calls Middleware.
func (g *Gateway) Run(ctx context.Context) error {
	if g.checkHandler(g.Config()) != nil {
		select {
		case <-g.hasHandler:
		case <-time.After(time.Second):
		}
	}
	return g.run(ctx, func(ctx context.Context) error {
		<-ctx.Done()
		return nil
	})
}

// run runs the background work and the admin listener for as long as serve runs, and then shuts the gateway down.
func (g *Gateway) run(ctx context.Context, serve func(context.Context) error) (err error) {
	if g.running.Swap(true) {
		return errors.New("Serve or Run has already been called on this gateway")
	}
	g.logQueue.Start()
	defer g.logQueue.Stop()
	defer g.close()
	defer g.services.Shutdown.Begin() // so that a gateway which fails to start answers 503
	if err := g.checkHandler(g.Config()); err != nil {
		return err
	}
	admin := g.options.AdminListener
	if address := g.started.Admin.Listen; address == "" {
		admin = nil
	} else if admin == nil {
		if admin, err = new(net.ListenConfig).Listen(ctx, "tcp", address); err != nil {
			return err
		}
	}
	defer g.startUpkeep(ctx)()
	defer g.embedded.Drain()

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
	err = serve(ctx)
	stop()
	adminDone.Wait()
	return errors.Join(err, adminErr)
}

func (g *Gateway) publicSite() *edge.Site { return g.state.Load().public }

func (g *Gateway) server(secure bool, site func() *edge.Site) *edge.Server {
	server := &edge.Server{Config: g.started, Services: g.services, Site: site}
	if secure {
		server.Certificate = func() *tls.Certificate { return g.state.Load().certificate }
	}
	return server
}

// startUpkeep starts the background work. That work continues after ctx ends, because
// the calls in flight still need it, until stop is called.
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
	g.closeDecisionFile()
	g.services.Close()
	g.state.Load().pipeline.Auth.Close()
	if g.redis != nil {
		_ = g.redis.Close()
	}
}
