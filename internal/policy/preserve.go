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

// EchoableFields returns the fields that the caller may have read from the write's LOOKUP action or from the write's own
// response, and may therefore send back under PRESERVE. Each field is included both with and without the lookup's
// envelope, since a request may use either form.
func (p Policy) EchoableFields() *filter.Tree {
	version, rule := p.action.Version, p.action.Rule
	lookup := p.lookupAction().Rule
	read, _ := version.Shapes.Grant(lookup.Response, p.view.Roles, lists.Echo) // on an error the allowlist is nil, which allows no field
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

// IsWrapped reports whether a request body nests the record in the same envelope as the lookup's response (the RECORDS
// path), instead of having the record's fields at the top level.
func (w Write) IsWrapped(body rawjson.Value) bool {
	wrapper := w.policy.lookupAction().Rule.Records
	if wrapper == nil {
		return false
	}
	content, ownField := jsonedit.Get(body, wrapper), jsonedit.Get(w.stored.record, wrapper)
	if ownField == nil {
		return content != nil
	}
	// The record has a field with the same name as the envelope. Treat the content as a wrapped record only if it has a
	// member that the stored record has and that the stored field lacks.
	ofRecord, ofField := rawjson.NewIndex(w.stored.record), rawjson.NewIndex(ownField)
	for name := range content.Members() {
		if ofRecord.Get(name.Text()) != nil && ofField.Get(name.Text()) == nil {
			return true
		}
	}
	return false
}

// Preserver returns the input for PRESERVE: the stored record, together with the filtered copies of it that the caller
// could have read. wrapped says whether the request nests the record in an envelope. The stored record is unfiltered, so
// the result must be used only to build the backend's request. The result must be released after use.
func (w Write) Preserver(wrapped bool) *preserve.Record {
	own, lookup := w.Policy(), w.policy.lookupAction()
	record := &preserve.Record{Stored: w.stored.record, Sendable: own.view.Request, Keys: lookup.Version.PrimaryKey()}
	start := lookup.Rule.Records
	if wrapped {
		record.Stored, record.Wrapper, start = w.stored.document, start, nil
	}
	if !own.view.Permits(rules.Call) {
		return record // an UNDO call sends real values, so there are no filtered copies to compare with
	}
	reader := own.set.Bind(lookup, own.roles, own.claims).boundBy(valuesIn(w.stored.record))
	for _, p := range []Policy{reader, own} {
		// Skip an action that the caller may not call. Also skip the write if its RECORDS path differs from the lookup's,
		// because its allowlist then does not fit the lookup's response.
		if !p.view.Permits(rules.Call) || !slices.Equal(p.action.Rule.Records, lookup.Rule.Records) {
			continue
		}
		seen, _ := p.Filter(record.Borrow(len(w.stored.document)), Document{w.stored.document}) // if filtering fails, the caller cannot have seen the record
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
