package gateway

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"

	"github.com/rs/cors"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// state is all that one load produced. A request reads it once and keeps it to its end.
type state struct {
	*call.Pipeline
	cors   map[*rules.Group]*cors.Cors
	log    *slog.Logger
	digest [sha256.Size]byte // of the inputs
}

// inputs is what a load read.
type inputs struct {
	config  *configs.Config
	sources rules.Sources
	digest  [sha256.Size]byte
}

// Check loads as New would and returns every error and warning. Rule files or
// directories given as paths stand in for the shared rules.
func Check(options Options, paths ...string) iostate.Diagnostics {
	g := newGateway(options)
	in, found := g.read(paths)
	if in.config != nil {
		_, more := g.build(in)
		found = append(found, more...)
	}
	return found.Sorted()
}

// Reload loads the configuration and the rules now. If that fails, nothing changes.
func (g *Gateway) Reload() error { return g.load(true) }

func (g *Gateway) load(evenIfUnchanged bool) error {
	g.loading.Lock()
	defer g.loading.Unlock()
	previous := g.state.Load()
	in, found := g.read(nil)
	if found.Err() == nil && !evenIfUnchanged && in.digest == previous.digest && g.lastError == "" {
		return nil
	}
	var next *state
	if in.config != nil {
		var more iostate.Diagnostics
		next, more = g.build(in)
		found = append(found, more...).Sorted()
	}
	if err := found.Err(); err != nil {
		if previous != nil && err.Error() != g.lastError {
			previous.log.Error("reload failed; the last good rules stay", "error", err.Error())
		}
		g.lastError = err.Error()
		return err
	}
	g.lastError = ""
	g.state.Store(next)
	g.announce(previous, next, found)
	return nil
}

func (g *Gateway) announce(previous, next *state, warnings iostate.Diagnostics) {
	for _, warning := range warnings {
		next.log.Warn(warning.Message, "at", warning.Position.String())
	}
	if previous == nil {
		return
	}
	next.log.Info("reloaded")
	needsRestart := func(key string, changed bool) {
		if changed {
			next.log.Warn(key + " has changed, which needs a restart")
		}
	}
	needsRestart("listen", next.Config.Listen != g.started.Listen)
	needsRestart("limits.headers", next.Config.Limits.Headers != g.started.Limits.Headers)
}

// read reads every file of a load. It returns no configuration if that has an error.
func (g *Gateway) read(paths []string) (in inputs, found iostate.Diagnostics) {
	sum := sha256.New()
	note := func(path string, data []byte) { _, _ = fmt.Fprintf(sum, "%q %d %s", path, len(data), data) }
	if in.config, found = g.readConfig(note); in.config == nil {
		return in, found
	}
	watched := []string{g.options.ConfigFile}
	readRules := func(paths ...string) (all []iostate.File) {
		for _, path := range paths {
			files, more := iostate.Read(path)
			all, found, watched = append(all, files...), append(found, more...), append(watched, path)
		}
		for _, file := range all {
			note(file.Path, file.Data)
		}
		return all
	}
	if dir := string(in.config.Rules.Dir); len(paths) == 0 && dir != "" {
		paths = []string{dir}
	}
	in.sources = rules.Sources{Shared: readRules(paths...), ByApp: map[string][]iostate.File{}}
	for _, name := range slices.Sorted(maps.Keys(in.config.Apps)) {
		if dir := in.config.Apps[name].Rules; dir != "" {
			in.sources.ByApp[name] = readRules(string(dir))
		}
	}
	if keyFile := string(in.config.Auth.JWT.PublicKeyFile); keyFile != "" {
		key, _ := source.ReadFile(keyFile) // package auth reads it again, and says what is wrong
		note(keyFile, key)
		watched = append(watched, keyFile)
	}
	watched = slices.DeleteFunc(watched, func(path string) bool { return path == "" })
	g.watched.Store(&watched)
	sum.Sum(in.digest[:0])
	return in, found
}

func (g *Gateway) readConfig(note func(path string, data []byte)) (*configs.Config, iostate.Diagnostics) {
	path := g.options.ConfigFile
	if path == "" {
		config := cmp.Or(g.options.Config, configs.Default())
		if err := config.Validate(); err != nil {
			return nil, g.configError(err)
		}
		return config, nil
	}
	data, err := source.ReadFile(path)
	if err != nil {
		return nil, iostate.Diagnostics{source.Unreadable(path, err)}
	}
	note(path, data)
	return configs.Parse(path, data)
}

func (g *Gateway) configError(err error) (found iostate.Diagnostics) {
	found.Errorf(source.Start(cmp.Or(g.options.ConfigFile, "configuration")), "%v", err)
	return found
}

// build turns inputs into a state, or into none if they have an error.
func (g *Gateway) build(in inputs) (*state, iostate.Diagnostics) {
	settings := in.config.RuleSettings()
	settings.Now = g.options.Now()
	snapshot, found := rules.Compile(in.sources, settings)

	log := cmp.Or(g.options.Logger, newLogger(in.config.Log))
	var previous *auth.Authenticator
	if current := g.state.Load(); current != nil {
		previous = current.Auth
	}
	authenticator, err := auth.New(in.config.Auth, previous, g.options.Now, log)
	if err != nil {
		found = append(found, g.configError(err)...)
	}
	if found.Err() != nil {
		return nil, found
	}
	pipeline, err := call.New(in.config, snapshot, authenticator, g.services)
	if err != nil {
		return nil, append(found, g.configError(err)...)
	}
	return &state{Pipeline: pipeline, cors: corsPolicies(snapshot), log: log, digest: in.digest}, found
}

func newLogger(config configs.Log) *slog.Logger {
	options := &slog.HandlerOptions{Level: config.Level}
	if config.Format == configs.JSONLog {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}
