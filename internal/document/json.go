package document

import (
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// jsonReader builds a tree from valid JSON in a single pass.
type jsonReader struct {
	*builder
	text     []byte
	locator  *source.Locator
	interned map[string]string
}

// value reads the value at an offset, and returns it with the offset of its end.
func (r *jsonReader) value(start int) (n *Node, end int) {
	n = New(rawjson.KindOf(r.text[start]), "", r.locator.At(start))
	switch n.Kind {
	case rawjson.Object:
		return n, rawjson.EachMember(r.text, start, func(name rawjson.Value, start int) int {
			keyAt := r.locator.At(rawjson.Offset(r.text, name))
			member, end := r.value(start)
			r.addMember(n, member, r.intern(name.Text()), keyAt)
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
	literal := r.intern(r.text[start:end])
	n.Text = strings.Trim(literal, `"`) // Trim returns a substring, so Text needs no memory of its own.
	if strings.Contains(literal, `\`) {
		n.Text = r.intern(rawjson.Unquote(nil, r.text[start:end]))
	}
	// Keep the original JSON text for output. For a string, do so only in Lenient mode, so that escapes such as \u00e9
	// in another tool's file are preserved.
	if r.Lenient || !n.IsString() {
		n.literal = literal
	}
	return n, end
}

// intern returns text as a string that is shared by all its occurrences.
// Generated documents repeat the same keys and descriptions thousands of times.
func (r *jsonReader) intern(text []byte) string {
	shared, ok := r.interned[string(text)]
	if !ok {
		shared = string(text)
		r.interned[shared] = shared
	}
	return shared
}
