package replyoptions

import (
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
)

// exclude appends a copy of value without the fields in unwanted.
func exclude(dst []byte, value rawjson.Value, unwanted *filter.Tree) []byte {
	if unwanted == nil {
		return append(dst, value...)
	}
	return jsonedit.AppendObjects(dst, value, func(dst []byte, object rawjson.Value) []byte {
		return jsonedit.AppendObject(dst, object, func(dst, name []byte, member rawjson.Value) []byte {
			if inside := unwanted.Member(string(name)); inside != filter.Everything {
				return exclude(dst, member, inside)
			}
			return dst
		})
	})
}

// project appends the value at a path, or null if there is no such value. At an array, the rest of the path is applied
// to each element.
func project(dst []byte, value rawjson.Value, path filter.Path) (_ []byte, err error) {
	switch {
	case value == nil:
		return append(dst, jsonedit.Null...), nil
	case len(path) == 0:
		return append(dst, value...), nil
	case value.Kind() == rawjson.Array && strings.Trim(path[0].Name, "0123456789") == "":
		return nil, invalid("projection", "cannot index an array")
	}
	dst = jsonedit.AppendEach(dst, value, func(dst []byte, record rawjson.Value) []byte {
		if err == nil {
			dst, err = project(dst, record.Get(path[0].Name), path[1:])
		}
		return dst
	})
	return dst, err
}

// indent pretty-prints a JSON value, and fails if the result exceeds limit. With option.Low, only the top-level object
// or array is broken into lines.
func indent(value rawjson.Value, prettiness option.Prettiness, limit configs.Size) ([]byte, error) {
	unit, level := "  ", 0
	if prettiness == option.High {
		unit = "    "
	}
	out := make([]byte, 0, 2*len(value))
	// gap appends the whitespace next to a bracket or a comma. deep is the nesting depth of the object or array being written.
	// If that value stays on one line, gap appends inline. Otherwise it appends a line break and indents to the level in indented.
	gap := func(deep, indented int, inline string) {
		if prettiness == option.Low && deep > 1 {
			out = append(out, inline...)
			return
		}
		out = append(out, '\n')
		for range indented {
			out = append(out, unit...)
		}
	}
	for i := 0; i < len(value) && len(out) <= int(limit); i = rawjson.SkipSpace(value, i+1) {
		switch c := value[i]; c {
		case '"':
			end := rawjson.SkipString(value, i)
			out, i = append(out, value[i:end]...), end-1
		case '{', '[':
			out = append(out, c)
			if next := rawjson.SkipSpace(value, i+1); value[next] == '}' || value[next] == ']' {
				out, i = append(out, value[next]), next
			} else {
				level++
				gap(level, level, "")
			}
		case '}', ']':
			gap(level, level-1, "")
			out, level = append(out, c), level-1
		case ',':
			out = append(out, c)
			gap(level, level, " ")
		case ':':
			out = append(out, ": "...)
		default:
			out = append(out, c)
		}
	}
	if len(out) > int(limit) {
		return nil, tooLarge(limit)
	}
	return append(out, '\n'), nil
}
