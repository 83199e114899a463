package policy

import (
	"bytes"
	"maps"
	"slices"
	"strconv"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/rules"
)

// MayEcho returns the fields that the caller may have read of a record, through the write's lookup or the write itself.
func (p Policy) MayEcho() *filter.Tree {
	version, rule := p.action.Version, p.action.Rule
	lookup := version.Action(rule.Lookup.Text).Rule
	read, _ := version.Shapes.Grant(lookup.Response, p.view.Roles, lists.Echo) // with an error it is nil, and none is accepted
	written, _ := version.Shapes.Grant(rule.Response, p.view.Roles, lists.Echo)
	return read.At(lookup.Records).Union(written.At(rule.Records))
}

// Seen returns the stored record as the caller sees it through the lookup, and through the write.
func (w Write) Seen() (all []rawjson.Value) {
	own := w.Policy()
	lookup := own.action.Version.Action(own.action.Rule.Lookup.Text)
	reader := own.set.Bind(lookup, own.roles, own.claims).ofRecord(nil, w.stored.record)
	for _, p := range []Policy{reader, own} {
		// The write's lists are for a reply like the lookup's only if both have their records in one place.
		if p.view.Permits(rules.Call) && slices.Equal(p.action.Rule.Records, lookup.Rule.Records) {
			seen, _ := p.Filter(nil, Document{w.stored.document}) // what it refuses, the caller has not seen
			all = append(all, recordIn(seen, lookup.Rule.Records))
		}
	}
	return all
}

// WithoutEchoes returns a JSON body less the members that only send back what the caller has seen, where
// that is a field it may not send, or a masked one. They are held against what it saw, so a guess tells nothing.
func (w Write) WithoutEchoes(body rawjson.Value, seen []rawjson.Value) rawjson.Value {
	return dropEchoes(nil, body, w.stored.record, seen, w.Policy().view.Request, 0)
}

// maxWholeEcho is how deep an object or list that may be sent is compared whole. Below that only its parts are, or each level would read it again.
const maxWholeEcho = 3

func dropEchoes(dst []byte, sent, stored rawjson.Value, seen []rawjson.Value, sendable *filter.Tree, depth int) []byte {
	differs := func(twin rawjson.Value) bool { return twin != nil && !bytes.Equal(twin, stored) }
	if sendable == filter.Everything && !slices.ContainsFunc(seen, differs) {
		return append(dst, sent...)
	}
	switch sent.Kind() {
	case rawjson.Object:
	case rawjson.Array:
		return appendElements(dst, sent, append(seen[:len(seen):len(seen)], stored), func(dst []byte, _ int, element rawjson.Value, twins []rawjson.Value) []byte {
			return dropEchoes(dst, element, twins[len(seen)], twins[:len(seen)], sendable, depth)
		})
	default:
		return append(dst, sent...)
	}
	was, saw := stored.ByName(), make([]map[string]rawjson.Value, len(seen))
	for i := range seen {
		saw[i] = seen[i].ByName()
	}
	dst = append(dst, '{')
	for quoted, value := range sent.Members() {
		name, twins := string(quoted.Text()), make([]rawjson.Value, len(seen))
		for i := range saw {
			twins[i] = saw[i][name]
		}
		grant := sendable.Member(name)
		isEcho := (grant == nil || value.Kind().Scalar() || depth < maxWholeEcho) &&
			slices.ContainsFunc(twins, func(twin rawjson.Value) bool { return sameJSON(value, twin) })
		maySend := grant == filter.Everything || grant.Scalars() && value.Kind().Scalar()
		switch {
		case isEcho && (!maySend || !sameJSON(value, was[name])):
			continue
		case grant == nil || was[name] == nil:
			dst = append(append(append(dst, quoted...), ':'), value...)
		default:
			dst = dropEchoes(append(append(dst, quoted...), ':'), value, was[name], twins, grant, depth+1)
		}
		dst = append(dst, ',')
	}
	return jsonedit.Close(dst, '}')
}

// Preserved returns a body that has passed the check, with all of the stored record that the caller may not send, or sent back as it saw it.
// The result holds hidden fields, so it may only go to the backend.
func (w Write) Preserved(checked, sent rawjson.Value) []byte {
	return preserve(nil, checked, sent, w.stored.record, w.Policy().view.Request)
}

