package document

import (
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// maxUnindexed is the most members that an object can have and still be searched linearly. Most objects are this small, and so need no map.
const maxUnindexed = 8

// Node is one value of a document. A nil *Node stands for an absent value, and
// the methods that test its kind, read its text or find its children accept nil.
type Node struct {
	Kind rawjson.Kind

	// Invalid is set once an error has been reported for this value, so that
	// later checks can avoid reporting a second one.
	Invalid bool

	// Key is the value's name in its parent object, or its index in its parent list.
	Key string

	// Text is a scalar as it was typed, without its quotes and escapes. The
	// number 1.10 has the text "1.10". Without Options.Lenient, booleans and null
	// have their JSON spelling.
	Text string

	// At is the node's position in the file: the position of the key for an object member, and of the item itself for a list item.
	At source.Position

	// valueLine and valueColumn locate the value, as opposed to its key. A full source.Position would make every node a quarter larger.
	valueLine, valueColumn int32

	literal  string // literal is the scalar's JSON text. It is empty for a string whose JSON is generated from Text.
	children []*Node
	// byKey maps a member's key to its index in children. It is nil for an object with at most maxUnindexed members.
	byKey map[string]int
}

// New returns a node with no children. Both At and ValueAt are set to at.
func New(kind rawjson.Kind, text string, at source.Position) *Node {
	n := &Node{Kind: kind, Text: text, At: at}
	n.SetValueAt(at)
	return n
}

// ValueAt returns the position of the value, as opposed to its key. For a YAML alias (*name), that is the position of the anchored value.
func (n *Node) ValueAt() source.Position {
	return source.Position{File: n.At.File, Line: int(n.valueLine), Column: int(n.valueColumn)}
}

// SetValueAt changes the line and the column that ValueAt returns.
func (n *Node) SetValueAt(at source.Position) {
	n.valueLine, n.valueColumn = int32(at.Line), int32(at.Column)
}

func (n *Node) is(kind rawjson.Kind) bool { return n != nil && n.Kind == kind }

// IsObject reports whether n is a JSON object or a YAML mapping.
func (n *Node) IsObject() bool { return n.is(rawjson.Object) }

// IsList reports whether n is a JSON array or a YAML sequence.
func (n *Node) IsList() bool { return n.is(rawjson.Array) }

// IsNull reports whether n is present and null.
func (n *Node) IsNull() bool { return n.is(rawjson.Null) }

// IsString reports whether n is a string.
func (n *Node) IsString() bool { return n.is(rawjson.String) }

// IsScalar reports whether n is a string, a number or a boolean.
func (n *Node) IsScalar() bool { return n != nil && n.Kind.Scalar() }

// IsCollection reports whether n is an object or a list.
func (n *Node) IsCollection() bool { return n.IsObject() || n.IsList() }

// IsTrue reports whether n is the word true in any letter case, quoted or not.
func (n *Node) IsTrue() bool { return strings.EqualFold(n.String(), "true") }

// IsFalse reports whether n is the word false in any letter case, quoted or not.
func (n *Node) IsFalse() bool { return strings.EqualFold(n.String(), "false") }

// String returns the text of a string, a number or a boolean, and "" for any other value.
func (n *Node) String() string {
	if !n.IsScalar() {
		return ""
	}
	return n.Text
}

// Children returns the members of an object or the items of a list, in the order of the file. Members from a
// YAML merge key (<<: *name) come last.
func (n *Node) Children() []*Node {
	if n == nil {
		return nil
	}
	return n.children
}

// Child follows a path of keys, and returns nil if there is no value at that
// path. In a list, a key is a decimal index.
func (n *Node) Child(keys ...string) *Node {
	for _, key := range keys {
		i := n.index(key)
		if i < 0 {
			return nil
		}
		n = n.children[i]
	}
	return n
}

// HasAny reports whether n has a child under at least one of the keys.
func (n *Node) HasAny(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return n.index(key) >= 0 })
}

// index returns the index of the child with the given key, or -1.
func (n *Node) index(key string) int {
	switch {
	case n == nil:
	case n.IsList():
		if i, err := strconv.Atoi(key); err == nil && i >= 0 && i < len(n.children) {
			return i
		}
	case n.byKey == nil:
		return slices.IndexFunc(n.children, func(child *Node) bool { return child.Key == key })
	default:
		if i, found := n.byKey[key]; found {
			return i
		}
	}
	return -1
}

// add appends a child. In an object, the child's Key must be set and not yet in use.
func (n *Node) add(child *Node) {
	n.children = append(n.children, child)
	if n.IsList() {
		child.Key = strconv.Itoa(len(n.children) - 1)
	} else if len(n.children) > maxUnindexed {
		if n.byKey == nil {
			n.byKey = map[string]int{}
		}
		for i := len(n.byKey); i < len(n.children); i++ {
			n.byKey[n.children[i].Key] = i
		}
	}
}

// SetPlain sets n from the text of an unquoted YAML scalar. The value is a number if the text is a JSON number, a boolean if the text
// is true or false in any letter case, and otherwise a string. So 007 and 2030-01-31 are strings.
func (n *Node) SetPlain(text string) {
	n.Text = text
	switch lower := strings.ToLower(text); {
	case lower == "true" || lower == "false":
		n.Kind, n.literal = rawjson.Bool, lower
	case rawjson.SkipNumber([]byte(text), 0) == len(text):
		n.Kind, n.literal = rawjson.Number, text
	default:
		n.Kind, n.literal = rawjson.String, ""
	}
}
