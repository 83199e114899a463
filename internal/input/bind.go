package input

import (
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// Bound is a field that BIND sets.
type Bound struct {
	Path   iostate.Path
	Values []rawjson.Value // one or more, each a string, a number or a boolean
	Filled bool            // the caller has left it out
	// InTarget says that the backend reads it in its path, or in UPSTREAM's query.
	InTarget bool
}

// bind puts the bound fields among those of the path, or else among the defaults.
func (c *Checked) bind(in *Request) {
	c.rules.Defaults = slices.DeleteFunc(leaves(c.rules.Defaults, nil), func(preset iostate.DefaultField) bool {
		return slices.ContainsFunc(c.rules.Bound, func(b Bound) bool { return b.Path.Overlaps(preset.Path) })
	})
	for _, b := range c.rules.Bound {
		t, name, first := c.rules.Types.At(b.Path).Type(), b.Path.String(), string(b.Values[0].Text())
		if c.rules.Declared.At(b.Path).Type() == iostate.Array {
			t = iostate.Array
		}
		// Several in a query are a choice that any backend may make. In a record they are not.
		takesSeveral := !b.InTarget && (t == iostate.Array || IsRead(c.rules.Method))
		switch {
		case len(b.Values) > 1 && !takesSeveral && b.Filled:
			c.missing.add(name, "is required, with one of your values for it")
		case !b.InTarget:
			if !takesSeveral {
				b.Values = b.Values[:1]
			}
			value := b.json(t)
			if b.Filled {
				c.checkJSONLimits(value, fieldOf(b.Path), c.rules.Types.At(b.Path), true)
			}
			c.rules.Defaults = append(c.rules.Defaults, iostate.DefaultField{Path: b.Path, Value: value})
		case name == "id" && in.ID == "":
			in.ID = first
		case name != "id" && !slices.ContainsFunc(in.Path, func(f route.Field) bool { return f.Name == name }):
			in.Path = append(slices.Clip(in.Path), route.Field{Name: name, Value: first})
		}
	}
}

func (b Bound) json(t iostate.Type) []byte {
	spell := func(value rawjson.Value) rawjson.Value {
		if t == iostate.String {
			return jsonedit.AppendString(nil, string(value.Text()))
		}
		return AsTyped(value, t)
	}
	if len(b.Values) == 1 && t != iostate.Array {
		return spell(b.Values[0])
	}
	list := []byte{'['}
	for _, value := range b.Values {
		list = append(append(list, spell(value)...), ',')
	}
	return jsonedit.Close(list, ']')
}

func (c *Checked) isBound(path iostate.Path) bool {
	return slices.ContainsFunc(c.rules.Bound, func(b Bound) bool { return slices.Equal(b.Path, path) })
}

// inPlace reports whether a parameter gives a field where addDefaults would put it, and nested in the same way.
// That is the only place and spelling that the backend is known to read.
func (c *Checked) inPlace(path iostate.Path) bool {
	inBody := takesBody(c.rules.BackendMethod) && (c.json != nil || c.patch != nil || c.form != "" || c.lacksBody())
	field := fieldOf(path)
	return slices.ContainsFunc(c.params, func(p param) bool {
		if p.field != field || (p.source == fromForm) != inBody {
			return false
		}
		return (c.rules.Nesting != "" || !p.nestsByBrackets()) && (inBody || elementAbove(p.route, field) == "")
	})
}

// checkBindable refuses a JSON body with no object to put a bound field in, and a list where a record has a single owner.
func (c *Checked) checkBindable() {
	for _, b := range c.rules.Bound {
		if b.InTarget || !takesBody(c.rules.BackendMethod) {
			continue
		}
		isSingle := !recordPlace{types: c.rules.Declared}.at(b.Path).takesList(nil)
		if isSingle && !IsRead(c.rules.Method) && c.givesList(b.Path) {
			c.invalid.add(b.Path.String(), "is bound, and takes a single value unless VALUES gives it the type List")
		}
		if c.json.Kind() == rawjson.Null {
			continue
		}
		for record := range c.json.Records() {
			if record.Kind() != rawjson.Object {
				c.invalid.add(b.Path.String(), "is bound, so the body must be an object, or a list of them")
			}
		}
	}
}
