package call

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"maps"
	"slices"
	"sync"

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

func (p *Pipeline) prepareBackends() error {
	p.backends = map[string]backends{}
	for name, app := range p.Config.Apps {
		if p.Mock {
			app = configs.App{Upstream: configs.URLs{{Scheme: "http", Host: "mock"}}, Nesting: app.Nesting}
		}
		settings, err := tlsSettings(app.TLS)
		if err != nil {
			return fmt.Errorf("apps.%s.tls: %w", name, err)
		}
		own := backends{byController: map[string]*upstream.Backend{}, nesting: app.Nesting}
		for controller, urls := range app.Controllers {
			own.byController[controller] = p.Pools.Backend(urls, settings)
		}
		settings.HealthPath = app.HealthPath
		own.main = p.Pools.Backend(app.Upstream, settings)
		p.backends[name] = own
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
		if settings.TLS.RootCAs = x509.NewCertPool(); !settings.TLS.RootCAs.AppendCertsFromPEM(pems[0]) {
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

func (p *Pipeline) backend(c *Call) *upstream.Backend {
	app := p.backends[c.App.Name]
	return cmp.Or(app.byController[c.Action.Version.Controller.Name], app.main)
}

// Backends returns every backend of every app.
func (p *Pipeline) Backends() (all []*upstream.Backend) {
	for _, app := range p.backends {
		all = slices.AppendSeq(append(all, app.main), maps.Values(app.byController))
	}
	return all
}

// Probe probes every backend once.
func (p *Pipeline) Probe(ctx context.Context) {
	var probes sync.WaitGroup
	for _, backend := range p.Backends() {
		probes.Go(func() { backend.Probe(ctx) })
	}
	probes.Wait()
}
