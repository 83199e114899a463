package infer

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
)

// A literal that is wrongly kept makes the rules refuse a valid call, and may put a name into a rule file. A parameter that is wrongly
// made lets calls through to routes that nobody has seen. So the more a segment looks like the name of a route, the more evidence is needed.

const (
	// many is the number of similar siblings that no API has as routes.
	many = 20
	// maxGroupsCompared limits the groups of siblings that one more sibling is compared with.
	maxGroupsCompared = 32
)

// generalize replaces the literals that are data by parameters, and merges the paths that then are equal.
func generalize(root *node, keys *keyMemory) {
	(&generalizer{keys: keys, room: unlimitedRoom(), isSettled: map[*node]bool{}}).visit(root, true)
}

type generalizer struct {
	keys *keyMemory
	room *room
	// isSettled holds the nodes that have gained nothing since their visit. Skipping them keeps long paths cheap.
	isSettled map[*node]bool
}

// visit generalizes the nodes below n. The parameter isTop is true if n is the root or ends a prefix such as /api/v1.
func (g *generalizer) visit(n *node, isTop bool) {
	if g.isSettled[n] {
		return
	}
	for _, child := range n.children {
		g.visit(child, isTop && IsPrefix(child.segment.Literal))
	}
	if !isTop {
		g.findTreeOfFiles(n)
		g.moveIntoRest(n)
		g.replace(n, g.findKeys(n))
	}
	g.replace(n, findVarying(n, isTop))
	g.replace(n, findBesideParameter(n, isTop))
	g.moveIntoRest(n)
	g.isSettled[n] = true
}

// merge moves the endpoints of other, and everything below other, to n.
func (g *generalizer) merge(n, other *node) {
	delete(g.isSettled, n)
	for _, e := range other.endpoints {
		n.addEndpoint(e, g.room)
	}
	for _, child := range other.children {
		if n.child(child.segment) == nil {
			n.attach(child)
		} else {
			g.merge(n.needChild(child.segment, g.room), child)
		}
	}
}

// replacements gives the parameter that takes the place of each of some literal siblings.
type replacements map[*node]Segment

func (g *generalizer) replace(n *node, found replacements) {
	var grown []*node
	for _, child := range slices.Clone(n.children) {
		if parameter, isFound := found[child]; isFound {
			target := n.needChild(parameter, g.room)
			g.merge(target, child)
			grown = append(grown, target)
		}
	}
	n.removeChildren(func(child *node) bool { return found[child].Parameter })
	// Calls that were apart are now siblings, and may show further parameters.
	for _, target := range collect.Distinct(grown) {
		g.visit(target, false)
	}
}

func (n *node) word() word { return wordOf(n.segment.Literal) }

// candidates returns the children of n that may turn out to be data.
func (n *node) candidates() []*node {
	return slices.DeleteFunc(slices.Clone(n.children), func(child *node) bool { return child.segment.Parameter || child.word().isReserved() })
}

// mayBeKey reports whether n is, or could turn out to be, a parameter that takes text.
func (n *node) mayBeKey() bool {
	if n.segment.Parameter {
		return !n.segment.Numeric
	}
	return !n.word().isReserved() && !n.isCollection() && !n.isCommand()
}

func (n *node) returnsList() bool {
	read := n.endpoint("GET")
	if read == nil || read.jsonReply() == nil {
		return false
	}
	// A page is an object with a list in it and no key of its own.
	reply := read.jsonReply()
	isList := func(f Field) bool { return f.Value.Kinds&List != 0 }
	isKey := func(f Field) bool { return f.Value.Kinds&Key != 0 || kindOfKey([]byte(f.Name)) != 0 }
	return reply.Kinds&List != 0 || slices.ContainsFunc(reply.Fields, isList) && !slices.ContainsFunc(reply.Fields, isKey)
}

// isCollection reports whether n looks like the "issues" in /issues or in /issues/7.
func (n *node) isCollection() bool {
	hasRecords := slices.ContainsFunc(n.children, func(child *node) bool { return child.segment.Parameter })
	return n.word().isPlural() && (hasRecords || n.returnsList() || n.endpoint("POST") != nil)
}

// isCommand reports whether n looks like the "cancel" in POST /orders/7/cancel.
func (n *node) isCommand() bool {
	return len(n.children) == 0 && len(n.endpoints) == 1 && n.endpoints[0].Method == "POST" && !n.word().isFileName() && !n.word().isCode()
}

// hasSubresources reports whether the segments below n are routes, as in /orders/7/items, to judge by the collections among them.
// A literal needs more of them than a parameter. It may be a key that is not recognized yet, or have keys below it.
func (n *node) hasSubresources() bool {
	collections := len(slices.DeleteFunc(slices.Clone(n.children), func(child *node) bool { return !child.isCollection() }))
	switch {
	case n.segment.Parameter:
		return collections > 0
	case collections*4 < len(n.children):
		return false // Some keys are plurals by chance.
	case n.word().isPlural():
		return collections >= 4
	}
	return collections >= 2
}

