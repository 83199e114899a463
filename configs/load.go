package configs

import (
	"path/filepath"
	"reflect"

	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// Load reads a configuration file. It reports every error that it finds, and
// returns no Config if there is one.
func Load(path string) (*Config, iostate.Diagnostics) {
	data, err := source.ReadFile(path)
	if err != nil {
		return nil, iostate.Diagnostics{source.Unreadable(path, err)}
	}
	return Parse(path, data)
}

// Parse is Load for a file that has been read. Messages name path, and the
// paths in the file are relative to it.
func Parse(path string, data []byte) (*Config, iostate.Diagnostics) {
	return parseInto(Default(), path, data)
}

// ParseForMock is Parse for a gateway that calls no backend, so that an app needs no upstream.
func ParseForMock(path string, data []byte) (*Config, iostate.Diagnostics) {
	config := Default()
	config.mocked = true
	return parseInto(config, path, data)
}

func parseInto(config *Config, path string, data []byte) (*Config, iostate.Diagnostics) {
	root, found := readTree(path, string(source.Decode(data)))
	if root == nil {
		return nil, found.Sorted()
	}
	d := &decoder{Diagnostics: found, dir: filepath.Dir(path), rejected: map[source.Position]bool{}}
	d.resolveDefaultPaths(reflect.ValueOf(config).Elem())
	d.decode(root, reflect.ValueOf(config).Elem(), nil)
	for _, fault := range config.faults() {
		if at, nearest := fault.key.locate(root); !nearest.Invalid {
			d.Errorf(at, "%v", fault)
		}
	}
	if d.Err() != nil {
		return nil, d.Sorted()
	}
	return config, d.Sorted()
}
