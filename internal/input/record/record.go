// Package record predicts the record that a backend will store after a write, so that the WHERE condition (row-level security) can
// be checked before the write is sent.
//
// Backends differ in whether they read the query, the body, an envelope such as {"issue": {…}} or an alias such as project_id. The
// package therefore yields one record for each interpretation, and the caller of the write must have access to all those records.
package record

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// MaxValues limits how many distinct values one field may have in a request, and how many records an
// envelope such as {"issue": […]} may hold.
const MaxValues = 10_000

// noFields is the empty record.
var noFields = rawjson.Value("{}")

// Request is a write request that has passed validation, in the form in which the backend will receive it.
type Request struct {
	// Params returns the parameters in one part of the request as a JSON object, so a[b]=1 becomes {"a":{"b":"1"}}. It may leave out
	// parameters that cannot affect the WHERE condition, and hasOthers reports whether it did.
	Params func(Part) (object rawjson.Value, hasOthers bool)
	// HasParamInside reports whether some parameter sets a member of a field, as issue[title] does for issue.
	HasParamInside func(iostate.Path) bool

	JSON rawjson.Value // The body if it is plain JSON, or else nil.
	// Patch holds the body's effect on each field, if the body is a JSON Patch or a backend may treat it as one.
	Patch     []jsonpatch.Change
	IsPatch   bool // The body is or may be a JSON Patch, even an empty one.
	HasForm   bool // The body is a URL-encoded form or multipart.
	ReadsBody bool // The request has a body, and its method is one for which backends read the body.

	Declared       *rules.Types // The field types that the VALUES section of the rules declares.
	ChecksTypes    bool         // The request's values have been checked against the types in Declared.
	Depth, MaxBody int          // The configured limits on a body's nesting and size.
}

// Part is a part of a request that carries parameters.
type Part uint8

// The parts of a request.
const (
	// InTarget is the backend URL's path, any query in the UPSTREAM rule, and the fields of QUERY. The backend certainly reads these.
	InTarget Part = iota
	InQuery
	InForm
)

// Predict yields every record that a backend could store as a result of the request. Pass nil for stored if the request creates a
// record. Each result has only the fields that the WHERE condition needs, and is valid only until the next result is yielded.
// In a result, null stands for a value that cannot be predicted. The result itself is null if nothing about the record can be.
func (l *Layout) Predict(request Request, stored rawjson.Value, yield func(rawjson.Value) bool) {
	if l.tested == nil {
		yield(noFields)
		return
	}
	p := predictor{Request: request, Layout: l, emit: yield, creates: stored == nil, maxWork: 8 * max(request.MaxBody, 1<<20)}
	p.stored = p.neededFields(l.needed, stored, false)
	p.run()
}

// predictor is the state of one call to Predict.
type predictor struct {
	Request
	*Layout
	creates bool
	stored  rawjson.Value
	// base is the stored record, updated with the parameters that every backend reads: those in the path of the backend's URL,
	// and those in the query of the action's UPSTREAM template.
	base   rawjson.Value
	target []change // Those parameters.

	emit    func(rawjson.Value) bool
	stopped bool
	// work is the total size in bytes of the records produced so far, and maxWork is the limit on that total. A limit is needed because
	// each element of a body and each operation of a patch produces a record that may be as large as the stored record.
	work, maxWork int

	// room and roomForChanges are scratch buffers that are reused for each element of a JSON array body, to avoid allocations.
	room           []byte
	roomForChanges []change
	settled        []byte // The buffer for the record that is being yielded.
}

// buffer returns an empty scratch slice with the given capacity. The slice is valid until the next
// element of a JSON array body is processed.
func (p *predictor) buffer(size int) (b []byte) {
	if size > len(p.room) {
		return make([]byte, 0, size)
	}
	b, p.room = p.room[:0:size], p.room[size:]
	return b
}

// change holds the fields that one part of a request, such as the query or the body, sets in one record.
type change struct {
	fields     rawjson.Value
	wrapped    bool // The fields were nested in the record's envelope, as in {"issue": {…}}.
	fromParams bool // The fields come from a query or a form.
	isWhole    bool // A backend may create a record from these fields alone, ignoring the rest of the request.
}

