package configs

import (
	"cmp"
	"maps"
	"net/url"
	"time"
)

// App configures one version of a backend application.
type App struct {
	Upstream    URLs            `yaml:"upstream"`
	Controllers map[string]URLs `yaml:"controllers"` // backends for controllers that Upstream does not serve
	Rules       Path            `yaml:"rules"`       // the app's own rule directory, used instead of rules.dir
	HealthPath  string          `yaml:"healthPath"`  // the path of the health check on each host of Upstream
	TLS         UpstreamTLS     `yaml:"tls"`
	Nesting     Nesting         `yaml:"nesting"`
	Dialect     Dialect         `yaml:"dialect"`

	Mount        []string            `yaml:"mount"`        // extra path prefixes that serve the app, without a version such as /v1.0
	Hosts        []string            `yaml:"hosts"`        // the request hosts to which Mount applies; all hosts if empty
	KeepHost     bool                `yaml:"keepHost"`     // sends the caller's Host header to the backend
	RewriteLinks bool                `yaml:"rewriteLinks"` // replaces the backend's URLs in JSON responses with the gateway's
	Headers      map[string]string   `yaml:"headers"`      // set on every backend request, with {claim:PATH} filled in; an empty value removes the header
	Options      map[string][]string `yaml:"options"`      // default reply options

	// Each of these fields overrides the global setting of the same name, unless it is zero.
	UpstreamTimeout time.Duration `yaml:"upstreamTimeout"`
	UnknownFields   UnknownFields `yaml:"unknownFields"`
	ErrorFields     []string      `yaml:"errorFields"`
	AlwaysAllow     []string      `yaml:"alwaysAllow"`
}

// App returns the named app, with the global settings and its dialect's default reply options
// filled in where the app does not override them.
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

// Nesting is how a backend spells a nested field in a query string or a form. If it is empty,
// the gateway keeps the caller's spelling.
type Nesting string

// Brackets spells a nested field as address[city], and Dots spells it as address.city.
const (
	Brackets Nesting = "brackets"
	Dots     Nesting = "dots"
)

// URLs lists the http, https or unix addresses of one backend. Each may have a base path.
type URLs []*url.URL
