package disclosure

import (
	"iter"
	"slices"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Selection reduces an Account to what is left of its body after reply options, such as fields and page, have edited that body.
// The methods of a nil Selection do nothing.
type Selection struct {
	account *Account
	walker  *walker
	room    []byte
}

// Select starts an empty selection from the filtered body that a accounts for. It returns nil if a is nil, or if the body was not read.
func (a *Account) Select(body rawjson.Value) *Selection {
	if a == nil || a.naming == nil || body == nil {
		return nil
	}
	objects := a.naming.recordsOf(body)
	if len(objects) != len(a.keys) {
		return nil // the account is of another body, so it stays whole
	}
	originals := make(map[*byte]record, len(objects))
	for key, fields := range a.records {
		originals[&objects[0][0]], objects = record{key, fields}, objects[1:]
	}
	s := &Selection{account: a, walker: a.naming.walker()}
	s.walker.originals, s.walker.indexes = originals, map[*Fields]*fieldIndex{}
	return s
}

// record is the account of one record.
type record struct {
	key    string
	fields *Fields
}

func (n *Naming) recordsOf(body rawjson.Value) (objects []rawjson.Value) {
	jsonedit.Any(body, n.Records, func(value rawjson.Value) bool {
		if value.Kind() == rawjson.Object {
			objects = append(objects, value)
		}
		return false
	})
	return objects
}

// Keep adds what edited still has of source. source is the body that Select was given or, if that is a list, one of its elements.
// An edit may reorder members, add some, leave some out or make them null. It must leave the objects of a list in their places.
func (s *Selection) Keep(source, edited rawjson.Value) {
	if s == nil || source == nil {
		return
	}
	var envelope *Fields
	if len(s.account.envelope) > 0 {
		envelope = s.account.envelope[0]
	}
	s.room, _ = appendKept(s.room[:0], source, edited)
	s.walker.walk(source, s.room, envelope)
}

// Apply reduces the Account to what has been kept, and ends the selection.
func (s *Selection) Apply() {
	if s != nil {
		kept := s.walker.account()
		s.account.keys, s.account.runs, s.account.envelope = kept.keys, kept.runs, kept.envelope
	}
}

// Reduce is Select, Keep and Apply for a body that has been edited as a whole.
func (a *Account) Reduce(body, edited rawjson.Value) {
	s := a.Select(body)
	s.Keep(body, edited)
	s.Apply()
}

// Refilter is Reduce for a body that has been filtered again. If that has left whole records out, the others cannot be matched
// with their keys, and the account stays as it is.
func (a *Account) Refilter(body, filtered rawjson.Value) {
	if a.naming != nil && len(a.naming.recordsOf(filtered)) == len(a.keys) {
		a.Reduce(body, filtered)
	}
}

// appendKept appends the part of source that edited still has, spelled as in source, and reports whether that is all of source.
func appendKept(dst []byte, source, edited rawjson.Value) (_ []byte, isWhole bool) {
	start, kind := len(dst), source.Kind()
	switch {
	case kind == rawjson.Object && edited.Kind() == kind:
		dst, isWhole = appendKeptMembers(dst, source, edited)
	case kind == rawjson.Array && edited.Kind() == kind:
		dst, isWhole = appendKeptElements(dst, source, edited)
	case kind.Scalar():
		isWhole = edited.Kind() > rawjson.Null // a foreign key may have become a link, which still has the key
	default:
		isWhole = kind == rawjson.Null && edited != nil
	}
	if isWhole {
		return append(dst[:start], source...), true
	}
	return dst, false
}

func appendKeptMembers(dst []byte, source, edited rawjson.Value) (_ []byte, isWhole bool) {
	index, own := rawjson.NewIndex(edited), rawjson.NewIndex(source)
	isWhole = true
	return jsonedit.AppendObject(dst, source, func(dst, name []byte, value rawjson.Value) []byte {
		counterpart := index.Get(name)
		if counterpart != nil && &own.Get(name)[0] != &value[0] {
			return append(dst, value...) // the name is repeated, so counterpart was made of another value
		}
		out, isKept := appendKept(dst, value, counterpart)
		isWhole = isWhole && isKept
		return out
	}), isWhole
}

func appendKeptElements(dst []byte, source, edited rawjson.Value) (_ []byte, isWhole bool) {
	dst, isWhole = append(dst, '['), true
	for element, counterpart := range Pairs(source, edited) {
		before := len(dst)
		out, isKept := appendKept(dst, element, counterpart)
		dst, isWhole = out, isWhole && isKept
		if len(dst) == before && element.Kind() >= rawjson.Array {
			dst = append(dst, element[0], element[len(element)-1]) // an empty stand-in keeps the later elements in their places
		}
		if len(dst) > before {
			dst = append(dst, ',')
		}
	}
	return jsonedit.Close(dst, ']'), isWhole
}

// Pairs yields each element of the list source, with the element that an edit has made of it, or with nil if there is none.
// The only elements that an edit takes out of a list are its scalars, and then it takes them all.
func Pairs(source, edited rawjson.Value) iter.Seq2[rawjson.Value, rawjson.Value] {
	return PairsOf(slices.Collect(source.Elements()), edited)
}

// PairsOf is Pairs for the elements of a list.
func PairsOf(from []rawjson.Value, edited rawjson.Value) iter.Seq2[rawjson.Value, rawjson.Value] {
	return func(yield func(source, edited rawjson.Value) bool) {
		to := slices.Collect(edited.Elements())
		hasScalars := len(to) >= len(from)
		for _, element := range from {
			var counterpart rawjson.Value
			if len(to) > 0 && (hasScalars || !element.Kind().Scalar()) {
				counterpart, to = to[0], to[1:]
			}
			if !yield(element, counterpart) {
				return
			}
		}
	}
}
