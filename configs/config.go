// Package configs defines the gateway's configuration, loads it from a YAML file and validates
// it. Loading parses the file and expands its environment variables (tree.go), decodes the
// tree into a Config (decode.go), and then runs the same checks as Config.Validate
// (validate.go).
package configs

import (
	"log/slog"
	"net/netip"
	"time"

	"github.com/iogate/iogate/rules"
)

// Config is the configuration of a gateway. To build one in Go, start from Default.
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
	// AlwaysAllow lists the query parameters that every action accepts, even if the rules do not list them.
	AlwaysAllow []string `yaml:"alwaysAllow"`
	// ErrorFields lists the JSON fields that are kept in a backend's 4xx or 5xx response.
	ErrorFields []string `yaml:"errorFields"`
	// ETagKey is the secret key that encrypts the ETags sent to callers, and that hashes the response fields which the rules
	// redact with "mask": "hash". The default is the JWT secret.
	ETagKey  string   `yaml:"etagKey"`
	Limits   Limits   `yaml:"limits"`
	Log      Log      `yaml:"log"`
	Redis    Redis    `yaml:"redis"`
	Admin    Admin    `yaml:"admin"`
	Cache    Cache    `yaml:"cache"`
	Hooks    Hooks    `yaml:"hooks"`
	Docs     Docs     `yaml:"docs"`
	Drift    Drift    `yaml:"drift"`
	MCP      MCP      `yaml:"mcp"`
	TLS      TLS      `yaml:"tls"`
	Timeouts Timeouts `yaml:"timeouts"`
	Tracing  Tracing  `yaml:"tracing"`
	// DecisionLog is read only at startup.
	DecisionLog DecisionLog `yaml:"decisionLog"`
	// H2C accepts cleartext HTTP/2 (with prior knowledge, not by Upgrade) on a listener without TLS.
	H2C bool `yaml:"h2c"`
	// HTTP2Server chooses the implementation that serves HTTP/2. The empty value means StandardHTTP2.
	HTTP2Server HTTP2Server `yaml:"http2Server"`

	// mocked is true if the gateway serves mock responses, so that apps need no backend URL. ParseForMock sets it.
	mocked bool
}

// Path is the path of a file or directory. A relative path in a configuration file is resolved
// against that file's directory.
type Path string

// Size is a number of bytes, written as 10MiB, 500KB or 1024.
type Size int64

// Rules says where the rule files are.
type Rules struct {
	Dir Path `yaml:"dir"`
}

// NetworkGroup limits access to a set of controllers (API resources) to certain roles, browser origins and client addresses.
// A controller's rule file names the group that the controller belongs to.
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
	// StrictTypes extends type checking to the declared types that otherwise only document a request field, such as uuid and blob.
	StrictTypes bool `yaml:"strictTypes"`
	// LenientJSON allows single-quoted strings in the JSON body of a request that holds several calls, such as a batch.
	LenientJSON bool `yaml:"lenientJSON"`
	// Records keeps the record rules (WHERE, BIND and their lookups) enforced in audit mode, so that only fields are audited.
	Records bool `yaml:"records"`
	// UnknownPaths says what audit mode does with a path under a mount that no action serves.
	UnknownPaths UnknownPaths `yaml:"unknownPaths"`
}

// PassesUnknownPaths reports whether a path under a mount that no action serves is forwarded.
func (e Enforce) PassesUnknownPaths() bool { return e.Mode == Auditing && e.UnknownPaths == PassPaths }

// UnknownPaths says what happens to a request for a path under a mount that no action serves.
type UnknownPaths string

// RefusePaths answers such a request with 404, as the empty value does. PassPaths forwards it to the backend, and needs audit mode.
const (
	RefusePaths UnknownPaths = "refuse"
	PassPaths   UnknownPaths = "pass"
)

// Drift configures the report of the fields and endpoints that the traffic has and the rules do not name.
type Drift struct {
	Enabled bool `yaml:"enabled"`
}

