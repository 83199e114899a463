package mock

import (
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// merge returns value with overrides merged into it. Two objects are merged member by member, and any other override
// replaces the value.
func merge(value, overrides rawjson.Value) rawjson.Value {
	return mergeMembers(value, overrides, merge)
}

// mergeIntoLists is like merge, except that a list stays a list: the overrides are merged into each of its elements.
func mergeIntoLists(value, overrides rawjson.Value) rawjson.Value {
	switch {
	case value.Kind() != rawjson.Array || overrides == nil || overrides.Kind() == rawjson.Null:
		return mergeMembers(value, overrides, mergeIntoLists)
	case jsonedit.First(value).Kind() != rawjson.Object:
		return listOf(overrides)
	}
	return mapElements(value, func(element rawjson.Value) rawjson.Value { return mergeIntoLists(element, overrides) })
}

func mergeMembers(value, overrides rawjson.Value, mergeMember func(value, overrides rawjson.Value) rawjson.Value) rawjson.Value {
	if overrides != nil && (overrides.Kind() != rawjson.Object || value.Kind() != rawjson.Object) {
		return overrides
	}
	for key, member := range overrides.Members() {
		name := string(key.Text())
		value, _ = jsonedit.Set(value, iostate.Path{{Name: name}}, mergeMember(value.Get(name), member))
	}
	return value
}

func mapElements(list rawjson.Value, edit func(rawjson.Value) rawjson.Value) rawjson.Value {
	return listOf(collect.Map(slices.Collect(list.Elements()), edit)...)
}

func listOf(elements ...rawjson.Value) rawjson.Value {
	list := []byte{'['}
	for _, element := range elements {
		list = append(append(list, element...), ',')
	}
	return jsonedit.Close(list, ']')
}
