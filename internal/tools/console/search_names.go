package console

import (
	"slices"
	"strings"
	"unicode"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// hasWords reports whether a part of a name, from the start of one of its words, equals the query in any letter case.
// So "secret" is in readNamespacedSecrets, and "data" is not in metadata.
func hasWords(name, query string) bool {
	var previous rune
	for i, r := range name {
		if len(name)-i < len(query) {
			break
		}
		startsWord := !unicode.IsLetter(previous) || !unicode.IsLower(r)
		if startsWord && strings.EqualFold(name[i:i+len(query)], query) {
			return true
		}
		previous = r
	}
	return false
}

// namesRole reports whether a query is a role's whole name, with or without "ROLE_".
func namesRole(role, query string) bool {
	return strings.EqualFold(role, query) || strings.EqualFold(role, "ROLE_"+query)
}

// A shapeFinder finds the shapes whose names match a query, among those that a side uses at any depth.
// It reads the written lists, because a compiled tree does not record a shape that grants everything.
type shapeFinder struct {
	shapes   *rules.Shapes
	matching []string
	// leading holds the shapes that lead to a matching one, by the roles whose lists count.
	leading map[string]map[string]bool
}

func newShapeFinder(shapes *rules.Shapes, query string) *shapeFinder {
	matching := slices.DeleteFunc(shapes.Names(), func(name string) bool { return query == "" || !hasWords(name, query) })
	return &shapeFinder{shapes, matching, map[string]map[string]bool{}}
}

// usedBy returns the shapes that a side's caller gets directly through some lists.
func usedBy(s side, written []iostate.FieldList) (names []string) {
	for _, list := range written {
		if s.holds(list) {
			names = append(names, collect.Map(list.Shapes, func(use iostate.ShapeUse) string { return use.Name.Text })...)
		}
	}
	return names
}

// uses reports whether a side uses a matching shape.
func (f *shapeFinder) uses(s side) bool {
	if len(f.matching) == 0 || s.fields == nil {
		return false
	}
	key := strings.Join(s.lending, "\x00")
	if f.leading[key] == nil {
		users := map[string][]string{}
		for _, shape := range f.shapes.All() {
			for _, used := range usedBy(s, shape.Lists) {
				users[used] = append(users[used], shape.Name.Text)
			}
		}
		_, f.leading[key] = collect.Reachable(f.matching, func(name string) []string { return users[name] })
	}
	return slices.ContainsFunc(usedBy(s, s.written()), func(name string) bool { return f.leading[key][name] })
}

// find returns the matching shapes that a side uses, nearest first.
func (f *shapeFinder) find(s side) []string {
	if !f.uses(s) {
		return nil
	}
	used, _ := collect.Reachable(usedBy(s, s.written()), func(name string) []string { return usedBy(s, f.shapes.Shape(name).Lists) })
	return slices.DeleteFunc(used, func(name string) bool {
		_, matches := slices.BinarySearch(f.matching, name)
		return !matches
	})
}
