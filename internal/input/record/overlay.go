package record

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// field describes how a backend stores a value that is sent for one field of a record.
type field struct {
	name string // The field's name, or "" for the record itself.

	// types holds the types declared under the field's path in the record (title). wrappedTypes holds those declared under its path in
	// a request that nests the record in an envelope (issue.title).
	types, wrappedTypes *rules.Types
	// convertsTypes says that the request has passed the type check, so a string such as "7.0" can be read as the field's declared type.
	convertsTypes bool

	absent *pathTree // The fields at or inside this one that WHERE tests for absence.
	lists  *pathTree // The fields at or inside this one that SETS fills from a list.

	fromParams bool // The value comes from a query or a form.
	replaces   bool // A sent object replaces the stored one instead of being merged into it.

	updates bool // The write changes a stored record, as opposed to creating one.
	// isElement says that the sent value is an element of a list. It is then paired with the first stored element,
	// which only shows what the list's elements look like, and is not necessarily the element being updated.
	isElement bool
}

// rootField describes how a backend stores the top level of a record, when it applies the sent fields in c.
func (p *predictor) rootField(c change) field {
	root := field{types: p.Declared, convertsTypes: p.ChecksTypes, fromParams: c.fromParams, updates: !p.creates, absent: p.absent}
	if p.sets != nil {
		root.lists = p.sets.lists
	}
	if c.wrapped {
		root.wrappedTypes = p.Declared.At(p.Wrapper)
	}
	return root
}

// TakesList reports whether a backend would store a list that is sent for a field, judging by the field's declared type and name.
func TakesList(declared *rules.Types, path iostate.Path) bool {
	return field{types: declared}.at(path).takesList(nil)
}

func (f field) member(name string) field {
	f.name, f.types, f.wrappedTypes = name, f.types.Member(name), f.wrappedTypes.Member(name)
	f.updates, f.isElement = f.updates && !f.isElement, false
	f.absent, f.lists = f.absent.member(name), f.lists.member(name)
	return f
}

func (f field) at(path iostate.Path) field {
	for _, step := range path {
		f = f.member(step.Name)
	}
	return f
}

func (f field) replacing() field {
	f.replaces = true
	return f
}

func (f field) declaredType() iostate.Type { return cmp.Or(f.wrappedTypes.Type(), f.types.Type()) }

// takesList reports whether a backend would store a whole list that is sent for this field, instead of picking one of the elements.
func (f field) takesList(stored rawjson.Value) bool {
	if isList, isKnown := f.holdsList(stored); isKnown {
		return isList
	}
	return f.lists != nil && f.lists.isEnd || keyname.IsList(f.name) || !f.fromParams && !keyname.IsSingle(f.name)
}

// holdsList reports whether the field is a list, and whether its declared type or its stored value tells.
func (f field) holdsList(stored rawjson.Value) (isList, isKnown bool) {
	t, kind := f.declaredType(), stored.Kind()
	isList = t == iostate.Array || kind == rawjson.Array
	return isList, isList || t != "" || kind.Scalar() && !isKnownNull(stored) || kind == rawjson.Object
}

// overlay appends the result of writing a sent value over a stored value. Objects are merged, and all other values are replaced. A list
// that is sent for a single-valued field becomes null, which satisfies no WHERE condition. Both values hold only the few fields that
// the condition needs, so linear searches are fast enough.
func overlay(dst []byte, stored, sent rawjson.Value, f field) []byte {
	if isKnownNull(sent) {
		return append(dst, sent...)
	}
	switch sent.Kind() {
	case rawjson.Object:
		if f.absent != nil && !f.replaces && isUnknown(stored) {
			return append(dst, stored...) // The members that are not sent stay unknown, and must not look absent.
		}
		return overlayObject(dst, stored, sent, f)
	case rawjson.Array:
		if !f.takesList(stored) {
			return append(dst, jsonedit.Null...)
		}
		// Use the first stored element as a sample, to tell which fields of the sent elements hold single values and not lists.
		example := jsonedit.First(stored)
		f.isElement = true
		return jsonedit.AppendObjects(dst, sent, func(dst []byte, element rawjson.Value) []byte {
			return overlayObject(dst, example, element, f.replacing())
		})
	}
	var t iostate.Type
	if f.convertsTypes {
		t = f.declaredType()
	}
	if stored.Kind() == rawjson.Bool && t == "" {
		t = iostate.Boolean
	}
	return append(dst, valuetype.ConvertStrictly(sent, t)...)
}

