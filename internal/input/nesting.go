package input

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// A nested field that the gateway sets or judges must end up in the same object as the caller's fields beside it.
// This file refuses the requests in which some backend would read them apart.

// nestsByBrackets reports whether the parameter's name has a step such as [city]. An index does not count.
func (p *param) nestsByBrackets() bool {
	var buffer [4]segment
	return strings.Contains(p.field, separator) &&
		slices.ContainsFunc(split(buffer[:0], p.name), func(s segment) bool { return s.bracketed && s.name != "" && !decimal.IsDigits(s.name) })
}

// rename gives the parameter another name, and keeps its value as it was spelt.
func (p *param) rename(name string) {
	if name == p.name {
		return
	}
	if p.name = name; p.pair != "" {
		p.pair = url.QueryEscape(name) + p.pair[strings.IndexByte(p.pair+"=", '='):]
	}
}

func topOf(field string) string {
	top, _, _ := strings.Cut(field, separator)
	return top
}

// hasBracketSibling reports whether the caller has sent a field of the same top-level object, and has nested it by brackets.
func (c *Checked) hasBracketSibling(field string) bool {
	return slices.ContainsFunc(c.params, func(p param) bool { return !p.preset && topOf(p.field) == topOf(field) && p.nestsByBrackets() })
}

// isRelied reports whether authorization depends on the guarded field: it is watched, or it is a default that the caller cannot replace.
func (c *Checked) isRelied(g *guard) bool {
	return g.isWatched && c.rules.Watched != nil || g.preset != nil && c.isFixed(*g.preset)
}

// checkNesting refuses a field with dots in its name beside siblings with brackets, if the app has no nesting.
// The caller's brackets suggest a backend that would not find the dotted field. The gateway cannot simply
// follow the caller's spelling, since the caller could then choose one that the backend ignores.
func (c *Checked) checkNesting() {
	if c.rules.Nesting != "" {
		return
	}
	for i := range c.rules.Names.guards {
		g := &c.rules.Names.guards[i]
		if !strings.Contains(g.field, separator) || !c.isRelied(g) {
			continue
		}
		if (c.isOnlyDotted(g.field, false) || takesBody(c.rules.BackendMethod) && c.isOnlyDotted(g.field, true)) && c.hasBracketSibling(g.field) {
			c.invalid.add(dotted(g.field), "would be sent with dots, beside fields of the same object that have brackets; "+
				"the app needs the setting nesting, which says how its backend reads names")
		}
	}
}

// isOnlyDotted reports whether the form, or else the query, has a nested field, and never spells it with brackets.
func (c *Checked) isOnlyDotted(field string, inForm bool) (dotted bool) {
	for i := range c.params {
		if p := &c.params[i]; p.field == field && p.source != fromPath && (p.source == fromForm) == inForm {
			if p.nestsByBrackets() && elementAbove(p.route, field) == "" {
				return false
			}
			dotted = dotted || !p.nestsByBrackets()
		}
	}
	return dotted
}

// checkReplacesBody refuses a parameter of the query that names an object of the body on which authorization depends.
// Rails does not merge the two: the query's object replaces the body's whole.
func (c *Checked) checkReplacesBody(name string) {
	if !takesBody(c.rules.BackendMethod) {
		return
	}
	top := railsTop(name)
	for i := range c.rules.Names.guards {
		g := &c.rules.Names.guards[i]
		if !strings.HasPrefix(g.field, top+separator) || !c.isRelied(g) {
			continue
		}
		if c.isOnlyInBody(g.field) {
			c.invalid.add(name, "is in the query, where a backend may let it replace the body's "+top+", and with it "+dotted(g.field)+"; send it in the body")
		}
	}
}

// railsTop returns the top-level key under which Rails files a parameter.
func railsTop(name string) string {
	name = strings.TrimLeft(name, "[]")
	return name[:strings.IndexAny(name+"[", "[]")]
}

// isOnlyInBody reports whether the body gives a nested field a value, and the query does not repeat it.
func (c *Checked) isOnlyInBody(field string) bool {
	only, known := c.onlyInBody[field]
	if known {
		return only
	}
	if c.json != nil {
		only = c.presets != nil && holds(c.presets.value, pathOf(field), nil)
		eachValueIn(c.json, 0, pathOf(field), func(value rawjson.Value) { only = only || value != nil })
	}
	only = only || slices.ContainsFunc(c.params, func(p param) bool { return p.field == field && p.source == fromForm })
	only = only && !slices.ContainsFunc(c.params, func(p param) bool { return p.field == field && p.inQuery() && !p.taken && p.nestsByBrackets() })
	if c.onlyInBody == nil {
		c.onlyInBody = map[string]bool{}
	}
	c.onlyInBody[field] = only // a query can have thousands of parameters, and the body is read once for each field
	return only
}

// ReplacedByQuery returns the name of a parameter that Rails would let replace an object or a list of the given body, or nothing.
func (c *Checked) ReplacedByQuery(body rawjson.Value) (name string) {
	nested := map[string]string{}
	c.eachSent(false, func(p *param) {
		if top := railsTop(p.name); top != p.name {
			nested[top] = p.name
		}
	})
	if len(nested) == 0 {
		return ""
	}
	for member := range body.Members() {
		if name = nested[string(member.Text())]; name != "" {
			break
		}
	}
	return name
}

// spellBound gives a bound parameter the list marker that the gateway itself would write. A backend
// that does not know the caller's marker would ignore the field, and with it the restriction.
func (c *Checked) spellBound(p *param) {
	mark := strings.LastIndex(p.route, listMark)
	if mark < 0 || mark < strings.LastIndex(p.route, separator) || !c.isBound(pathOf(p.field)) {
		return
	}
	if p.source == fromForm && c.rules.Declared.At(pathOf(p.field)).Type() == iostate.Array {
		return // in a record's list, the marker is what tells a list of one from a single value
	}
	name := p.name
	for ; mark > strings.LastIndex(p.route, separator); mark = strings.LastIndex(p.route, listMark) {
		p.route, name = p.route[:mark], name[:strings.LastIndexByte(name, '[')]
	}
	if c.rules.Nesting == configs.Brackets {
		p.route, name = p.route+listMark, name+"[]"
	}
	p.rename(name)
}

// checkBoundElements refuses parameters that make a list of the objects which hold a bound field, unless each element has that field.
func (c *Checked) checkBoundElements() {
	for _, b := range c.rules.Bound {
		if b.InTarget || len(b.Path) == 1 {
			continue
		}
		field, has := fieldOf(b.Path), map[string]bool{}
		for i := range c.params {
			p := &c.params[i]
			if element := elementAbove(p.route, field); element != "" {
				// Parsers disagree on where the elements of a[][b]=1&a[][c]=2 end.
				if strings.HasSuffix(element, listMark) && !c.isBound(pathOf(p.field)) {
					element += p.field
				}
				has[element] = has[element] || p.field == field
			}
		}
		for _, found := range has {
			if !found {
				c.invalid.add(b.Path.String(), "is bound, so each element of the list that holds it must have it")
			}
		}
	}
}

// elementAbove returns the start of a route, up to the index of the innermost list that would hold the field, or nothing.
func elementAbove(route, field string) (element string) {
	names, end := strings.Split(field, separator), 0
	for depth, step := range strings.Split(route, separator) {
		name, _, isList := strings.Cut(step, listMark)
		if depth == len(names)-1 || name != names[depth] {
			break
		}
		if end += len(step) + len(separator); isList {
			element = route[:end-len(separator)]
		}
	}
	return element
}
