package preserve

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Complete returns the body to send to the backend: the caller's changes, plus the stored values that the write must not lose. sent is
// the body as the caller sent it, and checked is the result of Edits after request validation. The returned body contains hidden fields,
// so it must never reach the caller.
func (r *Record) Complete(checked, sent rawjson.Value) (rawjson.Value, error) {
	p, old, rules := r.begin()
	body := p.complete(make([]byte, 0, max(len(checked), len(sent))+len(r.Stored)), checked, sent, old, rules)
	return body, p.refusal
}

// complete appends the value that the backend gets for one field. sent is the value as the caller sent it, and checked is that value
// after request validation. If the caller left the field out, sent is nil, and checked is the field's default or nil.
func (p *pass) complete(dst []byte, checked, sent rawjson.Value, old original, rules fieldRules) []byte {
	switch kind, storedKind := checked.Kind(), old.stored.Kind(); {
	case rules.hasKeep() && rules.imposed != filter.Everything && !old.wasSeenAs(sent) && !refersToAnother(checked, old) && p.isProtected(old, rules):
		if sent != nil && kind != rawjson.Null {
			p.refuse("would change an object that you may not change")
		}
	case kind.Scalar() && rules.imposed != filter.Everything && holdsKept(old.stored, rules):
		p.refuse("may have parts that you cannot see or send, which a single value would erase")
	case kind == rawjson.Object && storedKind == kind:
		return p.completeObject(dst, checked, sent, old, rules)
	case kind == rawjson.Array && storedKind == kind && sent.Kind() == kind:
		return p.completeList(dst, checked, sent, old, rules)
	case rules.imposed == filter.Everything, kind.Scalar(), checked != nil && !hasUnsendable(old.stored, rules):
		return append(dst, checked...)
	case kind == rawjson.Null && p.isNested() && maySendID(old.stored, rules):
		// Accept null for a nested object whose ID the caller may send: whoever may change assignee.id may also clear assignee.
		return append(dst, checked...)
	case storedKind == rawjson.Object:
		// Omitting a stored object, or sending null or a list for it, must not erase the members that the caller cannot see or send.
		return p.completeObject(dst, nil, nil, old, rules)
	}
	return append(dst, old.stored...)
}

// objectForms holds four versions of one JSON object: as it is stored, as the caller read it, as the caller sent it, and as request
// validation left it.
type objectForms struct {
	original
	originals     originalMembers
	sent, checked finder
	// wasRead is true if the caller could have read a filtered copy of the stored record, even one in which this object is hidden.
	wasRead bool
}

// keepsStored reports whether an object member keeps its whole stored value when the request omits the member. That is so if
// the caller may not send the member, or only with some values; if a row-level (WHERE) condition tests it; or if it was hidden from
// the caller or had another name, so that the caller cannot have meant to remove it.
func (o *objectForms) keepsStored(member original, rules fieldRules) bool {
	view := o.firstView()
	isUnseen := o.wasRead && (view < 0 || member.seen[view] == nil)
	return member.stored != nil && (rules.sendable == nil || rules.tested == filter.Everything || rules.kept == filter.Everything || isUnseen)
}

func (p *pass) completeObject(dst []byte, checked, sent rawjson.Value, old original, rules fieldRules) []byte {
	o := objectForms{original: old, originals: old.members(), sent: finder{object: sent}, checked: finder{object: checked}, wasRead: len(p.Views) > 0}
	dst = jsonedit.AppendMembers(append(dst, '{'), checked, func(dst, name []byte, value rawjson.Value) []byte {
		member, inner, given := o.originals.get(name), rules.member(name), o.sent.get(name)
		// If the caller omitted this member or sent it back unchanged, value is only a default that request validation filled in. The
		// stored value takes precedence over such a default.
		isReadOnlyList := inner.sendable == nil && member.stored.Kind() == rawjson.Array
		if (inner.imposed == nil || isReadOnlyList) && (given == nil && o.keepsStored(member, inner) || isEcho(given, member, inner)) {
			return append(dst, member.stored...)
		}
		p.enter(name)
		defer p.leave()
		return p.complete(dst, value, given, member, inner)
	})
	if !p.isNested() || !refersToAnother(checked, old) {
		dst = p.appendLeftOut(dst, &o, rules)
	}
	return jsonedit.Close(dst, '}')
}

// isNested reports whether the current value lies inside the record. It is false for the record itself and for an envelope around it.
func (p *pass) isNested() bool { return len(p.path) > len(p.Wrapper) }

