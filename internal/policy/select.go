package policy

import (
	"cmp"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// recordCounts counts the records of a response that filtering kept and removed.
type recordCounts struct {
	kept, leftOut int
	inList        bool // the records were inside a JSON array
}

// selector filters a response record by record. It removes the records that the caller may not access, and filters each
// remaining record with the allowlists of the roles whose WHERE condition that record satisfies.
type selector struct {
	walker
	whereCheck
	recordCounts
	// searchFields holds the fields that the request searches by, if the caller may use them on only some records. For example, a
	// manager may search by salary only within their own team. It is nil if there is no such restriction.
	searchFields *input.Footprint
	// path locates the records in the response, such as data for {"data": [...]}. It is nil if the records are at the top level.
	path iostate.Path

	action *rules.Action

	// viewOfRecord, if set, chooses each record's allowlists in place of the usual WHERE check. It returns nil to remove
	// the record.
	viewOfRecord func(record rawjson.Value) *rules.View
	// keepsOtherValues says whether to keep a value that is found in place of a record, and contains no record, such as "ok" in {"data":
	// "ok"}. If strictLists is true, such values are still removed from arrays, which then keep only the records that the caller may
	// access.
	keepsOtherValues, strictLists bool

	// envelopes holds the JSON objects that enclose the current records, outermost first.
	envelopes []rawjson.Value
	// views caches the allowlists that viewOf has computed for each set of roles. It is used only if searchFields is set.
	views map[rules.LenderSet]*rules.View
	// lists filters the lists of records. It is created on first use.
	lists *filter.Selection

	// These fields cache the roles whose WHERE matched the previous accessible record, and the resulting allowlists,
	// because consecutive records usually match the same roles. They are valid only if hasLast is true.
	hasLast     bool
	last        rules.LenderSet
	lastTrees   filter.Set
	lastWatcher *filter.Watcher
}

// pathResult says what followPath found at the path where a response should have its records.
type pathResult uint8

const (
	noRecords pathResult = iota
	inaccessible
	found
)

func (p Policy) newSelector(text []byte, scope *rules.Scope) *selector {
	return &selector{walker: p.newWalker(text), whereCheck: p.newWhereCheck(scope), searchFields: p.searchFields, action: p.action, path: p.action.Rule.Records}
}

// run filters the whole response and appends the result to dst. It returns ErrNoRecords if the response has no records at
// the selector's path, and ErrNoAccess if the response is a single record that the caller may not access.
func (s *selector) run(dst []byte, lists *filter.Tree) ([]byte, recordCounts, error) {
	text := s.text
	start := rawjson.SkipSpace(text, 0)
	if s.path == nil && s.viewOfRecord == nil && rawjson.At(text, start) == '[' {
		s.inList = true
		out, end := s.appendList(dst, start)
		return out, s.recordCounts, cmp.Or(rawjson.Finish(text, end), s.failure(out))
	}
	if err := filter.Validate(text, s.set.depth); err != nil {
		return nil, s.recordCounts, err
	}
	kind := rawjson.KindOf(text[start])
	if kind.Scalar() {
		return nil, s.recordCounts, filter.ErrScalar
	}
	out, _, result := s.followPath(dst, start, filter.Set{}.With(lists))
	switch {
	case kind == rawjson.Null && !s.Restricted && s.searchFields == nil:
		return append(dst, jsonedit.Null...), s.recordCounts, nil
	case kind == rawjson.Null || result == inaccessible:
		return nil, s.recordCounts, ErrNoAccess
	case result == noRecords || kind == rawjson.Array && s.path != nil:
		return nil, s.recordCounts, ErrNoRecords
	}
	return s.finish(out)
}

func (s *selector) finish(out []byte) ([]byte, recordCounts, error) {
	err := s.failure(out)
	if err == nil && s.searchFields != nil && s.inList && s.path != nil {
		out = appendWithoutCounts(nil, out, s.path, s.kept > 0)
	}
	return out, s.recordCounts, err
}

// mustProveAccess reports whether filtering is deny-by-default at the current position in the response: a value is then kept only if
// it is, or contains, a record that satisfies the caller's row-level (WHERE) condition.
func (s *selector) mustProveAccess() bool { return !s.keepsOtherValues || s.strictLists && s.inList }

// followPath filters the JSON value at offset i, which lies on the path to the response's records, and returns the offset past the
// value. Members off that path, such as meta in {"data": [...], "meta": {...}}, are filtered with the combined allowlists of all the
// caller's roles.
func (s *selector) followPath(dst []byte, i int, trees filter.Set) (_ []byte, end int, result pathResult) {
	arrived := len(s.envelopes) == len(s.path)
	s.inList = s.inList || s.text[i] == '['
	switch kind := rawjson.KindOf(s.text[i]); {
	case kind == rawjson.Array && arrived && s.viewOfRecord == nil:
		dst, end = s.appendList(dst, i)
		return dst, end, found
	case kind == rawjson.Array:
		return s.followPathInList(dst, i, trees)
	case kind == rawjson.Object && arrived:
		return s.appendRecord(dst, i)
	case kind == rawjson.Object:
		if dst, end, result = s.envelope(dst, i, trees); result == noRecords && !s.mustProveAccess() {
			result = found
		}
		return dst, end, result
	case kind == rawjson.Null && arrived && !s.inList && s.viewOfRecord == nil && (s.Restricted || s.searchFields != nil) && s.action.IsLookup():
		// The action reads a single record, and a missing record must be indistinguishable from an inaccessible one.
		return dst, i + len(jsonedit.Null), inaccessible
	case kind == rawjson.Null && arrived && s.searchFields != nil && !s.inList:
		// A search without matches must be indistinguishable from a search whose matches were all removed.
		s.inList = true
		return append(dst, "[]"...), i + len(jsonedit.Null), found
	case kind == rawjson.Null && arrived && (s.viewOfRecord == nil || !s.inList):
		return append(dst, jsonedit.Null...), i + len(jsonedit.Null), found // Go backends encode an empty list as null
	case !s.mustProveAccess():
		if out, end := s.value(dst, i, trees); len(out) > len(dst) {
			return out, end, found
		}
	}
	return dst, rawjson.Skip(s.text, i), noRecords
}

// followPathInList calls followPath for each element of the array at offset i, and removes the elements for which no
// accessible record is found.
func (s *selector) followPathInList(dst []byte, i int, trees filter.Set) (_ []byte, end int, result pathResult) {
	dst = append(dst, '[')
	end = rawjson.EachElement(s.text, i, func(start int) int {
		out, end, result := s.followPath(dst, start, trees)
		if result == found && len(out) > len(dst) {
			dst = out
			dst = append(dst, ',')
		} else {
			s.dropped.Note(s.text[start:end])
		}
		return end
	})
	return jsonedit.Close(dst, ']'), end, found
}

func (s *selector) envelope(dst []byte, i int, trees filter.Set) (_ []byte, end int, result pathResult) {
	step := s.path[len(s.envelopes)]
	s.envelopes, s.hasLast = append(s.envelopes, s.text[i:]), false
	defer func() { s.envelopes = s.envelopes[:len(s.envelopes)-1] }()
	dst, end = s.object(dst, i, trees, func(dst, name []byte, start int, inside filter.Set) ([]byte, int) {
		if string(name) != step.Name {
			return s.value(dst, start, inside)
		}
		out, end, own := s.followPath(dst, start, inside)
		if result = max(result, own); own != found || len(inside) == 0 {
			return dst, end
		}
		return out, end
	})
	return dst, end, result
}

func (s *selector) appendRecord(dst []byte, i int) (_ []byte, end int, result pathResult) {
	end = rawjson.Skip(s.text, i)
	if s.viewOfRecord == nil {
		if s.Choose(s.text[i:end], s.members(s.text[i:end])) == nil {
			return dst, end, inaccessible
		}
	} else if view := s.viewOfRecord(s.text[i:end]); view != nil {
		s.kept, s.lastTrees = s.kept+1, s.treesOf(view)
	} else {
		s.leftOut++
		return dst, end, inaccessible
	}
	if out := s.AppendChosen(dst, i); len(out) > len(dst) {
		return out, end, found
	}
	return dst, end, inaccessible
}

// appendList validates and filters the list of records at offset i. It returns the offset past the list, or a failure.
func (s *selector) appendList(dst []byte, i int) (_ []byte, end int) {
	if s.lists == nil {
		s.lists = s.newSelection()
	}
	return s.lists.Append(dst, s.text, i, s.set.depth)
}

// newSelection returns a filter that expects the records to satisfy the conditions of all the caller's roles.
func (s *selector) newSelection() *filter.Selection {
	tree := s.Lent(s.All()).Response.At(s.path)
	if !hasGuards(tree) || !s.hasFastPaths() {
		return filter.NewSelection(s, s.Watcher(tree))
	}
	all := s.set.choices.of(tree, s.Scope)
	return filter.NewSelection(guardedRecords{s, s.newGuardChooser(all)}, all.uncompiled)
}

// AppendOther implements filter.Chooser. It leaves out an element that is not a record.
func (*selector) AppendOther(dst []byte, _ rawjson.Value) []byte { return dst }

// Choose implements filter.Chooser. It evaluates the row-level (WHERE) conditions on one record's field values. It returns the
// record's allowlist, wrapped in a filter.Watcher, or nil if the record must be removed.
func (s *selector) Choose(record rawjson.Value, values []rawjson.Value) *filter.Watcher {
	set, _ := s.match(values)
	matched := set != rules.LenderSet{}
	if matched && (!s.hasLast || set != s.last) {
		s.cacheGrant(set)
	}
	if !matched || s.lastWatcher == nil {
		s.leftOut++
		s.dropped.Note(record)
		return nil
	}
	s.kept++
	return s.lastWatcher
}

// cacheGrant computes the allowlists for a record that satisfies exactly the row-level conditions in set, and caches the
// result in s.lastTrees and s.lastWatcher for the following records.
func (s *selector) cacheGrant(set rules.LenderSet) {
	s.hasLast, s.last, s.lastWatcher = true, set, nil
	switch s.lastTrees = s.treesOf(s.viewOf(s.last)); {
	case len(s.lastTrees) == 1:
		s.lastWatcher = s.Watcher(s.lastTrees[0])
	case s.lastTrees != nil:
		s.lastWatcher = s.Watcher(nil)
	}
}

// AppendChosen implements filter.Chooser. It appends the record at offset i, filtered with the allowlists that Choose or
// appendRecord has just stored in s.lastTrees. It appends nothing if a "keep" at the path of the records leaves the record out.
func (s *selector) AppendChosen(dst []byte, i int) []byte {
	if s.lastTrees.OnlyMasks() {
		return append(dst, "{}"...)
	}
	out, _ := s.value(dst, i, s.lastTrees)
	if len(out) == len(dst) {
		s.kept, s.leftOut = s.kept-1, s.leftOut+1
	}
	return out
}

// viewOf returns the combined allowlists of the roles in set, which are the roles whose row-level (WHERE) condition a record
// satisfies. It returns nil if those roles do not give the caller access to the record.
func (s *selector) viewOf(set rules.LenderSet) *rules.View {
	if !s.Leads(set) {
		return nil
	}
	if s.searchFields == nil {
		return s.Lent(set)
	}
	view, known := s.views[set]
	if !known {
		// Remove the record if the roles that give access to it may not search by the request's fields. Returning the record as a
		// match would reveal the values of those fields.
		if view = s.Lent(set); !s.searchFields.Within(view.Request) {
			view = nil
		}
		if s.views == nil {
			s.views = map[rules.LenderSet]*rules.View{}
		}
		s.views[set] = view
	}
	return view
}

// treesOf returns the parts of view.Response, a response allowlist, that apply to the current record. Conditions on the objects that
// enclose the record, such as the outer object of {"data": [...]}, are evaluated on the way. The result is nil only if view is nil.
func (s *selector) treesOf(view *rules.View) filter.Set {
	if view == nil {
		return nil
	}
	trees := filter.Set{}.With(view.Response)
	for i, object := range s.envelopes {
		trees = s.applyGuards(trees, object).AppendMember(filter.Set{}, []byte(s.path[i].Name))
	}
	return trees
}
