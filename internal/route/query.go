package route

import (
	"iter"
	"net/url"
	"strings"
)

// Param is one parameter of a query or a form.
type Param struct {
	Raw         string // name=value, as it was sent
	Name, Value string // unescaped
	Broken      bool   // Raw has a % that is no escape, so there is no name or value
	Bare        bool   // Value is a JSON number or boolean, and stays one if the query becomes a body
}

// NewParam returns the parameter with that name and value.
func NewParam(name, value string) Param {
	return Param{Raw: url.QueryEscape(name) + "=" + url.QueryEscape(value), Name: name, Value: value}
}

// RawName returns the name as it was sent.
func (p Param) RawName() string {
	name, _, _ := strings.Cut(p.Raw, "=")
	return name
}

// Renamed returns the parameter under another name. Its value keeps its spelling.
func (p Param) Renamed(name string) Param {
	if name != p.Name {
		p.Raw, p.Name = url.QueryEscape(name)+p.Raw[len(p.RawName()):], name
	}
	return p
}

// Params yields the parameters of a query or a form, in their order.
func Params(text string) iter.Seq[Param] {
	return func(yield func(Param) bool) {
		for text != "" {
			var raw string
			raw, text, _ = strings.Cut(text, "&")
			if raw != "" && !yield(parseParam(raw)) {
				return
			}
		}
	}
}

func parseParam(raw string) Param {
	rawName, rawValue, _ := strings.Cut(raw, "=")
	name, nameErr := url.QueryUnescape(rawName)
	value, valueErr := url.QueryUnescape(rawValue)
	if nameErr != nil || valueErr != nil {
		return Param{Raw: raw, Broken: true}
	}
	return Param{Raw: raw, Name: name, Value: value}
}
