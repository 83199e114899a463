package policy

import (
	"errors"
	"iter"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/rules"
)

var (
	// ErrOutOfReach is a reply that is one record, which the caller does not reach.
	ErrOutOfReach = errors.New("the record is out of the caller's reach")
	// ErrNoRecords is a reply that lacks the path of RECORDS.
	ErrNoRecords = errors.New("it has no list or object at the path of RECORDS")
)

// reach is a caller's entries of WHERE, with its claims in place.
type reach struct {
	*rules.Scope
	conditions []condition.Bound
}

func (p Policy) reach() reach { return p.reachIn(p.view.Scope) }

// everyRecord is the condition of a lender that has only an entry of BIND.
var everyRecord, _ = condition.Parse([]byte("true"))

func (p Policy) reachIn(scope *rules.Scope) reach {
	r := reach{Scope: scope, conditions: make([]condition.Bound, len(scope.Lenders))}
	for i, lender := range r.Lenders {
		where := &everyRecord
		if lender.Reach != nil {
			where = lender.Reach.Where
		}
		r.conditions[i] = where.For(*p.claims, r.Reads)
	}
	return r
}

// of returns the lenders that reach a record.
func (r reach) of(record rawjson.Value) (set rules.LenderSet) {
	values := r.members(record)
	for i := range r.conditions {
		if r.conditions[i].Holds(values) {
			set.Add(i)
		}
	}
	return set
}

func (r reach) members(record rawjson.Value) []rawjson.Value {
	values := make([]rawjson.Value, len(r.Reads))
	filter.ReadMembers(values, r.Reads, record)
	return values
}

// ofAll returns the lenders that reach every one of some records, and whether the caller reaches each.
func (r reach) ofAll(records iter.Seq[rawjson.Value]) (set rules.LenderSet, reached bool) {
	for i := range r.Lenders {
		set.Add(i)
	}
	for record := range records {
		own := r.of(record)
		if !r.Leads(own) {
			return set, false
		}
		set = set.And(own)
	}
	return set, true
}

// Example returns fields that put a record in the caller's reach, for a mock to answer with. It is nil if there are none.
func (p Policy) Example() []byte {
	scope := p.view.Scope
	if p.written != nil {
		scope = p.written.view.Scope
	}
	if scope == nil {
		return nil
	}
	for _, lender := range scope.Lenders {
		if lender.Leads && lender.Reach != nil {
			if record := lender.Reach.Where.Example(*p.claims); record != nil {
				return record
			}
		}
	}
	return nil
}
