package marks

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/iostate"
)

// maxStates bounds one search. Real rules stay far below it, since their marks and their grants follow the same shapes.
const maxStates = 250_000

// Query says which marked fields to find.
type Query struct {
	// Granted must grant the field, at least on some condition or through a mask.
	Granted *filter.Tree
	// Except leaves out the fields that it grants unmasked and on no condition. It may be nil.
	Except *filter.Tree
	// Under keeps to one field and the fields inside it. A wildcard in it stands for every member. It may be empty.
	Under iostate.Path
}

// Field is a marked field that a search found.
type Field struct {
	Path   iostate.Path
	Class  sensitive.Class
	Masked bool // it is granted only through a mask

	Value *iostate.Value // the entry of VALUES that marks it
	Shape string         // the shape that has that entry, or empty
}

// Highest returns the highest class among some fields.
func Highest(fields []Field) (class sensitive.Class) {
	for _, f := range fields {
		class = sensitive.Max(class, f.Class)
	}
	return class
}

// Find returns the marked fields that a query asks for, with the shortest paths first. A mark of a shape
// is returned only at the shortest of the paths at which the shape is granted alike.
func (s Set) Find(q Query) []Field {
	if s.IsZero() {
		return nil
	}
	f := &finder{under: q.Under, seen: map[state]bool{}, byPath: map[string]int{}}
	f.add(state{mark: s.mark, granted: q.Granted, except: q.Except}, nil)
	for _, n := range s.nodes {
		f.add(state{node: n, granted: q.Granted, except: q.Except}, nil)
	}
	for i := 0; i < len(f.queue); i++ {
		f.visit(f.queue[i])
	}
	return f.found
}

// state is one place in the graph of marks and in the trees of a query.
type state struct {
	node            *node // nil inside a marked field that has no further marks
	mark            *mark // the highest mark so far, or nil
	granted, except *filter.Tree
	depth           int // how many steps of Query.Under have been taken
}

// trail is a path, linked from its last step to its first.
type trail struct {
	previous *trail
	step     filter.Step
}

func (t *trail) path() (path iostate.Path) {
	for ; t != nil; t = t.previous {
		path = append(path, t.step)
	}
	slices.Reverse(path)
	return path
}

type queued struct {
	state
	trail *trail
}

// finder searches the states breadth-first, and visits each once.
type finder struct {
	under  iostate.Path
	seen   map[state]bool
	queue  []queued
	found  []Field
	byPath map[string]int // indexes into found
}

// add queues a state, and the other states of the same field: those of its shapes, and those of its conditional grants.
func (f *finder) add(s state, at *trail) {
	if s.node != nil && s.node.unmarked {
		s.node = nil
	} else if s.node != nil {
		s.mark = higher(s.mark, s.node.mark)
	}
	if s.node == nil && s.mark == nil || s.granted == nil || s.except == filter.Everything || f.seen[s] || len(f.seen) >= maxStates {
		return
	}
	f.seen[s], f.queue = true, append(f.queue, queued{s, at})
	for _, guard := range s.granted.Guards() {
		f.add(state{s.node, s.mark, guard.Grant, s.except, s.depth}, at)
	}
	if s.node != nil {
		for _, included := range s.node.includes {
			f.add(state{included, nil, s.granted, s.except, s.depth}, at)
		}
	}
}

func (f *finder) visit(q queued) {
	if q.mark != nil && q.depth == len(f.under) {
		f.report(q)
		if q.granted == filter.Everything {
			q.mark = nil // The report covers the fields inside it.
		}
	}
	for _, step := range f.steps(q.state) {
		next := state{mark: q.mark, granted: q.granted.Others(), except: q.except.Others(), depth: min(q.depth+1, len(f.under))}
		at := &trail{q.trail, step}
		if !step.Any {
			next.granted, next.except = q.granted.Member(step.Name), q.except.Member(step.Name)
		}
		if q.node != nil {
			if next.node = q.node.named[step.Name]; next.node != nil && !step.Any {
				f.add(next, at)
			}
			next.node = q.node.others
		}
		f.add(next, at)
	}
}

// steps returns the members of a state that may lead to a result.
func (f *finder) steps(s state) (steps []filter.Step) {
	if s.depth < len(f.under) && !f.under[s.depth].Any {
		return f.under[s.depth : s.depth+1]
	}
	var names []string
	if s.node != nil {
		names = slices.Collect(maps.Keys(s.node.named))
	}
	marksEveryMember := s.mark != nil || s.node != nil && s.node.others != nil
	if marksEveryMember {
		names = append(names, filter.MemberNames(s.granted, s.except)...)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		steps = append(steps, filter.Step{Name: name})
	}
	if marksEveryMember {
		steps = append(steps, filter.Step{Any: true})
	}
	return steps
}

// report adds a marked field to the results, if a value of it is granted. Two results with one path become one.
func (f *finder) report(q queued) {
	masked := filter.Set{q.granted}.Mask() != filter.Unmasked
	if !masked && !q.granted.Scalars() || q.except.Scalars() && q.granted != filter.Everything {
		return
	}
	field := Field{Path: q.trail.path(), Class: q.mark.Sensitive, Masked: masked, Value: q.mark.Value, Shape: q.mark.shape}
	key := field.Path.Escaped()
	i, isKnown := f.byPath[key]
	if !isKnown {
		f.byPath[key], f.found = len(f.found), append(f.found, field)
		return
	}
	masked = masked && f.found[i].Masked
	if sensitive.Compare(field.Class, f.found[i].Class) > 0 {
		f.found[i] = field
	}
	f.found[i].Masked = masked
}
