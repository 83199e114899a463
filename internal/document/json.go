package document

import (
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// jsonReader builds a tree from valid JSON in a single pass.
type jsonReader struct {
	*builder
	text    []byte
	shared  string // a copy of text; keys and scalars are substrings of it
	locator *source.Locator
}

// jsonDocument returns the one root of a text that is known to be valid JSON.
func (b *builder) jsonDocument(text []byte, locator *source.Locator) []*Node {
	r := jsonReader{b, text, string(text), locator}
	root, _ := r.value(rawjson.SkipSpace(text, 0))
	root.At = source.Start(b.file)
	return []*Node{root}
}

// value reads the value at an offset, and returns it with the offset of its end.
func (r *jsonReader) value(start int) (n *Node, end int) {
	at := r.locator.At(start)
	n = &Node{Kind: rawjson.KindOf(r.text[start]), At: at, ValueAt: at}
	switch n.Kind {
	case rawjson.Object:
		return n, rawjson.EachMember(r.text, start, func(name rawjson.Value, start int) int {
			nameStart := rawjson.Offset(r.text, name)
			keyAt := r.locator.At(nameStart)
			member, end := r.value(start)
			r.addMember(n, member, r.scalarText(nameStart, nameStart+len(name)), keyAt)
			return end
		})
	case rawjson.Array:
		return n, rawjson.EachElement(r.text, start, func(start int) int {
			item, end := r.value(start)
			n.add(item)
			return end
		})
	}
	end = rawjson.Skip(r.text, start)
	n.Text = r.scalarText(start, end)
	// A string from another tool's file keeps the escapes that the tool chose.
	if r.Lenient || !n.IsString() {
		n.literal = r.shared[start:end]
	}
	return n, end
}

// scalarText returns the scalar between two offsets, without quotes and escapes.
func (r *jsonReader) scalarText(start, end int) string {
	if literal := r.shared[start:end]; !strings.Contains(literal, `\`) {
		return strings.Trim(literal, `"`)
	}
	return string(rawjson.Unquote(nil, r.text[start:end]))
}
