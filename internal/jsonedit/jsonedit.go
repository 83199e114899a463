// Package jsonedit reads and writes at a path of valid JSON, and leaves every other byte as it is.
package jsonedit

import (
	"bytes"
	"encoding/json"
	"strconv"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/rawjson"
)

// Null is the JSON value null.
var Null = rawjson.Value("null")

// AppendString appends text as a JSON string.
func AppendString(dst []byte, text string) []byte {
	out := bytes.NewBuffer(dst)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string cannot fail
	return out.Bytes()[:out.Len()-1]
}

// Get returns the value at a path of names, or nil. It does not enter arrays.
func Get(value rawjson.Value, path filter.Path) rawjson.Value {
	for _, step := range path {
		value = value.Get(step.Name)
	}
	return value
}

// Child returns a member by its name or an element by its index, or nil.
func Child(value rawjson.Value, name string) rawjson.Value {
	index, err := strconv.Atoi(name)
	for element := range value.Elements() {
		if err == nil && index == 0 {
			return element
		}
		index--
	}
	return value.Get(name)
}

// Set returns a copy of value with another value at a path. It makes the
// objects that are missing, and fails at a scalar or past the end of an array.
func Set(value rawjson.Value, path filter.Path, to rawjson.Value) (rawjson.Value, bool) {
	if len(path) == 0 {
		return to, true
	}
	if kind := value.Kind(); kind == rawjson.Absent || kind == rawjson.Null {
		value = rawjson.Value("{}")
	}
	old := Child(value, path[0].Name)
	child, ok := Set(old, path[1:], to)
	switch {
	case !ok || old == nil && value.Kind() != rawjson.Object:
		return nil, false
	case old == nil:
		out := append([]byte{}, value[:len(value)-1]...)
		if rawjson.SkipSpace(value, 1) < len(value)-1 {
			out = append(out, ',')
		}
		return append(append(append(AppendString(out, path[0].Name), ':'), child...), '}'), true
	}
	start := cap(value) - cap(old) // old is a slice of value
	return append(append(append([]byte{}, value[:start]...), child...), value[start+len(old):]...), true
}

// Close ends an array or object in which a comma follows every entry.
func Close(dst []byte, bracket byte) []byte {
	return append(bytes.TrimSuffix(dst, []byte(",")), bracket)
}
