package condition

import (
	"iter"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// MatchedLiterals yields each field of a record that equals a literal of an EQ or IN test, with the field's value.
// For {"ok": false, "code": {"GT": 0}} it can yield only ok. So it yields no value that the condition's own text does not have.
func (c Condition) MatchedLiterals(record rawjson.Value) iter.Seq2[filter.Path, rawjson.Value] {
	return func(yield func(filter.Path, rawjson.Value) bool) {
		for _, tests := range c.alternatives {
			for _, t := range tests {
				if t.literal == nil || !t.isEquality() {
					continue
				}
				value := record
				for _, step := range t.field {
					value = memberOf(value, step.Name)
				}
				if (operand{value: t.literal, index: t.index}).matches(eq, value) && !yield(t.field, value) {
					return
				}
			}
		}
	}
}

// OnlyValues returns the literals of a condition that holds exactly if the field equals one of them, such as
// {"status": {"IN": ["draft", "pending"]}}. For any other condition it returns nil.
func (c Condition) OnlyValues(field filter.Path) (values []rawjson.Value) {
	for _, tests := range c.alternatives {
		if len(tests) != 1 || tests[0].literal == nil || !tests[0].isEquality() || !slices.Equal(tests[0].field, field) {
			return nil
		}
		if literal := tests[0].literal; literal.Kind() == rawjson.Array {
			values = slices.AppendSeq(values, literal.Elements())
		} else {
			values = append(values, literal)
		}
	}
	return values
}
