package jsoncheck

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/iostate"
)

const (
	// maxCached is the most distinct fields whose rules are cached while one body is checked. It is a power of two.
	maxCached        = 512
	maxCachedMembers = 128 // maxCachedMembers is the most child fields of one object field whose rules are cached.
)

// field is the walker's state for one field of the body, such as items.sku. All the elements of a list share one field, so the rules
// are looked up once and not for each value. A field also remembers the order of its members, which usually repeats in every element.
type field struct {
	// label is the raw text that preceded this member's value when last parsed, such as ` "sku": `, including whitespace.
	label []byte
	// first and next record the order in which members appeared in earlier objects, to predict the order in the current one.
	// first is this field's first member, and next is the sibling that followed this field.
	first, next *field
	objects     int // How many JSON objects have been seen as values of this field.
	values      int // How many of the parent field's objects contained this member.
	// lastIn identifies the object in which this member was last seen, by the value that the counter parent.objects had then.
	// If the member is seen again while the counter still has that value, its key is a duplicate.
	lastIn int

	takesScalars bool // The allowlist grants a string, a number or a boolean here.
	// isCached says that this struct is kept in fieldCache for the whole body. If the cache had no room,
	// the struct is only temporary, and is reused for another field once the current value has been checked.
	isCached     bool
	isNamed      bool // The field has a name, as every field does except the top level of a body.
	wasNull      bool // The member's value has been null at least once. A null inside a list does not count.
	wasNotObject bool // A scalar or an empty list has been a value of this field at least once.
	refused      bool // An error has already been reported for this field, so further errors for it are skipped.
	ownsText     bool // The name and the label are copies, and do not point into the body.
	check        valueCheck

	parent  *field
	name    []byte
	index   int // This field's index in fieldCache.cached.
	level   int // The field's nesting depth, which is 0 for the root.
	members int // How many of this field's child fields are in the cache.
	rules   fieldrules.Node
}

// valueCheck holds the checks for a field's value as a whole, not for its list elements. The zero valueCheck accepts every value.
type valueCheck struct {
	valuetype.Checker
	required bool // The field is required by the rules, so a null value must be detected.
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
	kept   keptFields
}

func (c *fieldCache) reset() {
	if c.count == 0 {
		return
	}
	c.kept = keptFields{text: c.kept.text[:0]}
	clear(c.cached[:c.count])
	clear(c.byName[:])
	for _, spare := range c.spare {
		*spare = field{}
	}
	c.count, c.spare = 0, c.spare[:min(len(c.spare), maxCachedMembers)]
}

// root returns the field for the top-level JSON value. The name is "" for a request body. For the value of a JSON Patch operation, it
// is the dotted path that the operation writes to.
func (c *fieldCache) root(name string, rules fieldrules.Node) *field {
	c.reset()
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

// predict guesses which object member comes next in text, without parsing the name. It returns the field whose label (such as `"sku":`)
// starts text, or nil. It tries f and the two members that followed f in earlier objects, because optional members may be absent.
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

// presentEverywhere returns a bit set in which bit i says that required[i] was present and not null in every record of the body. Call
// it only after the whole body has been walked.
func (c *fieldCache) presentEverywhere(required []iostate.Field) (present uint64) {
	for n := range c.count {
		at := &c.cached[n]
		if !at.check.required || at.wasNull || at.values == 0 {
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
