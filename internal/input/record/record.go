// Package record predicts the record that a backend will store after a write, so that WHERE can be checked before the write is sent.
//
// Backends differ in whether they read the query, the body, a wrapper object or an alias such as project_id.
// The package therefore yields one record for each of those readings, and the caller of the write must have access to all of them.
package record

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// MaxValues limits how many distinct values one field may have in a request, and how many records one wrapper may hold.
const MaxValues = 10_000

// noFields is the empty record, which meets no condition except the condition true.
var noFields = rawjson.Value("{}")

// Request is a checked write, in the form in which the backend will receive it.
type Request struct {
	// Params returns the parameters in one part of the request, nested into a JSON object.
	// It may leave out those that are unrelated to the tested fields, and reports whether it did.
	Params func(Part) (object rawjson.Value, hasOthers bool)

	JSON      rawjson.Value      // The body if it is plain JSON, or else nil.
	Patch     []jsonpatch.Change // What the body does if it is a JSON Patch, or if a backend may treat it as one.
	IsPatch   bool               // The body is or may be a JSON Patch, even one that changes nothing.
	HasForm   bool               // The body is a URL-encoded form or multipart.
	ReadsBody bool               // The request has a body, and its method is one for which backends read the body.

	Declared       *rules.Types // The types that VALUES declares.
	ChecksTypes    bool         // The request has been checked against those types.
	Depth, MaxBody int          // The configured limits on a body's nesting and size.
}

// Part is a part of a request that carries parameters.
type Part uint8

// The parts of a request.
const (
	InTarget Part = iota // The backend's path and the query of UPSTREAM, which every backend reads.
	InQuery
	InForm
)

// Predict yields every record that could result from a request. The stored record is nil if the request creates one.
// Each result has only the fields that WHERE needs, and is valid only until the next is yielded.
func (l *Layout) Predict(request Request, stored rawjson.Value, yield func(rawjson.Value) bool) {
	if l.tested == nil {
		yield(noFields)
		return
	}
	p := predictor{Request: request, Layout: l, emit: yield, creates: stored == nil, maxWork: 8 * max(request.MaxBody, 1<<20)}
	p.stored = p.neededFields(stored)
	p.run()
}

// predictor is the state of one call to Predict.
type predictor struct {
	Request
	*Layout
	creates bool
	stored  rawjson.Value
	base    rawjson.Value // The stored record, with the InTarget parameters applied.

	emit    func(rawjson.Value) bool
	stopped bool
	// work is the total size of the records so far, and maxWork is its limit. A limit is needed because each element
	// of a body and each operation of a patch produces a record that may be as large as the stored one.
	work, maxWork int

	// This memory is reused for each element of the body, so that a long list creates no garbage.
	room           []byte
	roomForChanges []change
}

// buffer returns an empty slice with the given capacity. It is valid until the next element of the body is processed.
func (p *predictor) buffer(size int) (b []byte) {
	if size > len(p.room) {
		return make([]byte, 0, size)
	}
	b, p.room = p.room[:0:size], p.room[size:]
	return b
}

// change holds the fields that one part of a request sets in one record.
type change struct {
	fields     rawjson.Value
	wrapped    bool // The fields were inside the wrapper.
	fromParams bool // The fields come from a query or a form.
	isWhole    bool // A backend may create a record from this change alone.
}

func (p *predictor) run() {
	p.base = p.apply(p.stored, p.paramChanges(InTarget)...)
	query := p.paramChanges(InQuery)
	// A new record must be complete in the place where the backend looks first, which is the body if there is one.
	if !p.creates || !p.ReadsBody {
		p.yieldEach(query, nil)
	}
	if p.IsPatch {
		p.yieldPatched(query)
	}
	yieldBody := func(changes []change) {
		if p.creates && !p.ReadsBody {
			p.yieldEach(query, changes)
		} else {
			p.yieldEach(changes, query)
		}
	}
	if p.HasForm {
		yieldBody(p.paramChanges(InForm))
	}
	var last rawjson.Value
	var room []byte
	if p.JSON.Kind() == rawjson.Array {
		room, p.roomForChanges = make([]byte, 4<<10), make([]change, 0, 2)
	}
	lastWork := 0
	for element := range p.JSON.Records() {
		if before := p.work; bytes.Equal(element, last) {
			p.spend(lastWork) // An identical element produces the same records, which have already been yielded.
		} else {
			p.room = room
			yieldBody(p.changesIn(element, false, false))
			last, lastWork = element, p.work-before
		}
		if p.stopped {
			return
		}
	}
}

// yieldEach yields the record that each change makes by itself, and the record that results if the backend
// also applies the changes in merged, which come from the other parts of the request.
func (p *predictor) yieldEach(changes, merged []change) {
	merges := slices.ContainsFunc(merged, func(c change) bool { return !c.isEmpty() })
	for _, own := range changes {
		if p.creates && !own.isWhole {
			continue
		}
		record := p.apply(p.base, own)
		p.yieldWithAliases(record)
		if merges {
			p.yieldWithAliases(p.apply(record, merged...))
		}
	}
	if len(changes) > 1 && !p.creates {
		p.yieldWithAliases(p.apply(p.base, slices.Concat(changes, merged)...))
	}
}

func (c change) isEmpty() bool { return bytes.Equal(c.fields, noFields) }

