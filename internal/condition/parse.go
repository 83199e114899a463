package condition

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

const (
	maxTests      = 256    // in one condition
	maxWrittenOut = 4096   // the tests of one condition, once each AND of alternatives has been multiplied out
	maxValues     = 10_000 // in one list
	maxDepth      = 32     // of the text; no sound condition comes near it
)

var operators = []string{eq: "EQ", ne: "NE", gt: "GT", ge: "GE", lt: "LT", le: "LE", in: "IN", exists: "EXISTS", allowedBy: "ALLOWED_BY"}

// Fault is what is wrong with a condition.
type Fault struct {
	At      []any // the way to it from the top: a string for each key, an int for each index
	Message string
}

// Parse reads a condition from JSON. With any fault, the condition never holds.
// It refuses the tests that need a call, which are ALLOWED_BY and comparisons with the request; see ParseForCall.
func Parse(text []byte) (Condition, []Fault) { return parser{}.parse(text) }

// ParseForCall is like Parse, for a condition that is evaluated within a call, and so may have every kind of test.
func ParseForCall(text []byte) (Condition, []Fault) { return parser{withinCall: true}.parse(text) }

func (p parser) parse(text []byte) (Condition, []Fault) {
	value, err := rawjson.Parse(slices.Clone(text), maxDepth)
	if err != nil {
		return Condition{}, []Fault{{Message: err.Error()}}
	}
	alternatives := p.condition(value, nil)
	if p.tests > maxTests {
		p.faultf(nil, "the condition has %d tests; the limit is %d", p.tests, maxTests)
	} else if p.hasAnd && size(alternatives) > maxWrittenOut {
		p.faultTooLarge(nil)
	}
	if p.faults != nil {
		return Condition{}, p.faults
	}
	c := newCondition(alternatives...)
	c.text = c.describe()
	return c, nil
}

type parser struct {
	withinCall bool
	faults     []Fault
	tests      int
	clauses    int // how many condition objects have been read
	hasAnd     bool
}

type place []any

func (at place) with(step any) place { return append(slices.Clip(at), step) }

func (p *parser) faultf(at place, format string, args ...any) {
	p.faults = append(p.faults, Fault{at, fmt.Sprintf(format, args...)})
}

// condition returns the alternatives of a condition, each as the tests that must all pass.
func (p *parser) condition(value rawjson.Value, at place) (alternatives [][]test) {
	if value.Kind() != rawjson.Array {
		return p.clause(value, at)
	}
	count := 0
	for element := range value.Elements() {
		alternatives = append(alternatives, p.clause(element, at.with(count))...)
		if count++; p.hasAnd && len(alternatives) > maxWrittenOut {
			break // the limit is reported by the caller
		}
	}
	if count == 0 {
		p.faultf(at, "an empty list never holds; give it a condition, or leave the entry out")
	}
	return alternatives
}

// clause reads one condition object, or true. The result has several alternatives only if the object has an AND of alternatives.
func (p *parser) clause(value rawjson.Value, at place) [][]test {
	alternatives := [][]test{nil}
	if string(value) == "true" {
		return alternatives
	}
	if value.Kind() != rawjson.Object {
		p.faultf(at, `a condition is true, fields with their values as in {"status": "open"}, or a list of those`)
		return alternatives
	}
	var own []test
	p.clauses++
	number := p.clauses
	p.eachMember(value, at, "a condition with no field would always hold; write true if that is meant", func(name string, value rawjson.Value) {
		field, err := filter.ParsePath(name)
		switch {
		case strings.EqualFold(name, "AND") && value.Kind() == rawjson.Array: // with any other value, AND is the name of a field
			alternatives = p.and(alternatives, value, at.with(name))
		case err != nil:
			p.faultf(at.with(name), "%q is not a field: %v", name, err)
		case field.Wildcards() > 0:
			p.faultf(at.with(name), "a condition takes the names of fields, not *")
		default:
			own = append(own, p.testsOf(field, value, at.with(name))...)
		}
	})
	for i := range own {
		own[i].clause = number
	}
	return combine([][]test{own}, alternatives)
}

// and returns the alternatives that hold where one of those given does, and every condition of a list does too.
func (p *parser) and(alternatives [][]test, list rawjson.Value, at place) [][]test {
	count := 0
	p.hasAnd = true
	for element := range list.Elements() {
		next := p.condition(element, at.with(count))
		if count++; len(next)*size(alternatives)+len(alternatives)*size(next) > maxWrittenOut+len(next)*len(alternatives) {
			p.faultTooLarge(at)
			return [][]test{nil}
		}
		alternatives = combine(alternatives, next)
	}
	if count == 0 {
		p.faultf(at, "AND needs at least one condition")
	}
	return alternatives
}

// combine returns one alternative for each pair, with the tests of both.
func combine(first, second [][]test) (both [][]test) {
	for _, a := range first {
		for _, b := range second {
			both = append(both, slices.Concat(a, b))
		}
	}
	return both
}

