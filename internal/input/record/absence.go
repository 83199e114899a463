package record

import (
	"bytes"
	"crypto/rand"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// In a predicted record, null means that a value cannot be predicted, and a missing member means that the field will be absent or null.
// The test {"EXISTS": false} tells the two apart, so this file makes sure that each is used only in its own meaning.

// knownNull stands for a null in the stored record or in the request's JSON while a prediction is being built. It is a random string,
// so no caller can send it. settle removes it from each record before the record is yielded.
var knownNull = rawjson.Value(`"` + rand.Text() + `"`)

func isKnownNull(value rawjson.Value) bool { return bytes.Equal(value, knownNull) }

// isUnknown reports whether a value in an unfinished prediction is one that cannot be predicted.
func isUnknown(value rawjson.Value) bool { return value.Kind() == rawjson.Null }

// appendMarked appends a copy of a JSON value with knownNull in place of each null.
func appendMarked(dst []byte, value rawjson.Value) []byte {
	return jsonedit.AppendEach(dst, value, func(dst []byte, element rawjson.Value) []byte {
		switch element.Kind() {
		case rawjson.Object:
			return jsonedit.AppendObject(dst, element, func(dst, _ []byte, member rawjson.Value) []byte { return appendMarked(dst, member) })
		case rawjson.Null:
			return append(dst, knownNull...)
		}
		return append(dst, element...)
	})
}

// pathTree is a set of field paths, and of the objects on the way to those fields. A nil tree is empty.
type pathTree struct {
	name    string
	members []*pathTree
	isEnd   bool // One of the paths ends here.
}

func newPathTree(paths []iostate.Path) *pathTree {
	if len(paths) == 0 {
		return nil
	}
	root := &pathTree{}
	for _, path := range paths {
		at := root
		for _, step := range path {
			if at.member(step.Name) == nil {
				at.members = append(at.members, &pathTree{name: step.Name})
			}
			at = at.member(step.Name)
		}
		at.isEnd = true
	}
	return root
}

func (t *pathTree) member(name string) *pathTree {
	if t != nil {
		for _, member := range t.members {
			if member.name == name {
				return member
			}
		}
	}
	return nil
}

func (t *pathTree) at(path iostate.Path) *pathTree {
	for _, step := range path {
		t = t.member(step.Name)
	}
	return t
}

// appendUnknown appends a null for each member of the tree other than a primary key. Each ends in a comma.
func (t *pathTree) appendUnknown(dst []byte) []byte {
	if t != nil {
		for _, member := range t.members {
			if !isKeyName(member.name) {
				dst = append(jsonedit.AppendString(dst, member.name), ":null,"...)
			}
		}
	}
	return dst
}

// settleObject appends an object of a finished prediction without the members that are known to be null, and with null for each
// field in absent whose value is unknown. stored is the same object before the write, or nil.
// isAnother says that the object is now another related record, of which the request gives only the key.
func settleObject(dst []byte, object, stored rawjson.Value, absent *pathTree, isAnother bool) []byte {
	dst = jsonedit.AppendMembers(append(dst, '{'), object, func(dst, key []byte, value rawjson.Value) []byte {
		name := string(key)
		inner := absent.member(name)
		if isKnownNull(value) || isAnother && inner != nil && !isKeyName(name) {
			return dst
		}
		return settle(dst, value, stored.Get(name), inner)
	})
	if isAnother {
		dst = absent.appendUnknown(dst)
	} else if absent != nil {
		for _, member := range absent.members {
			// The request has replaced the object with one that lacks a stored member. A backend may merge the two instead.
			if old := stored.Get(member.name); old != nil && !isKnownNull(old) && object.Get(member.name) == nil {
				dst = append(jsonedit.AppendString(dst, member.name), ":null,"...)
			}
		}
	}
	return jsonedit.Close(dst, '}')
}

// settle is like settleObject for a value of any kind inside the record.
func settle(dst []byte, value, stored rawjson.Value, absent *pathTree) []byte {
	var byKey map[string]rawjson.Value
	if absent != nil && stored.Kind() == rawjson.Array {
		byKey = map[string]rawjson.Value{}
		for element := range stored.Records() {
			if key := element.Get(keyOf(element, idStep).Name); key.Kind().Scalar() && !isKnownNull(key) {
				byKey[string(key.Text())] = element
			}
		}
	}
	return jsonedit.AppendEach(dst, value, func(dst []byte, element rawjson.Value) []byte {
		switch {
		case isKnownNull(element):
			return append(dst, jsonedit.Null...)
		case element.Kind() == rawjson.Object:
			old := stored
			if byKey != nil {
				old = byKey[string(element.Get(keyOf(element, idStep).Name).Text())]
			}
			return settleObject(dst, element, old, absent, hasAnotherKey(element, old))
		}
		return append(dst, element...)
	})
}

func isKeyName(name string) bool { return slices.Contains(keySteps, filter.Step{Name: name}) }

// hasAnotherKey reports whether an object has a primary key that the stored object does not have.
func hasAnotherKey(object, stored rawjson.Value) bool {
	return slices.ContainsFunc(keySteps, func(key filter.Step) bool {
		id := object.Get(key.Name)
		return id != nil && !bytes.Equal(id, stored.Get(key.Name)) && !jsonequal.Loose(id, stored.Get(key.Name))
	})
}

// isInsideUnknown reports whether an object on the way to a field of the record cannot be predicted.
func isInsideUnknown(record rawjson.Value, path iostate.Path) bool {
	for i := 1; i < len(path); i++ {
		if isUnknown(jsonedit.Get(record, path[:i])) {
			return true
		}
	}
	return false
}
