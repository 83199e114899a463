package filter

import "github.com/iogate/iogate/internal/lib/rawjson"

// Chooser says what is kept of each object of a list, by the values of some of its members.
type Chooser interface {
	// Likely returns the watcher of those members, with the grant that the next object is expected to get.
	Likely() *Watcher
	// Choose is given the offset of an object and those values, as ReadMembers sets them.
	// It returns the watcher of the object's grant, or nil to leave the object out.
	Choose(i int, values []rawjson.Value) *Watcher
	// AppendChosen appends the valid object at that offset, filtered as Choose has just said. It may append nothing.
	AppendChosen(dst []byte, i int) []byte
	// Vary is the Varier of the values inside an object, which may yet be left out.
	Vary(dst []byte, start, end int, t *Tree) []byte
}

// AppendList appends the list that starts at src[i], with each object as the chooser says, through lists
// of lists. Any other element is left out. It validates the list, and returns the offset past it or a failure.
//
// It filters each object by the likely grant as it reads it, and takes that back if the choice is another.
func AppendList(dst, src []byte, i, maxDepth int, chooser Chooser) ([]byte, int) {
	var p pass
	p.varyWith(chooser.Vary)
	likely, open := chooser.Likely(), 0
	values := make([]rawjson.Value, len(likely.names))
	for {
		switch rawjson.At(src, i) {
		case '[':
			if open++; open > maxDepth {
				return dst, rawjson.TooDeep
			}
			dst, i = append(dst, '['), rawjson.SkipSpace(src, i+1)
			if rawjson.At(src, i) != ']' {
				continue
			}
		case '{':
			var filtered bool
			start, before := i, len(dst)
			if dst, i, filtered = p.read(likely, values, dst, src, i, maxDepth-open); i < 0 {
				return dst, i
			}
			switch chosen := chooser.Choose(start, values); {
			case chosen == nil:
				dst = dst[:before]
			case chosen == likely && filtered:
				dst = append(dst, ',')
			case chosen.Grant == Everything:
				dst = append(append(dst[:before], src[start:i]...), ',')
			default:
				if dst, likely = chooser.AppendChosen(dst[:before], start), chosen; len(dst) > before {
					dst = append(dst, ',')
				}
			}
		default:
			if i = rawjson.SkipValue(src, i, 0); i < 0 {
				return dst, i
			}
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

// read validates the object at src[i] and sets the values of its watched members. It may append the object too, and reports whether that is filtered by the watcher's grant.
func (p *pass) read(w *Watcher, values []rawjson.Value, dst, src []byte, i, maxDepth int) (_ []byte, end int, filtered bool) {
	dst, end, seen, watched := p.watch(w, dst, src, i, maxDepth)
	if !watched {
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
