package condition

import (
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Example returns a record that meets the condition in a call, or nil if it finds none.
// It assumes that any parent is allowed, and gives the value 1 to a field that is compared with a claim from the backend.
func (c Condition) Example(call Context) rawjson.Value {
	call.Facts = unknownFacts{}
	for _, tests := range c.alternatives {
		record := rawjson.Value("{}")
		for _, t := range tests {
			ofField := newCondition(slices.DeleteFunc(slices.Clone(tests), func(other test) bool { return !slices.Equal(other.field, t.field) }))
			for _, value := range t.examples(call) {
				with, ok := jsonedit.Set(record, t.field, value)
				if t.parent != nil && ok {
					with = t.parent.withExampleArguments(with)
				}
				if ok && ofField.mayHold(with, call) {
					record = with
					break
				}
			}
		}
		if c.mayHold(record, call) {
			return record
		}
	}
	return nil
}

// mayHold reports whether a record meets the condition if every unknown fact turns out in its favour.
func (c Condition) mayHold(record rawjson.Value, call Context) bool {
	members := c.Members()
	values := make([]rawjson.Value, len(members))
	filter.ReadMembers(values, members, record)
	bound := c.For(call, members)
	bound.evaluator.assumesFacts = true
	return bound.Holds(values)
}

// unknownFacts knows no fact, and asks for none.
type unknownFacts struct{}

func (unknownFacts) Claim(string) (_ FetchedClaim, known bool)     { return FetchedClaim{}, false }
func (unknownFacts) Allowed(*Parent, string) (allowed, known bool) { return false, false }
func (unknownFacts) Need(...Question)                              {}

var exampleKey = rawjson.Value("1")

// examples returns the values to try for the test's field.
func (t *test) examples(call Context) []rawjson.Value {
	switch operand := call.operandOf(t); {
	case t.wantsAbsence():
		return []rawjson.Value{jsonedit.Null}
	case t.parent != nil:
		return []rawjson.Value{exampleKey, rawjson.Value("{}")}
	case t.operator == exists || operand.isUnknown:
		return []rawjson.Value{exampleKey}
	default:
		return candidates(operand.value)
	}
}

// withExampleArguments returns the record with a value for each field that the parent's call needs and the record lacks.
func (p *Parent) withExampleArguments(record rawjson.Value) rawjson.Value {
	for _, field := range p.Arguments.Fields() {
		if with, ok := jsonedit.Set(record, field, exampleKey); ok && jsonedit.Get(record, field) == nil {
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
