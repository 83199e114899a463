// Package jsonedit reads and edits JSON text without decoding it. Its input must be valid JSON, and the values that an
// edit does not touch are copied byte for byte.
package jsonedit

import (
	"strconv"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Null is the JSON value null.
var Null = rawjson.Value("null")

// Get returns the value at a path of member names, or nil if there is no such value. It does not look inside arrays.
func Get(value rawjson.Value, path filter.Path) rawjson.Value { return find(value, path, false) }

// Find is like Get, but a step of the path may also be an array index.
func Find(value rawjson.Value, path filter.Path) rawjson.Value { return find(value, path, true) }

// Any reports whether test returns true for any value at a path. At an array, the rest of the path is applied to each
// element. Any reads the JSON text only once, however long the path is.
func Any(value rawjson.Value, path filter.Path, test func(rawjson.Value) bool) bool {
	// Follow the path directly for as long as it leads through objects. Only one member of each object can match, so the rest of the
	// object need not be read.
	i := 0
	for ; len(path) > 0 && rawjson.At(value, i) == '{'; path = path[1:] {
		if i = memberAt(value, i, path[0].Name); i < 0 {
			return false
		}
	}
	return len(value) > 0 && skipUnlessAny(value, i, path, test) < 0
}

// skipUnlessAny is like Any, for the JSON value at offset i. It returns -1 if test accepts a value at path, and
// otherwise the offset past the JSON value.
func skipUnlessAny(text []byte, i int, path filter.Path, test func(rawjson.Value) bool) int {
	return rawjson.EachRecord(text, i, func(start int) int {
		if len(path) == 0 || text[start] != '{' {
			end := rawjson.Skip(text, start)
			if len(path) == 0 && test(text[start:end]) {
				return -1
			}
			return end
		}
		found := false // If a name occurs twice in the object, only the first member counts.
		return rawjson.EachMember(text, start, func(name rawjson.Value, at int) int {
			if found || string(name.Text()) != path[0].Name {
				return rawjson.Skip(text, at)
			}
			found = true
			return skipUnlessAny(text, at, path[1:], test)
		})
	})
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

// memberAt returns the offset of the value of the first member with the given name, in the object at offset i. It
// returns -1 if there is no such member.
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

// indexOf parses a path step as an array index. It returns a negative number if the step is not an index.
func indexOf(name string) int {
	if index, err := strconv.Atoi(name); err == nil {
		return index
	}
	return -1
}
