// Package marks finds the fields that VALUES marks as sensitive, in an action and through the shapes that it uses.
//
// The marks form a graph in which each shape is one node, so recursive shapes cost no more than what is written.
// Only tools read the marks. The gateway decides nothing by them.
package marks

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// node is one field, as one VALUES or one set of field lists describes it.
type node struct {
	mark     *mark // nil unless an entry of VALUES marks this field
	named    map[string]*node
	others   *node   // the members under "*"
	includes []*node // further nodes for the same field, such as the shapes that a list uses there

	shape    string // the name of the shape, in the top node of a shape
	unmarked bool   // true in the top node of a shape that leads to no mark
}

// mark is an entry of VALUES that has "sensitive".
type mark struct {
	*iostate.Value
	shape string // the shape whose VALUES has the entry, or empty
}

// add returns the node at a path below n, which it creates if necessary.
func (n *node) add(path iostate.Path) *node {
	for _, step := range path {
		if step.Any {
			if n.others == nil {
				n.others = &node{}
			}
			n = n.others
			continue
		}
		if n.named == nil {
			n.named = map[string]*node{}
		}
		if n.named[step.Name] == nil {
			n.named[step.Name] = &node{}
		}
		n = n.named[step.Name]
	}
	return n
}

// valuesNode returns the marks of one VALUES as a tree, or nil if there are none.
func valuesNode(values map[string]*iostate.Value, shape string) (top *node) {
	for _, value := range values {
		if value.Sensitive == "" {
			continue
		}
		if top == nil {
			top = &node{}
		}
		top.add(value.Path).mark = &mark{value, shape}
	}
	return top
}

// Index holds the marks of one app's shapes. It is safe for concurrent use.
type Index struct {
	shapes map[string]*node
	values map[string]*node // the VALUES of each shape that has marks of its own
}

// NewIndex returns the index of an app's shapes.
func NewIndex(shapes []*iostate.Shape) *Index {
	x := &Index{shapes: map[string]*node{}, values: map[string]*node{}}
	for _, shape := range shapes {
		x.shapes[shape.Name.Text] = &node{shape: shape.Name.Text}
	}
	users := map[string][]string{}
	for _, shape := range shapes {
		name := shape.Name.Text
		for _, used := range x.addUses(x.shapes[name], shape.Lists) {
			users[used.shape] = append(users[used.shape], name)
		}
		if values := valuesNode(shape.Values, name); values != nil {
			x.values[name], x.shapes[name].includes = values, append(x.shapes[name].includes, values)
		}
	}
	_, marked := collect.Reachable(slices.Collect(maps.Keys(x.values)), func(name string) []string { return users[name] })
	for name, top := range x.shapes {
		top.unmarked = !marked[name]
	}
	return x
}

// addUses links the shapes that the lists of any role use into the tree at top, and returns them.
func (x *Index) addUses(top *node, lists []iostate.FieldList) (used []*node) {
	for _, list := range lists {
		for _, use := range list.Shapes {
			if shape := x.shapes[use.Name.Text]; shape != nil {
				at := top.add(use.Path)
				at.includes, used = append(at.includes, shape), append(used, shape)
			}
		}
	}
	return used
}

// Action is an action's rule, with the VALUES that hold for it.
type Action struct {
	Rule   *iostate.Action
	Values map[string]*iostate.Value
}

// OfAction returns the marks at the top of an action's requests and replies.
// In an action with RECORDS, the paths of VALUES count from each record as well as from the top.
func (x *Index) OfAction(a Action) Set {
	top := &node{}
	used := x.addUses(top, slices.Concat(a.Rule.Request, a.Rule.Response))
	if values := valuesNode(a.Values, ""); values != nil {
		records := top.add(a.Rule.Records)
		top.includes, records.includes = append(top.includes, values), append(records.includes, values)
	} else if !slices.ContainsFunc(used, func(shape *node) bool { return !shape.unmarked }) {
		return Set{}
	}
	return newSet(nil, top)
}

// OfShapes returns, for each shape, every mark that its fields have anywhere. Those are the shape's own marks,
// and those that an action or another shape gives them by a longer path, such as owner.email.
func (x *Index) OfShapes(actions []Action) map[string]Set {
	found := map[string][]*node{}
	var follow func(values *node, place Set)
	follow = func(values *node, place Set) {
		if values == nil || place.nodes == nil {
			return
		}
		for _, n := range place.nodes {
			if n.shape != "" {
				found[n.shape] = append(found[n.shape], values)
			}
		}
		for name, inner := range values.named {
			follow(inner, place.At(iostate.Path{{Name: name}}))
		}
		if values.others != nil {
			follow(values.others, place.members())
		}
	}
	for name, values := range x.values {
		follow(values, newSet(nil, x.shapes[name]))
	}
	for _, a := range actions {
		values, top := valuesNode(a.Values, ""), x.OfAction(a)
		follow(values, top)
		follow(values, top.At(a.Rule.Records))
	}
	sets := map[string]Set{}
	for name, top := range x.shapes {
		sets[name] = newSet(nil, append(found[name], top)...)
	}
	return sets
}
