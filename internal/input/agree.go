package input

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// checkAgreement refuses a field that has two values, of which a backend may take either.
func (c *Checked) checkAgreement() {
	if len(c.params) == 0 || len(c.params) == 1 && c.json == nil && c.patch == nil {
		return
	}
	c.sorted = c.sorted[:0]
	for i := range c.params {
		c.sorted = append(c.sorted, &c.params[i])
	}
	slices.SortStableFunc(c.sorted, func(a, b *param) int { return cmp.Or(cmp.Compare(a.field, b.field), cmp.Compare(a.source, b.source)) })

	var fields *fieldIndex
	var previous []*param
	for rest := c.sorted; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].field == rest[0].field && rest[n].source == rest[0].source {
			n++
		}
		values := rest[:n]
		c.checkSingle(values)
		if previous != nil && previous[0].field == values[0].field {
			if !slices.EqualFunc(previous, values, sameValue) {
				c.refuseConflict(values[0])
			}
			for _, p := range previous {
				p.taken = p.taken || p.inQuery() && values[0].inQuery() // once is enough
			}
		}
		if c.json != nil || c.patch != nil {
			fields = fields.with(strings.Split(values[0].field, separator), values)
		}
		if p := values[0]; p.source == fromPath && c.rules.Fields.Others() != nil {
			c.checkBodyAgrees(p.field, p) // "*" also grants the name in other letter cases
		}
		previous, rest = values, rest[n:]
	}
	if c.json != nil {
		c.compareWithBody(fields, c.json, 0)
	}
	for _, op := range c.patch {
		c.compareWithPatch(fields, op)
	}
}

func sameValue(a, b *param) bool { return a.value == b.value && !a.opaque && !b.opaque }

func (c *Checked) refuseConflict(p *param) {
	c.invalid.add(p.shown(), "has different values in two places")
}

func (c *Checked) checkSingle(values []*param) {
	if len(values) == 1 {
		return
	}
	filled := map[string]bool{}
	for _, p := range values {
		if p.single && filled[p.route] {
			c.invalid.add(p.shown(), "takes one value, and is given more than once")
		}
		filled[p.route] = true
	}
}

// fieldIndex arranges parameters by path, so that one walk of the body meets them all.
type fieldIndex struct {
	values  []*param
	members map[string]*fieldIndex
}

func (x *fieldIndex) with(path []string, values []*param) *fieldIndex {
	if x == nil {
		x = &fieldIndex{}
	}
	if len(path) == 0 {
		x.values = values
		return x
	}
	if x.members == nil {
		x.members = map[string]*fieldIndex{}
	}
	x.members[path[0]] = x.members[path[0]].with(path[1:], values)
	return x
}

// compareWithBody compares the value at i, and returns the offset past it.
func (c *Checked) compareWithBody(x *fieldIndex, text []byte, i int) int {
	if x == nil {
		return rawjson.Skip(text, i)
	}
	end := c.compareMembers(x.members, text, i)
	if x.values != nil && !spells(text[i:end], x.values) {
		c.refuseConflict(x.values[0])
	}
	return end
}

func (c *Checked) compareMembers(members map[string]*fieldIndex, text []byte, i int) int {
	if members == nil {
		return rawjson.Skip(text, i)
	}
	return rawjson.EachField(text, i, func(name rawjson.Value, start int) int {
		return c.compareWithBody(members[string(name.Text())], text, start)
	})
}

func (c *Checked) compareWithPatch(x *fieldIndex, op operation) {
	for name := range strings.SplitSeq(op.field, separator) {
		if x != nil && op.field != "" {
			x = x.members[name]
		}
	}
	if op.value == nil {
		op.value = jsonedit.Null
	}
	c.compareWithBody(x, op.value, 0)
}

// spells reports whether a JSON value is what the parameters say.
func spells(value rawjson.Value, params []*param) bool {
	same := func(value rawjson.Value, p *param) bool {
		return value.Kind().Scalar() && string(value.Text()) == p.value
	}
	if value.Kind() != rawjson.Array {
		return len(params) == 1 && same(value, params[0])
	}
	for element := range value.Elements() {
		if len(params) == 0 || !same(element, params[0]) {
			return false
		}
		params = params[1:]
	}
	return len(params) == 0
}

// eachAt visits what the value at i has for a field, in any letter case and in
// every element of a list. It returns the offset past that value.
func eachAt(text []byte, i int, field string, visit func(rawjson.Value)) int {
	wanted, rest, deeper := strings.Cut(field, separator)
	return rawjson.EachField(text, i, func(name rawjson.Value, start int) int {
		matches := strings.EqualFold(string(name.Text()), wanted)
		if matches && deeper {
			return eachAt(text, start, rest, visit)
		}
		end := rawjson.Skip(text, start)
		if matches {
			visit(text[start:end])
		}
		return end
	})
}
