package input

import (
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// nest is a part of the JSON body that a query becomes.
type nest struct {
	values []string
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
	root := &nest{}
	for i := range c.params {
		p := &c.params[i]
		if !p.inQuery() || p.taken || p.tolerated {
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
		at.values, p.taken = append(at.values, p.value), true
	}
	c.ContentType, c.Body = JSON, root.appendJSON(nil, c.rules.Types)
	c.json = c.Body
}

func (n *nest) appendJSON(dst []byte, types *rules.Types) []byte {
	switch {
	case len(n.values) == 1 && !n.list && types.Type() != iostate.Array:
		return appendTyped(dst, n.values[0], types.Type())
	case n.list || n.values != nil:
		dst = append(dst, '[')
		for _, value := range n.values {
			dst = append(appendTyped(dst, value, types.Type()), ',')
		}
		for _, index := range n.order {
			if element := n.named[index]; len(element.values) == 1 {
				dst = append(appendTyped(dst, element.values[0], ""), ',')
			} else {
				dst = append(element.appendJSON(dst, types), ',')
			}
		}
		return jsonedit.Close(dst, ']')
	}
	dst = append(dst, '{')
	for _, name := range n.order {
		dst = append(n.named[name].appendJSON(append(jsonedit.AppendString(dst, name), ':'), types.Member(name)), ',')
	}
	return jsonedit.Close(dst, '}')
}

// appendTyped writes text as the number or boolean that VALUES says it is, and else as a string.
func appendTyped(dst []byte, text string, t iostate.Type) []byte {
	flag, isFlag := readBoolean(text)
	switch {
	case text == "" && t != "" && t != iostate.String:
		return append(dst, jsonedit.Null...)
	case (t == iostate.Long || t == iostate.Float) && rawjson.SkipNumber([]byte(text), 0) == len(text):
		return append(dst, text...)
	case t == iostate.Boolean && isFlag:
		return strconv.AppendBool(dst, flag)
	}
	return jsonedit.AppendString(dst, text)
}
