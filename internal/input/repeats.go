package input

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
)

// After so many misses in a row, a pattern is made and tried only now and then.
const patience, retryEvery = 4, 16

// repeats spares the walker those elements of a list that are an earlier one over again, but for their scalars.
// Such an element has no fault that the earlier one lacked, unless a scalar is of the wrong type or a required one is null.
// It serves one list at a time: the outermost whose elements are not too large.
type repeats struct {
	pattern   filter.Pattern
	typed     []typedHole
	list      int // the offset of that list's first element, or 0
	recording bool
	misses    int // in a row
}

type typedHole struct {
	number int
	typeCheck
}

// element is value for an object or an array in the list whose first element is at that offset.
func (w *walker) element(i int, at *place, depth, list int) int {
	r := w.repeats
	switch r.list {
	case 0:
		r.misses = 0
	case list:
		if r.misses < patience || r.misses%retryEvery == 0 {
			if end, ok := r.match(w.text, i); ok {
				r.misses = 0
				return end
			}
		}
		// One odd element does not replace the pattern, but two in a row do.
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

// match reports whether the element at i repeats the pattern, with scalars that fit their types.
func (r *repeats) match(text []byte, i int) (end int, ok bool) {
	if end, ok = r.pattern.Match(text, i); !ok {
		return 0, false
	}
	for _, hole := range r.typed {
		if value := r.pattern.Hole(text, hole.number); !hole.passes(value) || hole.required && value[0] == 'n' {
			return 0, false
		}
	}
	return end, true
}

// note says that any scalar of a type could stand in the place of this one.
func (r *repeats) note(start, end int, check typeCheck) {
	if r.recording {
		r.addHole(start, end, check)
	}
}

func (r *repeats) addHole(start, end int, check typeCheck) {
	hole, ok := r.pattern.AddHole(start, end)
	if !ok {
		r.free()
	} else if check.required || check.own != "" && check.own != iostate.String {
		r.typed = append(r.typed, typedHole{hole, check})
	}
}

func (r *repeats) free() { r.list, r.recording = 0, false }
