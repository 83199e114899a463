package shape

import (
	"bytes"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
)

// condition is a filter with its operands read as every kind that a value may have.
type condition struct {
	column
	operator string
	operands int
	byKind   [rawjson.Object + 1][]term
	patterns [][][]byte // in place of those, for a search in text: each is its pieces, with any text between them
}

func newCondition(f option.Filter, of column) *condition {
	c := &condition{column: of, operator: f.Operator, operands: len(f.Operands)}
	for _, operand := range f.Operands {
		switch f.Operator {
		case "CONTAINS":
			// An empty one would match everything, so it counts only alone.
			if operand != "" || !slices.ContainsFunc(f.Operands, func(other string) bool { return other != "" }) {
				c.patterns = append(c.patterns, [][]byte{nil, fold([]byte(operand)), nil})
			}
		case option.Like:
			c.patterns = append(c.patterns, bytes.Split(fold([]byte(operand)), []byte("%")))
		default:
			c.addOperand(operand)
		}
	}
	return c
}

func (c *condition) addOperand(operand string) {
	c.byKind[rawjson.String] = append(c.byKind[rawjson.String], term{kind: rawjson.String, text: []byte(operand)})
	if lower := strings.ToLower(operand); lower == "true" || lower == "false" {
		c.byKind[rawjson.Bool] = append(c.byKind[rawjson.Bool], newTerm(rawjson.Value(lower), false))
	} else if number := rawjson.Value(strings.TrimSpace(operand)); spellsNumber(number) {
		c.byKind[rawjson.Number] = append(c.byKind[rawjson.Number], newTerm(number, false))
	}
}

// fold goes through upper case, since some letters have two small forms.
func fold(text []byte) []byte { return bytes.ToLower(bytes.ToUpper(text)) }

// holds reports whether a row passes. NE holds wherever EQ does not.
func (c *condition) holds(row Row) bool {
	return jsonedit.Any(c.recordOf(row), c.field, c.matches) != (c.operator == "NE")
}

func (c *condition) matches(value rawjson.Value) bool {
	t := newTerm(value, c.numeric)
	operands := c.byKind[t.kind]
	switch {
	case c.patterns != nil:
		text := fold(t.text)
		return t.kind.Scalar() && slices.ContainsFunc(c.patterns, func(pieces [][]byte) bool { return isLike(text, pieces) })
	case c.operator == "IN":
		return slices.ContainsFunc(operands, func(operand term) bool { return t.compare(&operand) == 0 })
	case len(operands) != c.operands:
		return false
	}
	switch order := t.compare(&operands[0]); c.operator {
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

// isLike reports whether a text starts with the first piece, ends with the last, and has the others between them in order.
func isLike(text []byte, pieces [][]byte) bool {
	text, ok := bytes.CutPrefix(text, pieces[0])
	if len(pieces) == 1 {
		return ok && len(text) == 0
	}
	for i := 1; ok && i < len(pieces)-1; i++ {
		_, text, ok = bytes.Cut(text, pieces[i])
	}
	return ok && bytes.HasSuffix(text, pieces[len(pieces)-1])
}
