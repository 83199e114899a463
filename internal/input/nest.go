package input

import (
	"strconv"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// nest is a part of the JSON body that a query becomes.
type nest struct {
	values []*param
	list   bool // its children are elements, or it was marked with []
	order  []string
	named  map[string]*nest

	isAmbiguous bool            // parsers disagree on the value
	inLast      map[string]bool // the routes that the last element of a list without indexes has
}

// elementFor names the element of a[][b] that a parameter belongs to. As in Rails, a field that comes again starts a new element.
func (n *nest) elementFor(route string) string {
	if n.inLast == nil || n.inLast[route] && !strings.HasSuffix(route, listMark) {
		n.inLast = map[string]bool{route: true}
		return listMark + strconv.Itoa(len(n.order))
	}
	n.inLast[route] = true
	return n.order[len(n.order)-1]
}

func (n *nest) child(name string) *nest {
	if n.named[name] == nil {
		if n.named == nil {
			n.named = map[string]*nest{}
		}
		n.named[name], n.order = &nest{}, append(n.order, name)
	}
	return n.named[name]
}

// nestQuery moves the fields of the query into a JSON body, for a backend that wants a GET as a POST.
func (c *Checked) nestQuery() {
	root := c.nestParams(func(p *param) bool {
		moves := p.inQuery() && !p.taken && !p.tolerated
		p.taken = p.taken || moves
		return moves
	}, false)
	c.ContentType, c.Body = JSON, root.appendJSON(nil, c.rules.Types, typedText)
	c.json = c.Body
}

// QueryObject returns the fields that the caller has sent in the query, as a JSON object.
func (c *Checked) QueryObject() rawjson.Value {
	isOwn := func(p *param) bool { return p.inQuery() && p.source != fromPath && !p.preset && !p.tolerated }
	return c.nestParams(isOwn, true).appendJSON(nil, nil, paramValue)
}

// nestParams arranges the chosen parameters as their names say. With byBackend, it predicts
// what the backend's parser will make of them, since the backend gets the parameters and not the result.
func (c *Checked) nestParams(chosen func(*param) bool, byBackend bool) *nest {
	root := &nest{}
	for i := range c.params {
		p := &c.params[i]
		if !chosen(p) {
			continue
		}
		at := root
		steps := strings.Split(strings.ReplaceAll(p.route, listMark, separator+listMark), separator)
		for depth, step := range steps {
			index, isIndex := strings.CutPrefix(step, listMark)
			if byBackend && step == listMark && depth < len(steps)-1 {
				index = at.elementFor(p.route)
			} else if isIndex && at.inLast != nil {
				at.isAmbiguous = true // in PHP, an index overwrites an element that [] has added
			}
			if len(at.values) > 0 && index != "" || len(at.order) > 0 && at.list != isIndex {
				at.isAmbiguous = at.isAmbiguous || byBackend
				c.invalid.add(p.shown(), "is given both as a value and as an object or a list")
			}
			if at.list = isIndex; !isIndex || index != "" || !strings.HasSuffix(p.route, listMark) {
				at = at.child(index)
			}
		}
		if len(at.order) > 0 {
			c.invalid.add(p.shown(), "is given both as a value and as an object or a list")
		}
		// Rails and PHP keep only the last value of a name that comes again, unless the name ends in [].
		keepsLast := !strings.HasSuffix(p.route, listMark) && (c.rules.Nesting == configs.Brackets || strings.Contains(p.route, listMark))
		isRepeated := len(at.values) > 0 && at.values[0].source == p.source
		at.isAmbiguous = at.isAmbiguous || byBackend && (len(at.order) > 0 || isRepeated && keepsLast)
		// One field may come by two ways, which agree.
		if len(at.values) == 0 || isRepeated {
			at.values = append(at.values, p)
		}
	}
	return root
}

func (n *nest) appendJSON(dst []byte, types *rules.Types, spell func(string, iostate.Type) rawjson.Value) []byte {
	value := func(p *param, t iostate.Type) rawjson.Value {
		if p.opaque {
			return jsonedit.Null
		}
		if p.bare {
			return rawjson.Value(p.value)
		}
		return spell(p.value, t)
	}
	switch {
	case n.isAmbiguous:
		return append(dst, jsonedit.Null...)
	case len(n.values) == 1 && !n.list && types.Type() != iostate.Array:
		return append(dst, value(n.values[0], types.Type())...)
	case n.list || n.values != nil:
		dst = append(dst, '[')
		for _, p := range n.values {
			dst = append(append(dst, value(p, types.Type())...), ',')
		}
		for _, index := range n.order {
			if element := n.named[index]; len(element.values) == 1 {
				dst = append(append(dst, value(element.values[0], "")...), ',')
			} else {
				dst = append(element.appendJSON(dst, types, spell), ',')
			}
		}
		return jsonedit.Close(dst, ']')
	}
	dst = append(dst, '{')
	for _, name := range n.order {
		dst = append(n.named[name].appendJSON(append(jsonedit.AppendString(dst, name), ':'), types.Member(name), spell), ',')
	}
	return jsonedit.Close(dst, '}')
}
