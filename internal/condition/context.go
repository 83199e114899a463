package condition

import (
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Context is what a condition knows of the call in which it is evaluated.
type Context struct {
	Claims claims.Set // of the caller's credentials
	// Facts answers the tests that need the backend. If it is nil, those tests do not hold.
	Facts Facts
	// Request holds the request fields that conditions compare with, each a single scalar, by Path.Escaped.
	Request map[string]rawjson.Value

	Subject Subject
	// Before is the stored record that an AfterWrite record was predicted from, or nil if the write creates the record.
	Before rawjson.Value
}

// Subject says what kind of JSON object a condition is evaluated on. That decides how lists, null and absent fields count.
type Subject uint8

const (
	// Stored is a record as the backend sent it. One element of a list is enough, and null is the same as absent.
	Stored Subject = iota
	// Filtered is a record from which fields may have been removed, so {"EXISTS": false} never holds.
	Filtered
	// AfterWrite is the record that a write would produce. In it, null stands for a value that cannot be predicted, and
	// passes no test. If the write changes a list of parents, ALLOWED_BY must hold for every element.
	AfterWrite
	// Request is fields that a caller sent. Null stands for an unknown value here too, and every element of a list must pass.
	Request
)

// Facts is what only the backend knows: the claims that CLAIMS defines, and the verdicts of ALLOWED_BY. None of its methods
// waits for the backend. A fact that is not known yet is asked for with Need. The evaluation goes on as if the test had failed,
// so its result must be thrown away, and the evaluation repeated once the facts have been fetched.
type Facts interface {
	// Claim returns a claim that comes from the backend.
	Claim(name string) (_ FetchedClaim, known bool)
	// Allowed reports whether the caller would be allowed a parent's call. keys is as in Question.
	Allowed(parent *Parent, keys string) (allowed, known bool)
	// Need records that a decision depends on the answers to these questions.
	Need(...Question)
}

// Question asks for one fact: a claim, or else the verdict on a parent.
type Question struct {
	Claim  string
	Parent *Parent
	// Keys is a JSON list of scalars from the record. It has the tested field's value if the parent has no Arguments,
	// and otherwise the value of each of Arguments.Fields.
	Keys string
}

// operandOf returns what a test compares its field with in this call.
func (c *Context) operandOf(t *test) operand {
	switch {
	case t.request != nil:
		return operand{value: c.Request[t.request.Escaped()]}
	case t.isFetched && c.Facts != nil:
		claim, known := c.Facts.Claim(t.claim)
		claim.operand.isUnknown = !known
		return claim.operand
	}
	o := operand{value: t.operand(c.Claims), index: t.index}
	if o.index == nil {
		o.index = indexOfLongList(o.value)
	}
	return o
}

// Read returns the values that an object has for the members that a condition was prepared with. It reuses the memory of values.
func (b *Bound) Read(values []rawjson.Value, object rawjson.Value) []rawjson.Value {
	if members := b.evaluator.members; len(values) != len(members) {
		values = make([]rawjson.Value, len(members))
	}
	ReadMembers(values, b.evaluator.members, object)
	return values
}

// ReadMembers is like filter.ReadMembers. If the value is not an object, every member is filter.Ambiguous, and so passes no test.
func ReadMembers(values []rawjson.Value, names []string, object rawjson.Value) {
	if filter.ReadMembers(values, names, object); object.Kind() != rawjson.Object {
		for i := range values {
			values[i] = filter.Ambiguous
		}
	}
}
