package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"reflect"
	"slices"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/observe/logs"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/transport"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// state holds everything that one successful load of the configuration and the rules produced. A reload replaces the whole
// state. The handlers of the gateway's own routes under /-/ are methods of state.
type state struct {
	gateway       *Gateway
	inputs        inputs
	config        *configs.Config
	pipeline      *proxy.Pipeline
	public, admin *edge.Site
	loadedAt      time.Time
	documents     documents
	searches      console.Searches
	certificate   *tls.Certificate // certificate is nil unless TLS is configured.
	log           *slog.Logger
}

// Check loads the configuration and the rules as New would, and returns every error and warning. If paths names any rule
// files or directories, those are checked in place of the directory in the rules.dir setting.
func Check(options Options, paths ...string) iostate.Diagnostics {
	return slices.DeleteFunc(CheckWithNotes(options, paths...), func(d iostate.Diagnostic) bool { return d.Severity == source.Note })
}

// CheckWithNotes is like Check, but also returns notes: diagnostics below warning level, about something that is valid and
// may be intended.
func CheckWithNotes(options Options, paths ...string) iostate.Diagnostics {
	g := newGateway(options)
	loaded, found := g.build(g.read(paths))
	if loaded != nil {
		snapshot := loaded.pipeline.Rules
		found = slices.Concat(found, snapshot.Notes(), snapshot.SecretNotes(loaded.config.Admin.Roles), selectorNotes(loaded.config, snapshot))
	}
	return found.Sorted()
}

// Compile returns the configuration and the rules as New would load them, for tools that do not serve requests. If the
// configuration or the rules are invalid, the error is an iostate.Diagnostics.
func Compile(options Options) (*configs.Config, *rules.Snapshot, error) {
	g := newGateway(options)
	loaded, found := g.build(g.read(nil))
	if loaded == nil {
		return nil, nil, found.Err()
	}
	return loaded.config, loaded.pipeline.Rules, nil
}

// Reload loads the configuration and the rules again. If that fails, the gateway keeps its current configuration and
// rules.
func (g *Gateway) Reload() error { return g.load(true) }

func (g *Gateway) load(evenIfUnchanged bool) error {
	g.loading.Lock()
	defer g.loading.Unlock()
	return g.loadLocked(evenIfUnchanged, "")
}

func (g *Gateway) loadLocked(evenIfUnchanged bool, author string) error {
	previous := g.state.Load().inputs
	in, found := g.read(nil)
	if found.Err() == nil && !evenIfUnchanged && in.same(previous) && g.lastError.Load() == nil {
		return nil
	}
	err := g.install(in, found)
	if err == nil {
		g.node.Loaded(in.revision, in.revisionID() != previous.revisionID(), author)
	}
	return err
}

// install builds a state from the inputs and makes it the current state. On failure it keeps the current state, and
// logs the error unless the previous reload failed with the same error.
func (g *Gateway) install(in inputs, found iostate.Diagnostics) error {
	previous := g.state.Load()
	next, found := g.build(in, found)
	if err := found.Err(); err != nil {
		text := err.Error()
		if last := g.lastError.Swap(new(found.Only(source.Error))); previous != nil && (last == nil || last.Error() != text) {
			g.services.Metrics.Reloaded(false)
			previous.log.Error("reload failed; the last good rules stay", "error", text)
		}
		return err
	}
	for _, finding := range found {
		level := slog.LevelWarn
		if finding.Severity == source.Note {
			level = slog.LevelInfo
		}
		next.log.Log(context.Background(), level, finding.Message, "at", finding.Position.String())
	}
	if previous != nil && previous.inputs.revision != nil && !in.same(previous.inputs) {
		// After a rollback, the cache may still hold responses from the last time that these rules were in force. Writes made
		// since then have not invalidated those responses, so empty the cache.
		next.pipeline.EmptyCache()
	}
	next.warnOfAuditMode()
	g.services.Drift.Follow(next.pipeline.Drift) // first, or the first samples under the new rules could be ignored
	g.state.Store(next)
	g.lastError.Store(nil)
	if previous != nil {
		previous.pipeline.Auth.Close()
		g.services.Replies.SetMaxSize(int64(next.config.Cache.MaxSize))
		g.services.Metrics.Reloaded(true)
		next.log.Info("reloaded", "revision", next.pipeline.Revision)
		g.warnOfRestart(next)
	}
	return nil
}

