package preserve

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Changes returns the part of a request that the conditions in REQUEST must judge, since a value that is sent back as it was read
// needs no permission. checked is the result of Edits after request validation, and sent is the body as the caller sent it.
// The result lacks the unchanged values of the given field, which may be nil, and the unchanged objects that are under "keep".
func (r *Record) Changes(checked, sent rawjson.Value, field filter.Path) rawjson.Value {
	p, old, rules := r.begin()
	if rules.kept = nil; field != nil {
		rules.kept = filter.Grant(field)
	}
	if changes := p.changes(nil, checked, sent, old, rules); changes != nil {
		return changes
	}
	return rawjson.Value("{}")
}

// changes appends checked without its unchanged parts. Here rules.kept leads to the field whose unchanged values are left out.
func (p *pass) changes(dst []byte, checked, sent rawjson.Value, old original, rules fieldRules) []byte {
	isJudgedWhole := rules.kept == filter.Everything || slices.ContainsFunc(rules.granted, HasKeep)
	switch kind := checked.Kind(); {
	case isJudgedWhole && old.wasSeenAs(sent):
		return dst
	case rules.kept == nil && len(rules.granted) == 0, kind != old.stored.Kind() || kind != sent.Kind():
	case kind == rawjson.Array:
		return p.changesInList(dst, checked, sent, old, rules)
	case kind == rawjson.Object && (!p.isNested() || !refersToAnother(checked, old)):
		if rules.kept == filter.Everything {
			rules.kept = nil // The condition may read any member of an object that has changed.
		}
		originals, given := old.members(), finder{object: sent}
		return jsonedit.AppendObject(dst, checked, func(dst, name []byte, value rawjson.Value) []byte {
			p.enter(name)
			defer p.leave()
			return p.changes(dst, value, given.get(name), originals.get(name), rules.member(name))
		})
	}
	return append(dst, checked...)
}

// changesInList is changes for a list. It appends nothing if the list has elements and all of them are unchanged.
func (p *pass) changesInList(dst []byte, checked, sent rawjson.Value, old original, rules fieldRules) []byte {
	if countElements(checked) != countElements(sent) {
		return append(dst, checked...)
	}
	originals, sentElements, start := p.match(sent, old), newCursor(sent), len(dst)
	dst = append(dst, '[')
	for element := range checked.Elements() {
		before := len(dst)
		if dst = p.changes(dst, element, sentElements.next(), originals.next(), rules); len(dst) > before {
			dst = append(dst, ',')
		}
	}
	if len(dst) == start+1 && jsonedit.First(checked) != nil {
		return dst[:start]
	}
	return jsonedit.Close(dst, ']')
}
