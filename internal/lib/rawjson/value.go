package rawjson

import (
	"iter"
)

// Value is the text of one valid JSON value, with no space around it. The nil
// Value stands for one that is absent.
type Value []byte

// Kind is the kind of a Value.
type Kind byte

// The kinds of value.
const (
	Absent Kind = iota
	Null
	Bool
	Number
	String
	Array
	Object
)

// KindOf returns the kind of the value that starts with c.
func KindOf(c byte) Kind {
	switch c {
	case 0:
		return Absent
	case 'n':
		return Null
	case 't', 'f':
		return Bool
	case '"':
		return String
	case '[':
		return Array
	case '{':
		return Object
	}
	return Number
}

// Scalar reports whether k is a boolean, a number or a string.
func (k Kind) Scalar() bool { return k == Bool || k == Number || k == String }

// Kind returns the kind of v.
func (v Value) Kind() Kind { return KindOf(At(v, 0)) }

// Text returns a string's unescaped text, and any other value as it is spelt.
func (v Value) Text() []byte {
	if v.Kind() == String {
		return Unquote(nil, v)
	}
	return v
}

// Members yields the name, still a JSON string, and the value of each member
// of an object. Any other value has none.
func (v Value) Members() iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		if v.Kind() != Object {
			return
		}
		for i := SkipSpace(v, 1); At(v, i) == '"'; {
			nameEnd := SkipString(v, i)
			start := SkipSpace(v, SkipSpace(v, nameEnd)+1)
			end := Skip(v, start)
			if !yield(v[i:nameEnd], v[start:end]) {
				return
			}
			i = SkipSpace(v, SkipSpace(v, end)+1)
		}
	}
}

// Elements yields the elements of an array. Any other value has none.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.Kind() != Array {
			return
		}
		for i := SkipSpace(v, 1); i < len(v)-1; {
			end := Skip(v, i)
			if !yield(v[i:end]) {
				return
			}
			i = SkipSpace(v, SkipSpace(v, end)+1)
		}
	}
}

// Get returns the first member of that name, or nil.
func (v Value) Get(name string) Value {
	for key, value := range v.Members() {
		if string(key.Text()) == name {
			return value
		}
	}
	return nil
}

// Only returns how many members have that name and, if there is just one, its value.
func (v Value) Only(name string) (only Value, count int) {
	for key, value := range v.Members() {
		if string(key.Text()) == name {
			only = value
			count++
		}
	}
	if count != 1 {
		return nil, count
	}
	return only, 1
}

// ByName returns the members of an object. Of two with one name, it has the last.
func (v Value) ByName() map[string]Value {
	members := map[string]Value{}
	for name, value := range v.Members() {
		members[string(name.Text())] = value
	}
	return members
}