// appendLeftOut appends the members of a stored object that are missing from the validated request, but that the write must not erase.
// Of a member that is itself an object, only a part may need to be kept.
func (p *pass) appendLeftOut(dst []byte, o *objectForms, rules fieldRules) []byte {
	isNested := p.isNested()
	var inQuery rawjson.Index
	if len(p.path) == 0 && p.Wrapper == nil {
		inQuery = rawjson.NewIndex(p.Query)
	}
	return jsonedit.AppendMembers(dst, o.stored, func(dst, name []byte, value rawjson.Value) []byte {
		isSentInQuery := inQuery.Get(name).Kind().Scalar() && rules.tested.Member(string(name)) == nil
		isBesideWrapper := len(rules.toRecord) > 0 && string(name) != rules.toRecord[0].Name && rules.kept.Member(string(name)) == nil
		if o.checked.get(name) != nil || isSentInQuery || isBesideWrapper {
			return dst
		}
		member, inner := original{stored: value}, rules.member(name)
		if inner.sendable != nil || len(inner.toRecord) > 0 {
			// Look up the value that the caller saw only if it can affect the result. It cannot for a member that the caller may not
			// send, because such a member keeps its whole stored value.
			member = o.originals.withViews(name, value)
		}
		p.enter(name)
		defer p.leave()
		switch {
		case len(inner.toRecord) > 0:
			return p.completeObject(dst, nil, o.sent.get(name), member, inner)
		case o.keepsStored(member, inner) || isNested && isIDName(name) || o.sent.get(name) != nil:
			return append(dst, value...)
		case inner.tested != nil || hasUnsendable(value, inner) || p.isLocked(value, inner):
			return p.complete(dst, nil, nil, member, inner)
		case value.Kind() == rawjson.Object && member.isAltered():
			if unseen := p.completeObject(nil, nil, nil, member, inner); len(unseen) > len("{}") {
				return append(dst, unseen...)
			}
		}
		return dst
	})
}

func isIDName(name []byte) bool {
	return slices.ContainsFunc(idKeys, func(key []string) bool { return key[0] == string(name) })
}

// maySendID reports whether a stored object has an "id" or "_id" member that the caller may send in a request.
func maySendID(stored rawjson.Value, rules fieldRules) bool {
	return slices.ContainsFunc(idKeys, func(key []string) bool { return stored.Get(key[0]) != nil && rules.sendable.Member(key[0]) != nil })
}

// refersToAnother reports whether the caller has changed the ID of a nested object, as when an issue
// gets another assignee. The stored members then belong to the old object, and must not be copied to the new one.
func refersToAnother(checked rawjson.Value, old original) bool {
	return slices.ContainsFunc(idKeys, func(key []string) bool {
		sent, isSent := hashOfKey(checked, key)
		stored, isStored := hashOfKey(old.stored, key)
		return isSent && isStored && sent != stored
	})
}

// completeList appends a list from the validated request (checked). To each element it adds the stored values that the write must not
// lose, taken from the matching element of the stored list. It also puts back the elements that "keep" protects, each after as many of
// the other stored elements as came before it.
func (p *pass) completeList(dst []byte, checked, sent rawjson.Value, old original, rules fieldRules) []byte {
	if !needsMatching(old, rules) {
		return append(dst, checked...)
	}
	originals, sentElements := p.match(sent, old), newCursor(sent)
	survivors, taken, paired := p.survivors(originals, rules), keySet{}, 0
	if survivors != nil {
		taken = p.newKeySet()
	}
	for _, s := range survivors {
		taken.add(s.value)
	}
	appendSurvivors := func() {
		for ; len(survivors) > 0 && survivors[0].after <= paired; survivors = survivors[1:] {
			dst = append(append(dst, survivors[0].value...), ',')
		}
	}
	dst = append(dst, '[')
	for element := range checked.Elements() {
		appendSurvivors()
		given, match := sentElements.next(), originals.next()
		if match.stored != nil {
			paired++
		}
		switch {
		case taken.isClaimedBy(element, match.stored):
			p.refuse(keyIsTaken)
		case match.stored == nil:
			dst = append(dst, element...)
		case rules.imposed == nil && isEcho(given, match, rules):
			dst = append(dst, match.stored...)
		default:
			dst = p.complete(dst, element, given, match, rules)
		}
		dst = append(dst, ',')
	}
	if appendSurvivors(); sentElements.next() != nil {
		p.refuse("has an element that you may not send, so its other elements cannot be matched with the stored ones")
	}
	return jsonedit.Close(dst, ']')
}
