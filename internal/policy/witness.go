package policy

import (
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Witness is told the result each time that an entry of WHERE is evaluated on a record. It never sees the record.
// It is not told of an evaluation that lacked a fact from the backend.
type Witness func(entry *iostate.Condition, subject condition.Subject, holds bool)

// WithWitness returns the policy with a Witness, which every policy that is narrowed from the result keeps.
func (p Policy) WithWitness(witness Witness) Policy {
	return p.withContext(func(call *callContext) { call.witness = witness })
}

// report tells the witness the result of each entry that has been decided for one record.
func (w whereCheck) report(holding, undecided rules.LenderSet) {
	for i, lender := range w.Lenders {
		if lender.Reach != nil && !undecided.Has(i) {
			w.witness(lender.Reach.Where, w.subject, holding.Has(i))
		}
	}
}
