package jsoncheck

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
)

// After maxMisses list elements in a row have differed in structure from the recorded element, the walker records and compares elements
// only once in every retryEvery elements.
const maxMisses, retryEvery = 4, 16

// repeats lets the walker skip a list element that has the same structure as an earlier element and differs only in its scalar values.
// The earlier element is recorded as a pattern, with a placeholder (hole) for each scalar. An element that matches the pattern can have
// no new fault, unless a scalar has the wrong type or a required scalar is null. Only one list has a pattern at any time: the outermost
// list whose elements are small enough.
type repeats struct {
	pattern filter.Pattern
	typed   []typedHole
	// list is the body offset of the first element of the list that pattern was recorded from, or 0 if there is no pattern.
	list      int
	recording bool
	misses    int // The number of consecutive elements that have not matched the pattern.
}

// typedHole identifies a scalar that must be checked in every list element, even if the element has the same structure as an earlier
// one. That is the case if the scalar's field has a type to check, or is required and so must not be null.
type typedHole struct {
	number int
	valueCheck
}

// element checks the list element at offset i, which is an object or an array. Elements of a list usually have the same members, so it
// remembers the structure of one element and skips the full check for later elements that match (see the type repeats).
// The argument list identifies the enclosing list by the offset of its first element.
func (w *walker) element(i int, at *field, depth, list int) int {
	r := w.repeats
	switch r.list {
	case 0:
		r.misses = 0
	case list:
		if r.misses < maxMisses || r.misses%retryEvery == 0 {
			if end, ok := r.match(w.text, i); ok {
				r.misses = 0
				return end
			}
		}
		// Keep the recorded element as the pattern after one mismatch, but record a new pattern after two mismatches in a row.
		if r.misses++; r.misses != 2 && r.misses%retryEvery != 0 {
			return w.value(i, at, depth, false)
		}
	default:
		return w.value(i, at, depth, false)
	}
	r.pattern.Begin(i)
	r.list, r.typed, r.recording = list, r.typed[:0], true
	end := w.value(i, at, depth, false)
	if r.list == list && end >= 0 {
		r.pattern.End(end)
		r.recording = false
	}
	return end
}

// match reports whether the list element at offset i has the same structure as the recorded element, and has only valid scalars.
func (r *repeats) match(text []byte, i int) (end int, ok bool) {
	if end, ok = r.pattern.Match(text, i); !ok {
		return 0, false
	}
	for _, hole := range r.typed {
		if value := r.pattern.Hole(text, hole.number); !hole.Accepts(value) || hole.required && value[0] == 'n' {
			return 0, false
		}
	}
	return end, true
}

// note marks the scalar from start to end as a part that may differ between list elements, if an element is being recorded as a
// pattern. It is separate from addHole so that it can be inlined.
func (r *repeats) note(start, end int, check valueCheck) {
	if r.recording {
		r.addHole(start, end, check)
	}
}

func (r *repeats) addHole(start, end int, check valueCheck) {
	hole, ok := r.pattern.AddHole(start, end)
	if !ok {
		r.free()
	} else if check.required || check.Type != "" && check.Type != iostate.String {
		r.typed = append(r.typed, typedHole{hole, check})
	}
}

// free discards the recorded list element, so that an element of another list can be recorded.
func (r *repeats) free() { r.list, r.recording = 0, false }
