// Package claims is what is known of a caller: the members of one JSON object, read in place.
package claims

import (
	"errors"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// MaxDepth is how deeply claims may nest.
const MaxDepth = 64

// Set is the claims of one caller. It never changes, and its zero value has none.
type Set struct{ object rawjson.Value }

// Parse reads a JSON object, and keeps its text.
func Parse(text []byte) (Set, error) {
	object, err := rawjson.Parse(rawjson.TrimBOM(text), MaxDepth)
	if err != nil {
		return Set{}, err
	}
	if object.Kind() != rawjson.Object {
		return Set{}, errors.New("the JSON is not an object")
	}
	return Set{object}, nil
}

// FromValues returns the claims of those names, each given as JSON text.
func FromValues[JSON ~string](values map[string]JSON) (Set, error) {
	object := []byte("{")
	for _, name := range slices.Sorted(maps.Keys(values)) {
		value, err := rawjson.Parse([]byte(values[name]), MaxDepth-1)
		if err != nil {
			return Set{}, err
		}
		object = append(jsonedit.AppendMember(object, jsonedit.AppendString(nil, name), value), ',')
	}
	return Set{jsonedit.Close(object, '}')}, nil
}

// WithSubject returns the claims with sub set to the subject. With no subject they have no sub.
func (s Set) WithSubject(subject string) Set {
	object := append(make([]byte, 0, len(s.object)+len(subject)+len(`{"sub":"",`)), '{')
	if subject != "" {
		object = append(jsonedit.AppendMember(object, []byte(`"sub"`), jsonedit.AppendString(nil, subject)), ',')
	}
	for name, value := range s.object.Members() {
		if string(name.Text()) != "sub" {
			object = append(jsonedit.AppendMember(object, name, value), ',')
		}
	}
	return Set{jsonedit.Close(object, '}')}
}

// JSON returns the claims as one object.
func (s Set) JSON() []byte {
	if s.object == nil {
		return []byte("{}")
	}
	return s.object
}

// Size returns the bytes that the claims hold.
func (s Set) Size() int { return cap(s.object) }

// Text returns a claim that is a string. Any other is empty.
func (s Set) Text(name string) string {
	if value := s.Find(name); value.Kind() == rawjson.String {
		return string(value.Text())
	}
	return ""
}

// Find takes a name as it stands, else as a path. The names along a path may have dots
// of their own, as a client's id or a URL does. A path through a list gives a list,
// with null for an element that lacks it. A claim that is missing, or given twice, is nil.
func (s Set) Find(name string) rawjson.Value { return find(s.object, name) }

func find(value rawjson.Value, name string) rawjson.Value {
	if value.Kind() == rawjson.Array {
		return findInEach(value, name)
	}
	if member, count := value.Only(name); count > 0 {
		return member
	}
	for dot := range len(name) {
		if name[dot] != '.' {
			continue
		}
		if inner, _ := value.Only(name[:dot]); inner != nil {
			if found := find(inner, name[dot+1:]); found != nil {
				return found
			}
		}
	}
	return nil
}

// PathOf returns the members that lead to the claim which Find returns for a name, or nil if there is no such claim.
func (s Set) PathOf(name string) filter.Path { return pathOf(s.object, name) }

func pathOf(value rawjson.Value, name string) filter.Path {
	for object := range value.Records() {
		if _, count := object.Only(name); count > 0 {
			return filter.Path{{Name: name}}
		}
		for dot := range len(name) {
			if name[dot] != '.' {
				continue
			}
			inner, _ := object.Only(name[:dot])
			if rest := pathOf(inner, name[dot+1:]); rest != nil {
				return append(filter.Path{{Name: name[:dot]}}, rest...)
			}
		}
	}
	return nil
}

func findInEach(list rawjson.Value, name string) rawjson.Value {
	all, some := []byte("["), false
	for element := range list.Elements() {
		found := find(element, name)
		if found == nil {
			found = jsonedit.Null
		} else {
			some = true
		}
		all = append(append(all, found...), ',')
	}
	if !some {
		return nil
	}
	return jsonedit.Close(all, ']')
}
