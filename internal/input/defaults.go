package input

import (
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/rawjson"
	"github.com/iogate/iogate/iostate"
)

// given reports whether a parameter is the field, or lies inside it. The body of a GET does not count: backends do not read it.
func (c *Checked) given(path iostate.Path) bool {
	field := fieldOf(path)
	return slices.ContainsFunc(c.params, func(p param) bool {
		return (p.field == field || strings.HasPrefix(p.field, field+separator)) && (p.source != fromForm || !isRead(c.rules.BackendMethod))
	})
}

// addDefaults fills in what the caller left out, where the backend will look:
// in the body if its method has one, else in the query. So a caller cannot shed
// a default by the kind of body that it sends. With onlyFixed it adds just those
// that the caller cannot send. They are the rule author's, so no list applies.
func (c *Checked) addDefaults(onlyFixed bool) {
	inBody := takesBody(c.rules.BackendMethod)
	for _, preset := range c.rules.Defaults {
		if c.given(preset.Path) || onlyFixed && c.rules.Fields.At(preset.Path) != nil {
			continue
		}
		if inBody && (c.json.Kind() == rawjson.Null || takesBody(c.rules.Method) && len(c.Body) == 0 && c.Stream == nil && c.form == "") {
			c.ContentType, c.json = JSON, rawjson.Value("{}")
		}
		if inBody && c.json != nil {
			c.json = withDefault(nil, c.json, preset.Path, preset.Value)
			c.Body = c.json
			continue
		}
		from := fromQuery
		if inBody && c.form != "" {
			from = fromForm
		}
		nested, _ := jsonedit.Set(nil, preset.Path, preset.Value)
		q := queryBuilder{limit: maxDefaultQuery}
		q.add(nested)
		own := Checked{rules: trustAll}
		_ = own.addPairs(string(q.pairs), from) // they were escaped just now
		for _, p := range own.params {
			p.preset = true
			c.params = append(c.params, p)
		}
	}
}

// defaultParts adds the defaults of a multipart body that has been read, and returns them as parts.
func (c *Checked) defaultParts(boundary string) (parts string) {
	if takesBody(c.rules.BackendMethod) {
		c.addDefaults(false)
	}
	for _, p := range c.params {
		if p.preset && p.source == fromForm {
			parts += "--" + boundary + crlf + "Content-Disposition: form-data; name=" + strconv.Quote(p.name) + crlf + crlf + p.value + crlf
		}
	}
	return parts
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