func preserve(dst []byte, checked, sent, stored rawjson.Value, sendable *filter.Tree) []byte {
	switch kind := checked.Kind(); {
	case sendable == filter.Everything && bytes.Equal(checked, sent):
		return append(dst, checked...)
	case kind == rawjson.Array && stored.Kind() == rawjson.Array && sent.Kind() == rawjson.Array:
		// The check may have dropped an element's id, and keeps its place.
		elements := slices.Collect(checked.Elements())
		if len(elements) != len(slices.Collect(sent.Elements())) {
			sent = checked
		}
		return appendElements(dst, sent, []rawjson.Value{stored}, func(dst []byte, i int, element rawjson.Value, twins []rawjson.Value) []byte {
			return preserve(dst, elements[i], element, twins[0], sendable)
		})
	case kind == rawjson.Object && stored.Kind() == rawjson.Object:
	case kind.Scalar() || !holdsUnsendable(stored, sendable):
		return append(dst, checked...)
	case stored.Kind() == rawjson.Object:
		checked = nil // to leave it out, or send null or a list, must not erase the rest of it
	default:
		return append(dst, stored...)
	}
	has, had, was := checked.ByName(), sent.ByName(), stored.ByName()
	dst = append(dst, '{')
	for quoted, value := range checked.Members() {
		name := string(quoted.Text())
		dst = append(preserve(append(append(dst, quoted...), ':'), value, had[name], was[name], sendable.Member(name)), ',')
	}
	for quoted, value := range stored.Members() {
		name := string(quoted.Text())
		switch grant := sendable.Member(name); {
		case has[name] != nil:
		case grant == nil || had[name] != nil:
			dst = append(append(append(append(dst, quoted...), ':'), value...), ',')
		case holdsUnsendable(value, grant):
			dst = append(preserve(append(append(dst, quoted...), ':'), nil, nil, value, grant), ',')
		}
		has[name] = value
	}
	return jsonedit.Close(dst, '}')
}

func holdsUnsendable(stored rawjson.Value, sendable *filter.Tree) bool {
	return stored != nil && !sendable.GrantsAllOf(stored)
}

// appendElements writes a list anew, and gives each element its twin in each of the other lists, or nil.
// Twins have the same id or, if no element of the list has one, the same place.
func appendElements(dst []byte, list rawjson.Value, others []rawjson.Value, write func(dst []byte, i int, element rawjson.Value, twins []rawjson.Value) []byte) []byte {
	elements := slices.Collect(list.Elements())
	byID := slices.ContainsFunc(elements, func(element rawjson.Value) bool { return element.Get("id").Kind().Scalar() })
	keyOf := func(i int, element rawjson.Value) (string, bool) {
		if id := element.Get("id"); byID {
			return string(id.Text()), id.Kind().Scalar()
		}
		return strconv.Itoa(i), true
	}
	byKey := make([]map[string]rawjson.Value, len(others))
	for j, other := range others {
		byKey[j] = map[string]rawjson.Value{}
		for i, element := range slices.Collect(other.Elements()) {
			if key, ok := keyOf(i, element); ok {
				byKey[j][key] = element
			}
		}
	}
	dst = append(dst, '[')
	for i, element := range elements {
		twins := make([]rawjson.Value, len(others))
		if key, ok := keyOf(i, element); ok {
			for j := range others {
				twins[j] = byKey[j][key]
				delete(byKey[j], key) // or a repeated id would copy it again
			}
		}
		before := len(dst)
		if dst = write(dst, i, element, twins); len(dst) > before {
			dst = append(dst, ',')
		}
	}
	return jsonedit.Close(dst, ']')
}

// sameJSON reports whether two values are equal, however a client has ordered and spelt them.
func sameJSON(a, b rawjson.Value) bool {
	switch kind := a.Kind(); {
	case kind != b.Kind():
		return false
	case bytes.Equal(a, b):
		return true
	case kind == rawjson.Array:
		return slices.EqualFunc(slices.Collect(a.Elements()), slices.Collect(b.Elements()), sameJSON)
	case kind == rawjson.Object:
		return maps.EqualFunc(a.ByName(), b.ByName(), sameJSON)
	}
	return condition.Equal(a, b)
}
