package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// written records which roles authorized a write under the row-level (WHERE) conditions, so that the write's response can be
// filtered record by record.
type written struct {
	// view holds the caller's allowlists and row-level conditions, before the policy was narrowed to the roles that authorized the
	// write.
	view *rules.View
	// grantingRoles is the set of the caller's roles whose WHERE condition the record satisfies both before and after the write.
	grantingRoles rules.LenderSet
}

// unconditional returns the caller's roles that authorized the write and that have access to every record.
func (w *written) unconditional() rules.LenderSet {
	return w.grantingRoles.And(w.view.Scope.Unconditional())
}

// mayHideRecords reports whether the write's response must be filtered record by record. That is unnecessary only if the
// roles that authorized the write all have access to every record.
func (w *written) mayHideRecords() bool {
	return w.unconditional() != w.grantingRoles || !w.view.Scope.Leads(w.grantingRoles)
}

// showsAll reports whether the caller may see every field of every record in the write's response, whoever owns the
// record.
func (w *written) showsAll() bool {
	return !w.view.Scope.Restricted && w.view.Scope.Lent(w.unconditional()).Response == filter.Everything
}

// selectWritten filters the response to a write. Such a response often has only a part of the record, such as its id, so a record is
// removed only if a field that is present contradicts the caller's row-level (WHERE) condition. Records in an array at the action's
// configured path (RECORDS) are treated more strictly: each must satisfy the condition.
func (p Policy) selectWritten(dst, text []byte) ([]byte, recordCounts, error) {
	reply, err := rawjson.Parse(text, p.set.depth)
	if kind := reply.Kind(); err != nil || kind != rawjson.Object && kind != rawjson.Array {
		body, err := p.filterWhole(dst, text)
		return body, recordCounts{}, err
	}
	s := p.newSelector(reply, p.written.view.Scope)
	s.path, s.keepsOtherValues = p.recordsOfWrite(reply), true
	s.strictLists = s.path != nil && slices.Equal(s.path, p.action.Rule.Records)
	s.viewOfRecord = func(record rawjson.Value) *rules.View {
		values := s.members(record)
		granting, _ := s.match(values)
		for i := range s.conditions {
			if !granting.Has(i) && !s.mustProveAccess() && p.written.grantingRoles.Has(i) && !s.conditions[i].Contradicted(values) {
				granting.Add(i)
			}
		}
		if s.viewOf(granting) == nil {
			return nil
		}
		return s.Lent(granting.And(p.written.grantingRoles))
	}
	out, _, result := s.followPath(dst, 0, filter.Set{}.With(p.view.Response))
	if result == inaccessible && s.path == nil {
		return nil, s.recordCounts, ErrNoAccess
	}
	return s.finish(out)
}

// recordsOfWrite returns the path of the records in a write's response, such as data for {"data": {...}}. It tries the write's
// RECORDS rule and then that of the write's LOOKUP action. If the response has neither path, the result is nil, which means the top
// level.
func (p Policy) recordsOfWrite(reply rawjson.Value) iostate.Path {
	candidates := []iostate.Path{p.action.Rule.Records}
	if p.action.Rule.LooksUp() {
		candidates = append(candidates, p.action.Lookup().Rule.Records)
	}
	for _, path := range candidates {
		if path != nil && jsonedit.Get(reply, path[:1]) != nil {
			return path
		}
	}
	return nil
}
