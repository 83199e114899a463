package condition

import (
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Example returns a record that meets the condition for a caller, or nil if it finds none.
func (c Condition) Example(caller claims.Set) rawjson.Value {
	for _, tests := range c.alternatives {
		record := rawjson.Value("{}")
		for _, t := range tests {
			ofField := newCondition(slices.DeleteFunc(slices.Clone(tests), func(other test) bool { return !slices.Equal(other.field, t.field) }))
			for _, value := range candidates(t.operand(caller)) {
				if with, ok := jsonedit.Set(record, t.field, value); ok && ofField.Holds(with, caller) {
					record = with
					break
				}
			}
		}
		if c.Holds(record, caller) {
			return record
		}
	}
	return nil
}

// candidates returns the first value of an operand, and values on either side of it.
func candidates(operand rawjson.Value) []rawjson.Value {
	for value := range operand.Records() {
		text := string(value.Text())
		if number, err := strconv.ParseFloat(text, 64); err == nil && value.Kind() == rawjson.Number {
			return []rawjson.Value{value, strconv.AppendFloat(nil, number+1, 'f', -1, 64), strconv.AppendFloat(nil, number-1, 'f', -1, 64)}
		}
		if value.Kind() == rawjson.Bool {
			return []rawjson.Value{value, rawjson.Value(strconv.FormatBool(text != "true"))}
		}
		return []rawjson.Value{value, jsonedit.AppendString(nil, text+"1"), rawjson.Value(`""`)}
	}
	return nil
}
