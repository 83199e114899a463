package policy

import (
	"cmp"
	"errors"
	"slices"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/rules"
)

// Unfiltered returns the backend's original response body if the caller may see all of it (see ShowsAll), and nil otherwise.
func (p Policy) Unfiltered(document Document) []byte {
	if !p.ShowsAll() {
		return nil
	}
	return document.text
}

// Filter appends the parts of a document that the caller may see to buffer, which must be empty. It returns nil if the
// caller may see nothing. Besides errors for invalid JSON, it can return ErrNoAccess and ErrNoRecords.
func (p Policy) Filter(buffer []byte, document Document) ([]byte, error) {
	body, _, err := p.filter(buffer, document)
	return body, err
}

// Removal says whether filtering may have removed records from a response. The engine uses it to drop the response
// headers, such as totals and ETags, that would reveal the removed records.
type Removal uint8

// These are the values of Removal.
const (
	// NoRecordsRemoved means that no record can have been removed, so the response's headers may be forwarded.
	NoRecordsRemoved Removal = iota
	// RecordsRemoved means that records may have been removed from a list. The backend's totals, ETag and Last-Modified still
	// reflect the removed records.
	RecordsRemoved
	// SelectedByBackend means that WHERE removed no record from a list, because BIND made the backend select only accessible records.
	// The backend's totals are true for the caller. Its ETag and Last-Modified may still reflect other records.
	SelectedByBackend
	// FoundNothing means that filtering removed the only record in an envelope such as {"data": {...}}, or left no record in the
	// response to a search by restricted fields (see IsPartialSearch). Any header from the backend could then reveal a record that
	// the caller may not access.
	FoundNothing
)

// FilterReply is like Filter, and also reports whether records may have been removed from the response.
func (p Policy) FilterReply(buffer []byte, document Document) (body []byte, removal Removal, err error) {
	body, count, err := p.filter(buffer, document)
	return body, p.removalOf(count), err
}

func (p Policy) removalOf(count recordCounts) Removal {
	switch {
	case p.hasTrueTotals(count) && (count.inList || count.kept == 0): // an empty list may be sent as null
		return SelectedByBackend
	case !count.inList && count.leftOut > 0:
		return FoundNothing
	case !count.inList:
	case p.searchFields != nil && count.kept == 0:
		return FoundNothing
	case p.Restricted() || p.written != nil && p.hidesRecords:
		return RecordsRemoved
	}
	return NoRecordsRemoved
}

// filter implements Filter, and also counts the records that were kept and removed. Responses, events, WebSocket messages
// and webhook payloads are all filtered here.
func (p Policy) filter(buffer []byte, document Document) (body []byte, count recordCounts, err error) {
	text, fields, scope := document.text, p.view.Response, p.view.Scope
	switch {
	case len(text) == 0:
	case scope != nil && scope.Binds:
		err = errors.New("BIND has not chosen the caller's roles")
	case p.written != nil && !p.ShowsAll():
		body, count, err = p.selectWritten(buffer, text)
	case scope != nil && !p.ShowsAll() && (scope.Restricted || len(scope.Lenders) > 1 || p.action.Rule.Records != nil):
		body, count, err = p.newSelector(text, scope).run(buffer, fields)
	default:
		body, err = p.filterWhole(buffer, text)
	}
	if err != nil || fields == nil {
		return nil, count, err
	}
	return body, count, nil
}

// filterWhole applies the response allowlist to a whole JSON text, including the rules that mask a field's value or show a field
// only under a condition. It does not check access to individual records.
func (p Policy) filterWhole(buffer, text []byte) ([]byte, error) {
	fields := p.view.Response
	if survey := p.surveyOf(text); survey != nil {
		body, settled, err := survey.Append(buffer, text, p.set.depth)
		p.dropped.Settle(text, settled)
		return body, err
	}
	if !fields.Varies() {
		return p.set.filter(buffer, text, fields)
	}
	w := p.newWalker(text)
	body, err := w.document(buffer, fields)
	return body, cmp.Or(err, w.failure(body))
}

// FilterMessage is like Filter, for a WebSocket message. It returns no data and no error if the message contains no record
// that the caller may access. withheld is then the number of records in the message.
func (p Policy) FilterMessage(buffer []byte, message Document) (data []byte, withheld int, err error) {
	data, count, err := p.filter(buffer, message)
	if p.leavesOutEvent(count, err) {
		return nil, count.leftOut, nil
	}
	return data, 0, err
}

