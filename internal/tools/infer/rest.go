package infer

import (
	"slices"
	"strings"
)

// This file generalizes the paths whose last parameter takes slashes, as the path of a file or the name of a branch does.

// findTreeOfFiles gives n a parameter for the rest of the path if files lie at several depths below n, and nothing else does.
func (g *generalizer) findTreeOfFiles(n *node) {
	if n.segment.Parameter {
		return
	}
	var first *Endpoint
	depths, hasOthers, hasRecords := map[int]bool{}, false, false
	n.walk(nil, func(path []Segment, below *node) {
		s, read := below.segment, below.endpoint("GET")
		hasRecords = hasRecords || s.Parameter && !s.Guessed && len(below.children) > 0
		if read == nil || len(path) == 0 || hasOthers {
			return
		}
		if first == nil {
			first = read
		}
		// What lies below a file is a subresource, as in /users/ann/avatar.png.
		hasOthers = len(below.children) > 0 || compareEndpoints(first, read) == different
		if below.word().isFileName() || s.Parameter && !s.Numeric && read.jsonReply() == nil && len(read.Replies) > 0 {
			depths[len(path)] = true
		}
	})
	// Files that are only below a parameter belong to a record, as in /repos/7/raw/a.txt and /repos/7/archive/old/b.zip.
	if len(depths) > 1 && !hasOthers && (depths[1] || !hasRecords) {
		n.needChild(Segment{Parameter: true, Rest: true, Guessed: true}, g.room).addEndpoint(first, g.room)
	}
}

// isForJSONFile reports whether a classified call has read a file that happens to be JSON, whose keys are a user's data and no fields.
// A response that has the file's path describes the file instead.
func (c *Call) isForJSONFile() bool {
	if len(c.path) == 0 || !c.path[len(c.path)-1].Rest || c.endpoint.Method != "GET" || c.endpoint.jsonReply() == nil {
		return false
	}
	name := wordOf(c.segments[len(c.segments)-1])
	isName := func(k key) bool { return strings.HasSuffix(strings.TrimSuffix(k.text, ".json"), name.withoutFormat()) }
	return name.format() == ".json" && !slices.ContainsFunc(c.keys.echoes, isName)
}

// moveIntoRest moves to n's parameter for the rest of the path, if it has one, the endpoints below n that the parameter also describes.
func (g *generalizer) moveIntoRest(n *node) {
	rest := n.child(Segment{Parameter: true, Rest: true})
	if rest == nil {
		return
	}
	var move func(below *node, depth int) (isEmpty bool)
	move = func(below *node, depth int) bool {
		if below == rest || depth == 1 && !below.segment.Parameter && below.word().isReserved() {
			return false
		}
		below.endpoints = slices.DeleteFunc(below.endpoints, func(e *Endpoint) bool {
			result := unknown
			if own := rest.endpoint(e.Method); own != nil {
				result = compareBodies(own, e)
			}
			// A response without a body says little, so /branches/main/protection stays apart from /branches/{name...}.
			isValue := depth == 1 && below.segment.Parameter || below.word().isFileName()
			fits := isValue && result != different || len(e.Replies) > 0 && result == alike
			if fits {
				rest.addEndpoint(e, g.room)
			}
			return fits
		})
		below.removeChildren(func(child *node) bool { return move(child, depth+1) })
		return len(below.endpoints)+len(below.children) == 0
	}
	n.removeChildren(func(child *node) bool { return move(child, 1) })
}
