package preserve

import (
	"regexp"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Edits returns the JSON object that the caller sent, without the masked or read-only values that the caller has sent back exactly as
// they read them. The result is used only to validate what the caller is changing, and is not sent to the backend.
func (r *Record) Edits(sent rawjson.Value) (rawjson.Value, error) {
	p, old, rules := r.begin()
	p.refuseMasks(r.Query, rules)
	edits := p.edits(make([]byte, 0, len(sent)), sent, old, rules)
	return edits, p.refusal
}

// isEcho reports whether a value in the request only repeats what the caller read, and must be replaced by the stored value. That
// applies if the caller may not send the field, or if what they read differs from what is stored, as the masked value "***" does.
func isEcho(sent rawjson.Value, old original, rules fieldRules) bool {
	isScalar := sent.Kind().Scalar()
	if rules.imposed != nil && rules.imposed != filter.Everything && rules.sendable != nil && !isScalar {
		// Keep this object or list in the request, because request validation must set a field inside it to a claim or a default.
		return false
	}
	maySend := rules.sendable == filter.Everything || isScalar && rules.sendable.Scalars()
	return old.wasSeenAs(sent) && (!maySend || !jsonequal.Strict(sent, old.stored))
}

// hasUnsendable reports whether a stored value is or contains a field that the caller may not send,
// or has another part that must outlast a write which replaces the value.
func hasUnsendable(stored rawjson.Value, rules fieldRules) bool {
	hasKeptPart := rules.kept != nil && rules.kept != filter.Everything && isContainer(stored)
	return stored != nil && (!rules.sendable.GrantsAllOf(stored) || hasKeptPart || holdsKept(stored, rules))
}

// edits appends a value from the request to dst. It leaves out each masked or read-only part that the caller has sent back exactly as
// they read it, such as "***" (see isEcho).
func (p *pass) edits(dst []byte, sent rawjson.Value, old original, rules fieldRules) []byte {
	switch kind := sent.Kind(); {
	case rules.sendable == nil && len(p.path) > 0:
		// The caller may not send this field. Copy it unchanged, and leave it to request validation to refuse or remove it.
	case kind == rawjson.Object && old.stored.Kind() == kind:
		return p.editsOfObject(dst, sent, old, rules)
	case kind == rawjson.Array && old.stored.Kind() == kind && needsMatching(old, rules):
		return p.editsOfList(dst, sent, old, rules)
	case !old.wasSeenAs(sent):
		p.refuseMasks(sent, rules)
	}
	return append(dst, sent...)
}

func (p *pass) editsOfObject(dst []byte, sent rawjson.Value, old original, rules fieldRules) []byte {
	originals := old.members()
	return jsonedit.AppendObject(dst, sent, func(dst, name []byte, value rawjson.Value) []byte {
		if member, inner := originals.get(name), rules.member(name); !isEcho(value, member, inner) {
			p.enter(name)
			dst = p.edits(dst, value, member, inner)
			p.leave()
		}
		return dst
	})
}

// editsOfList is like the method edits, for a JSON array. An element that the caller has sent back exactly as they read it becomes a
// placeholder, such as {}, instead of being removed. Request validation then sees the true number of elements, and Complete finds each
// element at its original position.
func (p *pass) editsOfList(dst []byte, sent rawjson.Value, old original, rules fieldRules) []byte {
	originals := p.match(sent, old)
	dst = append(dst, '[')
	for element := range sent.Elements() {
		switch match := originals.next(); {
		case element.Kind() == rawjson.Array || !isEcho(element, match, rules):
			dst = p.edits(dst, element, match, rules)
		case element.Kind() == rawjson.Object:
			dst = append(dst, "{}"...)
		case rules.sendable.Scalars():
			dst = append(dst, match.stored...)
		default:
			dst = append(dst, jsonedit.Null...)
		}
		dst = append(dst, ',')
	}
	return jsonedit.Close(dst, ']')
}

// maskedForms holds, for each way of obscuring a value in a response, a pattern that matches the result, such as "***" or "****1234".
var maskedForms = map[filter.Mask]*regexp.Regexp{
	filter.MaskRedact: regexp.MustCompile(`^\*\*\*$`),
	filter.MaskLast4:  regexp.MustCompile(`(?s)^\*\*\*\*(.{4})?$`),
	filter.MaskEmail:  regexp.MustCompile(`(?s)^(\*\*\*$|.\*\*\*@)`),
	filter.MaskHash:   regexp.MustCompile(`^[0-9a-f]{32}$`),
}

// refuseMasks refuses a new value that is or contains masked text, such as "***". The caller has read that text from an older
// state of the record or copied it from another list element, and the backend would store the text as the real value.
func (p *pass) refuseMasks(value rawjson.Value, rules fieldRules) {
	if len(rules.masked)+len(rules.renamed) == 0 {
		return
	}
	for item := range value.Records() {
		looksMasked := func(list *filter.Tree) bool {
			form := maskedForms[filter.Set{list}.Mask()]
			return form != nil && form.Match(item.Text())
		}
		if item.Kind() == rawjson.String && slices.ContainsFunc(rules.masked, looksMasked) {
			p.refuse("has a masked value that does not match the stored record; read the record again, or send the real value")
		}
		for quoted, member := range item.Members() {
			p.enter(quoted.Text())
			p.refuseMasks(member, rules.member(quoted.Text()))
			p.leave()
		}
	}
}
