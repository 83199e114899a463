package configs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/source"
)

// node is a YAML value with its aliases, merges and variables resolved.
type node struct {
	kind    kind
	at      source.Position
	text    string
	quoted  bool // it is text, whatever it looks like
	items   []*node
	entries []entry
	faulty  bool // an error names it already, and a second would be noise
}

type entry struct {
	name  string
	at    source.Position
	value *node
}

type kind string

const (
	nullKind   kind = "nothing"
	scalarKind kind = "a single value"
	listKind   kind = "a list"
	mapKind    kind = "keys and values"
)

// locate returns the position of a key or, if the file lacks it, of the nearest
// one around it. It also says whether that place has had its error.
func (n *node) locate(key keyPath) (at source.Position, reported bool) {
	at = source.Start(n.at.File)
	for _, step := range key {
		child, ok := n.child(step)
		if !ok {
			break
		}
		at, n = child.at, child.value
	}
	return at, n.faulty
}

func (n *node) has(key keyPath) bool {
	if len(key) == 0 {
		return true
	}
	child, ok := n.child(key[0])
	return ok && child.value.has(key[1:])
}

func (n *node) child(step any) (entry, bool) {
	if i, ok := step.(int); ok && i < len(n.items) {
		return entry{at: n.items[i].at, value: n.items[i]}, true
	}
	if i := slices.IndexFunc(n.entries, func(e entry) bool { return e.name == step }); i >= 0 {
		return n.entries[i], true
	}
	return entry{}, false
}

// keyPath leads to a value: a string for each key, an int for each list index.
type keyPath []any

func key(steps ...any) keyPath { return steps }

func (k keyPath) with(steps ...any) keyPath { return append(slices.Clip(k), steps...) }

// String gives a form such as apps."1.0".upstream[0].
func (k keyPath) String() string {
	if len(k) == 0 {
		return "the configuration"
	}
	var text strings.Builder
	for _, step := range k {
		switch name, isName := step.(string); {
		case !isName:
			fmt.Fprintf(&text, "[%d]", step)
		case strings.Contains(name, ".") || !segmentSyntax.MatchString(name):
			fmt.Fprintf(&text, ".%q", name)
		default:
			text.WriteString("." + name)
		}
	}
	return strings.TrimPrefix(text.String(), ".")
}
