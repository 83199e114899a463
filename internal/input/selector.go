package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// A field selector, such as _fields, makes a backend leave fields out of its response, or rename them. Conditions on the response
// would then be judged on a record that the caller has shaped. So the gateway applies the app's fieldSelector itself, and takes it
// out of a plain call's query before the request check. The checks here refuse it wherever else a backend could still find it.

const isSelector = "is this app's field selector, which works only in the query of a plain call"

// checkSelector refuses a parameter that a backend could read as the field selector. A form's field of that name is an
// ordinary field if the action's rules name it.
func (c paramChecker) checkSelector(p *param, readings []string) {
	selector := c.rules.FieldSelector
	if p.source == fromForm && c.rules.Names.action.Has(selector) {
		return
	}
	if slices.ContainsFunc(readings, func(reading string) bool { return fieldname.InsideFold(reading, selector) }) {
		c.faults.Unlisted.Add(p.dotted(), isSelector)
	}
}

// checkSelector refuses the field selector as a member of a JSON body, which some backends merge with the query.
// The member is an ordinary field if the action's rules name it.
func (c bodyChecker) checkSelector() {
	if selector := c.rules.FieldSelector; !c.rules.Names.action.Has(selector) {
		eachValueAt(c.json, 0, selector, true, func(rawjson.Value) { c.faults.Unlisted.Add(selector, isSelector) })
	}
}

// LooksLikeSelector reports whether a name is "fields" or "select" in any letter case, perhaps after _ or $, and before brackets.
func LooksLikeSelector(name string) bool {
	word, _, _ := strings.Cut(strings.TrimLeft(name, "_$"), "[")
	return strings.EqualFold(word, "fields") || strings.EqualFold(word, "select")
}
