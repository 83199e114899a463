package configs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/source"
)

// keyPath identifies a setting, such as {"auth", "users", 0, "name"}. Each step is a string for a key or an int for a list index.
type keyPath []any

func key(steps ...any) keyPath { return steps }

// with returns a longer path, and leaves k unchanged.
func (k keyPath) with(steps ...any) keyPath { return append(slices.Clip(k), steps...) }

// String formats the path for a message, as in apps."1.0".upstream[0].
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

// locate returns the position and the YAML node of the setting k in a file. If the file lacks that setting, locate uses the
// nearest enclosing setting that the file has.
func (k keyPath) locate(root *document.Node) (at source.Position, nearest *document.Node) {
	at, nearest = source.Start(root.At.File), root
	for _, step := range k {
		child := nearest.Child(fmt.Sprint(step))
		_, isIndex := step.(int)
		if child == nil || isIndex != nearest.IsList() {
			break
		}
		at, nearest = child.At, child
		if isIndex {
			at = child.ValueAt()
		}
	}
	return at, nearest
}
