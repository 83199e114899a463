// Package preserve implements PRESERVE. Its rule is that reading a record and sending it back, with or
// without an edit, changes nothing but that edit. Where that cannot be guaranteed, the write is refused.
//
// A write takes two passes over the body. Edits removes the echoes, which are the values that only repeat what the
// caller has read, so that the request check sees only what the caller is changing. Complete then adds
// the stored values back. Echoes are compared with what the caller saw and never with hidden values, so a guess reveals nothing.
package preserve

import (
	"bytes"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
)

// maxViews is the most views of a record: through the lookup and through the write, each with and without rewritten links.
const maxViews = 4

// Record is a stored record, with the rules for one caller's write to it. All paths start at the top of the request's body.
type Record struct {
	// Stored is the record unfiltered. If the request wraps the record, it is the lookup's whole reply.
	Stored rawjson.Value
	// Wrapper is the path of the record in the request, or nil. The members beside that path are never copied.
	Wrapper filter.Path
	// Views holds Stored as the caller may have read it, with the most likely view first.
	Views []rawjson.Value
	// Shown holds the lists that made the views. They say where a value may be a mask.
	Shown filter.Set

	Sendable *filter.Tree // the fields that the caller may send
	Tested   *filter.Tree // the fields that WHERE depends on, which are kept when they are left out
	Imposed  *filter.Tree // the fields that BIND or a fixed default sets, whatever is stored

	// Query is the fields that the caller has sent in the query, as an object. Their stored values are not copied.
	Query rawjson.Value

	// Keys holds the fields that VALUES marks as primary keys.
	Keys []filter.Path

	matched map[*byte]matches // by the start of the list in the caller's body
	buffers []*buffer.Buffer
}

// Borrow returns an empty buffer for a view. The buffer is valid until Release.
func (r *Record) Borrow(size int) []byte {
	r.buffers = append(r.buffers, buffer.Get(size))
	return r.buffers[len(r.buffers)-1].B
}

// Release frees the views. The results of Edits and Complete stay valid.
func (r *Record) Release() {
	for _, b := range r.buffers {
		b.Release()
	}
	*r = Record{}
}

// place is the rules for one field.
type place struct {
	sendable, tested, imposed *filter.Tree
	masked                    filter.Set  // the lists that have a mask here or further inside
	toRecord                  filter.Path // the rest of the wrapper; empty inside the record
}

func (p place) member(name []byte) place {
	inner := place{sendable: p.sendable.Member(string(name)), tested: p.tested.Member(string(name)), imposed: p.imposed.Member(string(name))}
	if len(p.masked) > 0 {
		inner.masked = withMasks(p.masked.Widest().AppendMember(nil, name))
	}
	if len(p.toRecord) > 0 {
		inner.toRecord = p.toRecord[1:]
	}
	return inner
}

func withMasks(lists filter.Set) filter.Set {
	return slices.DeleteFunc(lists, func(list *filter.Tree) bool { return !list.Varies() })
}

// original is a stored value, with the same value in each of the caller's views. A view that hides the value has nil.
type original struct {
	stored rawjson.Value
	seen   [maxViews]rawjson.Value
}

// firstView returns the position of the first view that shows the value, or -1.
func (o original) firstView() int {
	return slices.IndexFunc(o.seen[:], func(view rawjson.Value) bool { return view != nil })
}

// isAltered reports whether a view shows the value other than it is stored.
func (o original) isAltered() bool {
	return slices.ContainsFunc(o.seen[:], func(view rawjson.Value) bool { return view != nil && !sameJSON(view, o.stored) })
}

// finder finds the members of an object. It scans for the first few, and then builds an index.
type finder struct {
	object rawjson.Value
	index  rawjson.Index
	uses   int
}

func (f *finder) get(name []byte) rawjson.Value {
	const maxScans = 4
	if f.uses++; f.uses <= maxScans {
		return f.object.Get(string(name))
	}
	if f.uses == maxScans+1 {
		f.index = rawjson.NewIndex(f.object)
	}
	return f.index.Get(name)
}

// members finds the members of an original that is an object.
type members struct {
	stored finder
	seen   [maxViews]finder
}

func (o original) members() members {
	m := members{stored: finder{object: o.stored}}
	for i, view := range o.seen {
		m.seen[i].object = view
	}
	return m
}

func (m *members) get(name []byte) original { return m.withViews(name, m.stored.get(name)) }

// withViews returns the original of a member whose stored value is at hand.
func (m *members) withViews(name []byte, stored rawjson.Value) original {
	o := original{stored: stored}
	for i := range m.seen {
		o.seen[i] = m.seen[i].get(name)
	}
	return o
}

