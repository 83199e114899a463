package infer

// room tracks how much of its limits a Recorder has used.
type room struct {
	limits                      Limits
	endpoints, segments, fields int
	dropped                     Dropped
}

// unlimitedRoom is for merges that only move what a Recorder already holds.
func unlimitedRoom() *room { return &room{limits: Unlimited} }

// takeField reports whether there is room for one more field. It counts the field as used or as dropped.
func (r *room) takeField() bool {
	if r.fields >= r.limits.Fields {
		r.dropped.Fields++
		return false
	}
	r.fields++
	return true
}

// fitsEndpoint reports whether there is room for one more endpoint, with the given number of new segments.
func (r *room) fitsEndpoint(segments int) bool {
	return r.endpoints < r.limits.Endpoints && segments <= r.limits.Segments-r.segments && r.fields < r.limits.Fields
}

// isTight reports whether most of the room for fields is used.
func (r *room) isTight() bool { return r.fields > r.limits.Fields/4*3 }

// recount measures a tree that has been compacted.
func (r *room) recount(root *node) {
	r.endpoints, r.segments, r.fields = 0, -1, 0
	root.walk(nil, func(_ []Segment, n *node) {
		r.segments++
		r.endpoints += len(n.endpoints)
		for _, e := range n.endpoints {
			e.eachValue(func(v *Value) { r.fields += v.size() })
		}
	})
}
