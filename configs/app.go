package configs

import (
	"cmp"
	"maps"
	"net/url"
	"time"
)

// App is one version of the backend application.
type App struct {
	Upstream    URLs            `yaml:"upstream"`
	Controllers map[string]URLs `yaml:"controllers"` // those that another backend serves
	Rules       Path            `yaml:"rules"`       // instead of the shared rules
	HealthPath  string          `yaml:"healthPath"`  // probed on each host of Upstream
	TLS         UpstreamTLS     `yaml:"tls"`
	Nesting     Nesting         `yaml:"nesting"`
	Dialect     Dialect         `yaml:"dialect"`

	Mount        []string            `yaml:"mount"`        // prefixes under which it is also served, with no /v1.0
	Hosts        []string            `yaml:"hosts"`        // those for which Mount holds; all if empty
	KeepHost     bool                `yaml:"keepHost"`     // its backends get the caller's Host
	RewriteLinks bool                `yaml:"rewriteLinks"` // its backends' URLs in JSON become the gateway's
	Headers      map[string]string   `yaml:"headers"`      // set on every call, with {claim:PATH} filled in; an empty one is removed
	Options      map[string][]string `yaml:"options"`      // default reply options

	// Each of these, unless it is zero, replaces the global setting of the same name.
	UpstreamTimeout time.Duration `yaml:"upstreamTimeout"`
	UnknownFields   UnknownFields `yaml:"unknownFields"`
	ErrorFields     []string      `yaml:"errorFields"`
	AlwaysAllow     []string      `yaml:"alwaysAllow"`
}

// App returns the app of that name, with the global settings that it does not replace.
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

// Nesting is how a backend spells a nested field in a query or a form. If it is empty, the caller's spelling stays.
type Nesting string

// Brackets is address[city]; Dots is address.city.
const (
	Brackets Nesting = "brackets"
	Dots     Nesting = "dots"
)

// URLs is the http, https or unix addresses of one backend. Each may carry a base path.
type URLs []*url.URL