func (g *Gateway) warnOfRestart(next *state) {
	check := func(key string, changed bool) {
		if changed {
			next.log.Warn(key + " has changed, which needs a restart")
		}
	}
	was, is := g.started, next.config
	check("listen", is.Listen != was.Listen)
	check("h2c", is.H2C != was.H2C)
	check("http2Server", (is.HTTP2Server == configs.FastHTTP2) != (was.HTTP2Server == configs.FastHTTP2))
	check("tls.http2", is.TLS.HTTP2 != was.TLS.HTTP2)
	check("limits.headers", is.Limits.Headers != was.Limits.Headers)
	check("admin.listen", is.Admin.Listen != was.Admin.Listen || is.Admin.TLS != was.Admin.TLS)
	check("timeouts", is.Timeouts != was.Timeouts)
	check("tracing", is.Tracing != was.Tracing)
	check("decisionLog", is.DecisionLog != was.DecisionLog)
	check("stateDir", is.StateDir != was.StateDir)
	check("redis", !reflect.DeepEqual(is.Redis, was.Redis))
}

// compile compiles the rule files. incomplete says that some rule file could not be read, and so is missing from sources.
func (g *Gateway) compile(config *configs.Config, sources rules.Sources, incomplete bool) (*rules.Snapshot, iostate.Diagnostics) {
	settings := config.RuleSettings()
	settings.Now, settings.Incomplete = g.options.Now(), incomplete
	return rules.Compile(sources, settings)
}

// build compiles the configuration and the rules into a state, which is nil if there is any error. found holds the
// diagnostics from reading the files, and build returns them with any new diagnostics added.
func (g *Gateway) build(in inputs, found iostate.Diagnostics) (*state, iostate.Diagnostics) {
	if in.config == nil {
		return nil, found
	}
	snapshot, more := g.compile(in.config, in.sources, found.Err() != nil)
	found = append(found, more...)
	if snapshot != nil {
		found = slices.Concat(found, checkHashKey(in.config, snapshot), checkSelectors(in.config, snapshot))
	}

	log := cmp.Or(g.options.Logger, logs.New(g.logQueue, in.config.Log.Level, in.config.Log.Format == configs.JSONLog))
	authenticator, more := g.authenticator(in, log)
	found = append(found, more...)
	certificate, err := loadCertificate(in.config.TLS)
	if err != nil {
		found = append(found, g.configError(err)...)
	}
	if err := g.checkHandler(in.config); err != nil && g.running.Load() {
		found = append(found, g.configError(err)...)
	}
	found = found.Sorted()
	if found.Err() != nil {
		return nil, found
	}
	s := &state{gateway: g, inputs: in, config: in.config, loadedAt: g.options.Now().UTC(), certificate: certificate, log: log}
	load := proxy.Load{Revision: in.revisionID(), Config: in.config, Rules: snapshot, Auth: authenticator}
	if in.config.Docs.Enabled {
		load.Explainer = explainer{s}
	}
	if s.pipeline, err = proxy.New(g.services, load); err != nil {
		return nil, append(found, g.configError(err)...)
	}
	s.public, s.admin = edge.NewSite(s.pipeline, s.publicRoutes()), edge.NewAdminSite(s.pipeline, s.adminRoutes())
	addDialects(s.public, in.config)
	if g.options.ConsoleAtRoot && in.config.Docs.Enabled {
		s.public.Home = "/-/docs"
	}
	return s, found
}

func (g *Gateway) authenticator(in inputs, log *slog.Logger) (_ *auth.Authenticator, found iostate.Diagnostics) {
	options := auth.Options{Now: g.options.Now, Log: log, Dial: g.options.Dial, TLS: transport.TLSFor(in.config.Apps, in.config.Auth.Whoami.URL)}
	if current := g.state.Load(); current != nil {
		options.Previous = current.pipeline.Auth
	}
	authenticator, err := auth.New(in.config.Auth, options)
	if fault, ok := errors.AsType[*auth.SettingError](err); ok && g.options.ConfigFile != "" {
		found.Errorf(configs.Locate(g.options.ConfigFile, []byte(in.configText), fault.Key...), "%v", err)
	} else if err != nil {
		found = g.configError(err)
	}
	return authenticator, found
}
