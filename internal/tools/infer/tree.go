package infer

import "slices"

// node is one segment in the tree of paths, with the endpoints whose path ends there.
type node struct {
	segment   Segment
	endpoints []*Endpoint
	children  []*node // in the order of their first calls
	byPattern map[Segment]*node
}

// child returns the child that takes the same URLs as s, or nil.
func (n *node) child(s Segment) *node { return n.byPattern[s.pattern()] }

// needChild returns the child that takes the same URLs as s, widened to describe s too. It adds the child if it is new.
func (n *node) needChild(s Segment, r *room) *node {
	child := n.child(s)
	if child == nil {
		child = &node{segment: s}
		n.attach(child)
		r.segments++
	}
	child.segment = child.segment.widen(s)
	return child
}

func (n *node) attach(child *node) {
	if n.byPattern == nil {
		n.byPattern = map[Segment]*node{}
	}
	n.children, n.byPattern[child.segment.pattern()] = append(n.children, child), child
}

// removeChildren removes the children for which isGone is true.
func (n *node) removeChildren(isGone func(*node) bool) {
	n.children = slices.DeleteFunc(n.children, func(child *node) bool {
		gone := isGone(child)
		if gone {
			delete(n.byPattern, child.segment.pattern())
		}
		return gone
	})
}

// hasRoomFor reports whether the tree has the endpoint already, or may grow by it.
func (n *node) hasRoomFor(path []Segment, method string, r *room) bool {
	for i, s := range path {
		child := n.child(s)
		if child == nil {
			return (s.Parameter || len(n.children) < r.limits.Siblings) && r.fitsEndpoint(len(path)-i)
		}
		n = child
	}
	return n.endpoint(method) != nil || r.fitsEndpoint(0)
}

// reach returns the node at a path below n, and adds the nodes that are missing.
func (n *node) reach(path []Segment, r *room) *node {
	for _, s := range path {
		n = n.needChild(s, r)
	}
	return n
}

func (n *node) endpoint(method string) *Endpoint {
	if i := slices.IndexFunc(n.endpoints, func(e *Endpoint) bool { return e.Method == method }); i >= 0 {
		return n.endpoints[i]
	}
	return nil
}

func (n *node) addEndpoint(e *Endpoint, r *room) {
	own := n.endpoint(e.Method)
	if own == nil {
		own = e.blank()
		n.endpoints = append(n.endpoints, own)
		r.endpoints++
	}
	own.merge(e, r)
}

func (n *node) clone() *node {
	c := &node{segment: n.segment}
	for _, e := range n.endpoints {
		c.endpoints = append(c.endpoints, e.clone())
	}
	for _, child := range n.children {
		c.attach(child.clone())
	}
	return c
}

// walk visits n, whose path is given, and then every node below it. The visitor must copy a path that it keeps.
func (n *node) walk(path []Segment, visit func(path []Segment, n *node)) {
	visit(path, n)
	for _, child := range n.children {
		child.walk(append(path, child.segment), visit)
	}
}