func (p *predictor) run() {
	p.target = p.paramChanges(InTarget)
	p.base = p.apply(p.stored, p.target...)
	query := p.paramChanges(InQuery)
	// Yield the record that the query alone would produce. Skip that for a request that creates a record and has a body which
	// the backend reads, because the new record then comes from the body, and the query can only add to it.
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
			// This element equals the previous one, so its records were already yielded. Only count their size against the work limit.
			p.spend(lastWork)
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

// yieldEach yields, for each element of changes, the record that results if the backend stores that element's fields.
// A backend may also merge in another part of the request, such as the query, so each record is yielded again with the
// fields in merged applied. For an update, it also yields the result of applying all the changes together.
func (p *predictor) yieldEach(changes, merged []change) {
	merges := slices.ContainsFunc(merged, func(c change) bool { return !c.isEmpty() })
	for _, own := range changes {
		if p.creates && !own.isWhole {
			continue
		}
		record := p.apply(p.base, own)
		if p.yieldWithAliases(record); own.wrapped {
			p.yieldWithTarget(record)
		}
		if merges {
			p.yieldWithAliases(p.apply(record, merged...))
		}
		if p.sets != nil {
			p.yieldTogether(own, slices.Concat(changes[:1], p.target, merged))
		}
		if p.stopped {
			return
		}
	}
	if len(changes) > 1 && !p.creates {
		p.yieldWithAliases(p.apply(p.base, slices.Concat(changes, merged)...))
	}
}

// yieldWithTarget yields the record that results if the backend prefers the parameters in its URL to fields of another name.
func (p *predictor) yieldWithTarget(record rawjson.Value) {
	if slices.ContainsFunc(p.target, func(c change) bool { return !c.isEmpty() }) {
		p.yieldWithAliases(p.apply(record, p.target...))
	}
}

func (c change) isEmpty() bool { return bytes.Equal(c.fields, noFields) }

// yieldWithAliases yields the record that results if the backend ignores alias fields, such as project_id for project.id, and the
// records that result if the backend honours them.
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
	// When a record is created, a common alias such as project_id may be the only source of project.id. But if the request sends
	// both, the backend may use either. Both outcomes are predicted: the variable record gets the alias's value,
	// and the variable own keeps the value that was sent directly.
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

// setsField reports whether a record determines the field at path. For project.id, that is true of {"project":{"id":7}},
// and also of {"project":null}, where a value that is not an object takes the place of the field's parent.
func setsField(record rawjson.Value, path iostate.Path) (sets bool) {
	EachValue(record, 0, path, func(rawjson.Value) { sets = true })
	return sets
}

// textsAt concatenates the unquoted text of every value at path, so that 7 and "7" compare as equal.
func textsAt(record rawjson.Value, path iostate.Path) (texts []byte) {
	EachValue(record, 0, path, func(value rawjson.Value) {
		if value != nil {
			texts = append(append(texts, value.Text()...), 0)
		}
	})
	return texts
}

func (p *predictor) yield(record rawjson.Value) {
	if p.marksNulls && record.Kind() == rawjson.Object && !p.stopped {
		p.settled = settleObject(p.settled[:0], record, p.stored, p.absent, false)
		record = p.settled
		p.spend(len(p.stored))
	}
	if p.spend(len(record)); !p.stopped {
		p.stopped = !p.emit(record)
	}
}

// spend adds size to the total bytes of records produced. If the total exceeds maxWork, it gives up.
func (p *predictor) spend(size int) {
	if p.work += size; p.work > p.maxWork {
		p.giveUp()
	}
}

// giveUp yields null and stops yielding. Null satisfies no WHERE condition except the constant true, so the write is refused.
func (p *predictor) giveUp() {
	if !p.stopped {
		p.emit(jsonedit.Null)
		p.stopped = true
	}
}

// neededFields returns a copy of an object with only the fields in needed. For a value that is not an object it returns {}.
// fromParams says that the object holds nested parameters. A null there stands for a value that backends read in different ways,
// whereas a null in a JSON body or a stored record is known.
func (p *predictor) neededFields(needed *filter.Tree, object rawjson.Value, fromParams bool) rawjson.Value {
	if object.Kind() != rawjson.Object {
		return noFields
	}
	fields, err := needed.Append(p.buffer(len(object)), object, p.Depth+fieldname.MaxSegments)
	switch {
	case err != nil:
		p.giveUp()
		return noFields
	case p.marksNulls && !fromParams && bytes.Contains(fields, jsonedit.Null):
		return appendMarked(nil, fields)
	}
	return fields
}

// changesIn returns the sets of fields in object that a backend could take for the record. The first is object's top level.
// One more follows for each record inside an envelope such as {"issue": {…}}.
// The argument hasOthers says that the request has further members, which were left out of object.
func (p *predictor) changesIn(object rawjson.Value, fromParams, hasOthers bool) []change {
	outer := change{fromParams: fromParams, isWhole: true}
	var shared rawjson.Value // What SETS takes from outside the envelope.
	if p.sets == nil {
		outer.fields = p.neededFields(p.needed, object, fromParams)
	} else {
		sent := p.neededFields(p.sets.needed, object, fromParams)
		outer.fields, shared = p.neededOf(p.translated(p.sets.outer, sent, nil)), p.neededOf(p.moved(p.sets.shared, sent))
	}
	changes := p.roomForChanges[:0]
	changes = append(changes, outer)
	if p.Wrapper == nil {
		return changes
	}
	content := jsonedit.Get(object, p.Wrapper)
	if fromParams && (isUnknown(content) || isInsideUnknown(object, p.Wrapper)) && p.HasParamInside(p.Wrapper) {
		p.giveUp() // Backends disagree on what the envelope holds, as in issue=1&issue[title]=a.
	}
	if p.SetsWrapper && content == nil && has(object, p.Wrapper) {
		p.giveUp() // A list lies on the way to the envelope.
	}
	if kind := content.Kind(); kind != rawjson.Object && kind != rawjson.Array {
		return changes
	}
	for record := range content.Records() {
		inner := change{wrapped: true, fromParams: fromParams}
		if p.sets == nil {
			inner.fields = p.neededFields(p.needed, record, fromParams)
		} else {
			inner.fields = p.neededOf(p.translated(p.sets.inner, p.neededFields(p.sets.needed.At(p.Wrapper), record, fromParams), shared))
		}
		// The nested object may be an ordinary field that only happens to have the envelope's name. Assume so if it has no field
		// that WHERE tests, while the REQUEST allowlist expects such fields outside the envelope.
		inner.isWhole = !inner.isEmpty() || !p.listsTested || p.SetsWrapper
		if last := changes[len(changes)-1]; !last.wrapped || !bytes.Equal(last.fields, inner.fields) {
			changes = append(changes, inner)
		}
		if len(changes) > MaxValues || p.stopped {
			p.giveUp()
			break
		}
	}
	// A backend could create the record from the members outside the envelope (p.Wrapper), unless there are no such members or the
	// REQUEST allowlist shows that the record belongs inside the envelope.
	addsNothing := outer.isEmpty() || bytes.Equal(outer.fields, shared)
	isAlone := hasOnly(object, p.Wrapper[0].Name) && !hasOthers || (p.ListsWrapper && !p.listsTested || p.SetsWrapper) && addsNothing
	changes[0].isWhole = !isAlone || !slices.ContainsFunc(changes[1:], func(c change) bool { return c.isWhole })
	return changes
}

// neededOf reduces the result of SETS to the fields that the WHERE condition needs. Its known nulls are marked already.
func (p *predictor) neededOf(fields rawjson.Value) rawjson.Value {
	return p.neededFields(p.needed, fields, true)
}

func hasOnly(object rawjson.Value, name string) bool {
	for member := range object.Members() {
		if string(member.Text()) != name {
			return false
		}
	}
	return true
}

// paramChanges returns the record fields that are set by the parameters in one part of the request, such as the query.
func (p *predictor) paramChanges(part Part) []change {
	object, hasOthers := p.Params(part)
	if p.marksNulls && isUnknown(object) {
		p.giveUp()
	}
	return p.changesIn(object, true, hasOthers)
}

// apply writes the fields of each change over record, in order, and returns the result.
func (p *predictor) apply(record rawjson.Value, changes ...change) rawjson.Value {
	for _, c := range changes {
		if !c.isEmpty() {
			record = overlay(p.buffer(len(record)+len(c.fields)), record, c.fields, p.rootField(c))
		}
	}
	return record
}

// EachValue calls visit for each value at path inside the JSON value at offset i, descending into every element of any list.
// An object found at path is passed as JSON null. If the path runs into a value that is not an object, as a.b does in {"a":1},
// visit gets a nil Value. EachValue returns the offset past the value at offset i.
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
