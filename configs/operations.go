package configs

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"
)

// TLS is the certificate of the main listener, which speaks plain HTTP without one.
type TLS struct {
	CertFile Path `yaml:"certFile"`
	KeyFile  Path `yaml:"keyFile"`
	HTTP2    bool `yaml:"http2"` // offer it beside HTTP/1.1
}

// UpstreamTLS is how an app's https backends are trusted, and how the gateway proves itself to them.
type UpstreamTLS struct {
	CAFile     Path   `yaml:"caFile"` // instead of the system's roots
	CertFile   Path   `yaml:"certFile"`
	KeyFile    Path   `yaml:"keyFile"`
	ServerName string `yaml:"serverName"` // instead of the URL's host
}

// Timeouts bounds how long a caller may take.
type Timeouts struct {
	Headers time.Duration `yaml:"headers"`
	Body    time.Duration `yaml:"body"` // between two pieces of a body, or of a stream
	Write   time.Duration `yaml:"write"`
	Idle    time.Duration `yaml:"idle"`
}

// Tracing sends spans to an OpenTelemetry collector. It is off without OTLPEndpoint.
type Tracing struct {
	OTLPEndpoint  string `yaml:"otlpEndpoint"`
	ServiceName   string `yaml:"serviceName"`
	SamplePercent int    `yaml:"samplePercent"` // of the calls that are not part of a trace yet
}

// KeyFiles returns every certificate and key that the configuration names.
func (c *Config) KeyFiles() []Path {
	files := []Path{c.Auth.JWT.PublicKeyFile, c.TLS.CertFile, c.TLS.KeyFile}
	for _, issuer := range c.Auth.Issuers {
		files = append(files, issuer.PublicKeyFile)
	}
	for _, app := range inOrder(c.Apps) {
		files = append(files, app.TLS.CAFile, app.TLS.CertFile, app.TLS.KeyFile)
	}
	return slices.DeleteFunc(files, func(file Path) bool { return file == "" })
}

func (v *validator) checkOperations() {
	pair := func(at keyPath, cert, key Path) {
		v.require(cert != "" || key == "", at.with("keyFile"), "needs certFile beside it")
		v.require(key != "" || cert == "", at.with("certFile"), "needs keyFile beside it")
	}
	pair(key("tls"), v.TLS.CertFile, v.TLS.KeyFile)
	v.require(!v.Admin.TLS || v.TLS.CertFile != "", key("admin", "tls"), "needs tls.certFile and tls.keyFile")
	for name, app := range inOrder(v.Apps) {
		pair(key("apps", name, "tls"), app.TLS.CertFile, app.TLS.KeyFile)
		_, err := url.ParseRequestURI(app.HealthPath)
		v.require(app.HealthPath == "" || err == nil && app.HealthPath[0] == '/' && !strings.Contains(app.HealthPath, " "),
			key("apps", name, "healthPath"), "must be a path, such as /healthz")
	}
	t := v.Timeouts
	for name, timeout := range inOrder(map[string]time.Duration{"headers": t.Headers, "body": t.Body, "write": t.Write, "idle": t.Idle}) {
		within(v, key("timeouts", name), timeout, time.Millisecond, 24*time.Hour)
	}
	within(v, key("limits", "inFlight"), v.Limits.InFlight, 1, 1_000_000)
	within(v, key("limits", "sockets"), cmp.Or(v.Limits.Sockets, DefaultSockets), 1, 1_000_000)
	within(v, key("mcp", "maxResult"), cmp.Or(v.MCP.MaxResult, DefaultMaxResult), 1, 1<<30)
	within(v, key("limits", "buffered"), v.Limits.Buffered, 1<<20, 1<<40)
	within(v, key("tracing", "samplePercent"), v.Tracing.SamplePercent, 0, 100)
	if endpoint := v.Tracing.OTLPEndpoint; endpoint != "" {
		u, err := url.Parse(endpoint)
		v.require(err == nil && isHTTP(u), key("tracing", "otlpEndpoint"), "expected the URL of an OTLP/HTTP collector, such as http://127.0.0.1:4318")
	}
}
