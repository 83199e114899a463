package condition

import (
	"iter"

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
