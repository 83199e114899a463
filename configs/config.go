// Package configs loads the gateway's configuration.
package configs

import (
	"log/slog"
	"net/netip"
	"time"

	"github.com/iogate/iogate/rules"
)

// Config is the configuration of a gateway. Start from Default.
type Config struct {
	Listen              string                  `yaml:"listen"`
	Rules               Rules                   `yaml:"rules"`
	StateDir            Path                    `yaml:"stateDir"`
	Apps                map[string]App          `yaml:"apps"`
	DefaultNetworkGroup string                  `yaml:"defaultNetworkGroup"`
	NetworkGroups       map[string]NetworkGroup `yaml:"networkGroups"`
	TrustedProxies      []netip.Prefix          `yaml:"trustedProxies"`
	Auth                Auth                    `yaml:"auth"`
	Enforce             Enforce                 `yaml:"enforce"`
	AlwaysAllow         []string                `yaml:"alwaysAllow"` // query parameters that every action accepts
	ErrorFields         []string                `yaml:"errorFields"` // what is kept of a backend's 4xx or 5xx
	ETagKey             string                  `yaml:"etagKey"`     // seals ETags, and keys the mask hash; the JWT secret if empty
	Limits              Limits                  `yaml:"limits"`
	Log                 Log                     `yaml:"log"`
	Redis               Redis                   `yaml:"redis"`
	Admin               Admin                   `yaml:"admin"`
	Cache               Cache                   `yaml:"cache"`
	Hooks               Hooks                   `yaml:"hooks"`
	Docs                Docs                    `yaml:"docs"`
	MCP                 MCP                     `yaml:"mcp"`
	TLS                 TLS                     `yaml:"tls"`
	Timeouts            Timeouts                `yaml:"timeouts"`
	Tracing             Tracing                 `yaml:"tracing"`
	H2C                 bool                    `yaml:"h2c"` // take HTTP/2 with prior knowledge on a plain listener

	mocked bool // no app needs an upstream
}

// Path is a file or directory. In a file it is relative to that file.
type Path string

// Size is a number of bytes, written as 10MiB, 500KB or 1024.
type Size int64

// Rules says where the rule files are.
type Rules struct {
	Dir Path `yaml:"dir"`
}

// NetworkGroup is the roles, origins and addresses of the controllers that name it.
type NetworkGroup struct {
	Roles   []string       `yaml:"roles"`
	Origins []rules.Origin `yaml:"origins"`
	CIDRs   []netip.Prefix `yaml:"cidrs"`
}

// Enforce says how strictly requests are checked.
type Enforce struct {
	Mode          Mode          `yaml:"mode"`
	UnknownFields UnknownFields `yaml:"unknownFields"`
	Types         bool          `yaml:"types"`
	StrictTypes   bool          `yaml:"strictTypes"` // uuid, blob and the other later types are checked too
	LenientJSON   bool          `yaml:"lenientJSON"` // batches and chains may quote with '
}

// Mode says whether field lists are applied.
type Mode string

// Enforcing applies field lists. Auditing only counts what they would refuse or remove.
const (
	Enforcing Mode = "enforce"
	Auditing  Mode = "audit"
)

// Docs is /-/openapi.json and the pages under /-/docs.
type Docs struct {
	Enabled bool `yaml:"enabled"`
}

// MCP is the actions as tools for AI agents, at /-/mcp.
type MCP struct {
	Enabled   bool `yaml:"enabled"`
	MaxResult Size `yaml:"maxResult"` // of one tool call; DefaultMaxResult if zero
}

// The values of settings that a Config made without Default lacks.
const (
	DefaultMaxResult Size = 256 << 10
	DefaultSockets        = 10_000
)

// UnknownFields is what happens to a request field that the caller's list lacks.
type UnknownFields string

// Reject refuses the call; Strip removes the field.
const (
	Reject UnknownFields = "reject"
	Strip  UnknownFields = "strip"
)

// Limits bounds what one call may cost.
type Limits struct {
	RequestBody     Size          `yaml:"requestBody"`
	ResponseBody    Size          `yaml:"responseBody"`
	Headers         Size          `yaml:"headers"`
	Depth           int           `yaml:"depth"`
	UpstreamTimeout time.Duration `yaml:"upstreamTimeout"`

	RateWindow time.Duration        `yaml:"rateWindow"`
	Data       map[string]DataLimit `yaml:"data"` // reply bytes per subject and window, by role

	Batch int `yaml:"batch"` // items
	Chain int `yaml:"chain"` // links or steps

	InFlight int  `yaml:"inFlight"` // requests at once
	Sockets  int  `yaml:"sockets"`  // WebSockets at once; DefaultSockets if zero
	Buffered Size `yaml:"buffered"` // bytes of large bodies at once
}

// Log says what is logged, and how.
type Log struct {
	Level  slog.Level `yaml:"level"`
	Format LogFormat  `yaml:"format"`
	Access bool       `yaml:"access"`
}

// LogFormat is the form of a log line.
type LogFormat string

// The log formats.
const (
	TextLog LogFormat = "text"
	JSONLog LogFormat = "json"
)

// Default returns the configuration that an empty file would give.
func Default() *Config {
	return &Config{
		Listen:              "127.0.0.1:8080",
		StateDir:            ".iogate",
		DefaultNetworkGroup: "public",
		Auth:                Auth{JWT: JWT{RolesClaim: "roles"}, Whoami: Whoami{CacheFor: 30 * time.Second}},
		Enforce:             Enforce{Mode: Enforcing, UnknownFields: Reject, Types: true},
		AlwaysAllow:         []string{"max", "offset", "_"},
		ErrorFields: []string{
			"type", "title", "status", "detail", "instance", "code", "message", "error", "errors", "error_description", "errorType",
			"msgCat", "msgName", "msgType", "msgShortText", "msgLongText",
		},
		Limits: Limits{
			RequestBody:     10 << 20,
			ResponseBody:    64 << 20,
			Headers:         32 << 10,
			Depth:           128,
			UpstreamTimeout: 30 * time.Second,
			RateWindow:      10 * time.Minute,
			Batch:           1000,
			InFlight:        10_000,
			Sockets:         DefaultSockets,
			Buffered:        256 << 20,
			Chain:           10,
		},
		Log:      Log{Level: slog.LevelInfo, Format: TextLog, Access: true},
		Redis:    Redis{Prefix: "iogate", Timeout: 75 * time.Millisecond},
		Admin:    Admin{Roles: []string{"ROLE_ADMIN"}},
		Docs:     Docs{Enabled: true},
		MCP:      MCP{MaxResult: DefaultMaxResult},
		TLS:      TLS{HTTP2: true},
		Timeouts: Timeouts{Headers: 15 * time.Second, Body: 30 * time.Second, Write: 2 * time.Minute, Idle: 75 * time.Second},
		Tracing:  Tracing{ServiceName: "iogate", SamplePercent: 100},
		Cache:    Cache{TTL: time.Minute, MaxSize: 64 << 20},
		Hooks:    Hooks{Retry: []time.Duration{5 * time.Second, time.Minute, 10 * time.Minute, time.Hour, 6 * time.Hour}},
	}
}
