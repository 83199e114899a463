package input

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/rawjson"
	"github.com/iogate/iogate/iostate"
)

// checkAgreement refuses a field that has two values, of which a backend may take either.
func (c *Checked) checkAgreement() {
	if len(c.params) == 0 || len(c.params) == 1 && c.json == nil {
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
		if c.json != nil {
			fields = fields.with(strings.Split(values[0].field, separator), values)
		}
		previous, rest = values, rest[n:]
	}
	c.compareWithBody(fields, c.json)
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
		x = &fieldIndex{members: map[string]*fieldIndex{}}
	}
	if len(path) == 0 {
		x.values = values
	} else {
		x.members[path[0]] = x.members[path[0]].with(path[1:], values)
	}
	return x
}

func (c *Checked) compareWithBody(x *fieldIndex, value rawjson.Value) {
	if x == nil {
		return
	}
	if x.values != nil && !spells(value, x.values) {
		c.refuseConflict(x.values[0])
	}
	if len(x.members) == 0 {
		return
	}
	for element := range value.Elements() {
		c.compareWithBody(&fieldIndex{members: x.members}, element)
	}
	for name, member := range value.Members() {
		c.compareWithBody(x.members[string(name.Text())], member)
	}
}

// spells reports whether a JSON value is what the parameters say.
func spells(value rawjson.Value, params []*param) bool {
	values := []rawjson.Value{value}
	if value.Kind() == rawjson.Array {
		values = slices.Collect(value.Elements())
	}
	return slices.EqualFunc(values, params, func(v rawjson.Value, p *param) bool {
		return v.Kind().Scalar() && string(v.Text()) == p.value
	})
}

func (c *Checked) checkRequired() {
	for _, required := range c.rules.Required {
		if !c.given(required.Path) && (isRead(c.rules.BackendMethod) || !holds(c.json, required.Path)) {
			c.missing.add(required.Path.String(), "is required")
		}
	}
}

// holds reports whether the field is present and not null, in every element of a list.
func holds(value rawjson.Value, path iostate.Path) bool {
	switch kind := value.Kind(); {
	case len(path) == 0:
		return kind != rawjson.Absent && kind != rawjson.Null
	case kind != rawjson.Array:
		return holds(value.Get(path[0].Name), path[1:])
	}
	some := false
	for element := range value.Elements() {
		if some = holds(element, path); !some {
			break
		}
	}
	return some
}
