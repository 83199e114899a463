package input

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/problem"
)

// Parsers disagree on the name of a parameter. Go and Express 5 take it as it
// stands. Express 4 and Rack nest at brackets, and make what they can of stray
// ones. PHP also drops leading spaces, and turns dots and spaces into "_".
// ASP.NET ignores letter case. Each field that one of them finds is a reading.

// maxReadName is as much of a name as can lead to a field of the rules.
const maxReadName = 4 << 10

var phpName = strings.NewReplacer(" ", "_", ".", "_", "[", "_")

// appendReadings appends the fields that common parsers find in a name.
func appendReadings(readings []string, name string) []string {
	readings = append(readings, name)
	if !strings.ContainsAny(name, " .[]") {
		return readings
	}
	trimmed := strings.TrimLeft(name, " []")
	stray := strings.ContainsAny(name[:len(name)-len(trimmed)], "[]")
	tooDeep := strings.Count(name, "[") >= maxSegments
	name = trimmed[:min(len(trimmed), maxReadName)]

	top := name[:strings.IndexAny(name+"[", "[]")]
	phpTop, _, _ := strings.Cut(name, "[")
	phpTop = phpName.Replace(phpTop)
	leading, all, wellFormed := nestedNames(name[len(top):])
	readings = append(readings, top+all, strings.TrimSpace(top)+all, phpTop+leading)
	if !wellFormed {
		readings = append(readings, top+leading, phpName.Replace(name))
	}
	if stray || tooDeep {
		readings = append(readings, top, phpTop)
	}
	return readings
}

// nestedNames turns [a][0][b] into a and b, each after a separator. Where other
// text stands between the brackets, PHP reads only the leading ones, and Express reads all.
func nestedNames(text string) (leading, all string, wellFormed bool) {
	var names strings.Builder
	leadingEnd := -1
	for text != "" {
		before, rest, _ := strings.Cut(text, "[")
		name, rest, closed := strings.Cut(rest, "]")
		inner := strings.LastIndexByte(name, '[')
		if leadingEnd < 0 && (before != "" || !closed || inner >= 0) {
			leadingEnd = names.Len()
		}
		if name = name[inner+1:]; closed && strings.TrimSpace(name) != "" && !decimal.IsDigits(name) && !isOddIndex(name) {
			names.WriteString(separator + name)
		}
		text = rest
	}
	if all = names.String(); leadingEnd < 0 {
		return all, all, true
	}
	return all[:leadingEnd], all, false
}

// readings appends a parameter's own field, then the others that a backend may find in its name.
func (c *Checked) readings(readings []string, p *param) []string {
	readings = append(readings, p.field)
	if isWord(p.name) || !strings.ContainsAny(p.name, " .[]") {
		return readings
	}
	listed := c.rules.Names.action.has(p.field)
	if listed && c.rules.Nesting == configs.Dots {
		return readings // the configuration says how the backend reads the names of the rules
	}
	readings = appendReadings(readings, p.name)
	if p.field == p.name && len(p.name) <= maxReadName {
		// The gateway takes the name whole, but Spring would split it at the dots.
		parts := strings.Join(strings.FieldsFunc(p.name, func(r rune) bool { return strings.ContainsRune(".[]", r) }), separator)
		if !listed || c.rules.Names.version.has(parts) {
			readings = append(readings, parts)
		}
	}
	return readings
}

// ownReadings returns the readings of a name that the gateway itself sends, the intended one first.
func ownReadings(field, name string, nesting configs.Nesting) []string {
	if nesting == configs.Dots {
		return []string{field}
	}
	return appendReadings([]string{field}, name)
}

// insideFolded is inside for names in any letter case.
func insideFolded(field, other string) bool {
	for {
		name, rest, deeper := strings.Cut(field, separator)
		otherName, otherRest, otherDeeper := strings.Cut(other, separator)
		if same := strings.EqualFold(name, otherName); !same || !deeper || !otherDeeper {
			return same && !otherDeeper
		}
		field, other = rest, otherRest
	}
}

// overlap is related for names in any letter case.
func overlap(a, b string) bool { return insideFolded(a, b) || insideFolded(b, a) }

func anyPair(as, bs []string, holds func(a, b string) bool) bool {
	return slices.ContainsFunc(as, func(a string) bool {
		return slices.ContainsFunc(bs, func(b string) bool { return holds(a, b) })
	})
}

var idGuard = guard{field: "id", readings: []string{"id"}}

// checkReadings refuses a parameter that some backend would take for a field that was not checked.
func (c *Checked) checkReadings(p *param) {
	var buffer [1]string
	readings, names := c.readings(buffer[:0], p), c.rules.Names
	if c.rules.Sortable != nil {
		c.checkPaging(p, readings)
	}
	for i := range names.guards {
		c.checkGuard(p, readings, &names.guards[i])
	}
	if c.pathID() != nil {
		c.checkGuard(p, readings, &idGuard)
	}
	if p.tolerated || len(readings) == 1 && !names.hasRivals {
		return
	}
	for _, reading := range readings {
		if withheld := names.withheld(reading, c.rules.Fields); withheld != "" {
			c.refuseMisread(p.shown(), withheld)
		} else if reading != p.field && !c.fitsAs(p, reading) {
			c.refuseMisread(p.shown(), reading)
		}
	}
}

// refuseMisread refuses even where unknown fields are stripped, since the caller may have meant a granted one.
func (c *Checked) refuseMisread(field, other string) {
	c.unlisted.add(field, "could be read by the backend as "+problem.Clip(dotted(other))+"; spell it another way")
}

func (c *Checked) checkGuard(p *param, readings []string, g *guard) {
	if len(readings) == 1 && len(g.readings) == 1 && startApart(p.field, g.field) {
		return // as for nearly every pair
	}
	fixed := g.preset != nil && c.isFixed(*g.preset)
	switch {
	case fixed && related(p.field, g.field):
		c.unlisted.add(p.shown(), notGranted)
	case fixed && listsAbove(p.route, g.field):
		c.invalid.add(p.shown(), "cannot be part of a list, since "+dotted(g.field)+" has a default")
	case related(p.field, g.field), g.allowsAliases && c.rules.Names.watched.has(p.field):
	case fixed && anyPair(readings, g.readings, overlap), anyPair(readings, g.readings, inside):
		c.refuseMisread(p.shown(), g.field)
	case anyPair(readings, g.readings, insideFolded) && !c.rules.Names.action.has(p.field):
		c.refuseMisread(p.shown(), g.field) // unless the rules list both letter cases
	}
}

// startApart reports whether two names begin with different ASCII characters, in any letter case.
func startApart(a, b string) bool {
	return a != "" && b != "" && a[0]|b[0] < utf8.RuneSelf && a[0]|0x20 != b[0]|0x20
}

// listsAbove reports whether a route makes a list of something that holds the field.
func listsAbove(route, field string) bool {
	list, _, isList := strings.Cut(route, listMark)
	return isList && list != "" && inside(field, list)
}

// fitsAs reports whether a parameter would pass the type check as another field.
func (c *Checked) fitsAs(p *param, field string) bool {
	types := c.rules.Types
	for name := range strings.SplitSeq(field, separator) {
		if isScalar(types.Type()) {
			return false
		}
		types = types.Member(name)
	}
	return !isScalar(types.Type()) || p.fits(types.Type()) && !strings.Contains(p.name, "[")
}
