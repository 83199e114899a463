package condition

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// OnlyEqualsClaims reports whether the condition has tests, each of them is an EQ or IN test against a claim,
// and accepts returns true for the field and the claim of each.
func (c Condition) OnlyEqualsClaims(accepts func(field filter.Path, claim string) bool) bool {
	isOther := func(t test) bool { return t.claim == "" || !t.isEquality() || !accepts(t.field, t.claim) }
	return len(c.alternatives) > 0 && !slices.ContainsFunc(c.alternatives, func(tests []test) bool { return slices.ContainsFunc(tests, isOther) })
}

// ComparedClaims returns the claims that the condition compares a field with. More values in a claim of matching can only make the
// condition hold more often. differing is the claims under NE, where more values can only make it hold less often.
func (c Condition) ComparedClaims() (matching, differing []string) {
	for _, t := range slices.Concat(c.alternatives...) {
		switch {
		case t.claim == "":
		case t.operator == ne:
			differing = append(differing, t.claim)
		default:
			matching = append(matching, t.claim)
		}
	}
	return matching, differing
}

// MarkFetched tells the condition which claims come from the backend. Call it once, before the condition is shared.
func (c Condition) MarkFetched(isFetched func(claim string) bool) {
	for _, tests := range c.alternatives {
		for i := range tests {
			tests[i].isFetched = tests[i].claim != "" && isFetched(tests[i].claim)
		}
	}
}

// NeedsCall reports whether a test needs the backend or the request, so that Holds cannot evaluate the condition.
func (c Condition) NeedsCall() bool {
	return slices.ContainsFunc(slices.Concat(c.alternatives...), func(t test) bool { return t.isFetched || t.parent != nil || t.request != nil })
}

// FieldsEqualTo returns the fields that an EQ or IN test compares with a claim.
func (c Condition) FieldsEqualTo(claim string) (fields []filter.Path) {
	for _, t := range slices.Concat(c.alternatives...) {
		if t.claim == claim && t.isEquality() {
			fields = append(fields, t.field)
		}
	}
	return fields
}

// FetchedClaim is the value of a claim that came from the backend: a list of scalars, indexed once for all the calls that use it.
// The zero value is a claim that the caller lacks.
type FetchedClaim struct{ operand operand }

// NewFetchedClaim indexes a JSON list, which must not change afterwards.
func NewFetchedClaim(list rawjson.Value) FetchedClaim {
	index := indexOfLongList(list)
	if index != nil {
		index.indexWholes()
	}
	return FetchedClaim{operand{value: list, index: index}}
}

// Value returns the JSON list, or nil if the caller lacks the claim.
func (c FetchedClaim) Value() rawjson.Value { return c.operand.value }
