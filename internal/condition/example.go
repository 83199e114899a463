package condition

import (
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Example returns a record that meets the condition in a call, or nil if it finds none. call.Facts must know every fact.
// keyOf gives the value for a field of a parent's request, or for the parent's key if that field is nil.
func (c Condition) Example(call Context, keyOf func(*Parent, filter.Path) rawjson.Value) rawjson.Value {
	for _, tests := range c.alternatives {
		record := rawjson.Value("{}")
		for _, t := range tests {
			ofField := newCondition(slices.DeleteFunc(slices.Clone(tests), func(other test) bool { return !slices.Equal(other.field, t.field) }))
			for _, value := range t.examples(call, keyOf) {
				with, ok := jsonedit.Set(record, t.field, value)
				if t.parent != nil && ok {
					with = t.parent.withExampleArguments(with, keyOf)
				}
				if ok && ofField.holdsIn(with, call) {
					record = with
					break
				}
			}
		}
		if c.holdsIn(record, call) {
			return record
		}
	}
	return nil
}

// holdsIn reports whether a record meets the condition in a call.
func (c Condition) holdsIn(record rawjson.Value, call Context) bool {
	bound := c.For(call, c.Members())
	return bound.Holds(bound.Read(nil, record))
}

var exampleKey = rawjson.Value("1")

// examples returns the values to try for the test's field.
func (t *test) examples(call Context, keyOf func(*Parent, filter.Path) rawjson.Value) []rawjson.Value {
	switch operand := call.operandOf(t); {
	case t.wantsAbsence():
		return []rawjson.Value{jsonedit.Null}
	case t.parent != nil:
		var fills filter.Path
		for _, argument := range t.parent.Arguments {
			if slices.Equal(argument.Field, t.field) {
				fills = argument.To
			}
		}
		return []rawjson.Value{keyOf(t.parent, fills), rawjson.Value("{}")}
	case t.operator == exists:
		return []rawjson.Value{exampleKey}
	default:
		return candidates(operand.value)
	}
}

// withExampleArguments returns the record with a value for each field that the parent's call needs and the record lacks.
func (p *Parent) withExampleArguments(record rawjson.Value, keyOf func(*Parent, filter.Path) rawjson.Value) rawjson.Value {
	for _, argument := range p.Arguments {
		if argument.Field == nil || jsonedit.Get(record, argument.Field) != nil {
			continue
		}
		if with, ok := jsonedit.Set(record, argument.Field, keyOf(p, argument.To)); ok {
			record = with
		}
	}
	return record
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

// ExampleQuestion returns the question about a parent whose keys are all 1.
func (p *Parent) ExampleQuestion() Question {
	count := 1
	if p.Arguments != nil {
		count = len(p.Arguments.Fields())
	}
	return Question{Parent: p, Keys: "[" + strings.TrimSuffix(strings.Repeat(string(exampleKey)+",", count), ",") + "]"}
}
