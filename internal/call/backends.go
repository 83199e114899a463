package call

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

func (s *Services) connect(app *App) error {
	settings := app.App
	if s.Mock {
		settings = configs.App{Upstream: configs.URLs{{Scheme: "http", Host: "mock"}}}
	}
	reach, err := tlsSettings(settings.TLS)
	if err != nil {
		return err
	}
	app.byController = map[string]*upstream.Backend{}
	for controller, urls := range settings.Controllers {
		app.byController[controller] = s.pools.Backend(urls, reach)
	}
	reach.HealthPath = settings.HealthPath
	app.main = s.pools.Backend(settings.Upstream, reach)
	return nil
}

// TLSFor returns the TLS settings of the first app that has a backend on the host of a URL, or nil.
func TLSFor(apps map[string]configs.App, address string) *tls.Config {
	wanted, err := url.Parse(address)
	if err != nil {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(apps)) {
		app := apps[name]
		urls := slices.Concat(slices.AppendSeq([]configs.URLs{app.Upstream}, maps.Values(app.Controllers))...)
		if slices.ContainsFunc(urls, func(u *url.URL) bool { return u.Host == wanted.Host }) {
			settings, _ := tlsSettings(app.TLS) // New reports a fault in them
			return settings.TLS
		}
	}
	return nil
}

func tlsSettings(config configs.UpstreamTLS) (upstream.Settings, error) {
	var pems [3][]byte
	for i, file := range []configs.Path{config.CAFile, config.CertFile, config.KeyFile} {
		if file == "" {
			continue
		}
		data, err := source.ReadFile(string(file))
		if err != nil {
			return upstream.Settings{}, err
		}
		pems[i] = source.Decode(data)
	}
	settings := upstream.Settings{
		TLS:   &tls.Config{ServerName: config.ServerName, MinVersion: tls.VersionTLS12},
		TLSID: cache.Digest(string(pems[0]), string(pems[1]), config.ServerName),
	}
	if config.CAFile != "" {
		settings.TLS.RootCAs = x509.NewCertPool()
		if !settings.TLS.RootCAs.AppendCertsFromPEM(pems[0]) {
			return settings, fmt.Errorf("%s holds no PEM certificate", config.CAFile)
		}
	}
	if config.CertFile == "" {
		return settings, nil
	}
	pair, err := tls.X509KeyPair(pems[1], pems[2])
	settings.TLS.Certificates = []tls.Certificate{pair}
	return settings, err
}

func (a *Admitted) backend() *upstream.Backend {
	return cmp.Or(a.app.byController[a.request.Target.Controller().Name], a.app.main)
}

func (s *Services) allBackends() (all []*upstream.Backend) {
	for _, app := range s.Current().apps {
		all = slices.AppendSeq(append(all, app.main), maps.Values(app.byController))
	}
	return all
}

// HostsUp says of each host of every backend whether it is up.
func (s *Services) HostsUp() map[string]bool {
	up := map[string]bool{}
	for _, backend := range s.allBackends() {
		for _, host := range backend.Health() {
			earlier, seen := up[host.Address]
			up[host.Address] = host.Up && (earlier || !seen)
		}
	}
	return up
}

// HostState is whether one host of one of an app's backends is up.
type HostState struct {
	Controller string `json:"controller,omitempty"` // if the backend serves just that one
	Address    string `json:"address"`
	Up         bool   `json:"up"`
}

// ProbeApp tries the hosts of the backends that an app's controllers use. It reports whether each backend has one that is up.
func (p *Pipeline) ProbeApp(ctx context.Context, app *rules.App) (hosts []HostState, reachable bool) {
	settings, backends := p.apps[app.Name], map[string]*upstream.Backend{}
	for _, controller := range app.Controllers() {
		if own := settings.byController[controller.Name]; own != nil {
			backends[controller.Name] = own
		} else {
			backends[""] = settings.main
		}
	}
	var probes sync.WaitGroup
	for _, backend := range backends {
		probes.Go(func() { backend.ProbeAll(ctx) })
	}
	probes.Wait()
	hosts, reachable = []HostState{}, true
	for _, controller := range slices.Sorted(maps.Keys(backends)) {
		someUp := false
		for _, host := range backends[controller].Health() {
			hosts, someUp = append(hosts, HostState{controller, host.Address, host.Up}), someUp || host.Up
		}
		reachable = reachable && someUp
	}
	return hosts, reachable
}

// WatchHosts probes the backends' hosts until ctx ends.
func (s *Services) WatchHosts(ctx context.Context) {
	for tick := time.Tick(upstream.ProbeInterval); ctx.Err() == nil; {
		var probes sync.WaitGroup
		for _, backend := range s.allBackends() {
			probes.Go(func() { backend.Probe(ctx) })
		}
		probes.Wait()
		select {
		case <-ctx.Done():
		case <-tick:
		}
	}
}
