package condition

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// operand is the literal or the claim that a test compares its field with.
type operand struct {
	value rawjson.Value
	index *ValueSet // nil unless the value is a long list
	// isUnknown says that the operand is a claim which has yet to be fetched from the backend.
	isUnknown bool
}

// matches reports whether the operator holds between a field's value and at least one value of the operand.
func (o operand) matches(op operator, field rawjson.Value) bool {
	switch {
	case !field.Kind().Scalar():
		return false
	case o.index != nil && (op == eq || op == in):
		return o.index.hasEqual(field)
	case o.index != nil:
		return slices.ContainsFunc(o.index.extremes[:], func(value rawjson.Value) bool { return op.matches(field, value) })
	}
	return some(o.value, func(value rawjson.Value) bool { return op.matches(field, value) })
}

// hasOnlyScalars reports whether the operand is present and has no null or object, so that a field can differ from it.
func (o operand) hasOnlyScalars() bool {
	if o.index != nil {
		return !o.index.hasNonScalar
	}
	return !some(o.value, func(value rawjson.Value) bool { return !value.Kind().Scalar() })
}

// some reports whether a value, or one of its elements if it is a list, is wanted.
func some(value rawjson.Value, wanted func(rawjson.Value) bool) bool {
	if value.Kind() != rawjson.Array {
		return wanted(value)
	}
	for element := range value.Elements() {
		if some(element, wanted) {
			return true
		}
	}
	return false
}

// indexOfLongList returns nil for a value that is so short that searching it is quicker than indexing it.
func indexOfLongList(list rawjson.Value) *ValueSet {
	const shortList = 64 // bytes
	if list.Kind() != rawjson.Array || len(list) <= shortList {
		return nil
	}
	set := NewValueSet()
	some(list, func(value rawjson.Value) bool {
		set.add(value)
		return false
	})
	return set
}

// ValueSet is an index of JSON scalars. A search takes constant time, so comparing
// two lists costs the sum of their sizes and not the product.
type ValueSet struct {
	// byKey groups the spellings that jsonequal.Loose could take for the same value, such as 7, 7.0 and "7".
	byKey map[string][]rawjson.Value
	// extremes holds the least and the greatest number, then the least and the greatest other string.
	// They decide GT, GE, LT and LE for the whole set.
	extremes     [4]rawjson.Value
	hasNonScalar bool
	// wholes is a second index of the numeric members, such as 7 and "7". It is nil unless indexWholes has
	// found that each of them is written with at most 19 digits and nothing else, as IDs usually are.
	wholes map[uint64]struct{}
}

// NewValueSet indexes the values, which must not change while the set is in use.
func NewValueSet(values ...rawjson.Value) *ValueSet {
	s := &ValueSet{byKey: make(map[string][]rawjson.Value, len(values))}
	for _, value := range values {
		s.add(value)
	}
	return s
}

func (s *ValueSet) add(value rawjson.Value) {
	if !value.Kind().Scalar() {
		s.hasNonScalar = true
		return
	}
	key, isNumber := keyOf(nil, value)
	if spellings := s.byKey[string(key)]; !slices.ContainsFunc(spellings, func(known rawjson.Value) bool { return bytes.Equal(known, value) }) {
		s.byKey[string(key)] = append(spellings, value)
	}
	extremes := s.extremes[:2]
	if !isNumber {
		if extremes = s.extremes[2:]; value.Kind() != rawjson.String {
			return
		}
	}
	for i, op := range [...]operator{lt, gt} {
		if extremes[i] == nil || op.matches(value, extremes[i]) {
			extremes[i] = value
		}
	}
}

// indexWholes builds s.wholes, which makes hasEqual several times faster for whole numbers. That pays only for a set that many
// calls use. It builds nothing if a member is a number in another notation, such as 7.0, because the index would miss that member.
func (s *ValueSet) indexWholes() {
	wholes := map[uint64]struct{}{}
	for _, spellings := range s.byKey {
		for _, member := range spellings {
			if number, ok := smallWhole(member.Text()); ok {
				wholes[number] = struct{}{}
			} else if rawjson.IsNumber(member.Text()) {
				return
			}
		}
	}
	s.wholes = wholes
}

// hasEqual is Has with jsonequal.Loose, for a scalar.
func (s *ValueSet) hasEqual(value rawjson.Value) bool {
	if s.wholes != nil {
		if number, ok := smallWhole(value.Text()); ok {
			_, has := s.wholes[number]
			return has
		}
	}
	return s.Has(value, jsonequal.Loose)
}

// Has reports whether the set has a member that equals the value. The function equal must be jsonequal.Loose, or stricter than that.
func (s *ValueSet) Has(value rawjson.Value, equal func(value, member rawjson.Value) bool) bool {
	return s.Find(value, equal) != nil
}

// Find is Has, but returns the member that is equal to the value, or nil.
func (s *ValueSet) Find(value rawjson.Value, equal func(value, member rawjson.Value) bool) rawjson.Value {
	var room [48]byte
	key, _ := keyOf(room[:0], value)
	for _, member := range s.byKey[string(key)] {
		if equal(value, member) {
			return member
		}
	}
	return nil
}

// keyOf returns a text that is the same for any two scalars that jsonequal.Loose considers equal. It may build the text in room.
func keyOf(room []byte, value rawjson.Value) (key []byte, isNumber bool) {
	text := value.Text()
	if number, ok := decimal.Parse(text); ok {
		return number.AppendKey(room), true
	}
	return text, false
}
