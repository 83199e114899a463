package urlform

import (
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Tree nests parameters into objects and lists by their names, so that a[b]=1 can be written as the JSON {"a":{"b":"1"}}. The zero Tree
// is an empty object. Use either Add or Predict to fill one tree, but not both.
type Tree struct {
	values   []Value
	isList   bool // The node is a list: its parameter name has an index, as in a[0], or ends in [].
	order    []string
	children map[string]*Tree

	isAmbiguous bool // Backends would parse this value differently, so it is written as null.
	// lastElement holds the parameter names already set in the last element of a list without indexes, such as a[][b]=1&a[][c]=2.
	lastElement map[string]bool
}

// Value is the value of one parameter.
type Value struct {
	Text   string
	Opaque bool // The content is unknown, as for an uploaded file, and is written as JSON null.
	Bare   bool // Text is a JSON number or boolean, and is written without quotes.
	// Source identifies the part of the request that gave the value. A field given in two parts, such as
	// the path and the query, counts once.
	Source uint8
}

const mark = fieldname.ListMark

// steps splits a field path such as items[0].sku into member names and list indexes. Each index keeps the prefix fieldname.ListMark.
func steps(indexed string) []string {
	return strings.Split(strings.ReplaceAll(indexed, mark, fieldname.Separator+mark), fieldname.Separator)
}

// Add adds a parameter to a JSON body that the gateway itself will send. It returns false if the parameter conflicts with an earlier
// parameter over whether a name is a scalar, an object or a list, as in a=1&a[b]=2.
func (t *Tree) Add(indexed string, value Value) (ok bool) {
	ok = true
	for _, step := range steps(indexed) {
		ok = ok && !t.conflictsWith(step)
		t = t.descend(step, indexed)
	}
	t.addValue(value)
	return ok && len(t.order) == 0
}

// Predict adds a parameter, nested as the backend's own parser will nest it. A value on which parsers disagree becomes null. The
// argument brackets says that the backend is known to read a[b]=1 as a nested field, as PHP and Rails do.
func (t *Tree) Predict(indexed string, value Value, brackets bool) {
	all := steps(indexed)
	for depth, step := range all {
		if step == mark && depth < len(all)-1 {
			step = mark + t.elementFor(indexed)
		} else if strings.HasPrefix(step, mark) && t.lastElement != nil {
			t.isAmbiguous = true // In PHP, an explicit index such as a[0] overwrites an element that a[] has added.
		}
		t.isAmbiguous = t.isAmbiguous || t.conflictsWith(step)
		t = t.descend(step, indexed)
	}
	// Rails and PHP keep only the last value of a repeated name, unless the name ends in [].
	keepsLast := !strings.HasSuffix(indexed, mark) && (brackets || strings.Contains(indexed, mark))
	isRepeated := t.addValue(value)
	t.isAmbiguous = t.isAmbiguous || len(t.order) > 0 || isRepeated && keepsLast
}

// conflictsWith reports whether a path step treats the node as an object or a list when the node is
// already something else, as in a=1&a[b]=2.
func (t *Tree) conflictsWith(step string) bool {
	name, isIndex := strings.CutPrefix(step, mark)
	return len(t.values) > 0 && name != "" || len(t.order) > 0 && t.isList != isIndex
}

// descend returns the child node for step, which is one member name or list index of the path indexed. It creates the child if necessary.
// If step is the final [] of a name such as tags[], it returns t itself, because the list's own node collects those values.
func (t *Tree) descend(step, indexed string) *Tree {
	if step == mark && strings.HasSuffix(indexed, mark) {
		t.isList = true
		return t
	}
	step, t.isList = strings.CutPrefix(step, mark)
	if t.children == nil {
		t.children = map[string]*Tree{}
	}
	if t.children[step] == nil {
		t.children[step], t.order = &Tree{}, append(t.order, step)
	}
	return t.children[step]
}

// addValue adds a value to the node, and reports whether it repeats the field within one part of the request, as in the query a=1&a=2.
// If the node's earlier value came from a different part, the new value is dropped: the two have already been checked to be equal.
func (t *Tree) addValue(value Value) (isRepeated bool) {
	isRepeated = len(t.values) > 0 && t.values[0].Source == value.Source
	if len(t.values) == 0 || isRepeated {
		t.values = append(t.values, value)
	}
	return isRepeated
}

// elementFor returns the key of the list element that a parameter such as a[][b] belongs to. As in Rails, repeating a field starts a
// new element, so a[][b]=1&a[][b]=2 makes two elements.
func (t *Tree) elementFor(indexed string) string {
	if t.lastElement == nil || t.lastElement[indexed] && !strings.HasSuffix(indexed, mark) {
		t.lastElement = map[string]bool{indexed: true}
		return mark + strconv.Itoa(len(t.order))
	}
	t.lastElement[indexed] = true
	return t.order[len(t.order)-1]
}

// AppendJSON appends the tree as JSON. The function convert turns the text of a parameter into a JSON value of the declared type.
func (t *Tree) AppendJSON(dst []byte, types *rules.Types, convert func(string, iostate.Type) rawjson.Value) []byte {
	toJSON := func(value Value, declared iostate.Type) rawjson.Value {
		if value.Opaque {
			return jsonedit.Null
		}
		if value.Bare {
			return rawjson.Value(value.Text)
		}
		return convert(value.Text, declared)
	}
	switch {
	case t.isAmbiguous:
		return append(dst, jsonedit.Null...)
	case len(t.values) == 1 && !t.isList && types.Type() != iostate.Array:
		return append(dst, toJSON(t.values[0], types.Type())...)
	case t.isList || t.values != nil:
		dst = append(dst, '[')
		for _, value := range t.values {
			dst = append(append(dst, toJSON(value, types.Type())...), ',')
		}
		for _, index := range t.order {
			if element := t.children[index]; len(element.values) == 1 {
				dst = append(append(dst, toJSON(element.values[0], "")...), ',')
			} else {
				dst = append(element.AppendJSON(dst, types, convert), ',')
			}
		}
		return jsonedit.Close(dst, ']')
	}
	dst = append(dst, '{')
	for _, name := range t.order {
		dst = append(t.children[name].AppendJSON(append(jsonedit.AppendString(dst, name), ':'), types.Member(name), convert), ',')
	}
	return jsonedit.Close(dst, '}')
}
