package filter

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Chooser says what is kept of each object, by the values of some of its members. All its watchers watch the same members.
type Chooser interface {
	// Choose is given an object of the document, and the values of its watched members as ReadMembers sets them.
	// It returns the watcher of the object's grant, or nil to leave the object out.
	Choose(object rawjson.Value, values []rawjson.Value) *Watcher
	// AppendChosen appends the valid object at offset i, filtered as Choose has just said. It may append nothing.
	// It is called only if the vector path cannot filter by the chosen watcher.
	AppendChosen(dst []byte, i int) []byte
	// AppendOther appends what is kept of a list's element that is a string, a number, a boolean or null. It may append nothing.
	AppendOther(dst []byte, element rawjson.Value) []byte
	// Varier filters the values inside an object that have a mask or a guard. It may be asked to mask a value
	// before Choose has seen the object, and the result is discarded if the object gets another grant or none.
	Varier
}

// Selection filters the objects of one document, each by the grant that a Chooser picks for it.
//
// It filters each object by the likely grant as it reads the object, and takes that back if the choice is another.
// The likely grant changes when two objects in a row get the same other one, so that a lone exception costs one more pass, and not two.
type Selection struct {
	chooser Chooser
	values  []rawjson.Value
	likely  *Watcher
	last    *Watcher // the last choice that was not nil
}

// NewSelection returns a Selection that expects the first object to get the grant of likely.
func NewSelection(chooser Chooser, likely *Watcher) *Selection {
	return &Selection{chooser: chooser, values: make([]rawjson.Value, len(likely.names)), likely: likely.ahead}
}

// Append appends the object that starts at src[i], or the list with each of its objects, through lists of lists.
// It validates the value, and returns the offset past it or a failure. The Chooser may call Append for a value inside an object.
func (s *Selection) Append(dst, src []byte, i, maxDepth int) ([]byte, int) {
	var p pass
	p.varyWith(s.chooser)
	if src = slices.Clip(src); src[i] == '{' {
		return s.object(&p, dst, src, i, maxDepth)
	}
	for open := 0; ; {
		start, before := i, len(dst)
		switch rawjson.At(src, i) {
		case '[':
			if open++; open > maxDepth {
				return dst, rawjson.TooDeep
			}
			dst, i = append(dst, '['), rawjson.SkipSpace(src, i+1)
			if before++; rawjson.At(src, i) != ']' {
				continue
			}
		case '{':
			dst, i = s.object(&p, dst, src, i, maxDepth-open)
		default:
			if i = rawjson.SkipValue(src, i, 0); i >= 0 {
				dst = s.chooser.AppendOther(dst, src[start:i])
			}
		}
		if i < 0 {
			return dst, i
		}
		if len(dst) > before {
			dst = append(dst, ',')
		}
		for i = rawjson.SkipSpace(src, i); rawjson.At(src, i) == ']'; i = rawjson.SkipSpace(src, i+1) {
			if dst, open = closeWith(dst, ']'), open-1; open == 0 {
				return dst, i + 1
			}
			dst = append(dst, ',')
		}
		if rawjson.At(src, i) != ',' {
			return dst, rawjson.Invalid(i)
		}
		i = rawjson.SkipSpace(src, i+1)
	}
}

// object appends the object at src[i] as the chooser says, and returns the offset past it or a failure.
func (s *Selection) object(p *pass, dst, src []byte, i, maxDepth int) ([]byte, int) {
	likely := s.likely
	out, end, filtered := p.read(likely, s.values, dst, src, i, maxDepth)
	if dst = out[:len(dst)]; end < 0 {
		return dst, end
	}
	chosen := s.chooser.Choose(src[i:end], s.values)
	if chosen == nil {
		return dst, end
	}
	if chosen == s.last || s.last == nil {
		s.likely = chosen.ahead
	}
	switch s.last = chosen; {
	case chosen == likely && filtered:
		return out, end
	case chosen.Grant == Everything:
		return append(dst, src[i:end]...), end
	case chosen.filters:
		if out, end, _, ok := p.watch(chosen, dst, src, i, maxDepth, true); ok {
			return out, end
		}
	}
	return s.chooser.AppendChosen(dst, i), end
}

// read validates the object at src[i] and sets the values of its watched members. It may append the object too, and reports whether that is filtered by the watcher's grant.
func (p *pass) read(w *Watcher, values []rawjson.Value, dst, src []byte, i, maxDepth int) (_ []byte, end int, filtered bool) {
	dst, end, seen, watched := p.watch(w, dst, src, i, maxDepth, false)
	switch {
	case !watched && w.tree != nil:
		return dst, w.scan(values, dst, src, i, maxDepth), false
	case !watched:
		end = rawjson.SkipValue(src, i, maxDepth)
	}
	switch {
	case end < 0:
	case watched && seen.count <= maxSightings:
		seen.read(values, src)
	default:
		ReadMembers(values, w.names, src[i:end])
	}
	return dst, end, watched && w.filters
}
