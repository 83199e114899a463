package input

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsoncheck"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/input/urlform"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// maxDefaultQuery limits the size of one default when it is encoded as parameters.
const maxDefaultQuery = 64 << 10

// isFixed reports whether a default is fixed, which means that the caller may not send any other value for the field.
func (r *Rules) isFixed(d iostate.DefaultField) bool {
	grant := r.Fields.At(d.Path)
	return grant == nil || !grant.Scalars() && rawjson.Value(d.Value).Kind().Scalar()
}

func (r *Rules) isBound(path iostate.Path) bool { return r.boundAt(path) != nil }

// boundAt returns the entry of r.Bound for a field, or nil if BIND does not set the field.
func (r *Rules) boundAt(path iostate.Path) *Bound {
	if i := slices.IndexFunc(r.Bound, func(b Bound) bool { return slices.Equal(b.Path, path) }); i >= 0 {
		return &r.Bound[i]
	}
	return nil
}

// boundType returns the type in which the backend gets a field that BIND sets. A declared list counts even if types are not checked.
func (r *Rules) boundType(path iostate.Path) iostate.Type {
	if r.Declared.At(path).Type() == iostate.Array {
		return iostate.Array
	}
	return r.valueRules().At(path).Type()
}

// Imposed returns the fields that the gateway sets regardless of the request: the defaults that the caller may not override,
// and the fields that BIND sets from the caller's claims, except those that are placeholders in the backend's URL template.
func Imposed(against Rules) (fields []iostate.Path) {
	for _, d := range jsondefault.Leaves(against.Defaults, nil) {
		if against.isFixed(d) {
			fields = append(fields, d.Path)
		}
	}
	for _, b := range against.Bound {
		if !b.InTarget {
			fields = append(fields, b.Path)
		}
	}
	return fields
}

// defaulter adds the fields that the gateway sets: the action's defaults, and the values that BIND takes from the caller's claims.
type defaulter stage

// bind adds the fields that the BIND rule sets from the caller's claims. A field that fills a placeholder in the backend's URL
// becomes a path parameter. Any other field is added as a default value. Defaults from the rule file are dropped
// if they are for the same field as a BIND field, for an object that contains that field, or for a field inside it.
func (c defaulter) bind(in *Request) {
	c.rules.Defaults = slices.DeleteFunc(jsondefault.Leaves(c.rules.Defaults, nil), func(d iostate.DefaultField) bool {
		return slices.ContainsFunc(c.rules.Bound, func(b Bound) bool { return b.Path.Overlaps(d.Path) })
	})
	for _, b := range c.rules.Bound {
		at := c.rules.valueRules().At(b.Path)
		t, name, first := c.rules.boundType(b.Path), b.Path.String(), string(b.Values[0].Text())
		// A claim may have several values, such as several team IDs. A read may send them all, because any that the backend picks is
		// authorized. So may a write to a list field. Any other write, and a placeholder in the backend's URL, needs exactly one value.
		takesSeveral := !b.InTarget && (t == iostate.Array || c.rules.reads())
		switch {
		case len(b.Values) > 1 && !takesSeveral && b.Filled:
			c.faults.Missing.Add(name, "is required, with one of your values for it")
		case !b.InTarget:
			if !takesSeveral {
				b.Values = b.Values[:1]
			}
			value := b.json(t)
			if b.Filled {
				jsoncheck.Limits(value, fieldname.Of(b.Path), at, true, &c.faults.Invalid)
			}
			c.rules.Defaults = append(c.rules.Defaults, iostate.DefaultField{Path: b.Path, Value: value})
		case name == "id" && in.ID == "":
			in.ID = first
		case name != "id" && !slices.ContainsFunc(in.Path, func(f route.Field) bool { return f.Name == name }):
			in.Path = append(slices.Clip(in.Path), route.Field{Name: name, Value: first})
		}
	}
}

// json returns b.Values as one JSON value of the type t. The result is an array if there are several values, or if t is iostate.Array.
func (b Bound) json(t iostate.Type) []byte {
	convert := func(value rawjson.Value) rawjson.Value {
		if t == iostate.String {
			return jsonedit.AppendString(nil, value.Text())
		}
		return valuetype.Convert(value, t)
	}
	if len(b.Values) == 1 && t != iostate.Array {
		return convert(b.Values[0])
	}
	list := []byte{'['}
	for _, value := range b.Values {
		list = append(append(list, convert(value)...), ',')
	}
	return jsonedit.Close(list, ']')
}

