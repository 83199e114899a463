package rawjson

import "math"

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

func skipComma(text []byte, i int) int {
	if i = SkipSpace(text, i); text[i] == ',' {
		return SkipSpace(text, i+1)
	}
	return i
}

// Offset returns where part, which is a slice of text, starts in it.
func Offset(text, part []byte) int { return cap(text) - cap(part) }