// leavesOutEvent reports, given the result of filtering an event or a WebSocket message, whether it must be withheld
// because it contains no record that the caller may access.
func (p Policy) leavesOutEvent(count recordCounts, err error) bool {
	return errors.Is(err, ErrNoAccess) || err == nil && count.kept == 0 && (p.Restricted() || count.leftOut > 0)
}

// filter applies a field allowlist to a JSON text. A field that the allowlist shows only in redacted (masked) form, or only under a
// condition, is removed. The result is nil if the text is empty or the allowlist is nil.
func (s *Set) filter(buffer, text []byte, fields *filter.Tree) ([]byte, error) {
	if len(text) == 0 || fields == nil {
		return nil, nil
	}
	kept, err := fields.Append(buffer, text, s.depth)
	if err != nil {
		return nil, err
	}
	return kept, nil
}

// Exclusions holds the fields to remove from related records that are embedded in a response. For example, if an order's allowlist
// excludes customer.email, the embedded customer loses its email. The zero value removes nothing.
type Exclusions struct {
	set   *Set
	trees []*filter.Tree
}

// Expands reports whether this action's responses may embed related records for the caller, such as an order's customer. It also returns
// the fields to remove from those records. relation describes the related records, and may be nil. If this action's response is itself
// embedded in another response, outer is what Expands returned for that enclosing response.
func (p Policy) Expands(relation *rules.Relation, outer Exclusions) (Exclusions, bool) {
	trees, ok := p.action.Expands(p.view, relation, outer.trees...)
	return Exclusions{p.set, trees}, ok
}

// Leaves reports whether Apply would keep the field whole, removing neither the field nor anything nested in the field.
func (e Exclusions) Leaves(field filter.Path) bool {
	return !slices.ContainsFunc(e.trees, func(tree *filter.Tree) bool { return tree.At(field) != filter.Everything })
}

// Apply returns an already filtered response with the excluded fields removed.
func (e Exclusions) Apply(reply rawjson.Value) rawjson.Value {
	for _, tree := range e.trees {
		reply, _ = e.set.filter(nil, reply, tree)
		if reply == nil {
			// The response is a bare scalar. A scalar cannot be filtered by field and could be an excluded value, so return null.
			return jsonedit.Null
		}
	}
	return reply
}

// UndoFields extracts from a backend's response the request fields for the action's UNDO, the compensating call that reverses the
// action. It returns nil if a needed value is missing or null. The result may contain fields that are hidden from the caller, so the
// result must be sent only to the backend.
func (p Policy) UndoFields(document Document) rawjson.Value {
	reply, _ := rawjson.Parse(document.text, p.set.depth) // invalid JSON is treated as having no fields
	fields := rawjson.Value("{}")
	var ok bool
	for _, mapping := range p.action.Rule.Undo.Request {
		value := jsonedit.Get(reply, mapping.From)
		if value.Kind() == rawjson.Absent || value.Kind() == rawjson.Null {
			return nil
		}
		if fields, ok = jsonedit.Set(fields, mapping.To, value); !ok {
			return nil
		}
	}
	return fields
}

// Audit describes what a policy would do to a response if the policy were enforced.
type Audit struct {
	Removed, Masked []string // the paths of the fields that would be removed or masked
	// LeavesOut is true if at least one record would be removed, and IsRefused if the document is that one record.
	LeavesOut, IsRefused bool
	// Account is that of the filtered document. It is nil unless the policy is Noting.
	Account *disclosure.Account
	// Unfilterable is true if filtering would fail, for example on invalid JSON.
	Unfilterable bool
}

// Audit reports which fields and records Filter would remove or mask in the document. It serves audit mode, in which the gateway
// reports what the rules would hide but does not enforce them.
func (p Policy) Audit(document Document) (a Audit) {
	if document.Len() == 0 || p.ShowsAll() {
		return a
	}
	body, count, err := p.filter(nil, document)
	isLines := err != nil && p.IsLines(document)
	if isLines {
		body, count, err = p.filterLines(nil, document)
	}
	if a.IsRefused = errors.Is(err, ErrNoAccess); p.dropped != nil && (a.IsRefused || len(body) > 0) {
		a.Account = p.Account(document, body, p.dropped)
	}
	if isLines {
		document = document.linesAsList()
	}
	a.LeavesOut, a.Unfilterable = count.leftOut > 0, err != nil && !a.IsRefused
	value, _ := rawjson.Parse(document.text, p.set.depth) // invalid JSON is treated as having no fields
	w := p.newWalker(value)
	a.Removed, a.Masked = audit.Hidden(value, p.view.Response, w.applyGuards)
	return a
}
