package policy

import (
	"cmp"
	"errors"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/rules"
)

// Unfiltered returns a document as it is, or nil unless the policy ShowsAll.
func (p Policy) Unfiltered(document Document) []byte {
	if !p.ShowsAll() {
		return nil
	}
	return document.text
}

// Filter writes what the caller sees of a document into an empty buffer. It returns nil if that is nothing.
// Beside the errors of JSON, it has ErrOutOfReach and ErrNoRecords.
func (p Policy) Filter(buffer []byte, document Document) ([]byte, error) {
	body, _, err := p.filter(buffer, document)
	return body, err
}

// Thinning says what the caller of a list could learn from the reply's headers about records that were left out.
type Thinning uint8

// The kinds of Thinning.
const (
	// NotThinned is a reply that is not a list, or that has all of the backend's records.
	NotThinned Thinning = iota
	// Thinned is a list that may lack some of the backend's records. Its totals and validators cover those too.
	Thinned
	// FoundNothing is the empty list of a partial search, or an envelope whose one record was left out. Any header could tell of another's record.
	FoundNothing
)

// FilterReply is Filter, and also reports whether the body is a list that may lack some of the backend's records.
func (p Policy) FilterReply(buffer []byte, document Document) (body []byte, thinning Thinning, err error) {
	body, count, err := p.filter(buffer, document)
	switch {
	case !count.inList && count.leftOut > 0:
		thinning = FoundNothing
	case !count.inList:
	case p.asked != nil && count.kept == 0:
		thinning = FoundNothing
	case p.Restricted() || p.written != nil && p.guarded:
		thinning = Thinned
	}
	return body, thinning, err
}

// filter is the one place where a policy is applied to a backend's bytes.
func (p Policy) filter(buffer []byte, document Document) (body []byte, count tally, err error) {
	text, fields, scope := document.text, p.view.Response, p.view.Scope
	switch {
	case len(text) == 0:
	case scope != nil && scope.Binds:
		err = errors.New("BIND has not chosen the caller's roles")
	case p.written != nil && !p.ShowsAll():
		body, count, err = p.selectWritten(buffer, text)
	case scope != nil && !p.ShowsAll() && (scope.Restricted || len(scope.Lenders) > 1 || p.action.Rule.Records != nil):
		body, count, err = p.newSelector(text, scope).run(buffer, fields)
	default:
		body, err = p.filterWhole(buffer, text)
	}
	if err != nil || fields == nil {
		return nil, count, err
	}
	return body, count, nil
}

// filterWhole applies the policy's lists to a text without regard to its records.
func (p Policy) filterWhole(buffer, text []byte) ([]byte, error) {
	fields := p.view.Response
	if !fields.Varies() {
		return p.set.filter(buffer, text, fields)
	}
	w := p.newWalker(text)
	body, err := fields.AppendVarying(buffer, text, p.set.depth, w.Vary)
	return body, cmp.Or(err, w.failure(body))
}

// FilterMessage is Filter for a WebSocket message. It returns no data and no error if the message has no record that the caller may access.
func (p Policy) FilterMessage(buffer []byte, message Document) ([]byte, error) {
	data, count, err := p.filter(buffer, message)
	if p.leavesOutEvent(count, err) {
		return nil, nil
	}
	return data, err
}

// leavesOutEvent reports whether an event or a socket's message is withheld because it has no record in the caller's reach.
func (p Policy) leavesOutEvent(count tally, err error) bool {
	return errors.Is(err, ErrOutOfReach) || err == nil && count.kept == 0 && (p.Restricted() || count.leftOut > 0)
}

// filter applies a tree with no regard to its masks and guards, which then grant nothing.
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

// Exclusions is what the exclusions of the replies around an expansion leave of it. The zero value leaves all.
type Exclusions struct {
	set   *Set
	trees []*filter.Tree
}

// Expands reports whether the caller has a relation, which may be nil, in replies that lie under the outer mask.
func (p Policy) Expands(relation *rules.Relation, outer Exclusions) (Exclusions, bool) {
	trees, ok := p.action.Expands(p.view, relation, outer.trees...)
	return Exclusions{p.set, trees}, ok
}

// Leaves reports whether the mask takes nothing from a field.
func (e Exclusions) Leaves(field filter.Path) bool {
	return !slices.ContainsFunc(e.trees, func(tree *filter.Tree) bool { return tree.At(field) != filter.Everything })
}

// Apply returns what the mask leaves of a filtered reply.
func (e Exclusions) Apply(reply rawjson.Value) rawjson.Value {
	for _, tree := range e.trees {
		reply, _ = e.set.filter(nil, reply, tree)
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

// Audit is what a policy would do to a reply.
type Audit struct {
	Removed, Masked []string // fields
	LeavesOut       bool     // a record
	Unfilterable    bool
}

// Audit returns what Filter would do.
func (p Policy) Audit(document Document) (a Audit) {
	if document.Len() == 0 || p.ShowsAll() {
		return a
	}
	_, count, err := p.filter(nil, document)
	a.LeavesOut, a.Unfilterable = count.leftOut > 0, err != nil && !errors.Is(err, ErrOutOfReach)
	value, _ := rawjson.Parse(document.text, p.set.depth) // what does not parse has no fields
	w := p.newWalker(value)
	a.Removed, a.Masked = audit.Hidden(value, p.view.Response, w.meeting)
	return a
}
