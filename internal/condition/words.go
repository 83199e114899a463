package condition

import (
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxValuesInWords is the most values of a list that InWords spells out.
const maxValuesInWords = 20

var (
	verbs     = map[operator]string{eq: "is", in: "is", ne: "is not", gt: "is greater than", ge: "is at least", lt: "is less than", le: "is at most"}
	listVerbs = map[operator]string{eq: "is one of", in: "is one of", ne: "is none of"}
)

// InWords describes the condition for a reviewer who does not know its syntax, as in: username is the caller's sub.
// object is the path of the object that the condition tests, and is put before each field. It may be empty.
// Unlike String, the text does not identify the condition, since it shortens long lists.
func (c Condition) InWords(object filter.Path) string {
	switch {
	case c.Always():
		return "always"
	case len(c.alternatives) == 0:
		return "never"
	}
	return c.join(func(t test) string { return t.inWords(object) })
}

// HasAlternatives reports whether the condition's text has an "or" at its top, and so needs parentheses beside an "and".
func (c Condition) HasAlternatives() bool { return len(c.alternatives) > 1 && !c.Always() }

func (t test) inWords(object filter.Path) string {
	field := Word(slices.Concat(object, t.field).Escaped())
	operand, isList := string(t.literal), false
	switch {
	case t.wantsAbsence():
		return field + " is absent or null"
	case t.operator == exists:
		return field + " has a value"
	case t.parent != nil:
		return field + " is a record that " + t.parent.inWords(object)
	case t.request != nil:
		operand = "the request's " + Word(t.request.Escaped())
	case t.claim != "":
		operand, isList = ClaimInWords(t.claim), t.operator == in || t.isFetched
	case t.literal.Kind() == rawjson.Array:
		operand, isList = listInWords(t.literal), true
	}
	if verb := listVerbs[t.operator]; isList && verb != "" {
		return field + " " + verb + " " + operand
	}
	return field + " " + verbs[t.operator] + " " + operand
}

// ClaimInWords names a claim as InWords does.
func ClaimInWords(name string) string { return "the caller's " + Word(name) }

func listInWords(list rawjson.Value) string {
	values := collect.Map(slices.Collect(list.Elements()), func(value rawjson.Value) string { return string(value) })
	switch {
	case len(values) == 0:
		return "an empty list"
	case len(values) > maxValuesInWords:
		return fmt.Sprintf("%s and %d more", strings.Join(values[:maxValuesInWords], ", "), len(values)-maxValuesInWords)
	}
	return strings.Join(values, ", ")
}

func (p *Parent) inWords(object filter.Path) string {
	text := Word(p.Action)
	if p.Version != 0 {
		text += fmt.Sprintf(" (version %d)", p.Version)
	}
	text += " allows the caller" + p.Arguments.InWords(object)
	if p.Cache != nil {
		text += " (remembered for " + p.Cache.String() + ")"
	}
	return text
}

// InWords describes the arguments in parentheses after a space, as in: (called with id from the caller's sub).
// It is empty if there are none. object is as in Condition.InWords.
func (a Arguments) InWords(object filter.Path) string {
	if len(a) == 0 {
		return ""
	}
	return " (called with " + strings.Join(collect.Map(a, func(argument Argument) string {
		to := Word(argument.To.Escaped())
		switch {
		case argument.Field != nil:
			return to + " from " + Word(slices.Concat(object, argument.Field).Escaped())
		case argument.Claim != "":
			return to + " from " + ClaimInWords(argument.Claim)
		}
		return to + " set to " + string(argument.Value)
	}), ", ") + ")"
}
