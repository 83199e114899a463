package jsonedit

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// Edit tells SetAll to set the JSON value at Path to Value.
type Edit struct {
	Path  filter.Path
	Value rawjson.Value
}

// Set returns a copy of value with the argument to stored at path. It creates any missing objects along the path. It returns false if
// the path leads through a scalar, or to an array element that does not exist.
func Set(value rawjson.Value, path filter.Path, to rawjson.Value) (rawjson.Value, bool) {
	return SetAll(value, Edit{path, to})
}

// SetAll is like calling Set for each edit in order, but reads the value only once.
func SetAll(value rawjson.Value, edits ...Edit) (rawjson.Value, bool) {
	root, size := &change{}, len(value)
	for _, edit := range edits {
		at := root
		for _, step := range edit.Path {
			at = at.child(step.Name)
			size += len(step.Name) + len(`,"":{}`)
		}
		at.value, at.inside = edit.Value, nil
		size += len(edit.Value)
	}
	e := editor{out: make([]byte, 0, size)}
	if e.apply(root, value, 0) < 0 {
		return nil, false
	}
	return e.out, true
}

// change is a node in the tree of edits, and stands for one object member or array element. If change.value is not nil, it replaces the
// old JSON value. The nested edits in change.inside are applied afterwards.
type change struct {
	name   string
	index  int
	value  rawjson.Value
	inside []*change
	done   bool
}

func (c *change) child(name string) *change {
	if i := slices.IndexFunc(c.inside, func(child *change) bool { return child.name == name }); i >= 0 {
		return c.inside[i]
	}
	child := &change{name: name, index: indexOf(name)}
	c.inside = append(c.inside, child)
	return child
}

// editor builds the edited JSON in out. Each of its methods appends the value at offset i of text with the edit c applied, and returns
// the offset past the original value, or -1 if the edit is impossible.
type editor struct{ out []byte }

func (e *editor) apply(c *change, text []byte, i int) int {
	c.done = true
	kind := rawjson.KindOf(rawjson.At(text, i))
	replacement := c.value
	if replacement == nil && (kind == rawjson.Absent || kind == rawjson.Null) {
		replacement = rawjson.Value("{}")
	}
	switch {
	case replacement == nil:
		return e.inside(c, text, i)
	case c.inside == nil:
		e.out = append(e.out, replacement...)
	case e.apply(&change{inside: c.inside}, replacement, 0) < 0:
		return -1
	}
	if kind == rawjson.Absent {
		return i
	}
	return rawjson.Skip(text, i)
}

func (e *editor) inside(c *change, text []byte, i int) int {
	copied, count, end := i, 0, -1
	visit := func(start int, matches func(*change) bool) int {
		count++
		for _, child := range c.inside {
			if !child.done && matches(child) {
				e.out = append(e.out, text[copied:start]...)
				copied = e.apply(child, text, start)
				return copied
			}
		}
		return rawjson.Skip(text, start)
	}
	switch text[i] {
	case '{':
		end = rawjson.EachMember(text, i, func(key rawjson.Value, start int) int {
			name := key.Text()
			return visit(start, func(child *change) bool { return child.name == string(name) })
		})
	case '[':
		end = rawjson.EachElement(text, i, func(start int) int {
			return visit(start, func(child *change) bool { return child.index == count-1 })
		})
	}
	if end < 0 {
		return -1
	}
	e.out = append(e.out, text[copied:end-1]...)
	for _, child := range c.inside {
		if child.done {
			continue
		}
		if count++; count > 1 {
			e.out = append(e.out, ',')
		}
		e.out = append(AppendString(e.out, child.name), ':')
		if text[i] == '[' || e.apply(child, nil, 0) < 0 {
			return -1
		}
	}
	e.out = append(e.out, text[end-1])
	return end
}
