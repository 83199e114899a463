package mock

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// examples makes up records that meet the rules' conditions for one call. The mock keeps no state between calls, so each choice
// depends only on the rules and the caller: a record names the parents and the claim values that later calls will confirm.
type examples struct {
	permit engine.Permit
	app    *rules.App
	given  Answers

	claims  map[*rules.Claim]rawjson.Value
	reaches map[actionWithin]bool
}

// actionWithin stands for the records of an action that can be judged with at most that many levels of parents.
type actionWithin struct {
	action *rules.Action
	levels int
}

// anyParent is the number of levels at which every ALLOWED_BY test is assumed to hold.
const anyParent = engine.MaxLevels + 1

var defaultKey = rawjson.Value("1")

func newExamples(permit engine.Permit, given Answers) *examples {
	return &examples{
		permit: permit, app: permit.Request().Target.App, given: given, claims: map[*rules.Claim]rawjson.Value{}, reaches: map[actionWithin]bool{},
	}
}

// reply returns the body of the response to the call.
func (e *examples) reply() rawjson.Value {
	if claim := e.permit.Claim(); claim != nil {
		reply, _ := jsonedit.Set(nil, claim.Records(), listOf(e.claimRecord(claim)))
		return reply
	}
	action := e.permit.Request().Target.Action
	// The guards come first, so that WHERE has the last word on a field that both test.
	reply := e.meetGuards(exampleReply(action), filter.Set{}.With(e.permit.Policy().View().Response))
	values, where := e.accessibleRecord()
	if where == nil {
		return reply
	}
	// Rule tests compare whole mock replies, so those under a plain condition must stay as merge has always made them.
	mergeRecord, records := merge, jsonedit.Get(reply, action.Rule.Records)
	if where.NeedsCall() {
		mergeRecord = mergeIntoLists
	}
	if Lists(action) {
		records = listOf(mergeRecord(jsonedit.First(records), values))
	} else {
		records = mergeRecord(records, values)
	}
	reply, _ = jsonedit.Set(reply, action.Rule.Records, records)
	return reply
}

// accessibleRecord returns field values that put a record in the caller's reach, and the entry of WHERE that they meet. Both may be nil.
func (e *examples) accessibleRecord() (rawjson.Value, *iostate.Condition) {
	// A parent takes the shortest way to access, so that a rule which names itself comes to an end.
	fewest := engine.MaxLevels
	if e.permit.Purpose() == engine.ForParent {
		fewest = 0
	}
	judge := e.permit.RecordPolicy()
	for levels := fewest; levels <= anyParent; levels++ {
		for _, where := range judge.RecordConditions() {
			if record := e.meeting(where, judge.Context(), levels); record != nil {
				return record, where
			}
		}
	}
	return nil, nil
}

// meeting returns an object that meets a condition with at most that many levels of parents, or nil.
func (e *examples) meeting(when *iostate.Condition, call condition.Context, levels int) rawjson.Value {
	call.Facts = mockFacts{e, levels}
	return when.Example(call, e.keyOf)
}

// keyOf returns the example value of a field in a parent's request. field is nil for the parent's key.
func (e *examples) keyOf(parent *iostate.Parent, field iostate.Path) rawjson.Value {
	action := e.app.Relationships.Parent(parent)
	if field == nil {
		field = action.RecordKey()
	}
	return orDefault(declared(action, field))
}

// canReach reports whether the mock can make up a record of an action that the caller may access.
func (e *examples) canReach(records actionWithin) bool {
	if known, isKnown := e.reaches[records]; isKnown {
		return known
	}
	view := records.action.View(e.permit.Caller().Roles)
	hasExample := func(lender rules.Lender) bool {
		if !lender.Leads || lender.Reach == nil {
			return lender.Leads
		}
		call := condition.Context{Claims: e.permit.Caller().Claims, Request: map[string]rawjson.Value{}}
		for _, field := range lender.Reach.Where.RequestFields() {
			call.Request[field.Escaped()] = defaultKey
		}
		return e.meeting(lender.Reach.Where, call, records.levels) != nil
	}
	e.reaches[records] = view.Permits(rules.Call) && (view.Scope == nil || slices.ContainsFunc(view.Scope.Lenders, hasExample))
	return e.reaches[records]
}

