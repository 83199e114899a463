package importer

import (
	"cmp"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
)

// valueType is a type as VALUES spells it. The zero one is not known yet.
type valueType string

const (
	longType    valueType = "Long"
	floatType   valueType = "Double"
	booleanType valueType = "Boolean"
	dateType    valueType = "Date"
	emailType   valueType = "Email"
	urlType     valueType = "URL"
	stringType  valueType = "String"
	listType    valueType = "List"
	mapType     valueType = "Map"
	anyType     valueType = "any" // written as no type at all
)

func (t valueType) scalar() bool { return t != "" && t != listType && t != mapType && t != anyType }

func (t valueType) numeric() bool { return t == longType || t == floatType }

// widen returns the narrowest type that takes the values of both.
func (t valueType) widen(other valueType) valueType {
	switch {
	case t == other:
		return t
	case t.numeric() && other.numeric():
		return floatType
	case t.scalar() && other.scalar():
		return stringType
	}
	return anyType
}

// field is what a schema says of a value, seen as a rule sees it: a list has the members of its elements.
type field struct {
	kind        valueType
	description string
	example     any
	members     map[filter.Step]*field
	required    []string

	scalar   bool // it, or an element of it, may be a string, number or boolean
	open     bool // it may have members besides those named
	list     bool // it may be a list
	nullable bool
	binary   bool
	hidden   bool // it must not be granted
	cut      bool // its schema was not followed to the end
}

var anyMember = filter.Step{Any: true}

func named(name string) filter.Step { return filter.Step{Name: name} }

func (f *field) described() bool { return f.scalar || len(f.members) > 0 }

func (f *field) freeForm() bool { return f.open || !f.described() }

// hides reports whether granting the whole would grant something hidden.
func (f *field) hides() bool {
	return f.anyInside(func(member *field) bool { return member.hidden })
}

func (f *field) anyInside(is func(*field) bool) bool {
	for _, member := range f.members {
		if is(member) || member.anyInside(is) {
			return true
		}
	}
	return false
}

// steps returns the members' names in the order that a file lists them.
func (f *field) steps() []filter.Step { return slices.SortedFunc(maps.Keys(f.members), compareSteps) }

func compareSteps(a, b filter.Step) int {
	key := func(s filter.Step) string {
		if s.Name == "id" {
			return ""
		}
		return "." + s.Name
	}
	return cmp.Compare(key(a), key(b))
}

func (f *field) add(step filter.Step, member *field, merge func(f, other *field)) {
	if f.members == nil {
		f.members = map[filter.Step]*field{}
	}
	if known := f.members[step]; known != nil {
		merge(known, member)
	} else {
		f.members[step] = member
	}
}

// and adds what another schema says of the same value.
func (f *field) and(other *field) {
	f.kind = cmp.Or(f.kind, other.kind)
	f.required = append(f.required, other.required...)
	f.absorb(other, (*field).and)
}

// or makes room for a value of another shape.
func (f *field) or(other *field) {
	f.kind = f.kind.widen(other.kind)
	f.required = slices.DeleteFunc(f.required, func(name string) bool { return !slices.Contains(other.required, name) })
	f.open = f.freeForm() || other.freeForm()
	f.absorb(other, (*field).or)
}

func (f *field) absorb(other *field, merge func(f, other *field)) {
	f.description = cmp.Or(f.description, other.description)
	if f.example == nil {
		f.example = other.example
	}
	f.scalar, f.open, f.list = f.scalar || other.scalar, f.open || other.open, f.list || other.list
	f.nullable, f.binary = f.nullable || other.nullable, f.binary || other.binary
	f.hidden, f.cut = f.hidden || other.hidden, f.cut || other.cut
	for step, member := range other.members {
		f.add(step, member, merge)
	}
}

// either joins two shapes, of which one may be absent.
func either(f, other *field) *field {
	if f == nil || other == nil {
		return cmp.Or(f, other)
	}
	f.or(other)
	return f
}

// illustrate hands an example out to the fields that it shows.
func (f *field) illustrate(example any) {
	if example == nil {
		return
	}
	f.example = example
	for {
		list, ok := example.([]any)
		if !ok || len(list) == 0 {
			break
		}
		example = list[0]
	}
	object, _ := example.(map[string]any)
	for step, member := range f.members {
		member.illustrate(object[step.Name])
	}
}

// typeAt returns the type that a valid value may have at a path, or none if it has nothing there.
func (f *field) typeAt(path filter.Path) valueType {
	if len(path) == 0 {
		return cmp.Or(f.kind, anyType)
	}
	switch member := cmp.Or(f.members[path[0]], f.members[anyMember]); {
	case member != nil && !member.hidden:
		return member.typeAt(path[1:])
	case member == nil && f.freeForm() && !f.hides():
		return anyType
	}
	return ""
}
