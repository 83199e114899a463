package policy

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Record is the unfiltered stored record that the gateway fetched from the backend (LOOKUP) to authorize a write. The zero value
// means that there is no record.
type Record struct {
	document, record rawjson.Value
	// FromList says that the backend sent the record as the only element of a list. The document then has the record in the list's place.
	FromList bool
}

// Len returns the size in bytes of the backend response that contained the record.
func (r Record) Len() int { return len(r.document) }

// Record returns a copy of the single record in the response to a LOOKUP, the read that precedes a write. It returns ErrNoRecords if
// the response is an object that lacks the record's configured path (RECORDS), and ErrNoAccess if the response is empty or has
// something other than one object, or a list of exactly one object, at that path.
func (p Policy) Record(document Document) (Record, error) {
	if document.Len() == 0 {
		return Record{}, ErrNoAccess
	}
	value, err := rawjson.Parse(append([]byte(nil), document.text...), p.set.depth)
	if err != nil {
		return Record{}, err
	}
	r := Record{document: value, record: recordIn(value, p.action.Rule.Records)}
	if only := onlyElement(r.record); only != nil {
		start := rawjson.Offset(value, r.record)
		r.document = slices.Concat(value[:start], only, value[start+len(r.record):])
		r.record, r.FromList = r.document[start:start+len(only)], true
	}
	switch {
	case r.record == nil && value.Kind() == rawjson.Object:
		return Record{}, ErrNoRecords
	case r.record.Kind() != rawjson.Object:
		return Record{}, ErrNoAccess
	}
	return r, nil
}

// onlyElement returns the element of a list that has exactly one, and nil for any other value.
func onlyElement(list rawjson.Value) (only rawjson.Value) {
	for element := range list.Elements() {
		if only != nil {
			return nil
		}
		only = element
	}
	return only
}

// plainKey matches a key that no backend reads as a filter expression, as PostgREST reads "gte.1".
var plainKey = regexp.MustCompile(`^[\w-]+$`)

// NamesByKey reports whether a request has the stored record's own primary key, and so cannot be about any other record.
func (p Policy) NamesByKey(valuesOf func(iostate.Path) []rawjson.Value, r Record) bool {
	key := p.action.PrimaryKey()
	for _, field := range key {
		stored, sent := jsonedit.Get(r.record, field), valuesOf(field)
		differs := func(value rawjson.Value) bool { return !bytes.Equal(value.Text(), stored.Text()) }
		if !stored.Kind().Scalar() || !plainKey.Match(stored.Text()) || len(sent) == 0 || slices.ContainsFunc(sent, differs) {
			return false
		}
	}
	return len(key) > 0
}

// Identity returns a string that is equal for two lookups that found the same record, or "" if the record has no primary
// key. The string is derived from the stored record instead of the request, because a backend may accept several notations
// of one key. The key may be a hidden field, so the string must not be shown to the caller.
func (p Policy) Identity(r Record) string {
	return cmp.Or(identityOf(r.record, p.action.Lookup().Version.PrimaryKey()), identityOf(r.record, []iostate.Path{{{Name: "_id"}}}))
}

// identityOf returns a record's key fields as one string, with letter case, surrounding spaces and number notation
// normalized. It returns "" if a key field is missing or is not a scalar.
func identityOf(record rawjson.Value, key []iostate.Path) (identity string) {
	for _, field := range key {
		value := jsonedit.Get(record, field)
		if !value.Kind().Scalar() {
			return ""
		}
		text := strings.ToLower(strings.TrimSpace(string(value.Text())))
		if number, isNumber := decimal.Parse(input.AsTyped(jsonedit.AppendString(nil, text), iostate.Float)); isNumber {
			text = number.String()
		}
		identity += strconv.Quote(text)
	}
	return identity
}

func recordIn(value rawjson.Value, path iostate.Path) rawjson.Value {
	for _, step := range path {
		value, _ = value.Only(step.Name)
	}
	return value
}

// Write is a write request that is being authorized against the row-level (WHERE) conditions. Policy.Write checks the record as it
// is before the write, and Finish checks the record as it would be afterwards.
type Write struct {
	policy Policy
	stored Record
	// before is the set of the caller's roles whose row-level (WHERE) condition the record satisfies before the write.
	before rules.LenderSet
}

// Write starts authorizing a write against the row-level (WHERE) conditions. stored is the existing record that the write changes. If
// the caller has no access to it, the error is ErrNoAccess. If stored is the zero Record, as for a create, the caller must instead have
// access to every record in the request, or the error is a 403 problem.
func (p Policy) Write(stored Record, request *input.Checked) (Write, error) {
	w := Write{policy: p, stored: stored}
	if p.view.Scope == nil {
		return w, nil
	}
	var accessible bool
	if stored.record == nil {
		if w.before, accessible = p.writeCheck(condition.AfterWrite, nil).matchAll(request.Records(nil)); !accessible {
			return w, errWriteOutsideWhere()
		}
	} else if w.before = p.writeCheck(condition.Stored, nil).matchRecord(stored.record); !p.view.Scope.Leads(w.before) {
		return w, ErrNoAccess
	}
	return w, nil
}

// writeCheck prepares the WHERE conditions for a record before a write, or for those that the write would make of before.
func (p Policy) writeCheck(subject condition.Subject, before rawjson.Value) whereCheck {
	call := p.conditionContext()
	call.Subject, call.Before = subject, before
	w := p.whereCheckIn(p.view.Scope, call)
	w.needsEveryRole = true
	return w
}

// Policy returns the policy narrowed to the roles that have access to the record before the write. The request must be checked
// against this policy's allowlists before Finish is called.
func (w Write) Policy() Policy { return w.narrowedTo(w.before) }

func (w Write) narrowedTo(set rules.LenderSet) Policy {
	if scope := w.policy.view.Scope; scope != nil {
		return w.policy.with(scope.Lent(set))
	}
	return w.policy
}

// Finish checks the record as it would be after the write, and returns the policy for filtering the response. It refuses
// the write if the caller would lose access to the record, or if the request sends a field that is allowed only by a role
// which would lose access.
func (w Write) Finish(request *input.Checked) (Policy, error) {
	if err := request.CheckWrappedKeys(w.stored.record); err != nil || w.policy.view.Scope == nil {
		return w.policy, err
	}
	after, accessible := w.policy.writeCheck(condition.AfterWrite, w.stored.record).matchAll(request.Records(w.stored.record))
	both := w.before.And(after)
	if !accessible || both != w.before && !request.Footprint().Within(w.narrowedTo(both).view.Request) {
		return w.policy, errWriteOutsideWhere()
	}
	reply := w.narrowedTo(both)
	if passed := (&written{w.policy.view, both}); passed.mayHideRecords() {
		// A write without a stored record may really be a search that is sent as a POST. So note whether the request has fields that the
		// caller may search by on only some records.
		if reply.written = passed; w.stored.record == nil {
			reply.searchFields = partialSearch(w.policy.view, request)
			reply.hidesRecords = reply.hidesRecords || reply.searchFields != nil
		}
	}
	return reply, nil
}

func errWriteOutsideWhere() error {
	return problem.Forbidden.New("the record, as this request would have it, is not among those that you reach")
}
