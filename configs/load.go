package configs

import (
	"path/filepath"
	"reflect"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// Load reads and validates a configuration file. It reports every error that it finds, and
// returns a nil Config if there is any.
func Load(path string) (*Config, iostate.Diagnostics) {
	data, err := source.ReadFile(path)
	if err != nil {
		return nil, iostate.Diagnostics{source.Unreadable(path, err)}
	}
	return Parse(path, data)
}

// Parse is like Load, but takes the file's content. The path is used in diagnostics, and to
// resolve the relative paths in the file.
func Parse(path string, data []byte) (*Config, iostate.Diagnostics) {
	return parseInto(Default(), path, data)
}

// ParseForMock is like Parse, but for a gateway in mock mode. Such a gateway calls no backend,
// so its apps need no upstream.
func ParseForMock(path string, data []byte) (*Config, iostate.Diagnostics) {
	config := Default()
	config.mocked = true
	return parseInto(config, path, data)
}

// parseInto decodes a file over the defaults in config, and validates the result.
func parseInto(config *Config, path string, data []byte) (*Config, iostate.Diagnostics) {
	root, found := readTree(path, string(source.Decode(data)))
	if root == nil {
		return nil, found.Sorted()
	}
	d := &decoder{Diagnostics: found, dir: filepath.Dir(path), rejected: map[source.Position]bool{}}
	d.resolveDefaultPaths(reflect.ValueOf(config).Elem())
	d.decode(root, reflect.ValueOf(config).Elem(), nil)
	for _, err := range config.settingErrors(true) {
		if at, nearest := err.key.locate(root); !nearest.Invalid {
			d.Errorf(at, "%v", err)
		}
	}
	if d.Err() != nil {
		return nil, d.Sorted()
	}
	return config, d.Sorted()
}
