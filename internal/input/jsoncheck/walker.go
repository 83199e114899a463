package jsoncheck

import (
	"bytes"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// walker validates JSON and checks its fields in one pass. Like the scanners of package rawjson, its methods take an offset
// and the remaining nesting depth. They return the offset past what they have read, or a negative number on failure.
type walker struct {
	text        []byte
	faults      *fault.Report
	required    []iostate.Field
	neverStrips bool
	keepsFields bool   // The cached fields may be kept for the next body.
	rootField   string // The field that text is the value of, as package fieldname writes it, or "" for a whole body.
	// keys holds the names of members that did not fit in fieldCache, until their object ends and is checked for duplicate keys.
	keys []key
	path [][]byte // A scratch buffer for pathOf.
	err  error    // The reason for a failure that is not a syntax error.
	Summary

	*fieldCache
	repeats *repeats
}

var walkers = sync.Pool{New: func() any { return &walker{fieldCache: &fieldCache{}, repeats: &repeats{}} }}

func newWalker(text []byte, faults *fault.Report) *walker {
	w := walkers.Get().(*walker)
	w.text, w.faults = text, faults
	return w
}

func (w *walker) release() {
	w.finish()
	walkers.Put(w)
}

// finish drops every reference to the text, and makes the walker ready for another.
func (w *walker) finish() {
	// The names op and _method are noticed only when their rules are looked up, so the next body must look them up again.
	if !w.keepsFields || w.HasOp || w.HasMethod || !w.keep() {
		w.reset()
	}
	w.repeats.free()
	*w = walker{fieldCache: w.fieldCache, repeats: w.repeats}
}

// pathOf returns the dotted path of a field, for an error message.
func (w *walker) pathOf(f *field) string {
	w.path = f.appendPath(w.path[:0])
	return fault.JoinPath(w.path)
}

// namesOf returns the member names that lead to a field, each clipped by problem.Clip.
func (w *walker) namesOf(f *field) (names []string) {
	for ; f.parent != nil; f = f.parent {
		names = append(names, problem.Clip(string(f.name[:min(len(f.name), problem.MaxQuoted+1)])))
	}
	slices.Reverse(names)
	if w.rootField == "" {
		return names
	}
	return append(strings.Split(w.rootField, fieldname.Separator), names...)
}

func (w *walker) fail(err error) int {
	w.err = err
	return -1
}

// value checks the JSON value at offset i, which belongs to the field at. The argument whole is true for the field's entire value
// and false for one element of a list. The field's declared type is checked only against the entire value.
func (w *walker) value(i int, at *field, depth int, whole bool) (end int) {
	var check valueCheck
	if whole {
		check = at.check
	}
	switch c := rawjson.At(w.text, i); {
	case at.rules.Grant == nil && at.isNamed:
		return w.unlistedValue(i, at, depth)
	case c == '{':
		end = w.object(i, at, depth)
	case c == '[':
		end = w.array(i, at, depth)
	default:
		at.wasNotObject, at.wasNull = true, at.wasNull || whole && c == 'n'
		switch end = rawjson.SkipValue(w.text, i, 0); {
		case end < 0:
		case at.takesScalars:
			w.repeats.note(i, end, check)
		case c != 'n':
			return w.misplacedScalar(at, i, end)
		}
	}
	if end >= 0 && check.Type != "" && !check.Accepts(w.text[i:end]) {
		w.refuseValue(at, valuetype.MustBe[check.Type])
	}
	return end
}

func (w *walker) array(i int, at *field, depth int) int {
	if depth == 0 {
		return rawjson.TooDeep
	}
	text := w.text
	if i = rawjson.SkipSpace(text, i+1); rawjson.At(text, i) == ']' {
		at.wasNotObject = true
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

func (w *walker) object(i int, at *field, depth int) int {
	if depth == 0 {
		return rawjson.TooDeep
	}
	text, firstKey := w.text, len(w.keys)
	at.objects++
	if end := rawjson.SkipSpace(text, i+1); rawjson.At(text, end) == '}' {
		return end + 1
	}
	for prediction := &at.first; ; {
		// Objects in a list usually repeat their member order. If this member is the expected one, a single byte comparison replaces
		// parsing its name and looking up its rules.
		i++
		member := (*prediction).predict(text[i:])
		if member != nil {
			i = rawjson.SkipSpace(text, i+len(member.label))
		} else if member, i = w.label(i, at, prediction); i < 0 {
			return i
		}
		if member.lastIn == at.objects {
			return w.refuseDuplicate(at, member.name)
		}
		member.lastIn, prediction = at.objects, &member.next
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

// label parses the member name and the colon at offset i, when the member is not the one expected from the order in earlier objects. It
// updates *prediction to expect this member next time, and returns the member's field and the offset of the member's value.
func (w *walker) label(i int, parent *field, prediction **field) (_ *field, end int) {
	start, nameEnd, end := rawjson.ScanLabel(w.text, i)
	if end < 0 {
		return nil, end
	}
	name := rawjson.Unquote(nil, w.text[start:nameEnd])
	key := newKey(name, start)
	member, isNew := w.member(parent, name, key.hash())
	if isNew {
		w.lookUpRules(member)
	}
	if member.isCached {
		member.label, member.ownsText, *prediction = w.text[i:end], false, member
	} else {
		w.keys = appendKey(w.keys, key, w.text[end:])
	}
	return member, end
}

// lookUpRules sets the rules of a member that the walker meets for the first time, and checks the member's name.
func (w *walker) lookUpRules(member *field) {
	parent, name := member.parent, member.name
	member.setRules(parent.rules.Member(string(name)))
	if variant := member.rules.Names.ForbiddenVariant(string(name), parent.rules.Grant); variant != "" {
		w.faults.AddMisread(w.pathOf(member), fieldname.Dotted(variant))
		w.keepsFields = false // The next body must report this name too.
	}
	member.check.required = slices.ContainsFunc(w.required, func(f iostate.Field) bool { return member.isAt(f.Path) })
	w.HasOp = w.HasOp || member.level == 1 && bytes.EqualFold(name, []byte("op"))
	w.HasMethod = w.HasMethod || member.level == 1 && bytes.EqualFold(name, []byte(fieldname.MethodOverride))
}

// checkKeys looks for duplicate keys in an object that has just ended, among the members that did not fit in fieldCache. The keys of
// those members start at w.keys[first].
func (w *walker) checkKeys(at *field, first, end int) int {
	if name, found := findDuplicate(w.keys[first:], w.text, topHashByte); found {
		return w.refuseDuplicate(at, name)
	}
	w.keys = w.keys[:first]
	return end
}

// refuseDuplicate fails the walk for a key that appears twice in one object, because a backend may use either value.
func (w *walker) refuseDuplicate(parent *field, name []byte) int {
	path := problem.Clip(fault.JoinPath(append(parent.appendPath(nil), name)))
	return w.fail(problem.Malformed.New("the body has the key %s twice", path).About(path))
}

// misplacedScalar handles a string, a number or a boolean where the allowlist expects an object, such as
// "address": 1 if only address.city is allowed.
func (w *walker) misplacedScalar(at *field, start, end int) int {
	if !at.isNamed {
		return w.fail(problem.Malformed.New("the body must be a JSON object, or an array of them"))
	}
	if !w.ignores(at, w.text[start:end]) {
		w.refuseValue(at, fault.MustBeObject)
	}
	return end
}

func (w *walker) refuseValue(at *field, reason string) {
	if !at.refused && !w.faults.Invalid.IsFull() {
		w.faults.Invalid.Add(w.pathOf(at), reason)
	}
	at.refused = true
}

// unlistedValue skips the value of a member that is outside the allowlist. It records a fault unless the member is ignored or stripped.
func (w *walker) unlistedValue(i int, at *field, depth int) int {
	end := rawjson.SkipValue(w.text, i, depth)
	if end < 0 {
		return end
	}
	if c := w.text[i]; c != '{' && c != '[' && (at.rules.Ignored == nil || at.rules.Ignored == filter.Everything) {
		w.repeats.note(i, end, valueCheck{})
	}
	if at.refused || w.ignores(at, w.text[i:end]) {
		return end
	}
	w.HasUnlisted, at.refused = true, true
	if w.faults.WantsStray() {
		w.faults.AddStray(w.namesOf(at), w.text[i:end])
	}
	if w.neverStrips {
		w.faults.Unlisted.Add(w.pathOf(at), fault.NotGranted)
	} else if w.faults.WantsUnlisted() {
		w.faults.AddUnlisted(w.pathOf(at))
	}
	return end
}

// ignores reports whether a value outside the allowlist is to be dropped silently, because the IGNORE rule lists its field.
// A field whose value will come from the response to another backend call is never dropped.
func (w *walker) ignores(at *field, value rawjson.Value) bool {
	drops := at.rules.Ignored != nil && at.rules.Ignored.GrantsAllOf(value) && (!w.faults.HasPending() || !w.faults.IsPending(w.pathOf(at)))
	w.HasIgnored = w.HasIgnored || drops
	return drops
}
