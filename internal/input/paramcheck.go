package input

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// maxParams limits the total number of parameters in one request, and the number of operations in a JSON Patch.
const maxParams = 10_000

var errTooManyParams = problem.TooMany.New("the request has more than %d parameters", maxParams)

// paramChecker checks parameters one at a time, and adds those that are kept to the request.
type paramChecker stage

func (c paramChecker) addFields(fields []route.Field, from source) {
	for _, f := range fields {
		c.add(param{Param: route.NewParam(f.Name, f.Value), source: from, segments: f.Segments})
	}
}

// addAll adds the parameters of a query or a URL-encoded form.
func (c paramChecker) addAll(params iter.Seq[route.Param], from source) error {
	count := 0
	for given := range params {
		switch count++; {
		case count > maxParams || len(c.params) >= maxParams:
			return errTooManyParams
		case given.Broken:
			return problem.Malformed.New("the parameter %q has a %% that is not an escape; write it as %%25", problem.Clip(given.RawName()))
		}
		c.add(param{Param: given, source: from})
	}
	return nil
}

// add checks one parameter, and reports whether it was added to the request.
func (c paramChecker) add(p param) bool {
	if !fieldname.IsWord(p.Name) && strings.ContainsAny(p.Name, fieldname.Separator+fieldname.ListMark) {
		c.faults.AddUnlisted(strconv.Quote(problem.Clip(p.Name)))
		return false
	}
	if c.rules.Conventions != nil {
		return c.addStyled(p)
	}
	return c.addValue(p)
}

// addValue checks a parameter that holds one value, and reports whether it was added to the request.
func (c paramChecker) addValue(p param) bool {
	allowed := p.source == fromQuery && slices.Contains(c.rules.AlwaysAllow, p.Name)
	at := c.rules.locate(&p, c.rules.Fields, allowed)
	p.alwaysAllowed = at.Grant == nil
	p.blank = p.Value == "" && !p.opaque && at.Type() != "" && at.Type() != iostate.String
	if p.isWhole = at.Type() == iostate.Long; p.isWhole {
		p.dropFraction()
	}

	switch {
	case !at.Grant.Scalars() && !allowed && c.ignores(&p):
		return false
	case at.Grant == nil && !allowed:
		c.faults.AddUnlisted(p.dotted())
		c.faults.AddStrayParam(p.Name, p.field, p.Value, fieldname.EndsInIndex(p.indexed))
		return false
	case at.Grant != nil && !at.Grant.Scalars():
		c.faults.Invalid.Add(p.dotted(), fault.MustBeObject)
	case at.ScalarParent != "" || !p.fits(at.Type()):
		c.faults.Invalid.Add(p.dotted(), valuetype.MustBe[cmp.Or(at.ScalarParent, at.Type())])
	}
	if c.rules.Bound != nil {
		c.normalizeBound(&p)
	}
	var buffer [1]string
	readings := c.rules.appendReadings(buffer[:0], &p)
	c.checkUse(&p, readings, allowed)
	if c.rules.Limits != nil && !p.separate {
		c.checkLimits(&p, readings, at.Type())
	}
	c.params = append(c.params, p)
	return true
}

// checkUse refuses a granted parameter that the backend could take for a method override, for a sort by a hidden field, or for
// another field. readings lists every field that a backend may parse the parameter as. allowed says that alwaysAllow lists it.
func (c paramChecker) checkUse(p *param, readings []string, allowed bool) {
	isMethodField := func(reading string) bool { return fieldname.InsideFold(reading, MethodField) }
	if !allowed && p.Name != "" && !fieldname.StartsWithLetter(p.Name) && slices.ContainsFunc(readings, isMethodField) {
		c.rules.checkMethodOverride(p.Value, c.faults)
	}
	if c.rules.FieldSelector != "" {
		c.checkSelector(p, readings)
	}
	if c.rules.Sortable != nil {
		c.checkPaging(p, readings)
	}
	c.checkReadings(p, readings)
}

// ignores reports whether the action's IGNORE list silently drops a parameter.
// A path parameter is never dropped, because the call would then apply to other records.
func (c paramChecker) ignores(p *param) bool {
	ignored := fieldrules.Node{Grant: c.rules.Ignored}
	if ignored.Grant == nil || p.source == fromPath {
		return false
	}
	var buffer [4]fieldname.Segment
	covered := ignored.Member(p.Name).Grant == filter.Everything || ignored.Locate(fieldname.Split(buffer[:0], p.Name)).Grant == filter.Everything
	return covered && !c.faults.IsPending(p.dotted())
}

// normalizeBound gives the name of a field that BIND ties to a claim the form in which the gateway itself would write it. A backend that
// does not understand the caller's form would ignore the parameter, and so lose the restriction that BIND imposes.
// The name owner[0] becomes owner. With "nesting: brackets" it becomes owner[], and so does the name owner if the field's type is a list.
func (c paramChecker) normalizeBound(p *param) {
	path := fieldname.Path(p.field)
	bound := c.rules.boundAt(path)
	if bound == nil {
		return
	}
	isList, marksLists := c.rules.boundType(path) == iostate.Array, c.rules.nestingOf(p.field, p.source) == configs.Brackets
	if !fieldname.EndsInIndex(p.indexed) {
		// A placeholder in the backend's URL and a list in the style commas have their own form. A flat key may have the mark already.
		if isList && marksLists && !bound.InTarget && p.style == "" && !strings.HasSuffix(p.Name, "[]") {
			p.markAsList()
		}
		return
	}
	if isList && !marksLists && p.source == fromForm {
		return // Keep the index: in a form, only the index tells the one-element list tags[0]=a from the single value tags=a.
	}
	name := p.Name
	for fieldname.EndsInIndex(p.indexed) {
		p.indexed, name = p.indexed[:strings.LastIndex(p.indexed, fieldname.ListMark)], name[:strings.LastIndexByte(name, '[')]
	}
	if p.rename(name); marksLists {
		p.markAsList()
	}
}

