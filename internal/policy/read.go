package policy

import (
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/input"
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
		if set, accessible = where.matchAll(request.Records(nil)); !accessible {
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
