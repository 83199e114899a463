package jsoncheck

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/iostate"
)

const (
	maxCached        = 512 // The most fields that are cached for one body. It is a power of two.
	maxCachedMembers = 128 // The most members of one field that are cached.
)

// field is the walker's state for one field of the body, such as items.sku. All the elements of a list share it, so the rules are
// looked up once per field and not once per value. It also remembers the order of the members, which usually repeats in every element.
type field struct {
	label       []byte // The raw text before the value when the member was last parsed: whitespace, the quoted name and the colon.
	first, next *field // The predictions for this object's first member, and for the member that follows this one.
	objects     int    // The number of objects that have been values of this field.
	values      int    // The number of the parent's objects that have had this member.
	lastIn      int    // The value of parent.objects when this member was last seen. It reveals a duplicate key.

	takesScalars bool // The allowlist grants a string, a number or a boolean here.
	isCached     bool // The field is in the cache. Otherwise this struct serves a single value and is then reused.
	isNamed      bool // The field has a name, as every field does except the top level of a body.
	wasNull      bool // The whole value of the member has been null at least once.
	wasNotObject bool // A scalar or an empty list has been a value of this field at least once.
	refused      bool // A fault of this field has been recorded, so further faults of it are skipped.
	check        valueCheck

	parent  *field
	name    []byte
	index   int // The index in fieldCache.cached.
	level   int // The number of ancestors.
	members int // The number of members that are cached.
	rules   fieldrules.Node
}

// valueCheck is what the whole value of a field must satisfy. The zero valueCheck accepts every value.
type valueCheck struct {
	valuetype.Checker
	required bool // REQUIRED lists the field, so the walker must notice a null.
}

func (f *field) setRules(rules fieldrules.Node) {
	f.rules, f.takesScalars = rules, rules.Grant.Scalars()
	if f.isNamed {
		f.check.Checker = valuetype.NewChecker(rules.Type())
	}
}

// fieldCache holds the fields of one body. Its size is fixed, so a field that does not fit has its rules looked up for each value.
type fieldCache struct {
	cached [maxCached]field
	count  int
	byName [2 * maxCached]uint16 // A hash table of indexes into cached. Zero marks a free slot, because index 0 is the root.
	spare  []*field              // One reusable field per nesting level, for the fields that are not cached.
}

func (c *fieldCache) reset() {
	clear(c.cached[:c.count])
	clear(c.byName[:])
	for _, spare := range c.spare {
		*spare = field{}
	}
	c.count, c.spare = 0, c.spare[:min(len(c.spare), maxCachedMembers)]
}

// root returns the field for the whole text. The name is empty for a body, and is the dotted target for the value of a patch operation.
func (c *fieldCache) root(name string, rules fieldrules.Node) *field {
	top := &c.cached[0]
	top.name, top.isNamed, top.isCached, c.count = []byte(name), name != "", true, 1
	top.setRules(rules)
	return top
}

// member returns the field for one member of parent. If isNew is true, the caller must set the field's rules.
func (c *fieldCache) member(parent *field, name []byte, hash uint32) (f *field, isNew bool) {
	const scatter = 97 // This spreads out the slots of members that have the same name but different parents.
	slot := (int(hash>>16) + parent.index*scatter) % len(c.byName)
	for ; c.byName[slot] != 0; slot = (slot + 1) % len(c.byName) {
		if f := &c.cached[c.byName[slot]]; f.parent == parent && bytes.Equal(f.name, name) {
			return f, false
		}
	}
	if parent.isCached && parent.members < maxCachedMembers && c.count < maxCached {
		f, c.byName[slot] = &c.cached[c.count], uint16(c.count)
		f.isCached, f.index = true, c.count
		c.count++
		parent.members++
	} else {
		for len(c.spare) <= parent.level {
			c.spare = append(c.spare, &field{})
		}
		f = c.spare[parent.level]
		*f = field{}
	}
	f.parent, f.name, f.level, f.isNamed = parent, name, parent.level+1, true
	return f, true
}

// predict returns the field whose label is a prefix of text, or nil. It tries f and the two members
// that followed f before, because an object may lack some optional members.
func (f *field) predict(text []byte) *field {
	for range 3 {
		if f == nil || bytes.HasPrefix(text, f.label) {
			return f
		}
		f = f.next
	}
	return nil
}

// isAt reports whether a path of member names leads from the root to f.
func (f *field) isAt(path iostate.Path) bool {
	if len(path) != f.level {
		return false
	}
	for ; f.level > 0; f = f.parent {
		if string(f.name) != path[f.level-1].Name {
			return false
		}
	}
	return true
}

// appendPath appends the member names that lead from the root to f.
func (f *field) appendPath(path [][]byte) [][]byte {
	start := len(path)
	for ; f != nil && f.isNamed; f = f.parent {
		path = append(path, f.name)
	}
	slices.Reverse(path[start:])
	return path
}

// presentEverywhere computes Summary.Present from the counters of a finished walk.
func (c *fieldCache) presentEverywhere(required []iostate.Field) (present uint64) {
	for n := range c.count {
		at := &c.cached[n]
		if !at.check.required || at.wasNull {
			continue
		}
		everywhere := true
		for f := at; f.parent != nil; f = f.parent {
			everywhere = everywhere && f.values == f.parent.objects && !f.parent.wasNotObject
		}
		for i, wanted := range required {
			if everywhere && at.isAt(wanted.Path) {
				present |= 1 << i
			}
		}
	}
	return present
}
