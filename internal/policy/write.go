package policy

import (
	"iter"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Request is what a policy asks of a request that has passed its check. input.Checked says what each method does.
type Request interface {
	Values(field iostate.Path) []rawjson.Value
	Records(stored rawjson.Value) iter.Seq[rawjson.Value]
	Within(fields *filter.Tree) bool
}

// Asking returns the policy for the reply to a read, which must stay as it is until the reply is filtered.
func (p Policy) Asking(request Request) Policy {
	if scope := p.view.Scope; scope != nil && len(scope.Lenders) > 1 {
		p.asked = request
	}
	return p
}

// Record is what a lookup found, unfiltered. The zero value is none.
type Record struct{ document, record rawjson.Value }

// Len returns the size of the lookup's reply.
func (r Record) Len() int { return len(r.document) }

// Record returns a copy of the one record in the reply to a lookup, or ErrOutOfReach if it has none, or a list.
func (p Policy) Record(document Document) (Record, error) {
	if document.Len() == 0 {
		return Record{}, ErrOutOfReach
	}
	value, err := rawjson.Parse(append([]byte(nil), document.text...), p.set.depth)
	if err != nil {
		return Record{}, err
	}
	r := Record{value, recordIn(value, p.action.Rule.Records)}
	switch {
	case r.record == nil && value.Kind() == rawjson.Object:
		return Record{}, ErrNoRecords
	case r.record.Kind() != rawjson.Object:
		return Record{}, ErrOutOfReach
	}
	return r, nil
}

func recordIn(value rawjson.Value, path iostate.Path) rawjson.Value {
	for _, step := range path {
		value, _ = value.Only(step.Name)
	}
	return value
}

// Write is a write on its way through WHERE.
type Write struct {
	policy Policy
	stored Record
	before rules.LenderSet
}

// Write begins a write to a stored record or, if that is the zero one, of the records that the request is.
// Its error is ErrOutOfReach for the one, and a refusal for the other.
func (p Policy) Write(stored Record, request Request) (Write, error) {
	w := Write{policy: p, stored: stored}
	if p.view.Scope == nil {
		return w, nil
	}
	var reached bool
	if stored.record == nil {
		if w.before, reached = p.reach().ofAll(request.Records(nil)); !reached {
			return w, p.outOfReach()
		}
	} else if w.before = p.reach().of(stored.record); !p.view.Scope.Leads(w.before) {
		return w, ErrOutOfReach
	}
	return w, nil
}

// Policy returns the lists of the roles that reach the record as it is. The request must pass these before Finish.
func (w Write) Policy() Policy { return w.lent(w.before) }

func (w Write) lent(set rules.LenderSet) Policy {
	if scope := w.policy.view.Scope; scope != nil {
		return w.policy.with(scope.Lent(set))
	}
	return w.policy
}

// Finish refuses a write that takes the record out of the caller's reach, or out of that of a role whose list it needs.
// It returns the policy for the reply.
func (w Write) Finish(request Request) (Policy, error) {
	if w.policy.view.Scope == nil {
		return w.policy, nil
	}
	after, reached := w.policy.reach().ofAll(request.Records(w.stored.record))
	both := w.before.And(after)
	if !reached || both != w.before && !request.Within(w.lent(both).view.Request) {
		return w.policy, w.policy.outOfReach()
	}
	return w.lent(both), nil
}

func (p Policy) outOfReach() error {
	return problem.Forbidden.New("the record, as this request would have it, is not among those that you reach")
}
