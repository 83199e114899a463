package input

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// limitsValues reports whether a limit is on single values, and not only on their number.
func limitsValues(l rules.Limit) bool {
	return l.Enum != nil || l.MinLength != nil || l.MaxLength != nil || l.Pattern != nil || l.Minimum != "" || l.Maximum != ""
}

func limitsCount(l rules.Limit) bool { return l.MinItems != nil || l.MaxItems != nil }

// breach returns how a value that is no list is outside a limit, or nothing. As with a type, a scalar is judged by its text.
func breach(l rules.Limit, value rawjson.Value) string {
	text := value.Text()
	switch {
	case value.Kind() == rawjson.Object && limitsValues(l):
		return "must be a single value, since it has limits (accepts)"
	case l.Enum != nil && !l.Lists(value):
		listed, _ := json.Marshal(l.Enum[:min(len(l.Enum), 20)]) // they are valid JSON
		return "must be one of " + problem.Clip(string(listed)) + " (enum)"
	case !value.Kind().Scalar():
	case l.MinLength != nil && utf8.RuneCount(text) < *l.MinLength:
		return fmt.Sprintf("must have at least %d characters (minLength)", *l.MinLength)
	case l.MaxLength != nil && utf8.RuneCount(text) > *l.MaxLength:
		return fmt.Sprintf("must have at most %d characters (maxLength)", *l.MaxLength)
	case l.Minimum != "" && !isWithin(text, l.Minimum, 1):
		return fmt.Sprintf("must be a number of at least %s (minimum)", l.Minimum)
	case l.Maximum != "" && !isWithin(text, l.Maximum, -1):
		return fmt.Sprintf("must be a number of at most %s (maximum)", l.Maximum)
	case l.Pattern != nil && !l.Pattern.Match(text):
		return "must match " + problem.Clip(l.Pattern.String()) + " (pattern)"
	}
	return ""
}

// isWithin reports whether a text is a number that equals the bound, or lies on that side of it.
func isWithin(text []byte, bound json.Number, side int) bool {
	number, ok := decimal.Parse([]byte(jsonNumber(string(text))))
	limit, _ := decimal.Parse([]byte(bound)) // the load has checked it
	return ok && number.Compare(limit) != -side
}

func countBreach(l rules.Limit, count int) string {
	switch {
	case l.MinItems != nil && count < *l.MinItems:
		return fmt.Sprintf("must have at least %d items (minItems)", *l.MinItems)
	case l.MaxItems != nil && count > *l.MaxItems:
		return fmt.Sprintf("must have at most %d items (maxItems)", *l.MaxItems)
	}
	return ""
}

// limitsAt returns those of a field.
func (c *Checked) limitsAt(field string) *rules.Limits {
	limits := c.rules.Limits
	for _, step := range pathOf(field) {
		limits = limits.Member(step.Name)
	}
	return limits
}

// limitWalker holds JSON to its limits. It enters only the members that have some.
type limitWalker struct {
	*Checked
	text []byte
	path [][]byte
}

func (w *limitWalker) refuseValue(reason string) {
	if !w.invalid.full() {
		w.invalid.add(shownPath(w.path), reason)
	}
}

func (c *Checked) checkJSONLimits(value rawjson.Value, field string, types *rules.Types, whole bool) {
	if limits := c.limitsAt(field); limits != nil {
		w := limitWalker{Checked: c, text: value}
		if field != "" {
			w.path = bytes.Split([]byte(field), []byte(separator))
		}
		w.field(0, limits, types, whole)
	}
}

// field checks the value at i, which may be a list, and returns the offset past it.
func (w *limitWalker) field(i int, limits *rules.Limits, types *rules.Types, whole bool) int {
	count := 0
	end := w.items(i, limits, types, &count)
	for _, l := range limits.Own() {
		if reason := countBreach(l, count); reason != "" && whole && w.text[i] != 'n' {
			w.refuseValue(reason)
		}
	}
	return end
}

