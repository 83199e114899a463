// Package fieldrules answers what the rules say about one field of a request: whether the caller may send it,
// and what type and limits its value has. The checks of JSON bodies, parameters and patches all use it.
package fieldrules

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Node holds the rules for one field and for the fields inside it, as one tree for each kind of rule.
// Any tree may be nil. A check should leave the trees that it does not need nil, which saves a lookup for each nested field.
type Node struct {
	Grant   *filter.Tree  // The allowlist of the fields that the caller may send. Nil allows nothing.
	Ignored *filter.Tree  // The fields in the IGNORE rule, which are dropped from a request instead of being refused.
	Types   *rules.Types  // The field types that the VALUES section of the rules declares.
	Limits  *rules.Limits // The value constraints, such as maxLength, from the accepts key in the VALUES section of the rules.
	// Names holds the field names that the rules mention. It is used to catch a name such as Role when the caller may not send role.
	// It is nil where no such search is needed: in a field that is refused anyway, or whose whole content is allowed.
	Names *NameTree
}

// Member returns the rules for one member of the field.
func (n Node) Member(name string) Node {
	member := Node{Grant: n.Grant.Member(name), Ignored: n.Ignored.Member(name), Types: n.Types.Member(name), Limits: n.Limits.Member(name)}
	if n.Names != nil && member.Grant != nil && n.Grant != filter.Everything {
		member.Names = n.Names.Member(name)
	}
	return member
}

// At returns the rules at the end of a path of member names.
func (n Node) At(path iostate.Path) Node {
	for _, step := range path {
		n = n.Member(step.Name)
	}
	return n
}

// Type returns the declared type of the field, or "" if it has none.
func (n Node) Type() iostate.Type { return n.Types.Type() }

// Location is the field that a parameter's name or a JSON Pointer leads to, with the rules for that field.
type Location struct {
	Node
	// Field is the path without list indexes (items.sku), and Indexed has them (items[0].sku). See the encoding in package fieldname.
	Field, Indexed string
	// ScalarParent is the type of a scalar field that the name wrongly descends into, as age[x] does if age is a number. Otherwise it is "".
	ScalarParent iostate.Type
	// Single says that the parameter can have only one value: its declared type is scalar, and its name has no [].
	Single bool
}

// Locate returns the field that a parsed parameter name, such as items[0].sku, refers to, starting from n.
func (n Node) Locate(segments []fieldname.Segment) Location {
	at := Location{Node: n, Single: true}
	var names, steps []string
	for _, s := range segments {
		if valuetype.IsScalar(at.Type()) {
			at.ScalarParent = at.Type()
		}
		if at.isIndex(s) {
			steps = append(steps, fieldname.ListMark, s.Name)
			at.Single = at.Single && s.Name != ""
			continue
		}
		if steps != nil {
			steps = append(steps, fieldname.Separator)
		}
		names, steps, at.Node = append(names, s.Name), append(steps, s.Name), at.Member(s.Name)
	}
	at.Field, at.Indexed = strings.Join(names, fieldname.Separator), strings.Join(steps, "")
	at.Single = at.Single && valuetype.IsScalar(at.Type())
	return at
}

// isIndex reports whether a segment is a list index, as in tags[] and items[0]. A number is an object key instead where the rules
// expect a key: the 7 in byId[7] is a key if the rules allow byId.* or declare byId an object.
func (n Node) isIndex(s fieldname.Segment) bool {
	switch {
	case !s.Bracketed || !decimal.IsDigits(s.Name):
		return s.Bracketed && s.Name == ""
	case n.Grant == filter.Everything:
		return n.Type() != iostate.Composite
	}
	return n.Grant.Member(s.Name) == nil
}

// FieldOf returns the field path for a parsed name, dropping every bracketed number as a list index: items[0].sku gives items.sku.
func FieldOf(segments []fieldname.Segment) string {
	return Node{Grant: filter.Everything}.Locate(segments).Field
}

// LimitsValues reports whether a limit restricts individual values, as opposed to only the number of items in a list.
func LimitsValues(l rules.Limit) bool {
	return l.Enum != nil || l.MinLength != nil || l.MaxLength != nil || l.Pattern != nil || l.Minimum != "" || l.Maximum != ""
}

// ValueViolation returns the reason why a value, which must not be a list, violates a limit, or "" if it does not.
// As in the type check, only the text of a scalar matters, so "7" is within a maximum of 10.
func ValueViolation(l rules.Limit, value rawjson.Value) string {
	text := value.Text()
	switch {
	case value.Kind() == rawjson.Object && LimitsValues(l):
		return "must be a single value, since it has limits (accepts)"
	case l.Enum != nil && !l.Lists(value):
		listed, _ := json.Marshal(l.Enum[:min(len(l.Enum), 20)]) // This cannot fail, because the entries are valid JSON.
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

// isWithin reports whether text is a number that is at least the bound if side is 1, or at most the bound if side is -1.
func isWithin(text []byte, bound json.Number, side int) bool {
	number, ok := decimal.Parse([]byte(valuetype.NormalizeNumber(string(text))))
	limit, _ := decimal.Parse([]byte(bound)) // The bound was validated when the rules were loaded.
	return ok && number.Compare(limit) != -side
}

// CountViolation returns the reason why a list with that many items violates a limit, or "" if it does not.
func CountViolation(l rules.Limit, count int) string {
	switch {
	case l.MinItems != nil && count < *l.MinItems:
		return fmt.Sprintf("must have at least %d items (minItems)", *l.MinItems)
	case l.MaxItems != nil && count > *l.MaxItems:
		return fmt.Sprintf("must have at most %d items (maxItems)", *l.MaxItems)
	}
	return ""
}