// Mode says whether the field allowlists of the rules are enforced or only audited.
type Mode string

// Enforcing applies the field allowlists. Auditing lets all fields through, and only counts the fields that the allowlists
// would reject or remove.
const (
	Enforcing Mode = "enforce"
	Auditing  Mode = "audit"
)

// Docs configures /-/openapi.json and the documentation pages under /-/docs.
type Docs struct {
	Enabled bool `yaml:"enabled"`
}

// MCP configures the Model Context Protocol endpoint /-/mcp, which offers the actions to AI
// agents as tools.
type MCP struct {
	Enabled bool `yaml:"enabled"`
	// MaxResult is the size limit for the result of one tool call. Zero means DefaultMaxResult.
	MaxResult Size `yaml:"maxResult"`
}

// These defaults apply if MCP.MaxResult, Limits.Sockets or Limits.Lookups is zero, as in a Config that was not
// built from Default.
const (
	DefaultMaxResult Size = 256 << 10
	DefaultSockets        = 10_000
	DefaultLookups        = 200
)

// UnknownFields says what happens to a request field that is not in the caller's allowlist.
type UnknownFields string

// Reject rejects the request. Strip removes the field and forwards the rest.
const (
	Reject UnknownFields = "reject"
	Strip  UnknownFields = "strip"
)

// Limits bounds the resources that requests may use.
type Limits struct {
	RequestBody     Size          `yaml:"requestBody"`
	ResponseBody    Size          `yaml:"responseBody"`
	Headers         Size          `yaml:"headers"`
	Depth           int           `yaml:"depth"`
	UpstreamTimeout time.Duration `yaml:"upstreamTimeout"`

	RateWindow time.Duration `yaml:"rateWindow"`
	// Data maps a role to the number of response bytes that each caller with that role may receive in one RateWindow.
	Data map[string]DataLimit `yaml:"data"`

	// Batch is the maximum number of items in one batch request.
	Batch int `yaml:"batch"`
	// Chain limits the requests that run several calls in sequence. It is the maximum number of calls that follow the URL's
	// action in a chain request, and the maximum number of calls in a request that lists its calls as steps.
	Chain int `yaml:"chain"`

	// InFlight is the maximum number of requests that are served concurrently.
	InFlight int `yaml:"inFlight"`
	// Sockets is the maximum number of open WebSockets. Zero means DefaultSockets.
	Sockets int `yaml:"sockets"`
	// Buffered is the maximum total memory that is held for large bodies at one time.
	Buffered Size `yaml:"buffered"`
	// Lookups is the maximum number of backend calls that ALLOWED_BY and CLAIMS may make for one request, or for one event
	// of a stream. Zero means DefaultLookups.
	Lookups int `yaml:"lookups"`
}

// Log says what is logged, and how.
type Log struct {
	Level  slog.Level `yaml:"level"`
	Format LogFormat  `yaml:"format"`
	Access bool       `yaml:"access"`
}

// LogFormat is the format of log lines.
type LogFormat string

// TextLog writes key=value lines, and JSONLog writes one JSON object per line.
const (
	TextLog LogFormat = "text"
	JSONLog LogFormat = "json"
)

// Default returns a configuration with every setting at its default. It has no apps, so it is
// not yet valid.
func Default() *Config {
	return &Config{
		Listen:              "127.0.0.1:8080",
		StateDir:            ".iogate",
		DefaultNetworkGroup: "public",
		Auth:                Auth{JWT: JWT{RolesClaim: "roles"}, Whoami: Whoami{CacheFor: 30 * time.Second}},
		Enforce:             Enforce{Mode: Enforcing, UnknownFields: Reject, Types: true, UnknownPaths: RefusePaths},
		Drift:               Drift{Enabled: true},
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
			Lookups:         DefaultLookups,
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

		DecisionLog: DecisionLog{MaxSize: DefaultDecisionLogSize, Keep: DefaultDecisionLogKeep},
	}
}
