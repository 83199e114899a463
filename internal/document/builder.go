package document

import (
	"go.yaml.in/yaml/v4"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// builder builds the Node trees of one file and collects the file's errors. The error messages never quote a value, a YAML alias or a
// tag, because any of those may be a secret.
type builder struct {
	Options
	file  string
	found source.Diagnostics

	// anchors maps each YAML node that has an anchor (&name) to its Node, once that Node is fully built.
	anchors       map[*yaml.Node]*Node
	anchorsByName map[string]*Node // anchorsByName maps each YAML anchor name to the last fully built Node with that anchor.

	// These are the running totals that are checked against Limits.Values, Limits.AliasValues and Limits.Bytes.
	values, aliasValues, bytes int
	stopped                    bool // stopped says that a size or depth limit was exceeded, so nothing more is built or reported.
}

func newBuilder(file string, options Options) *builder {
	return &builder{Options: options, file: file, anchors: map[*yaml.Node]*Node{}, anchorsByName: map[string]*Node{}}
}

// invalid reports an error, and returns a node to stand in for the wrong value.
func (b *builder) invalid(at source.Position, format string, args ...any) *Node {
	if !b.stopped {
		b.found.Errorf(at, format, args...)
	}
	n := New(rawjson.Null, "", at)
	n.Invalid = true
	return n
}

func (b *builder) tooDeep(at source.Position) {
	b.invalid(at, "values are nested more than %d levels deep", MaxDepth)
}

// withinLimits reports whether the tree is still within the size and depth limits. The first limit exceeded is
// recorded as an error at the given position.
func (b *builder) withinLimits(at source.Position, depth int) bool {
	switch {
	case depth > MaxDepth:
		b.tooDeep(at)
	case b.aliasValues > b.AliasValues:
		b.invalid(at, "aliases expand to more than %d values", b.AliasValues)
	case b.values > b.Values || b.bytes > b.Bytes:
		b.invalid(at, "the file has more than %d values or %s of text, counting those of its aliases", b.Values, source.FormatSize(int64(b.Bytes)))
	default:
		return !b.stopped
	}
	b.stopped = true
	return false
}

// addMember adds a value to an object. A duplicate key is an error, except in Lenient mode, where the last value wins.
func (b *builder) addMember(object, value *Node, key string, keyAt source.Position) {
	value.Key, value.At = key, keyAt
	switch i := object.index(key); {
	case i < 0:
		object.add(value)
	case b.Lenient:
		object.children[i] = value
	default:
		b.duplicateKey(value, object.children[i])
	}
}

func (b *builder) duplicateKey(second, first *Node) {
	b.invalid(second.At, "duplicate key %.200q; it is first given on line %d", second.Key, first.At.Line)
}
