package condition

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

var signs = map[operator]string{eq: "=", ne: "!=", gt: ">", ge: ">=", lt: "<", le: "<=", in: "in"}

// String spells the condition for a reader, as in: ownerId = claim sub or public = true.
// Two conditions have the same text only if they are the same.
func (c Condition) String() string { return c.text }

func (c Condition) describe() string {
	if c.Always() {
		return "true"
	}
	alternatives := make([]string, len(c.alternatives))
	for i, tests := range c.alternatives {
		tests = slices.SortedStableFunc(slices.Values(tests), func(a, b test) int { return strings.Compare(a.field.Escaped(), b.field.Escaped()) })
		texts := collect.Map(tests, test.String)
		if alternatives[i] = strings.Join(texts, " and "); len(tests) > 1 && len(c.alternatives) > 1 {
			alternatives[i] = "(" + alternatives[i] + ")"
		}
	}
	return strings.Join(alternatives, " or ")
}

func (t test) String() string {
	operand := string(t.literal)
	if t.literal == nil {
		operand = "claim " + Word(t.claim)
	}
	return Word(t.field.Escaped()) + " " + signs[t.operator] + " " + operand
}

// Word quotes a name that could be taken for more than one word of a condition.
func Word(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || strings.ContainsRune(`"()`, r) }) {
		return string(jsonedit.AppendString(nil, name))
	}
	return name
}

// Implies reports whether the other condition is sure to hold wherever this one does.
// It judges by their tests, so it may say no where the truth is yes.
func (c Condition) Implies(other filter.Condition) bool {
	wider, ok := other.(*Condition)
	if !ok {
		return false
	}
	for _, given := range c.alternatives {
		follows := func(wanted []test) bool {
			return !slices.ContainsFunc(wanted, func(t test) bool { return !slices.ContainsFunc(given, t.followsFrom) })
		}
		if !slices.ContainsFunc(wider.alternatives, follows) {
			return false
		}
	}
	return true
}

func (t test) isEquality() bool { return t.operator == eq || t.operator == in }

func (t test) followsFrom(given test) bool {
	switch {
	case !slices.Equal(t.field, given.field):
		return false
	case t.literal == nil || given.literal == nil:
		return t.claim == given.claim && (t.operator == given.operator || t.isEquality() && given.isEquality())
	case t.isEquality() && given.isEquality():
		return among(given.literal, t.literal)
	case t.operator == ne || given.operator == ne:
		return t.operator == given.operator && among(t.literal, given.literal)
	case t.isEquality() || given.isEquality():
		return false
	}
	above := func(o operator) bool { return o == gt || o == ge }
	sign, ordered := order(given.literal, t.literal)
	if sign == 0 {
		return ordered && above(t.operator) == above(given.operator) && (t.operator == given.operator || t.operator == ge || t.operator == le)
	}
	return ordered && above(t.operator) == above(given.operator) && above(t.operator) == (sign > 0)
}

// among reports whether each value of one literal is in the other, in the same spelling.
func among(few, many rawjson.Value) bool {
	known := map[string]bool{}
	for value := range many.Records() {
		known[string(value)] = true
	}
	return !some(few, func(value rawjson.Value) bool { return !known[string(value)] })
}
