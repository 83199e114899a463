// Package preserve implements the PRESERVE setting of a rule file: when a caller reads a record and sends it back, only the fields
// that the caller edited change, and hidden fields keep their values. Where that cannot be guaranteed, the write is refused.
//
// The package uses these terms:
//
//   - A view is the stored record as the caller would have read it: without hidden fields, and with masked values such as "***".
//   - An echo is a value in the request that only repeats what a view shows. An echo stands for the stored value.
//
// A write takes two passes over the body. Record.Edits removes the echoes, so that request validation (package input) sees only what
// the caller is changing. Record.Complete then adds the stored values back. The request is compared with the views and never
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

// maxViews is the maximum number of differently filtered copies of one record that a caller can have received. Two actions can return
// the record: the one that reads it and the one that writes it. Each response can come with or without its URLs rewritten.
const maxViews = 4

// Record is a record as the backend stores it, together with the rules for one caller's write to it. The field paths in this struct are
// relative to the top level of the request body.
type Record struct {
	// Stored is the unfiltered record. If the request has an envelope, as in {"issue": {...}}, Stored is the backend's whole response.
	Stored rawjson.Value
	// Wrapper is the path of the record inside the request body, as "issue" is in {"issue": {...}}, or nil.
	// Members of Stored outside that path are never copied into the body.
	Wrapper filter.Path
	// Views holds the filtered copies of Stored that the caller may have received in a response, with the most likely copy first.
	// Each has HiddenElement in the place of a list element that "keep" leaves out.
	Views []rawjson.Value
	// Shown holds the response allowlists that Views were filtered with. They tell which fields are masked, for example as "***".
	Shown filter.Set
	// Renamed holds the fields that the request names differently than a response does. For those, it takes the place of Shown.
	Renamed []Renamed

	Sendable *filter.Tree // The fields that the caller may send.
	Tested   *filter.Tree // The fields that row-level security (WHERE) tests. They keep their stored values if left out.
	Imposed  *filter.Tree // The fields that the gateway always overwrites, from a claim (BIND) or a mandatory default.
	// Kept holds further fields that keep their stored values if left out: those that the caller may set only to some values,
	// and those that the caller has read under another name.
	Kept *filter.Tree

	// Granted holds the request allowlists with a guard for each "keep". It is nil if they have no "keep" and no "where".
	Granted filter.Set
	// Meets evaluates the condition of such a guard on a stored object.
	Meets func(filter.Condition, rawjson.Value) bool

	// Query holds the request's query parameters as a JSON object. If the caller sends a field in the query, the field's stored value is
	// not added to the body.
	Query rawjson.Value

	// Keys holds the fields that the rule file's VALUES section marks as primary keys. They are used to match list elements.
	Keys []filter.Path

	matched map[*byte]matches // Caches the result of pass.match, by the address of the list in the caller's body.
	gaps    map[*byte]gaps    // The lists in Views that lack elements, by their addresses.
	buffers []*buffer.Buffer
}

// Renamed is a field of the request, with the response allowlists of the field that it sets.
type Renamed struct {
	Field filter.Path
	Shown filter.Set
}

// Borrow returns an empty pooled buffer in which to build an element of r.Views. The buffer is valid until Release.
func (r *Record) Borrow(size int) []byte {
	r.buffers = append(r.buffers, buffer.Get(size))
	return r.buffers[len(r.buffers)-1].B
}

// Rewrite replaces r.Stored and each of r.Views with what a function makes of it. Call it before any method that reads the request.
func (r *Record) Rewrite(rewrite func(rawjson.Value) rawjson.Value) {
	r.Stored = rewrite(r.Stored)
	for i, view := range r.Views {
		r.Views[i] = rewrite(view)
	}
}

// Release returns the borrowed buffers to their pool and clears the record. The results of Edits and Complete stay valid.
func (r *Record) Release() {
	for _, b := range r.buffers {
		b.Release()
	}
	*r = Record{}
}

