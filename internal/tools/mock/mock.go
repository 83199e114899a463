// Package mock makes example values out of VALUES.
package mock

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

var placeholders = map[iostate.Type]string{
	iostate.Long: `1`, iostate.Float: `1.5`, iostate.Boolean: `true`, iostate.Date: `"2030-01-31T12:00:00Z"`,
	iostate.Email: `"someone@example.com"`, iostate.URL: `"https://example.com/"`, iostate.Array: `[]`, iostate.Composite: `{}`,
	iostate.UUID: `"00000000-0000-4000-8000-000000000001"`, iostate.Blob: `"SGVsbG8K"`,
}

// Value returns a field's mockData as its type spells it, or else a placeholder
// of that type. BeAPI's files give every example as a string: "1" for a number.
func Value(value *iostate.Value) rawjson.Value {
	given := rawjson.Value(value.MockData)
	if given.Kind() == rawjson.String && value.Type != "" && value.Type != iostate.String {
		text := strings.TrimSpace(string(given.Text()))
		spelt, _ := rawjson.Parse([]byte(text), filter.MaxPathLength)
		switch kinds := map[iostate.Type]rawjson.Kind{
			iostate.Long: rawjson.Number, iostate.Float: rawjson.Number, iostate.Boolean: rawjson.Bool, iostate.Array: rawjson.Array, iostate.Composite: rawjson.Object,
		}; {
		case text == "" || kinds[value.Type] != rawjson.Absent && spelt.Kind() != kinds[value.Type]:
			given = nil
		case kinds[value.Type] != rawjson.Absent:
			given = spelt
		}
	}
	if given.Kind() != rawjson.Absent && given.Kind() != rawjson.Null {
		return given
	}
	if accepts := value.Accepts; accepts != nil && value.Type != iostate.Array {
		if accepts.Enum != nil {
			return rawjson.Value(accepts.Enum[0])
		}
		if bound := cmp.Or(accepts.Minimum, accepts.Maximum); bound != "" {
			return rawjson.Value(bound)
		}
	}
	if placeholder, ok := placeholders[value.Type]; ok {
		return rawjson.Value(placeholder)
	}
	return jsonedit.AppendString(nil, value.Path[len(value.Path)-1].Name)
}

// Lists reports whether an action is taken to return an array. Rules do not
// say, so it goes by PAGING, by the note "_returns" and by the action's name.
func Lists(action *rules.Action) bool {
	if rule := action.Rule; rule.Paging != nil || rule.Returns != "" {
		return rule.Paging != nil || rule.Returns == "array"
	}
	name := strings.ToLower(action.Name)
	return action.Answers("GET") && (strings.HasPrefix(name, "list") || strings.HasPrefix(name, "search") || name == "index")
}

// Reply returns an action's unfiltered reply. Its record has the members of the object reach, which may be nil.
func Reply(action *rules.Action, reach rawjson.Value) rawjson.Value {
	object := Object(action.Version, action.Rule.Response)
	record := jsonedit.Get(object, action.Rule.Records)
	if record.Kind() == rawjson.Array {
		record = jsonedit.First(record)
	}
	if record.Kind() != rawjson.Object {
		record = object
	}
	if record = merge(record, reach); Lists(action) {
		record = slices.Concat([]byte("["), record, []byte("]"))
	}
	reply, _ := jsonedit.Set(object, action.Rule.Records, record)
	return reply
}

func merge(value, over rawjson.Value) rawjson.Value {
	if over != nil && (over.Kind() != rawjson.Object || value.Kind() != rawjson.Object) {
		return over
	}
	for key, member := range over.Members() {
		name := string(key.Text())
		value, _ = jsonedit.Set(value, iostate.Path{{Name: name}}, merge(value.Get(name), member))
	}
	return value
}
