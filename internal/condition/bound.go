package condition

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/claims"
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

	// Most conditions compare a member of the record with one string or one whole number.
	// If that is so for all of the group's tests, they are listed here, and a scalar is tested without the evaluator.
	simple []simpleTest
}

// simpleTest compares a member of the record with a scalar.
type simpleTest struct {
	operator operator
	operand  rawjson.Value

	// A value of the same kind as the operand is compared by its bytes.
	ofString, ofWhole bool
	digits            []byte
}

// For prepares the condition for one caller. Each record is then given as the values of the named members,
// which must include the condition's own Members.
func (c Condition) For(caller claims.Set, members []string) Bound {
	bound := Bound{alternatives: make([][]boundGroup, len(c.groups))}
	for _, tests := range c.alternatives {
		for i := range tests {
			o := operand{value: tests[i].operand(caller), index: tests[i].index}
			if o.index == nil {
				o.index = indexOfLongList(o.value)
			}
			bound.evaluator.operands = append(bound.evaluator.operands, o)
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
	if g.members != nil {
		return nil
	}
	for _, tests := range [...][]*test{g.tests, g.unequal} {
		for _, t := range tests {
			operand := b.evaluator.operands[t.number].value
			if len(t.field) > 1 || !operand.Kind().Scalar() {
				return nil
			}
			ofString := (t.isEquality() || t.operator == ne) && isPlainString(operand)
			all = append(all, simpleTest{t.operator, operand, ofString, isWhole(operand.Text()), operand.Text()})
		}
	}
	return all
}

func isPlainString(value rawjson.Value) bool {
	return value.Kind() == rawjson.String && bytes.IndexByte(value, '\\') < 0
}

// Holds reports whether a record whose members have those values meets the condition.
func (b *Bound) Holds(values []rawjson.Value) bool {
	for _, groups := range b.alternatives {
		i := 0
		for i < len(groups) && groups[i].holds(&b.evaluator, values[groups[i].member]) {
			i++
		}
		if i == len(groups) {
			return true
		}
	}
	return false
}

// Contradicted reports whether a record, which may be only a part of the real one, shows that it
// does not meet the condition: the condition does not hold, and a field that the record has fails its test.
func (b *Bound) Contradicted(values []rawjson.Value) bool {
	lenient := b.evaluator
	lenient.skipsAbsent = true
	fails := func(g boundGroup) bool { return !g.holds(&lenient, values[g.member]) }
	return !b.Holds(values) && slices.ContainsFunc(b.alternatives, func(groups []boundGroup) bool { return slices.ContainsFunc(groups, fails) })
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
	case t.ofString && isPlainString(value):
		return bytes.Equal(value, t.operand) != (t.operator == ne)
	case t.ofWhole && isWhole(value):
		return t.operator.accepts(cmp.Or(len(value)-len(t.digits), bytes.Compare(value, t.digits)))
	case t.operator == ne:
		return !jsonequal.Loose(value, t.operand)
	}
	return t.operator.matches(value, t.operand)
}
