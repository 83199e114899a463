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
	Keep     any    `json:"keep,omitempty"`
	Mask     string `json:"mask,omitempty"`
	Shape    string `json:"shape,omitempty"`
	Scalars  bool   `json:"scalars,omitempty"`
	excluded bool
}

func (e modelEntry) isString() bool {
	return e.Where == nil && e.Keep == nil && e.Mask == "" && e.Shape == "" && !e.Scalars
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
	records  string         // the member of the reply that RECORDS names, if any
	claims   object
	roles    []string

	ignoresKeep bool // to find out whether keep has made a difference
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
		for field, tests := range condition {
			if field == "AND" {
				if slices.ContainsFunc(tests.([]any), func(c any) bool { return !m.holds(c, record) }) {
					return false
				}
				continue
			}
			name, _, _ := strings.Cut(field, ".")
			passesAll := func(element any) bool { return m.holdsFor(condition, record, name, element) }
			if !slices.ContainsFunc(elementsOf(record[name]), passesAll) {
				return false
			}
		}
	}
	return condition != nil
}

// holdsFor applies the tests that go through one member of a record to one element of that member. NE takes the whole member,
// as does EXISTS of the member itself.
func (m model) holdsFor(condition, record object, name string, element any) bool {
	for field, tests := range condition {
		path := strings.Split(field, ".")
		if path[0] != name {
			continue
		}
		for operator, operand := range tests.(object) {
			if operator == "EXISTS" {
				holder := element
				if len(path) == 1 {
					holder = record
				}
				// Nothing can be told of a field inside a scalar.
				if members, isObject := holder.(object); !isObject && holder != nil || (members[path[len(path)-1]] != nil) != operand {
					return false
				}
				continue
			}
			values := flatten(element, path[1:])
			if operator == "NE" {
				values = flatten(record, path)
			}
			if !m.passes(values, operator, operand) {
				return false
			}
		}
	}
	return true
}

// elementsOf returns the elements of a list, through nested lists, or else the value itself. An empty list counts as null.
func elementsOf(value any) (elements []any) {
	list, isList := value.([]any)
	if !isList {
		return []any{value}
	} else if len(list) == 0 {
		return []any{nil}
	}
	for _, element := range list {
		elements = append(elements, elementsOf(element)...)
	}
	return elements
}

// reply returns the caller's status and body.
func (m model) reply(document any) (int, any) {
	if m.where == nil {
		return 200, m.showOrEmpty(document)
	}
	if m.records != "" {
		return m.wrappedReply(document.(object))
	}
	if list, ok := document.([]any); ok {
		kept := []any{}
		for _, record := range list {
			if narrowed, ok := m.reaching(record); ok {
				kept = append(kept, narrowed.showOrEmpty(record))
			}
		}
		return 200, kept
	}
	if narrowed, ok := m.reaching(document); ok {
		return 200, narrowed.showOrEmpty(document)
	}
	return 404, nil
}

// wrappedReply filters each record by the roles that reach it, and the rest of the envelope by every role that WHERE has an entry for.
func (m model) wrappedReply(envelope object) (int, any) {
	m.roles = slices.DeleteFunc(slices.Clone(m.roles), func(role string) bool { return m.where[role] == nil && m.where["permitAll"] == nil })
	path, holders := []string{m.records}, []holder{{value: envelope}}
	records, isList := envelope[m.records].([]any)
	if !isList {
		records = []any{envelope[m.records]}
	}
	kept := []any{}
	for _, record := range records {
		narrowed, reaches := m.reaching(record)
		if !reaches {
			continue
		}
		if shown, ok := narrowed.show(record, path, holders); ok {
			kept = append(kept, shown)
		} else if !narrowed.grantsSome(inside(path), holders) {
			kept = append(kept, object{}) // its roles grant nothing of it, and no keep has turned it down
		}
	}
	if !isList && len(kept) == 0 {
		return 404, nil
	}
	body := m.showOrEmpty(envelope).(object)
	switch delete(body, m.records); {
	case !m.grantsSome([][]string{path}, holders):
	case isList:
		body[m.records] = kept
	default:
		body[m.records] = kept[0]
	}
	return 200, body
}

// reaching returns the model with only the roles that reach a record, and reports whether there is one.
func (m model) reaching(value any) (model, bool) {
	record, isObject := value.(object)
	m.roles = slices.DeleteFunc(slices.Clone(m.roles), func(role string) bool {
		condition, own := m.where[role]
		if !own {
			condition = m.where["permitAll"]
		}
		return !m.holds(condition, record)
	})
	return m, isObject && len(m.roles) > 0
}

