package shape

import (
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
)

// condition is a filter with its operands read as every kind that a value may have.
type condition struct {
	option.Filter
	numeric bool
	byKind  [rawjson.Object + 1][]term
}

func newCondition(filter option.Filter, numeric bool) *condition {
	c := &condition{Filter: filter, numeric: numeric}
	for _, operand := range filter.Operands {
		c.byKind[rawjson.String] = append(c.byKind[rawjson.String], term{kind: rawjson.String, text: []byte(operand)})
		if lower := strings.ToLower(operand); lower == "true" || lower == "false" {
			c.byKind[rawjson.Bool] = append(c.byKind[rawjson.Bool], newTerm(rawjson.Value(lower), false))
		} else if number := rawjson.Value(strings.TrimSpace(operand)); spellsNumber(number) {
			c.byKind[rawjson.Number] = append(c.byKind[rawjson.Number], newTerm(number, false))
		}
	}
	return c
}

// holds reports whether a row passes. NE holds wherever EQ does not.
func (c *condition) holds(row rawjson.Value) bool {
	return c.anyMatches(row, 0) != (c.Operator == "NE")
}

func (c *condition) anyMatches(value rawjson.Value, step int) bool {
	for record := range value.Records() {
		if step == len(c.Field) && c.matches(record) || step < len(c.Field) && c.anyMatches(record.Get(c.Field[step].Name), step+1) {
			return true
		}
	}
	return false
}

func (c *condition) matches(value rawjson.Value) bool {
	t := newTerm(value, c.numeric)
	operands := c.byKind[t.kind]
	if len(operands) != len(c.Operands) {
		return false
	}
	switch order := t.compare(&operands[0]); c.Operator {
	case "GT":
		return order > 0
	case "GE":
		return order >= 0
	case "LT":
		return order < 0
	case "LE":
		return order <= 0
	case "BT":
		return order >= 0 && t.compare(&operands[1]) <= 0
	default:
		return order == 0
	}
}
