package configs

import (
	"reflect"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// JSON is a value of any shape, as JSON text. A file gives it as YAML.
type JSON string

var jsonType = reflect.TypeFor[JSON]()

// appendJSON appends a node. Text without quotes is a number or a boolean if it looks like one.
func (n *node) appendJSON(dst []byte) []byte {
	switch n.kind {
	case listKind:
		dst = append(dst, '[')
		for _, item := range n.items {
			dst = append(item.appendJSON(dst), ',')
		}
		return jsonedit.Close(dst, ']')
	case mapKind:
		dst = append(dst, '{')
		for _, e := range n.entries {
			dst = append(jsonedit.AppendString(dst, e.name), ':')
			dst = append(e.value.appendJSON(dst), ',')
		}
		return jsonedit.Close(dst, '}')
	case nullKind:
		return append(dst, jsonedit.Null...)
	}
	lower := strings.ToLower(n.text)
	isNumber := rawjson.SkipNumber([]byte(n.text), 0) == len(n.text)
	switch {
	case n.quoted:
	case isNumber:
		return append(dst, n.text...)
	case lower == "true" || lower == "false":
		return append(dst, lower...)
	}
	return jsonedit.AppendString(dst, n.text)
}
