package console

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// maxWaysToTree bounds the combinations of conditions that are described for one grant. Nested conditions multiply.
const maxWaysToTree = 8

// A Grant says how a role has one field.
type Grant struct {
	// Part says that only some of the fields inside are granted.
	Part bool `json:"part,omitempty"`
	// Terms describes each condition and mask.
	Terms []string `json:"terms,omitempty"`
}

// A way is one combination of conditions under which a field is granted.
type way struct {
	tree   *filter.Tree
	guards []placedGuard
}

// A placedGuard is a guard with the path of the object that it tests.
type placedGuard struct {
	filter.Guard
	object iostate.Path
}

// ways collects the ways to one field. The way with no condition comes first, if there is one.
type ways struct {
	all    []way
	toTree map[*filter.Tree]int
	isCut  bool // some were left out because of maxWaysToTree
}

func (w *ways) add(next way) {
	switch {
	case next.tree == nil:
	case len(w.all) > 0 && w.all[0].guards == nil && (w.all[0].tree == next.tree || w.all[0].tree == filter.Everything):
		// The field is granted at least as widely with no condition.
	case w.toTree[next.tree] == maxWaysToTree:
		w.isCut = true
	default:
		w.all = append(w.all, next)
		w.toTree[next.tree]++
	}
}

// addGuards adds the ways that the guards of the object at a path open. With onlyKeep it leaves out those of "where".
func (w *ways) addGuards(object iostate.Path, onlyKeep bool) {
	for i := 0; i < len(w.all); i++ {
		from := w.all[i]
		for _, guard := range from.tree.Guards() {
			if guard.Keeps || !onlyKeep {
				w.add(way{guard.Grant, append(slices.Clip(from.guards), placedGuard{guard, object})})
			}
		}
	}
}

// waysTo returns the ways in which a tree grants the field at a path.
func waysTo(top *filter.Tree, path iostate.Path) ways {
	found := ways{toTree: map[*filter.Tree]int{}}
	found.add(way{tree: top})
	for i, step := range path {
		found.addGuards(path[:i], false)
		outer := found.all
		found.all = nil
		clear(found.toTree)
		for _, from := range outer {
			found.add(way{memberOf(from.tree, step), from.guards})
		}
	}
	// A "where" on the field's own object concerns only the fields inside it.
	found.addGuards(path, true)
	// A tree that has nothing but "keep" grants only through the ways that were just added.
	found.all = slices.DeleteFunc(found.all, func(w way) bool {
		return !w.tree.Scalars() && maskOf(w.tree) == filter.Unmasked && filter.Set{w.tree}.KeepsNothing()
	})
	return found
}

// memberOf takes a wildcard for the members that no list names.
func memberOf(tree *filter.Tree, step filter.Step) *filter.Tree {
	if step.Any {
		return tree.Others()
	}
	return tree.Member(step.Name)
}

// stepInto is memberOf for a set of trees.
func stepInto(grants filter.Set, step filter.Step) filter.Set {
	if step.Any {
		return grants.Others()
	}
	return grants.Member(step.Name)
}

func maskOf(tree *filter.Tree) filter.Mask { return filter.Set{tree}.Mask() }

// grantAt describes how a tree grants the field at a path. It returns nil if the tree does not.
func grantAt(top *filter.Tree, path iostate.Path) *Grant {
	found := waysTo(top, path)
	if len(found.all) == 0 {
		return nil
	}
	grant := &Grant{}
	var always *filter.Tree
	var trees filter.Set
	for _, w := range found.all {
		if trees = trees.With(w.tree); w.guards == nil {
			always = w.tree
			continue
		}
		text := guardsInWords(w.guards)
		if mask := maskOf(w.tree); mask != filter.Unmasked {
			text = "masked with " + mask.String() + " " + text
		} else if always != nil && !(filter.Set{always}).OnlyMasks() {
			text = "more of it " + text
		}
		grant.Terms = append(grant.Terms, text)
	}
	if found.isCut {
		grant.Terms = append(grant.Terms, "or on further conditions")
	}
	if always != nil && maskOf(always) != filter.Unmasked {
		text := "masked with " + maskOf(always).String()
		if grant.Terms != nil {
			text = "otherwise " + text
		}
		grant.Terms = append(grant.Terms, text)
	}
	grant.Terms = collect.Distinct(grant.Terms)
	grant.Part = !trees.Whole() && slices.ContainsFunc(trees, hasMembers)
	if !grant.Part && !trees.Whole() && trees.Scalars() {
		grant.Terms = append(grant.Terms, "only as a string, a number or a boolean")
	}
	return grant
}

// hasMembers reports whether a tree grants anything inside an object.
func hasMembers(tree *filter.Tree) bool {
	return tree.Others() != nil || len(tree.Guards()) > 0 || len(tree.Named()) > 0
}

// guardsInWords describes conditions that must all hold.
func guardsInWords(guards []placedGuard) string {
	return strings.Join(collect.Map(guards, func(guard placedGuard) string {
		when := guard.When.(*iostate.Condition)
		if guard.Keeps && len(guard.object) > 0 {
			return "in the elements of " + guard.object.Escaped() + " where " + conditionInWords(when, nil, len(guards) > 1)
		}
		return "if " + conditionInWords(when, guard.object, len(guards) > 1)
	}), " and ")
}
