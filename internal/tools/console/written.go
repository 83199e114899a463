package console

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// A writtenEntry is an entry of a field list that concerns some field. The compiled trees say what is granted.
// The written entries add what those have lost: the order of the fields, and where each is written.
type writtenEntry struct {
	iostate.Field
	// inside is the part of the entry's path that lies below the field. It is empty for an entry that names the field or an object around it.
	inside iostate.Path
	// levelsUp is how far above the field the entry ends. It is 0 unless the entry names an object around the field.
	levelsUp int
	// shape is the shape whose list has the entry, or empty for a list of the action.
	shape string
}

// entriesAbout returns the entries that concern the field at a path, in the order in which they are written.
// It follows the shapes on the way, and reads only the lists for which holds returns true.
func entriesAbout(shapes *rules.Shapes, top []iostate.FieldList, holds func(iostate.FieldList) bool, path iostate.Path) (entries []writtenEntry) {
	type visit struct {
		shape     string
		stepsLeft int
	}
	seen := map[visit]bool{}
	var read func(written []iostate.FieldList, shape string, path iostate.Path)
	read = func(written []iostate.FieldList, shape string, path iostate.Path) {
		for _, list := range written {
			if !holds(list) {
				continue
			}
			for _, item := range itemsOnPath(list, path) {
				if item.uses == "" || len(item.Path) > 0 && len(item.Path) >= len(path) {
					inside := item.Path[min(len(path), len(item.Path)):]
					entries = append(entries, writtenEntry{item.Field, inside, max(len(path)-len(item.Path), 0), shape})
				}
				if next := (visit{item.uses, len(path) - len(item.Path)}); item.uses != "" && next.stepsLeft >= 0 && !seen[next] {
					seen[next] = true
					read(shapes.Shape(item.uses).Lists, item.uses, path[len(item.Path):])
				}
			}
		}
	}
	read(top, "", path)
	return entries
}

// A listItem is a field or a use of a shape.
type listItem struct {
	iostate.Field
	uses string // the name of the shape, or empty
}

// itemsOnPath returns the entries of one list that lead towards a path or into it, in the order of the file.
func itemsOnPath(list iostate.FieldList, path iostate.Path) []listItem {
	items := collect.Map(list.Fields, func(field iostate.Field) listItem { return listItem{Field: field} })
	for _, use := range list.Shapes {
		items = append(items, listItem{iostate.Field{Path: use.Path, At: use.Name.At}, use.Name.Text})
	}
	items = slices.DeleteFunc(items, func(item listItem) bool { return !leadsAlong(item.Path, path) })
	slices.SortStableFunc(items, func(a, b listItem) int { return a.At.Compare(b.At) })
	return items
}

// leadsAlong reports whether a written path applies to a field, to an object around it or to a field inside it.
// A wildcard in the field's path stands for the members that the rules do not name.
func leadsAlong(written, field iostate.Path) bool {
	return written[:min(len(written), len(field))].Covers(field)
}
