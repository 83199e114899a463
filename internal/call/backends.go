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
	"github.com/iogate/iogate/upstream"
)

// backends is those of one app.
type backends struct {
	main         *upstream.Backend
	byController map[string]*upstream.Backend
	nesting      configs.Nesting
}

func (s *Services) connect(apps map[string]configs.App) (map[string]backends, error) {
	byApp := map[string]backends{}
	for name, app := range apps {
		if s.Mock {
			app = configs.App{Upstream: configs.URLs{{Scheme: "http", Host: "mock"}}, Nesting: app.Nesting}
		}
		settings, err := tlsSettings(app.TLS)
		if err != nil {
			return nil, fmt.Errorf("apps.%s.tls: %w", name, err)
		}
		own := backends{byController: map[string]*upstream.Backend{}, nesting: app.Nesting}
		for controller, urls := range app.Controllers {
			own.byController[controller] = s.pools.Backend(urls, settings)
		}
		settings.HealthPath = app.HealthPath
		own.main = s.pools.Backend(app.Upstream, settings)
		byApp[name] = own
	}
	return byApp, nil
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
	target := a.request.Target
	app := a.pipeline.backends[target.App.Name]
	return cmp.Or(app.byController[target.Controller().Name], app.main)
}

func (s *Services) allBackends() (all []*upstream.Backend) {
	for _, app := range s.Current().backends {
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
