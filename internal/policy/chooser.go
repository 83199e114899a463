package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// guardChooser implements filter.Chooser for the objects of one document that have the same allowlist with guards.
// It evaluates the guards on each object, and picks the compiled allowlist for their results.
type guardChooser struct {
	*walker
	choices *choices
	// prepared holds the guard for each of choices.tests. An entry is nil until its first use.
	prepared []*guard
	chosen   *filter.Watcher
}

func (w *walker) newGuardChooser(all *choices) *guardChooser {
	return &guardChooser{walker: w, choices: all, prepared: make([]*guard, len(all.tests))}
}

// selectionOf returns the filter for the objects under a tree that has guards.
func (w *walker) selectionOf(tree *filter.Tree) *filter.Selection {
	selection := w.selections[tree]
	if selection == nil {
		chooser := w.newGuardChooser(w.set.choices.of(tree, nil))
		selection = filter.NewSelection(chooser, chooser.choices.uncompiled)
		if w.selections == nil {
			w.selections = map[*filter.Tree]*filter.Selection{}
		}
		w.selections[tree] = selection
	}
	return selection
}

// Choose implements filter.Chooser.
func (c *guardChooser) Choose(object rawjson.Value, values []rawjson.Value) *filter.Watcher {
	if c.chosen = c.grantFor(values); c.chosen == nil {
		c.dropped.Note(object)
	}
	return c.chosen
}

// grantFor follows the decision tree for an object whose members have those values, and adds the nodes that the tree lacks.
func (c *guardChooser) grantFor(values []rawjson.Value) *filter.Watcher {
	at := c.choices.first
	for !at.isFinal {
		holds, branch := c.passes(at.test, values), &at.failed
		if holds {
			branch = &at.passed
		}
		next := branch.Load()
		if next == nil {
			if c.compiled >= maxCompiledPerDocument {
				return c.choices.uncompiled
			}
			var size int
			next, size = c.choices.choiceAfter(append(slices.Clip(at.results), holds))
			c.compiled += size
			c.choices.cache.grow(size)
			branch.Store(next) // a concurrent call can only have stored an equal node
		}
		at = next
	}
	return at.grant
}

// passes evaluates one of choices.tests, and asks for the facts that the result depends on.
func (c *guardChooser) passes(number int, values []rawjson.Value) bool {
	test, g := &c.choices.tests[number], c.prepared[number]
	if g == nil {
		g = c.guardOf(test.when)
		c.prepared[number] = g
	}
	for i, position := range test.positions {
		g.values[i] = values[position]
	}
	return g.Decide(g.values)
}

// AppendChosen implements filter.Chooser.
func (c *guardChooser) AppendChosen(dst []byte, i int) []byte {
	if c.chosen == c.choices.uncompiled {
		dst, _ = c.object(dst, i, filter.Set{c.choices.tree}, nil)
	} else {
		dst, _ = c.valueUnder(dst, i, c.chosen.Grant)
	}
	return dst
}

// AppendOther implements filter.Chooser.
func (c *guardChooser) AppendOther(dst []byte, element rawjson.Value) []byte {
	return c.leaf(dst, element, filter.Set{c.choices.tree})
}

// guardedRecords implements filter.Chooser for records under WHERE whose allowlist has guards. One pass over a record reads the
// members for both WHERE and the guards. That serves only a record that gets the combined allowlist of all the caller's roles.
// Any other record is left to the selector, which reads it again.
type guardedRecords struct {
	*selector
	fields *guardChooser
}

// Choose implements filter.Chooser. It evaluates no guard on a record that the caller may not access.
func (r guardedRecords) Choose(record rawjson.Value, values []rawjson.Value) *filter.Watcher {
	switch all := r.fields.choices; {
	case r.selector.Choose(record, values[:len(r.Reads)]) == nil:
		return nil
	case len(r.lastTrees) != 1 || r.lastTrees[0] != all.tree:
		r.fields.chosen = all.uncompiled
	case r.fields.Choose(record, values) == nil:
		r.kept, r.leftOut = r.kept-1, r.leftOut+1
	}
	return r.fields.chosen
}

// AppendChosen implements filter.Chooser.
func (r guardedRecords) AppendChosen(dst []byte, i int) []byte {
	if r.fields.chosen == r.fields.choices.uncompiled {
		return r.selector.AppendChosen(dst, i)
	}
	return r.fields.AppendChosen(dst, i)
}
