package importer

import (
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/source"
)

// Up to this many members are searched, which spares most objects a map.
const maxUnindexed = 8

// node is a value of a JSON or YAML file, with its place. The nil node is an absent one.
type node struct {
	key, text string
	literal   string // as JSON, if it is neither a list nor an object
	list      bool
	at        source.Position // of its key, if it has one
	children  []*node
	byKey     map[string]int
}

func (n *node) isObject() bool { return n != nil && n.literal == "" && !n.list }

func (n *node) isList() bool { return n != nil && n.list }

func (n *node) isNull() bool { return n != nil && n.literal == "null" }

func (n *node) isScalar() bool { return n != nil && n.literal != "" && !n.isNull() }

func (n *node) isString() bool { return n != nil && strings.HasPrefix(n.literal, `"`) }

// isFalse takes the word in quotes too.
func (n *node) isFalse() bool { return n.isScalar() && strings.EqualFold(n.text, "false") }

func (n *node) isTrue() bool { return n.isScalar() && strings.EqualFold(n.text, "true") }

// String returns the text of a scalar, and nothing for any other value.
func (n *node) String() string {
	if !n.isScalar() {
		return ""
	}
	return n.text
}

// all returns the members of an object, or the elements of a list.
func (n *node) all() []*node {
	if n == nil {
		return nil
	}
	return n.children
}

// child follows keys, which in a list are indexes.
func (n *node) child(keys ...string) *node {
	for _, key := range keys {
		i := n.index(key)
		if i < 0 {
			return nil
		}
		n = n.children[i]
	}
	return n
}

func (n *node) index(key string) int {
	switch {
	case n == nil:
	case n.list:
		if i, err := strconv.Atoi(key); err == nil && i >= 0 && i < len(n.children) {
			return i
		}
	case n.byKey == nil:
		return slices.IndexFunc(n.children, func(child *node) bool { return child.key == key })
	default:
		if i, found := n.byKey[key]; found {
			return i
		}
	}
	return -1
}

func (n *node) hasAny(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return n.child(key) != nil })
}

// adopt adds a child. Of two with one key the last counts, as in most parsers.
func (n *node) adopt(child *node, key string, at source.Position) {
	child.key, child.at = key, at
	if i := n.index(key); i >= 0 {
		n.children[i] = child
		return
	}
	n.children = append(n.children, child)
	if n.list || len(n.children) <= maxUnindexed {
		return
	}
	if n.byKey == nil {
		n.byKey = map[string]int{}
	}
	for i := len(n.byKey); i < len(n.children); i++ {
		n.byKey[n.children[i].key] = i
	}
}

// describe names a value's kind, for a note.
func (n *node) describe() string {
	switch {
	case n.isList():
		return "a list"
	case n.isObject():
		return "an object"
	case n.isString():
		return "a string"
	}
	return sentence(n.literal)
}

// appendJSON gives up, and returns more than limit bytes, once the value is longer.
func (n *node) appendJSON(dst []byte, limit int) []byte {
	if n.literal != "" {
		return append(dst, n.literal...)
	}
	brackets := "{}"
	if n.list {
		brackets = "[]"
	}
	dst = append(dst, brackets[0])
	for i := 0; i < len(n.children) && len(dst) <= limit; i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		if !n.list {
			dst = append(append(dst, quote(n.children[i].key)...), ':')
		}
		dst = n.children[i].appendJSON(dst, limit)
	}
	return append(dst, brackets[1])
}
