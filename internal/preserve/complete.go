package preserve

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Complete returns the body that the backend is sent. It takes what the request check has made of the
// result of Edits, and the body as the caller sent it. The result holds hidden fields, so it may only go to the backend.
func (r *Record) Complete(checked, sent rawjson.Value) (rawjson.Value, error) {
	m, was, at := r.begin()
	body := m.complete(make([]byte, 0, max(len(checked), len(sent))+len(r.Stored)), checked, sent, was, at)
	return body, m.refusal
}

// complete appends the final value of a field. If the caller left the field out, sent is nil, and so is checked unless the field has a default.
func (m *merger) complete(dst []byte, checked, sent rawjson.Value, was original, at place) []byte {
	switch kind, storedKind := checked.Kind(), was.stored.Kind(); {
	case kind == rawjson.Object && storedKind == kind:
		return m.completeObject(dst, checked, sent, was, at)
	case kind == rawjson.Array && storedKind == kind && sent.Kind() == kind:
		return m.completeList(dst, checked, sent, was, at)
	case at.imposed == filter.Everything, kind.Scalar(), checked != nil && !holdsUnsendable(was.stored, at):
		return append(dst, checked...)
	case kind == rawjson.Null && m.isNested() && maySendKey(was.stored, at):
		return append(dst, checked...) // the caller could point the field at another object, so it may point it at none
	case storedKind == rawjson.Object:
		// Leaving the object out, or sending null or a list for it, must not erase the parts that have to be kept.
		return m.completeObject(dst, nil, nil, was, at)
	}
	return append(dst, was.stored...)
}

// object is the stored, the sent and the checked form of one object.
type object struct {
	original
	originals     members
	sent, checked finder
	wasRead       bool // the caller has a view of the record, though perhaps not of this object
}

// keepsWhole reports whether a member gets its stored value when it is left out. A caller cannot have meant to remove a member that they have not seen.
func (o *object) keepsWhole(member original, at place) bool {
	view := o.firstView()
	isUnseen := o.wasRead && (view < 0 || member.seen[view] == nil)
	return member.stored != nil && (at.sendable == nil || at.tested == filter.Everything || isUnseen)
}

func (m *merger) completeObject(dst []byte, checked, sent rawjson.Value, was original, at place) []byte {
	o := object{original: was, originals: was.members(), sent: finder{object: sent}, checked: finder{object: checked}, wasRead: len(m.Views) > 0}
	dst = append(dst, '{')
	for quoted, value := range checked.Members() {
		name := quoted.Text()
		member, inner, given := o.originals.get(name), at.member(name), o.sent.get(name)
		dst = jsonedit.AppendMember(dst, quoted, nil)
		// In these two cases the value is a default, which filled the gap that the stored value is to fill.
		isReadOnlyList := inner.sendable == nil && member.stored.Kind() == rawjson.Array
		if (inner.imposed == nil || isReadOnlyList) && (given == nil && o.keepsWhole(member, inner) || isEcho(given, member, inner)) {
			dst = append(dst, member.stored...)
		} else {
			m.enter(name)
			dst = m.complete(dst, value, given, member, inner)
			m.leave()
		}
		dst = append(dst, ',')
	}

	if !m.isNested() || !refersToAnother(checked, was) {
		dst = m.appendLeftOut(dst, &o, at)
	}
	return jsonedit.Close(dst, '}')
}

// isNested reports whether the value at hand lies inside the record, and is not the record or its wrapper.
func (m *merger) isNested() bool { return len(m.path) > len(m.Wrapper) }

// appendLeftOut appends what must be kept of the stored members that the checked object lacks, each with a comma.
func (m *merger) appendLeftOut(dst []byte, o *object, at place) []byte {
	isNested := m.isNested()
	var inQuery rawjson.Index
	if len(m.path) == 0 && m.Wrapper == nil {
		inQuery = rawjson.NewIndex(m.Query)
	}
	for quoted, value := range o.stored.Members() {
		name := quoted.Text()
		isSentInQuery := inQuery.Get(name).Kind().Scalar() && at.tested.Member(string(name)) == nil
		isBesideWrapper := len(at.toRecord) > 0 && string(name) != at.toRecord[0].Name
		if o.checked.get(name) != nil || isSentInQuery || isBesideWrapper {
			continue
		}
		member, inner := original{stored: value}, at.member(name)
		if inner.sendable != nil || len(inner.toRecord) > 0 {
			member = o.originals.withViews(name, value) // any other member is kept whole
		}
		m.enter(name)
		switch {
		case len(inner.toRecord) > 0:
			dst = append(m.completeObject(jsonedit.AppendMember(dst, quoted, nil), nil, o.sent.get(name), member, inner), ',')
		case o.keepsWhole(member, inner) || isNested && isUsualKey(name) || o.sent.get(name) != nil:
			dst = append(jsonedit.AppendMember(dst, quoted, value), ',')
		case inner.tested != nil || holdsUnsendable(value, inner):
			dst = append(m.complete(jsonedit.AppendMember(dst, quoted, nil), nil, nil, member, inner), ',')
		case value.Kind() == rawjson.Object && member.isAltered():
			if unseen := m.completeObject(nil, nil, nil, member, inner); len(unseen) > len("{}") {
				dst = append(jsonedit.AppendMember(dst, quoted, unseen), ',')
			}
		}
		m.leave()
	}
	return dst
}

func isUsualKey(name []byte) bool {
	return slices.ContainsFunc(usualKeys, func(key []string) bool { return key[0] == string(name) })
}

func maySendKey(stored rawjson.Value, at place) bool {
	return slices.ContainsFunc(usualKeys, func(key []string) bool { return stored.Get(key[0]) != nil && at.sendable.Member(key[0]) != nil })
}

// refersToAnother reports whether the caller has changed the key of a nested object, as when an issue
// gets another assignee. The stored members then belong to the old object, and must not be copied to the new one.
func refersToAnother(checked rawjson.Value, was original) bool {
	return slices.ContainsFunc(usualKeys, func(key []string) bool {
		sent, isSent := hashOfKey(checked, key)
		stored, isStored := hashOfKey(was.stored, key)
		return isSent && isStored && sent != stored
	})
}

func (m *merger) completeList(dst []byte, checked, sent rawjson.Value, was original, at place) []byte {
	if !needsMatching(was, at) {
		return append(dst, checked...)
	}
	originals, sentElements := m.match(sent, was), newCursor(sent)
	dst = append(dst, '[')
	for element := range checked.Elements() {
		switch given, twin := sentElements.next(), originals.next(); {
		case twin.stored == nil:
			dst = append(dst, element...)
		case at.imposed == nil && isEcho(given, twin, at):
			dst = append(dst, twin.stored...)
		default:
			dst = m.complete(dst, element, given, twin, at)
		}
		dst = append(dst, ',')
	}
	if sentElements.next() != nil {
		m.refuse("has an element that you may not send, so its other elements cannot be matched with the stored ones")
	}
	return jsonedit.Close(dst, ']')
}
