package condition

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Bound is a condition made ready for many records: its claims are looked up once.
type Bound struct{ alternatives [][]boundTest }

type boundTest struct {
	*test
	member  int
	operand rawjson.Value

	// Most tests are of a member with one plain string, or with one whole number. A value of the same kind is then compared by its bytes.
	ofString, ofWhole bool
	digits            []byte
}

// For returns the condition for one caller, and for records that are given as the values of those members, which include its own.
func (c Condition) For(caller claims.Set, members []string) Bound {
	bound := Bound{make([][]boundTest, len(c.alternatives))}
	for i, tests := range c.alternatives {
		for j := range tests {
			t, operand := &tests[j], tests[j].operand(caller)
			next := boundTest{test: t, member: slices.Index(members, t.field[0].Name), operand: operand}
			if len(t.field) == 1 && operand.Kind().Scalar() {
				next.ofString, next.ofWhole = (t.isEquality() || t.operator == ne) && isPlainString(operand), isWhole(operand.Text())
				next.digits = operand.Text()
			}
			bound.alternatives[i] = append(bound.alternatives[i], next)
		}
	}
	return bound
}

func isPlainString(value rawjson.Value) bool {
	return value.Kind() == rawjson.String && bytes.IndexByte(value, '\\') < 0
}

// Holds reports whether a record with those values meets the condition.
func (b Bound) Holds(values []rawjson.Value) bool {
	for _, tests := range b.alternatives {
		i := 0
		for i < len(tests) && tests[i].passes(values[tests[i].member]) {
			i++
		}
		if i == len(tests) {
			return true
		}
	}
	return false
}

func (t *boundTest) passes(value rawjson.Value) bool {
	switch {
	case t.ofString && isPlainString(value):
		return bytes.Equal(value, t.operand) != (t.operator == ne)
	case t.ofWhole && isWhole(value):
		return t.operator.accepts(cmp.Or(len(value)-len(t.digits), bytes.Compare(value, t.digits)))
	case len(t.field) == 1 && t.operator != ne && value.Kind().Scalar() && t.operand.Kind().Scalar():
		return t.operator.matches(value, t.operand)
	}
	return t.test.passes(value, t.field[1:], t.operand)
}
