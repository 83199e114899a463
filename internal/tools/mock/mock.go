// Package mock builds example values and responses from the VALUES section of the rules, and serves them in place of a
// backend.
package mock

import (
	"cmp"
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

// Value returns a field's example value (mockData) as JSON of the field's type. Rule files written for the BeAPI framework give every
// example as a string, so "1" becomes 1 for a numeric field. Without usable mockData, Value returns a value from the field's
// constraints, or a placeholder for the field's type.
func Value(value *iostate.Value) rawjson.Value {
	given := rawjson.Value(value.MockData)
	if given.Kind() == rawjson.String && value.Type != "" && value.Type != iostate.String {
		text := strings.TrimSpace(string(given.Text()))
		parsed, _ := rawjson.Parse([]byte(text), filter.MaxPathLength)
		switch kinds := map[iostate.Type]rawjson.Kind{
			iostate.Long: rawjson.Number, iostate.Float: rawjson.Number, iostate.Boolean: rawjson.Bool, iostate.Array: rawjson.Array, iostate.Composite: rawjson.Object,
		}; {
		case text == "" || kinds[value.Type] != rawjson.Absent && parsed.Kind() != kinds[value.Type]:
			given = nil
		case kinds[value.Type] != rawjson.Absent:
			given = parsed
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

// Lists guesses whether an action (endpoint) returns an array, which the rules need not declare. It uses the action's PAGING setting or
// "_returns": "array" annotation if either key is present, and otherwise the action's name, such as listUsers.
func Lists(action *rules.Action) bool {
	if rule := action.Rule; rule.Paging != nil || rule.Returns != "" {
		return rule.Paging != nil || rule.Returns == "array"
	}
	name := strings.ToLower(action.Name)
	return (action.Answers("GET") || action.Rule.Read) && (strings.HasPrefix(name, "list") || strings.HasPrefix(name, "search") || name == "index")
}

// exampleReply returns an unfiltered example response for an action (endpoint), with one record.
func exampleReply(action *rules.Action) rawjson.Value {
	object := Object(action, action.Rule.Response)
	record := jsonedit.Get(object, action.Rule.Records)
	if record.Kind() == rawjson.Array {
		record = jsonedit.First(record)
	}
	if record.Kind() != rawjson.Object {
		record = object
	}
	if Lists(action) {
		record = listOf(record)
	}
	reply, _ := jsonedit.Set(object, action.Rule.Records, record)
	return reply
}
