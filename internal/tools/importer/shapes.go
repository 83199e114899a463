package importer

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
)

// shape is a named schema as it appears in one direction, either in requests or in responses.
type shape struct {
	*schema
	direction
}

// shapeSet holds the shapes that a set of actions use, directly or indirectly.
type shapeSet struct {
	order   []shape // the shapes to write, in document order
	entries map[shape][]entry
	names   map[shape]string
}

// shapesOf finds every shape that the actions use, directly or through other shapes, and gives
// each shape a name that is not in taken.
func (g *graph) shapesOf(actions []*action, taken map[string]bool) *shapeSet {
	set := &shapeSet{entries: map[shape][]entry{}, names: map[shape]string{}}
	var direct []shape
	for _, a := range actions {
		direct = append(direct, shapesIn(a.shown, shown)...)
		direct = append(direct, shapesIn(a.sendable, sent)...)
	}
	found, _ := collect.Reachable(direct, func(s shape) []shape {
		set.entries[s] = g.shapeOf(s.schema, s.direction)
		return shapesIn(set.entries[s], s.direction)
	})
	slices.SortStableFunc(found, func(a, b shape) int { return a.at.Compare(b.at) })
	set.name(found, taken)
	return set
}

// shapesIn returns the shapes that the entries of a field list refer to.
func shapesIn(entries []entry, d direction) (shapes []shape) {
	for _, e := range entries {
		if e.shape != nil {
			shapes = append(shapes, shape{e.shape, d})
		}
	}
	return shapes
}

// name assigns a unique name to each shape. A schema that is used in both directions gets one shape,
// unless its request and response entries differ. The request shape then has the suffix "Request".
func (set *shapeSet) name(all []shape, taken map[string]bool) {
	differs, used := set.differing(all), maps.Clone(taken)
	give := func(s shape, name string) {
		set.names[s] = unique(name, func(name string) bool { return used[name] })
		used[set.names[s]] = true
	}
	isSecond := func(s shape) bool {
		_, inReplies := set.entries[shape{s.schema, shown}]
		return s.direction == sent && inReplies
	}
	for _, s := range all {
		if !isSecond(s) {
			// The rule file parser treats "$schema" and keys that start with "_" as comments.
			give(s, cmp.Or(strings.TrimLeft(sentence(s.name), "_$ "), "Shape"))
		}
	}
	for _, s := range all {
		switch reply := set.names[shape{s.schema, shown}]; {
		case !isSecond(s):
		case differs[s.schema]:
			give(s, reply+"Request")
		default:
			set.names[s] = reply
			continue
		}
		set.order = append(set.order, s)
	}
}

// differing returns the schemas whose request and response shapes differ, either in their own entries
// or in the entries of a shape that they refer to.
func (set *shapeSet) differing(all []shape) map[*schema]bool {
	holders := map[*schema][]*schema{}
	var direct []*schema
	for _, s := range all {
		reply, inReplies := set.entries[shape{s.schema, shown}]
		if s.direction == shown || !inReplies {
			continue
		}
		if !slices.Equal(set.entries[s], reply) {
			direct = append(direct, s.schema)
		}
		for _, e := range reply {
			holders[e.shape] = append(holders[e.shape], s.schema)
		}
	}
	_, differs := collect.Reachable(direct, func(s *schema) []*schema { return holders[s] })
	return differs
}

// reaching returns the shapes with the given name, and every shape that refers to them at any depth.
func (set *shapeSet) reaching(name string) map[shape]bool {
	holders := map[shape][]shape{}
	var withName []shape
	for s, entries := range set.entries {
		if set.names[s] == name {
			withName = append(withName, s)
		}
		for _, held := range shapesIn(entries, s.direction) {
			holders[held] = append(holders[held], s)
		}
	}
	_, found := collect.Reachable(withName, func(s shape) []shape { return holders[s] })
	return found
}

// render returns the shape files, without names. It uses several files only if one would be too large.
func (set *shapeSet) render(w *writer) (files []File) {
	const roomForTheRest = 4096
	var written members
	size := 0
	flush := func() {
		files = append(files, File{Shapes: len(written), Data: w.shapeFile(written)})
		written, size = nil, 0
	}
	for _, s := range set.order {
		lists := cmp.Or(w.byRole(set.entries[s], s.direction), "{}")
		// The estimate allows for the extra indentation that each line gets in the file.
		length := len(set.names[s]) + len(lists) + 4*strings.Count(lists, "\n") + 16
		if size+length > source.MaxFileSize-roomForTheRest && written != nil {
			flush()
		}
		written.add(set.names[s], lists)
		size += length
	}
	if written != nil {
		flush()
	}
	return files
}
