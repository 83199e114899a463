package configs

import (
	"cmp"
	"net/url"
	"strings"
	"time"
)

func (v *validator) checkOperations() {
	pair := func(at keyPath, cert, key Path) {
		v.require(cert != "" || key == "", at.with("keyFile"), "needs certFile beside it")
		v.require(key != "" || cert == "", at.with("certFile"), "needs keyFile beside it")
	}
	pair(key("tls"), v.TLS.CertFile, v.TLS.KeyFile)
	v.require(!v.Admin.TLS || v.TLS.CertFile != "", key("admin", "tls"), "needs tls.certFile and tls.keyFile")
	for name, app := range sortedByKey(v.Apps) {
		pair(key("apps", name, "tls"), app.TLS.CertFile, app.TLS.KeyFile)
		_, err := url.ParseRequestURI(app.HealthPath)
		v.require(app.HealthPath == "" || err == nil && app.HealthPath[0] == '/' && !strings.Contains(app.HealthPath, " "),
			key("apps", name, "healthPath"), "must be a path, such as /healthz")
	}
	t := v.Timeouts
	for name, timeout := range sortedByKey(map[string]time.Duration{"headers": t.Headers, "body": t.Body, "write": t.Write, "idle": t.Idle}) {
		checkRange(v, key("timeouts", name), timeout, time.Millisecond, 24*time.Hour)
	}
	checkRange(v, key("limits", "inFlight"), v.Limits.InFlight, 1, 1_000_000)
	checkRange(v, key("limits", "sockets"), cmp.Or(v.Limits.Sockets, DefaultSockets), 1, 1_000_000)
	checkRange(v, key("limits", "lookups"), cmp.Or(v.Limits.Lookups, DefaultLookups), 1, 10_000)
	checkRange(v, key("mcp", "maxResult"), cmp.Or(v.MCP.MaxResult, DefaultMaxResult), 1, 1<<30)
	checkRange(v, key("limits", "buffered"), v.Limits.Buffered, 1<<20, 1<<40)
	checkRange(v, key("tracing", "samplePercent"), v.Tracing.SamplePercent, 0, 100)
	v.require(v.Tracing.OTLPEndpoint == "" || isHTTPURL(v.Tracing.OTLPEndpoint), key("tracing", "otlpEndpoint"),
		"expected the URL of an OTLP/HTTP collector, such as http://127.0.0.1:4318")
}

func (v *validator) checkHooks() {
	const maxRetries = 1000
	v.require(len(v.Hooks.Retry) <= maxRetries, key("hooks", "retry"), "takes at most %d waits", maxRetries)
	for i, wait := range v.Hooks.Retry {
		checkRange(v, key("hooks", "retry", i), wait, time.Millisecond, 31*24*time.Hour)
	}
}
