package document

import (
	"math"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// JSON returns n as compact JSON. Numbers keep their spelling, so none is rounded.
func (n *Node) JSON() string { return string(n.AppendJSON(nil, math.MaxInt)) }

// AppendJSON appends n to dst as compact JSON. Once dst is longer than limit bytes, the remaining children are left out, so a result
// longer than limit may be incomplete.
func (n *Node) AppendJSON(dst []byte, limit int) []byte {
	brackets := "{}"
	switch {
	case n.IsNull():
		return append(dst, jsonedit.Null...)
	case n.literal != "":
		return append(dst, n.literal...)
	case n.Kind == rawjson.String:
		return jsonedit.AppendString(dst, n.Text)
	case n.IsList():
		brackets = "[]"
	}
	dst = append(dst, brackets[0])
	for i := 0; i < len(n.children) && len(dst) <= limit; i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		if n.IsObject() {
			dst = append(jsonedit.AppendString(dst, n.children[i].Key), ':')
		}
		dst = n.children[i].AppendJSON(dst, limit)
	}
	return append(dst, brackets[1])
}
