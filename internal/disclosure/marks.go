package disclosure

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
)

// state is what became of a value.
type state uint8

const (
	shown state = iota
	masked
	// empty is for a null, {} or [] in the place of a field that is granted only in part. It counts as the whole field,
	// unless the record has the same place again with something inside.
	empty
	removed
	states
)

type mark struct {
	*node
	state state
}

// collector gathers the marks of one record, or those of the envelope.
type collector struct {
	marks []mark
	stamp uint64
	hash  uint64 // of the marks, in any order
	// original is the record's fields before the edit that is being accounted for. It is nil unless the walker is selecting.
	original *Fields
}

func (w *walker) begin(c *collector, original *Fields) {
	w.stamp++
	*c = collector{marks: c.marks[:0], stamp: w.stamp, original: original}
	w.current = c
}

func (w *walker) mark(n *node, s state) {
	if c := w.current; n.stamps[s] != c.stamp {
		n.stamps[s], c.marks, c.hash = c.stamp, append(c.marks, mark{n, s}), c.hash^n.hashes[s]
	}
}

type fieldsKey struct {
	hash     uint64
	original *Fields
}

// fields returns the Fields for a collector's marks. Records with the same marks share one.
func (w *walker) fields(c *collector) *Fields {
	key := fieldsKey{c.hash, c.original}
	f := w.made[key]
	if f == nil {
		f = c.newFields()
		w.made[key] = f
	}
	return f
}

func (c *collector) newFields() *Fields {
	f := &Fields{}
	var absent []string
	if c.original != nil {
		absent = slices.Clone(c.original.Except)
	}
	hasInside := c.parents()
	for _, m := range c.marks {
		path := cmp.Or(m.path, Wildcard)
		switch {
		case m.state == removed:
			absent = append(absent, path)
		case m.state == masked && c.showsWhole(m.path):
		case m.state == masked, c.original != nil && slices.Contains(c.original.Masked, m.literalPath) && !c.original.mayBeWhole(m.node):
			f.Masked = append(f.Masked, path)
		case m.state == shown:
			f.Plain = append(f.Plain, path)
		case !hasInside[path] && m.stamps[masked] != c.stamp && m.stamps[removed] != c.stamp &&
			(c.original == nil || slices.Contains(c.original.Plain, m.literalPath)):
			f.Plain = append(f.Plain, path)
		}
	}
	f.Plain, f.Masked = collect.Distinct(f.Plain), collect.Distinct(f.Masked)
	f.Except = exceptions(absent, f.Plain)
	return f.identified()
}

// showsWhole reports whether the place at a path, or one that it lies in, was shown as it is. That happens beside a mask at the same
// place if the elements of a list meet different conditions.
func (c *collector) showsWhole(path string) bool {
	return slices.ContainsFunc(c.marks, func(m mark) bool { return m.state == shown && strings.HasPrefix(path+".", m.path+".") })
}

// mayBeWhole reports whether the value at a place was whole when f was listed. It may not have been, if only a condition grants all of it.
// The result is true for a nil f.
func (f *Fields) mayBeWhole(n *node) bool {
	if f == nil {
		return true
	}
	// If f also lists a field inside the place, some elements of a list were whole and others were not.
	isInside := func(field string) bool { return strings.HasPrefix(field, n.literalPath+".") }
	return !slices.ContainsFunc(f.Plain, isInside) && slices.ContainsFunc(f.Plain, func(field string) bool {
		return field == Wildcard && len(f.Plain) == 1 || strings.HasPrefix(n.literalPath+".", field+".")
	})
}

// parents returns the paths of the places that have a mark somewhere inside.
func (c *collector) parents() map[string]bool {
	paths := map[string]bool{}
	for _, m := range c.marks {
		for end := strings.LastIndexByte(m.path, '.'); end > 0 && !paths[m.path[:end]]; end = strings.LastIndexByte(m.path[:end], '.') {
			paths[m.path[:end]] = true
		}
	}
	return paths
}

// exceptions returns the absent fields that a field with a wildcard would match.
func exceptions(absent, present []string) (except []string) {
	var wildcards []filter.Path
	for _, field := range present {
		if path, _ := filter.ParsePath(field); path.Wildcards() > 0 {
			wildcards = append(wildcards, path)
		}
	}
	for _, field := range absent {
		path, _ := filter.ParsePath(field)
		covers := func(wildcard filter.Path) bool { return wildcard.Covers(path) }
		if path.Wildcards() == 0 && slices.ContainsFunc(wildcards, covers) && !slices.Contains(present, field) {
			except = append(except, field)
		}
	}
	return collect.Distinct(except)
}
