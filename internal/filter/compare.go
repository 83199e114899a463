package filter

import (
	"encoding/binary"
	"slices"
)

const (
	// maxCompareWork bounds the time and the memory of one comparison. Reading a member's name,
	// testing a guard, or keeping a tree or a step counts as one unit.
	maxCompareWork = 4_000_000
	// keepWork is the work that is counted for each position and each gap, so that a comparison keeps at most 100,000.
	keepWork = 40
)

// Beyond returns what t shows and the others, taken together, do not. A condition or a mask covers another only
// where that is sure. A gap in a shape is given once, at the shortest path to it.
// If the trees take more than maxCompareWork to compare, one of the gaps is Undecided.
func (t *Tree) Beyond(others ...*Tree) []Gap {
	var c comparison
	c.run(t, others)
	sortGaps(c.gaps)
	return c.gaps
}

// Within reports whether Beyond would find no gap. It stops at the first one.
func (t *Tree) Within(other *Tree) bool {
	c := comparison{stopAtFirst: true}
	c.run(t, []*Tree{other})
	return c.gaps == nil
}

// comparison is a breadth-first search of two graphs of trees, which may have cycles.
//
// Grants add up, so a field is covered if the other side grants it under the very conditions that lead to it.
// Masks do not add up: the strictest wins, and a condition that holds on the other side can make that side show less.
// So wherever a mask lies ahead, the search also assumes each guard of the other side that leads to a mask.
type comparison struct {
	stopAtFirst bool

	queue []position
	seen  map[string]bool // the keys of the positions that can be reached twice
	ids   map[*Tree]uint32
	work  int
	gaps  []Gap
}

// position is one value of a document, with the trees that are sure to apply to it under the conditions of the trail.
type position struct {
	tree  *Tree // whose grants are being looked for on the other side
	own   Set   // tree and the other trees of its side, which may override its masks; nil if tree has none
	other Set
	// rival is the tree of other that an assumed guard of that side led to. If it is set, the search is
	// only for a mask of the rival's that is stricter than the tree's.
	rival *Tree
	// guardsDone says that the tree's guards are compared from another position.
	guardsDone bool
	trail      *trail
}

func (c *comparison) run(t *Tree, others []*Tree) {
	start := position{tree: t, own: Set{}.With(t)}
	for _, other := range others {
		start.other = start.other.With(other)
	}
	c.add(start)
	for len(c.queue) > 0 && !c.stopped() {
		p := c.queue[0]
		c.queue = c.queue[1:]
		if c.compareValue(p) {
			c.addMembers(p)
			c.addGuards(p)
			c.addRivals(p)
		}
	}
	if c.work > maxCompareWork {
		c.gaps = append(c.gaps, Gap{Undecided: true})
	}
}

func (c *comparison) stopped() bool { return c.work > maxCompareWork || c.stopAtFirst && c.gaps != nil }

// add queues a position, unless it can have no gap or has been queued before.
func (c *comparison) add(p position) {
	if p.tree == nil || p.other.Whole() {
		return
	}
	if !p.tree.hasMasks {
		if p.own = nil; p.rival != nil || slices.Contains(p.other, p.tree) {
			return
		}
	}
	if p.mayRecur() && !c.isNew(p) {
		return
	}
	c.work += keepWork + len(p.own) + len(p.other)
	c.queue = append(c.queue, p)
}

// mayRecur reports whether the search could come to the position again from inside it.
// Everything holds itself, so it follows any cycle of the other side.
func (p position) mayRecur() bool {
	if p.tree == Everything {
		return p.other.Others().Whole() && slices.ContainsFunc(p.other, (*Tree).Linked)
	}
	return p.tree.linked && (len(p.tree.named) > 0 || p.tree.others != nil || len(p.tree.guards) > 0)
}

// isNew records a position, and reports whether it is the first with those trees.
func (c *comparison) isNew(p position) bool {
	if c.seen == nil {
		c.seen, c.ids = map[string]bool{}, map[*Tree]uint32{}
	}
	key := []byte{0}
	if p.guardsDone {
		key[0] = 1
	}
	for _, set := range []Set{{p.tree}, {p.rival}, p.own, p.other} {
		ids := make([]uint32, len(set), len(set)+1)
		for i, t := range set {
			if c.ids[t] == 0 {
				c.ids[t] = uint32(len(c.ids) + 1)
			}
			ids[i] = c.ids[t]
		}
		slices.Sort(ids)
		for _, id := range append(ids, 0) {
			key = binary.LittleEndian.AppendUint32(key, id)
		}
	}
	if c.seen[string(key)] {
		return false
	}
	c.seen[string(key)] = true
	return true
}

