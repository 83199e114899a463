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
	original *fieldIndex
}

func (w *walker) begin(c *collector, original *Fields) {
	w.stamp++
	*c = collector{marks: c.marks[:0], stamp: w.stamp, original: w.index(original)}
	w.current = c
}

func (w *walker) mark(n *node, s state) {
	if c := w.current; n.stamps[s] != c.stamp {
		n.stamps[s], c.marks, c.hash = c.stamp, append(c.marks, mark{n, s}), c.hash^n.hashes[s]
	}
}

type fieldsKey struct {
	hash     uint64
	original *fieldIndex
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
	hasInside, whole := fieldSet{}, fieldSet{}
	for _, m := range c.marks {
		if hasInside.addParents(m.path); m.state == shown {
			whole[m.path] = true
		}
	}
	for _, m := range c.marks {
		path := cmp.Or(m.path, Wildcard)
		switch {
		case m.state == removed:
			absent = append(absent, path)
		case m.state == masked && whole.covers(m.path): // the elements of a list have met different conditions
		case m.state == masked, c.original != nil && c.original.masked[m.literalPath] && !c.original.mayBeWhole(m.node):
			f.Masked = append(f.Masked, path)
		case m.state == shown:
			f.Plain = append(f.Plain, path)
		case !hasInside[path] && m.stamps[masked] != c.stamp && m.stamps[removed] != c.stamp &&
			(c.original == nil || c.original.plain[m.literalPath]):
			f.Plain = append(f.Plain, path)
		}
	}
	f.Plain, f.Masked = collect.Distinct(f.Plain), collect.Distinct(f.Masked)
	f.Except = exceptions(absent, f.Plain)
	return f.identified()
}

// fieldSet is a set of paths.
type fieldSet map[string]bool

// covers reports whether the set has a path, or one that it lies in.
func (s fieldSet) covers(path string) bool {
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '.') {
		if s[path[:end]] {
			return true
		}
	}
	return false
}

// addParents adds each path that path lies in.
func (s fieldSet) addParents(path string) {
	for end := strings.LastIndexByte(path, '.'); end > 0 && !s[path[:end]]; end = strings.LastIndexByte(path[:end], '.') {
		s[path[:end]] = true
	}
}

func newFieldSet(paths []string) fieldSet {
	s := make(fieldSet, len(paths))
	for _, path := range paths {
		s[path] = true
	}
	return s
}

// fieldIndex is a Fields in which a path can be looked up in constant time.
type fieldIndex struct {
	*Fields
	plain, masked, parents fieldSet // parents is those of Plain
}

// index returns the index of f, or nil for a nil f.
func (w *walker) index(f *Fields) *fieldIndex {
	if f == nil {
		return nil
	}
	index := w.indexes[f]
	if index == nil {
		index = &fieldIndex{f, newFieldSet(f.Plain), newFieldSet(f.Masked), fieldSet{}}
		for _, path := range f.Plain {
			index.parents.addParents(path)
		}
		w.indexes[f] = index
	}
	return index
}

// mayBeWhole reports whether the value at a place was whole when f was listed. It may not have been, if only a condition grants all of it.
// The result is true for a nil f.
func (f *fieldIndex) mayBeWhole(n *node) bool {
	// If f also lists a field inside the place, some elements of a list were whole and others were not.
	return f == nil || !f.parents[n.literalPath] && (len(f.Plain) == 1 && f.Plain[0] == Wildcard || f.plain.covers(n.literalPath))
}

// exceptions returns the absent fields that a field with a wildcard would match.
func exceptions(absent, present []string) (except []string) {
	wildcards := map[string][]filter.Path{} // by the steps before their first wildcard
	for _, field := range present {
		path, _ := filter.ParsePath(field)
		for i, step := range path {
			if step.Any {
				start := path[:i].Escaped()
				wildcards[start] = append(wildcards[start], path)
				break
			}
		}
	}
	if len(wildcards) == 0 {
		return nil
	}
	isPresent := newFieldSet(present)
	for _, field := range absent {
		path, _ := filter.ParsePath(field)
		if path.Wildcards() > 0 || isPresent[field] {
			continue
		}
		for i := range path {
			if slices.ContainsFunc(wildcards[path[:i].Escaped()], func(wildcard filter.Path) bool { return wildcard.Covers(path) }) {
				except = append(except, field)
				break
			}
		}
	}
	return collect.Distinct(except)
}
