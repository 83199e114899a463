package condition

import (
	"slices"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// group is the tests of one alternative whose paths lead through the same member.
// If that member is a list, a single element must pass all of the tests.
type group struct {
	name    string
	tests   []*test  // of the member's own value
	members []*group // of the fields inside the member

	// unequal holds the NE tests of the member and of the fields inside it, and is set only on the record's own members.
	// NE needs every element of a list to differ, so it is not tied to the element that passes the other tests.
	unequal []*test
}

// add puts a test into the group that stands for the whole record.
func (g *group) add(t *test) {
	if t.operator == ne {
		member := g.member(t.field[0].Name)
		member.unequal = append(member.unequal, t)
		return
	}
	for _, step := range t.field {
		g = g.member(step.Name)
	}
	g.tests = append(g.tests, t)
}

func (g *group) member(name string) *group {
	i := slices.IndexFunc(g.members, func(member *group) bool { return member.name == name })
	if i < 0 {
		i, g.members = len(g.members), append(g.members, &group{name: name})
	}
	return g.members[i]
}

// evaluator tests values for one caller.
type evaluator struct {
	caller   claims.Set
	operands []operand // by the number of each test; nil if the claims are to be looked up each time

	// skipsAbsent makes a test pass when the record lacks its field.
	skipsAbsent bool
}

func (e *evaluator) operandOf(t *test) operand {
	if e.operands != nil {
		return e.operands[t.number]
	}
	return operand{value: t.operand(e.caller), index: t.index}
}

// allHold reports whether each group holds for its member of an object.
func (e *evaluator) allHold(groups []*group, object rawjson.Value) bool {
	for _, g := range groups {
		if !e.holds(g, memberOf(object, g.name)) {
			return false
		}
	}
	return true
}

// holds reports whether a member's value passes all the tests of its group.
func (e *evaluator) holds(g *group, value rawjson.Value) bool {
	for _, t := range g.unequal {
		if !e.allDiffer(value, t, 1) {
			return false
		}
	}
	return g.tests == nil && g.members == nil || e.holdsForOne(g, value)
}

// holdsForOne reports whether the value, or one element of it if it is a list, passes the group's tests other than NE.
func (e *evaluator) holdsForOne(g *group, value rawjson.Value) bool {
	switch value.Kind() {
	case rawjson.Absent:
		return e.skipsAbsent
	case rawjson.Array:
		for element := range value.Elements() {
			if e.holdsForOne(g, element) {
				return true
			}
		}
		return false
	}
	for _, t := range g.tests {
		if !e.operandOf(t).matches(t.operator, value) {
			return false
		}
	}
	return e.allHold(g.members, value)
}

// allDiffer evaluates an NE test against a value that lies depth steps along the test's path.
func (e *evaluator) allDiffer(value rawjson.Value, t *test, depth int) bool {
	switch kind, arrived := value.Kind(), depth == len(t.field); {
	case kind == rawjson.Absent:
		return e.skipsAbsent
	case kind == rawjson.Array:
		empty := true
		for element := range value.Elements() {
			if !e.allDiffer(element, t, depth) {
				return false
			}
			empty = false
		}
		return !empty || arrived && e.operandOf(t).hasOnlyScalars()
	case arrived:
		o := e.operandOf(t)
		return kind.Scalar() && o.hasOnlyScalars() && !o.matches(eq, value)
	}
	return e.allDiffer(memberOf(value, t.field[depth].Name), t, depth+1)
}

var null = rawjson.Value("null")

// memberOf returns a member of an object, or nil if the object lacks it. The result is null, which never
// matches, if the object has the member twice or the value is not an object at all.
func memberOf(object rawjson.Value, name string) rawjson.Value {
	member, count := object.Only(name)
	if count > 1 || object.Kind() != rawjson.Object {
		return null
	}
	return member
}
