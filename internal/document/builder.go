package document

import (
	"go.yaml.in/yaml/v4"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// builder builds the trees of one file and collects its errors. Its messages
// quote no value, alias or tag, because any of them may be a secret.
type builder struct {
	Options
	file  string
	found source.Diagnostics

	anchors       map[*yaml.Node]*Node // the anchored values that are complete
	anchorsByName map[string]*Node     // the last complete value of each name

	values, aliasValues, bytes int  // how much of each limit is used
	stopped                    bool // a limit was exceeded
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

// withinLimits reports whether building may go on. It reports the first limit
// that is exceeded as an error at the given position.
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

// addMember adds a value to an object, and applies the rule for duplicate keys.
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