// hasJSONReply reports whether an endpoint at or below n has returned JSON.
func (n *node) hasJSONReply() bool {
	return slices.ContainsFunc(n.endpoints, func(e *Endpoint) bool { return e.jsonReply() != nil }) || slices.ContainsFunc(n.children, (*node).hasJSONReply)
}

// findKeys finds the literals below n that some body has had as a record's key.
func (g *generalizer) findKeys(n *node) replacements {
	found := replacements{}
	for _, child := range n.candidates() {
		w := child.word()
		kind, suffix := g.keys.kindOf(string(w)), ""
		if kind == 0 {
			kind, suffix = g.keys.kindOf(w.stem()), w.format()
		}
		// After a parameter comes the name of a subresource, which a record may have as its name by chance.
		isInPlaceOfKey := !n.segment.Parameter && (n.word().isPlural() || kind&identifier != 0 || !w.isPlain())
		isKey := kind != 0 && (isInPlaceOfKey || w.isFileName()) || n.word().isPlural() && g.keys.hasMember(string(n.word()), string(w))
		if isKey && !child.isCollection() && !child.isCommand() {
			found[child] = Segment{Parameter: true, Suffix: suffix}
		}
	}
	return found
}

// findVarying finds the literals below n that vary between calls that are otherwise alike.
func findVarying(n *node, isTop bool) replacements {
	var groups [][]*node
	for _, child := range n.candidates() {
		recent := groups[max(0, len(groups)-maxGroupsCompared):]
		if i := slices.IndexFunc(recent, func(group []*node) bool { return compareNodes(group[0], child) == alike }); i >= 0 {
			recent[i] = append(recent[i], child)
		} else {
			groups = append(groups, []*node{child})
		}
	}
	found, hasSubresources := replacements{}, n.hasSubresources()
	for _, group := range groups {
		stems := collect.Distinct(collect.Map(group, func(child *node) string { return child.word().stem() }))
		if len(stems) < 2 || len(stems) < siblingsNeeded(n, group, isTop, hasSubresources) {
			continue
		}
		parameter := Segment{Parameter: true, Guessed: true}
		if formats := collect.Distinct(collect.Map(group, func(child *node) string { return child.word().format() })); len(formats) == 1 {
			parameter.Suffix = formats[0]
		}
		for _, child := range group {
			found[child] = parameter
		}
	}
	return found
}

// siblingsNeeded returns how many different values a group of similar children of n must have to become a parameter.
func siblingsNeeded(n *node, group []*node, isTop, hasSubresources bool) int {
	most := func(test func(*node) bool) bool {
		return len(slices.DeleteFunc(slices.Clone(group), test))*2 < len(group)
	}
	first, isLiteral := group[0], func(child *node) bool { return !child.segment.Parameter }
	read := first.endpoint("GET")
	returnsRecord := read != nil && read.jsonReply() != nil && !first.returnsList()
	// If the paths below the siblings have no segment in common, the next segment would have to be a parameter too.
	variesTogether := len(first.endpoints) == 0 && !slices.ContainsFunc(first.children, func(child *node) bool { return group[1].child(child.segment) != nil })
	switch {
	case isTop, hasSubresources, most((*node).isCollection), most((*node).isCommand):
		return many
	case most(func(child *node) bool { return child.word().isFileName() }):
		return 2
	case variesTogether && (n.segment.Parameter || !n.word().isPlural() && !first.hasJSONReply()):
		return many
	case compareChildren(first, group[1], isLiteral) == alike: // as in /orgs/acme/members and /orgs/globex/members
		return 2
	case n.segment.Guessed && returnsRecord: // as in /repos/ann/notes and /repos/bob/blog
		return 2
	case n.segment.Parameter && returnsRecord:
		return 3
	case n.segment.Parameter:
		return many
	case first.returnsList() && !n.word().isPlural(): // as in /user/followers and /user/following
		return 4
	}
	return 2
}

// findBesideParameter finds the literals below n that are further values of a parameter that n already has.
func findBesideParameter(n *node, isTop bool) replacements {
	found, isAmongRoutes := replacements{}, isTop || n.hasSubresources()
	for _, child := range n.candidates() {
		w := child.word()
		parameter := n.child(Segment{Parameter: true, Suffix: w.format()})
		if parameter == nil || child.isCommand() || isTop && !parameter.segment.Guessed {
			continue
		}
		// With nothing to compare, a word that only leads to other paths, or that is only changed, is more likely a key than a route.
		isLikelyKey := !parameter.segment.Numeric && !w.isPlural() && !isAmongRoutes &&
			(w.isCode() || child.endpoint("GET") == nil && child.endpoint("POST") == nil)
		if result := compareNodes(parameter, child); result == alike || result == unknown && isLikelyKey {
			found[child] = Segment{Parameter: true, Suffix: w.format(), Guessed: true}
		}
	}
	return found
}
