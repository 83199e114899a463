package diff

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// A caller has a field through a chain of entries: one in the action's lists, which may name a shape, then one in that
// shape's lists, and so on. The caller needs the role of each list on the way. More roles only add grants, and so can hide
// a gain, as one with "*" does. A gain therefore shows for sure only to exactly the roles of its chain, and this file finds those.

const (
	// maxChainSteps bounds the links that one search for chains follows.
	maxChainSteps = 1_000_000
	// maxChains bounds the chains, whole or begun, that one search keeps.
	maxChains = 50_000
)

// link stands for the entries of one role's list that a chain cannot tell apart.
type link struct {
	role    string
	shape   string      // the shape that the entries name, or empty if they end a chain
	mask    filter.Mask // of an entry that ends a chain
	member  filter.Step // the last step of a masked entry's path
	changed bool        // only one side has the entries
}

// linksOf returns the links of the lists that the two sides have in one place.
func linksOf(before, after []iostate.FieldList) (links []link) {
	type entryKey struct{ role, text string }
	var keys []entryKey
	byKey, sides := map[entryKey]link{}, map[entryKey]int{}
	for side, written := range [][]iostate.FieldList{before, after} {
		for _, list := range written {
			for _, entry := range lists.SpellEntries(list) {
				key, l := entryKey{list.Role.Text, entry.Text}, link{role: list.Role.Text, shape: entry.Shape, mask: entry.Mask}
				if entry.Mask != filter.Unmasked {
					l.member = entry.Path[len(entry.Path)-1]
				}
				keys, byKey[key] = append(keys, key), l
				sides[key] |= 1 << side
			}
		}
	}
	const bothSides = 1<<0 | 1<<1
	for _, key := range keys {
		l := byKey[key]
		l.changed = sides[key] != bothSides
		links = append(links, l)
	}
	return collect.Distinct(links)
}

// shapeLinks returns the links of every shape that either side has, by its name.
func shapeLinks(before, after *lists.Shapes) map[string][]link {
	written := func(shapes *lists.Shapes, name string) []iostate.FieldList {
		if shape := shapes.Shape(name); shape != nil {
			return shape.Lists
		}
		return nil
	}
	links := map[string][]link{}
	for _, name := range distinct(slices.Concat(before.Names(), after.Names())) {
		links[name] = linksOf(written(before, name), written(after, name))
	}
	return links
}

// listGraph is the lists of both sides in one place, with the shapes that they reach on either side.
type listGraph struct {
	top     []link
	inner   []link // of all the shapes that are reached
	byShape map[string][]link
}

func (c *comparison) newListGraph(before, after []iostate.FieldList) listGraph {
	g := listGraph{top: linksOf(before, after), byShape: map[string][]link{}}
	reach := func(l link) {
		if _, known := g.byShape[l.shape]; l.shape != "" && !known {
			g.byShape[l.shape] = c.shapeLinks[l.shape]
			g.inner = append(g.inner, c.shapeLinks[l.shape]...)
		}
	}
	for _, l := range g.top {
		reach(l)
	}
	for i := 0; i < len(g.inner); i++ {
		reach(g.inner[i])
	}
	return g
}

// chain is the links from the top of some lists to an entry.
type chain struct {
	roles   RoleSet
	last    link
	changed bool
}

// chains returns the chains that end in a field. isChange says whether a link makes its chain a changed one, and
// only chains that are wanted are followed. The search gives up at its limits, and then complete is false.
func (g listGraph) chains(isChange func(l link, atTop bool) bool, wanted func(chain) bool) (ended []chain, complete bool) {
	type chainKey struct {
		roles   string
		last    link
		changed bool
	}
	seen, open, steps := map[chainKey]bool{}, []chain{{}}, 0
	for i := 0; i < len(open); i++ {
		from, links := open[i], g.top
		if i > 0 {
			links = g.byShape[from.last.shape]
		}
		if steps += len(links); steps > maxChainSteps || len(seen) > maxChains {
			return ended, false
		}
		for _, l := range links {
			next := chain{roles: from.roles.with(l.role), last: l, changed: from.changed || isChange(l, i == 0)}
			if !wanted(next) {
				continue
			}
			key := chainKey{next.roles.key(), link{shape: l.shape, mask: l.mask, member: l.member}, next.changed}
			switch {
			case seen[key]:
			case l.shape == "":
				ended = append(ended, next)
			default:
				open = append(open, next)
			}
			seen[key] = true
		}
	}
	return ended, true
}

