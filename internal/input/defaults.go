package input

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

const maxDefaultQuery = 64 << 10

// leaves splits a default that is an object into one for each member, unless whole holds for its path.
func leaves(defaults []iostate.DefaultField, whole func(iostate.Path) bool) (all []iostate.DefaultField) {
	for _, preset := range defaults {
		var members []iostate.DefaultField
		for name, value := range rawjson.Value(preset.Value).Members() {
			path := append(slices.Clip(preset.Path), filter.Step{Name: string(name.Text())})
			members = append(members, iostate.DefaultField{Path: path, Value: value})
		}
		if members == nil || whole != nil && whole(preset.Path) {
			all = append(all, preset)
		} else {
			all = append(all, leaves(members, whole)...)
		}
	}
	return all
}

// isFixed reports whether the caller can send no other value for a default, so that it must always hold.
func (c *Checked) isFixed(preset iostate.DefaultField) bool {
	grant := c.rules.Fields.At(preset.Path)
	return grant == nil || !grant.Scalars() && rawjson.Value(preset.Value).Kind().Scalar()
}

// lacking returns the defaults that no parameter has replaced. Sending a part of an object replaces only that part.
func (c *Checked) lacking() []iostate.DefaultField {
	whole := func(path iostate.Path) bool {
		grant := c.rules.Fields.At(path)
		return grant == nil || grant == filter.Everything
	}
	return slices.DeleteFunc(leaves(c.rules.Defaults, whole), func(preset iostate.DefaultField) bool {
		if c.isBound(preset.Path) {
			return c.inPlace(preset.Path)
		}
		return c.given(preset.Path)
	})
}

// given reports whether a parameter is the field, or lies inside it. The body of a GET does not count: backends do not read it.
func (c *Checked) given(path iostate.Path) bool {
	field := fieldOf(path)
	for i := range c.params {
		if p := &c.params[i]; inside(p.field, field) && (p.source != fromForm || !IsRead(c.rules.BackendMethod)) {
			return true
		}
	}
	return false
}

// addDefaults fills in what the caller left out, where the backend will look:
// in the body if its method has one, else in the query. So a caller cannot shed
// a default by the kind of body that it sends.
func (c *Checked) addDefaults() error {
	if c.rules.Defaults == nil {
		return nil
	}
	lacking := c.lacking()
	switch {
	case len(lacking) == 0:
	case !takesBody(c.rules.BackendMethod):
		c.addPresets(lacking, fromQuery, true)
	case c.patch != nil:
		c.addPatchDefaults(lacking)
	case c.lacksBody() || c.json.Kind() == rawjson.Null:
		c.ContentType, c.json = JSON, rawjson.Value("{}")
		return c.fillJSON(lacking)
	case c.json != nil:
		return c.fillJSON(lacking)
	case c.form != "":
		c.addPresets(lacking, fromForm, true)
	default:
		c.addPresets(lacking, fromQuery, true)
	}
	return nil
}

func (c *Checked) lacksBody() bool {
	return takesBody(c.rules.Method) && len(c.Body) == 0 && c.Stream == nil && c.form == ""
}

// addPresets adds defaults as parameters, and returns those. They are the rule author's, so no list applies.
func (c *Checked) addPresets(defaults []iostate.DefaultField, to source, leading bool) []param {
	first := len(c.params)
	for _, preset := range defaults {
		nested, _ := jsonedit.Set(nil, preset.Path, preset.Value)
		q := queryBuilder{text: nested, limit: maxDefaultQuery}
		q.add(0)
		for given := range route.Params(string(q.pairs)) {
			p := newParam(given, to)
			p.preset, p.leads = true, leading
			c.place(&p, filter.Everything, false)
			c.params = append(c.params, p)
		}
	}
	return c.params[first:]
}
