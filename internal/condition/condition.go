// Package condition is the one language in which rules test a record or a caller's claims:
//
//	{"ownerId": {"claim": "sub"}, "status": {"IN": ["open", "paid"]}}   all must hold
//	[{"ownerId": {"claim": "sub"}}, {"public": true}]                   any may hold
//	true                                                                always
//	{"AND": [{"tags.key": "a"}, {"tags.key": "b"}]}                     each must hold, with list elements of its own
//	{"deletedAt": {"EXISTS": false}}                                    the field is absent or null
//	{"attachments.id": {"request": "file"}}                             the field equals a field of the request
//	{"post": {"ALLOWED_BY": "post/show"}}                               the caller would be allowed that call
//
// A field that is missing, null or given twice never matches, not even under NE. Tests of one
// condition object whose paths pass through the same list must hold for the same element of that list.
//
// The package does no I/O. What only a backend knows reaches a condition through the interface Facts.
package condition

import (
	"slices"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Condition holds if all the tests of one alternative pass. The zero value never holds.
type Condition struct {
	alternatives [][]test
	groups       [][]*group // for each alternative, its tests by the member of the record that they read
	text         string
}

// test is one test of a field. A comparison has exactly one of literal, claim and request.
type test struct {
	field    filter.Path
	operator operator
	literal  rawjson.Value
	claim    string
	request  filter.Path
	parent   *Parent // set if the operator is allowedBy

	isFetched bool      // the claim comes from the backend, and a token's claim of that name is ignored
	index     *ValueSet // of a literal that is a long list
	number    int       // the position among all the tests of the condition
	// clause numbers the condition object that the test was written in. Only the tests of one clause share list elements.
	clause int
}

type operator uint8

const (
	eq operator = iota
	ne
	gt
	ge
	lt
	le
	in
	exists
	allowedBy
)

// Holds reports whether a record, which is valid JSON, meets the condition for that caller.
// A test that needs the backend or the request does not hold here; use For to evaluate those.
func (c Condition) Holds(record rawjson.Value, caller claims.Set) bool {
	e := evaluator{Context: Context{Claims: caller}}
	return slices.ContainsFunc(c.groups, func(groups []*group) bool { return e.allHold(groups, record) })
}

// Always reports whether the condition is true, whatever the record.
func (c Condition) Always() bool {
	return slices.ContainsFunc(c.alternatives, func(tests []test) bool { return len(tests) == 0 })
}

// Fields returns the fields that the condition reads.
func (c Condition) Fields() (fields []filter.Path) {
	for _, t := range slices.Concat(c.alternatives...) {
		fields = append(fields, t.field)
		if t.parent != nil {
			fields = append(fields, t.parent.Arguments.Fields()...)
		}
	}
	return fields
}

// FieldsTestedForAbsence returns the fields that have the test {"EXISTS": false}.
func (c Condition) FieldsTestedForAbsence() (fields []filter.Path) {
	for _, t := range slices.Concat(c.alternatives...) {
		if t.wantsAbsence() {
			fields = append(fields, t.field)
		}
	}
	return fields
}

// ParentKeys returns the fields that ALLOWED_BY tests, or passes to its call.
func (c Condition) ParentKeys() (fields []filter.Path) {
	for _, t := range slices.Concat(c.alternatives...) {
		if t.parent != nil {
			fields = append(append(fields, t.field), t.parent.Arguments.Fields()...)
		}
	}
	return fields
}

// MembershipFields returns the fields that the condition compares with a claim from the backend.
func (c Condition) MembershipFields() (fields []filter.Path) {
	for _, t := range slices.Concat(c.alternatives...) {
		if t.isFetched {
			fields = append(fields, t.field)
		}
	}
	return fields
}

func (t test) wantsAbsence() bool { return t.operator == exists && t.literal[0] == 'f' }

// RequestFields returns the fields of the request that the condition compares a record's fields with.
func (c Condition) RequestFields() (fields []filter.Path) {
	for _, t := range slices.Concat(c.alternatives...) {
		if t.request != nil {
			fields = append(fields, t.request)
		}
	}
	return fields
}

// Members returns the members of a record that the condition reads, or reads inside, each once.
func (c Condition) Members() (names []string) {
	for _, field := range c.Fields() {
		if !slices.Contains(names, field[0].Name) {
			names = append(names, field[0].Name)
		}
	}
	return names
}

// Claims returns the claims that the condition reads.
func (c Condition) Claims() (names []string) {
	for _, t := range slices.Concat(c.alternatives...) {
		if t.claim != "" {
			names = append(names, t.claim)
		} else if t.parent != nil {
			names = append(names, t.parent.Arguments.Claims()...)
		}
	}
	return names
}

// HoldsOf evaluates the condition against the caller's claims instead of a record. Its fields are then the names of claims.
func (c Condition) HoldsOf(caller claims.Set) bool {
	return slices.ContainsFunc(c.alternatives, func(tests []test) bool {
		// The name of a claim may have dots of its own, so only the claims can tell how a field divides into steps.
		var resolved []test
		for _, t := range tests {
			if t.field = caller.PathOf(t.field.String()); t.field != nil {
				resolved = append(resolved, t)
			} else if !t.wantsAbsence() {
				return false
			}
		}
		return newCondition(resolved).Holds(caller.JSON(), caller)
	})
}

// newCondition numbers the tests and groups them for evaluation. It takes ownership of the slices.
func newCondition(alternatives ...[]test) Condition {
	c, count := Condition{alternatives: alternatives}, 0
	for _, tests := range alternatives {
		var top group
		for i := range tests {
			tests[i].number = count
			count++
			top.add(&tests[i])
		}
		c.groups = append(c.groups, top.members)
	}
	return c
}

// operand returns the literal, or the claim of the caller's credentials, that the test compares its field with. It is nil for any other test.
func (t *test) operand(caller claims.Set) rawjson.Value {
	if t.claim == "" || t.isFetched {
		return t.literal
	}
	return caller.Find(t.claim)
}

func (o operator) matches(field, operand rawjson.Value) bool {
	if o == eq || o == in {
		return jsonequal.Loose(field, operand)
	}
	sign, ordered := order(field, operand)
	return ordered && o.accepts(sign)
}

// accepts reports whether the operator holds of a field that is less than its operand, equal to it or more, by the sign.
func (o operator) accepts(sign int) bool {
	switch {
	case sign == 0:
		return o == eq || o == in || o == ge || o == le
	case sign > 0:
		return o == ne || o == gt || o == ge
	}
	return o == ne || o == lt || o == le
}
