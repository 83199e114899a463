package input

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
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
		// Without a nesting, the backend may take a name as it stands, so no index is put into the name.
		if takesBody(c.rules.BackendMethod) && c.rules.Nesting != "" {
			nested = withDeclaredLists(nested, c.rules.Declared)
		}
		q := queryBuilder{text: nested, limit: maxDefaultQuery, marksLists: c.rules.Nesting == configs.Brackets}
		if q.add(0) < 0 {
			c.invalid.add(preset.Path.String(), fmt.Sprintf("is set by the gateway, and its values come to over %v", configs.Size(maxDefaultQuery)))
		}
		// The caller may replace such a default anyway, so it is safe to follow the caller's spelling. For the others, see checkNesting.
		followsCaller := c.rules.Nesting == "" && !c.isFixed(preset) && !c.isBound(preset.Path) && c.hasBracketSibling(fieldOf(preset.Path))
		for given := range route.Params(string(q.pairs)) {
			p := newParam(given, to)
			p.preset, p.leads = true, leading
			if c.place(&p, filter.Everything, false); followsCaller {
				p.rename(spell(p.route, configs.Brackets))
			}
			c.params = append(c.params, p)
		}
	}
	return c.params[first:]
}

// withDeclaredLists returns a default in which each object that VALUES calls a list has become a list of that one object.
func withDeclaredLists(value rawjson.Value, types *rules.Types) rawjson.Value {
	if value.Kind() != rawjson.Object || types == nil {
		return value
	}
	object := []byte{'{'}
	for name, member := range value.Members() {
		object = append(jsonedit.AppendMember(object, name, withDeclaredLists(member, types.Member(string(name.Text())))), ',')
	}
	if object = jsonedit.Close(object, '}'); types.Type() == iostate.Array {
		return slices.Concat([]byte("["), object, []byte("]"))
	}
	return object
}

// Imposed returns the fields that the gateway sets whatever the caller sends: the bound ones, and the defaults that the caller may not replace.
func Imposed(against Rules) (fields []iostate.Path) {
	c := Checked{rules: against}
	for _, preset := range leaves(against.Defaults, nil) {
		if c.isFixed(preset) {
			fields = append(fields, preset.Path)
		}
	}
	for _, b := range against.Bound {
		if !b.InTarget {
			fields = append(fields, b.Path)
		}
	}
	return fields
}
