// Package preserve implements the PRESERVE setting: reading a record and sending it back changes only the fields
// that the caller edited. Where that cannot be guaranteed, the write is refused.
//
// The package uses these terms:
//
//   - A view is the stored record as the caller would have read it, with hidden fields removed and masks applied.
//   - An echo is a value in the request that only repeats what a view shows. It stands for the stored value.
//
// A write takes two passes over the body. Record.Edits removes the echoes, so that the request check sees only what the
// caller is changing. Record.Complete then adds the stored values back. The request is compared with the views and never
// with hidden values, so a caller learns nothing by guessing a hidden value.
package preserve

import (
	"bytes"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/lib/buffer"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxViews is the most views that a record can have: one for the lookup action and one for the write action,
// each with and without rewritten links.
const maxViews = 4

// Record is a stored record, with the rules for one caller's write to it. All paths start at the top of the request body.
type Record struct {
	// Stored is the unfiltered record. If the request wraps the record, Stored is the lookup's whole response.
	Stored rawjson.Value
	// Wrapper is the path of the record inside the request body, or nil. Stored members outside that path are never copied.
	Wrapper filter.Path
	// Views holds Stored in each form in which the caller may have read it, with the most likely form first.
	Views []rawjson.Value
	// Shown holds the response allowlists that produced the views. They tell which fields are masked.
	Shown filter.Set

	Sendable *filter.Tree // The fields that the caller may send.
	Tested   *filter.Tree // The fields that WHERE depends on. They keep their stored values when the caller leaves them out.
	Imposed  *filter.Tree // The fields that BIND or a fixed default sets, whatever their stored values are.

	// Query holds the caller's query parameters as a JSON object. The stored values of those fields are not copied into the body.
	Query rawjson.Value

	// Keys holds the fields that VALUES marks as primary keys.
	Keys []filter.Path

	matched map[*byte]matches // Caches the result of pass.match, by the address of the list in the caller's body.
	buffers []*buffer.Buffer
}

// Borrow returns an empty pooled buffer in which to build a view. The buffer is valid until Release.
func (r *Record) Borrow(size int) []byte {
	r.buffers = append(r.buffers, buffer.Get(size))
	return r.buffers[len(r.buffers)-1].B
}

// Release returns the borrowed buffers to their pool and clears the record. The results of Edits and Complete stay valid.
func (r *Record) Release() {
	for _, b := range r.buffers {
		b.Release()
	}
	*r = Record{}
}

// fieldRules holds the parts of a Record's field trees that apply to one field.
type fieldRules struct {
	sendable, tested, imposed *filter.Tree
	masked                    filter.Set  // The response allowlists that mask this field or a field inside it.
	toRecord                  filter.Path // The rest of the wrapper's path. It is empty for the record and the fields inside it.
}

// member returns the rules for one member of the field.
func (r fieldRules) member(name []byte) fieldRules {
	inner := fieldRules{sendable: r.sendable.Member(string(name)), tested: r.tested.Member(string(name)), imposed: r.imposed.Member(string(name))}
	if len(r.masked) > 0 {
		inner.masked = withMasks(r.masked.Widest().AppendMember(nil, name))
	}
	if len(r.toRecord) > 0 {
		inner.toRecord = r.toRecord[1:]
	}
	return inner
}

// withMasks removes the allowlists that cannot mask any field. It modifies its argument.
func withMasks(lists filter.Set) filter.Set {
	return slices.DeleteFunc(lists, func(list *filter.Tree) bool { return !list.Varies() })
}

// original is the value of a field before the write, both as it is stored and as the caller saw it.
type original struct {
	stored rawjson.Value
	seen   [maxViews]rawjson.Value // The value in each view, or nil where the view hides the field.
}

// firstView returns the index of the first view that shows the value, or -1.
func (o original) firstView() int {
	return slices.IndexFunc(o.seen[:], func(view rawjson.Value) bool { return view != nil })
}

// wasSeenAs reports whether some view shows the given value for the field.
func (o original) wasSeenAs(value rawjson.Value) bool {
	return slices.ContainsFunc(o.seen[:], func(view rawjson.Value) bool { return jsonequal.Strict(value, view) })
}

// isAltered reports whether some view shows a value that differs from the stored one, as it does under a mask.
func (o original) isAltered() bool {
	return slices.ContainsFunc(o.seen[:], func(view rawjson.Value) bool { return view != nil && !jsonequal.Strict(view, o.stored) })
}

// finder looks up the members of an object by name. It scans the object for the first few lookups, and then builds an index.
type finder struct {
	object  rawjson.Value
	index   rawjson.Index
	lookups int
}

func (f *finder) get(name []byte) rawjson.Value {
	const maxScans = 4
	if f.lookups++; f.lookups <= maxScans {
		return f.object.Get(string(name))
	}
	if f.lookups == maxScans+1 {
		f.index = rawjson.NewIndex(f.object)
	}
	return f.index.Get(name)
}

// originalMembers looks up the members of a stored object and of its views together.
type originalMembers struct {
	stored finder
	seen   [maxViews]finder
}

func (o original) members() originalMembers {
	m := originalMembers{stored: finder{object: o.stored}}
	for i, view := range o.seen {
		m.seen[i].object = view
	}
	return m
}

func (m *originalMembers) get(name []byte) original { return m.withViews(name, m.stored.get(name)) }

// withViews is get for a member whose stored value is already known.
func (m *originalMembers) withViews(name []byte, stored rawjson.Value) original {
	o := original{stored: stored}
	for i := range m.seen {
		o.seen[i] = m.seen[i].get(name)
	}
	return o
}

// pass is the state of one walk over the request body.
type pass struct {
	*Record
	path    [][]byte // The member names that lead to the current value.
	refusal error    // The first reason found to refuse the write.
}

// begin starts a pass, and returns it with the original value and the rules of the whole body.
func (r *Record) begin() (*pass, original, fieldRules) {
	if r.matched == nil {
		r.matched = map[*byte]matches{}
	}
	old := original{stored: r.Stored}
	views := slices.CompactFunc(slices.Clone(r.Views), func(a, b rawjson.Value) bool { return bytes.Equal(a, b) })
	copy(old.seen[:], views)
	rules := fieldRules{sendable: r.Sendable, tested: r.Tested, imposed: r.Imposed, masked: withMasks(slices.Clone(r.Shown)), toRecord: r.Wrapper}
	return &pass{Record: r}, old, rules
}

func (p *pass) enter(name []byte) { p.path = append(p.path, name) }
func (p *pass) leave()            { p.path = p.path[:len(p.path)-1] }

// refuse records why the current field cannot be written without losing data. Only the first refusal is kept.
func (p *pass) refuse(reason string) {
	if p.refusal == nil && len(p.path) == 0 {
		p.refusal = fault.Invalid("*", reason)
	} else if p.refusal == nil {
		p.refusal = fault.Invalid(fault.JoinPath(p.path), reason)
	}
}
