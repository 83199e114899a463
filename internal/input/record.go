package input

import (
	"bytes"
	"iter"
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// noFields is the record that meets no condition but true.
var noFields = rawjson.Value("{}")

// sentJSON returns the body as the backend gets it, or nil if it is not plain JSON.
func (c *Checked) sentJSON() rawjson.Value {
	if c.json == nil {
		return nil
	}
	return bytes.TrimSpace(c.Body)
}

// Records yields every record that could result from the request, given the stored record, which is nil for a new one.
// Backends differ in whether they read the query, the body, a wrapper or an alias, so there is one
// result for each of those readings and for each element of the body. A result has only the fields that WHERE needs, and is valid until the next one.
func (c *Checked) Records(stored rawjson.Value) iter.Seq[rawjson.Value] {
	return func(emit func(rawjson.Value) bool) {
		o := outcomes{Checked: c, layout: c.rules.Names.layout, emit: emit, creates: stored == nil, stored: noFields}
		if o.tested == nil {
			emit(noFields)
			return
		}
		if stored != nil {
			o.stored = o.cut(stored)
		}
		o.run()
	}
}

// outcomes works out the records that Checked.Records yields.
type outcomes struct {
	*Checked
	*layout
	creates bool
	stored  rawjson.Value
	base    rawjson.Value // the stored record with the fields of the backend's path, which every backend reads

	emit    func(rawjson.Value) bool
	work    int // the bytes of the records so far
	stopped bool

	// Each element of a list reuses this memory, so that a long list leaves no garbage.
	room           []byte
	roomForChanges []change
}

// buffer returns an empty slice with that capacity, which is valid until the next element of the body.
func (o *outcomes) buffer(size int) (b []byte) {
	if size > len(o.room) {
		return make([]byte, 0, size)
	}
	b, o.room = o.room[:0:size], o.room[size:]
	return b
}

// change is the part of a request that sets fields of one record.
type change struct {
	fields   rawjson.Value
	wrapped  bool
	ofParams bool

	// isWhole says that a backend may create a record from this change alone.
	isWhole bool
}

// maxRecordWork bounds the bytes of all the records that one request makes. Each element of
// a body, and each operation of a patch, makes one that may be as large as the stored one.
func (c *Checked) maxRecordWork() int { return 8 * max(c.rules.MaxBody, 1<<20) }

func (o *outcomes) run() {
	o.base = o.apply(o.stored, o.paramChanges((*param).inTarget)...)
	query := o.paramChanges(func(p *param) bool { return p.source != fromForm && !p.inTarget() })
	body := o.sentJSON()
	// A new record must be complete in the place where the backend looks first, which is the body if there is one.
	readsBody := takesBody(o.rules.BackendMethod) && (body != nil || o.patch != nil || o.form != "")
	if !o.creates || !readsBody {
		o.yieldEach(query, nil)
	}
	if o.patch != nil || o.alsoPatch != nil {
		o.yieldPatched(query)
	}
	judgeBody := func(changes []change) {
		if o.creates && !readsBody {
			o.yieldEach(query, changes)
		} else {
			o.yieldEach(changes, query)
		}
	}
	if o.form != "" {
		judgeBody(o.paramChanges(func(p *param) bool { return p.source == fromForm }))
	}
	var last rawjson.Value
	var room []byte
	if body.Kind() == rawjson.Array {
		room, o.roomForChanges = make([]byte, 4<<10), make([]change, 0, 2)
	}
	lastWork := 0
	for element := range body.Records() {
		if before := o.work; bytes.Equal(element, last) {
			o.spend(lastWork) // the records are those of the element before
		} else {
			o.room = room
			judgeBody(o.changesIn(element, false, false))
			last, lastWork = element, o.work-before
		}
		if o.stopped {
			return
		}
	}
}

// yieldEach yields the record that each change makes by itself, and the record that results if the backend merges the request's other parts into it.
func (o *outcomes) yieldEach(changes, merged []change) {
	merges := slices.ContainsFunc(merged, func(c change) bool { return !c.isEmpty() })
	for _, own := range changes {
		if o.creates && !own.isWhole {
			continue
		}
		record := o.apply(o.base, own)
		o.yieldWithAliases(record)
		if merges {
			o.yieldWithAliases(o.apply(record, merged...))
		}
	}
	if len(changes) > 1 && !o.creates {
		o.yieldWithAliases(o.apply(o.base, slices.Concat(changes, merged)...))
	}
}

func (c change) isEmpty() bool { return bytes.Equal(c.fields, noFields) }

// yieldWithAliases yields a record as it is when the backend ignores its aliases, and as it is when the backend heeds them.
func (o *outcomes) yieldWithAliases(record rawjson.Value) {
	var used []alias
	for _, a := range o.aliases {
		if record.Get(a.top()) != nil && !bytes.Equal(textsAt(record, a.path()), textsAt(o.stored, a.path())) {
			used = append(used, a)
		}
	}
	if !o.creates || used == nil {
		o.yield(record)
	}
	if used == nil {
		return
	}
	// A new record may have a field only through its alias. A field that is also sent by its own name must pass with that value too.
	own := record
	for _, a := range used {
		if !a.isConventional {
			continue
		}
		if record = a.apply(record, 0, o.placeOfRecord(change{})); o.creates && !setsField(own, a.target()) {
			own = a.apply(own, 0, o.placeOfRecord(change{}))
		}
	}
	if o.creates {
		o.yield(own)
	}
	for _, a := range used {
		o.yield(a.apply(record, 0, o.placeOfRecord(change{})))
	}
}

// setsField reports whether a record has a value for a field, or has something else than an object in the place of the field's parent.
func setsField(record rawjson.Value, path iostate.Path) (sets bool) {
	eachValueIn(record, 0, path, func(rawjson.Value) { sets = true })
	return sets
}

// textsAt joins the texts of a field's values, so that 7 and "7" compare as unchanged.
func textsAt(record rawjson.Value, path iostate.Path) (texts []byte) {
	eachValueIn(record, 0, path, func(value rawjson.Value) {
		if value != nil {
			texts = append(append(texts, value.Text()...), 0)
		}
	})
	return texts
}

func (o *outcomes) yield(record rawjson.Value) {
	if o.spend(len(record)); !o.stopped {
		o.stopped = !o.emit(record)
	}
}

// spend counts the bytes of a record. Past the limit, the request is given a record that no condition reaches.
func (o *outcomes) spend(size int) {
	if o.work += size; o.work > o.maxRecordWork() && !o.stopped {
		o.emit(noFields)
		o.stopped = true
	}
}

// cut returns the fields of an object that WHERE needs. A value that is not an object sets no field.
func (o *outcomes) cut(object rawjson.Value) rawjson.Value {
	if object.Kind() != rawjson.Object {
		return noFields
	}
	fields, err := o.needed.Append(o.buffer(len(object)), object, o.rules.Depth+maxSegments)
	if err != nil {
		return noFields
	}
	return fields
}

// changesIn returns the change that an object's own members make, followed by the change of each record in its wrapper.
// With hasOthers, the request has more members than the object does.
func (o *outcomes) changesIn(object rawjson.Value, ofParams, hasOthers bool) []change {
	changes := o.roomForChanges[:0]
	changes = append(changes, change{fields: o.cut(object), ofParams: ofParams, isWhole: true})
	if o.wrapper == nil {
		return changes
	}
	content := jsonedit.Get(object, o.wrapper)
	if kind := content.Kind(); kind != rawjson.Object && kind != rawjson.Array {
		return changes
	}
	for record := range content.Records() {
		inner := change{fields: o.cut(record), wrapped: true, ofParams: ofParams}
		// A record may have a field of its own that is named like the wrapper. REQUEST then lists the tested fields beside it.
		inner.isWhole = !inner.isEmpty() || !o.listsTested
		if last := changes[len(changes)-1]; !last.wrapped || !bytes.Equal(last.fields, inner.fields) {
			changes = append(changes, inner)
		}
		if len(changes) > maxDistinctValues {
			o.spend(o.maxRecordWork() + 1)
			break
		}
	}
	// Other members beside the wrapper could be the record, unless REQUEST shows that the record goes into the wrapper.
	isAlone := hasOnly(object, o.wrapper[0].Name) && !hasOthers || o.listsWrapper && !o.listsTested && changes[0].isEmpty()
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

// paramChanges is changesIn for the object that the chosen parameters spell.
func (o *outcomes) paramChanges(chosen func(*param) bool) []change {
	hasOthers := false
	fields := o.nestParams(func(p *param) bool {
		// A parameter beside a watched field counts too: it may replace the list that holds the field, or show that the wrapper is in use.
		isNear := o.rules.Names.watched.member(topOf(p.field)) != nil
		hasOthers = hasOthers || chosen(p) && !p.tolerated && !isNear
		return isNear && chosen(p)
	}, true)
	return o.changesIn(fields.appendJSON(nil, o.rules.Types, paramValue), true, hasOthers)
}

// apply returns a record with the changes laid over it, in order.
func (o *outcomes) apply(record rawjson.Value, changes ...change) rawjson.Value {
	for _, c := range changes {
		if !c.isEmpty() {
			record = overlay(o.buffer(len(record)+len(c.fields)), record, c.fields, o.placeOfRecord(c))
		}
	}
	return record
}
