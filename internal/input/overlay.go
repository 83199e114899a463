package input

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// recordPlace is a field of a record, with what is known about how a backend reads a value that is sent for it.
type recordPlace struct {
	name string // empty for the record itself

	// VALUES may describe a field by its path in the record, or by its path in a wrapped request.
	types, wrappedTypes *rules.Types
	convertsTypes       bool // the request has passed the type check, so "7.0" can be taken for the number 7

	ofParams bool // the value comes from a query or a form
	replaces bool // a sent object replaces the stored one, and is not merged into it

	updates   bool // there is a stored record
	isElement bool // the value is an element of a list, so the stored value is only an example
}

func (o *outcomes) placeOfRecord(c change) recordPlace {
	place := recordPlace{types: o.rules.Declared, convertsTypes: o.rules.Types != nil, ofParams: c.ofParams, updates: !o.creates}
	if c.wrapped {
		place.wrappedTypes = o.rules.Declared.At(o.wrapper)
	}
	return place
}

func (p recordPlace) member(name string) recordPlace {
	p.name, p.types, p.wrappedTypes = name, p.types.Member(name), p.wrappedTypes.Member(name)
	p.updates, p.isElement = p.updates && !p.isElement, false
	return p
}

func (p recordPlace) at(path iostate.Path) recordPlace {
	for _, step := range path {
		p = p.member(step.Name)
	}
	return p
}

func (p recordPlace) replacing() recordPlace {
	p.replaces = true
	return p
}

func (p recordPlace) declaredType() iostate.Type {
	if t := p.wrappedTypes.Type(); t != "" {
		return t
	}
	return p.types.Type()
}

// takesList reports whether a backend stores a list that is sent for the field as a list. If it does not, it may take any one element.
func (p recordPlace) takesList(stored rawjson.Value) bool {
	switch t, kind := p.declaredType(), stored.Kind(); {
	case t == iostate.Array || kind == rawjson.Array:
		return true
	case t != "" || kind.Scalar() || kind == rawjson.Object:
		return false
	}
	return keyname.IsList(p.name) || !p.ofParams && !keyname.IsSingle(p.name)
}

// overlay appends a stored value with a sent one laid over it. Objects are merged, and all other values are replaced.
// A list in the place of a single value becomes null, which meets no condition. Both values have only a few members.
func overlay(dst []byte, stored, sent rawjson.Value, place recordPlace) []byte {
	switch sent.Kind() {
	case rawjson.Object:
		return overlayObject(dst, stored, sent, place)
	case rawjson.Array:
		if !place.takesList(stored) {
			return append(dst, jsonedit.Null...)
		}
		// A stored element shows which of the fields inside the elements are single values.
		example := jsonedit.First(stored)
		place.isElement = true
		return jsonedit.AppendObjects(dst, sent, func(dst []byte, element rawjson.Value) []byte {
			return overlayObject(dst, example, element, place.replacing())
		})
	}
	var t iostate.Type
	if place.convertsTypes {
		t = place.declaredType()
	}
	if stored.Kind() == rawjson.Bool && t == "" {
		t = iostate.Boolean
	}
	return append(dst, asJudged(sent, t)...)
}

func overlayObject(dst []byte, stored, sent rawjson.Value, place recordPlace) []byte {
	dst = append(dst, '{')
	// With another key the field refers to another object. The stored members say nothing of that
	// object, and neither does the caller's word, since a backend usually takes only the key.
	isAnother := place.name != "" && slices.ContainsFunc(keySteps, func(key filter.Step) bool {
		id := sent.Get(key.Name)
		return id != nil && !bytes.Equal(id, stored.Get(key.Name)) && !jsonequal.Loose(id, stored.Get(key.Name))
	})
	takesOnlyKey := isAnother && place.updates && !place.isElement
	for name, value := range stored.Members() {
		if !place.replaces && !isAnother && sent.Get(string(name.Text())) == nil {
			dst = append(jsonedit.AppendMember(dst, name, value), ',')
		}
	}
	for quoted, value := range sent.Members() {
		name := string(quoted.Text())
		if takesOnlyKey && !slices.Contains(keySteps, filter.Step{Name: name}) {
			continue
		}
		dst = append(overlay(jsonedit.AppendMember(dst, quoted, nil), stored.Get(name), value, place.member(name)), ',')
	}
	return jsonedit.Close(dst, '}')
}

// apply returns a value in which the alias has set its field. The value lies depth steps along the path to the alias's holder.
func (a alias) apply(value rawjson.Value, depth int, place recordPlace) rawjson.Value {
	return jsonedit.AppendObjects(make([]byte, 0, len(value)), value, func(dst []byte, object rawjson.Value) []byte {
		if depth == len(a.holder) {
			return overlayObject(dst, object, a.changeIn(object), place)
		}
		step := a.holder[depth]
		if inner := object.Get(step.Name); inner != nil {
			object, _ = jsonedit.Set(object, iostate.Path{step}, a.apply(inner, depth+1, place.member(step.Name)))
		}
		return append(dst, object...)
	})
}

// changeIn returns the members that the alias sets in its holder.
func (a alias) changeIn(holder rawjson.Value) rawjson.Value {
	sent := jsonedit.Get(holder, a.sent)
	isZero := string(sent) == "0" || string(sent) == `""` // Go writes an association that was not loaded like that
	if sent == nil || isZero && len(a.sent) > 1 || a.isBare && !mayBeKey(sent) {
		return noFields
	}
	at := a.sets
	if a.isConventional {
		related := holder.Get(at[0].Name)
		at = iostate.Path{at[0], keyOf(related, at[1])}
		if a.isList && sent.Kind() == rawjson.Array {
			at, sent = at[:1], elementsByKey(related, at[1].Name, sent)
		}
	}
	fields, _ := jsonedit.Set(nil, at, sent) // a path into a new object cannot fail
	return fields
}

// mayBeKey tells a key from what else a field such as owner may hold: the related object, nothing, or a name for display.
func mayBeKey(value rawjson.Value) bool {
	switch text := bytes.TrimSpace(value.Text()); value.Kind() {
	case rawjson.Number, rawjson.Array:
		return true
	case rawjson.String:
		return bytes.ContainsAny(text, "0123456789") && !bytes.ContainsAny(text, " @")
	}
	return false
}

// keyOf returns the key that a related object has, or the first of a list of them. It prefers the usual one.
func keyOf(related rawjson.Value, usual filter.Step) filter.Step {
	for object := range related.Records() {
		hasKey := func(key filter.Step) bool { return object.Get(key.Name) != nil }
		if i := slices.IndexFunc(keySteps, hasKey); i >= 0 && !hasKey(usual) {
			return keySteps[i]
		}
		break
	}
	return usual
}

// elementsByKey returns a list with an object for each id. That is the known element with the id, or else an object with only the id.
func elementsByKey(known rawjson.Value, key string, ids rawjson.Value) rawjson.Value {
	byID := map[string]rawjson.Value{}
	for element := range known.Elements() {
		if id := element.Get(key); id.Kind().Scalar() && len(byID) < maxDistinctValues {
			byID[string(id.Text())] = element
		}
	}
	list := []byte{'['}
	for id := range ids.Elements() {
		if element := byID[string(id.Text())]; element != nil {
			list = append(append(list, element...), ',')
			delete(byID, string(id.Text())) // so that a repeated id cannot multiply the element
		} else {
			list = append(append(append(jsonedit.AppendString(append(list, '{'), key), ':'), id...), "},"...)
		}
	}
	return jsonedit.Close(list, ']')
}
