package policy_test

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The model decodes everything, and asks of each value by itself what the manual says of its path.
// It shares no code with the gateway, and knows nothing of trees.

type object = map[string]any

type modelEntry struct {
	Field    string `json:"field,omitempty"`
	Where    any    `json:"where,omitempty"`
	Mask     string `json:"mask,omitempty"`
	Shape    string `json:"shape,omitempty"`
	Scalars  bool   `json:"scalars,omitempty"`
	excluded bool
}

func (e modelEntry) isString() bool {
	return e.Where == nil && e.Mask == "" && e.Shape == "" && !e.Scalars
}

func (e modelEntry) path() []string {
	if e.Field == "" || e.Field == "*" && e.Mask == "" && e.Shape == "" && !e.Scalars {
		return nil
	}
	return strings.Split(e.Field, ".")
}

type modelLists map[string][]modelEntry

type model struct {
	shapes   map[string]modelLists
	response modelLists
	where    map[string]any // nil for none
	claims   object
	roles    []string
}

// flatten returns the values at a path, with nil where there is none.
func flatten(value any, path []string) (all []any) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			all = append(all, flatten(element, path)...)
		}
		if len(value) == 0 && len(path) > 0 {
			return []any{nil}
		}
		return all
	case object:
		if len(path) > 0 {
			return flatten(value[path[0]], path[1:])
		}
		return []any{nil}
	}
	if len(path) > 0 {
		return []any{nil}
	}
	return []any{value}
}

func compareScalars(a, b any) (sign int, ordered bool) {
	x, xErr := strconv.ParseFloat(fmt.Sprint(a), 64)
	y, yErr := strconv.ParseFloat(fmt.Sprint(b), 64)
	if xErr == nil && yErr == nil {
		return cmp.Compare(x, y), true
	}
	s, isText := a.(string)
	t, isTextToo := b.(string)
	return strings.Compare(s, t), isText && isTextToo && xErr != nil && yErr != nil
}

func (m model) passes(fields []any, operator string, operand any) bool {
	if claim, ok := operand.(object); ok {
		operand = m.claims[claim["claim"].(string)]
	}
	operands := flatten(operand, nil)
	for _, a := range fields {
		for _, b := range operands {
			sign, ordered := compareScalars(a, b)
			same := a != nil && (a == b || ordered && sign == 0)
			if operator == "NE" && same {
				return false
			}
			if map[string]bool{"EQ": same, "IN": same, "GT": ordered && sign > 0, "GE": ordered && sign >= 0, "LT": ordered && sign < 0, "LE": ordered && sign <= 0}[operator] {
				return true
			}
		}
	}
	return operator == "NE" && !slices.Contains(fields, nil) && !slices.Contains(operands, nil)
}

func (m model) holds(condition any, record object) bool {
	switch condition := condition.(type) {
	case []any:
		return slices.ContainsFunc(condition, func(c any) bool { return m.holds(c, record) })
	case object:
		for field := range condition {
			name, _, _ := strings.Cut(field, ".")
			passesAll := func(element any) bool { return m.holdsFor(condition, record, name, element) }
			if !slices.ContainsFunc(append(elementsOf(record[name]), nil), passesAll) {
				return false
			}
		}
	}
	return condition != nil
}

// holdsFor applies the tests that go through one member of a record to one element of that member. NE takes the whole member.
func (m model) holdsFor(condition, record object, name string, element any) bool {
	for field, tests := range condition {
		path := strings.Split(field, ".")
		for operator, operand := range tests.(object) {
			values := flatten(element, path[1:])
			if operator == "NE" {
				values = flatten(record, path)
			}
			if path[0] == name && !m.passes(values, operator, operand) {
				return false
			}
		}
	}
	return true
}

// elementsOf returns the elements of a list, through nested lists, or else the value itself.
func elementsOf(value any) (elements []any) {
	list, isList := value.([]any)
	if !isList {
		return []any{value}
	}
	for _, element := range list {
		elements = append(elements, elementsOf(element)...)
	}
	return elements
}

// reply returns the caller's status and body.
func (m model) reply(document any) (int, any) {
	if list, ok := document.([]any); ok && m.where != nil {
		kept := []any{}
		for _, record := range list {
			if status, shown := m.reply(record); status == 200 {
				kept = append(kept, shown)
			}
		}
		return 200, kept
	}
	if m.where != nil {
		m.roles = slices.DeleteFunc(slices.Clone(m.roles), func(role string) bool {
			condition, own := m.where[role]
			if !own {
				condition = m.where["permitAll"]
			}
			return !m.holds(condition, document.(object))
		})
		if len(m.roles) == 0 {
			return 404, nil
		}
	}
	if shown, ok := m.show(document, nil, nil); ok {
		return 200, shown
	}
	return 200, object{}
}

