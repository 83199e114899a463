package input

import (
	"strings"

	"github.com/iogate/iogate/internal/lib/jsonedit"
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
	})
	c.ContentType, c.Body = JSON, root.appendJSON(nil, c.rules.Types, typedText)
	c.json = c.Body
}

// nestParams arranges the chosen parameters as their names say.
func (c *Checked) nestParams(chosen func(*param) bool) *nest {
	root := &nest{}
	for i := range c.params {
		p := &c.params[i]
		if !chosen(p) {
			continue
		}
		at := root
		for step := range strings.SplitSeq(strings.ReplaceAll(p.route, listMark, separator+listMark), separator) {
			index, isIndex := strings.CutPrefix(step, listMark)
			if len(at.values) > 0 && index != "" || len(at.order) > 0 && at.list != isIndex {
				c.invalid.add(p.shown(), "is given both as a value and as an object or a list")
			}
			if at.list = isIndex; !isIndex || index != "" || !strings.HasSuffix(p.route, listMark) {
				at = at.child(index)
			}
		}
		if len(at.order) > 0 {
			c.invalid.add(p.shown(), "is given both as a value and as an object or a list")
		}
		// One field may come by two ways, which agree.
		if len(at.values) == 0 || at.values[0].source == p.source {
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
	case n.values != nil && n.order != nil && !n.list:
		return append(dst, jsonedit.Null...) // it is given both as a value and as an object, and parsers disagree on the result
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
