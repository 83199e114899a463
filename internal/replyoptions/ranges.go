package replyoptions

import (
	"slices"
	"sort"
	"strings"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
)

// rangeTable evaluates all the comparison filters on a field with one binary search, for values of one JSON kind. The
// sorted operands divide the values into ranges, and all the values in a range match the same filters.
type rangeTable struct {
	operands []parsedTerm // operands is sorted and has no duplicates.
	// matched holds the filters of each range. Range 2i+1 is the value of operand i, and
	// range 2i is the values between that operand and the one before. The last range is above all the operands.
	matched []filterSet
}

// parsedTerm is a term whose exact value has been parsed in advance, so that a long number is read only once.
type parsedTerm struct {
	term
	exact decimal.Number
}

func parseTerm(t term) parsedTerm {
	parsed := parsedTerm{term: t}
	if t.kind == rawjson.Number {
		parsed.exact, _ = decimal.Parse(t.text) // As in term.compare, a number that is out of range counts as zero.
	}
	return parsed
}

// compare gives the same order as term.compare, for two terms of one kind.
func (a *parsedTerm) compare(b *parsedTerm) int {
	if a.kind == rawjson.Number && a.approx == b.approx {
		return a.exact.Compare(b.exact)
	}
	return a.term.compare(&b.term)
}

// operandsAs returns the operands of a filter that can be parsed as values of the given JSON kind. It returns nil for a
// text search, such as CONTAINS.
func operandsAs(kind rawjson.Kind, f option.Filter) (operands []parsedTerm) {
	if searchesText(f) {
		return nil
	}
	for _, operand := range f.Operands {
		switch kind {
		case rawjson.String:
			operands = append(operands, parseTerm(term{kind: kind, text: []byte(operand)}))
		case rawjson.Bool:
			if lower := strings.ToLower(operand); lower == "true" || lower == "false" {
				operands = append(operands, parseTerm(newTerm(rawjson.Value(lower), false)))
			}
		case rawjson.Number:
			if number := rawjson.Value(strings.TrimSpace(operand)); rawjson.IsNumber(number) {
				operands = append(operands, parseTerm(newTerm(number, false)))
			}
		}
	}
	return operands
}

func newRangeTable(kind rawjson.Kind, filters []option.Filter) rangeTable {
	var t rangeTable
	byFilter := make([][]parsedTerm, len(filters))
	for i, f := range filters {
		byFilter[i] = operandsAs(kind, f)
	}
	t.operands = slices.Concat(byFilter...)
	slices.SortFunc(t.operands, func(a, b parsedTerm) int { return a.compare(&b) })
	t.operands = slices.CompactFunc(t.operands, func(a, b parsedTerm) bool { return a.compare(&b) == 0 })
	t.matched = make([]filterSet, 2*len(t.operands)+1)
	for i, f := range filters {
		// IN ignores an operand of another kind. With any other operator, such an operand matches nothing.
		if f.Operator == "IN" || len(byFilter[i]) == len(f.Operands) {
			t.add(1<<i, f.Operator, byFilter[i])
		}
	}
	return t
}

// add adds a filter to the ranges that it matches.
func (t *rangeTable) add(filter filterSet, operator string, operands []parsedTerm) {
	mark := func(from, to int) {
		for i := from; i < to; i++ {
			t.matched[i] |= filter
		}
	}
	for i := range operands {
		switch at := t.rangeOf(&operands[i]); operator {
		case "GT":
			mark(at+1, len(t.matched))
		case "GE":
			mark(at, len(t.matched))
		case "LT":
			mark(0, at)
		case "LE":
			mark(0, at+1)
		case "BT":
			mark(at, t.rangeOf(&operands[1])+1)
			return
		default: // The operator is EQ, NE or IN.
			mark(at, at+1)
		}
	}
}

// rangeOf returns the index of the range that a value is in.
func (t *rangeTable) rangeOf(value *parsedTerm) int {
	i, found := sort.Find(len(t.operands), func(i int) int { return value.compare(&t.operands[i]) })
	if found {
		return 2*i + 1
	}
	return 2 * i
}

// match returns the filters that a value of the table's kind matches.
func (t *rangeTable) match(value term) filterSet {
	if len(t.operands) == 0 {
		return 0
	}
	parsed := parseTerm(value)
	return t.matched[t.rangeOf(&parsed)]
}
