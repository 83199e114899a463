package condition

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// group is the tests of one clause whose paths lead through the same member.
// If that member is a list, a single element must pass all of the tests.
type group struct {
	name     string
	clause   int
	tests    []*test  // the comparisons and ALLOWED_BY tests of the member's own value
	presence []*test  // the EXISTS tests of the member, which look at a list as a whole
	members  []*group // of the fields inside the member

	// The next two are set only on the record's own members, and hold the tests of the member and of the fields inside it.
	// NE needs every element of a list to differ, so it is not tied to the element that passes the other tests.
	unequal, parents []*test
}

// add puts a test into the group that stands for the whole record.
func (g *group) add(t *test) {
	top := g.member(t.field[0].Name, t.clause)
	if t.operator == ne {
		top.unequal = append(top.unequal, t)
		return
	}
	for _, step := range t.field {
		g = g.member(step.Name, t.clause)
	}
	if t.operator == exists {
		g.presence = append(g.presence, t)
		return
	}
	if g.tests = append(g.tests, t); t.parent != nil {
		top.parents = append(top.parents, t)
	}
}

func (g *group) member(name string, clause int) *group {
	i := slices.IndexFunc(g.members, func(member *group) bool { return member.name == name && member.clause == clause })
	if i < 0 {
		i, g.members = len(g.members), append(g.members, &group{name: name, clause: clause})
	}
	return g.members[i]
}

// evaluator tests values in one call.
type evaluator struct {
	Context
	operands []operand // by the number of each test; nil if the claims are to be looked up each time

	// members names the members of the current record, and record holds their values.
	members []string
	record  []rawjson.Value
	// trail holds, for each step of the current test's path so far, the value or list element that the evaluation has entered.
	// It is kept only while tracksTrail is true, since only an ALLOWED_BY test reads it.
	trail       []rawjson.Value
	tracksTrail bool

	// skipsAbsent makes a test pass when the record lacks its field.
	skipsAbsent bool

	// A test that needs an unknown fact fails, and sets isUndecided. With assumesFacts it passes, and adds its question to assumed.
	isUndecided, assumesFacts bool
	assumed                   []Question
}

func (e *evaluator) operandOf(t *test) operand {
	if e.operands != nil {
		return e.operands[t.number]
	}
	return operand{value: t.operand(e.Claims), index: t.index}
}

// unknown returns the result of a test that needs a fact which is not known yet.
func (e *evaluator) unknown(q Question) bool {
	if e.isUndecided = true; e.assumesFacts {
		e.assumed = append(e.assumed, q)
	}
	return e.assumesFacts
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
	for _, t := range g.presence {
		if !e.hasPresence(value, t) {
			return false
		}
	}
	switch {
	case g.parents != nil:
		e.tracksTrail = true
		defer func() { e.tracksTrail = false }()
		return e.holdsForOne(g, value) && (e.Subject != AfterWrite || e.allNewParentsAllow(g, value))
	case g.tests == nil && g.members == nil:
		return true
	}
	return e.holdsForOne(g, value)
}

// hasPresence evaluates an EXISTS test.
func (e *evaluator) hasPresence(value rawjson.Value, t *test) bool {
	switch kind := value.Kind(); {
	case kind == rawjson.Absent && e.skipsAbsent:
		return true
	case kind == rawjson.Absent:
		return t.wantsAbsence() && e.Subject != Filtered
	case kind == rawjson.Null:
		return t.wantsAbsence() && e.Subject == Stored && !filter.IsAmbiguous(value)
	}
	return !t.wantsAbsence()
}

// holdsForOne reports whether the value, or one element of it if it is a list, passes the group's tests other than NE and EXISTS.
func (e *evaluator) holdsForOne(g *group, value rawjson.Value) bool {
	switch value.Kind() {
	case rawjson.Absent:
		return e.skipsAbsent || g.tests == nil && e.allHold(g.members, nil)
	case rawjson.Array:
		return e.holdsInList(g, value)
	}
	if e.tracksTrail {
		e.trail = append(e.trail, value)
		defer func() { e.trail = e.trail[:len(e.trail)-1] }()
	}
	for _, t := range g.tests {
		if !e.passes(t, value) {
			return false
		}
	}
	return e.allHold(g.members, value)
}

func (e *evaluator) holdsInList(g *group, list rawjson.Value) (holds bool) {
	isEmpty, start := true, len(e.assumed)
	for element := range list.Elements() {
		before := len(e.assumed)
		switch passes := e.holdsForOne(g, element); {
		case e.Subject == Request && !passes:
			return false
		case !passes:
			e.assumed = e.assumed[:before]
		case e.Subject != Request && len(e.assumed) == before:
			e.assumed = e.assumed[:start] // this element passes without any assumption, so the earlier elements do not matter
			return true
		default:
			holds = true
		}
		isEmpty = false
	}
	if isEmpty && g.tests == nil {
		// The fields inside an empty list are absent. skipsAbsent does not apply, since the record does say that there is no element.
		strict := evaluator{Context: e.Context, operands: e.operands}
		return strict.allHold(g.members, nil)
	}
	return holds
}

// passes evaluates a comparison or an ALLOWED_BY test on a value that is not a list.
func (e *evaluator) passes(t *test, value rawjson.Value) bool {
	if t.parent != nil {
		return e.isAllowed(t, e.keysOf(t))
	}
	o := e.operandOf(t)
	if o.isUnknown {
		return value.Kind().Scalar() && e.unknown(Question{Claim: t.claim})
	}
	return o.matches(t.operator, value)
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
		return !empty || arrived && e.differs(nil, t)
	case arrived:
		return kind.Scalar() && e.differs(value, t)
	}
	return e.allDiffer(memberOf(value, t.field[depth].Name), t, depth+1)
}

// differs reports whether an NE test has a usable operand, and that operand lacks the value.
func (e *evaluator) differs(value rawjson.Value, t *test) bool {
	o := e.operandOf(t)
	if o.isUnknown {
		return e.unknown(Question{Claim: t.claim})
	}
	return o.hasOnlyScalars() && !o.matches(eq, value)
}

// memberOf returns a member of an object, or nil if the object lacks it. A member of a value that is absent or null is
// that same value. The result is filter.Ambiguous, which passes no test, if the object has the member twice or is a scalar.
func memberOf(object rawjson.Value, name string) rawjson.Value {
	member, count := object.Only(name)
	switch kind := object.Kind(); {
	case kind == rawjson.Absent || kind == rawjson.Null:
		return object
	case count > 1 || kind != rawjson.Object:
		return filter.Ambiguous
	}
	return member
}
