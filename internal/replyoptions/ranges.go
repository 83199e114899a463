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
	// matched holds, for each range of values, the filters that match the range. For the operands 3 and 7, the ranges are <3,
	// 3, between 3 and 7, 7, and >7. So range 2i+1 is exactly operands[i].
	matched []filterSet
}

// parsedTerm is a JSON value prepared for comparison. A number's exact decimal value is parsed in advance, so that a long
// number is read only once.
type parsedTerm struct {
	term
	exact decimal.Number
}

func parseTerm(t term) parsedTerm {
	parsed := parsedTerm{term: t}
	if t.kind == rawjson.Number {
		// The error is ignored: a number that decimal.Parse finds out of range counts as zero, as it does in term.compare.
		parsed.exact, _ = decimal.Parse(t.text)
	}
	return parsed
}

// compare orders two values of the same JSON type, exactly as term.compare does, but without parsing numbers again.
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
		// An operand may not parse as this table's JSON type, as "abc" is not a number. IN skips such an operand. With any
		// other operator, the filter then matches no value of this type.
		if f.Operator == "IN" || len(byFilter[i]) == len(f.Operands) {
			t.add(1<<i, f.Operator, byFilter[i])
		}
	}
	return t
}

// add sets the filter's bit in t.matched for every range of values that satisfies the operator and the operands.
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

// rangeOf returns the index in t.matched of the range that holds the value. If i operands are smaller than the value, the
// index is 2i+1 if the value equals the next operand, and otherwise 2i. For the operands 3 and 7, 3 gives 1 and 5 gives 2.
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
