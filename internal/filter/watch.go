package filter

import (
	"bytes"
	"maps"
	"math"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Watcher is a grant for objects, with some members whose values are wanted whether or not it has them.
// The vector path notes where those are as it filters, so that a condition on them needs no pass of its own.
type Watcher struct {
	Grant *Tree
	names []string

	tree    *Tree // the grant, or else none, with a stand-in for each of those members; nil if they are too many
	filters bool  // tree has the grant

	// ahead is the watcher to use on an object before it is known to get this grant. That is usually the watcher itself.
	// If the grant has guards inside, it is a watcher that grants nothing, because evaluating a guard may call the
	// backend or note a dropped element. Neither could be undone if the object turned out to get another grant.
	ahead *Watcher
}

// NewWatcher returns the watcher of those members. It does not filter by a grant that has guards on the object itself.
func NewWatcher(grant *Tree, names []string) *Watcher {
	w := &Watcher{Grant: grant, names: names}
	w.filters = grant != nil && grant != Everything && !grant.variesItself() && !grant.hasScalars
	if w.ahead = w; w.filters && grant.hasGuards {
		w.ahead = NewWatcher(nil, names)
	}
	if len(names) > math.MaxUint8 {
		return w
	}
	w.tree = &Tree{named: map[string]*Tree{}}
	if w.filters {
		maps.Copy(w.tree.named, grant.named)
		w.tree.others = grant.others
	}
	for i, name := range names {
		w.tree.named[name] = &Tree{watched: uint8(i + 1), others: w.tree.Member(name)}
	}
	w.tree.index = newIndex(w.tree.named)
	return w
}

// scan is ReadMembers for an object that has yet to be validated, in one pass without the vector instructions.
// It returns the offset past the object, or a failure. It may use the spare room of dst.
func (w *Watcher) scan(values []rawjson.Value, dst, src []byte, i, maxDepth int) int {
	if maxDepth <= 0 {
		return rawjson.TooDeep
	}
	clear(values)
	if i = rawjson.SkipSpace(src, i+1); rawjson.At(src, i) == '}' {
		return i + 1
	}
	for {
		member, _, start := w.tree.label(dst, src, i)
		if start < 0 {
			return start
		}
		start = rawjson.SkipSpace(src, start)
		if i = rawjson.SkipValue(src, start, maxDepth-1); i < 0 {
			return i
		}
		if member != nil && member.watched != 0 {
			setOnce(values, int(member.watched-1), src[start:i])
		}
		switch i = rawjson.SkipSpace(src, i); rawjson.At(src, i) {
		case ',':
			i = rawjson.SkipSpace(src, i+1)
		case '}':
			return i + 1
		default:
			return rawjson.Invalid(i)
		}
	}
}

const maxSightings = 16

// sightings is the watched members of one object. Each is the offset past its colon, above a byte with its number.
// The assembly adds to it as well.
type sightings struct {
	count int // past maxSightings, some are missing
	all   [maxSightings]int
}

func (s *sightings) note(watched uint8, at int) {
	if s.count < maxSightings {
		s.all[s.count] = at<<8 | int(watched)
	}
	s.count++
}

// Ambiguous stands for a member whose value cannot be told, as when an object has the member twice. It reads as null.
var Ambiguous = rawjson.Value("null")

// IsAmbiguous reports whether a value is Ambiguous, and not a null that a document has.
func IsAmbiguous(value rawjson.Value) bool { return len(value) > 0 && &value[0] == &Ambiguous[0] }

func setOnce(values []rawjson.Value, i int, value rawjson.Value) {
	switch {
	case values[i] == nil:
		values[i] = value
	case &values[i][0] != &value[0]: // Go notes again the member that the assembly stopped in
		values[i] = Ambiguous
	}
}

// read is ReadMembers for the valid object that was sighted.
func (s *sightings) read(values []rawjson.Value, src []byte) {
	if len(values) == 1 && s.count == 1 {
		values[0] = valueAfter(src, s.all[0]>>8) // as is usual
		return
	}
	clear(values)
	for _, sighting := range s.all[:s.count] {
		setOnce(values, sighting&math.MaxUint8-1, valueAfter(src, sighting>>8))
	}
}

func valueAfter(src []byte, colon int) rawjson.Value {
	text := src[rawjson.SkipSpace(src, colon):]
	if text[0] == '"' {
		if last := bytes.IndexByte(text[1:], '"'); text[last] != '\\' {
			return text[:last+2]
		}
	}
	return text[:rawjson.Skip(text, 0)]
}

// ReadMembers sets each of values to that member of the valid object that a text starts with: nil if it lacks it, and Ambiguous if it has it twice.
func ReadMembers(values []rawjson.Value, names []string, object rawjson.Value) {
	clear(values)
	for name, value := range object.Members() {
		text := name.Text()
		for i := range names {
			if names[i] == string(text) {
				setOnce(values, i, value)
			}
		}
	}
}
