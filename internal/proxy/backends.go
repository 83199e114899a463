package proxy

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/transport"
	"github.com/iogate/iogate/rules"
)

// backends holds the transports of one app. The key is mainBackend, or the name of a controller (a resource's set of actions)
// that is configured with a backend of its own.
type backends map[string]transport.Transport

const mainBackend = ""

// connect chooses the transport of each backend.
func (p *Pipeline) connect() (err error) {
	p.backends = map[string]backends{}
	for name := range p.Config.Apps {
		if p.backends[name], err = p.Services.backendsOf(&p.engine.App(name).App); err != nil {
			return fmt.Errorf("apps.%s.%w", name, err)
		}
	}
	return nil
}

func (s *Services) backendsOf(app *configs.App) (backends, error) {
	if s.transports.Override != nil {
		return backends{mainBackend: s.transports.Override}, nil
	}
	connect, err := s.network.Connector(app.TLS)
	if err != nil {
		return nil, fmt.Errorf("tls: %w", err)
	}
	all := backends{}
	for _, controller := range slices.AppendSeq([]string{mainBackend}, maps.Keys(app.Controllers)) {
		urls, healthPath := app.Backend(controller), ""
		if controller == mainBackend {
			healthPath = app.HealthPath
		}
		if !urls.IsHandler() {
			all[controller] = connect(urls, healthPath)
		} else if all[controller] = s.transports.Handler; all[controller] == nil {
			return nil, fmt.Errorf("upstream: %q exists only inside the Go program that embeds the gateway, so it cannot be called from here", configs.Handler)
		}
	}
	return all, nil
}

func (p *Pipeline) transportOf(target route.Target) transport.Transport {
	app := p.backends[target.App.Name]
	return app[app.keyOf(target.Controller())]
}

func (b backends) keyOf(controller *rules.Controller) string {
	if len(b) > 1 && b[controller.Name] != nil {
		return controller.Name
	}
	return mainBackend
}

func (p *Pipeline) allTransports() (all []transport.Transport) {
	for _, app := range p.backends {
		all = slices.AppendSeq(all, maps.Values(app))
	}
	return all
}

func probe(ctx context.Context, transports iter.Seq[transport.Transport], everyHost bool) {
	var probes sync.WaitGroup
	for t := range transports {
		probes.Go(func() { t.Probe(ctx, everyHost) })
	}
	probes.Wait()
}

// WatchHosts probes the backends' hosts at intervals, until ctx ends.
func (s *Services) WatchHosts(ctx context.Context) {
	for tick := time.Tick(transport.ProbeInterval); ctx.Err() == nil; {
		probe(ctx, slices.Values(s.Current().allTransports()), false)
		select {
		case <-ctx.Done():
		case <-tick:
		}
	}
}

// HostsUp reports, for the address of each host of every backend, whether that host is up.
func (s *Services) HostsUp() map[string]bool {
	up := map[string]bool{}
	for _, t := range s.Current().allTransports() {
		for _, host := range t.Health() {
			earlier, seen := up[host.Address]
			up[host.Address] = host.Up && (earlier || !seen)
		}
	}
	return up
}

// HostState says whether one host of an app's backend is up.
type HostState struct {
	Controller string `json:"controller,omitempty"` // the resource that this backend is dedicated to; "" for the app's main backend
	Address    string `json:"address"`
	Up         bool   `json:"up"`
}

// ProbeApp checks the health of every host of the backends that the app uses. reachable is true if each backend has a host that is up.
func (p *Pipeline) ProbeApp(ctx context.Context, app *rules.App) (hosts []HostState, reachable bool) {
	all, used := p.backends[app.Name], backends{}
	for _, controller := range app.Controllers() {
		used[all.keyOf(controller)] = all[all.keyOf(controller)]
	}
	probe(ctx, maps.Values(used), true)
	hosts, reachable = []HostState{}, true
	for _, controller := range slices.Sorted(maps.Keys(used)) {
		someUp := false
		for _, host := range used[controller].Health() {
			hosts, someUp = append(hosts, HostState{controller, host.Address, host.Up}), someUp || host.Up
		}
		reachable = reachable && someUp
	}
	return hosts, reachable
}
