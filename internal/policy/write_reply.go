package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// written is what a policy remembers of a write that WHERE has let pass, so that the reply can be filtered by record.
type written struct {
	view    *rules.View     // the caller's view before WHERE narrowed it
	lenders rules.LenderSet // those that let the write pass
}

// mayHideRecords reports whether some record could get less than the lists that let the write pass.
func (w *written) mayHideRecords() bool {
	scope := w.view.Scope
	for i, lender := range scope.Lenders {
		if w.lenders.Has(i) && !lender.ReachesAll() {
			return true
		}
	}
	return !scope.Leads(w.lenders)
}

// showsAll reports whether every record, whoever owns it, is shown whole.
func (w *written) showsAll() bool {
	var everywhere rules.LenderSet
	for i, lender := range w.view.Scope.Lenders {
		if w.lenders.Has(i) && lender.ReachesAll() {
			everywhere.Add(i)
		}
	}
	return !w.view.Scope.Restricted && w.view.Scope.Lent(everywhere).Response == filter.Everything
}

// selectWritten filters the reply to a write. Such a reply is often only a part of the record, such as its id, so a
// record is left out only if it has a tested field that fails. In a list at the path of RECORDS, each record must be in reach.
func (p Policy) selectWritten(dst, text []byte) ([]byte, tally, error) {
	reply, err := rawjson.Parse(text, p.set.depth)
	if kind := reply.Kind(); err != nil || kind != rawjson.Object && kind != rawjson.Array {
		body, err := p.filterWhole(dst, text)
		return body, tally{}, err
	}
	s := p.newSelector(reply, p.written.view.Scope)
	s.path, s.keepsOtherValues = p.recordsOfWrite(reply), true
	s.strictLists = s.path != nil && slices.Equal(s.path, p.action.Rule.Records)
	s.viewOfRecord = func(record rawjson.Value) *rules.View {
		values := s.members(record)
		var reaching rules.LenderSet
		for i := range s.conditions {
			condition := &s.conditions[i]
			if condition.Holds(values) || !s.mustProveReach() && p.written.lenders.Has(i) && !condition.Contradicted(values) {
				reaching.Add(i)
			}
		}
		if s.viewOf(reaching) == nil {
			return nil
		}
		return s.Lent(reaching.And(p.written.lenders))
	}
	out, _, result := s.along(dst, 0, filter.Set{}.With(p.view.Response))
	if result == outOfReach && s.path == nil {
		return nil, s.tally, ErrOutOfReach
	}
	return s.finish(out)
}

// recordsOfWrite returns where the reply to a write has its records: at the action's RECORDS, at its lookup's, or else at the top.
func (p Policy) recordsOfWrite(reply rawjson.Value) iostate.Path {
	candidates := []iostate.Path{p.action.Rule.Records}
	if p.action.Rule.LooksUp() {
		candidates = append(candidates, p.lookupAction().Rule.Records)
	}
	for _, path := range candidates {
		if path != nil && jsonedit.Get(reply, path[:1]) != nil {
			return path
		}
	}
	return nil
}
