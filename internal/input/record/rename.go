package record

import (
	"bytes"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// rename moves the value at one path of a JSON object to another path. It is an entry of SETS, or the reverse of one.
type rename struct {
	from, to iostate.Path
	except   []iostate.Path // The fields inside from that longer entries move. They are relative to from.
	// carried[i] is the length of the prefix of to that from[:i] itself is moved to, or -1 if from[:i] goes elsewhere.
	// With lines → items and lines.product → items.productId, each line's product thus stays in that line's element.
	carried []int

	declared  iostate.Type // The type that VALUES gives from.
	isReverse bool         // The rename leads from the record to the request.
}

// link fills in except and carried, for renames that all apply to the same object.
func link(all []rename) {
	for n := range all {
		r := &all[n]
		for _, other := range all {
			if len(other.from) > len(r.from) && r.from.Covers(other.from) {
				r.except = append(r.except, other.from[len(r.from):])
			}
		}
		r.carried = slices.Repeat([]int{-1}, len(r.from))
		for i := range r.from {
			if above := renamed(all, r.from[:i]); above.Covers(r.to) {
				r.carried[i] = len(above)
			}
		}
	}
}

// renamed returns where the longest matching rename moves a field. A field that none matches stays where it is.
func renamed(all []rename, path iostate.Path) iostate.Path {
	longest, result := -1, path
	for _, r := range all {
		if len(r.from) > longest && r.from.Covers(path) {
			longest, result = len(r.from), slices.Concat(r.to, path[len(r.from):])
		}
	}
	return result
}

// inside returns the rename as it applies to the object at the first n steps of from.
func (r rename) inside(n int) rename {
	r.from, r.carried = r.from[n:], r.carried[n:]
	return r
}

// namesList reports whether the request's field is meant to hold a list, judging by its type and by the names on both sides.
func (r rename) namesList() bool {
	if r.declared != "" || len(r.from) == 0 {
		return r.declared == iostate.Array
	}
	name := r.from[len(r.from)-1].Name
	return keyname.IsList(name) || len(r.to) > 1 && isPlural(name) && isPlural(r.to[len(r.to)-2].Name)
}

func isPlural(name string) bool {
	return strings.HasSuffix(name, "s") && !strings.HasSuffix(name, "ss") && !strings.HasSuffix(name, "us")
}

// mover applies one rename. The zero values of stored and root say that nothing is known about the record.
type mover struct {
	rename
	stored rawjson.Value
	root   field
}

// move returns an object that has only the renamed field of object, at its new path. It returns nil if object does not set the field.
func (m mover) move(object rawjson.Value) rawjson.Value { return m.moveFrom(object, 0, 0) }

// moveFrom takes the value at from[:i], and returns the value for to[:j].
func (m mover) moveFrom(value rawjson.Value, i, j int) rawjson.Value {
	switch kind := value.Kind(); {
	case kind == rawjson.Absent:
		return nil
	case i == len(m.from):
		return m.arrive(without(value, m.except), j)
	case kind == rawjson.Object:
		return m.moveFrom(value.Get(m.from[i].Name), i+1, j)
	case kind == rawjson.Array:
		return m.moveElements(value, i, j)
	case m.carried[i] >= 0, m.isReverse && kind != rawjson.Null:
		return nil
	case isKnownNull(value):
		return nested(m.to[j:], value)
	}
	return nested(m.to[j:], jsonedit.Null)
}

// moveElements is moveFrom for a list that lies on the way to the renamed field.
func (m mover) moveElements(list rawjson.Value, i, j int) rawjson.Value {
	k := m.carried[i]
	if k <= j {
		if k = len(m.to); m.spreads(j, len(m.to) > 1 && isPlural(m.to[len(m.to)-2].Name)) {
			k--
		}
	}
	return nested(m.to[j:k], jsonedit.AppendEach(nil, list, func(dst []byte, element rawjson.Value) []byte {
		switch moved := m.moveFrom(element, i, k); {
		case moved != nil:
			return append(dst, moved...)
		case element.Kind() != rawjson.Object:
			return append(dst, element...)
		case k < len(m.to):
			return append(dst, noFields...)
		}
		return append(dst, jsonedit.Null...)
	}))
}

// arrive takes the value of the renamed field, and returns the value for to[:j].
func (m mover) arrive(value rawjson.Value, j int) rawjson.Value {
	switch last := len(m.to) - 1; {
	case m.isReverse || isKnownNull(value):
	case value.Kind() != rawjson.Array:
		if m.root.convertsTypes {
			value = valuetype.ConvertStrictly(value, m.declared)
		}
	case m.declared != iostate.Array && keyname.IsSingle(m.from[len(m.from)-1].Name):
		value = jsonedit.Null // A backend may take any one element of a list that is sent for a single value.
	case m.spreads(j, m.namesList()):
		var known rawjson.Value
		if isKeyName(m.to[last].Name) {
			known = jsonedit.Get(m.stored, m.to[:last])
		}
		return nested(m.to[j:last], elementsByKey(known, m.to[last].Name, value))
	}
	return nested(m.to[j:], value)
}

// spreads reports whether a list of values sets one object for each value, as [1,2] does for watchers.id.
// The alternative is that the field itself holds the list. byName is the answer if neither types nor the stored record tell.
func (m mover) spreads(j int, byName bool) bool {
	last := len(m.to) - 1
	if m.isReverse || last <= j || m.root.at(m.to).declaredType() == iostate.Array || keyname.IsList(m.to[last].Name) {
		return false
	}
	if isList, isKnown := m.root.at(m.to[:last]).holdsList(jsonedit.Get(m.stored, m.to[:last])); isKnown {
		return isList
	}
	return byName
}

// nested returns an object that has only the given value, at path.
func nested(path iostate.Path, value rawjson.Value) rawjson.Value {
	object, _ := jsonedit.Set(nil, path, value) // Setting a path in a new object cannot fail.
	return object
}

// without returns a JSON value without the fields at the given paths, in every element of any list on the way.
func without(value rawjson.Value, paths []iostate.Path) rawjson.Value {
	if len(paths) == 0 || value == nil {
		return value
	}
	return newPathTree(paths).appendWithout(nil, value)
}

func (t *pathTree) appendWithout(dst []byte, value rawjson.Value) []byte {
	if t == nil {
		return append(dst, value...)
	}
	return jsonedit.AppendObjects(dst, value, func(dst []byte, object rawjson.Value) []byte {
		return jsonedit.AppendObject(dst, object, func(dst, name []byte, member rawjson.Value) []byte {
			if inner := t.member(string(name)); inner == nil || !inner.isEnd {
				return inner.appendWithout(dst, member)
			}
			return dst
		})
	})
}

// merged returns the fields of two JSON values together. A field to which they give different values becomes null.
// The time taken grows with the size of a times the number of members in an object of b.
func merged(a, b rawjson.Value) rawjson.Value {
	switch {
	case b == nil:
		return a
	case a == nil:
		return b
	case bytes.Equal(a, b) || jsonequal.Loose(a, b):
		return a
	case a.Kind() == rawjson.Object && b.Kind() == rawjson.Object:
		both := jsonedit.AppendMembers([]byte{'{'}, a, func(dst, name []byte, value rawjson.Value) []byte {
			return append(dst, merged(value, b.Get(string(name)))...)
		})
		return jsonedit.Close(jsonedit.AppendMembers(both, b, func(dst, name []byte, value rawjson.Value) []byte {
			if a.Get(string(name)) != nil {
				return dst
			}
			return append(dst, value...)
		}), '}')
	case a.Kind() == rawjson.Array && b.Kind() == rawjson.Array:
		first, second := slices.Collect(a.Elements()), slices.Collect(b.Elements())
		if len(first) == len(second) {
			both := []byte{'['}
			for i := range first {
				both = append(append(both, merged(first[i], second[i])...), ',')
			}
			return jsonedit.Close(both, ']')
		}
	}
	return jsonedit.Null
}
