package iostate

import (
	"encoding/json"
	"regexp"
	"strconv"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

const (
	maxEnum    = 10_000
	maxPattern = 1000
)

// Accepts is the limits on a request value, under JSON Schema's names. Each that is absent is nil or empty.
type Accepts struct {
	Enum      []json.RawMessage `json:"enum,omitempty"`
	MinLength *int              `json:"minLength,omitempty"`
	MaxLength *int              `json:"maxLength,omitempty"`
	Pattern   *regexp.Regexp    `json:"pattern,omitempty"`
	Minimum   json.Number       `json:"minimum,omitempty"`
	Maximum   json.Number       `json:"maximum,omitempty"`
	MinItems  *int              `json:"minItems,omitempty"`
	MaxItems  *int              `json:"maxItems,omitempty"`

	At Position `json:"-"`
}

func (p *parser) accepts(n node) *Accepts {
	a := &Accepts{At: p.at(n)}
	p.object(n, "accepts", keys{
		"enum":      func(n node) { a.Enum = p.enum(n) },
		"pattern":   func(n node) { a.Pattern = p.pattern(n) },
		"minLength": func(n node) { a.MinLength = p.count(n, "minLength") },
		"maxLength": func(n node) { a.MaxLength = p.count(n, "maxLength") },
		"minItems":  func(n node) { a.MinItems = p.count(n, "minItems") },
		"maxItems":  func(n node) { a.MaxItems = p.count(n, "maxItems") },
		"minimum":   func(n node) { a.Minimum = p.number(n, "minimum") },
		"maximum":   func(n node) { a.Maximum = p.number(n, "maximum") },
	})
	crossed := func(least, most *int) bool { return least != nil && most != nil && *least > *most }
	least, hasLeast := decimal.Parse([]byte(a.Minimum))
	most, hasMost := decimal.Parse([]byte(a.Maximum))
	if crossed(a.MinLength, a.MaxLength) || crossed(a.MinItems, a.MaxItems) || hasLeast && hasMost && least.Compare(most) > 0 {
		p.Errorf(a.At, "accepts has a minimum that is over its maximum, so no value fits")
	}
	return a
}

func (p *parser) enum(n node) (values []json.RawMessage) {
	list, ok := n.Value.(*hujson.Array)
	if !ok || len(list.Elements) == 0 || len(list.Elements) > maxEnum {
		p.Errorf(p.at(n), `enum must be a list of 1 to %d values, as in ["open", "paid"]`, maxEnum)
		return nil
	}
	for i := range list.Elements {
		element := &list.Elements[i]
		if kind := element.Value.Kind(); kind == '{' || kind == '[' {
			p.Errorf(p.at(element), "each value of enum must be a string, a number, a boolean or null")
		}
		values = append(values, standardJSON(element))
	}
	return values
}

func (p *parser) pattern(n node) *regexp.Regexp {
	text := rawjson.Value(standardJSON(n))
	if text.Kind() != rawjson.String || len(text.Text()) > maxPattern {
		p.Errorf(p.at(n), "pattern must be a string of at most %d bytes", maxPattern)
		return nil
	}
	pattern, err := regexp.Compile(string(text.Text()))
	if err != nil {
		p.Errorf(p.at(n), "pattern must be in RE2's syntax, which has no lookahead or backreference: %v", err)
	}
	return pattern
}

func (p *parser) count(n node, key string) *int {
	count, err := strconv.Atoi(strings.TrimSuffix(literalText(n), ".0"))
	if err != nil || count < 0 {
		p.Errorf(p.at(n), "%s must be a whole number, 0 or more", key)
		return nil
	}
	return &count
}

func (p *parser) number(n node, key string) json.Number {
	if _, ok := decimal.Parse([]byte(literalText(n))); !ok {
		p.Errorf(p.at(n), "%s must be a number", key)
		return ""
	}
	return json.Number(literalText(n))
}
