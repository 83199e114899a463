package filter

import "slices"

// settle finishes the trees of one Link, which may point to each other in cycles. It
// returns those that grant nothing, such as a shape that holds only itself, and unhooks them.
func settle(fresh map[string]*Tree) (empty map[*Tree]bool) {
	empty, holders := map[*Tree]bool{}, map[*Tree][]*Tree{}
	for _, t := range fresh {
		empty[t] = true
		for inner := range t.inside {
			holders[inner] = append(holders[inner], t)
		}
	}
	// spread marks each tree that has a quality, or holds one that has, and returns them.
	spread := func(has func(*Tree) bool) map[*Tree]bool {
		marked := map[*Tree]bool{}
		var mark func(*Tree)
		mark = func(t *Tree) {
			if !marked[t] {
				marked[t] = true
				for _, holder := range holders[t] {
					mark(holder)
				}
			}
		}
		for t := range holders {
			if has(t) {
				mark(t)
			}
		}
		for _, t := range fresh {
			if has(t) {
				mark(t)
			}
		}
		return marked
	}
	for t := range spread(func(t *Tree) bool { return !empty[t] || t.scalars || t.mask != Unmasked }) {
		delete(empty, t)
	}
	for _, t := range fresh {
		t.unhook(empty)
	}
	scalars := spread(func(t *Tree) bool { return t.scalars || t.hasScalars })
	guarded := spread(func(t *Tree) bool { return len(t.guards) > 0 || t.hasGuards })
	masked := spread(func(t *Tree) bool { return t.mask != Unmasked || t.hasMasks })
	for _, t := range fresh {
		t.hasScalars, t.hasGuards, t.hasMasks, t.varies = scalars[t], guarded[t], masked[t], guarded[t] || masked[t]
	}
	return empty
}

func (t *Tree) unhook(empty map[*Tree]bool) {
	for name, child := range t.named {
		if empty[child] {
			t.named[name] = nil
		}
	}
	if empty[t.others] {
		t.others = nil
	}
	t.guards = slices.DeleteFunc(t.guards, func(g Guard) bool { return g.Grant == nil || empty[g.Grant] })
	t.indexMembers()
}
