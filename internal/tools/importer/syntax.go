package importer

import (
	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/source"
)

// maxValues limits the number of values in one YAML file after its aliases are expanded.
const maxValues = 4_000_000

// parse returns the root of a JSON or YAML file. Its error is a source.Diagnostics.
func parse(file string, text []byte) (*document.Node, error) {
	roots, found := document.Parse(file, text, document.Options{Lenient: true, Limits: document.Limits{Values: maxValues, Bytes: maxBytes}})
	switch {
	case len(found) > 0:
		return nil, found[:1]
	case len(roots) == 0:
		return nil, errorAt(source.Start(file), "the file is empty")
	}
	return roots[0], nil
}

// describeValue describes a value for an error message. It returns "a list", "an object" or "a string", or else the
// value itself, such as 42.
func describeValue(n *document.Node) string {
	switch {
	case n.IsList():
		return "a list"
	case n.IsObject():
		return "an object"
	case n.IsString():
		return "a string"
	}
	return sentence(n.JSON())
}
