package input

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// maxParams bounds the query, form and multipart fields of one request, together.
const maxParams = 10_000

var errTooManyParams = problem.TooMany.New("the request has more than %d parameters", maxParams)

type source uint8

const (
	fromPath source = iota
	fromHeader
	fromQuery
	fromForm
)

// separator joins the names of a field, which may hold dots themselves.
const separator = "\x00"

// listMark stands before an index in a route.
const listMark = "\x01"

// param is a field that came as text: in the path, the query, a form or a part.
type param struct {
	source      source
	pair        string // as it was sent, in a query or a form
	name, value string
	opaque      bool // a file, or too long to hold: value is not its content

	field     string // its names, without list markers
	route     string // the same with its list markers
	single    bool   // its route can have one value only
	tolerated bool   // only alwaysAllow lets it by
	preset    bool   // it comes from DEFAULTS
	taken     bool   // it goes to the backend in another place
}

// inQuery reports whether the backend gets it in the query, unless it is taken.
func (p *param) inQuery() bool { return p.source != fromForm && p.pair != "" }

func (c *Checked) addFields(fields []Field, from source) {
	for _, f := range fields {
		c.add(param{source: from, pair: url.QueryEscape(f.Name) + "=" + url.QueryEscape(f.Value), name: f.Name, value: f.Value})
	}
}

func (p *param) shown() string { return strings.ReplaceAll(p.field, separator, ".") }

func fieldOf(path iostate.Path) string {
	field := path[0].Name
	for _, step := range path[1:] {
		field += separator + step.Name
	}
	return field
}

func (c *Checked) addPairs(pairs string, from source) error {
	count := 0
	for pairs != "" {
		var pair string
		if pair, pairs, _ = strings.Cut(pairs, "&"); pair == "" {
			continue
		}
		if count++; count > maxParams || len(c.params) == maxParams {
			return errTooManyParams
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			return problem.Malformed.New("the parameter %q has a %% that is not an escape; write it as %%25", problem.Clip(rawName))
		}
		c.add(param{source: from, pair: pair, name: name, value: value})
	}
	return nil
}

// add checks one parameter, and reports whether it is kept.
func (c *Checked) add(p param) bool {
	if strings.ContainsAny(p.name, separator+listMark) {
		c.refuseUnlisted(strconv.Quote(p.name))
		return false
	}
	var room [4]segment
	grant, types := c.rules.Fields, c.rules.Types
	segments := append(room[:0], segment{name: p.name})
	if strings.ContainsAny(p.name, ".[]") && !grant.Names(p.name) && !c.alwaysAllowed(&p) {
		segments = split(room[:0], p.name)
	}
	misfit, single := iostate.Type(""), true
	for i, s := range segments {
		if isScalar(types.Type()) {
			misfit = types.Type()
		}
		if s.marksList(grant, types.Type()) {
			p.route, single = p.route+listMark+s.name, single && s.name != ""
			continue
		}
		grant, types = grant.Member(s.name), types.Member(s.name)
		if i == 0 {
			p.field, p.route = s.name, s.name
		} else {
			p.field, p.route = p.field+separator+s.name, p.route+separator+s.name
		}
	}
	p.single, p.tolerated = single && isScalar(types.Type()), grant == nil

	switch {
	case grant == nil && !c.alwaysAllowed(&p):
		c.refuseUnlisted(p.shown())
		return false
	case grant != nil && grant != filter.Everything:
		c.invalid.add(p.shown(), mustBeObject)
	case misfit != "":
		c.invalid.add(p.shown(), mustBe[misfit])
	case !p.fits(types.Type()):
		c.invalid.add(p.shown(), mustBe[types.Type()])
	}
	c.params = append(c.params, p)
	return true
}

func (c *Checked) alwaysAllowed(p *param) bool {
	return p.source == fromQuery && slices.Contains(c.rules.AlwaysAllow, p.name)
}

func (p *param) fits(t iostate.Type) bool {
	if p.opaque {
		return t == "" || t == iostate.String || t == iostate.Array
	}
	return t == iostate.Array || textFits(t, p.value)
}

// segment is one step of a name such as items[0].sku.
type segment struct {
	name      string
	bracketed bool
}

// marksList tells tags[] and items[0] from byId[7], where the rules expect a name.
func (s segment) marksList(grant *filter.Tree, t iostate.Type) bool {
	switch {
	case !s.bracketed || !isDigits(s.name):
		return s.bracketed && s.name == ""
	case grant == filter.Everything:
		return t != iostate.Composite
	}
	return grant.Member(s.name) == nil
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
		if segments = append(segments, s); len(segments) > 2*filter.MaxPathLength {
			return whole()
		}
	}
	return segments
}
