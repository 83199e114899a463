package console

import (
	"iter"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// maxVisits is the most paths by which one walk enters one object. A shape can be at exponentially many paths.
const maxVisits = 8

// A fieldGraph holds the compiled trees of many actions. Actions share the tree of a shape, so the graph is as large as the rules.
type fieldGraph struct {
	objects map[*filter.Tree]*object
}

// An object is one tree of a fieldGraph, as it is where every condition holds.
type object struct {
	tree    *filter.Tree
	members []member
	parents []*object
	shapes  []string
}

// A member leads from an object to one of its fields, or by a wildcard to all that it does not name.
type member struct {
	step filter.Step
	// except is the tree whose named members a wildcard leaves out.
	except *filter.Tree
	object *object
}

var wildcard = filter.Step{Name: "*", Any: true}

// add returns the object of a tree, after adding it and all that is inside it. It returns nil for the nil tree.
func (g *fieldGraph) add(tree *filter.Tree) *object {
	if known := g.objects[tree]; known != nil || tree == nil {
		return known
	}
	added := &object{tree: tree}
	g.objects[tree] = added
	if tree == filter.Everything {
		return added
	}
	link := func(step filter.Step, from, to *filter.Tree) {
		if inner := g.add(to); inner != nil {
			added.members, inner.parents = append(added.members, member{step, from, inner}), append(inner.parents, added)
		}
	}
	for _, part := range (filter.Set{tree}).Widest() {
		added.shapes = append(added.shapes, part.Shapes()...)
		link(wildcard, part, part.Others())
		for _, name := range part.Named() {
			link(filter.Step{Name: name}, part, part.Member(name))
		}
	}
	return added
}

func (o *object) isWhole() bool { return o.tree == filter.Everything }

// leadingTo returns some objects, together with every object that has one of them inside.
func leadingTo(objects []*object) map[*object]bool {
	_, leading := collect.Reachable(objects, func(o *object) []*object { return o.parents })
	return leading
}

// A stop is an object together with the path by which a walk came to it.
type stop struct {
	object   *object
	step     filter.Step
	previous *stop
}

func (s *stop) path() (path iostate.Path) {
	for ; s.previous != nil; s = s.previous {
		path = append(path, s.step)
	}
	slices.Reverse(path)
	return path
}

func (s *stop) hasPassed(o *object) bool {
	return s != nil && (s.object == o || s.previous.hasPassed(o))
}

// walk yields top and the objects inside it, nearest first, but only those that are in the set within. It yields each of
// them at least once. It does not go round a cycle, and enters an object by at most maxVisits paths.
func walk(top *object, within map[*object]bool) iter.Seq[*stop] {
	return func(yield func(*stop) bool) {
		if !within[top] {
			return
		}
		queue, visits := []*stop{{object: top}}, map[*object]int{}
		if !yield(queue[0]) {
			return
		}
		for i := 0; i < len(queue); i++ {
			from := queue[i]
			for _, m := range from.object.members {
				// All the fields that are granted whole share one object, which has no members.
				if !within[m.object] || !m.object.isWhole() && (visits[m.object] == maxVisits || from.hasPassed(m.object)) {
					continue
				}
				visits[m.object]++
				next := &stop{m.object, m.step, from}
				if queue = append(queue, next); !yield(next) {
					return
				}
			}
		}
	}
}
