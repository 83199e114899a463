package importer

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
)

// shape identifies a named, reusable field list in the generated rules: a named schema as used in either requests or responses.
type shape struct {
	*schema
	direction
}

// shapeSet holds the shapes (named, reusable field lists) that a set of actions use, directly or indirectly.
type shapeSet struct {
	order   []shape // the field lists to write, in the order of their schemas in the imported document
	entries map[shape][]entry
	marks   map[shape][]mark
	names   map[shape]string
}

// shapesOf finds every shape (reusable field list) that the actions use, directly or through other shapes, and gives
// each shape a name that is not in taken.
func (g *graph) shapesOf(actions []*action, taken map[string]bool) *shapeSet {
	set := &shapeSet{entries: map[shape][]entry{}, marks: map[shape][]mark{}, names: map[shape]string{}}
	var direct []shape
	for _, a := range actions {
		direct = append(direct, shapesIn(a.shown, shown)...)
		direct = append(direct, shapesIn(a.sendable, sent)...)
	}
	found, _ := collect.Reachable(direct, func(s shape) []shape {
		set.entries[s], set.marks[s] = g.shapeOf(s.schema, s.direction)
		return shapesIn(set.entries[s], s.direction)
	})
	slices.SortStableFunc(found, func(a, b shape) int { return a.at.Compare(b.at) })
	set.name(found, taken)
	return set
}

// shapesIn returns the shapes (named, reusable field lists) that the entries refer to.
func shapesIn(entries []entry, d direction) (shapes []shape) {
	for _, e := range entries {
		if e.shape != nil {
			shapes = append(shapes, shape{e.shape, d})
		}
	}
	return shapes
}

// name assigns a unique name to each shape (reusable field list). A schema that is used in both requests and responses
// gets one shape, such as Pet, unless the two field lists differ. The request's shape is then named PetRequest.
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
			// Trim a leading "_" or "$", because the rule file parser treats "$schema" and keys that start with "_" as comments.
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

// differing returns the schemas whose field lists for requests and for responses differ, either directly or in a nested named schema.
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

// reaching returns the shapes (reusable field lists) with the given name, and every shape that refers to those shapes at any depth.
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

// render returns the files that define the shapes (reusable field lists), with File.Name left empty. It returns several
// files only if a single file would be too large.
func (set *shapeSet) render(w *writer) (files []File) {
	const roomForTheRest = 4096
	var written members
	size := 0
	flush := func() {
		files = append(files, File{Shapes: len(written), Data: w.shapeFile(written)})
		written, size = nil, 0
	}
	for _, s := range set.order {
		lists := w.shape(s)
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
