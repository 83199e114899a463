package replyoptions

import (
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/casefold"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
)

// filterSet is a set of a condition's filters. Bit i stands for the filter at index i.
type filterSet uint32

// filterSetSize is the number of filters that a filterSet can hold.
const filterSetSize = 32

// condition holds the filters on one field. It reads each value of the field once and tests it
// against all the filters together, so the cost does not grow with the number of their operands.
type condition struct {
	column
	filters []option.Filter

	// The remaining fields are set by compile.
	all, negated filterSet                      // The negated filters are those with NE.
	comparisons  [rawjson.Object + 1]rangeTable // The filters that compare, by the kind of the value.
	substrings   *substringSearch               // The filters with CONTAINS, or nil if there is none.
	patterns     []likePattern                  // The filters with option.Like.
}

// searchesText reports whether a filter searches the text of a value instead of comparing the value.
func searchesText(f option.Filter) bool { return f.Operator == "CONTAINS" || f.Operator == option.Like }

// compile prepares the condition for holds, once it has all its filters.
func (c *condition) compile() {
	var substrings []substring
	for i, f := range c.filters {
		own := filterSet(1) << i
		c.all |= own
		switch f.Operator {
		case "NE":
			c.negated |= own
		case option.Like:
			c.patterns = append(c.patterns, newLikePattern(casefold.Bytes([]byte(f.Operands[0])), own))
		case "CONTAINS":
			// An empty operand would match everything, so it counts only if all the operands are empty.
			hasText := slices.ContainsFunc(f.Operands, func(operand string) bool { return operand != "" })
			for _, operand := range f.Operands {
				if operand != "" || !hasText {
					substrings = append(substrings, substring{casefold.Bytes([]byte(operand)), own})
				}
			}
		}
	}
	if substrings != nil {
		c.substrings = newSubstringSearch(substrings)
	}
	for _, kind := range []rawjson.Kind{rawjson.Bool, rawjson.Number, rawjson.String} {
		c.comparisons[kind] = newRangeTable(kind, c.filters)
	}
}

// holds reports whether a row passes every filter. In a list, each filter may match a different element. NE holds wherever EQ does not.
func (c *condition) holds(row Row) bool {
	var matched filterSet
	jsonedit.Any(c.recordOf(row), c.field, func(value rawjson.Value) bool {
		matched |= c.match(value)
		return matched == c.all
	})
	return matched == c.all&^c.negated
}

// match returns the filters that one value matches, with NE read as EQ.
func (c *condition) match(value rawjson.Value) filterSet {
	t := newTerm(value, c.numeric)
	if !t.kind.Scalar() {
		return 0
	}
	matched := c.comparisons[t.kind].match(t)
	if c.substrings == nil && c.patterns == nil {
		return matched
	}
	text := casefold.Bytes(t.text)
	if c.substrings != nil {
		matched |= c.substrings.match(text)
	}
	for i := range c.patterns {
		if pattern := &c.patterns[i]; pattern.matches(text) {
			matched |= pattern.filter
		}
	}
	return matched
}
