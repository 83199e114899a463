package document

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

const mergeKey = "<<"

// value converts a node of the YAML library to a Node, and counts it against the limit on the number of values.
func (b *builder) value(y *yaml.Node, depth int) *Node {
	if y.Kind != yaml.AliasNode {
		b.values++
	}
	return b.convert(y, depth, false)
}

// convert turns a key or a value of the YAML library's tree into a Node.
func (b *builder) convert(y *yaml.Node, depth int, isKey bool) *Node {
	at := b.position(y.Line, y.Column)
	if y.Kind == yaml.AliasNode {
		return b.alias(y, at, depth)
	}
	n := New(rawjson.String, y.Value, at)
	b.bytes += len(y.Value)
	style := Style{
		Text:     y.Value,
		Plain:    y.Kind == yaml.ScalarNode && y.Style&^yaml.TaggedStyle == 0,
		Tagged:   y.Style&yaml.TaggedStyle != 0,
		Anchored: y.Anchor != "",
		Key:      isKey,
	}
	switch {
	case !b.withinLimits(at, depth):
		return n
	case !b.Lenient && style.Tagged && y.Tag != "!!str":
		n = b.invalid(at, "YAML tags are not supported; put a value that starts with ! in quotes")
	case y.Kind == yaml.MappingNode:
		n.Kind = rawjson.Object
	case y.Kind == yaml.SequenceNode:
		n.Kind = rawjson.Array
	case b.Lenient:
		setYAMLType(n, y)
	case !style.Plain || style.Tagged: // A quoted, block or !!str scalar stays a string.
	case y.Value == "" || y.Value == "~" || strings.EqualFold(y.Value, "null"):
		n.Kind, n.Text = rawjson.Null, "null"
	default:
		n.SetPlain(y.Value)
		n.Text = cmp.Or(n.literal, n.Text) // Use the JSON spelling of a boolean, so True becomes true.
	}
	if b.Refine != nil && !n.Invalid {
		for _, err := range b.Refine(n, style) {
			b.invalid(n.ValueAt(), "%v", err)
			n.Invalid = true
		}
	}
	if n.IsObject() {
		b.addMembers(n, y, depth+1)
	} else if n.IsList() {
		for _, item := range y.Content {
			n.add(b.value(item, depth+1))
		}
	}
	if style.Anchored {
		b.anchors[y], b.anchorsByName[y.Anchor] = n, n
	}
	return n
}

// setYAMLType gives a scalar the type that the YAML library resolves for it. A
// timestamp, and any value that JSON cannot hold, stays a string.
func setYAMLType(n *Node, y *yaml.Node) {
	tag := y.ShortTag()
	if tag == "!!str" || tag == "!!timestamp" {
		return
	}
	// A decimal number is not decoded, because that would round a long one.
	if _, isDecimal := decimal.Parse([]byte(y.Value)); isDecimal && (tag == "!!int" || tag == "!!float") {
		n.Kind, n.literal = rawjson.Number, y.Value
		return
	}
	var value any
	if y.Decode(&value) == nil {
		if text, err := json.Marshal(value); err == nil {
			n.Kind, n.literal = rawjson.KindOf(text[0]), string(text)
		}
	}
}

// alias returns a copy of the value that a YAML alias (*name) refers to. An alias inside the value anchored as &name refers to the
// previous value with that anchor name, so no cycle can form.
func (b *builder) alias(y *yaml.Node, at source.Position, depth int) *Node {
	target := cmp.Or(b.anchors[y.Alias], b.anchorsByName[y.Value])
	if target == nil {
		return b.invalid(at, "an alias is inside its own anchor")
	}
	n := b.clone(target, at, depth)
	n.At = at
	return n
}

// clone deep-copies an anchored value for a YAML alias (*name), and counts the copy against the size limits.
func (b *builder) clone(original *Node, aliasAt source.Position, depth int) *Node {
	if b.AliasValues > 0 {
		b.aliasValues++
	} else {
		b.values++
	}
	b.bytes += len(original.Text)
	n := *original
	// The children are copied below. The byKey map stays shared with the original, because a finished object never changes.
	n.children = nil
	for _, child := range original.children {
		if original.IsObject() {
			b.bytes += len(child.Key)
		}
		if b.stopped {
			break
		}
		n.children = append(n.children, b.clone(child, aliasAt, depth+1))
	}
	b.withinLimits(aliasAt, depth)
	return &n
}

// addMembers fills an object from a YAML mapping.
func (b *builder) addMembers(object *Node, y *yaml.Node, depth int) {
	var merges []*Node
	for pair := range slices.Chunk(y.Content, 2) {
		key, value := b.convert(pair[0], depth, true), b.value(pair[1], depth)
		switch {
		case key.Invalid:
		case key.IsCollection() && !b.Lenient:
			b.invalid(key.ValueAt(), "a key must be a single value")
		case pair[0].Value == mergeKey && (pair[0].Style == 0 || b.Lenient):
			value.Key, value.At = mergeKey, key.ValueAt()
			if len(merges) > 0 && !b.Lenient {
				b.duplicateKey(value, merges[0])
			}
			merges = append(merges, value)
		default:
			b.addMember(object, value, key.Text, key.ValueAt())
		}
	}
	for _, value := range merges {
		b.merge(object, value)
	}
}

// merge adds to object the members from a YAML merge key (<<: *name), whose value is a mapping or a list of mappings. Members that
// object already has are not overwritten.
func (b *builder) merge(object, value *Node) {
	bases := []*Node{value}
	if value.IsList() {
		bases = value.children
	}
	for _, base := range bases {
		if !base.IsObject() && !base.Invalid && !b.Lenient {
			b.invalid(value.At, "<< merges only keys and values, as in <<: *name")
			continue
		}
		for _, member := range base.children {
			if object.index(member.Key) < 0 {
				object.add(member)
			}
		}
	}
}