// merger is the state of one pass.
type merger struct {
	*Record
	path    [][]byte // the names that lead to the value at hand
	refusal error    // the first one
}

func (r *Record) begin() (*merger, original, place) {
	if r.matched == nil {
		r.matched = map[*byte]matches{}
	}
	was := original{stored: r.Stored}
	views := slices.CompactFunc(slices.Clone(r.Views), func(a, b rawjson.Value) bool { return bytes.Equal(a, b) })
	copy(was.seen[:], views)
	at := place{sendable: r.Sendable, tested: r.Tested, imposed: r.Imposed, masked: withMasks(slices.Clone(r.Shown)), toRecord: r.Wrapper}
	return &merger{Record: r}, was, at
}

func (m *merger) enter(name []byte) { m.path = append(m.path, name) }
func (m *merger) leave()            { m.path = m.path[:len(m.path)-1] }

// refuse notes why the field at hand cannot be written without damage.
func (m *merger) refuse(reason string) {
	if m.refusal != nil {
		return
	}
	names := make([]string, len(m.path))
	for i, name := range m.path {
		names[i] = string(name[:min(len(name), problem.MaxQuoted+1)])
	}
	field := "*"
	if len(names) > 0 {
		field = problem.Clip(strings.Join(names, "."))
	}
	m.refusal = problem.InvalidValue.New("%s %s", field, reason).About(field)
}

// isEcho reports whether a sent value is to be replaced by the stored one. That is so if it repeats
// what the caller saw, and the caller either may not send it or saw it altered.
func isEcho(sent rawjson.Value, was original, at place) bool {
	isScalar := sent.Kind().Scalar()
	if at.imposed != nil && at.imposed != filter.Everything && at.sendable != nil && !isScalar {
		return false // the request check must be able to set a field inside the value
	}
	if !slices.ContainsFunc(was.seen[:], func(view rawjson.Value) bool { return sameJSON(sent, view) }) {
		return false
	}
	maySend := at.sendable == filter.Everything || isScalar && at.sendable.Scalars()
	return !maySend || !sameJSON(sent, was.stored)
}

func holdsUnsendable(stored rawjson.Value, at place) bool {
	return stored != nil && !at.sendable.GrantsAllOf(stored)
}

// Edits returns a JSON object without its echoes. The result is for the request check, and is not sent.
func (r *Record) Edits(sent rawjson.Value) (rawjson.Value, error) {
	m, was, at := r.begin()
	m.refuseMasks(r.Query, at)
	edits := m.edits(make([]byte, 0, len(sent)), sent, was, at)
	return edits, m.refusal
}

func (m *merger) edits(dst []byte, sent rawjson.Value, was original, at place) []byte {
	switch kind := sent.Kind(); {
	case at.sendable == nil && len(m.path) > 0:
		// The request check refuses the value, or strips it.
	case kind == rawjson.Object && was.stored.Kind() == kind:
		return m.editsOfObject(dst, sent, was, at)
	case kind == rawjson.Array && was.stored.Kind() == kind && needsMatching(was, at):
		return m.editsOfList(dst, sent, was, at)
	case !slices.ContainsFunc(was.seen[:], func(view rawjson.Value) bool { return sameJSON(sent, view) }):
		m.refuseMasks(sent, at)
	}
	return append(dst, sent...)
}

func (m *merger) editsOfObject(dst []byte, sent rawjson.Value, was original, at place) []byte {
	originals := was.members()
	dst = append(dst, '{')
	for quoted, value := range sent.Members() {
		name := quoted.Text()
		if member, inner := originals.get(name), at.member(name); !isEcho(value, member, inner) {
			m.enter(name)
			dst = append(m.edits(jsonedit.AppendMember(dst, quoted, nil), value, member, inner), ',')
			m.leave()
		}
	}
	return jsonedit.Close(dst, '}')
}

// editsOfList keeps a placeholder for each echo, so that the check counts the elements rightly, and Complete finds them in their places.
func (m *merger) editsOfList(dst []byte, sent rawjson.Value, was original, at place) []byte {
	originals := m.match(sent, was)
	dst = append(dst, '[')
	for element := range sent.Elements() {
		switch twin := originals.next(); {
		case element.Kind() == rawjson.Array || !isEcho(element, twin, at):
			dst = m.edits(dst, element, twin, at)
		case element.Kind() == rawjson.Object:
			dst = append(dst, "{}"...)
		case at.sendable.Scalars():
			dst = append(dst, twin.stored...)
		default:
			dst = append(dst, jsonedit.Null...)
		}
		dst = append(dst, ',')
	}
	return jsonedit.Close(dst, ']')
}
