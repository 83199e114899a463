package input

import (
	"bytes"
	"iter"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// noFields is the record that meets no condition but true.
var noFields = rawjson.Value("{}")

// maxRecordWork bounds the bytes of all the records that one request makes. Each element of
// a body, and each operation of a patch, makes one that may be as large as the stored one.
func (c *Checked) maxRecordWork() int { return 8 * max(c.rules.MaxBody, 1<<20) }

// sentJSON returns the body with its defaults, or nil if it is not plain JSON.
func (c *Checked) sentJSON() rawjson.Value {
	if c.json == nil {
		return nil
	}
	return bytes.TrimSpace(c.Body)
}

// Records yields what the request may make of a stored record, which is nil if it makes a new one: one
// result for each element of its body, and for each way that a backend may read it. They have only the Watched members.
func (c *Checked) Records(stored rawjson.Value) iter.Seq[rawjson.Value] {
	var tops []iostate.Path
	for _, path := range c.rules.Watched {
		tops = append(tops, path[:1])
	}
	watched := filter.Grant(tops...)
	cut := func(object rawjson.Value) rawjson.Value {
		members, _ := watched.Append(nil, object, c.rules.Depth) // what is no object sets no field
		return members
	}
	base := noFields
	if stored != nil {
		base = cut(stored)
	}
	withParams := func(counts func(*param) bool) rawjson.Value {
		fields := c.nestParams(func(p *param) bool { return watched.Names(strings.Split(p.field, separator)[0]) && counts(p) })
		return overlay(nil, base, fields.appendJSON(nil, c.rules.Types, paramValue), c.rules.Types, true)
	}
	all, body := withParams(func(*param) bool { return true }), c.sentJSON()
	bases := []rawjson.Value{all}
	// A backend may read the query and not the body, or the other way round.
	if stored != nil {
		bases = append(bases, withParams(func(p *param) bool { return p.source == fromPath || p.source == fromForm }))
	}
	return func(emit func(rawjson.Value) bool) {
		work := 0
		yield := func(record rawjson.Value) bool {
			if work += len(record); work > c.maxRecordWork() {
				emit(noFields)
				return false
			}
			return emit(record)
		}
		if !takesBody(c.rules.BackendMethod) && !yield(withParams(func(p *param) bool { return p.source != fromForm })) {
			return
		}
		for _, base := range bases {
			if (body == nil || c.alsoPatch != nil) && !yield(c.patched(base)) {
				return
			}
			for element := range body.Records() {
				record := base
				if element.Kind() == rawjson.Object {
					record = overlay(nil, base, cut(element), c.rules.Types, false)
				}
				if !yield(record) {
					return
				}
			}
		}
	}
}

// patched applies the operations that touch a watched field. Where the patch alone does not tell the result, that is null.
func (c *Checked) patched(record rawjson.Value) rawjson.Value {
	work := 0
	for _, op := range slices.Concat(c.patch, c.alsoPatch) {
		for _, path := range c.rules.Watched {
			rest, above := op.above(path)
			if !above && !inside(op.field, fieldOf(path)) {
				continue
			}
			at, value := path[:1], jsonedit.Null
			if above && op.value != nil && op.route == op.field {
				at = path[:len(path)-len(rest)]
				value = overlay(nil, scalarOrNil(jsonedit.Get(record, at)), op.value, c.rules.Types.At(at), false)
			}
			record, _ = jsonedit.Set(record, at, value)
			if work += len(record); record.Kind() != rawjson.Object || work > c.maxRecordWork() {
				return noFields
			}
		}
	}
	return record
}

func scalarOrNil(value rawjson.Value) rawjson.Value {
	if value.Kind().Scalar() {
		return value
	}
	return nil
}

// overlay appends a stored value with a sent one laid over it. Objects are merged, and all else is replaced.
// Of a list where one value belongs, a backend may take any, so that becomes null.
func overlay(dst []byte, stored, sent rawjson.Value, types *rules.Types, ofParams bool) []byte {
	switch sent.Kind() {
	case rawjson.Object:
	case rawjson.Array:
		knownList := types.Type() == iostate.Array || stored.Kind() == rawjson.Array
		if !knownList && (ofParams || stored.Kind().Scalar()) {
			return append(dst, jsonedit.Null...)
		}
		return append(dst, sent...)
	default:
		t := types.Type()
		if stored.Kind() == rawjson.Bool && t == "" {
			t = iostate.Boolean
		}
		return append(dst, AsTyped(sent, t)...)
	}
	dst = append(dst, '{')
	was, replaced := stored.ByName(), sent.ByName()
	for name, value := range stored.Members() {
		if replaced[string(name.Text())] == nil {
			dst = append(append(append(append(dst, name...), ':'), value...), ',')
		}
	}
	for name, value := range sent.Members() {
		text := string(name.Text())
		dst = append(overlay(append(append(dst, name...), ':'), was[text], value, types.Member(text), ofParams), ',')
	}
	return jsonedit.Close(dst, '}')
}

// Within reports whether a narrower list grants all that the caller has sent.
func (c *Checked) Within(fields *filter.Tree) bool {
	for i := range c.params {
		if p := &c.params[i]; !p.preset && !p.tolerated && !fields.At(pathOf(p.field)).Scalars() {
			return false
		}
	}
	for _, op := range slices.Concat(c.patch, c.alsoPatch) {
		if !op.preset && !fields.At(pathOf(op.field)).GrantsAllOf(op.value) {
			return false
		}
	}
	if c.json == nil {
		isUnread := c.patch == nil && c.form == "" && (len(c.Body) > 0 || c.Stream != nil)
		return !isUnread || fields == filter.Everything
	}
	return fields.Union(filter.GrantScalars(nil)).GrantsAllOf(c.json)
}

// Object returns the body if it is one JSON object, and else nil.
func (c *Checked) Object() rawjson.Value {
	if body := c.sentJSON(); body.Kind() == rawjson.Object {
		return body
	}
	return nil
}

// IsPatch reports whether the body is a JSON Patch.
func (c *Checked) IsPatch() bool { return c.patch != nil }
