package input

import (
	"iter"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// Uses yields one small JSON object for each value that the caller has sent for a field: in every element of a list, every part of the
// request and every operation of a patch. The object has that one value at the field's path, and the other fields that the condition reads.
// In it, null stands for a value that cannot be known, and a null that the caller sent is left out. Each object is valid until the next.
func (c *Checked) Uses(field iostate.Path, where *iostate.Condition) iter.Seq[rawjson.Value] {
	return func(yield func(rawjson.Value) bool) {
		u := useFinder{request: &c.request, field: field, yield: yield, workLeft: 8 * max(c.rules.MaxBody, 1<<20)}
		u.others = slices.DeleteFunc(where.Fields(), func(path iostate.Path) bool { return slices.Equal(path, field) })
		u.takesList = record.TakesList(c.rules.Declared, field)
		u.mayBeEmpty = u.takesList && where.Parents() == nil
		u.inParams()
		if c.json != nil {
			u.unknown = slices.DeleteFunc(slices.Clone(u.others), func(path iostate.Path) bool { return !c.hasParam(path) })
			u.inJSON(nil, c.judgedJSON(field), 0)
		}
		u.inPatch()
	}
}

// useFinder is the state of one run of Uses.
type useFinder struct {
	*request
	field  iostate.Path
	others []iostate.Path // the other fields that the condition reads
	// unknown holds those of others whose values cannot be tied to the value that is being looked at.
	unknown []iostate.Path

	takesList  bool // the backend would store a list that is sent for the field
	mayBeEmpty bool // an empty list has no value to judge

	yield    func(rawjson.Value) bool
	stopped  bool
	workLeft int // how many more bytes may be yielded; the other fields are repeated for each value
}

func (u *useFinder) emit(object rawjson.Value) {
	for _, path := range u.unknown {
		object, _ = jsonedit.Set(object, path, jsonedit.Null)
	}
	if u.workLeft -= len(object); u.workLeft < 0 {
		object = jsonedit.Null // which meets no condition
	}
	u.stopped = u.stopped || !u.yield(object) || u.workLeft < 0
}

func (u *useFinder) inParams() {
	field := fieldname.Of(u.field)
	beside := rawjson.Value("{}") // the other fields that have one plain parameter each
	var tied []iostate.Path
	for _, path := range u.others {
		isIt := func(p param) bool { return p.field == fieldname.Of(path) && p.indexed == p.field }
		switch values := u.valuesAt(path, nil); {
		case len(values) == 1 && slices.ContainsFunc(u.params, isIt):
			beside, _ = jsonedit.Set(beside, path, values[0])
			tied = append(tied, path)
		case len(values) > 0:
			u.unknown = append(u.unknown, path)
		}
	}
	alwaysUnknown, isList := u.unknown, u.isListInParams(field)
	for i := range u.params {
		p := &u.params[i]
		if u.stopped || p.isDefault || p.alwaysAllowed || !fieldname.Inside(p.field, field) {
			continue
		}
		if u.unknown = alwaysUnknown; fieldname.ElementAbove(p.indexed, p.field) != "" {
			u.unknown = slices.Concat(alwaysUnknown, tied) // the parameter is in an element of a list, and the other fields are not
		}
		path := fieldname.Path(p.field)
		object, ok := jsonedit.Set(beside, path, u.valueOf(p, path))
		switch {
		case !ok || isList && !u.takesList:
			object = jsonedit.Null
		case p.blank:
			object = slices.Clone(beside)
		}
		u.emit(object)
	}
}

func (u *useFinder) valueOf(p *param, path iostate.Path) rawjson.Value {
	switch {
	case p.opaque:
		return jsonedit.Null
	case p.style == iostate.StyleJSON && p.Bare:
		return rawjson.Value(p.Value)
	}
	return valuetype.FromParam(p.Value, u.rules.Types.At(path).Type())
}

func (u *useFinder) inPatch() {
	u.unknown = slices.DeleteFunc(slices.Clone(u.others), u.field.Covers)
	for _, change := range u.changes() {
		_, covers := change.Covers(u.field)
		switch {
		case u.stopped || change.IsDefault || !covers && !fieldname.Inside(change.Field, fieldname.Of(u.field)):
		case covers && change.Removes:
			u.emit(rawjson.Value("{}"))
		case covers && change.Value != nil:
			object, _ := jsonedit.Set(nil, fieldname.Path(change.Field), change.Value)
			u.inJSON(nil, object, 0)
		default:
			u.emit(jsonedit.Null) // the operation does not give the field's whole new value
		}
	}
}

// inJSON yields the uses in a value that lies depth steps along the field's path. opened is the text of the enclosing objects so far:
// for each, its opening brace, the members that the condition reads, and the name of the next step.
func (u *useFinder) inJSON(opened []byte, value rawjson.Value, depth int) {
	arrived := depth == len(u.field)
	closed := func(inner []byte) rawjson.Value {
		return append(append(opened, inner...), strings.Repeat("}", depth)...)
	}
	switch kind := value.Kind(); {
	case u.stopped:
	case kind == rawjson.Array && arrived && (!u.takesList || jsonedit.First(value) == nil && !u.mayBeEmpty):
		u.emit(closed(jsonedit.Null))
	case kind == rawjson.Array:
		for element := range value.Elements() {
			u.inJSON(opened, element, depth)
		}
	case arrived:
		u.emit(closed(valuetype.ConvertStrictly(value, u.rules.Types.At(u.field).Type())))
	case kind == rawjson.Object:
		u.inObject(opened, value, depth)
	case depth > 0:
		u.emit(closed(jsonedit.Null)) // a scalar takes the place of an object on the way to the field
	}
}

func (u *useFinder) inObject(opened []byte, object rawjson.Value, depth int) {
	step := u.field[depth].Name
	next := object.Get(step)
	if next == nil {
		return
	}
	opened = append(opened, '{')
	for key, member := range object.Members() {
		name := string(key.Text())
		isRead := func(path iostate.Path) bool {
			return len(path) > depth && u.field[:depth].Covers(path) && (name == path[depth].Name || fieldname.MayBeReadAs(name, path[depth].Name))
		}
		if name != step && member.Kind() != rawjson.Null && slices.ContainsFunc(u.others, isRead) {
			opened = append(jsonedit.AppendMember(opened, key, member), ',')
		}
	}
	if next.Kind() == rawjson.Null {
		u.emit(append(jsonedit.Close(opened, '}'), strings.Repeat("}", depth)...))
		return
	}
	u.inJSON(append(jsonedit.AppendString(opened, step), ':'), next, depth+1)
}
