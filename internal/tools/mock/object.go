package mock

import (
	"cmp"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// An object has the top fields of its lists. Of the fields inside those it has this much, and as much of the other VALUES.
const (
	maxFields = 200
	maxBytes  = 16 << 10
)

// Object returns one object with the fields of the lists and of VALUES, the nearest first if they are many.
// It is unfiltered: show it only through a view.
func Object(version *rules.Version, lists []iostate.FieldList) rawjson.Value {
	values, listed := maps.Clone(version.Rule.Values), map[string]bool{}
	for _, field := range version.Shapes.Fields(lists) {
		key := field.Path.Escaped()
		if listed[key] = true; values[key] == nil {
			values[key] = &iostate.Value{Path: field.Path}
		}
	}
	keys := slices.Sorted(maps.Keys(values))
	slices.SortStableFunc(keys, func(a, b string) int { return cmp.Compare(len(values[a].Path), len(values[b].Path)) })
	top := &place{}
	var inLists, others budget
	for _, key := range keys {
		value := values[key]
		switch isListed := startsWithOneOf(value.Path, listed); {
		case value.Path[len(value.Path)-1].Any:
		case listed[key] && len(value.Path) == 1, isListed && inLists.takes(value), !isListed && others.takes(value):
			top.add(value.Path, values)
		}
	}
	return top.appendTo(nil, rawjson.Value("{}"))
}

// startsWithOneOf reports whether a path, or one that holds it, is among those.
func startsWithOneOf(path iostate.Path, paths map[string]bool) bool {
	for end := range path {
		if paths[path[:end+1].Escaped()] {
			return true
		}
	}
	return false
}

type budget struct{ fields, bytes int }

func (b *budget) takes(value *iostate.Value) bool {
	if b.fields >= maxFields || b.bytes >= maxBytes {
		return false
	}
	b.fields++
	b.bytes += len(value.Path[len(value.Path)-1].Name) + len(value.MockData)
	return true
}

// place is a field of the object, with those inside it.
type place struct {
	value   *iostate.Value // nil if it is only on the way to others
	members map[string]*place
}

func (p *place) add(path iostate.Path, values map[string]*iostate.Value) {
	for i, step := range path {
		name := step.Name
		if step.Any {
			name = "key"
		}
		if p.members == nil {
			p.members = map[string]*place{}
		}
		if p.members[name] == nil {
			p.members[name] = &place{}
		}
		if p = p.members[name]; p.value == nil && !step.Any {
			p.value = values[path[:i+1].Escaped()]
		}
	}
}

// appendTo appends what an outer example gives here, or else the place's own. Members that it lacks are added, in each element of a list.
func (p *place) appendTo(dst []byte, given rawjson.Value) []byte {
	if given == nil && p.value != nil {
		given = Value(p.value)
	}
	switch {
	case p.members == nil:
		return append(dst, given...)
	case given.Kind() == rawjson.Array:
		dst = append(dst, '[')
		for element := range given.Elements() {
			dst = append(p.appendTo(dst, element), ',')
		}
		if jsonedit.First(given) == nil {
			dst = p.appendObject(dst, nil)
		}
		return jsonedit.Close(dst, ']')
	case given.Kind() == rawjson.Object:
		return p.appendObject(dst, given)
	}
	return p.appendObject(dst, nil)
}

func (p *place) appendObject(dst []byte, given rawjson.Value) []byte {
	dst = append(dst, '{')
	missing := maps.Clone(p.members)
	for key, member := range given.Members() {
		name := string(key.Text())
		dst = append(append(dst, key...), ':')
		dst = append(cmp.Or(p.members[name], &place{}).appendTo(dst, member), ',')
		delete(missing, name)
	}
	for _, name := range slices.Sorted(maps.Keys(missing)) {
		dst = append(jsonedit.AppendString(dst, name), ':')
		dst = append(missing[name].appendTo(dst, nil), ',')
	}
	return jsonedit.Close(dst, '}')
}
