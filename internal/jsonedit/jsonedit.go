// Package jsonedit reads and writes at a path of valid JSON, and leaves every other byte as it is.
package jsonedit

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Null is the JSON value null.
var Null = rawjson.Value("null")

// AppendString appends text as a JSON string.
func AppendString[T string | []byte](dst []byte, text T) []byte {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			return appendEscaped(dst, strings.Clone(string(text))) // a copy, so that text stays on its caller's stack
		}
	}
	return append(append(append(dst, '"'), text...), '"')
}

func appendEscaped(dst []byte, text string) []byte {
	out := bytes.NewBuffer(dst)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string cannot fail
	return out.Bytes()[:out.Len()-1]
}

// Get returns the value at a path of names, or nil. It does not enter arrays.
func Get(value rawjson.Value, path filter.Path) rawjson.Value { return find(value, path, false) }

// Find is Get for a path that may also have the indexes of elements.
func Find(value rawjson.Value, path filter.Path) rawjson.Value { return find(value, path, true) }

// Any reports whether some value at a path, which applies to each element of a list, passes a test.
// It reads the value once, however long the path is.
func Any(value rawjson.Value, path filter.Path, test func(rawjson.Value) bool) bool {
	// Until the path enters a list, nothing that follows the wanted member needs to be read.
	i := 0
	for ; len(path) > 0 && rawjson.At(value, i) == '{'; path = path[1:] {
		if i = memberAt(value, i, path[0].Name); i < 0 {
			return false
		}
	}
	return len(value) > 0 && skipUnlessAny(value, i, path, test) < 0
}

// skipUnlessAny returns -1 if Any holds for the value at i, and otherwise the offset past that value.
func skipUnlessAny(text []byte, i int, path filter.Path, test func(rawjson.Value) bool) int {
	return rawjson.EachRecord(text, i, func(start int) int {
		if len(path) == 0 || text[start] != '{' {
			end := rawjson.Skip(text, start)
			if len(path) == 0 && test(text[start:end]) {
				return -1
			}
			return end
		}
		found := false // Of two members with one name, the first counts.
		return rawjson.EachMember(text, start, func(name rawjson.Value, at int) int {
			if found || string(name.Text()) != path[0].Name {
				return rawjson.Skip(text, at)
			}
			found = true
			return skipUnlessAny(text, at, path[1:], test)
		})
	})
}

// Without returns an object less its members of one name.
func Without(object rawjson.Value, name string) rawjson.Value {
	return AppendWithout(make([]byte, 0, len(object)), object, name)
}

// AppendWithout appends what Without returns.
func AppendWithout(dst []byte, object rawjson.Value, name string) []byte {
	dst = append(dst, '{')
	for key, value := range object.Members() {
		if string(key.Text()) != name {
			dst = append(AppendMember(dst, key, value), ',')
		}
	}
	return Close(dst, '}')
}

// AppendMember appends a name, which is a JSON string already, with its value.
func AppendMember(dst []byte, name, value rawjson.Value) []byte {
	return append(append(append(dst, name...), ':'), value...)
}

// First returns the first element of an array, or nil.
func First(value rawjson.Value) rawjson.Value {
	for element := range value.Elements() {
		return element
	}
	return nil
}

func find(value rawjson.Value, path filter.Path, indexes bool) rawjson.Value {
	if len(path) == 0 {
		return value
	}
	i := 0
	for _, step := range path {
		switch kind := rawjson.KindOf(rawjson.At(value, i)); {
		case kind == rawjson.Object:
			i = memberAt(value, i, step.Name)
		case kind == rawjson.Array && indexes:
			i = elementAt(value, i, step.Name)
		default:
			return nil
		}
		if i < 0 {
			return nil
		}
	}
	return value[i:rawjson.Skip(value, i)]
}

// memberAt returns where the first member of that name starts in the object at i, or -1.
func memberAt(text []byte, i int, name string) int {
	found := -1
	rawjson.EachMember(text, i, func(key rawjson.Value, start int) int {
		if string(key.Text()) == name {
			found = start
			return -1
		}
		return rawjson.Skip(text, start)
	})
	return found
}

func elementAt(text []byte, i int, name string) int {
	found, ahead := -1, indexOf(name)
	rawjson.EachElement(text, i, func(start int) int {
		if ahead == 0 {
			found = start
			return -1
		}
		ahead--
		return rawjson.Skip(text, start)
	})
	return found
}

// indexOf returns a negative number for a name that is no index.
func indexOf(name string) int {
	if index, err := strconv.Atoi(name); err == nil {
		return index
	}
	return -1
}

// AppendRecords appends the value at i with each of its records, as rawjson.EachRecord
// finds them, written anew. Like write, it returns the offset past what it read.
func AppendRecords(dst, text []byte, i int, write func(dst []byte, start int) ([]byte, int)) (_ []byte, end int) {
	copied := i
	copyPunctuation := func(upTo int) {
		for ; copied < upTo; copied = rawjson.SkipSpace(text, copied+1) {
			dst = append(dst, text[copied])
		}
	}
	end = rawjson.EachRecord(text, i, func(start int) (end int) {
		copyPunctuation(start)
		dst, end = write(dst, start)
		copied = rawjson.SkipSpace(text, end)
		return end
	})
	copyPunctuation(end)
	return dst, end
}

// AppendObjects appends a value with each of its records that is an object written anew.
func AppendObjects(dst []byte, value rawjson.Value, write func(dst []byte, object rawjson.Value) []byte) []byte {
	dst, _ = AppendRecords(dst, value, 0, func(dst []byte, start int) ([]byte, int) {
		end := start + len(value.From(start))
		switch value[start] {
		case '{':
			return write(dst, value[start:end]), end
		case '[':
			return append(dst, "[]"...), end
		}
		return append(dst, value[start:end]...), end
	})
	return dst
}

// Close ends an array or object in which a comma follows every entry.
func Close(dst []byte, bracket byte) []byte {
	return append(bytes.TrimSuffix(dst, []byte(",")), bracket)
}