func overlayObject(dst []byte, stored, sent rawjson.Value, f field) []byte {
	// Sending a different primary key, such as a new project.id, points the field at another object. The stored members do not describe
	// that object, and the other sent members cannot be trusted either, because a backend usually reads only the key.
	isAnother := f.name != "" && hasAnotherKey(sent, stored)
	takesOnlyKey := isAnother && f.updates && !f.isElement
	dst = jsonedit.AppendMembers(append(dst, '{'), stored, func(dst, name []byte, value rawjson.Value) []byte {
		if f.replaces || isAnother || sent.Get(string(name)) != nil {
			return dst
		}
		return append(dst, value...)
	})
	dst = jsonedit.AppendMembers(dst, sent, func(dst, key []byte, value rawjson.Value) []byte {
		name := string(key)
		if takesOnlyKey && !isKeyName(name) {
			return dst
		}
		return overlay(dst, stored.Get(name), value, f.member(name))
	})
	if takesOnlyKey {
		dst = f.absent.appendUnknown(dst)
	}
	return jsonedit.Close(dst, '}')
}

// apply returns a copy of value as it would be if the backend honoured the alias, for example by copying project_id to project.id.
// It recurses down the path a.parent, and depth is the number of steps taken so far. Start with the whole record and a depth of 0.
func (a alias) apply(value rawjson.Value, depth int, f field) rawjson.Value {
	return jsonedit.AppendObjects(make([]byte, 0, len(value)), value, func(dst []byte, object rawjson.Value) []byte {
		if depth == len(a.parent) {
			return overlayObject(dst, object, a.changeIn(object), f)
		}
		step := a.parent[depth]
		if inner := object.Get(step.Name); inner != nil {
			object, _ = jsonedit.Set(object, iostate.Path{step}, a.apply(inner, depth+1, f.member(step.Name)))
		}
		return append(dst, object...)
	})
}

// changeIn returns the members that the alias sets in parent: {"project":{"id":7}} if parent is {"project_id":7}.
func (a alias) changeIn(parent rawjson.Value) rawjson.Value {
	sent := jsonedit.Get(parent, a.sent)
	if a.isList && !a.isConventional {
		sent = keysIn(parent.Get(a.sent[0].Name))
	}
	// Go clients send an ID of 0 or "" for a related object that they have not loaded.
	isZero := string(sent) == "0" || string(sent) == `""`
	if sent == nil || isZero && len(a.sent) > 1 || a.isBare && !mayBeKey(sent, a.isStrict) {
		return noFields
	}
	at := a.sets
	if a.isConventional {
		related := parent.Get(at[0].Name)
		at = iostate.Path{at[0], keyOf(related, at[1])}
		if a.isList && sent.Kind() == rawjson.Array {
			at, sent = at[:1], elementsByKey(related, at[1].Name, sent)
		}
	}
	fields, _ := jsonedit.Set(nil, at, sent) // Setting a path in a new object cannot fail.
	return fields
}

// mayBeKey reports whether the value of a field such as owner may be an ID, as opposed to the related object, null or a display name.
// If isStrict is true, a word with no digit counts too, and so does a value that cannot be predicted.
func mayBeKey(value rawjson.Value, isStrict bool) bool {
	switch text := bytes.TrimSpace(value.Text()); value.Kind() {
	case rawjson.Number, rawjson.Array:
		return true
	case rawjson.String:
		isWord := isStrict && len(text) > 0 || bytes.ContainsAny(text, "0123456789")
		return isWord && !bytes.ContainsAny(text, " @") && !isKnownNull(value)
	}
	return isStrict && isUnknown(value)
}

// keysIn returns a copy of a list in which each object is replaced by its primary key, or by null if it has none.
func keysIn(list rawjson.Value) rawjson.Value {
	if list == nil {
		return nil
	}
	return jsonedit.AppendObjects(nil, list, func(dst []byte, object rawjson.Value) []byte {
		if key := object.Get(keyOf(object, idStep).Name); key != nil {
			return append(dst, key...)
		}
		return append(dst, jsonedit.Null...)
	})
}

// keyOf returns the name that the object related uses for its primary key: id, _id, ID or Id. If related is a list, its first object
// is examined. The result is preferred if the object has a member of that name, or if it has no primary key.
func keyOf(related rawjson.Value, preferred filter.Step) filter.Step {
	for object := range related.Records() {
		hasKey := func(key filter.Step) bool { return object.Get(key.Name) != nil }
		if i := slices.IndexFunc(keySteps, hasKey); i >= 0 && !hasKey(preferred) {
			return keySteps[i]
		}
		break
	}
	return preferred
}