// fieldRules holds the rules for one field of the record. Each is the part of one of Record's allowlists that applies to that field.
type fieldRules struct {
	sendable, tested, imposed, kept *filter.Tree
	granted                         filter.Set // It is nil unless the field or a part of it is under a "keep" of REQUEST.
	renamed                         []Renamed  // With paths that are relative to the field.
	masked                          filter.Set // The response allowlists that obscure this field or a part of it, as with "***".
	// toRecord is the rest of the path to the record if this field is an envelope around it (see Record.Wrapper), and otherwise empty.
	toRecord filter.Path
}

// member returns the rules for one member of the field.
func (r fieldRules) member(name []byte) fieldRules {
	inner := fieldRules{sendable: r.sendable.Member(string(name)), tested: r.tested.Member(string(name)), imposed: r.imposed.Member(string(name))}
	if len(r.masked) > 0 {
		inner.masked = withMasks(r.masked.Widest().AppendMember(nil, name))
	}
	if inner.kept = r.kept.Member(string(name)); len(r.granted) > 0 {
		inner.granted = ifGuarded(r.granted.Widest().AppendMember(nil, name))
	}
	for _, field := range r.renamed {
		switch {
		case field.Field[0].Name != string(name):
		case len(field.Field) == 1:
			inner.masked = withMasks(slices.Clone(field.Shown))
		default:
			inner.renamed = append(inner.renamed, Renamed{field.Field[1:], field.Shown})
		}
	}
	if len(r.toRecord) > 0 {
		inner.toRecord = r.toRecord[1:]
	}
	return inner
}

// withMasks removes the response allowlists that cannot obscure any value (for example as "***"). It modifies its argument.
func withMasks(lists filter.Set) filter.Set {
	return slices.DeleteFunc(lists, func(list *filter.Tree) bool { return !list.Varies() })
}

// ifGuarded returns request allowlists if they have a guard at any depth, and otherwise nil.
func ifGuarded(lists filter.Set) filter.Set {
	if lists.Whole() || !slices.ContainsFunc(lists, (*filter.Tree).Varies) {
		return nil
	}
	return lists
}

// original is the value of a field before the write, both as it is stored and as the caller saw it.
type original struct {
	stored rawjson.Value
	seen   [maxViews]rawjson.Value // The value in each of Record.Views, or nil where the field was hidden from the caller.
}

// firstView returns the index in o.seen of the first filtered copy of the record that shows the field, or -1 if all hide it.
func (o original) firstView() int {
	return slices.IndexFunc(o.seen[:], func(view rawjson.Value) bool { return view != nil })
}

// wasSeenAs reports whether the caller could have read exactly this value for the field in a response.
func (o original) wasSeenAs(value rawjson.Value) bool {
	return slices.ContainsFunc(o.seen[:], func(view rawjson.Value) bool { return jsonequal.Strict(value, view) })
}

// isAltered reports whether the caller could have read a value that differs from the stored one, such as "***" or a filtered object.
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

// originalMembers looks up a member by name both in a stored object and in the filtered copies of that object which the caller saw.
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

// withViews is like get, but takes the member's stored value as an argument, and looks up only the values that the caller saw.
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

// begin starts a walk over the request body. It returns the walk's state, the record's value before the write (as stored and as the
// caller saw it), and the rules for the top level of the body.
func (r *Record) begin() (*pass, original, fieldRules) {
	if r.matched == nil {
		r.matched = map[*byte]matches{}
		r.closeGaps()
	}
	old := original{stored: r.Stored}
	views := slices.CompactFunc(slices.Clone(r.Views), func(a, b rawjson.Value) bool { return bytes.Equal(a, b) })
	copy(old.seen[:], views)
	rules := fieldRules{sendable: r.Sendable, tested: r.Tested, imposed: r.Imposed, masked: withMasks(slices.Clone(r.Shown)), toRecord: r.Wrapper}
	rules.kept, rules.granted, rules.renamed = r.Kept, ifGuarded(r.Granted), r.Renamed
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