var idGuard = guard{field: "id", readings: []string{"id"}}

// checkReadings refuses a parameter that some backend would read as a field that was not checked.
func (c paramChecker) checkReadings(p *param, readings []string) {
	names := c.rules.Names
	for i := range names.guards {
		c.checkGuard(p, readings, &names.guards[i])
	}
	if c.pathID() != nil {
		c.checkGuard(p, readings, &idGuard)
	}
	if p.alwaysAllowed || len(readings) == 1 && names.variants == nil {
		return
	}
	for _, reading := range readings {
		if withheld := fieldrules.Withheld(reading, c.rules.Fields, names.version, names.action); withheld != "" {
			c.faults.AddMisread(p.dotted(), fieldname.Dotted(withheld))
		} else if reading != p.field && !c.fitsAs(p, reading) {
			c.faults.AddMisread(p.dotted(), fieldname.Dotted(reading))
		}
	}
}

// checkGuard protects the field that g describes, which the gateway sets or relies on. It refuses p if a backend could mistake p for
// that field, as with OwnerId for ownerId, or if p would replace a default that the caller may not override.
func (c paramChecker) checkGuard(p *param, readings []string, g *guard) {
	if len(readings) == 1 && len(g.readings) == 1 && fieldname.StartDifferently(p.field, g.field) {
		return // Fast path for the usual case: names with different first letters cannot be confused.
	}
	fixed := g.defaultField != nil && c.rules.isFixed(*g.defaultField)
	switch {
	case fixed && fieldname.Overlap(p.field, g.field):
		c.faults.Unlisted.Add(p.dotted(), fault.NotGranted)
	case fixed && fieldname.HasListAbove(p.indexed, g.field):
		c.faults.Invalid.Add(p.dotted(), "cannot be part of a list, since "+fieldname.Dotted(g.field)+" has a default")
	case fieldname.Overlap(p.field, g.field), g.allowsAliases && c.rules.Names.watched.find(p.field) != nil:
	case fixed && fieldname.AnyPair(readings, g.readings, fieldname.OverlapFold), fieldname.AnyPair(readings, g.readings, fieldname.Inside),
		// A name that differs only in letter case is allowed if the rules list it as a separate field.
		fieldname.AnyPair(readings, g.readings, fieldname.InsideFold) && !c.rules.Names.action.Has(p.field):
		c.faults.AddMisread(p.dotted(), fieldname.Dotted(g.field))
	}
}

// fitsAs reports whether a parameter would pass the type check if it were the given field.
func (c paramChecker) fitsAs(p *param, field string) bool {
	types := c.rules.Types
	for name := range strings.SplitSeq(field, fieldname.Separator) {
		if valuetype.IsScalar(types.Type()) {
			return false
		}
		types = types.Member(name)
	}
	return !valuetype.IsScalar(types.Type()) || p.fits(types.Type()) && !strings.Contains(p.Name, "[")
}

// checkLimits checks a parameter's value against constraints such as maxLength, which come from the accepts key in the rules.
// The argument readings lists every field that a backend may parse the parameter's name as. The constraints of each
// of those fields apply, and so do the constraints of the objects that contain them.
func (c paramChecker) checkLimits(p *param, readings []string, t iostate.Type) {
	value := valuetype.Convert(jsonedit.AppendString(nil, p.Value), t)
	for _, reading := range readings {
		limits, names := c.rules.Limits, strings.Split(reading, fieldname.Separator)
		for i, name := range names {
			limits = limits.Member(name)
			for _, l := range limits.Own() {
				var reason string
				switch {
				case i < len(names)-1:
					reason = fieldrules.ValueViolation(l, rawjson.Value("{}"))
				case !p.opaque:
					reason = fieldrules.ValueViolation(l, value)
				case fieldrules.LimitsValues(l):
					reason = "is a file, or too long to hold to its limits (accepts)"
				}
				if reason != "" {
					c.faults.Invalid.Add(p.dotted(), reason)
				}
			}
		}
	}
}

// NotSortable is the error text for a field that the caller cannot sort or filter by.
// Hidden and unknown fields get the same text, so the error does not reveal which fields exist.
const NotSortable = "is not a field that you can sort or filter by"

// checkPaging refuses a parameter such as sortby=salary or filter[salary]=1 if the caller may not sort or filter by that field.
// The order or the presence of the rows would otherwise reveal the values of a hidden field.
func (c paramChecker) checkPaging(p *param, readings []string) {
	checkSortable := func(field iostate.Path) {
		if field == nil || !c.rules.Sortable(field) {
			c.faults.Invalid.Add(field.String(), NotSortable)
		}
	}
	for _, reading := range readings {
		top, rest, nested := strings.Cut(reading, fieldname.Separator)
		switch {
		case strings.EqualFold(top, "sortby"):
			options := option.New()
			if nested || options.Set("sortby", p.Value) != nil {
				c.faults.Invalid.Add(p.dotted(), "must list fields, as in name,index:desc")
				return
			}
			for _, key := range options.SortBy {
				checkSortable(key.Field)
			}
		case strings.EqualFold(top, "filter") && nested && !c.rules.Names.action.Has(p.field):
			if last := strings.LastIndex(rest, fieldname.Separator); last >= 0 && slices.Contains(option.Operators, strings.ToUpper(rest[last+1:])) {
				rest = rest[:last]
			}
			field, _ := filter.ParsePath(fieldname.Dotted(rest))
			checkSortable(field)
		}
	}
}