func (c *comparison) report(p position, gap Gap) {
	gap = p.trail.locate(gap)
	c.work += keepWork + 4*(len(gap.Path)+len(gap.When))
	c.gaps = append(c.gaps, gap)
}

// compareValue reports the gaps in the value itself, and returns whether its members remain to be compared.
func (c *comparison) compareValue(p position) bool {
	t, other := p.tree, p.other
	switch {
	case other.Scalars():
	case t.scalars && p.rival == nil:
		c.report(p, Gap{Scalars: true})
	case p.maskShowsMore():
		c.report(p, Gap{Mask: t.mask, OtherMask: other.Mask()})
	}
	if p.showsStub() {
		c.report(p, Gap{Stub: true})
	}
	if t != Everything {
		return true
	}
	anyName := other.Others().Whole()
	if !anyName || !other.Scalars() {
		c.report(p, Gap{Unfiltered: anyName})
	}
	return anyName
}

// showsStub reports whether the tree leaves a {} for an object that the other side leaves out.
// A tree that always grants a member is not reported, since that member is a gap itself.
func (p position) showsStub() bool {
	leavesObject := func(t *Tree) bool { return !Set{t}.KeepsNothing() && !Set{t}.OnlyMasks() }
	t := p.tree
	return p.rival == nil && t.Others() == nil && len(t.named) == 0 &&
		p.other.KeepsNothing() && leavesObject(t) && !slices.ContainsFunc(p.other, leavesObject)
}

// maskShowsMore reports whether the tree's mask is the one in force, and may tell something that the other side hides.
// Only redact tells nothing that another mask hides.
func (p position) maskShowsMore() bool {
	mask, otherMask := p.tree.mask, p.other.Mask()
	switch {
	case mask == Unmasked || mask != p.own.Mask():
		return false
	case p.rival != nil:
		return p.rival.mask == otherMask && otherMask > mask
	}
	return otherMask == Unmasked || mask != otherMask && mask != MaskRedact
}

func (c *comparison) addMembers(p position) {
	naming := Set{p.tree}
	if p.tree.Others() != nil {
		naming = slices.Concat(naming, p.own, p.other)
	}
	enter := func(member func(*Tree) *Tree, step Step, except []string) {
		c.work += 1 + len(p.own) + len(p.other)
		inner := position{tree: member(p.tree), rival: member(p.rival), other: p.other.each(member)}
		if inner.tree != nil && !inner.other.Whole() && (p.rival == nil || inner.rival.HasMasks()) {
			inner.own, inner.trail = p.own.each(member), &trail{previous: p.trail, step: step, except: except}
			c.add(inner)
		}
	}
	var excluded []string
	for _, name := range MemberNames(naming...) {
		if c.stopped() {
			return
		}
		if p.tree.Member(name) == nil {
			excluded = append(excluded, name)
		}
		enter(func(t *Tree) *Tree { return t.Member(name) }, Step{Name: name}, nil)
	}
	enter((*Tree).Others, wildcard, excluded)
}

func (c *comparison) addGuards(p position) {
	for _, guard := range p.tree.guards {
		if p.guardsDone || c.stopped() {
			return
		}
		guarded := c.assume(p, guard.When)
		guarded.tree = guard.Grant
		c.add(guarded)
	}
}

// addRivals assumes each guard of the other side that may put a stricter mask on a member that the tree masks.
func (c *comparison) addRivals(p position) {
	if !p.tree.hasMasks {
		return
	}
	holders := p.other
	if p.rival != nil {
		holders = Set{p.rival}
	}
	for _, holder := range holders {
		for _, guard := range holder.guards {
			if c.stopped() {
				return
			}
			alreadyHolds := p.rival == nil && slices.Contains(p.other, guard.Grant)
			if c.work += 1 + len(guard.Grant.named); !alreadyHolds && p.tree.masksSameMember(guard.Grant) {
				contested := c.assume(p, guard.When)
				contested.rival, contested.guardsDone = guard.Grant, true
				c.add(contested)
			}
		}
	}
}

// masksSameMember reports whether some member may have a mask, at any depth, in both trees.
func (t *Tree) masksSameMember(other *Tree) bool {
	for name, member := range other.named {
		if member.HasMasks() && t.Member(name).HasMasks() {
			return true
		}
	}
	return other.others.HasMasks() || slices.ContainsFunc(other.guards, func(g Guard) bool { return g.Grant.HasMasks() })
}

// assume returns the position as it is for an object that meets a condition.
func (c *comparison) assume(p position, when Condition) position {
	follows := func(other Condition) bool {
		c.work++
		return when.String() == other.String() || when.Implies(other)
	}
	p.own, p.other = slices.Clip(p.own).Meeting(follows), slices.Clip(p.other).Meeting(follows)
	p.trail = &trail{previous: p.trail, when: when}
	return p
}
