package policy

import (
	"errors"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// An entry of REQUEST with "where" or "keep" grants its field only for some values. The request check accepts such a field
// with any value, and this file then judges the values.

// ErrValueNotAllowed is joined to the problem with which a value is refused.
var ErrValueNotAllowed = errors.New("a value fails the condition of its entry in REQUEST")

// CheckValues refuses a request that gives a field a value for which none of the policy's roles grants that field.
func (p Policy) CheckValues(request *input.Checked) error { return p.checkValuesOf(p.view, request) }

// CheckMessageValues is like CheckValues for a WebSocket message, which may use only the lists that count on every accessible record.
func (p Policy) CheckMessageValues(message *input.Checked) error {
	return p.checkValuesOf(p.view.Sure(), message)
}

func (p Policy) checkValuesOf(view *rules.View, request *input.Checked) error {
	if view.Values == nil {
		return nil
	}
	return checkValues(view, request, p.valueTest())
}

// valueTest returns the function that applies a condition of REQUEST to an object of the request.
func (p Policy) valueTest() func(*condition.Condition, rawjson.Value) bool {
	w := p.newWalker(nil)
	w.call.Subject = condition.Request
	return func(when *condition.Condition, object rawjson.Value) bool {
		return !input.HasLookAlike(object, when) && w.meets(when, object)
	}
}

// RehearseValues is like CheckValues for a call that cannot be judged in full yet. It refuses only what CheckValues would refuse
// whatever the backend says of parents and claims, and whatever values the fields in unknown get.
func (p Policy) RehearseValues(request *input.Checked, unknown []string) error {
	if p.view.Values == nil || p.view.Needs.Request != nil {
		return nil
	}
	isUnknown := func(name string) bool {
		return slices.ContainsFunc(unknown, func(field string) bool { return field == "" || slices.Contains(strings.Split(field, "."), name) })
	}
	readsUnknown := func(path iostate.Path) bool { return isUnknown(path[0].Name) }
	var asked unknownFacts
	meets := p.WithFacts(&asked).valueTest()
	err := checkValues(p.view, request, func(when *condition.Condition, object rawjson.Value) bool {
		asked = false
		return slices.ContainsFunc(when.Fields(), readsUnknown) || meets(when, object) || bool(asked)
	})
	if err != nil && slices.ContainsFunc(strings.Split(problem.From(err).Fields[0], "."), isUnknown) {
		return nil
	}
	return err
}

// unknownFacts is a condition.Facts that knows nothing. It becomes true when a decision depends on a fact.
type unknownFacts bool

func (*unknownFacts) Claim(string) (_ condition.FetchedClaim, known bool) {
	return condition.FetchedClaim{}, false
}

func (*unknownFacts) Allowed(*condition.Parent, string) (allowed, known bool) { return false, false }

func (f *unknownFacts) Need(...condition.Question) { *f = true }

func checkValues(view *rules.View, request *input.Checked, meets func(*condition.Condition, rawjson.Value) bool) error {
	granted := filter.Set{}.With(view.Values.Always)
	for _, entry := range view.Values.Conditional {
		holds := true
		for use := range request.Uses(entry.Field, entry.Where) {
			// Go on after a failure if there are facts to ask for, so that they are fetched together.
			if holds = meets(entry.Where, use) && holds; !holds && !view.Needs.Backend() {
				break
			}
		}
		if holds {
			granted = granted.With(entry.Grant)
		}
	}
	field, found := request.FirstUngranted(view.Request, granted, func(trees filter.Set, object rawjson.Value) filter.Set {
		return trees.Meeting(func(when filter.Condition) bool { return meets(when.(*condition.Condition), object) })
	})
	if !found {
		return nil
	}
	field = problem.Clip(field)
	return errors.Join(problem.FieldNotAllowed.New("you may send %s, but not with this value", field).About(field), ErrValueNotAllowed)
}

// ForRead checks the values of a read request, and returns the policy for filtering the response. The result notes whether the request
// searches by a field, or by a value, that the caller may use on only some records (see IsPartialSearch). It keeps no reference to the request.
func (p Policy) ForRead(request *input.Checked) (Policy, error) {
	if err := p.CheckValues(request); err != nil {
		return p, err
	}
	if scope := p.view.Scope; scope != nil && len(scope.Lenders) > 1 && scope.JudgesValues {
		// A role whose own lists refuse a value must not show which of its records match that value.
		var accepting rules.LenderSet
		for i := range scope.Lenders {
			if p.checkValuesOf(scope.Lent(scope.Following(i)), request) == nil {
				accepting.Add(i)
			}
		}
		if accepting != scope.All() {
			p.searchFields = request.Footprint().Clone()
			return p.with(scope.Bound(accepting)), nil
		}
	}
	p.searchFields = partialSearch(p.view, request)
	return p.with(p.view), nil
}
