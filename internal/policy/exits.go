package policy

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/rules"
	"github.com/iogate/iogate/upstream"
)

// Untouched returns a reply with its body as the backend sends it, or nil unless the policy ShowsAll.
func (p Policy) Untouched(reply *Sealed) *upstream.Response {
	if !p.ShowsAll() {
		return nil
	}
	return &reply.response
}

// Unfiltered returns a document as it is, or nil unless the policy ShowsAll.
func (p Policy) Unfiltered(document Document) []byte {
	if !p.ShowsAll() {
		return nil
	}
	return document.text
}

// Filter writes what the caller sees of a document into an empty buffer. It returns nil if that is nothing.
func (p Policy) Filter(buffer []byte, document Document) ([]byte, error) {
	return p.set.filter(buffer, document.text, p.view.Response)
}

// filter is the one place where a filter is applied to a backend's bytes.
func (s *Set) filter(buffer, text []byte, fields *filter.Tree) ([]byte, error) {
	if len(text) == 0 || fields == nil {
		return nil, nil
	}
	kept, err := fields.Append(buffer, text, s.depth)
	if err != nil {
		return nil, err
	}
	return kept, nil
}

// Shared returns what all the policies show of a document, or nil if that is nothing or it is not JSON.
func Shared(document Document, policies ...Policy) []byte {
	var data []byte
	for _, p := range slices.Compact(slices.Clone(policies)) {
		data, _ = p.Filter(nil, document)
		document = Document{data}
	}
	return data
}

// Mask is what the exclusions of the replies around an expansion leave of it. The zero value leaves all.
type Mask struct {
	set   *Set
	trees []*filter.Tree
}

// Expands reports whether the caller has a relation, which may be nil, in replies that lie under the outer mask.
func (p Policy) Expands(relation *rules.Relation, outer Mask) (Mask, bool) {
	trees, ok := p.action.Expands(p.view, relation, outer.trees...)
	return Mask{p.set, trees}, ok
}

// Apply returns what the mask leaves of a filtered reply.
func (m Mask) Apply(reply rawjson.Value) rawjson.Value {
	for _, tree := range m.trees {
		reply, _ = m.set.filter(nil, reply, tree)
		if reply == nil {
			return jsonedit.Null // a bare scalar, which may hold anything
		}
	}
	return reply
}

// UndoFields returns the fields that the action's UNDO takes from a reply, or nil if one is missing.
// The caller need not be able to see them, so they may only be sent back to the backend.
func (p Policy) UndoFields(document Document) rawjson.Value {
	reply, _ := rawjson.Parse(document.text, p.set.depth) // what does not parse has no fields
	fields := rawjson.Value("{}")
	var ok bool
	for _, mapping := range p.action.Rule.Undo.Request {
		value := jsonedit.Get(reply, mapping.From)
		if value.Kind() == rawjson.Absent || value.Kind() == rawjson.Null {
			return nil
		}
		if fields, ok = jsonedit.Set(fields, mapping.To, value); !ok {
			return nil
		}
	}
	return fields
}

// Audit returns the names of the fields that Filter would remove, and whether it would fail.
func (p Policy) Audit(document Document) (removed []string, unfilterable bool) {
	if document.Len() == 0 || p.ShowsAll() {
		return nil, false
	}
	value, err := rawjson.Parse(document.text, p.set.depth)
	return audit.Hidden(value, p.view.Response), !p.ShowsNothing() && (err != nil || value.Kind().Scalar())
}