// yieldWithAliases yields the record that results if the backend ignores the aliases in the request, and the records that result if it honours them.
func (p *predictor) yieldWithAliases(record rawjson.Value) {
	var used []alias
	for _, a := range p.aliases {
		if record.Get(a.top()) != nil && !bytes.Equal(textsAt(record, a.path()), textsAt(p.stored, a.path())) {
			used = append(used, a)
		}
	}
	if !p.creates || used == nil {
		p.yield(record)
	}
	if used == nil {
		return
	}
	// A new record may get a field through a conventional alias alone. If the field is also
	// sent under its own name, the record with that value must be yielded too.
	own := record
	for _, a := range used {
		if !a.isConventional {
			continue
		}
		if record = a.apply(record, 0, p.rootField(change{})); p.creates && !setsField(own, a.target()) {
			own = a.apply(own, 0, p.rootField(change{}))
		}
	}
	if p.creates {
		p.yield(own)
	}
	for _, a := range used {
		p.yield(a.apply(record, 0, p.rootField(change{})))
	}
}

// setsField reports whether a record has a value for a field, or has a non-object value where an object containing the field should be.
func setsField(record rawjson.Value, path iostate.Path) (sets bool) {
	EachValue(record, 0, path, func(rawjson.Value) { sets = true })
	return sets
}

// textsAt joins the texts of a field's values, so that 7 and "7" compare as unchanged.
func textsAt(record rawjson.Value, path iostate.Path) (texts []byte) {
	EachValue(record, 0, path, func(value rawjson.Value) {
		if value != nil {
			texts = append(append(texts, value.Text()...), 0)
		}
	})
	return texts
}

func (p *predictor) yield(record rawjson.Value) {
	if p.spend(len(record)); !p.stopped {
		p.stopped = !p.emit(record)
	}
}

// spend adds the size of a record to the work done. Past the limit, it yields the empty record, so that the write is refused, and stops.
func (p *predictor) spend(size int) {
	if p.work += size; p.work > p.maxWork && !p.stopped {
		p.emit(noFields)
		p.stopped = true
	}
}

// neededFields returns a copy of an object with only the fields that WHERE needs. For any other value it returns the empty record.
func (p *predictor) neededFields(object rawjson.Value) rawjson.Value {
	if object.Kind() != rawjson.Object {
		return noFields
	}
	fields, err := p.needed.Append(p.buffer(len(object)), object, p.Depth+fieldname.MaxSegments)
	if err != nil {
		return noFields
	}
	return fields
}

// changesIn returns the change that an object's own members make, followed by the change of each record in its wrapper.
// The argument hasOthers says that the request has further members, which were left out of the object.
func (p *predictor) changesIn(object rawjson.Value, fromParams, hasOthers bool) []change {
	changes := p.roomForChanges[:0]
	changes = append(changes, change{fields: p.neededFields(object), fromParams: fromParams, isWhole: true})
	if p.Wrapper == nil {
		return changes
	}
	content := jsonedit.Get(object, p.Wrapper)
	if kind := content.Kind(); kind != rawjson.Object && kind != rawjson.Array {
		return changes
	}
	for record := range content.Records() {
		inner := change{fields: p.neededFields(record), wrapped: true, fromParams: fromParams}
		// If REQUEST lists tested fields outside the wrapper and this object has none of them,
		// the object is an ordinary field that happens to have the wrapper's name.
		inner.isWhole = !inner.isEmpty() || !p.listsTested
		if last := changes[len(changes)-1]; !last.wrapped || !bytes.Equal(last.fields, inner.fields) {
			changes = append(changes, inner)
		}
		if len(changes) > MaxValues {
			p.spend(p.maxWork + 1)
			break
		}
	}
	// A backend could create the record from the members outside the wrapper, unless REQUEST shows that the record belongs inside the wrapper.
	isAlone := hasOnly(object, p.Wrapper[0].Name) && !hasOthers || p.ListsWrapper && !p.listsTested && changes[0].isEmpty()
	changes[0].isWhole = !isAlone || !slices.ContainsFunc(changes[1:], func(c change) bool { return c.isWhole })
	return changes
}

func hasOnly(object rawjson.Value, name string) bool {
	for member := range object.Members() {
		if string(member.Text()) != name {
			return false
		}
	}
	return true
}

// paramChanges returns the changes that the parameters in one part of the request make.
func (p *predictor) paramChanges(part Part) []change {
	object, hasOthers := p.Params(part)
	return p.changesIn(object, true, hasOthers)
}

// apply returns a record with the changes applied to it in order.
func (p *predictor) apply(record rawjson.Value, changes ...change) rawjson.Value {
	for _, c := range changes {
		if !c.isEmpty() {
			record = overlay(p.buffer(len(record)+len(c.fields)), record, c.fields, p.rootField(c))
		}
	}
	return record
}

// EachValue visits each scalar that the JSON value at offset i has at a path, in every element of any list. It visits JSON null for
// a value that is not a scalar, and nil where the path ends early at a value that is not an object. It returns the offset past the value.
func EachValue(text []byte, i int, path iostate.Path, visit func(rawjson.Value)) int {
	return rawjson.EachRecord(text, i, func(start int) int {
		kind := rawjson.KindOf(text[start])
		if len(path) > 0 && kind == rawjson.Object {
			return rawjson.EachMember(text, start, func(name rawjson.Value, start int) int {
				if string(name.Text()) != path[0].Name {
					return rawjson.Skip(text, start)
				}
				return EachValue(text, start, path[1:], visit)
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
