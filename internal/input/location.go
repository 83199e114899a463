package input

import (
	"regexp"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// separator joins the names of a field, which may hold dots themselves.
const separator = "\x00"

// listMark stands before an index in a route.
const listMark = "\x01"

// maxSegments is also how deep PHP nests. Past it, PHP drops the whole of a field, with what the gateway set in it.
const maxSegments = 2 * filter.MaxPathLength

func fieldOf(path iostate.Path) string {
	field := path[0].Name
	for _, step := range path[1:] {
		field += separator + step.Name
	}
	return field
}

// pathOf undoes fieldOf. The empty field is the top.
func pathOf(field string) (path iostate.Path) {
	for name := range strings.SplitSeq(field, separator) {
		if field != "" {
			path = append(path, filter.Step{Name: name})
		}
	}
	return path
}

func dotted(field string) string { return strings.ReplaceAll(field, separator, ".") }

// within reports whether a field is another, or lies inside it, where joint stands between their names.
func within(field, other, joint string) bool {
	rest, ok := strings.CutPrefix(field, other)
	return ok && (rest == "" || strings.HasPrefix(rest, joint))
}

func inside(field, other string) bool { return within(field, other, separator) }

// related reports whether one field is the other, or holds it.
func related(a, b string) bool { return inside(a, b) || inside(b, a) }

// segment is one step of a name such as items[0].sku.
type segment struct {
	name      string
	bracketed bool
}

// marksList tells tags[] and items[0] from byId[7], where the rules expect a name.
func (s segment) marksList(grant *filter.Tree, t iostate.Type) bool {
	switch {
	case !s.bracketed || !decimal.IsDigits(s.name):
		return s.bracketed && s.name == ""
	case grant == filter.Everything:
		return t != iostate.Composite
	}
	return grant.Member(s.name) == nil
}

var oddIndex = regexp.MustCompile(`^\s*[+-]?\s*((\p{Nd}[\p{Nd}_]*\.?\d*|\.\d+)([eE][+-]?\d+)?|0[xXoObB][[:xdigit:]]+)\s*$`)

// isOddIndex reports whether a step is not plain digits, but is a number to some parser, as -1, +0 and 1e0 are.
func isOddIndex(name string) bool {
	return !isLetter(name) && !decimal.IsDigits(name) && oddIndex.MatchString(name)
}

// startsLikeNumber reports whether a parser that stops at the first letter would read a number from a step.
func startsLikeNumber(name string) bool {
	return decimal.SkipDigits(decimal.Unsigned(strings.TrimSpace(name)), 0) > 0
}

// split splits a name at dots and brackets. A name that backends could split
// in different ways stays whole, and then only "*" grants it.
func split(segments []segment, name string) []segment {
	whole := func() []segment { return append(segments[:0], segment{name: name}) }
	for rest := "." + name; rest != ""; {
		opener := rest[0]
		end := strings.IndexAny(rest[1:], ".[]") + 1
		if end == 0 {
			end = len(rest)
		}
		s := segment{name: rest[1:end], bracketed: opener == '['}
		rest = rest[end:]
		if s.bracketed {
			var closed bool
			if rest, closed = strings.CutPrefix(rest, "]"); !closed {
				return whole()
			}
		} else if opener != '.' || s.name == "" {
			return whole()
		}
		if segments = append(segments, s); len(segments) > maxSegments {
			return whole()
		}
	}
	return segments
}

// location is where the segments of a name lead.
type location struct {
	field, route string
	grant        *filter.Tree
	types        *rules.Types
	misfit       iostate.Type // of a single value that the name takes for an object or a list
	single       bool
}

func locate(segments []segment, grant *filter.Tree, types *rules.Types) location {
	at := location{grant: grant, types: types, single: true}
	var names, steps []string
	for _, s := range segments {
		if isScalar(at.types.Type()) {
			at.misfit = at.types.Type()
		}
		if s.marksList(at.grant, at.types.Type()) {
			steps = append(steps, listMark, s.name)
			at.single = at.single && s.name != ""
			continue
		}
		if steps != nil {
			steps = append(steps, separator)
		}
		names, steps = append(names, s.name), append(steps, s.name)
		at.grant, at.types = at.grant.Member(s.name), at.types.Member(s.name)
	}
	at.field, at.route = strings.Join(names, separator), strings.Join(steps, "")
	at.single = at.single && isScalar(at.types.Type())
	return at
}

// spell writes a route as a[b][0][c], or else as a.b[0].c.
func spell(route string, nesting configs.Nesting) string {
	var name strings.Builder
	closer := ""
	for {
		end := strings.IndexAny(route, separator+listMark)
		if end < 0 {
			name.WriteString(route)
			name.WriteString(closer)
			return name.String()
		}
		name.WriteString(route[:end])
		name.WriteString(closer)
		if route[end] == listMark[0] || nesting == configs.Brackets {
			name.WriteByte('[')
			closer = "]"
		} else {
			name.WriteByte('.')
			closer = ""
		}
		route = route[end+1:]
	}
}
