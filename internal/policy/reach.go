package policy

import (
	"cmp"
	"errors"
	"iter"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

var (
	// ErrOutOfReach is a reply that is one record, which the caller does not reach.
	ErrOutOfReach = errors.New("the record is out of the caller's reach")
	// ErrNoRecords is a reply that lacks the path of RECORDS.
	ErrNoRecords = errors.New("it has no list or object at the path of RECORDS")
)

// reach is a caller's entries of WHERE, with its claims in place.
type reach struct {
	*rules.Scope
	conditions []condition.Condition
}

func (p Policy) reach() reach {
	r := reach{Scope: p.view.Scope, conditions: make([]condition.Condition, len(p.view.Scope.Lenders))}
	for i, lender := range r.Lenders {
		r.conditions[i] = lender.Reach.Where.For(*p.claims)
	}
	return r
}

// of returns the lenders that reach a record.
func (r reach) of(record rawjson.Value) (set rules.LenderSet) {
	for i := range r.conditions {
		if r.conditions[i].HoldsFor(record) {
			set.Add(i)
		}
	}
	return set
}

// ofAll returns the lenders that reach every one of some records, and whether the caller reaches each.
func (r reach) ofAll(records iter.Seq[rawjson.Value]) (set rules.LenderSet, reached bool) {
	for i := range r.Lenders {
		set.Add(i)
	}
	for record := range records {
		own := r.of(record)
		if !r.Leads(own) {
			return set, false
		}
		set = set.And(own)
	}
	return set, true
}

// tally is how many records of a reply were kept, and how many left out.
type tally struct{ kept, leftOut int }

func (t tally) allLeftOut() bool { return t.kept == 0 && t.leftOut > 0 }

// selector filters a reply record by record, each under the lists of the roles that reach it.
type selector struct {
	walker
	reach
	tally
	asked Request
	path  iostate.Path

	around []rawjson.Value // the objects on the path to the records that are being read
	views  map[rules.LenderSet]*rules.View

	// What the last record of those got. The next mostly gets the same.
	hasLast   bool
	last      rules.LenderSet
	lastTrees filter.Set
}

// finding is what a walk along the path of RECORDS came to.
type finding uint8

const (
	lacking finding = iota
	outOfReach
	found
)

func (p Policy) selectRecords(dst, text []byte) ([]byte, tally, error) {
	s := &selector{walker: p.newWalker(text), reach: p.reach(), asked: p.asked, path: p.action.Rule.Records}
	start := rawjson.SkipSpace(text, 0)
	if s.path == nil && rawjson.At(text, start) == '[' {
		out, end := filter.AppendList(dst, text, start, p.set.depth, s) // which validates as it goes
		return out, s.tally, cmp.Or(rawjson.Finish(text, end), s.failure())
	}
	if err := filter.Validate(text, p.set.depth); err != nil {
		return nil, s.tally, err
	}
	kind := rawjson.KindOf(text[start])
	if kind.Scalar() {
		return nil, s.tally, filter.ErrScalar
	}
	out, _, result := s.along(dst, start, filter.Set{}.With(p.view.Response))
	switch {
	case kind == rawjson.Null && !s.Restricted:
		return append(dst, jsonedit.Null...), s.tally, nil
	case kind == rawjson.Null || result == outOfReach:
		return nil, s.tally, ErrOutOfReach
	case result == lacking || kind == rawjson.Array:
		return nil, s.tally, ErrNoRecords
	}
	return out, s.tally, s.failure()
}

// along is walker.value for a value on the path of RECORDS. What stands beside the path gets the lists of all the caller's roles.
func (s *selector) along(dst []byte, i int, trees filter.Set) (_ []byte, end int, result finding) {
	arrived := len(s.around) == len(s.path)
	switch kind := rawjson.KindOf(s.text[i]); {
	case kind == rawjson.Array && arrived:
		dst, end = filter.AppendList(dst, s.text, i, s.set.depth, s)
		return dst, end, found
	case kind == rawjson.Array:
		return s.alongEach(dst, i, trees)
	case kind == rawjson.Object && arrived:
		return s.one(dst, i)
	case kind == rawjson.Object:
		return s.envelope(dst, i, trees)
	case kind == rawjson.Null && arrived:
		return append(dst, jsonedit.Null...), i + len(jsonedit.Null), found // as Go writes an empty list
	}
	return dst, rawjson.Skip(s.text, i), lacking
}

// alongEach leaves out the elements that lead to no record in reach.
func (s *selector) alongEach(dst []byte, i int, trees filter.Set) (_ []byte, end int, result finding) {
	dst = append(dst, '[')
	end = rawjson.EachElement(s.text, i, func(start int) int {
		out, end, result := s.along(dst, start, trees)
		if result == found {
			dst = append(out, ',')
		}
		return end
	})
	return jsonedit.Close(dst, ']'), end, found
}

func (s *selector) envelope(dst []byte, i int, trees filter.Set) (_ []byte, end int, result finding) {
	step := s.path[len(s.around)]
	// Only a guard reads the object, and finding its end takes a pass of its own.
	var object rawjson.Value
	if s.Scope.HasConditions {
		object = s.text[i:rawjson.Skip(s.text, i)]
	}
	s.around, s.hasLast = append(s.around, object), false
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
	record := s.text[i:rawjson.Skip(s.text, i)]
	before := s.leftOut
	dst, grant := s.Choose(dst, record, record)
	if grant != nil {
		dst, _ = grant.Append(dst, record, s.set.depth) // it is valid
	}
	if s.leftOut > before {
		return dst, i + len(record), outOfReach
	}
	return dst, i + len(record), found
}

// Reads is part of filter.Chooser.
func (s *selector) Reads() *filter.Tree { return s.Scope.Reads }

// Choose is part of filter.Chooser.
func (s *selector) Choose(dst []byte, members, record rawjson.Value) ([]byte, *filter.Tree) {
	if set := s.of(members); !s.hasLast || set != s.last {
		s.hasLast, s.last, s.lastTrees = true, set, s.treesOf(set)
	}
	if s.lastTrees == nil {
		s.leftOut++
		return dst, nil
	}
	s.kept++
	switch trees := s.lastTrees; {
	case trees.OnlyMasks():
		return append(dst, "{}"...), nil
	case len(trees) == 1 && !trees[0].Varies():
		return dst, trees[0]
	}
	dst, _ = s.value(dst, rawjson.Offset(s.text, record), s.lastTrees)
	return dst, nil
}

// treesOf returns what the lists of some lenders grant of a record, or nil if the caller does not get it through those.
func (s *selector) treesOf(set rules.LenderSet) filter.Set {
	if !s.Leads(set) {
		return nil
	}
	view, known := s.views[set]
	if !known {
		// To be found by a field that only another role may send would give that field away.
		if view = s.Lent(set); s.asked != nil && !s.asked.Within(view.Request) {
			view = nil
		}
		if s.views == nil {
			s.views = map[rules.LenderSet]*rules.View{}
		}
		s.views[set] = view
	}
	if view == nil {
		return nil
	}
	trees := filter.Set{}.With(view.Response)
	for i, object := range s.around {
		trees = s.meeting(trees, object).AppendMember(filter.Set{}, []byte(s.path[i].Name))
	}
	return trees
}

// Example returns fields that put a record in the caller's reach, for a mock to answer with. It is nil if there are none.
func (p Policy) Example() []byte {
	if p.view.Scope == nil {
		return nil
	}
	for _, lender := range p.view.Scope.Lenders {
		if lender.Leads && lender.Reach != nil {
			if record := lender.Reach.Where.Example(*p.claims); record != nil {
				return record
			}
		}
	}
	return nil
}
