package rawjson

import (
	"iter"
	"math"
)

// These functions walk valid JSON by offsets. Value's iterators find the end of
// each member before they yield it, so a recursion over them reads a deep value
// once for each level. Here the visitor finds the end, and the text is read once.

// Skip returns the offset past the valid value at i.
func Skip(text []byte, i int) int { return SkipValue(text, i, math.MaxInt) }

// EachMember visits the members of the object at i, and returns the offset past
// it. The visitor gets the name, still a JSON string, and the start of the value.
// It returns the offset past the value, or a negative one, which ends the walk and is returned.
func EachMember(text []byte, i int, visit func(name Value, start int) (end int)) int {
	for i = SkipSpace(text, i+1); text[i] != '}'; i = skipComma(text, i) {
		nameEnd := SkipString(text, i)
		colon := SkipSpace(text, nameEnd)
		if i = visit(text[i:nameEnd], SkipSpace(text, colon+1)); i < 0 {
			return i
		}
	}
	return i + 1
}

// EachElement is EachMember for an array.
func EachElement(text []byte, i int, visit func(start int) (end int)) int {
	for i = SkipSpace(text, i+1); text[i] != ']'; i = skipComma(text, i) {
		if i = visit(i); i < 0 {
			return i
		}
	}
	return i + 1
}

// EachRecord is the rule that a path applies to each element of a list. It visits
// the value at i or, if that is a list, each of its elements, through lists of lists.
// A list with no element is visited itself. Offsets are as in EachMember.
func EachRecord(text []byte, i int, visit func(start int) (end int)) int {
	if At(text, i) != '[' || text[SkipSpace(text, i+1)] == ']' {
		return visit(i)
	}
	return EachElement(text, i, func(start int) int { return EachRecord(text, start, visit) })
}

// EachField is EachMember for every record at i that is an object.
func EachField(text []byte, i int, visit func(name Value, start int) (end int)) int {
	return EachRecord(text, i, func(start int) int {
		if At(text, start) != '{' {
			return Skip(text, start)
		}
		return EachMember(text, start, visit)
	})
}

// From returns the value that starts at an offset of v.
func (v Value) From(start int) Value {
	if start == 0 {
		return v
	}
	return v[start:Skip(v, start)]
}

// Records yields what EachRecord visits. The nil Value has none.
func (v Value) Records() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		EachRecord(v, 0, func(start int) int {
			if record := v.From(start); record != nil && yield(record) {
				return start + len(record)
			}
			return -1
		})
	}
}

func skipComma(text []byte, i int) int {
	if i = SkipSpace(text, i); text[i] == ',' {
		return SkipSpace(text, i+1)
	}
	return i
}

// Offset returns where part, which is a slice of text, starts in it.
func Offset(text, part []byte) int { return cap(text) - cap(part) }
