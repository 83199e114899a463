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

// tally is how many records of a reply were kept, and how many left out.
type tally struct {
	kept, leftOut int
	inList        bool
}

// selector filters a reply record by record, each under the lists of the roles that reach it.
type selector struct {
	walker
	reach
	tally
	asked *input.Footprint
	path  iostate.Path

	action *rules.Action

	// viewOfRecord, if it is set, replaces the usual choice by WHERE. It returns nil for a record that is to be left out.
	viewOfRecord func(record rawjson.Value) *rules.View
	// keepsOtherValues lets a value stay that is not a record and does not lead to one, except in the lists of strictLists.
	keepsOtherValues, strictLists bool

	around []rawjson.Value // the objects on the path to the records that are being read
	views  map[rules.LenderSet]*rules.View
	holds  []bool // of the record at hand, for each lender

	// What the last record in reach got. The next mostly gets the same.
	hasLast     bool
	last        rules.LenderSet
	lastTrees   filter.Set
	lastWatcher *filter.Watcher
}

// finding is what a walk along the path of RECORDS came to.
type finding uint8

const (
	lacking finding = iota
	outOfReach
	found
)

func (p Policy) newSelector(text []byte, scope *rules.Scope) *selector {
	s := &selector{walker: p.newWalker(text), reach: p.reachIn(scope), asked: p.asked, action: p.action, path: p.action.Rule.Records}
	s.holds = make([]bool, len(s.conditions))
	return s
}

// run filters the whole text, which must have its records at the selector's path.
func (s *selector) run(dst []byte, lists *filter.Tree) ([]byte, tally, error) {
	text := s.text
	start := rawjson.SkipSpace(text, 0)
	if s.path == nil && s.viewOfRecord == nil && rawjson.At(text, start) == '[' {
		s.inList = true
		out, end := filter.AppendList(dst, text, start, s.set.depth, s) // which validates as it goes
		return out, s.tally, cmp.Or(rawjson.Finish(text, end), s.failure(out))
	}
	if err := filter.Validate(text, s.set.depth); err != nil {
		return nil, s.tally, err
	}
	kind := rawjson.KindOf(text[start])
	if kind.Scalar() {
		return nil, s.tally, filter.ErrScalar
	}
	out, _, result := s.along(dst, start, filter.Set{}.With(lists))
	switch {
	case kind == rawjson.Null && !s.Restricted && s.asked == nil:
		return append(dst, jsonedit.Null...), s.tally, nil
	case kind == rawjson.Null || result == outOfReach:
		return nil, s.tally, ErrOutOfReach
	case result == lacking || kind == rawjson.Array && s.path != nil:
		return nil, s.tally, ErrNoRecords
	}
	return s.finish(out)
}

func (s *selector) finish(out []byte) ([]byte, tally, error) {
	err := s.failure(out)
	if err == nil && s.asked != nil && s.inList && s.path != nil {
		out = appendWithoutCounts(nil, out, s.path, s.kept > 0)
	}
	return out, s.tally, err
}

// mustProveReach reports whether the value at hand is in a list from which everything but the records in reach is left out.
func (s *selector) mustProveReach() bool { return !s.keepsOtherValues || s.strictLists && s.inList }

// along is walker.value for a value on the path of RECORDS. What stands beside the path gets the lists of all the caller's roles.
func (s *selector) along(dst []byte, i int, trees filter.Set) (_ []byte, end int, result finding) {
	arrived := len(s.around) == len(s.path)
	s.inList = s.inList || s.text[i] == '['
	switch kind := rawjson.KindOf(s.text[i]); {
	case kind == rawjson.Array && arrived && s.viewOfRecord == nil:
		dst, end = filter.AppendList(dst, s.text, i, s.set.depth, s)
		return dst, end, found
	case kind == rawjson.Array:
		return s.alongEach(dst, i, trees)
	case kind == rawjson.Object && arrived:
		return s.one(dst, i)
	case kind == rawjson.Object:
		if dst, end, result = s.envelope(dst, i, trees); result == lacking && !s.mustProveReach() {
			result = found
		}
		return dst, end, result
	case kind == rawjson.Null && arrived && !s.inList && s.viewOfRecord == nil && (s.Restricted || s.asked != nil) && s.action.IsLookup():
		return dst, i + len(jsonedit.Null), outOfReach // the action reads one record, and an absent one must look like another's
	case kind == rawjson.Null && arrived && s.asked != nil && !s.inList:
		s.inList = true // no match must look the same as matches that were all left out
		return append(dst, "[]"...), i + len(jsonedit.Null), found
	case kind == rawjson.Null && arrived && (s.viewOfRecord == nil || !s.inList):
		return append(dst, jsonedit.Null...), i + len(jsonedit.Null), found // as Go writes an empty list
	case !s.mustProveReach():
		if out, end := s.value(dst, i, trees); len(out) > len(dst) {
			return out, end, found
		}
	}
	return dst, rawjson.Skip(s.text, i), lacking
}

