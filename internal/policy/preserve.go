package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/preserve"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// EchoableFields returns the fields that the caller may send back unchanged when they read a record, edit it and write it back (the
// PRESERVE rule). These are the fields that the caller sees in the write's response, or in the response of the action that reads the
// record (LOOKUP). If a response wraps the record, as in {"data": {...}}, both data.name and name are included, since a request may use
// either form. The fields that SETS renames are included too, since they may repeat a stored value under another name.
func (p Policy) EchoableFields() *filter.Tree {
	version, rule := p.action.Version, p.action.Rule
	lookup := p.action.Lookup().Rule
	read, _ := version.Shapes.Grant(lookup.Response, p.view.Roles, lists.Echo) // on an error the allowlist is nil, which allows no field
	written, _ := version.Shapes.Grant(rule.Response, p.view.Roles, lists.Echo)
	if slices.Equal(lookup.Records, rule.Records) {
		read = read.Union(written)
	}
	renamed := filter.Grant(collect.Map(rule.Sets, func(set iostate.Set) iostate.Path { return set.Field })...)
	return read.Union(read.At(lookup.Records)).Union(written.At(rule.Records)).Union(renamed)
}

// IsWrapped reports whether a request body nests the record in an envelope, as in {"data": {"name": "x"}}, instead of sending
// {"name": "x"}. The envelope is the one in which the backend returned the stored record (the LOOKUP action's RECORDS path).
func (w Write) IsWrapped(body rawjson.Value) bool {
	wrapper := w.policy.action.Lookup().Rule.Records
	if wrapper == nil {
		return false
	}
	content, ownField := jsonedit.Get(body, wrapper), jsonedit.Get(w.stored.record, wrapper)
	if ownField == nil {
		return content != nil
	}
	// Both the envelope and one of the stored record's own fields have the same name, say data, so {"data": {...}} is ambiguous. Treat
	// the inner object as the whole record only if it has a member that the stored record has and its data field lacks.
	ofRecord, ofField := rawjson.NewIndex(w.stored.record), rawjson.NewIndex(ownField)
	for name := range content.Members() {
		if ofRecord.Get(name.Text()) != nil && ofField.Get(name.Text()) == nil {
			return true
		}
	}
	return false
}

// ConditionalFields returns the fields that the caller may send only with the values that a "where" in REQUEST accepts.
func (w Write) ConditionalFields() (fields []iostate.Path) {
	if values := w.Policy().view.Values; values != nil {
		for _, entry := range values.Conditional {
			fields = append(fields, entry.Field)
		}
	}
	return fields
}

// Preserver returns what package preserve needs so that an update keeps the fields which the caller did not edit: the stored record,
// and the filtered copies of that record that the caller could have read. wrapped says whether the request nests the record in an
// envelope such as {"data": {...}}. The result holds unfiltered data, so use it only to build the backend's request, and release it
// afterwards.
func (w Write) Preserver(wrapped bool) *preserve.Record {
	own, lookup := w.Policy(), w.policy.action.Lookup()
	record := &preserve.Record{Stored: w.stored.record, Sendable: own.view.Request, Keys: lookup.Version.PrimaryKey()}
	start := lookup.Rule.Records
	if wrapped {
		record.Stored, record.Wrapper, start = w.stored.document, start, nil
	}
	if !own.view.Permits(rules.Call) {
		// The caller may not call this action directly, so this is the gateway's own call to reverse an earlier write (UNDO). Its values
		// come from an unfiltered response, so there is no filtered copy of the record to compare the request with.
		return record
	}
	if values := own.view.Values; values != nil {
		walker := own.newWalker(nil)
		record.Meets = func(when filter.Condition, object rawjson.Value) bool {
			return walker.meets(when.(*condition.Condition), object)
		}
		record.Granted, record.Kept = filter.Set{}.With(values.Always), filter.Grant(w.ConditionalFields()...)
		for _, entry := range values.Conditional {
			record.Granted = record.Granted.With(entry.Grant)
		}
	}
	reader := own.set.Bind(lookup, own.roles, own.claims)
	if own.HasOpenFields() {
		reader = reader.OpenFields()
	}
	reader = reader.WithFacts(own.conditionContext().Facts).boundBy(valuesIn(w.stored.record))
	for _, p := range []Policy{reader, own} {
		// Skip an action that the caller may not call. Also skip the write action if its response nests the record at a different
		// path (RECORDS) than the lookup's response does, because the write's allowlist would not fit the lookup's response.
		if !p.view.Permits(rules.Call) || !slices.Equal(p.action.Rule.Records, lookup.Rule.Records) {
			continue
		}
		p.marksHidden = true
		// The error is ignored: if filtering fails, the caller cannot have seen the record, and seen is nil.
		seen, _ := p.Filter(record.Borrow(len(w.stored.document)), Document{w.stored.document})
		if view := recordIn(seen, start); len(view) > 0 {
			record.Views = append(record.Views, view)
		}
		for _, view := range append([]*rules.View{p.view}, p.view.Floors()...) {
			for _, tree := range view.Response.MayAt(start) {
				record.Shown = record.Shown.With(tree)
			}
		}
	}
	return record
}
