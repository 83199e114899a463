// Package condition is the one language in which rules test a record or a caller's claims:
//
//	{"ownerId": {"claim": "sub"}, "status": {"IN": ["open", "paid"]}}   all must hold
//	[{"ownerId": {"claim": "sub"}}, {"public": true}]                   any may hold
//	true                                                                always
//
// A field that is missing, null or given twice never matches, not even under NE. Tests of one
// condition object whose paths pass through the same list must hold for the same element of that list.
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

// test compares a field with a literal, or else with a claim.
type test struct {
	field    filter.Path
	operator operator
	literal  rawjson.Value
	claim    string
	index    *ValueSet // of a literal that is a long list
	number   int       // the position among all the tests of the condition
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
)

// Holds reports whether a record, which is valid JSON, meets the condition for that caller.
func (c Condition) Holds(record rawjson.Value, caller claims.Set) bool {
	e := evaluator{caller: caller}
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
		if t.literal == nil {
			names = append(names, t.claim)
		}
	}
	return names
}

// HoldsOf evaluates the condition against the caller's claims instead of a record. Its fields are then the names of claims.
func (c Condition) HoldsOf(caller claims.Set) bool {
	return slices.ContainsFunc(c.alternatives, func(tests []test) bool {
		// The name of a claim may have dots of its own, so only the claims can tell how a field divides into steps.
		resolved := slices.Clone(tests)
		for i := range resolved {
			if resolved[i].field = caller.PathOf(tests[i].field.String()); resolved[i].field == nil {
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

// operand returns the literal, or the caller's claim, that the test compares its field with.
func (t *test) operand(caller claims.Set) rawjson.Value {
	if t.literal != nil {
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
