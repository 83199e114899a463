package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/preserve"
	"github.com/iogate/iogate/rules"
)

// MayEcho returns the fields that the caller may have read of a record, through the write's lookup or
// the write itself. It has them both with and without the lookup's wrapper, since a request may use either form.
func (p Policy) MayEcho() *filter.Tree {
	version, rule := p.action.Version, p.action.Rule
	lookup := p.lookupAction().Rule
	read, _ := version.Shapes.Grant(lookup.Response, p.view.Roles, lists.Echo) // with an error it is nil, and none is accepted
	written, _ := version.Shapes.Grant(rule.Response, p.view.Roles, lists.Echo)
	if slices.Equal(lookup.Records, rule.Records) {
		read = read.Union(written)
	}
	return read.Union(read.At(lookup.Records)).Union(written.At(rule.Records))
}

// lookupAction returns the action that the write's LOOKUP names.
func (p Policy) lookupAction() *rules.Action {
	return p.action.Version.Action(p.action.Rule.Lookup.Text)
}

// IsWrapped reports whether a JSON object holds the record in the lookup's wrapper, and not at its top.
func (w Write) IsWrapped(body rawjson.Value) bool {
	wrapper := w.policy.lookupAction().Rule.Records
	if wrapper == nil {
		return false
	}
	content, ownField := jsonedit.Get(body, wrapper), jsonedit.Get(w.stored.record, wrapper)
	if ownField == nil {
		return content != nil
	}
	// The record has a field that is named like the wrapper, so the members of the content must tell which of the two it is.
	ofRecord, ofField := rawjson.NewIndex(w.stored.record), rawjson.NewIndex(ownField)
	for name := range content.Members() {
		if ofRecord.Get(name.Text()) != nil && ofField.Get(name.Text()) == nil {
			return true
		}
	}
	return false
}

// Preserver returns the stored record with the caller's views of it, for a request that is wrapped or not.
// The record is unfiltered, so the result may only be used to build the backend's request. It must be released.
func (w Write) Preserver(wrapped bool) *preserve.Record {
	own, lookup := w.Policy(), w.policy.lookupAction()
	record := &preserve.Record{Stored: w.stored.record, Sendable: own.view.Request, Keys: lookup.Version.PrimaryKey()}
	start := lookup.Rule.Records
	if wrapped {
		record.Stored, record.Wrapper, start = w.stored.document, start, nil
	}
	if !own.view.Permits(rules.Call) {
		return record // an undo sends real values, and has read nothing
	}
	reader := own.set.Bind(lookup, own.roles, own.claims).boundBy(valuesIn(w.stored.record))
	for _, p := range []Policy{reader, own} {
		// The write's lists are for a reply like the lookup's only if both have their records in one place.
		if !p.view.Permits(rules.Call) || !slices.Equal(p.action.Rule.Records, lookup.Rule.Records) {
			continue
		}
		seen, _ := p.Filter(record.Borrow(len(w.stored.document)), Document{w.stored.document}) // what it refuses, the caller has not seen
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
