package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// This file relates the pointers of a JSON Patch, which address the stored record, to the response in which the caller sees that record.

// pathsInReply returns every path of a response at which the value that a pointer addresses may appear: the pointer itself,
// the pointer inside the response's envelope, and the fields that SETS gives it. records is the path of that envelope, or nil.
func (n *Names) pathsInReply(pointer []fieldname.Segment, records iostate.Path) [][]fieldname.Segment {
	paths := [][]fieldname.Segment{pointer}
	if records != nil && (len(pointer) == 0 || pointer[0].Name != records[0].Name) {
		paths = append(paths, slices.Concat(segmentsOf(records, false), pointer))
	}
	for _, set := range n.sets {
		if rest, hasIndex, ok := cutField(pointer, set.Field); ok {
			paths = append(paths, slices.Concat(segmentsOf(records, false), segmentsOf(set.Target, hasIndex), rest))
		}
	}
	return paths
}

// segmentsOf returns a path as a pointer. If withIndexes is true, each name is followed by an index, since any of them may be a list.
func segmentsOf(path iostate.Path, withIndexes bool) (pointer []fieldname.Segment) {
	for _, step := range path {
		if pointer = append(pointer, fieldname.Segment{Name: step.Name, Bracketed: true}); withIndexes {
			pointer = append(pointer, fieldname.Segment{Name: "0", Bracketed: true})
		}
	}
	return pointer
}

// cutField returns the part of a pointer that lies inside a field, and whether the part before it has an index.
// ok is false unless the pointer addresses the field, a part of it, or an object that contains it.
func cutField(pointer []fieldname.Segment, field iostate.Path) (rest []fieldname.Segment, hasIndex, ok bool) {
	for ; len(field) > 0 && len(pointer) > 0; pointer = pointer[1:] {
		switch s := pointer[0]; {
		case strings.EqualFold(s.Name, field[0].Name):
			field = field[1:]
		case s.LooksLikeIndex():
			hasIndex = hasIndex || s.Name != ""
		default:
			return nil, false, false
		}
	}
	return pointer, hasIndex, true
}

// checkPositions refuses a pointer with an index into a list from which "keep" may remove elements. The caller counts only the elements
// that they see, so the backend could apply the operation to a hidden one. If mayAppend is true, the pointer may end in "-".
func (c patchChecker) checkPositions(pointer []fieldname.Segment, mayAppend bool) {
	if last := len(pointer) - 1; mayAppend && last >= 0 && pointer[last].Name == "" {
		pointer = pointer[:last]
	}
	indexesKept := func(shown *filter.Tree, records iostate.Path) bool {
		return shown.Varies() && slices.ContainsFunc(c.rules.Names.pathsInReply(pointer, records), func(path []fieldname.Segment) bool {
			return hasIndexUnderKeep(path, shown)
		})
	}
	inLookup := func(view *rules.View) bool { return indexesKept(view.Response, c.rules.Names.lookupRecords) }
	if indexesKept(c.rules.Visible, c.rules.Names.records) || slices.ContainsFunc(c.rules.Read, inLookup) {
		c.faults.Invalid.Add(dottedTarget(fieldrules.FieldOf(pointer)), "may have elements that you cannot see, so a patch cannot address one by its index")
	}
}

// hasIndexUnderKeep reports whether a path has an index into a list of which a response allowlist may leave elements out.
func hasIndexUnderKeep(path []fieldname.Segment, shown *filter.Tree) bool {
	hasKeep := func(tree *filter.Tree) bool {
		return slices.ContainsFunc(tree.Guards(), func(guard filter.Guard) bool { return guard.Keeps })
	}
	// sure holds what is shown whatever the conditions say, and possible what is shown if they all hold.
	sure, possible := filter.Set{shown}, filter.Set{shown}
	for _, s := range path {
		if s.LooksLikeIndex() || fieldname.StartsWithNumber(s.Name) || fieldname.IsUnusualIndex(s.Name) {
			if slices.ContainsFunc(possible, hasKeep) && (len(sure) == 0 || sure.KeepsNothing()) {
				return true
			}
			// The number may also be a key of a map.
			for _, tree := range possible.Widest().Member(s.Name) {
				possible = possible.With(tree)
			}
			continue
		}
		possible = possible.Widest()
		name, names := s.Name, filter.MemberNames(possible...)
		if i := slices.IndexFunc(names, func(listed string) bool { return strings.EqualFold(listed, name) }); i >= 0 && !slices.Contains(names, name) {
			name = names[i] // a backend may ignore letter case
		}
		sure, possible = sure.Member(name), possible.Member(name)
	}
	return false
}