// checkBindable refuses a request to which the gateway cannot add a field that BIND sets from the caller's claims.
// A JSON body must be an object or a list of objects, and a write must not send a list for such a field if it takes a single value.
// JSON must not have a single value for such a field if it takes a list, even where types are not checked.
func (c defaulter) checkBindable() {
	for _, b := range c.rules.Bound {
		if !b.InTarget && c.rules.boundType(b.Path) == iostate.Array && c.hasScalarInJSON(b.Path) {
			c.faults.Invalid.Add(b.Path.String(), "is bound, and must be a list")
		}
		if b.InTarget || !takesBody(c.rules.BackendMethod) && !c.rules.fillsDelete() {
			continue
		}
		if !record.TakesList(c.rules.Declared, b.Path) && !c.rules.reads() && c.hasList(b.Path) {
			c.faults.Invalid.Add(b.Path.String(), "is bound, and takes a single value unless VALUES gives it the type List")
		}
		if c.rules.readsInQuery(fieldname.Of(b.Path)) {
			continue
		}
		for element := range c.json.Records() {
			if element.Kind() != rawjson.Object && c.json.Kind() != rawjson.Null {
				c.faults.Invalid.Add(b.Path.String(), "is bound, so the body must be an object, or a list of them")
			}
		}
	}
}

// hasScalarInJSON reports whether a JSON body, or a parameter in the style json, has a string, a number or a boolean for a field.
func (c defaulter) hasScalarInJSON(path iostate.Path) bool {
	field := fieldname.Of(path)
	return hasKindAt(c.json, field, rawjson.String, rawjson.Number, rawjson.Bool) || slices.ContainsFunc(c.params, func(p param) bool {
		return p.style == iostate.StyleJSON && p.field == field && !p.opaque && !fieldname.EndsInIndex(p.indexed)
	})
}

// goesInBody reports whether the gateway puts a field that it sets into the body. Otherwise the field goes into the query.
func (c defaulter) goesInBody(path iostate.Path) bool {
	return (takesBody(c.rules.BackendMethod) || c.rules.fillsDelete()) && (c.hasDecodedBody() || c.lacksBody()) && !c.rules.readsInQuery(path[0].Name)
}

// goesInBoth reports whether a field that goes into the body goes into the query too. That holds for a bound field or a fixed
// default of a DELETE, because many servers discard the body of a DELETE, and the call would then lose its restriction.
func (c defaulter) goesInBoth(d iostate.DefaultField) bool {
	return c.rules.fillsDelete() && c.goesInBody(d.Path) && (c.rules.isBound(d.Path) || c.rules.isFixed(d)) &&
		c.rules.Conventions.entry(d.Path[0].Name).Style != iostate.StyleJSON // A request can have JSON text in only one place.
}

// missing returns the defaults that no parameter overrides: those for the body if inBody is true, and otherwise those for the query.
// The parameter address[city] overrides only the default for address.city, and not the defaults for the other members of address.
func (c defaulter) missing(inBody bool) []iostate.DefaultField {
	keepWhole := func(path iostate.Path) bool {
		grant := c.rules.Fields.At(path)
		return grant == nil || grant == filter.Everything
	}
	return slices.DeleteFunc(jsondefault.Leaves(c.rules.Defaults, keepWhole), func(d iostate.DefaultField) bool {
		switch {
		case c.goesInBody(d.Path) != inBody && !c.goesInBoth(d):
			return true
		case c.rules.isBound(d.Path):
			return c.isSentAsDefault(d.Path, inBody)
		case c.goesInBoth(d):
			field := fieldname.Of(d.Path)
			return slices.ContainsFunc(c.params, func(p param) bool { return fieldname.Inside(p.field, field) && (p.source == fromForm) == inBody })
		case c.rules.readsInQuery(d.Path[0].Name) && !c.rules.isFixed(d):
			// A default in the query would contradict a value that the caller has sent in the body.
			return c.hasParam(d.Path) || c.valuesAt(d.Path, nil) != nil
		}
		return c.hasParam(d.Path)
	})
}

// isSentAsDefault reports whether the request already has a parameter for the field at path, written as addDefaults would write it.
// Both the place (query or form) and the style of the name (a.b or a[b]) must match, because the backend may ignore any other variant.
func (c defaulter) isSentAsDefault(path iostate.Path, inBody bool) bool {
	field := fieldname.Of(path)
	return slices.ContainsFunc(c.params, func(p param) bool {
		return p.field == field && (p.source == fromForm) == inBody &&
			(c.rules.nestingOf(field, p.source) != "" || !p.nestsByBrackets()) && (inBody || fieldname.ElementAbove(p.indexed, field) == "")
	})
}

// addDefaults adds the missing defaults where the backend will look for them: in the body for POST, PUT and PATCH, unless QUERY or
// BODY says otherwise, and in the query for other methods. It handles every body format, so a caller cannot avoid a default by
// choosing another Content-Type.
func (c defaulter) addDefaults() error {
	if c.rules.Defaults == nil {
		return nil
	}
	c.addAsParams(c.missing(false), fromQuery, true)
	if c.form == mediatype.Multipart {
		return nil // partCopier writes the body's defaults as parts.
	}
	switch missing := c.missing(true); {
	case len(missing) == 0:
	case c.patch != nil:
		c.addToPatch(missing)
	case c.form != "":
		c.addAsParams(missing, fromForm, true)
	case c.lacksBody() && c.rules.Conventions.hasBody(iostate.BodyForm):
		c.ContentType, c.form = Form, Form
		c.addAsParams(missing, fromForm, true)
	default:
		return c.addToJSON(missing)
	}
	return nil
}