// addChangedChains adds the roles of each chain that starts with a changed entry, or needs a role that counts on one
// side only. A changed entry further down is left to the comparison of its shape.
func (g listGraph) addChangedChains(sets *roleSets, oneSided func(role string) bool) {
	mayChangeBelow := slices.ContainsFunc(g.inner, func(l link) bool { return oneSided(l.role) })
	chains, complete := g.chains(
		func(l link, atTop bool) bool { return atTop && l.changed || oneSided(l.role) },
		func(c chain) bool { return c.changed || mayChangeBelow && c.last.shape != "" })
	sets.incomplete = sets.incomplete || !complete
	for _, c := range chains {
		sets.add(c.roles)
	}
}

// addShortChains adds the roles of each chain that needs at most two. They only make a report more detailed,
// so it does not matter if the search gives up.
func (g listGraph) addShortChains(sets *roleSets) {
	chains, _ := g.chains(func(link, bool) bool { return false }, func(c chain) bool { return len(c.roles) <= 2 })
	for _, c := range chains {
		sets.add(c.roles)
	}
}

// competes reports whether two links may put different masks on one field.
func (l link) competes(other link) bool {
	differ := l.mask != filter.Unmasked && other.mask != filter.Unmasked && l.mask != other.mask
	return differ && (l.member == other.member || l.member.Any || other.member.Any)
}

// leadsToCompetingMasks returns a test of whether a link has, or leads to, a mask that another competes with.
func (g listGraph) leadsToCompetingMasks() func(link) bool {
	masks := map[link]bool{} // by mask and member alone
	for _, l := range slices.Concat(g.top, g.inner) {
		if l.mask != filter.Unmasked {
			masks[link{mask: l.mask, member: l.member}] = false
		}
	}
	for mask := range masks {
		for other := range masks {
			masks[mask] = masks[mask] || mask.competes(other)
		}
	}
	shapes := map[string]bool{}
	leadsThere := func(l link) bool { return shapes[l.shape] || masks[link{mask: l.mask, member: l.member}] }
	for grown := true; grown; {
		grown = false
		for name, links := range g.byShape {
			if !shapes[name] && slices.ContainsFunc(links, leadsThere) {
				shapes[name], grown = true, true
			}
		}
	}
	return leadsThere
}

// addCompetingMasks covers the one way in which a role takes something away: of two masks the stricter wins. For each changed
// chain to a mask, it adds the roles of that chain with those of each competing one. It reports whether there is such a chain.
func (g listGraph) addCompetingMasks(sets *roleSets, changedRole func(role string) bool) bool {
	leadsThere := g.leadsToCompetingMasks()
	isChange := func(l link, _ bool) bool { return l.changed || changedRole(l.role) }
	if !slices.ContainsFunc(slices.Concat(g.top, g.inner), func(l link) bool { return isChange(l, false) && leadsThere(l) }) {
		return false
	}
	chains, complete := g.chains(isChange, func(c chain) bool { return leadsThere(c.last) })
	for _, c := range chains {
		if !c.changed || sets.incomplete {
			continue
		}
		sets.add(c.roles)
		for _, other := range chains {
			if c.last.competes(other.last) {
				sets.add(c.roles.with(other.roles...))
			}
		}
	}
	sets.incomplete = sets.incomplete || !complete
	return true
}

// hasChange reports whether a changed link counts for a caller with those roles.
func hasChange(links []link, roles RoleSet) bool {
	return slices.ContainsFunc(links, func(l link) bool {
		return l.changed && (l.role == iostate.PermitAll || slices.Contains(roles, l.role))
	})
}
