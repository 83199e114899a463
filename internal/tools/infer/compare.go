package infer

import "slices"

// likeness is the result of comparing the calls of two paths. Of two results, the greater decides.
type likeness uint8

const (
	unknown   likeness = iota // the calls have nothing that can be compared
	alike                     // the calls could be those of one route
	different                 // the calls must be those of two routes
)

// compareNodes compares the endpoints that two nodes, and the nodes below them, have in common.
func compareNodes(a, b *node) (result likeness) {
	for _, e := range a.endpoints {
		if other := b.endpoint(e.Method); other != nil {
			result = max(result, compareEndpoints(e, other))
		}
	}
	return max(result, compareChildren(a, b, func(*node) bool { return true }))
}

// compareChildren compares the children that two nodes have in common, and for which counts is true.
func compareChildren(a, b *node, counts func(*node) bool) (result likeness) {
	if len(a.children) > len(b.children) {
		a, b = b, a
	}
	hasCommon := false
	for _, child := range a.children {
		other := b.child(child.segment)
		if hasCommon = hasCommon || other != nil; other != nil && result != different && counts(child) {
			result = max(result, compareNodes(child, other))
		}
	}
	if hasCommon || len(a.children) == 0 || a.segment != b.segment && a.word().isPlural() && b.word().isPlural() {
		return result
	}
	// Two segments may vary together, as in /orgs/acme/posts/hello and /orgs/globex/posts/bye.
	if x, y := a.children[0], b.children[0]; x.mayBeKey() && y.mayBeKey() && compareNodes(x, y) == alike {
		return alike
	}
	return unknown
}

func compareEndpoints(a, b *Endpoint) likeness {
	switch x, y := a.jsonReply(), b.jsonReply(); {
	case !a.hasSucceeded() || !b.hasSucceeded():
		return unknown
	case a.Socket != b.Socket:
		return different
	case x != nil && y != nil && x.Kinds&y.Kinds == 0:
		return different // One is a list, and the other is an object.
	}
	return compareBodies(a, b)
}

// compareBodies compares two endpoints by their fields. A list counts as one of its elements.
func compareBodies(a, b *Endpoint) likeness {
	// Writes of one record often send different fields, so requests differ only if they have no field in common.
	if len(a.Requests) > 0 && len(b.Requests) > 0 {
		if x, y := a.Requests[0].Value, b.Requests[0].Value; countNames(x, 1) > 0 && countNames(y, 1) > 0 && countCommon(x, y, 1) == 0 && a.Method == "POST" {
			return different
		}
	}
	switch x, y := a.jsonReply(), b.jsonReply(); {
	case x != nil && y != nil && x.Kinds == y.Kinds && x.Kinds&(Object|List) == 0:
		return alike
	case x != nil && y != nil:
		return compareValues(x, y)
	case a.Socket:
		return unknown
	case x == nil && y == nil && (len(a.Replies) == 0) == (len(b.Replies) == 0):
		return alike
	}
	return different
}

// comparedDepth is the number of levels of objects that are compared. It reaches through an envelope and into its record.
const comparedDepth = 3

// Alike reports whether two objects have so many fields in common that they probably are the same kind of record.
func Alike(a, b *Value) bool { return compareValues(a, b) == alike }

// compareValues reports two values as alike if the smaller has few fields that the larger lacks, and is not much smaller.
func compareValues(a, b *Value) likeness {
	sizes := []int{countNames(a, comparedDepth), countNames(b, comparedDepth)}
	switch common, smaller, larger := countCommon(a, b, comparedDepth), slices.Min(sizes), slices.Max(sizes); {
	case smaller == 0:
		return unknown
	case common*5 >= smaller*4 && common*3 >= larger:
		return alike
	case common == smaller && hasEmptyList(a, comparedDepth) != hasEmptyList(b, comparedDepth):
		return unknown // One is the envelope of an empty page.
	}
	return different
}

// record returns the Value that has the fields: v itself or, for a list, its elements.
func (v *Value) record() *Value {
	for v.Items != nil && len(v.Fields) == 0 {
		v = v.Items
	}
	return v
}

func countNames(v *Value, depth int) (count int) {
	if depth == 0 {
		return 0
	}
	for _, f := range v.record().Fields {
		count += 1 + countNames(f.Value, depth-1)
	}
	return count
}

func countCommon(a, b *Value, depth int) (count int) {
	if depth == 0 {
		return 0
	}
	for _, f := range a.record().Fields {
		if other := b.record().field(f.Name); other != nil {
			count += 1 + countCommon(f.Value, other, depth-1)
		}
	}
	return count
}

func hasEmptyList(v *Value, depth int) bool {
	return v.Kinds == List && v.record().Kinds&^List == 0 ||
		depth > 0 && slices.ContainsFunc(v.Fields, func(f Field) bool { return hasEmptyList(f.Value, depth-1) })
}