// match is an entry whose path fits that of a value, as far as both go.
type match struct {
	modelEntry
	past     int  // how many names the value lies inside the entry's field; negative if it holds that field
	cut      bool // an exclusion takes a part of the value
	onItself bool // it has a condition on the value, which must then be an object
}

func fits(pattern, path []string) bool {
	for i := range min(len(pattern), len(path)) {
		if pattern[i] != "*" && pattern[i] != path[i] {
			return false
		}
	}
	return true
}

// matches finds them in lists that apply to holders[0]. A condition on an object that is not among the holders is taken to hold.
func (m model) matches(lists modelLists, path []string, holders []object, open []string) (all []match) {
	for _, role := range append([]string{"permitAll"}, m.roles...) {
		for _, entry := range lists[role] {
			own := entry.path()
			if entry.excluded || !fits(own, path) || entry.Where != nil && len(holders) > 0 && !m.holds(entry.Where, holders[0]) {
				continue
			}
			gone, cut := excludes(lists[role], entry, path)
			found := []match{{entry, len(path) - len(own), false, entry.Where != nil && len(path) == 0}}
			if key := fmt.Sprint(entry.Shape, len(path)-len(own)); entry.Shape != "" && len(own) <= len(path) {
				if found = nil; !slices.Contains(open, key) {
					found = m.matches(m.shapes[entry.Shape], path[len(own):], holders[min(len(own), len(holders)):], append(open, key))
				}
			}
			for _, one := range found {
				if one.cut = one.cut || cut; !gone {
					all = append(all, one)
				}
			}
		}
	}
	return all
}

func excludes(list []modelEntry, entry modelEntry, path []string) (all, part bool) {
	for _, other := range list {
		taken := strings.Split(other.Field, ".")
		makesRoom := (entry.Where != nil || entry.Mask != "" || entry.Shape != "") && len(taken) <= len(entry.path()) && fits(taken, entry.path()) && !slices.Contains(entry.path()[:len(taken)], "*")
		if other.excluded && !makesRoom && fits(taken, path) {
			all, part = all || len(taken) <= len(path), part || len(taken) > len(path)
		}
	}
	return all, part
}

// grantsSome reports whether any of the paths is granted, or one that leads on from them by a few names.
func (m model) grantsSome(paths [][]string, holders []object) bool {
	const lookAhead = 5
	isGrant := func(f match) bool { return f.past == 0 || f.past > 0 && f.Mask == "" && !f.Scalars }
	for range lookAhead {
		var deeper [][]string
		for _, path := range paths {
			found := m.matches(m.response, path, holders, nil)
			if slices.ContainsFunc(found, isGrant) {
				return true
			}
			if slices.ContainsFunc(found, func(f match) bool { return f.past < 0 }) {
				deeper = append(deeper, inside(path)...)
			}
		}
		paths = deeper
	}
	return false
}

func inside(path []string) (paths [][]string) {
	for _, name := range fieldNames {
		paths = append(paths, append(slices.Clip(path), name))
	}
	return paths
}

func (m model) show(value any, path []string, holders []object) (any, bool) {
	if !m.grantsSome([][]string{path}, holders) {
		return nil, false
	}
	found := m.matches(m.response, path, holders, nil)
	switch value := value.(type) {
	case nil:
		return nil, true
	case []any:
		kept := []any{}
		for _, element := range value {
			if shown, ok := m.show(element, path, holders); ok {
				kept = append(kept, shown)
			}
		}
		return kept, true
	case object:
		kept := object{}
		for name, member := range value {
			if shown, ok := m.show(member, append(slices.Clip(path), name), append(slices.Clip(holders), value)); ok {
				kept[name] = shown
			}
		}
		return kept, slices.ContainsFunc(found, func(f match) bool { return f.past == 0 && f.Scalars }) ||
			m.grantsSome(inside(path), holders)
	}
	return showScalar(value, found)
}

func showScalar(value any, found []match) (any, bool) {
	mask := ""
	for _, f := range found {
		switch {
		case f.onItself:
		case f.past == 0 && f.Scalars, f.past >= 0 && f.Mask == "" && !f.Scalars && !f.cut:
			return value, true
		case f.past == 0 && f.Mask != "":
			mask = max(mask, f.Mask) // redact is the stricter
		}
	}
	text := fmt.Sprint(value)
	switch {
	case mask == "redact":
		return "***", true
	case len(text) > 4 && value != false:
		return "****" + text[len(text)-4:], mask != ""
	}
	return "****", mask != ""
}