func (m model) showOrEmpty(document any) any {
	if shown, ok := m.show(document, nil, nil); ok {
		return shown
	}
	return object{}
}

// holder is the value at one step of a path. Only the last one may be no object.
type holder struct {
	value any
	// isInQuestion says that the model is asking whether the value itself is shown. Its keep decides that, and its where does not.
	isInQuestion bool
}

// allows applies an entry's where to the first holder, and its keep to the holder at the entry's field.
func (m model) allows(entry modelEntry, holders []holder) bool {
	if entry.Where != nil && len(holders) > 0 && !holders[0].isInQuestion && !m.holds(entry.Where, holders[0].value.(object)) {
		return false
	}
	if depth := len(entry.path()); entry.Keep != nil && depth < len(holders) {
		element, isObject := holders[depth].value.(object)
		return isObject && (m.ignoresKeep || m.holds(entry.Keep, element))
	}
	return true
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
func (m model) matches(lists modelLists, path []string, holders []holder, open []string) (all []match) {
	for _, role := range append([]string{"permitAll"}, m.roles...) {
		for _, entry := range lists[role] {
			own := entry.path()
			if entry.excluded || !fits(own, path) || !m.allows(entry, holders) {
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
	// An entry with scalars counts as a part of any shape that its list has at the same field.
	hasShape := func(other modelEntry) bool { return other.Shape != "" && other.Field == entry.Field }
	isSpecial := entry.Where != nil || entry.Keep != nil || entry.Mask != "" || entry.Shape != "" || entry.Scalars && slices.ContainsFunc(list, hasShape)
	for _, other := range list {
		taken := strings.Split(other.Field, ".")
		makesRoom := isSpecial && len(taken) <= len(entry.path()) && fits(taken, entry.path()) && !slices.Contains(entry.path()[:len(taken)], "*")
		if other.excluded && !makesRoom && fits(taken, path) {
			all, part = all || len(taken) <= len(path), part || len(taken) > len(path)
		}
	}
	return all, part
}

// grantsSome reports whether any of the paths is granted, or one that leads on from them by a few names.
func (m model) grantsSome(paths [][]string, holders []holder) bool {
	const lookAhead = 9
	isGrant := func(f match) bool { return f.past == 0 || f.past > 0 && f.Mask == "" && !f.Scalars }
	for range lookAhead {
		var deeper [][]string
		followed := map[string]bool{}
		for _, path := range paths {
			found := m.matches(m.response, path, holders, nil)
			if slices.ContainsFunc(found, isGrant) {
				return true
			}
			if ahead := whatLiesAhead(found, path); ahead != "" && !followed[ahead] {
				followed[ahead] = true
				deeper = append(deeper, inside(path)...)
			}
		}
		paths = deeper
	}
	return false
}

// whatLiesAhead describes the entries that lead on from a path, or returns "". Paths with the same description lead to the same grants.
func whatLiesAhead(found []match, path []string) (text string) {
	for _, f := range found {
		if f.past < 0 {
			text += fmt.Sprintln(f.Field, f.Shape, f.past)
		}
		if f.past < 0 && f.cut {
			text += fmt.Sprintln(path)
		}
	}
	return text
}

func inside(path []string) (paths [][]string) {
	for _, name := range fieldNames {
		paths = append(paths, append(slices.Clip(path), name))
	}
	return paths
}

func (m model) show(value any, path []string, holders []holder) (any, bool) {
	withValue := holders
	if _, isList := value.([]any); !isList {
		withValue = append(slices.Clip(holders), holder{value, true})
	}
	if !m.grantsSome([][]string{path}, withValue) {
		return nil, false
	}
	found := m.matches(m.response, path, withValue, nil)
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
			if shown, ok := m.show(member, append(slices.Clip(path), name), append(slices.Clip(holders), holder{value: value})); ok {
				kept[name] = shown
			}
		}
		// An entry with scalars leaves {} of an object, unless a keep has turned that object down.
		leavesEmpty := slices.ContainsFunc(found, func(f match) bool { return f.past == 0 && f.Scalars }) && !m.grantsSome(inside(path), holders)
		return kept, leavesEmpty || m.grantsSome(inside(path), withValue)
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
