package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
)

// parserReach is how many parameters Express and PHP read. They drop the rest without a word.
const parserReach = 1000

// checkReach refuses a request in which a field that the gateway relies on comes too late to be read.
func (c *Checked) checkReach() {
	if len(c.params) < parserReach/2 {
		return
	}
	// What the gateway sets goes first. The pairs of UPSTREAM are not known yet, so they get some room.
	const upstreamPairs = 32
	ahead := upstreamPairs + strings.Count(c.added, "&")
	for i := range c.params {
		if c.params[i].leads {
			ahead++
		}
	}
	for _, g := range c.rules.Names.guards {
		first := slices.IndexFunc(c.params, func(p param) bool { return inside(p.field, g.field) })
		if first < 0 {
			continue
		}
		position := ahead + first
		if c.params[first].leads {
			position = first - slices.IndexFunc(c.params, func(p param) bool { return p.leads }) + upstreamPairs
		}
		if position >= parserReach {
			c.invalid.add(dotted(g.field), "would come after so many parameters that a backend may not read it; send it first")
		}
	}
}

// eachSent visits the parameters that go in the form, or else in the query: the defaults, then the caller's.
func (c *Checked) eachSent(ofForm bool, visit func(*param)) {
	for _, leading := range [...]bool{true, false} {
		for i := range c.params {
			if p := &c.params[i]; p.leads == leading && p.pair != "" && p.inQuery() != ofForm && !p.taken {
				visit(p)
			}
		}
	}
}

// unsafeAt reports whether a backend could take the byte at i of a pair for the end of a name or a value.
func (c *Checked) unsafeAt(pair string, i, nameEnd int, ofForm bool) bool {
	switch b := pair[i]; {
	case b == ';':
		return true
	case b == '=' && i > nameEnd:
		// Express ends the name at the first "]=", wherever that is.
		return pair[i-1] == ']' || i >= 3 && strings.EqualFold(pair[i-3:i], "%5D")
	case ofForm:
		// A backend that ignores the content type would read such a form as JSON.
		return b == '{' && i < nameEnd && c.rules.Fields != filter.Everything
	default:
		return escape.Invisible(b) || b == '#'
	}
}

// eachPiece cuts a pair before each byte that must be escaped.
func (c *Checked) eachPiece(pair string, ofForm bool, visit func(plain, unsafe string)) {
	nameEnd := strings.IndexByte(pair, '=')
	if nameEnd < 0 {
		nameEnd = len(pair)
	}
	from := 0
	for i := range len(pair) {
		if c.unsafeAt(pair, i, nameEnd, ofForm) {
			visit(pair[from:i], pair[i:i+1])
			from = i + 1
		}
	}
	visit(pair[from:], "")
}

func (c *Checked) appendPair(dst []byte, start int, p *param) []byte {
	dst = withAmpersand(dst, start)
	c.eachPiece(p.pair, !p.inQuery(), func(plain, unsafe string) {
		dst = escape.Append(append(dst, plain...), unsafe, func(byte) bool { return true })
	})
	return dst
}

func withAmpersand(pairs []byte, start int) []byte {
	if len(pairs) == start {
		return pairs
	}
	return append(pairs, '&')
}

// writeForm measures first, so that a form which its escapes would take past the limit takes no memory.
func (c *Checked) writeForm() error {
	size := -1
	c.eachSent(true, func(p *param) {
		size++
		c.eachPiece(p.pair, true, func(plain, unsafe string) { size += len(plain) + len("%00")*len(unsafe) })
	})
	if err := c.checkSize(size); err != nil {
		return err
	}
	c.Body = make([]byte, 0, max(size, 0))
	c.eachSent(true, func(p *param) { c.Body = c.appendPair(c.Body, 0, p) })
	return nil
}

// fixedPair is a parameter that UPSTREAM or the paging puts in the backend's query.
type fixedPair struct {
	name, value string
	readings    []string // its own field first
}

// fix notes the gateway's own query, and refuses a body that contradicts it. Many backends read both as one.
func (c *Checked) fix(query string) {
	for p := range route.Params(query) { // a template's escapes are checked when it loads
		field := locate(split(nil, p.Name), filter.Everything, nil).field
		c.fixed = append(c.fixed, fixedPair{p.Name, p.Value, ownReadings(field, p.Name, c.rules.Nesting)})
	}
	for i := range c.params {
		c.checkFormAgainstFixed(&c.params[i])
	}
	for _, f := range c.fixed {
		if field := f.readings[0]; !c.rules.Names.action.has(field) {
			c.checkBodyAgrees(field, &param{field: field, value: f.value})
		}
	}
}

// repeatsFixed reports whether a backend could take a parameter for one of the gateway's own, or let it replace one.
func (c *Checked) repeatsFixed(p *param) bool {
	if c.fixed == nil {
		return false
	}
	readings := c.readings(nil, p)
	return slices.ContainsFunc(c.fixed, func(f fixedPair) bool { return anyPair(readings, f.readings, overlap) })
}

// equalsFixed reports whether a parameter only says again what the gateway sends.
func (c *Checked) equalsFixed(p *param) bool {
	return !p.opaque && slices.ContainsFunc(c.fixed, func(f fixedPair) bool { return f.name == p.name && f.value == p.value })
}

func (c *Checked) checkFormAgainstFixed(p *param) {
	if p.source == fromForm && c.repeatsFixed(p) && !c.equalsFixed(p) {
		c.unlisted.add(p.shown(), notGranted)
	}
}

// checkBodyAgrees refuses a JSON body with another value for the field, in any letter case.
func (c *Checked) checkBodyAgrees(field string, p *param) {
	eachAt(c.json, 0, field, func(value rawjson.Value) {
		if !spells(value, []*param{p}) {
			c.refuseConflict(p)
		}
	})
}
