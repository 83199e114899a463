package input

import (
	"bytes"
	"slices"
	"sync"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// walker validates JSON and checks its fields, in one pass. Like rawjson's functions, its methods take
// the depth that is left, and return the offset past what they read or a failure. err explains one that is not the JSON's.
type walker struct {
	*Checked
	text        []byte
	keys        []key // of the members of every open object that have no learnt place
	path        [][]byte
	keepsAll    bool // nothing of this text can be stripped
	sawUnlisted bool
	sawIgnored  bool
	sawOp       bool // a record has the member that every operation of a patch has
	sawMethod   bool // a record has the member that overrides the method
	err         error

	*places
	repeats *repeats
}

var walkers = sync.Pool{New: func() any { return &walker{places: &places{}, repeats: &repeats{}} }}

func newWalker(c *Checked, text []byte) *walker {
	w := walkers.Get().(*walker)
	w.Checked, w.text = c, text
	return w
}

func (w *walker) release() {
	w.reset()
	w.repeats.free()
	*w = walker{places: w.places, repeats: w.repeats}
	walkers.Put(w)
}

func (w *walker) field(at *place) string {
	w.path = at.appendPath(w.path[:0])
	return shownPath(w.path)
}

func (w *walker) fail(err error) int {
	w.err = err
	return -1
}

// value checks the value at i. The field's own type holds for the whole of a list, not for each element.
func (w *walker) value(i int, at *place, depth int, whole bool) (end int) {
	var check typeCheck
	if whole {
		check = at.check
	}
	switch c := rawjson.At(w.text, i); {
	case at.grant == nil && at.isField:
		return w.unlistedValue(i, at, depth)
	case c == '{':
		end = w.object(i, at, depth)
	case c == '[':
		end = w.array(i, at, depth)
	default:
		at.wasNoRecord, at.wasNull = true, at.wasNull || whole && c == 'n'
		switch end = rawjson.SkipValue(w.text, i, 0); {
		case end < 0:
		case at.takesScalars:
			w.repeats.note(i, end, check)
		case c != 'n':
			return w.misplacedScalar(at, i, end)
		}
	}
	if end >= 0 && check.own != "" && !check.passes(w.text[i:end]) {
		w.refuseValue(at, mustBe[check.own])
	}
	return end
}

func (w *walker) array(i int, at *place, depth int) int {
	if depth == 0 {
		return rawjson.TooDeep
	}
	text := w.text
	if i = rawjson.SkipSpace(text, i+1); rawjson.At(text, i) == ']' {
		at.wasNoRecord = true
		return i + 1
	}
	for list := i; ; {
		if c := rawjson.At(text, i); c == '{' || c == '[' {
			i = w.element(i, at, depth-1, list)
		} else {
			i = w.value(i, at, depth-1, false)
		}
		if i < 0 {
			return i
		}
		switch i = rawjson.SkipSpace(text, i); rawjson.At(text, i) {
		case ',':
			i = rawjson.SkipSpace(text, i+1)
		case ']':
			if w.repeats.list == list {
				w.repeats.free()
			}
			return i + 1
		default:
			return rawjson.Invalid(i)
		}
	}
}

func (w *walker) object(i int, at *place, depth int) int {
	if depth == 0 {
		return rawjson.TooDeep
	}
	text, firstKey := w.text, len(w.keys)
	at.objects++
	if end := rawjson.SkipSpace(text, i+1); rawjson.At(text, end) == '}' {
		return end + 1
	}
	for guess := &at.first; ; {
		// A right guess stands for the name, the colon, their space and all that the rules say of the member.
		i++
		member := (*guess).guessed(text[i:])
		if member != nil {
			i = rawjson.SkipSpace(text, i+len(member.label))
		} else if member, i = w.label(i, at, guess); i < 0 {
			return i
		}
		if member.lastIn == at.objects {
			return w.twice(at, member.name)
		}
		member.lastIn, guess = at.objects, &member.next
		member.values++
		if i = w.value(i, member, depth-1, true); i < 0 {
			return i
		}
		switch i = rawjson.SkipSpace(text, i); rawjson.At(text, i) {
		case ',':
		case '}':
			if len(w.keys) > firstKey {
				return w.checkKeys(at, firstKey, i+1)
			}
			return i + 1
		default:
			return rawjson.Invalid(i)
		}
	}
}

// label reads the name and the colon at i, where the guess was wrong, and mends the guess. It returns where the value starts.
func (w *walker) label(i int, around *place, guess **place) (_ *place, end int) {
	start, nameEnd, end := rawjson.ScanLabel(w.text, i)
	if end < 0 {
		return nil, end
	}
	name := rawjson.Unquote(nil, w.text[start:nameEnd])
	key := newKey(name, start)
	member, isNew := w.member(around, name, key.hash())
	if isNew {
		w.askRules(member)
	}
	if member.isLearnt {
		member.label, *guess = w.text[i:end], member
	} else {
		w.keys = appendKey(w.keys, key, w.text[end:])
	}
	return member, end
}

func (w *walker) askRules(member *place) {
	around, name := member.parent, member.name
	grant, names := around.grant.Member(string(name)), around.names
	if grant != nil && around.grant != filter.Everything && w.rules.Names.hasRivals {
		names = names.member(string(name))
		if rival := names.rival(string(name), around.grant); rival != "" {
			w.refuseMisread(w.field(member), rival)
		}
	}
	member.holdTo(grant, around.types.Member(string(name)), names)
	member.ignored = around.ignored.Member(string(name))
	member.check.required = slices.ContainsFunc(w.rules.Required, func(f iostate.Field) bool { return member.isAt(f.Path) })
	w.sawOp = w.sawOp || member.level == 1 && bytes.EqualFold(name, []byte("op"))
	w.sawMethod = w.sawMethod || member.level == 1 && bytes.EqualFold(name, []byte(MethodField))
}

// checkKeys ends an object that had members with no learnt place.
func (w *walker) checkKeys(at *place, first, end int) int {
	if name, found := repeated(w.keys[first:], w.text, topHashByte); found {
		return w.twice(at, name)
	}
	w.keys = w.keys[:first]
	return end
}

// twice refuses a key that is given twice, since a backend may take either.
func (w *walker) twice(around *place, name []byte) int {
	field := problem.Clip(shownPath(append(around.appendPath(nil), name)))
	return w.fail(problem.Malformed.New("the body has the key %s twice", field).About(field))
}

// misplacedScalar judges a string, number or boolean where only the members of an object are granted.
func (w *walker) misplacedScalar(at *place, start, end int) int {
	if !at.isField {
		return w.fail(problem.Malformed.New("the body must be a JSON object, or an array of them"))
	}
	if !w.ignores(at, w.text[start:end]) {
		w.refuseValue(at, mustBeObject)
	}
	return end
}

func (w *walker) refuseValue(at *place, reason string) {
	if !at.refused && !w.invalid.full() {
		w.invalid.add(w.field(at), reason)
	}
	at.refused = true
}

// unlistedValue passes over the value of a member that is not granted, which is then refused or dropped.
func (w *walker) unlistedValue(i int, at *place, depth int) int {
	end := rawjson.SkipValue(w.text, i, depth)
	if end < 0 {
		return end
	}
	if c := w.text[i]; c != '{' && c != '[' && (at.ignored == nil || at.ignored == filter.Everything) {
		w.repeats.note(i, end, typeCheck{})
	}
	if at.refused || w.ignores(at, w.text[i:end]) {
		return end
	}
	w.sawUnlisted, at.refused = true, true
	if w.keepsAll {
		w.unlisted.add(w.field(at), notGranted)
	} else if !w.unlisted.full() && (!w.rules.Strip || w.rules.Pending != nil) {
		w.refuseUnlisted(w.field(at))
	}
	return end
}