// addAsParams adds defaults as query or form parameters, and returns the new parameters.
// Defaults come from the rule file and not from the caller, so no allowlist applies to them.
func (c defaulter) addAsParams(defaults []iostate.DefaultField, to source, leading bool) []param {
	first := len(c.params)
	for _, d := range defaults {
		name := d.Path[0].Name
		style, nesting := c.rules.Conventions.style(name, to), c.rules.nestingOf(name, to)
		if style == iostate.StyleJSON {
			c.addToJSONText(d, to, leading)
			continue
		}
		object, _ := jsonedit.Set(nil, d.Path, d.Value)
		// Wrap an object in a list where VALUES declares a list, which gives a name such as items[0].sku. Do so only if the
		// field's style is known, because the backend may otherwise take such a name literally.
		if takesBody(c.rules.BackendMethod) && nesting != "" {
			object = jsondefault.WithDeclaredLists(object, c.rules.Declared)
		}
		query := urlform.Encoder{Limit: maxDefaultQuery, MarksLists: nesting == configs.Brackets, Style: func(string) iostate.Style { return style }}
		if !query.Encode(object) {
			c.faults.Invalid.Add(d.Path.String(), fmt.Sprintf("is set by the gateway, and its values come to over %v", configs.Size(maxDefaultQuery)))
		} else if query.Lost != nil && query.Lost.Reason != urlform.IsEmpty {
			c.faults.Invalid.Add(d.Path.String(), "is set by the gateway, and "+query.Lost.Reason)
		}
		// If the caller sends a[c], write the default for a.b as a[b] to match. This is safe only for a default that the caller may
		// override, since the caller could pick a style that the backend ignores. finalChecker.checkNesting handles the other defaults.
		usesBrackets := nesting == "" && !c.rules.isFixed(d) && !c.rules.isBound(d.Path) && c.hasBracketSibling(fieldname.Of(d.Path))
		for pair := range route.Params(string(query.Pairs)) {
			p := param{Param: pair, source: to, isDefault: true, leads: leading}
			if style == iostate.StyleCommas {
				p.style = style
			}
			if c.rules.locate(&p, filter.Everything, false); usesBrackets {
				p.rename(fieldname.Format(p.indexed, configs.Brackets))
			}
			c.params = append(c.params, p)
		}
	}
	return c.params[first:]
}

// addToJSON adds the defaults to each object of a JSON body that lacks them. An absent or null body becomes an object.
// Defaults can multiply the size of a list of small objects, so the result is measured first, and is streamed if it has grown a lot.
func (c defaulter) addToJSON(defaults []iostate.DefaultField) error {
	if c.json == nil || c.json.Kind() == rawjson.Null {
		c.ContentType, c.json = JSON, rawjson.Value("{}")
	}
	c.defaults = jsondefault.New(defaults, c.rules.isFixed, c.rules.Declared)
	tree, text, types := c.defaults, c.json, c.rules.Types
	size := tree.Fill(io.Discard, text, types, &c.faults.Invalid)
	if err := c.rules.checkSize(size); err != nil || c.faults.Err() != nil {
		return err
	}
	if size <= 2*len(text)+maxDefaultQuery || c.rules.HoldsBody {
		body := bytes.NewBuffer(make([]byte, 0, size))
		tree.Fill(body, text, types, &fault.List{})
		c.Body = body.Bytes()
		return nil
	}
	c.Body, c.StreamLength = nil, size
	c.Stream = func(w io.Writer) error {
		buffered := bufio.NewWriterSize(w, 64<<10)
		tree.Fill(buffered, text, types, &fault.List{})
		return buffered.Flush()
	}
	return nil
}

// addToPatch appends an "add" operation for each default to a JSON Patch. These come last, so the caller's operations cannot undo them.
func (c defaulter) addToPatch(defaults []iostate.DefaultField) {
	first := len(c.patch)
	for _, d := range defaults {
		field, fixed, inList := fieldname.Of(d.Path), c.rules.isFixed(d), false
		// A field inside a list, such as items.owner, exists once per element, so no single JSON Pointer can set it.
		for i := 1; i < len(d.Path); i++ {
			inList = inList || c.rules.Declared.At(d.Path[:i]).Type() == iostate.Array
		}
		makesList := slices.ContainsFunc(c.patch, func(change jsonpatch.Change) bool {
			return fieldname.HasListAbove(change.Indexed, field) || fieldname.Inside(field, change.Field) && change.Value.Kind() == rawjson.Array
		})
		replaces := func(change jsonpatch.Change) bool {
			return change.Field == "" || fieldname.Overlap(change.Field, field)
		}
		if !fixed && (makesList || slices.ContainsFunc(c.patch, replaces) || inList && !c.rules.isBound(d.Path)) {
			continue
		}
		if makesList || inList {
			c.faults.Invalid.Add(d.Path.String(), fault.NeedsParentObject)
		}
		c.patch = append(c.patch, jsonpatch.Change{Field: field, Indexed: field, Value: d.Value, IsDefault: true})
	}
	c.Body = jsonpatch.WithAdds(c.Body, c.patch[first:])
}
