package infer

// room tracks how much of its limits a Recorder has used.
type room struct {
	limits           Limits
	segments, fields int
	names            map[string]string // every field name, so that each is stored once
	dropped          Dropped
}

// unlimitedRoom is for merges that only move what a Recorder already holds.
func unlimitedRoom() *room { return &room{limits: Unlimited} }

// takeField makes room for one more field, and returns the stored copy of its name. If a limit is reached, it counts the field as dropped.
func (r *room) takeField(name string) (stored string, ok bool) {
	stored, isKnown := r.names[name]
	if r.fields >= r.limits.Fields || !isKnown && len(r.names) >= r.limits.Names {
		r.dropped.Fields++
		return "", false
	}
	if !isKnown {
		if stored = name; r.names != nil {
			r.names[name] = name
		}
	}
	r.fields++
	return stored, true
}

// isTight reports whether most of the room for fields is used.
func (r *room) isTight() bool { return r.fields > r.limits.Fields/4*3 }

// recount measures a tree that has been compacted.
func (r *room) recount(root *node) {
	r.segments, r.fields = 0, 0
	clear(r.names)
	root.walk(nil, func(_ []Segment, n *node) {
		r.segments++
		for _, e := range n.endpoints {
			e.eachField(func(name string) { r.names[name] = name })
			e.eachValue(func(v *Value) { r.fields += v.size() })
		}
	})
}
