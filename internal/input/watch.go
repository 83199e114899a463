package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// WHERE, BIND and LOOKUP decide by the values of some fields. The gateway
// must see every value that the backend will, so those have one spelling only.

var wordJoiners = strings.NewReplacer("_", "", "-", "", " ", "")

// mayBeReadAs reports whether some backend takes a name that is not the wanted one for it, or for a way into it.
func mayBeReadAs(name, wanted string) bool {
	if name == wanted {
		return false
	}
	name = name[:min(len(name), maxReadName)]
	top := name[:strings.IndexAny(name+".", ".[")]
	return strings.EqualFold(wordJoiners.Replace(name), wordJoiners.Replace(wanted)) || strings.EqualFold(top, wanted)
}

// checkSpelling refuses a name that may be read as a watched one, unless the rules list it as another field.
func (c *Checked) checkSpelling(above iostate.Path, name, wanted string) {
	if !mayBeReadAs(name, wanted) {
		return
	}
	prefix := ""
	if len(above) > 0 {
		prefix = fieldOf(above) + separator
	}
	if strings.EqualFold(name, wanted) || !c.rules.Names.action.has(prefix+name) {
		c.refuseMisread(dotted(prefix+name), prefix+wanted)
	}
}

func (c *Checked) checkWatched() {
	for _, path := range c.rules.Watched {
		for i := range c.params {
			if p := &c.params[i]; !p.tolerated {
				c.checkSpellings(p.field, path)
			}
		}
		if c.json != nil {
			c.checkMemberSpellings(c.json, 0, path, 0)
		}
		for _, op := range slices.Concat(c.patch, c.alsoPatch) {
			if depth, leadsThere := c.checkSpellings(op.field, path); leadsThere && op.value != nil && depth < len(path) {
				c.checkMemberSpellings(op.value, 0, path, depth)
			}
		}
	}
}

// checkSpellings checks the names of a field against a path, as far as they are the same.
func (c *Checked) checkSpellings(field string, path iostate.Path) (depth int, same bool) {
	for name := range strings.SplitSeq(field, separator) {
		if field == "" || depth == len(path) {
			break
		}
		if c.checkSpelling(path[:depth], name, path[depth].Name); name != path[depth].Name {
			return depth, false
		}
		depth++
	}
	return depth, true
}

func (c *Checked) checkMemberSpellings(text []byte, i int, path iostate.Path, depth int) int {
	return rawjson.EachField(text, i, func(quoted rawjson.Value, start int) int {
		name := string(quoted.Text())
		if name == path[depth].Name && depth+1 < len(path) {
			return c.checkMemberSpellings(text, start, path, depth+1)
		}
		c.checkSpelling(path[:depth], name, path[depth].Name)
		return rawjson.Skip(text, start)
	})
}

// Values returns each value that the request gives a field, by any way in. Null stands
// for whatever is no single value: an object, an empty list, a file, a removal.
func (c *Checked) Values(path iostate.Path) (values []rawjson.Value) {
	field, types := fieldOf(path), c.rules.Types.At(path)
	for i := range c.params {
		switch p := &c.params[i]; {
		case !related(p.field, field):
		case p.field != field || p.opaque:
			values = append(values, jsonedit.Null)
		default:
			values = append(values, paramValue(p.value, types.Type()))
		}
	}
	add := func(value rawjson.Value) { values = append(values, AsTyped(value, types.Type())) }
	c.eachInBody(path, add)
	for _, op := range slices.Concat(c.patch, c.alsoPatch) {
		if rest, above := op.above(path); above && op.value != nil {
			before := len(values)
			if eachValue(op.value, 0, rest, add); len(values) == before {
				add(jsonedit.Null)
			}
		} else if above || inside(op.field, field) {
			add(jsonedit.Null)
		}
	}
	return values
}

func (c *Checked) eachInBody(path iostate.Path, visit func(rawjson.Value)) {
	for record := range c.sentJSON().Records() {
		if record.Kind() == rawjson.Object {
			eachValue(record, 0, path, visit)
		}
	}
}

// above reports whether an operation is on a field or on what holds it, and returns the rest of the way.
func (op operation) above(path iostate.Path) (rest iostate.Path, above bool) {
	if op.field == "" {
		return path, true
	}
	if !inside(fieldOf(path), op.field) {
		return nil, false
	}
	return path[strings.Count(op.field, separator)+1:], true
}

func eachValue(text []byte, i int, path iostate.Path, visit func(rawjson.Value)) int {
	return rawjson.EachRecord(text, i, func(start int) int {
		if kind := rawjson.KindOf(text[start]); len(path) == 0 || kind != rawjson.Object {
			end := rawjson.Skip(text, start)
			if len(path) == 0 && kind.Scalar() {
				visit(text[start:end])
			} else {
				visit(jsonedit.Null)
			}
			return end
		}
		return rawjson.EachMember(text, start, func(name rawjson.Value, start int) int {
			if string(name.Text()) != path[0].Name {
				return rawjson.Skip(text, start)
			}
			return eachValue(text, start, path[1:], visit)
		})
	})
}
