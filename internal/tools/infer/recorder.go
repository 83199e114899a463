// Package infer works out an API's endpoints, and the names and types of their fields, from HTTP calls.
// The import of a HAR capture and "iogate learn" both use it.
//
// A Call describes one request and its response. A Recorder merges calls into a tree of path segments, and Recorder.API turns the
// segments that are data into parameters. Calls contain personal data and credentials, so no result may hold a value from a call.
package infer

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/iogate/iogate/internal/input/mediatype"
)

// Limits bounds the memory of a Recorder.
type Limits struct {
	Endpoints int
	Segments  int // the nodes of the tree of paths
	Siblings  int // the different segments that follow one path prefix
	Fields    int // the fields of all endpoints, counting each place where a field occurs
}

// Unlimited is for input whose size is already bounded, such as a file.
var Unlimited = Limits{Endpoints: math.MaxInt, Segments: math.MaxInt, Siblings: math.MaxInt, Fields: math.MaxInt}

// API is what the calls have shown.
type API struct {
	Endpoints []*Endpoint `json:"endpoints"` // in the order of their first calls
	// ErrorFields names the top-level members of the 4xx and 5xx responses.
	ErrorFields []string `json:"errorFields,omitempty"`
	Dropped     Dropped  `json:"-"`
}

// Dropped counts what a Recorder had no room for.
type Dropped struct {
	Calls  int64 // calls to paths that were new
	Fields int64 // occurrences of fields that were new
	Bodies int64 // bodies of which only the start was read
}

func (d *Dropped) add(other Dropped) {
	d.Calls, d.Fields, d.Bodies = d.Calls+other.Calls, d.Fields+other.Fields, d.Bodies+other.Bodies
}

// Fields counts the fields of all endpoints.
func (a *API) Fields() (count int) {
	for _, e := range a.Endpoints {
		e.eachValue(func(top *Value) { top.walk(func(v *Value) { count += len(v.Fields) }) })
	}
	return count
}

const maxErrorFields = 100

// Recorder accumulates calls. It is safe for concurrent use.
type Recorder struct {
	mu          sync.Mutex
	root        node
	keys        keyMemory
	room        room
	errorFields []string
	changes     int
	// untilCompaction is the number of calls that must still arrive before the tree may be compacted again.
	untilCompaction int
}

// NewRecorder returns a Recorder that continues from an earlier result, which may be nil. It takes ownership of that result,
// and keeps all of it whatever the limits are.
func NewRecorder(limits Limits, earlier *API) *Recorder {
	r := &Recorder{room: room{limits: Unlimited}, keys: newKeyMemory()}
	if earlier != nil {
		for _, e := range earlier.Endpoints {
			r.insert(e.Path, e)
		}
		r.errorFields = earlier.ErrorFields
	}
	r.room.limits = limits
	return r
}

// Add merges a call into the recorder, and empties the call's bodies. A stream or a socket is added again after each message.
func (r *Recorder) Add(c *Call) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if c.path == nil {
		r.keys.remember(&c.keys)
		c.path = r.keys.classify(c)
		if c.isForJSONFile() {
			c.endpoint.Replies = []Body{{mediatype.Binary, &Value{}}}
		}
	}
	r.addErrorFields(c)
	e, dropped := c.take()
	r.room.dropped.add(dropped)
	r.insert(c.path, e)
}

// AddError records only the members of a call's error response. It is for a call that does not show that an endpoint exists.
func (r *Recorder) AddError(c *Call) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.changes++
	r.addErrorFields(c)
}

func (r *Recorder) addErrorFields(c *Call) {
	for _, name := range c.errorFields {
		switch {
		case slices.Contains(r.errorFields, name):
		case len(r.errorFields) < maxErrorFields:
			r.errorFields = append(r.errorFields, name)
		default:
			r.room.dropped.Fields++
		}
	}
}

func (r *Recorder) insert(path []Segment, e *Endpoint) {
	r.changes++
	r.untilCompaction--
	e.order, e.Path = r.changes, nil
	if r.untilCompaction <= 0 && (r.room.isTight() || !r.root.hasRoomFor(path, e.Method, &r.room)) {
		r.compact()
	}
	if !r.root.hasRoomFor(path, e.Method, &r.room) {
		r.room.dropped.Calls++
		return
	}
	r.root.reach(path, &r.room).addEndpoint(e, &r.room)
}

// compact generalizes the recorder's own tree, which frees the room that each user name or slug has taken. The next compaction waits
// for a number of calls that grows with the tree, so that a full tree costs each call a constant amount of time.
func (r *Recorder) compact() {
	generalize(&r.root, &r.keys)
	r.room.recount(&r.root)
	r.untilCompaction = r.room.segments/4 + r.room.fields/32
}

// Changes returns a number that grows with each call or message that is added.
func (r *Recorder) Changes() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.changes
}

// API returns what the calls so far have shown. The result shares no memory that the recorder changes.
func (r *Recorder) API() *API {
	r.mu.Lock()
	defer r.mu.Unlock()
	// A copy is generalized, so that a later call can still change how a segment is read.
	root := r.root.clone()
	generalize(root, &r.keys)
	api := &API{ErrorFields: slices.Clone(r.errorFields), Dropped: r.room.dropped}
	root.walk(nil, func(path []Segment, n *node) {
		for _, e := range n.endpoints {
			e.Path, api.Endpoints = slices.Clone(path), append(api.Endpoints, e)
			e.eachValue(r.keys.findMaps)
		}
	})
	slices.SortFunc(api.Endpoints, func(a, b *Endpoint) int { return cmp.Compare(a.order, b.order) })
	return api
}
