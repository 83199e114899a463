package condition

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Bound is a condition prepared for testing many records: its claims are looked up and indexed once.
type Bound struct {
	alternatives [][]boundGroup
	evaluator    evaluator
}

type boundGroup struct {
	*group
	member int // the position of the group's member among the values that Holds is given

	// Most conditions compare a member of the record with one string, one whole number or an indexed list.
	// If that is so for all of the group's tests, they are listed here, and a scalar is tested without the evaluator.
	simple []simpleTest
}

// simpleTest compares a member of the record with a scalar, or looks for it in a list.
type simpleTest struct {
	operator operator
	operand  rawjson.Value
	among    *ValueSet // If the operand is a long list, this is its index, and the other fields are unused.

	// A value of the same kind as the operand is compared by its bytes.
	ofString, ofWhole bool
	digits            []byte
}

// For prepares the condition for one call. Each record is then given as the values of the named members,
// which must include the condition's own Members.
func (c Condition) For(call Context, members []string) Bound {
	bound := Bound{alternatives: make([][]boundGroup, len(c.groups)), evaluator: evaluator{Context: call, members: members}}
	for _, tests := range c.alternatives {
		for i := range tests {
			bound.evaluator.operands = append(bound.evaluator.operands, call.operandOf(&tests[i]))
		}
	}
	for i, groups := range c.groups {
		for _, g := range groups {
			bound.alternatives[i] = append(bound.alternatives[i], boundGroup{g, slices.Index(members, g.name), bound.simpleTests(g)})
		}
	}
	return bound
}

// simpleTests returns nil unless every test of the group is a simple one.
func (b *Bound) simpleTests(g *group) (all []simpleTest) {
	if g.members != nil || g.presence != nil || g.parents != nil {
		return nil
	}
	for _, tests := range [...][]*test{g.tests, g.unequal} {
		for _, t := range tests {
			operand, index := b.evaluator.operands[t.number].value, b.evaluator.operands[t.number].index
			if len(t.field) == 1 && t.isEquality() && index != nil {
				all = append(all, simpleTest{among: index})
				continue
			}
			if len(t.field) > 1 || !operand.Kind().Scalar() {
				return nil
			}
			ofString := (t.isEquality() || t.operator == ne) && isPlainString(operand)
			all = append(all, simpleTest{t.operator, operand, nil, ofString, isWhole(operand.Text()), operand.Text()})
		}
	}
	return all
}

func isPlainString(value rawjson.Value) bool {
	return value.Kind() == rawjson.String && bytes.IndexByte(value, '\\') < 0
}

// Holds reports whether a record whose members have those values is known to meet the condition.
// If it is not, the condition may yet hold once more facts are known; see IsUndecided.
func (b *Bound) Holds(values []rawjson.Value) bool {
	e := &b.evaluator
	e.record, e.isUndecided = values, false
	for _, groups := range b.alternatives {
		if e.allGroupsHold(groups) {
			e.isUndecided = false
			return true
		}
	}
	return false
}

func (e *evaluator) allGroupsHold(groups []boundGroup) bool {
	for i := range groups {
		if !groups[i].holds(e, e.record[groups[i].member]) {
			return false
		}
	}
	return true
}

// IsUndecided reports whether the last call of Holds returned false after it had met a fact that is not known yet.
func (b *Bound) IsUndecided() bool { return b.evaluator.isUndecided }

// Questions returns the facts that could make the condition hold for a record that Holds has left undecided.
// It leaves out the facts of an alternative that fails whatever those facts are.
func (b *Bound) Questions(values []rawjson.Value) (all []Question) {
	hopeful := b.evaluator
	hopeful.record, hopeful.assumesFacts = values, true
	for _, groups := range b.alternatives {
		if hopeful.assumed = nil; hopeful.allGroupsHold(groups) {
			all = append(all, hopeful.assumed...)
		}
	}
	// One claim may decide many records, and so save the calls for their parents.
	if isParent := func(q Question) bool { return q.Parent != nil }; slices.ContainsFunc(all, func(q Question) bool { return !isParent(q) }) {
		return slices.DeleteFunc(all, isParent)
	}
	return all
}

// Decide is like Holds. If the result depends on facts that are not known yet, it also asks for them through Facts.Need.
func (b *Bound) Decide(values []rawjson.Value) bool {
	holds := b.Holds(values)
	if b.IsUndecided() {
		b.evaluator.Facts.Need(b.Questions(values)...)
	}
	return holds
}

// Contradicted reports whether a record, which may be only a part of the real one, shows that it does not meet the
// condition: the condition does not hold, and a field that the record has fails its test. Like Decide, it asks for unknown facts.
func (b *Bound) Contradicted(values []rawjson.Value) bool {
	if b.Decide(values) {
		return false
	}
	lenient := b.evaluator
	lenient.skipsAbsent, lenient.assumesFacts = true, true
	fails := func(groups []boundGroup) bool { return !lenient.allGroupsHold(groups) }
	if slices.ContainsFunc(b.alternatives, fails) {
		return true
	}
	if lenient.assumed != nil {
		b.evaluator.Facts.Need(lenient.assumed...)
	}
	return lenient.assumed != nil
}

func (g *boundGroup) holds(e *evaluator, value rawjson.Value) bool {
	if g.simple == nil || !value.Kind().Scalar() {
		return e.holds(g.group, value)
	}
	for i := range g.simple {
		if !g.simple[i].passes(value) {
			return false
		}
	}
	return true
}

func (t *simpleTest) passes(value rawjson.Value) bool {
	switch {
	case t.among != nil:
		return t.among.hasEqual(value)
	case t.ofString && isPlainString(value):
		return bytes.Equal(value, t.operand) != (t.operator == ne)
	case t.ofWhole && isWhole(value):
		return t.operator.accepts(cmp.Or(len(value)-len(t.digits), bytes.Compare(value, t.digits)))
	case t.operator == ne:
		return !jsonequal.Loose(value, t.operand)
	}
	return t.operator.matches(value, t.operand)
}
