// Package condition is the one language in which rules test a record or a caller's claims:
//
//	{"ownerId": {"claim": "sub"}, "status": {"IN": ["open", "paid"]}}   all must hold
//	[{"ownerId": {"claim": "sub"}}, {"public": true}]                   any may hold
//	true                                                                always
//
// What is missing, null or given twice never matches, not even under NE.
package condition

import (
	"slices"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Condition holds if all the tests of one alternative pass. The zero value never holds.
type Condition struct {
	alternatives [][]test
	text         string
}

// test compares a field with a literal, or else with a claim.
type test struct {
	field    filter.Path
	operator operator
	literal  rawjson.Value
	claim    string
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
	return c.holds(func(t *test) bool { return t.passes(record, t.field, t.operand(caller)) })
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

// HoldsOf reports whether the claims themselves meet it. Its fields are then names of claims.
func (c Condition) HoldsOf(caller claims.Set) bool {
	return c.holds(func(t *test) bool { return t.passes(caller.Find(t.field.String()), nil, t.operand(caller)) })
}

func (c Condition) holds(passes func(*test) bool) bool {
	return slices.ContainsFunc(c.alternatives, func(tests []test) bool {
		for i := range tests {
			if !passes(&tests[i]) {
				return false
			}
		}
		return true
	})
}

func (t *test) operand(caller claims.Set) rawjson.Value {
	if t.literal != nil {
		return t.literal
	}
	return caller.Find(t.claim)
}

// passes compares each value at the path with each of the operand's. One match is enough, but NE needs all to differ.
func (t *test) passes(record rawjson.Value, path filter.Path, operand rawjson.Value) bool {
	if t.operator != ne {
		return some(record, path, func(a rawjson.Value) bool {
			return some(operand, nil, func(b rawjson.Value) bool { return t.operator.matches(a, b) })
		})
	}
	cannotDiffer := func(value rawjson.Value) bool { return !value.Kind().Scalar() }
	if some(operand, nil, cannotDiffer) {
		return false
	}
	return !some(record, path, func(a rawjson.Value) bool {
		return cannotDiffer(a) || some(operand, nil, func(b rawjson.Value) bool { return Equal(a, b) })
	})
}

// some reports whether any value at the path is wanted. Each element of a list is a value,
// and nil stands wherever the path leads to nothing.
func some(value rawjson.Value, path filter.Path, wanted func(rawjson.Value) bool) bool {
	switch {
	case value.Kind() == rawjson.Array:
		empty := true
		for element := range value.Elements() {
			if some(element, path, wanted) {
				return true
			}
			empty = false
		}
		return empty && len(path) > 0 && wanted(nil)
	case len(path) == 0:
		return wanted(value)
	}
	member, _ := value.Only(path[0].Name)
	return some(member, path[1:], wanted)
}

func (o operator) matches(field, operand rawjson.Value) bool {
	if o == eq || o == in {
		return Equal(field, operand)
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
