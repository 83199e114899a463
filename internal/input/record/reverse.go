package record

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// PRESERVE copies stored values into a request. Under SETS, those values need the request's names, so this file applies SETS in reverse.

// Reverse leads from a record's names to those of one form of request: with the record's envelope, or without it.
type Reverse struct {
	wrapper iostate.Path // The place of the record in this form of request.
	renames []rename     // From a field of the record to a field of the request.
}

// reverseSets fills in l.reverse.
func (l *Layout) reverseSets(action *rules.Action) {
	wrapped, plain := Reverse{wrapper: l.Wrapper}, Reverse{}
	for _, r := range l.sets.all {
		if len(r.to) == 0 || filter.ContainsPath(lists.URLFields(action.Rule), r.from) {
			continue
		}
		back := rename{from: r.to, to: r.from, isReverse: true}
		if wrapped.renames = append(wrapped.renames, back); !l.isInWrapper(r.from) {
			plain.renames = append(plain.renames, back)
		} else if back.to = r.from[len(l.Wrapper):]; l.alsoUnwrapped(r, action) {
			plain.renames = append(plain.renames, back)
		}
	}
	for _, v := range []*Reverse{&wrapped, &plain} {
		all := slices.Concat(v.renames, []rename{{to: v.wrapper}})
		link(all)
		v.renames = all[:len(all)-1]
	}
	l.wrappedReverse, l.plainReverse = wrapped, plain
}

// Reverse returns SETS in reverse. wrapped says that the request has the record inside its envelope.
func (l *Layout) Reverse(wrapped bool) Reverse {
	if wrapped {
		return l.wrappedReverse
	}
	return l.plainReverse
}

// Fields yields each field of the request that has another name in the record, with that other name.
func (v Reverse) Fields(yield func(inRequest, inRecord iostate.Path) bool) {
	for _, r := range v.renames {
		if !yield(r.to, r.from) {
			return
		}
	}
}

// Add takes a document that has a record where the request has it. It returns a copy in which
// each renamed field also stands under the request's name.
func (v Reverse) Add(document rawjson.Value) rawjson.Value {
	record := jsonedit.Get(document, v.wrapper)
	if len(v.renames) == 0 || record.Kind() != rawjson.Object {
		return document
	}
	var names []iostate.Path
	var added rawjson.Value
	for _, r := range v.renames {
		names, added = append(names, r.to), merged(added, mover{rename: r}.move(record))
	}
	return merged(without(document, names), added)
}

// RemoveDoubles returns a body to which stored values have been added, with only one name for each renamed field. That is
// the name which the caller used, or else the request's name. sent and query hold the fields that the request had before.
func (v Reverse) RemoveDoubles(body, sent, query rawjson.Value) rawjson.Value {
	isSent := func(path iostate.Path) bool { return has(sent, path) || has(query, path) }
	var doubles []iostate.Path
	for _, r := range v.renames {
		own := slices.Concat(v.wrapper, r.from)
		isRequestName := func(path iostate.Path) bool {
			return slices.ContainsFunc(v.renames, func(other rename) bool { return other.to.Overlaps(path) })
		}
		isSentOtherwise := !isRequestName(own) && isSent(own) ||
			slices.ContainsFunc(v.renames, func(other rename) bool { return slices.Equal(other.from, r.from) && isSent(other.to) })
		if (isSentOtherwise || has(query, r.to)) && !has(sent, r.to) {
			doubles = append(doubles, r.to)
		}
		names := []iostate.Path{own}
		if last := len(r.from) - 1; last > 0 && isKeyName(r.from[last].Name) {
			names = append(names, own[:len(own)-1]) // The request gives a related record by its key alone.
		}
		doubles = append(doubles, slices.DeleteFunc(names, func(path iostate.Path) bool { return isRequestName(path) || isSent(path) })...)
	}
	return without(body, doubles)
}

// has reports whether a JSON value has a field, in any element of the lists on the way.
func has(value rawjson.Value, path iostate.Path) bool {
	return jsonedit.Any(value, path, func(rawjson.Value) bool { return true })
}