// items counts the elements of lists inside lists too, since a backend may flatten them.
func (w *limitWalker) items(i int, limits *rules.Limits, types *rules.Types, count *int) (end int) {
	switch w.text[i] {
	case '[':
		return rawjson.EachElement(w.text, i, func(start int) int {
			before := *count
			end := w.items(start, limits, types, count)
			*count = max(*count, before+1)
			return end
		})
	case '{':
		end = rawjson.EachMember(w.text, i, func(name rawjson.Value, start int) int {
			member := limits.Member(string(name.Text()))
			if member == nil {
				return rawjson.Skip(w.text, start)
			}
			w.path = append(w.path, name.Text())
			defer func() { w.path = w.path[:len(w.path)-1] }()
			return w.field(start, member, types.Member(string(name.Text())), true)
		})
	default:
		end = rawjson.Skip(w.text, i)
	}
	*count++
	for _, l := range limits.Own() {
		if reason := breach(l, AsTyped(w.text[i:end], types.Type())); reason != "" {
			w.refuseValue(reason)
		}
	}
	return end
}

// checkParamLimits holds a parameter to the limits of each field that a backend may read it as, and of those around them.
func (c *Checked) checkParamLimits(p *param, types *rules.Types) {
	value := AsTyped(jsonedit.AppendString(nil, p.value), types.Type())
	for _, reading := range c.readings(nil, p) {
		limits, names := c.rules.Limits, strings.Split(reading, separator)
		for i, name := range names {
			limits = limits.Member(name)
			for _, l := range limits.Own() {
				var reason string
				switch {
				case i < len(names)-1:
					reason = breach(l, rawjson.Value("{}"))
				case p.opaque && limitsValues(l):
					reason = "is a file, or too long to hold to its limits (accepts)"
				case !p.opaque:
					reason = breach(l, value)
				}
				if reason != "" {
					c.invalid.add(p.shown(), reason)
				}
			}
		}
	}
}

// checkParamCounts holds the lists that parameters make to minItems and maxItems.
func (c *Checked) checkParamCounts() {
	if c.rules.Limits == nil {
		return
	}
	// A list is known by its limits, and by the way to it.
	type list struct {
		limits *rules.Limits
		route  string
		source source
	}
	items, shown := map[list]map[string]bool{}, map[list]string{}
	for i := range c.params {
		p, limits := &c.params[i], c.rules.Limits
		steps := strings.Split(p.route, separator)
		for depth := 0; depth < len(steps) && limits != nil && !p.preset; depth++ {
			name, index, _ := strings.Cut(steps[depth], listMark)
			if limits = limits.Member(name); !slices.ContainsFunc(limits.Own(), limitsCount) {
				continue
			}
			key := list{limits, strings.Join(steps[:depth], separator), p.source}
			if items[key] == nil {
				items[key], shown[key] = map[string]bool{}, dotted(strings.Join(strings.Split(p.field, separator)[:depth+1], separator))
			}
			if isLast := depth == len(steps)-1; isLast || strings.HasSuffix(steps[depth], listMark) {
				index = fmt.Sprint(separator, i) // each is an item of its own
			}
			items[key][index] = true
		}
	}
	for key, found := range items {
		for _, l := range key.limits.Own() {
			if reason := countBreach(l, len(found)); reason != "" {
				c.invalid.add(shown[key], reason)
			}
		}
	}
}

// checkPatchLimits refuses what the patch alone cannot show to be within the limits.
func (c *Checked) checkPatchLimits(at location, value rawjson.Value, verb string) {
	limits, shown := c.limitsAt(at.field), shownPointer(at.field)
	isElement := strings.LastIndex(at.route, listMark) > strings.LastIndex(at.route, separator)
	// A pointer that goes on past a field makes an object of that field.
	for around, path := c.rules.Limits, pathOf(at.field); len(path) > 1; path = path[1:] {
		if around = around.Member(path[0].Name); slices.ContainsFunc(around.Own(), limitsValues) {
			c.invalid.add(shown, "lies inside a field that must be a single value, since it has limits (accepts)")
		}
	}
	switch {
	case limits == nil:
	case value == nil && verb != "remove":
		c.invalid.add(shown, "has limits (accepts), so a patch must give its value")
	case isElement && slices.ContainsFunc(limits.Own(), func(l rules.Limit) bool {
		return verb == "add" && l.MaxItems != nil || verb == "remove" && l.MinItems != nil
	}):
		c.invalid.add(shown, "has a limit on its items (minItems, maxItems), so a patch must replace the whole list")
	case value != nil:
		c.checkJSONLimits(value, at.field, at.types, !isElement)
	}
}
