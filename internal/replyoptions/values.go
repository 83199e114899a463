package replyoptions

import (
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
)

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

// project appends the value at a path.
func project(dst []byte, value rawjson.Value, path filter.Path) (_ []byte, err error) {
	switch {
	case value == nil:
		return append(dst, jsonedit.Null...), nil
	case len(path) == 0:
		return append(dst, value...), nil
	case value.Kind() == rawjson.Array && strings.Trim(path[0].Name, "0123456789") == "":
		return nil, invalid("projection", "cannot index an array")
	}
	dst, _ = jsonedit.AppendRecords(dst, value, 0, func(dst []byte, start int) ([]byte, int) {
		end := start + len(value.From(start))
		if value[start] == '[' {
			dst = append(dst, "[]"...)
		} else if err == nil {
			dst, err = project(dst, value[start:end].Get(path[0].Name), path[1:])
		}
		return dst, end
	})
	return dst, err
}

// indent lays a value out. Low breaks only the top level into lines.
func indent(value rawjson.Value, prettiness option.Prettiness, limit configs.Size) ([]byte, error) {
	unit, level := "  ", 0
	if prettiness == option.High {
		unit = "    "
	}
	out := make([]byte, 0, 2*len(value))
	// gap follows a bracket or a comma of a container that is that deep.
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
