package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// The limits on a field that BIND or LOOKUP reads.
const (
	maxDistinctValues = 10_000
	maxValueSize      = 16 << 10
)

// valueList collects distinct values. A value past one of the limits is replaced by null, which matches no claim and is no key.
type valueList struct {
	values []rawjson.Value
	seen   map[string]bool // made for the second value, since most fields have only one
}

func (l *valueList) add(value rawjson.Value) {
	if len(l.values) == 1 && l.seen == nil {
		l.seen = map[string]bool{string(l.values[0]): true}
	}
	if len(value) > maxValueSize || len(l.values) >= maxDistinctValues && !l.seen[string(value)] {
		value = jsonedit.Null
	}
	if l.seen[string(value)] {
		return
	}
	if l.values = append(l.values, value); l.seen != nil {
		l.seen[string(value)] = true
	}
}

// Values returns the distinct values that the request gives a field, in any place and under any alias. Null stands
// for whatever is not a single value: an object, an empty list, a file, a removal, or a value past the limits.
func (c *Checked) Values(path iostate.Path) []rawjson.Value {
	return c.valuesAt(path, c.rules.Names.layout.elsewhere[fieldOf(path)])
}

func (c *Checked) valuesAt(path iostate.Path, aliases []iostate.Path) []rawjson.Value {
	var list valueList
	t := c.rules.Types.At(path).Type()
	c.eachValue(path, t, func(value rawjson.Value) {
		if value == nil {
			value = jsonedit.Null
		}
		list.add(value)
	})
	for _, other := range aliases {
		c.eachValue(other, t, func(value rawjson.Value) {
			if value != nil {
				list.add(value)
			}
		})
	}
	return list.values
}

// GivesEveryRecord reports whether a parameter gives the field a value, or else every record of the body does.
func (c *Checked) GivesEveryRecord(path iostate.Path) bool {
	return c.given(path) || c.patch != nil && c.patchHolds(path) || holds(c.sentJSON(), path, nil)
}

// eachValue visits the values at exactly that path, read as the type t. It visits nil
// where the request replaces or removes an object that would hold the field.
func (c *Checked) eachValue(path iostate.Path, t iostate.Type, visit func(rawjson.Value)) {
	field := fieldOf(path)
	for i := range c.params {
		switch p := &c.params[i]; {
		case p.field == field && !p.opaque:
			visit(paramValue(p.value, t))
		case inside(p.field, field):
			visit(jsonedit.Null)
		case inside(field, p.field):
			visit(nil)
		}
	}
	visited := false
	visitTyped := func(value rawjson.Value) {
		if visited = true; len(value) <= maxValueSize {
			value = asJudged(value, t)
		}
		visit(value)
	}
	for record := range c.sentJSON().Records() {
		if record.Kind() == rawjson.Object {
			eachValueIn(record, 0, path, visitTyped)
		}
	}
	for _, op := range slices.Concat(c.patch, c.alsoPatch) {
		rest, above := op.above(path)
		if visited = false; above && op.value != nil {
			eachValueIn(op.value, 0, rest, visitTyped)
		}
		switch {
		case visited:
		case inside(op.field, field):
			visit(jsonedit.Null)
		case above:
			visit(nil)
		}
	}
}

// above reports whether an operation is on a field or on an object that holds the field, and returns the rest of the path.
func (op operation) above(path iostate.Path) (rest iostate.Path, above bool) {
	if op.field == "" {
		return path, true
	}
	if !inside(fieldOf(path), op.field) {
		return nil, false
	}
	return path[strings.Count(op.field, separator)+1:], true
}

// eachValueIn is Checked.eachValue for the JSON value at offset i. It returns the offset past that value.
func eachValueIn(text []byte, i int, path iostate.Path, visit func(rawjson.Value)) int {
	return rawjson.EachRecord(text, i, func(start int) int {
		kind := rawjson.KindOf(text[start])
		if len(path) > 0 && kind == rawjson.Object {
			return rawjson.EachMember(text, start, func(name rawjson.Value, start int) int {
				if string(name.Text()) != path[0].Name {
					return rawjson.Skip(text, start)
				}
				return eachValueIn(text, start, path[1:], visit)
			})
		}
		end := rawjson.Skip(text, start)
		switch {
		case len(path) > 0:
			visit(nil)
		case kind.Scalar():
			visit(text[start:end])
		default:
			visit(jsonedit.Null)
		}
		return end
	})
}

// givesList reports whether the request has a list for a field, or for another name of the field that takes a single value.
func (c *Checked) givesList(path iostate.Path) bool {
	isList := func(at iostate.Path) bool {
		name := at[len(at)-1].Name
		return (name == path[len(path)-1].Name || keyname.IsSingle(name)) && (c.isListInParams(fieldOf(at)) || hasListAt(c.json, at))
	}
	return isList(path) || slices.ContainsFunc(c.rules.Names.layout.elsewhere[fieldOf(path)], isList)
}

// hasListAt reports whether some record of a JSON body has a list at the path.
func hasListAt(body rawjson.Value, path iostate.Path) bool {
	if len(path) == 0 {
		return body.Kind() == rawjson.Array
	}
	for record := range body.Records() {
		if hasListAt(record.Get(path[0].Name), path[1:]) {
			return true
		}
	}
	return false
}

// isListInParams reports whether the query or the form makes a list of a field's value, by an index or by repeating the name.
func (c *Checked) isListInParams(field string) bool {
	type place struct {
		source source
		route  string
	}
	seen := map[place]bool{}
	for i := range c.params {
		if p := &c.params[i]; p.field == field && (p.source == fromForm || !p.inTarget()) {
			last := p.route[strings.LastIndex(p.route, separator)+1:]
			if seen[place{p.source, p.route}] && !strings.Contains(p.route, listMark) || strings.Contains(last, listMark) {
				return true
			}
			seen[place{p.source, p.route}] = true
		}
	}
	return false
}