// size counts the alternatives and their tests.
func size(alternatives [][]test) int {
	count := len(alternatives)
	for _, tests := range alternatives {
		count += len(tests)
	}
	return count
}

func (p *parser) faultTooLarge(at place) {
	p.faultf(at, "written out for each combination of its alternatives, AND comes to over %d tests", maxWrittenOut)
}

// eachMember visits the members of an object, which must have some and none twice.
func (p *parser) eachMember(object rawjson.Value, at place, ifEmpty string, visit func(name string, value rawjson.Value)) {
	seen := map[string]bool{}
	for key, value := range object.Members() {
		name := string(key.Text())
		if seen[name] {
			p.faultf(at.with(name), "%q is given twice", name)
		}
		seen[name] = true
		visit(name, value)
	}
	if len(seen) == 0 {
		p.faultf(at, "%s", ifEmpty)
	}
}

// testsOf reads what stands after a field: one operand, or operators that must all hold.
func (p *parser) testsOf(field filter.Path, value rawjson.Value, at place) (tests []test) {
	if value.Kind() != rawjson.Object || value.Get("claim") != nil || value.Get("request") != nil {
		return []test{p.test(field, eq, value, at)}
	}
	p.eachMember(value, at, `needs a value, a claim or an operator, as in {"GT": 5}`, func(name string, operand rawjson.Value) {
		if i := slices.Index(operators, strings.ToUpper(name)); i >= 0 {
			tests = append(tests, p.test(field, operator(i), operand, at.with(name)))
		} else {
			p.faultf(at.with(name), "unknown operator %q (a nested field is written as %q)%s",
				name, field.Escaped()+"."+name, source.Suggest(name, append([]string{"claim", "request"}, operators...)))
		}
	})
	return tests
}

func (p *parser) test(field filter.Path, op operator, operand rawjson.Value, at place) test {
	p.tests++
	t := test{field: field, operator: op, literal: operand}
	switch kind := operand.Kind(); {
	case op == allowedBy:
		t.literal, t.parent = nil, p.parent(operand, at)
	case op == exists:
		if kind != rawjson.Bool {
			p.faultf(at, "EXISTS takes true or false")
		}
	case operand.Get("request") != nil:
		t.literal, t.request = nil, p.requestField(operand, at)
	case kind == rawjson.Object:
		t.literal, t.claim = nil, p.claim(operand, at)
	case kind == rawjson.Array && (op == in || op == ne):
		p.checkList(op, operand, at)
		t.index = indexOfLongList(operand)
	case kind == rawjson.Array:
		p.faultf(at, `only IN and NE take a list, as in {"IN": ["open", "paid"]}`)
	default:
		p.checkLiteral(op, operand, at)
	}
	return t
}

func (p *parser) claim(operand rawjson.Value, at place) string {
	name := onlyText(operand, "claim")
	if name == "" {
		p.faultf(at, `a claim is written as {"claim": "sub"}, with nothing beside it`)
	}
	return name
}

func (p *parser) requestField(operand rawjson.Value, at place) filter.Path {
	name := onlyText(operand, "request")
	switch {
	case !p.withinCall:
		p.faultf(at, "this condition is not evaluated within a call, so it cannot read the request")
	case name == "":
		p.faultf(at, `a field of the request is written as {"request": "id"}, with nothing beside it`)
	default:
		return p.path(name, at)
	}
	return nil
}

// path reads the name of one field.
func (p *parser) path(name string, at place) filter.Path {
	field, err := filter.ParsePath(name)
	if err != nil {
		p.faultf(at, "%q is not a field: %v", name, err)
	} else if field.Wildcards() > 0 {
		p.faultf(at, "this takes the name of a field, not *")
	}
	return field
}

// onlyMember returns the value of an object's only member, if that member has the given name, and otherwise nil.
func onlyMember(object rawjson.Value, name string) (only rawjson.Value) {
	for key, value := range object.Members() {
		if only != nil || string(key.Text()) != name {
			return nil
		}
		only = value
	}
	return only
}

// onlyText is onlyMember for a member that must be a string. It returns "" for any other.
func onlyText(object rawjson.Value, name string) string {
	if value := onlyMember(object, name); value.Kind() == rawjson.String {
		return string(value.Text())
	}
	return ""
}

func (p *parser) checkList(op operator, list rawjson.Value, at place) {
	count := 0
	for element := range list.Elements() {
		p.checkLiteral(op, element, at.with(count))
		count++
	}
	if count == 0 || count > maxValues {
		p.faultf(at, "the list has %d values; it takes from 1 to %d", count, maxValues)
	}
}

func (p *parser) checkLiteral(op operator, literal rawjson.Value, at place) {
	switch kind := literal.Kind(); {
	case kind == rawjson.Null:
		p.faultf(at, "needs a value, since null never matches")
	case !kind.Scalar():
		p.faultf(at, "expected a string, a number or a boolean")
	case kind == rawjson.Bool && op != eq && op != ne && op != in:
		p.faultf(at, "%s takes a number or a string, since booleans have no order", operators[op])
	}
}
