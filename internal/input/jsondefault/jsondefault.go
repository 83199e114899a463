// Package jsondefault adds the default values of request fields to a JSON body, and leaves the rest of the body's bytes as they are.
package jsondefault

import (
	"io"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Leaves splits each default that is an object into one default per member, recursively: a = {"b":1} becomes a.b = 1. An object stays
// whole if keepWhole is not nil and returns true for the object's path.
func Leaves(defaults []iostate.DefaultField, keepWhole func(iostate.Path) bool) (leaves []iostate.DefaultField) {
	for _, d := range defaults {
		var members []iostate.DefaultField
		for name, value := range rawjson.Value(d.Value).Members() {
			path := append(slices.Clip(d.Path), filter.Step{Name: string(name.Text())})
			members = append(members, iostate.DefaultField{Path: path, Value: value})
		}
		if members == nil || keepWhole != nil && keepWhole(d.Path) {
			leaves = append(leaves, d)
		} else {
			leaves = append(leaves, Leaves(members, keepWhole)...)
		}
	}
	return leaves
}

// WithDeclaredLists returns a default value in which each object becomes a one-element list, [{…}], if types declares that field as a list.
func WithDeclaredLists(value rawjson.Value, types *rules.Types) rawjson.Value {
	if value.Kind() != rawjson.Object || types == nil {
		return value
	}
	object := jsonedit.AppendObject(nil, value, func(dst, name []byte, member rawjson.Value) []byte {
		return append(dst, WithDeclaredLists(member, types.Member(string(name)))...)
	})
	if types.Type() == iostate.Array {
		return slices.Concat([]byte("["), object, []byte("]"))
	}
	return object
}

// Tree holds the defaults of one request. Each node is a field that has a default or contains a field with one. The root is the whole body.
type Tree struct {
	Value rawjson.Value // The value to add to an object that lacks this field.

	name    string
	label   []byte // The field's name as JSON, followed by a colon, such as `"city":`.
	members []*Tree
	// fixed is the dotted path of a default, at or below this node, that the caller may not override. It is "" if there is none.
	fixed string
	// seenIn identifies the last object in the body that contained this field, by that object's offset plus 1 (0 means none).
	// If it does not identify the object that has just been read, that object lacks the field and gets the default.
	seenIn int
}

func (t *Tree) member(name []byte) *Tree {
	if t == nil {
		return nil
	}
	for _, member := range t.members {
		if member.name == string(name) {
			return member
		}
	}
	return nil
}

// replaces reports whether the default overwrites the value that the caller sent, given that value's first byte. Only a null is
// overwritten, and only if the caller may not override the default.
func (t *Tree) replaces(first byte) bool { return t != nil && t.fixed != "" && first == 'n' }

// New returns the tree for the defaults. The function isFixed reports whether the caller may not replace a default.
func New(defaults []iostate.DefaultField, isFixed func(iostate.DefaultField) bool, declared *rules.Types) *Tree {
	root := &Tree{}
	for _, d := range defaults {
		if whole, ok := jsonedit.Set(root.Value, d.Path, d.Value); ok {
			root.Value = whole
		}
	}
	for _, d := range defaults {
		at := root
		for _, step := range d.Path {
			if isFixed(d) {
				at.fixed = d.Path.String()
			}
			member := at.member([]byte(step.Name))
			if member == nil {
				label := append(jsonedit.AppendString(nil, step.Name), ':')
				member = &Tree{name: step.Name, label: label, Value: at.Value.Get(step.Name)}
				if member.Value == nil {
					break // Another default has put a scalar where this default needs an object.
				}
				at.members = append(at.members, member)
			}
			at = member
		}
		if isFixed(d) {
			at.fixed = d.Path.String()
		}
	}
	root.declareLists(declared)
	return root
}

// declareLists wraps each default object below t in a one-element list, if types declares that field as a list.
func (t *Tree) declareLists(types *rules.Types) {
	for _, member := range t.members {
		member.declareLists(types.Member(member.name))
		member.Value = WithDeclaredLists(member.Value, types.Member(member.name))
	}
}

// Fill writes a body with the defaults added to each object that lacks them, and returns the number of bytes written.
// It adds a fault to invalid if a default that the caller may not override has no object to go into, as for the default a.b
// in the body {"a": 1}. Fill ignores write errors, so the writer must either never fail or remember its first error, as bufio.Writer does.
func (t *Tree) Fill(to io.Writer, body rawjson.Value, types *rules.Types, invalid *fault.List) (size int) {
	f := filler{text: body, to: to, invalid: invalid}
	f.copyTo(f.value(0, t, types))
	return f.size
}

// filler implements Fill. Its methods value and object return the offset past the value that they have read.
type filler struct {
	text    []byte
	to      io.Writer
	invalid *fault.List
	copied  int // The offset up to which text has been written.
	size    int
}

var comma = []byte(",")

func (f *filler) write(text []byte) {
	f.size += len(text)
	_, _ = f.to.Write(text) // The caller of Fill passes a writer that never fails or that remembers its first error.
}

func (f *filler) copyTo(i int) {
	f.write(f.text[f.copied:i])
	f.copied = i
}

func (f *filler) value(i int, t *Tree, types *rules.Types) int {
	return rawjson.EachRecord(f.text, i, func(start int) int {
		if f.text[start] == '{' {
			return f.object(start, t, types)
		}
		// This value is not an object, so no default can be added to it. That is acceptable for an empty list, but only if the field
		// is declared as a list. Otherwise PHP would read [] as an object that lacks the default.
		knownList := f.text[start] == '[' && types.Type() == iostate.Array
		if t.fixed != "" && !knownList && !f.invalid.Has(t.fixed) {
			f.invalid.Add(t.fixed, fault.NeedsParentObject)
		}
		return rawjson.Skip(f.text, start)
	})
}

func (f *filler) object(i int, t *Tree, types *rules.Types) int {
	empty := true
	end := rawjson.EachMember(f.text, i, func(name rawjson.Value, start int) int {
		empty = false
		member := t.member(name.Text())
		if member == nil {
			return rawjson.Skip(f.text, start)
		}
		member.seenIn = i + 1
		switch {
		case member.replaces(f.text[start]):
			f.copyTo(start)
			f.write(member.Value)
			f.copied = start + len("null")
			return f.copied
		case member.members == nil:
			if member.fixed != "" {
				f.invalid.Add(member.fixed, "has a default that you may not replace")
			}
			return rawjson.Skip(f.text, start)
		}
		return f.value(start, member, types.Member(member.name))
	})
	for _, member := range t.members {
		if member.seenIn == i+1 {
			continue
		}
		f.copyTo(end - 1)
		if !empty {
			f.write(comma)
		}
		f.write(member.label)
		f.write(member.Value)
		empty = false
	}
	return end
}

// HasField reports whether a value will have a non-null field at a path once the defaults, which may be nil, have been added.
// If the path leads through a list, every element must have the field.
func HasField(value rawjson.Value, path iostate.Path, defaults *Tree) bool {
	return value != nil && skipIfHas(value, 0, path, defaults) >= 0
}

// skipIfHas returns the offset past the value at offset i if that value has a non-null field at path once defaults are added, or else -1.
func skipIfHas(text []byte, i int, path iostate.Path, defaults *Tree) int {
	if len(path) == 0 && text[i] != 'n' {
		return rawjson.Skip(text, i)
	}
	return rawjson.EachRecord(text, i, func(start int) int { return skipRecordIfHas(text, start, path, defaults) })
}

// skipRecordIfHas returns the offset past the value at offset i if that value is an object which has a non-null field at path
// once defaults are added. Otherwise it returns -1.
func skipRecordIfHas(text []byte, i int, path iostate.Path, defaults *Tree) int {
	if text[i] != '{' {
		return -1
	}
	found, member := false, defaults.member([]byte(path[0].Name))
	end := rawjson.EachMember(text, i, func(name rawjson.Value, start int) int {
		if string(name.Text()) != path[0].Name || member.replaces(text[start]) {
			return rawjson.Skip(text, start)
		}
		found = true
		return skipIfHas(text, start, path[1:], member)
	})
	if found || member != nil && HasField(member.Value, path[1:], nil) {
		return end
	}
	return -1
}
