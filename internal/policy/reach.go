package policy

import (
	"errors"
	"iter"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/rules"
)

var (
	// ErrNoAccess means that the caller has no access to the single record that a response or a lookup contains.
	ErrNoAccess = errors.New("the record is out of the caller's reach")
	// ErrNoRecords means that a response has no array or object where the action's RECORDS rule says the records are, such as under
	// "data".
	ErrNoRecords = errors.New("it has no list or object at the path of RECORDS")
)

// whereCheck evaluates a caller's row-level (WHERE) conditions against records. conditions[i] is the condition of the roles in
// Scope.Lenders[i], with the caller's claims substituted.
type whereCheck struct {
	*rules.Scope
	conditions []condition.Bound
	facts      condition.Facts
	// needsEveryRole says that the set of roles which reach a record must be known in full: a write may take some
	// of them away, and after a read's lookup each of them may open other records.
	needsEveryRole bool
	// needsAnyRole says that it only matters whether a record is in reach, and not which of its fields the caller would see.
	needsAnyRole bool

	witness Witness // usually nil
	subject condition.Subject
}

// everyRecord is a condition that is always true. It is used for roles that have a BIND entry but no WHERE entry.
var everyRecord, _ = condition.Parse([]byte("true"))

func (p Policy) newWhereCheck(scope *rules.Scope) whereCheck {
	if p.prepared != nil && p.prepared.Scope == scope {
		return *p.prepared
	}
	return p.whereCheckIn(scope, p.conditionContext())
}

func (p Policy) whereCheckIn(scope *rules.Scope, call condition.Context) whereCheck {
	w := whereCheck{Scope: scope, conditions: make([]condition.Bound, len(scope.Lenders)), facts: call.Facts, subject: call.Subject}
	if p.call != nil {
		w.witness = p.call.witness
	}
	for i, lender := range w.Lenders {
		where := &everyRecord
		if lender.Reach != nil {
			where = lender.Reach.Where
		}
		w.conditions[i] = where.For(call, w.Reads)
	}
	return w
}

// replyScope returns the role groups by whose WHERE conditions the records of the response are judged, or nil if there are none.
func (p Policy) replyScope() *rules.Scope {
	if p.written != nil {
		return p.written.view.Scope
	}
	return p.view.Scope
}

// forManyDocuments returns a copy of the policy that prepares the WHERE conditions once, instead of once for each document
// that it filters. Preparing takes time in proportion to the size of the caller's claims. Conditions that ask the backend
// are not prepared, since its answers may differ from one document to the next.
func (p Policy) forManyDocuments() Policy {
	if scope := p.replyScope(); scope != nil && !p.AsksBackend() {
		prepared := p.newWhereCheck(scope)
		p.prepared = &prepared
	}
	return p
}

// matchRecord returns the caller's roles whose row-level (WHERE) condition the record satisfies, as indexes into Scope.Lenders.
func (w whereCheck) matchRecord(record rawjson.Value) rules.LenderSet {
	set, _ := w.match(w.members(record))
	return set
}

// match is matchRecord for the values of a record's members. If the result depends on facts that the backend
// has yet to give, match asks for those facts, and isOpen is true.
func (w *whereCheck) match(values []rawjson.Value) (set rules.LenderSet, isOpen bool) {
	var undecided rules.LenderSet
	for i := range w.conditions {
		if w.conditions[i].Holds(values) {
			set.Add(i)
		} else if w.conditions[i].IsUndecided() {
			undecided.Add(i)
		}
	}
	if w.witness != nil {
		w.report(set, undecided)
	}
	return set, undecided != (rules.LenderSet{}) && w.ask(values, set, undecided)
}

// ask asks for the facts that the undecided conditions need for a record, unless their roles could change nothing.
// It reports whether it asked for any.
func (w *whereCheck) ask(values []rawjson.Value, holding, undecided rules.LenderSet) (asked bool) {
	all := holding.Or(undecided)
	if w.needsEveryRole {
		holding = w.Unconditional()
	}
	if !w.Leads(all) || w.needsAnyRole && w.Leads(holding) || w.Suffices(holding, all) {
		return false
	}
	for i := range w.conditions {
		if undecided.Has(i) {
			questions := w.conditions[i].Questions(values)
			w.facts.Need(questions...)
			asked = asked || len(questions) > 0
		}
	}
	return asked
}

// members reads from a record the values of the members that the WHERE conditions test.
func (w whereCheck) members(record rawjson.Value) []rawjson.Value {
	values := make([]rawjson.Value, len(w.Reads))
	condition.ReadMembers(values, w.Reads, record)
	return values
}

// matchAll returns the caller's roles whose row-level (WHERE) condition all the records satisfy, as indexes into Scope.Lenders.
// accessible reports whether the caller has access to every record, possibly through a different role for each record.
func (w whereCheck) matchAll(records iter.Seq[rawjson.Value]) (set rules.LenderSet, accessible bool) {
	set, accessible = w.All(), true
	for record := range records {
		own, isOpen := w.match(w.members(record))
		if !w.Leads(own) && !isOpen {
			return set, false
		}
		// After an undecided record, go on, so that the facts for all the records are asked for together.
		set, accessible = set.And(own), accessible && w.Leads(own)
	}
	return set, accessible
}

// RecordConditions returns the entries of WHERE of which a record in the response must meet one. The mock backend uses them
// to answer with a record that the caller may access.
func (p Policy) RecordConditions() (entries []*condition.Condition) {
	scope := p.replyScope()
	if scope == nil {
		return nil
	}
	for _, lender := range scope.Lenders {
		if lender.Leads && lender.Reach != nil {
			entries = append(entries, lender.Reach.Where)
		}
	}
	return entries
}

// Context returns what the policy's conditions know of the call, without the facts from the backend.
func (p Policy) Context() condition.Context {
	call := p.conditionContext()
	call.Facts = nil
	return call
}
