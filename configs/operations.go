package configs

import (
	"slices"
	"time"
)

// TLS configures the certificate of the main listener. Without one, the listener serves plain
// HTTP.
type TLS struct {
	CertFile Path `yaml:"certFile"`
	KeyFile  Path `yaml:"keyFile"`
	// HTTP2 makes the TLS listener offer HTTP/2 as well as HTTP/1.1.
	HTTP2 bool `yaml:"http2"`
}

// UpstreamTLS configures how the gateway verifies an app's https backends, and the client
// certificate that it presents to them.
type UpstreamTLS struct {
	// CAFile holds the CA certificates that are trusted for the backends, instead of the system's root certificates.
	CAFile   Path `yaml:"caFile"`
	CertFile Path `yaml:"certFile"`
	KeyFile  Path `yaml:"keyFile"`
	// ServerName is the name that the backend's certificate must have. The default is the host in the backend's URL.
	ServerName string `yaml:"serverName"`
}

// Timeouts bounds how long a client may take to send a request or to read a response.
type Timeouts struct {
	Headers time.Duration `yaml:"headers"`
	// Body is the longest allowed pause between two pieces of a body or a stream.
	Body  time.Duration `yaml:"body"`
	Write time.Duration `yaml:"write"`
	Idle  time.Duration `yaml:"idle"`
}

// Tracing configures the export of spans to an OpenTelemetry collector. It is disabled if
// OTLPEndpoint is empty.
type Tracing struct {
	OTLPEndpoint string `yaml:"otlpEndpoint"`
	ServiceName  string `yaml:"serviceName"`
	// SamplePercent is the percentage of requests to trace, among the requests that are not already part of a trace.
	SamplePercent int `yaml:"samplePercent"`
}

// KeyFiles returns the path of every certificate and key file that the configuration names.
func (c *Config) KeyFiles() []Path {
	files := []Path{c.Auth.JWT.PublicKeyFile, c.TLS.CertFile, c.TLS.KeyFile}
	for _, issuer := range c.Auth.Issuers {
		files = append(files, issuer.PublicKeyFile)
	}
	for _, app := range sortedByKey(c.Apps) {
		files = append(files, app.TLS.CAFile, app.TLS.CertFile, app.TLS.KeyFile)
	}
	return slices.DeleteFunc(files, func(file Path) bool { return file == "" })
}

// HTTP2Server names an implementation of HTTP/2 for the gateway's listeners.
type HTTP2Server string

// These are the values of HTTP2Server.
const (
	StandardHTTP2 HTTP2Server = "standard" // Go's net/http
	FastHTTP2     HTTP2Server = "fast"     // the gateway's own server, which takes less CPU time
)