// meetGuards returns the value with each object changed to meet the keep conditions on it, and those where conditions
// that need the backend or the request.
func (e *examples) meetGuards(value rawjson.Value, shown filter.Set) rawjson.Value {
	if !slices.ContainsFunc(shown, (*filter.Tree).Varies) {
		return value
	}
	shown = shown.Widest()
	switch value.Kind() {
	case rawjson.Array:
		if jsonedit.First(value) != nil {
			return mapElements(value, func(element rawjson.Value) rawjson.Value { return e.meetGuards(element, shown) })
		}
	case rawjson.Object:
		value = jsonedit.Close(jsonedit.AppendMembers([]byte{'{'}, value, func(dst, name []byte, member rawjson.Value) []byte {
			return append(dst, e.meetGuards(member, shown.Member(string(name)))...)
		}), '}')
	}
	// The first guard is applied last, so that it wins over any that contradict it.
	for _, tree := range slices.Backward(shown) {
		for _, guard := range slices.Backward(tree.Guards()) {
			if when := guard.When.(*iostate.Condition); guard.Keeps || when.NeedsCall() && value.Kind() == rawjson.Object {
				value = mergeIntoLists(value, e.meeting(when, e.permit.Policy().Context(), engine.MaxLevels))
			}
		}
	}
	return value
}

// claimRecord returns the one record in the mock's response for a claim.
func (e *examples) claimRecord(claim *rules.Claim) rawjson.Value {
	record, _ := jsonedit.Set(nil, claim.Rule.Value, e.exampleOf(claim))
	if where := claim.Rule.Where; where != nil {
		record = merge(record, e.meeting(where, condition.Context{Claims: e.permit.Caller().Claims}, 0))
	}
	return record
}

// claimValues returns a claim's values as a JSON list: from a given answer to the claim's action, or else from the mock.
func (e *examples) claimValues(claim *rules.Claim) rawjson.Value {
	if e.claims[claim] != nil {
		return e.claims[claim]
	}
	var values []rawjson.Value
	if answer, isGiven := e.given[Call(route.Target{App: e.app, Action: claim.Action}.String())]; isGiven {
		// An answer that cannot be read has no values. The gateway reports the fault when it fetches the claim.
		values, _ = e.permit.ClaimValuesIn(answer.Body, claim, mockFacts{e, 0})
	}
	// Even if the claim will have no values, a record needs one for the gateway to fetch the claim at all.
	if value := jsonedit.Get(e.claimRecord(claim), claim.Rule.Value); value != nil && values == nil {
		values = append(values, value)
	}
	e.claims[claim] = listOf(values...)
	return e.claims[claim]
}

// exampleOf returns the example value of the first field that VALUES declares and that the rules compare with a claim, or bind to it.
// A client that sends the examples of the rules is then allowed. Failing that, it is the example of the claim's own VALUE.
func (e *examples) exampleOf(claim *rules.Claim) rawjson.Value {
	for _, controller := range e.app.Controllers() {
		for _, action := range controller.Stable.AllActions() {
			for _, field := range fieldsEqualTo(claim.Rule.Name.Text, action.Rule) {
				if value := declared(action, field); value != nil {
					return value
				}
			}
		}
	}
	return orDefault(declared(claim.Action, slices.Concat(claim.Records(), claim.Rule.Value)))
}

func fieldsEqualTo(claim string, rule *iostate.Action) (fields []iostate.Path) {
	for _, binding := range rule.Bind {
		for _, field := range binding.Fields {
			if field.Claim == claim {
				fields = append(fields, field.Path)
			}
		}
	}
	for _, when := range rule.Conditions() {
		fields = append(fields, when.FieldsEqualTo(claim)...)
	}
	return fields
}

// declared returns the example of a field that the action's VALUES has, if that is a scalar, and otherwise nil.
// A field in the record counts under either of its names: with the path of RECORDS and without.
func declared(action *rules.Action, field iostate.Path) rawjson.Value {
	values := action.Values()
	if value := cmp.Or(values[field.Escaped()], values[slices.Concat(action.Rule.Records, field).Escaped()]); value != nil {
		for example := range Value(value).Records() {
			if example.Kind().Scalar() && len(example.Text()) > 0 {
				return example
			}
		}
	}
	return nil
}

func orDefault(key rawjson.Value) rawjson.Value {
	if key == nil {
		return defaultKey
	}
	return key
}

// mockFacts implements condition.Facts with what the mock will answer. It allows a parent that fewer than levels levels of parents can judge.
type mockFacts struct {
	*examples
	levels int
}

func (f mockFacts) Claim(name string) (_ condition.FetchedClaim, known bool) {
	claim := f.app.Relationships.Claim(name)
	if name != claim.Rule.Name.Text {
		return condition.FetchedClaim{}, true // nothing lies under the values of a fetched claim
	}
	return condition.NewFetchedClaim(f.claimValues(claim)), true
}

func (f mockFacts) Allowed(parent *iostate.Parent, _ string) (allowed, known bool) {
	return f.levels == anyParent || f.levels > 0 && f.canReach(actionWithin{f.app.Relationships.Parent(parent), f.levels - 1}), true
}

func (mockFacts) Need(...condition.Question) {}
