package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/rawjson"
	"github.com/iogate/iogate/iostate"
)

// given reports whether a parameter is the field, or lies inside it.
func (c *Checked) given(path iostate.Path) bool {
	field := fieldOf(path)
	return slices.ContainsFunc(c.params, func(p param) bool { return p.field == field || strings.HasPrefix(p.field, field+separator) })
}

// addDefaults fills in what the caller left out: in the body if that is JSON
// or a form, else in the query. They are the rule author's, so no list applies.
func (c *Checked) addDefaults(takesBody bool) {
	for _, preset := range c.rules.Defaults {
		if c.given(preset.Path) {
			continue
		}
		if takesBody && len(c.Body) == 0 && c.Stream == nil && c.form == "" {
			c.ContentType, c.json = JSON, rawjson.Value("{}")
		}
		if c.json != nil {
			c.json = withDefault(nil, c.json, preset.Path, preset.Value)
			c.Body = c.json
			continue
		}
		from := fromQuery
		if c.form == Form {
			from = fromForm
		}
		nested, _ := jsonedit.Set(nil, preset.Path, preset.Value)
		q := queryBuilder{limit: maxDefaultQuery}
		q.add(nil, nested)
		own := Checked{rules: trustAll}
		_ = own.addPairs(string(q.pairs), from) // they were escaped just now
		c.params = append(c.params, own.params...)
	}
}

const maxDefaultQuery = 64 << 10

// withDefault appends a value with the field set in each object that lacks it. A null is not a lack.
func withDefault(dst []byte, value rawjson.Value, path iostate.Path, preset rawjson.Value) []byte {
	switch kind := value.Kind(); {
	case kind == rawjson.Absent:
		nested, _ := jsonedit.Set(nil, path, preset)
		return append(dst, nested...)
	case len(path) > 0 && kind == rawjson.Array:
		dst = append(dst, '[')
		for element := range value.Elements() {
			dst = append(withDefault(dst, element, path, preset), ',')
		}
		return jsonedit.Close(dst, ']')
	case len(path) > 0 && kind == rawjson.Object:
		value, _ = jsonedit.Set(value, path[:1], withDefault(nil, value.Get(path[0].Name), path[1:], preset))
	}
	return append(dst, value...)
}