// elementsByKey turns a JSON list of ids into a list of objects. For each id, it takes the element of the list known whose member key
// has that id. If there is no such element, it makes an object with only that member, such as {"id":7}.
func elementsByKey(known rawjson.Value, key string, ids rawjson.Value) rawjson.Value {
	byID := map[string]rawjson.Value{}
	for element := range known.Elements() {
		if id := element.Get(key); id.Kind().Scalar() && len(byID) < MaxValues {
			byID[string(id.Text())] = element
		}
	}
	list := []byte{'['}
	for id := range ids.Elements() {
		if element := byID[string(id.Text())]; element != nil {
			list = append(append(list, element...), ',')
			// Use each stored element only once. Otherwise a request that repeats an id could make the result hold many copies of a large element.
			delete(byID, string(id.Text()))
		} else {
			list = append(append(append(jsonedit.AppendString(append(list, '{'), key), ':'), id...), "},"...)
		}
	}
	return jsonedit.Close(list, ']')
}

// yieldPatched yields the records that a JSON Patch could produce. A backend may resolve the patch's paths against the record (/title)
// or against the envelope around the record (/issue/title), so both are tried.
func (p *predictor) yieldPatched(query []change) {
	readings := [][]jsonpatch.Change{p.Patch}
	if inner := unwrapped(p.Patch, p.Wrapper); p.sets != nil {
		readings = p.patchReadings(inner)
	} else if inner != nil {
		readings = append(readings, inner)
	}
	for _, reading := range readings {
		record := p.patched(p.base, reading)
		p.yieldWithAliases(record)
		p.yieldWithTarget(record)
		p.yieldWithAliases(p.patched(p.apply(p.base, query...), reading))
	}
}

// unwrapped returns the patch operations that affect the record inside the envelope at the path wrapper. Their paths are made relative
// to that record, so /issue/title becomes /title.
func unwrapped(operations []jsonpatch.Change, wrapper iostate.Path) (inner []jsonpatch.Change) {
	if wrapper == nil {
		return nil
	}
	prefix := fieldname.Of(wrapper) + fieldname.Separator
	for _, op := range operations {
		if rest, covers := op.Covers(wrapper); covers {
			inner = append(inner, jsonpatch.Change{Value: jsonedit.Get(op.Value, rest), Indexed: strings.TrimPrefix(op.Indexed, op.Field)})
		} else if field, ok := strings.CutPrefix(op.Field, prefix); ok {
			op.Field, op.Indexed = field, strings.TrimPrefix(op.Indexed, prefix)
			inner = append(inner, op)
		}
	}
	return inner
}

// patched returns record after the JSON Patch operations that affect fields which the WHERE condition needs. If the patch does not give
// the whole new value of such a field, as with "copy", the field becomes null.
func (p *predictor) patched(record rawjson.Value, operations []jsonpatch.Change) rawjson.Value {
	paths, work, before := p.RecordPaths(), 0, record
	aliasOf := make([]int, len(paths)) // aliasOf[n] is the index of paths[n] in p.aliases, or -1 if that path is not an alias.
	for n, path := range paths {
		aliasOf[n] = slices.IndexFunc(p.aliases, func(a alias) bool { return slices.Equal(a.path(), path) })
	}
	for _, op := range operations {
		for n, path := range paths {
			rest, covers := op.Covers(path)
			i := aliasOf[n]
			if !covers && (!fieldname.Inside(op.Field, fieldname.Of(path)) || i >= 0 && p.aliases[i].isBare) {
				continue
			}
			at := path[:len(path)-len(rest)]
			sent := op.Value
			if op.Removes && i < 0 && len(at) > 0 && p.absent.member(path[0].Name) != nil {
				sent = jsonedit.Null
			}
			switch f := p.rootField(change{}).at(at); {
			case p.absent.member(path[0].Name) != nil && isInsideUnknown(record, at):
				// Setting one member of an unknown object would make its other members look absent.
			case !covers || sent == nil || op.Indexed != op.Field:
				record, _ = jsonedit.Set(record, path[:1], jsonedit.Null)
				if i >= 0 {
					record, _ = jsonedit.Set(record, p.aliases[i].target()[:1], jsonedit.Null)
				}
			case len(rest) == 0 && filter.ContainsPath(p.parentIDs, path):
				fields, _ := jsonedit.Set(nil, path, sent)
				record = p.apply(record, change{fields: p.neededFields(p.needed, fields, false)})
			case len(at) == 0:
				record = overlay(nil, record, p.neededFields(p.needed, sent, false), f.replacing())
			default:
				value, _ := jsonedit.Set(nil, at, sent)
				value = overlay(nil, jsonedit.Get(record, at), jsonedit.Get(p.neededFields(p.needed, value, false), at), f.replacing())
				record, _ = jsonedit.Set(record, at, value)
			}
			if work += len(record) + len(op.Value); record.Kind() != rawjson.Object || work > p.maxWork {
				p.giveUp()
				return noFields
			}
		}
	}
	// A patch may link the record to another project by changing project.id, and then set project.ownerId. That ownerId cannot be
	// trusted, because the other project has its own. overlay discards such fields when it writes the patched record over the original.
	return overlay(nil, before, record, p.rootField(change{}).replacing())
}
