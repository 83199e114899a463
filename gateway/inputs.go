package gateway

import (
	"cmp"
	"errors"
	"slices"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/fleet"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// inputs holds the configuration and the rule files as they were read at startup or for one reload.
type inputs struct {
	config       *configs.Config // config is nil if the configuration is invalid.
	configText   string          // configText is empty unless the configuration came from a file.
	configDigest string          // configDigest is a hash of the configuration file and of the key files that it names.
	sources      rules.Sources
	// revision identifies this version of the rule files. It is nil if the gateway gets its rules from Redis and has not
	// received any yet.
	revision *cache.Revision
}

func (in inputs) revisionID() string {
	if in.revision == nil {
		return ""
	}
	return in.revision.ID
}

func (in inputs) same(other inputs) bool {
	return in.configDigest == other.configDigest && in.revisionID() == other.revisionID()
}

// read reads the configuration and the rule files, and records their paths for the file watcher. A node that gets its
// rules from Redis keeps its current rules.
func (g *Gateway) read(paths []string) (in inputs, found iostate.Diagnostics) {
	config, text, found := g.readConfig()
	if config == nil {
		return in, found
	}
	if g.started != nil && config.Follows() != g.started.Follows() {
		return in, g.configError(errors.New("changing between a rules directory and following Redis needs a restart"))
	}
	if g.started != nil && (config.TLS.CertFile == "") != (g.started.TLS.CertFile == "") {
		return in, g.configError(errors.New("turning tls on or off needs a restart"))
	}
	in.config, in.configText = config, text
	watched, contents := []string{g.options.ConfigFile, string(config.Rules.Dir)}, []string{text}
	for _, app := range config.Apps {
		watched = append(watched, string(app.Rules))
	}
	for _, file := range config.KeyFiles() {
		// The key file is read here only to detect changes by its hash, so the error is ignored. The code that uses the key
		// reads the file again, and reports any error.
		data, _ := source.ReadFile(string(file))
		watched, contents = append(watched, string(file)), append(contents, string(data))
	}
	watched = slices.DeleteFunc(watched, func(path string) bool { return path == "" })
	g.watched.Store(&watched)
	in.configDigest = cache.Digest(contents...)

	if !config.Follows() || len(paths) > 0 {
		sources, more := fleet.ReadSources(config, paths...)
		in.sources, in.revision, found = sources, cache.NewRevision(sources), append(found, more...)
	} else if current := g.state.Load(); current != nil {
		in.sources, in.revision = current.inputs.sources, current.inputs.revision
	}
	return in, found
}

func (g *Gateway) readConfig() (config *configs.Config, text string, found iostate.Diagnostics) {
	path := g.options.ConfigFile
	if path == "" {
		config = cmp.Or(g.options.Config, configs.Default())
		if err := config.Validate(); err != nil {
			return nil, "", g.configError(err)
		}
		return config, "", nil
	}
	data, err := source.ReadFile(path)
	if err != nil {
		return nil, "", iostate.Diagnostics{source.Unreadable(path, err)}
	}
	parse := configs.Parse
	if g.options.Mock {
		parse = configs.ParseForMock
	}
	if g.options.testing {
		data = withPlaceholders(source.Decode(data))
	}
	config, found = parse(path, data)
	if config != nil {
		found = append(found, config.Notes(path, data)...)
	}
	return config, string(data), found
}

func (g *Gateway) configError(err error) (found iostate.Diagnostics) {
	found.Errorf(source.Start(cmp.Or(g.options.ConfigFile, "configuration")), "%v", err)
	return found
}