// alongEach leaves out the elements that lead to no record in reach.
func (s *selector) alongEach(dst []byte, i int, trees filter.Set) (_ []byte, end int, result finding) {
	dst = append(dst, '[')
	end = rawjson.EachElement(s.text, i, func(start int) int {
		out, end, result := s.along(dst, start, trees)
		if result == found {
			dst = out
			dst = append(dst, ',')
		}
		return end
	})
	return jsonedit.Close(dst, ']'), end, found
}

func (s *selector) envelope(dst []byte, i int, trees filter.Set) (_ []byte, end int, result finding) {
	step := s.path[len(s.around)]
	s.around, s.hasLast = append(s.around, s.text[i:]), false
	defer func() { s.around = s.around[:len(s.around)-1] }()
	dst, end = s.object(dst, i, trees, func(dst, name []byte, start int, inside filter.Set) ([]byte, int) {
		if string(name) != step.Name {
			return s.value(dst, start, inside)
		}
		out, end, own := s.along(dst, start, inside)
		if result = max(result, own); own != found || len(inside) == 0 {
			return dst, end
		}
		return out, end
	})
	return dst, end, result
}

func (s *selector) one(dst []byte, i int) (_ []byte, end int, result finding) {
	end = rawjson.Skip(s.text, i)
	if s.viewOfRecord == nil {
		if s.Choose(s.members(s.text[i:end])) == nil {
			return dst, end, outOfReach
		}
		return s.AppendChosen(dst, i), end, found
	}
	view := s.viewOfRecord(s.text[i:end])
	if view == nil {
		s.leftOut++
		return dst, end, outOfReach
	}
	s.kept++
	s.lastTrees = s.treesOf(view)
	return s.AppendChosen(dst, i), end, found
}

// Likely is part of filter.Chooser.
func (s *selector) Likely() *filter.Watcher {
	var all rules.LenderSet
	for i := range s.Lenders {
		all.Add(i)
	}
	return s.Watcher(s.Lent(all).Response.At(s.path))
}

// Choose is part of filter.Chooser.
func (s *selector) Choose(values []rawjson.Value) *filter.Watcher {
	same, reached := s.hasLast, false
	for i := range s.conditions {
		s.holds[i] = s.conditions[i].Holds(values)
		same, reached = same && s.holds[i] == s.last.Has(i), reached || s.holds[i]
	}
	if reached && !same {
		s.change()
	}
	if !reached || s.lastWatcher == nil {
		s.leftOut++
		return nil
	}
	s.kept++
	return s.lastWatcher
}

// change works out what a record gets that other lenders reach than the last.
func (s *selector) change() {
	s.hasLast, s.last, s.lastWatcher = true, rules.LenderSet{}, nil
	for i, holds := range s.holds {
		if holds {
			s.last.Add(i)
		}
	}
	switch s.lastTrees = s.treesOf(s.viewOf(s.last)); {
	case len(s.lastTrees) == 1:
		s.lastWatcher = s.Watcher(s.lastTrees[0])
	case s.lastTrees != nil:
		s.lastWatcher = s.Watcher(nil)
	}
}

// AppendChosen is part of filter.Chooser.
func (s *selector) AppendChosen(dst []byte, i int) []byte {
	if s.lastTrees.OnlyMasks() {
		return append(dst, "{}"...)
	}
	dst, _ = s.value(dst, i, s.lastTrees)
	return dst
}

// viewOf returns the lists of the lenders that reach a record, or nil if the caller does not get the record through those.
func (s *selector) viewOf(set rules.LenderSet) *rules.View {
	if !s.Leads(set) {
		return nil
	}
	if s.asked == nil {
		return s.Lent(set)
	}
	view, known := s.views[set]
	if !known {
		// To be found by a field that only another role may send would give that field away.
		if view = s.Lent(set); !s.asked.Within(view.Request) {
			view = nil
		}
		if s.views == nil {
			s.views = map[rules.LenderSet]*rules.View{}
		}
		s.views[set] = view
	}
	return view
}

// treesOf returns what a view grants of the record at hand. It is nil only if the view is.
func (s *selector) treesOf(view *rules.View) filter.Set {
	if view == nil {
		return nil
	}
	trees := filter.Set{}.With(view.Response)
	for i, object := range s.around {
		trees = s.meeting(trees, object).AppendMember(filter.Set{}, []byte(s.path[i].Name))
	}
	return trees
}
