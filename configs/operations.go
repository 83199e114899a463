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
	HTTP2    bool `yaml:"http2"` // offers HTTP/2 as well as HTTP/1.1
}

// UpstreamTLS configures how the gateway verifies an app's https backends, and the client
// certificate that it presents to them.
type UpstreamTLS struct {
	CAFile     Path   `yaml:"caFile"` // trusted instead of the system's root certificates
	CertFile   Path   `yaml:"certFile"`
	KeyFile    Path   `yaml:"keyFile"`
	ServerName string `yaml:"serverName"` // verified instead of the host in the backend's URL
}

// Timeouts bounds how long a client may take to send a request or to read a response.
type Timeouts struct {
	Headers time.Duration `yaml:"headers"`
	Body    time.Duration `yaml:"body"` // the longest pause within a body or a stream
	Write   time.Duration `yaml:"write"`
	Idle    time.Duration `yaml:"idle"`
}

// Tracing configures the export of spans to an OpenTelemetry collector. It is disabled if
// OTLPEndpoint is empty.
type Tracing struct {
	OTLPEndpoint  string `yaml:"otlpEndpoint"`
	ServiceName   string `yaml:"serviceName"`
	SamplePercent int    `yaml:"samplePercent"` // applies to requests that are not already part of a trace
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
