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
	maxTests  = 256    // in one condition
	maxValues = 10_000 // in one list
	maxDepth  = 16     // of the text; no sound condition comes near it
)

var operators = []string{eq: "EQ", ne: "NE", gt: "GT", ge: "GE", lt: "LT", le: "LE", in: "IN"}

// Fault is what is wrong with a condition.
type Fault struct {
	At      []any // the way to it from the top: a string for each key, an int for each index
	Message string
}

// Parse reads a condition from JSON. With any fault, the condition never holds.
func Parse(text []byte) (Condition, []Fault) {
	value, err := rawjson.Parse(slices.Clone(text), maxDepth)
	if err != nil {
		return Condition{}, []Fault{{Message: err.Error()}}
	}
	var p parser
	c := p.condition(value)
	if p.tests > maxTests {
		p.faultf(nil, "the condition has %d tests; the limit is %d", p.tests, maxTests)
	}
	if p.faults != nil {
		return Condition{}, p.faults
	}
	c.text = c.describe()
	return c, nil
}

type parser struct {
	faults []Fault
	tests  int
}

type place []any

func (at place) with(step any) place { return append(slices.Clip(at), step) }

func (p *parser) faultf(at place, format string, args ...any) {
	p.faults = append(p.faults, Fault{at, fmt.Sprintf(format, args...)})
}

func (p *parser) condition(value rawjson.Value) Condition {
	if value.Kind() != rawjson.Array {
		return newCondition(p.alternative(value, nil))
	}
	var alternatives [][]test
	for element := range value.Elements() {
		alternatives = append(alternatives, p.alternative(element, place{len(alternatives)}))
	}
	if alternatives == nil {
		p.faultf(nil, "an empty list never holds; give it a condition, or leave the entry out")
	}
	return newCondition(alternatives...)
}

func (p *parser) alternative(value rawjson.Value, at place) (tests []test) {
	if string(value) == "true" {
		return nil
	}
	if value.Kind() != rawjson.Object {
		p.faultf(at, `a condition is true, fields with their values as in {"status": "open"}, or a list of those`)
		return nil
	}
	p.eachMember(value, at, "a condition with no field would always hold; write true if that is meant", func(name string, value rawjson.Value) {
		field, err := filter.ParsePath(name)
		switch {
		case err != nil:
			p.faultf(at.with(name), "%q is not a field: %v", name, err)
		case field.Wildcards() > 0:
			p.faultf(at.with(name), "a condition takes the names of fields, not *")
		default:
			tests = append(tests, p.testsOf(field, value, at.with(name))...)
		}
	})
	return tests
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
	if value.Kind() != rawjson.Object || value.Get("claim") != nil {
		return []test{p.test(field, eq, value, at)}
	}
	p.eachMember(value, at, `needs a value, a claim or an operator, as in {"GT": 5}`, func(name string, operand rawjson.Value) {
		if i := slices.Index(operators, strings.ToUpper(name)); i >= 0 {
			tests = append(tests, p.test(field, operator(i), operand, at.with(name)))
		} else {
			p.faultf(at.with(name), "unknown operator %q (a nested field is written as %q)%s",
				name, field.Escaped()+"."+name, source.Suggest(name, append([]string{"claim"}, operators...)))
		}
	})
	return tests
}

func (p *parser) test(field filter.Path, op operator, operand rawjson.Value, at place) test {
	p.tests++
	t := test{field: field, operator: op, literal: operand}
	switch kind := operand.Kind(); {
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
	name, members := operand.Get("claim"), 0
	for range operand.Members() {
		members++
	}
	if members != 1 || name.Kind() != rawjson.String || len(name.Text()) == 0 {
		p.faultf(at, `a claim is written as {"claim": "sub"}, with nothing beside it`)
	}
	return string(name.Text())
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
