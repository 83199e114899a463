package disclosure

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/keyname"
)

// Naming says how the records and the fields of one kind of body are named in the log. It is safe for concurrent use.
//
// The name of a member may be data, as in {"alice@example.com": 3}. So a member that is granted through a wildcard is named "*",
// and a field that is granted whole is named without its members. A member that is not granted is named only if the rules
// mention it, or if it looks like the name of a field and no list has a wildcard in its place.
type Naming struct {
	Records filter.Path   // where the body has its records, or nil for the top level
	Key     []filter.Path // the fields that name a record, from the record
	Grants  filter.Set    // every allowlist by which a part of the body may have been filtered
	Known   *fieldrules.NameTree

	walkers sync.Pool // of *walker, each with the nodes that it has made so far
}

// maxNodes limits the places that one walker remembers. Past it, a member that the rules do not mention is named "*".
const maxNodes = 2000

// maxListedNodes is that limit for the nested members that the rules do mention. A recursive shape can have any number of those.
const maxListedNodes = 4 * maxNodes

// mention says how far the name of a member is known to be the name of a field.
type mention uint8

const (
	unmentioned mention = iota // the name only looks like that of a field
	declared                   // VALUES or a list of some role has the name
	listed                     // one of Naming.Grants has the name
)

// node is a place in a body, such as address.city. Arrays add no place.
type node struct {
	path string // from the record, or from the top for a place outside the records
	// literalPath is path with a "*" for each name that is granted through a wildcard.
	literalPath string
	mention     mention
	byWildcard  bool // the member is granted, but not by its name
	isOthers    bool // the node is its parent's others

	grants filter.Set
	known  []*fieldrules.NameTree
	// isLeaf says that a value which arrives unchanged is named by this node, and not by its members.
	isLeaf, hasMasks bool

	// toRecords is the rest of the path to the records. It is nil unless the node lies above them.
	toRecords filter.Path
	record    *node // the top of a record, if the objects at this place are records

	members map[string]*node
	others  *node // stands for the members that are named "*"
	// first is the member with which the last object here began, and next the member that last followed this one.
	first, next guess

	// For each state, the stamp of the last collector that marked the node, and a random number for hashing sets of marks.
	stamps, hashes [states]uint64
	removedIn      uint64 // the stamp of the last walk that listed the node as removed
}

// guess is a member, with its name as a body has spelled it.
type guess struct {
	node *node
	name []byte
}

func (w *walker) newNode(n node) *node {
	w.nodes++
	n.grants = n.grants.Widest()
	n.isLeaf = (n.grants.Whole() || len(n.grants) == 0) && n.toRecords == nil
	n.hasMasks = slices.ContainsFunc(n.grants, (*filter.Tree).HasMasks)
	for i := range n.hashes {
		n.hashes[i] = rand.Uint64()
	}
	return &n
}

// newTop returns the node of a whole body.
func (w *walker) newTop() *node {
	return w.towardRecords(node{grants: w.naming.Grants, known: []*fieldrules.NameTree{w.naming.Known}}, w.naming.Records)
}

// towardRecords makes a node from which the records lie at the path rest.
func (w *walker) towardRecords(n node, rest filter.Path) *node {
	if len(rest) > 0 {
		n.toRecords = rest
		return w.newNode(n)
	}
	holder := w.newNode(n)
	// The lists spell a field with the path of the records, and VALUES usually without.
	holder.isLeaf, holder.record = false, w.newNode(node{grants: n.grants, known: append(slices.Clip(n.known), w.naming.Known)})
	return holder
}

// member returns the node of a member, by its unescaped name.
func (w *walker) member(parent *node, text []byte) *node {
	if n := parent.members[string(text)]; n != nil {
		return n
	}
	if w.nodes > maxListedNodes && parent.path != "" && parent.toRecords == nil {
		return w.others(parent)
	}
	name := string(text)
	n := node{grants: parent.grants.Member(name)}
	hasWildcard := slices.ContainsFunc(parent.grants, func(t *filter.Tree) bool { return t != filter.Everything && t.Others() != nil })
	for _, tree := range parent.known {
		hasWildcard = hasWildcard || tree.HasWildcard()
		if inner := tree.Member(name); inner != nil {
			if n.known = append(n.known, inner); inner.HasSpelling(name) {
				n.mention = declared
			}
		}
	}
	leadsToRecords := parent.toRecords != nil && parent.toRecords[0].Name == name
	switch {
	case leadsToRecords || slices.ContainsFunc(parent.grants, func(t *filter.Tree) bool { return t.Mentions(name) }):
		n.mention = listed
	case n.mention == unmentioned && (hasWildcard || w.nodes > maxNodes || !looksLikeField(name)):
		return w.others(parent)
	}
	step := filter.Path{{Name: name}}.Escaped()
	n.path, n.literalPath = join(parent.path, step), join(parent.literalPath, step)
	if n.byWildcard = n.mention != listed && len(n.grants) > 0; n.byWildcard {
		n.literalPath = join(parent.literalPath, Wildcard)
	}
	if parent.members == nil {
		parent.members = map[string]*node{}
	}
	if leadsToRecords {
		parent.members[name] = w.towardRecords(n, parent.toRecords[1:])
	} else {
		parent.members[name] = w.newNode(n)
	}
	return parent.members[name]
}

func (w *walker) others(parent *node) *node {
	if parent.others == nil && parent.isOthers && w.nodes > maxListedNodes {
		parent.others = parent // its "*" stands for all that is inside too
	} else if parent.others == nil {
		n := node{path: join(parent.path, Wildcard), literalPath: join(parent.literalPath, Wildcard), grants: parent.grants.Others(), isOthers: true}
		for _, tree := range parent.known {
			n.known = append(n.known, tree.Member(Wildcard))
		}
		parent.others = w.newNode(n)
	}
	return parent.others
}

func join(path, step string) string {
	if path == "" {
		return step
	}
	return path + "." + step
}

// looksLikeField reports whether a member's name is written as programmers write fields, and not as an id, an address, a host or a sentence.
func looksLikeField(name string) bool {
	return name != "" && !strings.ContainsAny(name, " .") && !keyname.IsValue(name)
}

// FieldNames returns the fields of a request, as a problem lists them, in a form that may be logged. grant is the request's allowlist.
// A name that may be data becomes "*": one under a wildcard or inside a field that is granted whole, and one that does not look like a field's.
// A field that is not granted at all is named without its members.
func FieldNames(fields []string, grant *filter.Tree) []string {
	names := make([]string, len(fields))
	for i, field := range fields {
		grants := filter.Set{}.With(grant)
		for name := range strings.SplitSeq(field, ".") {
			grants = grants.Widest()
			isListed := slices.ContainsFunc(grants, func(t *filter.Tree) bool { return t.Mentions(name) })
			if grants = grants.Member(name); !isListed && (len(grants) > 0 || !looksLikeField(name)) {
				name = Wildcard
			}
			if names[i] = join(names[i], name); len(grants) == 0 || name == Wildcard && grants.Whole() {
				break
			}
		}
	}
	return collect.Distinct(names)
}
