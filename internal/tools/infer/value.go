package infer

import (
	"slices"

	"github.com/iogate/iogate/internal/sensitive"
)

// Kinds is a set of the kinds that a value has had.
type Kinds uint8

// The numbers of the kinds are stored in the state file of "iogate learn", so they must not change.
const (
	Text Kinds = 1 << iota
	Boolean
	Number
	Key // a whole number in a field that is named like an id
	List
	Object
	File     // a part of a multipart form that has a file name
	Brackets // a query or form parameter that was written with brackets, as in tags[] or user[name]
)

// maxMembers limits the fields of one object. It is half the number of entries that a rule's field list may have.
const maxMembers = 5_000

// Value describes all the values that have occurred at one place in a query or a body. A Value with no kinds was only ever null.
type Value struct {
	Kinds  Kinds   `json:"kinds,omitempty"`
	Fields []Field `json:"fields,omitempty"` // an object's members, in the order of their first occurrence
	Items  *Value  `json:"items,omitempty"`  // a list's elements
	Others *Value  `json:"others,omitempty"` // the values of a map, whose keys are data

	// Texts counts the strings that were not empty. Personal and Secret count those of them that looked sensitive.
	Texts    int64 `json:"texts,omitempty"`
	Personal int64 `json:"personal,omitempty"`
	Secret   int64 `json:"secret,omitempty"`

	index map[string]*Value // Fields by name; built on demand for a large object
}

// Field is a member of an object.
type Field struct {
	Name  string `json:"name"`
	Value *Value `json:"value"`
}

// Sensitive says what the strings looked like. One secret is enough. Personal data must be at least half of the strings,
// since a title or a comment may be an e-mail address once.
func (v *Value) Sensitive() sensitive.Class {
	switch {
	case v.Secret > 0:
		return sensitive.Secret
	case v.Personal > 0 && v.Personal*2 >= v.Texts:
		return sensitive.Personal
	}
	return sensitive.None
}

func (v *Value) addText(text string) {
	if v.Kinds |= Text; text == "" {
		return
	}
	v.Texts++
	switch sensitive.OfValue(text) {
	case sensitive.Secret:
		v.Secret++
	case sensitive.Personal:
		v.Personal++
	case sensitive.None:
	}
}

// field returns the member with the given name, or nil.
func (v *Value) field(name string) *Value {
	const mostWithoutIndex = 32
	if len(v.Fields) <= mostWithoutIndex {
		for _, f := range v.Fields {
			if f.Name == name {
				return f.Value
			}
		}
		return nil
	}
	if v.index == nil {
		v.index = make(map[string]*Value, len(v.Fields))
	}
	for _, f := range v.Fields[len(v.index):] {
		v.index[f.Name] = f.Value
	}
	return v.index[name]
}

// needField returns the member with the given name, and adds it if it is new. It returns nil if there is no room for it.
func (v *Value) needField(name string, r *room) *Value {
	if known := v.field(name); known != nil {
		return known
	}
	if len(v.Fields) >= maxMembers {
		r.dropped.Fields++
		return nil
	}
	if !r.takeField() {
		return nil
	}
	v.Fields = append(v.Fields, Field{name, &Value{}})
	return v.Fields[len(v.Fields)-1].Value
}

// need returns *inner, which is the Items or the Others of a Value, and creates it if it is nil. It returns nil if there is no room for it.
func need(inner **Value, r *room) *Value {
	if *inner == nil && r.takeField() {
		*inner = &Value{}
	}
	return *inner
}

// merge widens v so that it also describes the values of other. Either may be nil.
func (v *Value) merge(other *Value, r *room) {
	if v == nil || other == nil {
		return
	}
	v.Kinds |= other.Kinds
	v.Texts, v.Personal, v.Secret = v.Texts+other.Texts, v.Personal+other.Personal, v.Secret+other.Secret
	for _, f := range other.Fields {
		v.needField(f.Name, r).merge(f.Value, r)
	}
	if other.Items != nil {
		need(&v.Items, r).merge(other.Items, r)
	}
	if other.Others != nil {
		need(&v.Others, r).merge(other.Others, r)
	}
}

func (v *Value) clone() *Value {
	if v == nil {
		return nil
	}
	c := *v
	c.Fields, c.Items, c.Others, c.index = slices.Clone(v.Fields), v.Items.clone(), v.Others.clone(), nil
	for i, f := range c.Fields {
		c.Fields[i].Value = f.Value.clone()
	}
	return &c
}

// walk visits v and then every Value inside it.
func (v *Value) walk(visit func(*Value)) {
	if v == nil {
		return
	}
	visit(v)
	for _, f := range v.Fields {
		f.Value.walk(visit)
	}
	v.Items.walk(visit)
	v.Others.walk(visit)
}

// size returns the number of Values inside v.
func (v *Value) size() int {
	count := -1
	v.walk(func(*Value) { count++ })
	return count
}
