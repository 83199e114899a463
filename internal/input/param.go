package input

import (
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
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

// param is a field that came as text: in the path, the query, a form or a part.
type param struct {
	source      source
	pair        string // as the backend gets it, in a query or a form
	name, value string // the same, unescaped
	opaque      bool   // a file, or too long to hold: value is not its content
	bare        bool   // see route.Param
	segments    string // the value as a path has it, if it came as the rest of one

	field     string // its names, without list markers
	route     string // the same with its list markers
	single    bool   // its route can have one value only
	tolerated bool   // only alwaysAllow lets it by
	preset    bool   // it is a default, and not the caller's
	leads     bool   // it is a default that goes before all that the caller sent
	blank     bool   // it is empty, and its type is not text, so it has no value
	taken     bool   // it goes to the backend in another place

	inTemplate bool // that place is the path or the query of UPSTREAM
}

// inQuery reports whether the backend gets it in the query, unless it is taken.
func (p *param) inQuery() bool { return p.source != fromForm && p.pair != "" }

// inTarget reports whether the backend gets the parameter in its path, or in the query of UPSTREAM. It is known once the target is built.
func (p *param) inTarget() bool { return p.inTemplate || p.source == fromPath && p.pair == "" }

func (p *param) shown() string { return dotted(p.field) }

func newParam(given route.Param, from source) param {
	return param{source: from, pair: given.Raw, name: given.Name, value: given.Value, bare: given.Bare}
}

func (c *Checked) addFields(fields []route.Field, from source) {
	for _, f := range fields {
		p := newParam(route.NewParam(f.Name, f.Value), from)
		p.segments = f.Segments
		c.add(p)
	}
}

// addParams adds those of a query or a form.
func (c *Checked) addParams(params iter.Seq[route.Param], from source) error {
	count := 0
	for given := range params {
		switch count++; {
		case count > maxParams || len(c.params) >= maxParams:
			return errTooManyParams
		case given.Broken:
			return problem.Malformed.New("the parameter %q has a %% that is not an escape; write it as %%25", problem.Clip(given.RawName()))
		}
		c.add(newParam(given, from))
	}
	return nil
}

// add checks one parameter, and reports whether it is kept.
func (c *Checked) add(p param) bool {
	if !isWord(p.name) && strings.ContainsAny(p.name, separator+listMark) {
		c.refuseUnlisted(strconv.Quote(problem.Clip(p.name)))
		return false
	}
	allowed := p.source == fromQuery && slices.Contains(c.rules.AlwaysAllow, p.name)
	at := c.place(&p, c.rules.Fields, allowed)
	p.tolerated = at.grant == nil
	p.blank = p.value == "" && !p.opaque && at.types.Type() != "" && at.types.Type() != iostate.String

	switch {
	case !at.grant.Scalars() && !allowed && c.ignoresParam(&p):
		return false
	case at.grant == nil && !allowed:
		c.refuseUnlisted(p.shown())
		return false
	case at.grant != nil && !at.grant.Scalars():
		c.invalid.add(p.shown(), mustBeObject)
	case at.misfit != "":
		c.invalid.add(p.shown(), mustBe[at.misfit])
	case !p.fits(at.types.Type()):
		c.invalid.add(p.shown(), mustBe[at.types.Type()])
	}
	if c.rules.Bound != nil {
		c.spellBound(&p)
	}
	if !allowed {
		c.checkMethodParam(&p)
	}
	c.checkReadings(&p)
	if c.rules.Limits != nil {
		c.checkParamLimits(&p, at.types)
	}
	c.params = append(c.params, p)
	return true
}

// isWord reports whether a name has only letters, digits and "_". That is far quicker to tell than which signs it has.
func isWord(name string) bool {
	for i := range len(name) {
		if !escape.Alphanumeric(name[i]) && name[i] != '_' {
			return false
		}
	}
	return true
}

// place finds the field that a parameter names under a grant, and spells it as the backend nests.
func (c *Checked) place(p *param, grant *filter.Tree, literal bool) location {
	if isWord(p.name) || !strings.ContainsAny(p.name, ".[]") || literal || grant.Names(p.name) || grant == filter.Everything && c.rules.Names.version.has(p.name) {
		types := c.rules.Types.Member(p.name)
		p.field, p.route, p.single = p.name, p.name, isScalar(types.Type())
		return location{grant: grant.Member(p.name), types: types}
	}
	var buffer [4]segment
	at := locate(split(buffer[:0], p.name), grant, c.rules.Types)
	p.field, p.route, p.single = at.field, at.route, at.single
	if c.rules.Nesting != "" {
		p.rename(spell(p.route, c.rules.Nesting))
	}
	return at
}

func (p *param) fits(t iostate.Type) bool {
	if p.opaque {
		return t == "" || t == iostate.String || t == iostate.Array || t == iostate.Blob
	}
	if t == iostate.Boolean {
		if _, ok := readBoolean(p.value); ok {
			return true
		}
	}
	return p.value == "" || t == iostate.Array || fits(t, rawjson.String, []byte(p.value))
}
