package configs

import (
	"cmp"
	"maps"
	"net/url"
	"time"
)

// App configures one version of a backend application.
type App struct {
	Upstream URLs `yaml:"upstream"`
	// Controllers maps a controller (a resource such as person, with its actions) to a backend that serves it instead of Upstream.
	Controllers map[string]URLs `yaml:"controllers"`
	// Rules is the directory of this app's rule files. If set, it is used instead of the global rules.dir.
	Rules Path `yaml:"rules"`
	// HealthPath is the URL path, such as /healthz, that is requested to check the health of each backend host in Upstream.
	HealthPath string      `yaml:"healthPath"`
	TLS        UpstreamTLS `yaml:"tls"`
	Nesting    Nesting     `yaml:"nesting"`
	Dialect    Dialect     `yaml:"dialect"`

	// Mount lists extra URL prefixes for the app. With /api, the app serves /api/person as well as /v1.0/person.
	Mount []string `yaml:"mount"`
	// Hosts limits the URL prefixes in Mount to requests for these host names. If it is empty, the prefixes apply to every host.
	Hosts []string `yaml:"hosts"`
	// KeepHost forwards the caller's Host header to the backend.
	KeepHost bool `yaml:"keepHost"`
	// RewriteLinks replaces the backend's URLs in JSON responses with the gateway's URLs.
	RewriteLinks bool `yaml:"rewriteLinks"`
	// Headers are set on every backend request. In a value, {claim:email} is replaced with that claim of the caller. An empty
	// value removes the header.
	Headers map[string]string `yaml:"headers"`
	// Options holds defaults for the query parameters that change a response, such as depth or prettiness.
	Options map[string][]string `yaml:"options"`

	// Each of these fields overrides the global setting of the same name, unless it is zero.
	UpstreamTimeout time.Duration `yaml:"upstreamTimeout"`
	UnknownFields   UnknownFields `yaml:"unknownFields"`
	ErrorFields     []string      `yaml:"errorFields"`
	AlwaysAllow     []string      `yaml:"alwaysAllow"`
}

// App returns the configuration of the named app. Where the app has no value of its own, the global settings and the default
// response options of the framework that the app emulates (App.Dialect) are filled in.
func (c *Config) App(name string) App {
	app := c.Apps[name]
	app.UpstreamTimeout = cmp.Or(app.UpstreamTimeout, c.Limits.UpstreamTimeout)
	app.UnknownFields = cmp.Or(app.UnknownFields, c.Enforce.UnknownFields)
	if app.ErrorFields == nil {
		app.ErrorFields = c.ErrorFields
	}
	if app.AlwaysAllow == nil {
		app.AlwaysAllow = c.AlwaysAllow
	}
	if implied := dialects[app.Dialect].options; implied != nil {
		options := maps.Clone(implied)
		maps.Copy(options, app.Options)
		app.Options = options
	}
	return app
}

// Nesting is how a backend expects a nested field in a query string or a form: address[city] or address.city. If Nesting is
// empty, the gateway forwards the name as the caller wrote it.
type Nesting string

// Brackets spells a nested field as address[city], and Dots spells it as address.city.
const (
	Brackets Nesting = "brackets"
	Dots     Nesting = "dots"
)

// URLs lists the http, https or unix addresses of one backend. Each may have a base path.
type URLs []*url.URL
