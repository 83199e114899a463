package drift

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// place is a field of a message, such as owner.address, with all that the rules say of it. Lists add no place.
// It is made for one message and one caller, and is not safe for concurrent use.
type place struct {
	*reading
	path  iostate.Path
	nodes []*node

	// isCovered says that nothing inside the field is drift: a list has all of it, or the rules mention it and do not look inside.
	isCovered   bool
	hasDataKeys bool

	members map[string]*place // those that the rules name, once they have been asked for
	others  *place            // the members that only a wildcard names, likewise
}

// reading is what the places of one message share.
type reading struct {
	vocabulary *vocabulary
	roles      []string // the caller's
	places     int      // how many have been made
}

// maxPlaces limits the places of one message, since a recursive shape has any number. Those past the limit count as covered.
const maxPlaces = 2000

// top returns the place of a whole request or response, for a caller with those roles.
func (v *vocabulary) top(action *rules.Action, kind Kind, roles []string) *place {
	r := &reading{vocabulary: v, roles: roles}
	return r.newPlace(nil, []*node{v.ofAction(action, kind)})
}

func (r *reading) newPlace(path iostate.Path, nodes []*node) *place {
	// A finding inside a place with the longest path, or with the most wildcards, could not be written in a rule file.
	const maxWildcards = 4
	if r.places++; r.places > maxPlaces || len(path) == filter.MaxPathLength || path.Wildcards() == maxWildcards {
		return &place{reading: r, path: path, isCovered: true}
	}
	p := &place{reading: r, path: path}
	p.nodes, _ = collect.Reachable(nodes, func(n *node) []*node {
		included := collect.Map(n.shapes, r.vocabulary.ofShape)
		if n.version != nil {
			included = append(included, n.version)
		}
		return included
	})
	isHeld := func(role string) bool { return role == iostate.PermitAll || slices.Contains(r.roles, role) }
	var isMentioned, isOpened bool
	for _, n := range p.nodes {
		p.isCovered = p.isCovered || n.isWhole || slices.ContainsFunc(n.wholeFor, isHeld)
		isMentioned, isOpened, p.hasDataKeys = isMentioned || n.isMentioned, isOpened || n.isOpened, p.hasDataKeys || n.hasDataKeys
	}
	p.isCovered = p.isCovered || isMentioned && !isOpened
	return p
}

// member returns the place of a member, or nil if the rules name it neither by its name nor by a wildcard.
func (p *place) member(name []byte) *place {
	if known := p.members[string(name)]; known != nil {
		return known
	}
	var named []*node
	for _, n := range p.nodes {
		if member := n.members[string(name)]; member != nil {
			named = append(named, member)
		}
	}
	if named == nil {
		return p.anyMember()
	}
	if p.members == nil {
		p.members = map[string]*place{}
	}
	step := filter.Step{Name: string(name)}
	p.members[step.Name] = p.newPlace(p.inside(step), p.appendWildcards(named))
	return p.members[step.Name]
}

// anyMember returns the place of the members that only a wildcard names, or nil if there is no wildcard.
func (p *place) anyMember() *place {
	if p.others == nil {
		if nodes := p.appendWildcards(nil); nodes != nil {
			p.others = p.newPlace(p.inside(wildcard), nodes)
		}
	}
	return p.others
}

func (p *place) appendWildcards(nodes []*node) []*node {
	for _, n := range p.nodes {
		if n.others != nil {
			nodes = append(nodes, n.others)
		}
	}
	return nodes
}

var wildcard = filter.Step{Name: "*", Any: true}

// inside returns the path of a member.
func (p *place) inside(step filter.Step) iostate.Path { return append(slices.Clip(p.path), step) }

// unknown returns the path under which a member that the rules do not name is reported. That ends in "*" if the name is data.
// It returns nil if the member is not drift.
func (p *place) unknown(name string, isData bool) iostate.Path {
	switch {
	case !isData:
		return p.inside(filter.Step{Name: strings.Clone(name)})
	case p.hasDataKeys:
		return nil
	}
	return p.inside(wildcard)
}

// lacks reports whether a finding with that path could be made: the rules look inside the field's parent, and do not name the field.
func (p *place) lacks(path iostate.Path) bool {
	for i, step := range path {
		if p.isCovered {
			return false
		}
		member := p.anyMember()
		if !step.Any {
			member = p.member([]byte(step.Name))
		}
		if member == nil {
			return i == len(path)-1 && p.unknown(step.Name, step.Any) != nil
		}
		p = member
	}
	return false
}

// looksLikeData reports whether a member's name is probably a value, such as an id or an address, or cannot stand in a rule file.
func looksLikeData(name string) bool {
	return name == "" || name != strings.TrimSpace(name) || keyname.IsValue(name)
}

// namesOf returns the names of a path as package sensitive takes them.
func namesOf(path iostate.Path) []string {
	return collect.Map(path, func(step filter.Step) string { return step.Name })
}
