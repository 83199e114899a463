package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/url"
	"slices"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/upstream"
)

// ProbeInterval is how often Transport.Probe is meant to be called.
const ProbeInterval = upstream.ProbeInterval

// Network makes the transports of backends that are reached by TCP or a Unix socket. Its connection pools outlive a reload.
type Network struct{ pools upstream.Pools }

// NewNetwork returns a Network that opens connections with dial or, if that is nil, with a net.Dialer.
func NewNetwork(dial func(ctx context.Context, network, address string) (net.Conn, error), log func() *slog.Logger) *Network {
	n := &Network{}
	n.pools.Dial = dial
	n.pools.HealthChanged = func(address string, err error) {
		if err != nil {
			log().Warn("a backend's host is failing; others are preferred until it is back", "host", address, "error", err)
		} else {
			log().Info("a backend's host is back", "host", address)
		}
	}
	return n
}

// Connector loads an app's TLS files, and returns a function that makes the transport to one of that app's backends.
// The function's healthPath may be empty.
func (n *Network) Connector(secure configs.UpstreamTLS) (func(urls configs.URLs, healthPath string) Transport, error) {
	loaded, err := loadTLS(secure)
	if err != nil {
		return nil, err
	}
	return func(urls configs.URLs, healthPath string) Transport {
		settings := loaded
		settings.HealthPath = healthPath
		return remote{n.pools.Backend(urls, settings)}
	}, nil
}

// CloseIdle closes the connections that no call is using.
func (n *Network) CloseIdle() { n.pools.CloseIdle() }

type remote struct{ backend *upstream.Backend }

func (r remote) RoundTrip(ctx context.Context, permit engine.Permit, trip *Trip) (*engine.Sealed, error) {
	return trip.seal(r.backend.SendContext(ctx, trip.prepare(permit), &trip.response))
}

func (r remote) Probe(ctx context.Context, all bool) {
	if all {
		r.backend.ProbeAll(ctx)
	} else {
		r.backend.Probe(ctx)
	}
}

func (r remote) Health() []upstream.Health { return r.backend.Health() }

// TLSFor returns the TLS settings of the first app that has a backend on the same host as the address, or nil.
func TLSFor(apps map[string]configs.App, address string) *tls.Config {
	wanted, err := url.Parse(address)
	if err != nil {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(apps)) {
		app := apps[name]
		urls := slices.Concat(slices.AppendSeq([]configs.URLs{app.Upstream}, maps.Values(app.Controllers))...)
		if slices.ContainsFunc(urls, func(u *url.URL) bool { return u.Host == wanted.Host }) {
			settings, _ := loadTLS(app.TLS) // ignore the error: Network.Connector loads the same files and reports it
			return settings.TLS
		}
	}
	return nil
}

func loadTLS(config configs.UpstreamTLS) (upstream.Settings, error) {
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
