package policy

import (
	"bytes"
	"iter"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/rules"
)

// A read with LOOKUP is judged before it is sent: by a record that another action returns, or by the request's own fields.

// ReadNeedsLookup reports whether a read that has a LOOKUP must fetch its record. It need not if the caller's roles that
// reach every record already give all that the other roles could.
func (p Policy) ReadNeedsLookup() bool {
	scope := p.view.Scope
	return scope != nil && !scope.Suffices(scope.Unconditional(), scope.All())
}

// JudgeRead evaluates WHERE for a read with LOOKUP, on the stored record or, under "LOOKUP": "request", on the request.
// It returns the policy of the roles that have access, or ErrNoAccess. Unless the action has RECORDS, the result
// no longer judges the response by record.
func (p Policy) JudgeRead(stored Record, request *input.Checked) (Policy, error) {
	scope, rule := p.view.Scope, p.action.Rule
	if scope == nil {
		return p, nil
	}
	var set rules.LenderSet
	switch call := p.conditionContext(); {
	case !rule.LooksUp():
		call.Subject = condition.Request
		where := p.whereCheckIn(scope, call)
		where.needsEveryRole = true
		var accessible bool
		if set, accessible = where.matchAll(withoutBlanks(request.Records(nil))); !accessible {
			return p, ErrNoAccess
		}
	case stored.record != nil:
		// Under RECORDS, a role that adds no field here may still open other records of the response, so every role must be decided.
		where := p.whereCheckIn(scope, call)
		where.needsEveryRole = rule.HasRecords
		set = where.matchRecord(stored.record)
	default:
		set = scope.Unconditional()
	}
	switch {
	case !scope.Leads(set):
		return p, ErrNoAccess
	case rule.HasRecords:
		return p.with(scope.Bound(set)), nil
	}
	p.view, p.hidesRecords = scope.Lent(set), false
	return p, nil
}

// withoutBlanks yields the records with null, which passes no test, in place of each blank string.
// Backends take a blank parameter for no filter at all, so ?status= must not pass a test such as NE "draft".
func withoutBlanks(records iter.Seq[rawjson.Value]) iter.Seq[rawjson.Value] {
	return func(yield func(rawjson.Value) bool) {
		var room []byte
		for record := range records {
			if record.Kind() == rawjson.Object {
				room, _ = appendWithoutBlanks(room[:0], record, 0)
				record = room
			}
			if !yield(record) {
				return
			}
		}
	}
}

// appendWithoutBlanks appends the JSON value at offset i of text, and returns the offset past that value.
func appendWithoutBlanks(dst, text []byte, i int) (_ []byte, end int) {
	return jsonedit.AppendRecords(dst, text, i, func(dst []byte, i int) (_ []byte, end int) {
		if text[i] == '{' {
			return jsonedit.AppendObjectAt(dst, text, i, func(dst, _ []byte, start int) ([]byte, int) { return appendWithoutBlanks(dst, text, start) })
		}
		end = rawjson.Skip(text, i)
		value := rawjson.Value(text[i:end])
		if value.Kind() == rawjson.String && len(bytes.TrimSpace(value.Text())) == 0 {
			value = jsonedit.Null
		}
		return append(dst, value...), end
	})
}
