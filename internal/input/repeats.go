package input

import (
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// repeats spares the walker those elements of a list that are an earlier one over again, but for their scalars.
// Such an element has no fault that the earlier one lacked, unless a scalar is of the wrong type.
// It serves one list at a time: the outermost whose elements are not too large.
type repeats struct {
	pattern   filter.Pattern
	typed     []typedHole
	list      int // the offset of that list's first element, or 0
	recording bool
	missed    bool // the last element did not match
}

type typedHole struct {
	number  int
	own     iostate.Type
	isUsual func(rawjson.Value) bool
}

// element is value for an object or an array in the list whose first element is at that offset.
func (w *walker) element(i int, at *place, depth, list int) int {
	r := w.repeats
	if r.list == list {
		end, matches := r.match(w.text, i)
		missedBefore := r.missed
		r.missed = !matches
		if matches {
			return end
		}
		if !missedBefore { // one odd element does not replace the pattern
			return w.value(i, at, depth, false)
		}
	} else if r.list != 0 {
		return w.value(i, at, depth, false)
	}
	r.pattern.Begin(i)
	r.list, r.typed, r.recording, r.missed = list, r.typed[:0], true, false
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
		if value := r.pattern.Hole(text, hole.number); !hole.isUsual(value) && !Fits(hole.own, value) {
			return 0, false
		}
	}
	return end, true
}

// note says that any scalar of a type could stand in the place of this one.
func (r *repeats) note(start, end int, own iostate.Type) {
	if r.recording {
		r.addHole(start, end, own)
	}
}

func (r *repeats) addHole(start, end int, own iostate.Type) {
	hole, ok := r.pattern.AddHole(start, end)
	if !ok {
		r.free()
	} else if own != "" && own != iostate.String {
		r.typed = append(r.typed, typedHole{hole, own, usualScalar(own)})
	}
}

func (r *repeats) free() { r.list, r.recording = 0, false }
