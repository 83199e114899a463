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
	return c.join(test.String)
}

// join puts the texts of the condition's tests together with "and" and "or".
func (c Condition) join(spell func(test) string) string {
	alternatives := make([]string, len(c.alternatives))
	for i, tests := range c.alternatives {
		clauses := collect.Map(collect.GroupBy(tests, func(t test) int { return t.clause }), func(tests []test) string { return joinClause(tests, spell) })
		if alternatives[i] = strings.Join(clauses, " and also "); len(tests) > 1 && len(c.alternatives) > 1 {
			alternatives[i] = "(" + alternatives[i] + ")"
		}
	}
	return strings.Join(alternatives, " or ")
}

func joinClause(tests []test, spell func(test) string) string {
	tests = slices.SortedStableFunc(slices.Values(tests), func(a, b test) int { return strings.Compare(a.field.Escaped(), b.field.Escaped()) })
	return strings.Join(collect.Map(tests, spell), " and ")
}

func (t test) String() string {
	field, operand := Word(t.field.Escaped()), string(t.literal)
	switch {
	case t.wantsAbsence():
		return field + " is absent"
	case t.operator == exists:
		return field + " exists"
	case t.parent != nil:
		return field + " allowed by " + t.parent.String()
	case t.request != nil:
		operand = "request " + Word(t.request.Escaped())
	case t.claim != "":
		operand = "claim " + Word(t.claim)
	}
	return field + " " + signs[t.operator] + " " + operand
}

// Word quotes a name that could be taken for more than one word of a condition.
func Word(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || strings.ContainsRune(`"()`, r) }) {
		return string(jsonedit.AppendString(nil, name))
	}
	return name
}

// Implies reports whether the other condition is sure to hold wherever this one does.
// It judges by their tests, so it may say no where the truth is yes. It takes two ALLOWED_BY tests, or two claims,
// that are spelled alike for the same, which is true only within one set of rules.
func (c Condition) Implies(other filter.Condition) bool {
	wider, ok := other.(*Condition)
	return ok && c.ImpliesGiven(wider, func(given, wanted *Parent) bool { return given.String() == wanted.String() })
}

// ImpliesGiven is like Implies, for conditions of two sets of rules. parentImplies reports whether an ALLOWED_BY call
// of the wider condition is allowed wherever one of this condition is.
func (c Condition) ImpliesGiven(wider *Condition, parentImplies func(given, wanted *Parent) bool) bool {
	isAmong := func(t test, group []test) bool {
		return slices.ContainsFunc(group, func(given test) bool { return t.followsFrom(given, parentImplies) })
	}
	for _, given := range c.alternatives {
		known := sharingElements(given)
		isOpen := func(wanted []test) bool {
			return !slices.ContainsFunc(known, func(group []test) bool {
				return !slices.ContainsFunc(wanted, func(t test) bool { return !isAmong(t, group) })
			})
		}
		follows := func(wanted []test) bool { return !slices.ContainsFunc(sharingElements(wanted), isOpen) }
		if !slices.ContainsFunc(wider.alternatives, follows) {
			return false
		}
	}
	return true
}

// sharingElements groups the tests of an alternative that must hold for the same element, if their first member is a list.
func sharingElements(tests []test) [][]test {
	type member struct {
		clause int
		name   string
	}
	return collect.GroupBy(tests, func(t test) member { return member{t.clause, t.field[0].Name} })
}

func (t test) isEquality() bool { return t.operator == eq || t.operator == in }

func (t test) followsFrom(given test, parentImplies func(given, wanted *Parent) bool) bool {
	switch {
	case !slices.Equal(t.field, given.field):
		return false
	case t.parent != nil && given.parent != nil:
		return parentImplies(given.parent, t.parent)
	case t.operator >= exists || given.operator >= exists:
		return t.String() == given.String()
	case t.literal == nil || given.literal == nil:
		return t.claim == given.claim && slices.Equal(t.request, given.request) && (t.operator == given.operator || t.isEquality() && given.isEquality())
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
