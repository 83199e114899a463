package policy

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Binds reports whether the action's BIND rule, which requires request fields to equal the caller's claims, has yet to be applied by
// Policy.Bound. While Binds is true, the policy refuses to filter a response.
func (p Policy) Binds() bool { return p.view.Scope != nil && p.view.Scope.Binds }

// fieldValues returns all the values that a request or a record has for a field.
type fieldValues func(iostate.Path) []rawjson.Value

// binder checks a request or a record against BIND, the rule that requires a field (say, ownerId) to equal one of the caller's
// claims (say, sub).
type binder struct {
	Policy
	claimed *claimedValues
	sent    fieldValues
	// values caches each field's values, keyed by the field's escaped path. If filled is true for a path, the field was missing and
	// its values come from the caller's claim.
	values map[string][]rawjson.Value
	filled map[string]bool
}

func (p Policy) newBinder(claimed *claimedValues, sent fieldValues) *binder {
	return &binder{Policy: p, claimed: claimed, sent: sent, values: map[string][]rawjson.Value{}, filled: map[string]bool{}}
}

// boundBy applies BIND, the rule that requires fields to equal the caller's claims, to the given field values. It returns the policy
// narrowed to the roles whose BIND entry those values satisfy. Unlike Bound, it does not fill in missing fields from the claims. If none
// of those roles grants access, p is returned unchanged, and p.Binds remains true.
func (p Policy) boundBy(values fieldValues) Policy {
	if !p.Binds() {
		return p
	}
	set := p.newBinder(p.newClaimedValues(), values).satisfied()
	if !p.view.Scope.Leads(set) {
		return p
	}
	return p.with(p.view.Scope.Bound(set))
}

// Bound applies the BIND rule, which requires request fields to equal the caller's claims. It returns the policy narrowed to the
// roles whose BIND entry the request satisfies, and the values that the bound fields must have. Missing fields are filled in from
// the claims, but only if the request does not already satisfy an entry that grants access. If no such entry can be satisfied, the
// error is a 403 problem.
func (p Policy) Bound(request *input.Checked) (Policy, []input.Bound, error) {
	b, scope := p.newBinder(p.newClaimedValues(), request.Values), p.view.Scope
	set := b.satisfied()
	if !scope.Leads(set) {
		for _, lender := range scope.Lenders {
			if lender.Leads && b.violation(lender.Bind) == nil {
				b.fill(lender.Bind)
			}
		}
		set = b.satisfied()
	}
	if !scope.Leads(set) {
		return p, nil, b.refusal()
	}
	bound := map[string]input.Bound{}
	for i, lender := range scope.Lenders {
		for _, field := range lender.Bind.Fields {
			if key := field.Path.Escaped(); set.Has(i) {
				bound[key] = input.Bound{Path: field.Path, Values: b.claimed.of(field).copies(b.values[key]), Filled: b.filled[key]}
			}
		}
	}
	var all []input.Bound
	for _, key := range slices.Sorted(maps.Keys(bound)) {
		all = append(all, bound[key])
	}
	p.whereIsBound = scope.Restricted && bindCoversWhere(scope, set)
	return p.with(scope.Bound(set)), all, nil
}

// copies clones the values of a field that BIND ties to a claim, because a WebSocket keeps the values after the request's memory is
// released. A number is rewritten as the claim spells it (7.0 becomes 7 if the claim is 7), because the gateway may put the number
// in a query string, where the two spellings differ.
func (c *claimed) copies(values []rawjson.Value) []rawjson.Value {
	own := make([]rawjson.Value, len(values))
	for i, value := range values {
		if value.Kind() == rawjson.Number {
			if member := c.set.Find(value, equalsClaim); member.Kind() == rawjson.Number {
				value = member
			}
		}
		own[i] = slices.Clone(value)
	}
	return own
}

// BindMessage checks the fields of a WebSocket message that the BIND rule ties to the caller's claims. They may have only the values
// that they had when the socket was opened, which are given in opened. Even another value from the caller's claim is refused, because
// the opening values determined which roles apply to the socket. The result lists the fields that the forwarded message must carry.
func BindMessage(opened []input.Bound, message *input.Checked) (all []input.Bound, _ error) {
	for _, bound := range opened {
		if sent := message.Values(bound.Path); sent != nil {
			if !allAllowed(sent, condition.NewValueSet(bound.Values...)) {
				return nil, problem.Forbidden.New("%s is bound, and can have only the value that the socket was opened with", bound.Path).About(bound.Path.String())
			}
			bound.Values, bound.Filled = sent, false
		}
		if !bound.InTarget {
			all = append(all, bound)
		}
	}
	return all, nil
}

func allAllowed(values []rawjson.Value, allowed *condition.ValueSet) bool {
	return !slices.ContainsFunc(values, func(value rawjson.Value) bool { return !allowed.Has(value, equalsClaim) })
}

func (b *binder) valuesOf(field iostate.Path) []rawjson.Value {
	key := field.Escaped()
	if _, known := b.values[key]; !known {
		b.values[key] = b.sent(field)
	}
	return b.values[key]
}

// claimedValues caches the values that one caller's claims allow in request fields under BIND, the rule that requires a field to equal a
// claim. The cache is keyed by the claim's name and the field's type.
type claimedValues struct {
	policy Policy
	types  *rules.Types
	known  map[claimOfType]*claimed
}

type claimOfType struct {
	claim     string
	fieldType iostate.Type
}

// claimed holds the values that one of the caller's claims allows in a field that BIND ties to that claim, as a list and as a set.
type claimed struct {
	values []rawjson.Value
	set    *condition.ValueSet
}

func (p Policy) newClaimedValues() *claimedValues {
	return &claimedValues{policy: p, types: p.action.Types(), known: map[claimOfType]*claimed{}}
}

// of returns the values that the caller's claim allows for a bound field. It omits values that are empty or do not fit the
// field's type, because a backend might ignore such a value instead of filtering by it.
func (c *claimedValues) of(field iostate.BoundField) *claimed {
	key := claimOfType{field.Claim, c.types.At(field.Path).Type()}
	if c.known[key] == nil {
		var values []rawjson.Value
		for value := range c.policy.Claim(field.Claim).Records() {
			t := key.fieldType
			fits := t == iostate.Array || input.Fits(t, value) && equalsClaim(input.AsTyped(value, t), value)
			if value.Kind().Scalar() && len(value.Text()) > 0 && fits {
				values = append(values, value)
			}
		}
		c.known[key] = &claimed{values, condition.NewValueSet(values...)}
	}
	return c.known[key]
}

// equalsClaim reports whether a field's value equals a claim's value. It is like jsonequal.Loose, except that a number
// matches a string claim only in plain notation. Otherwise a caller named "7.0" could send the number 7.0, which a backend
// reads as 7.
func equalsClaim(value, claim rawjson.Value) bool {
	return jsonequal.Loose(value, claim) && (value.Kind() != rawjson.Number || claim.Kind() == rawjson.Number || decimal.IsPlain(value))
}

// violation returns a 403 problem if a BIND entry cannot be satisfied even by filling in missing fields: either the caller
// lacks a usable claim, or a field has a value that the claim does not allow. Otherwise it returns nil.
func (b *binder) violation(entry *iostate.Binding) error {
	for _, field := range entry.Fields {
		claimed := b.claimed.of(field)
		if claimed.values == nil && b.action.Version.Relationships.Claim(field.Claim) != nil {
			return problem.Forbidden.New("%s is bound to your claim %s, for which the backend has no fitting value", field.Path, field.Claim).About(field.Path.String())
		}
		if claimed.values == nil {
			return problem.Forbidden.New("%s is bound to your claim %s, which your credentials lack, or have no fitting value for", field.Path, field.Claim).About(field.Path.String())
		}
		if !allAllowed(b.valuesOf(field.Path), claimed.set) {
			return problem.Forbidden.New("%s is bound to your claim %s, and can have no other value", field.Path, field.Claim).About(field.Path.String())
		}
	}
	return nil
}

func (b *binder) fill(entry *iostate.Binding) {
	for _, field := range entry.Fields {
		if key := field.Path.Escaped(); len(b.valuesOf(field.Path)) == 0 {
			b.values[key], b.filled[key] = b.claimed.of(field).values, true
		}
	}
}

// satisfied returns the caller's roles whose BIND entry is met, as indexes into Scope.Lenders. An entry is met if every field that
// it names is present and has only values from the caller's corresponding claim.
func (b *binder) satisfied() (set rules.LenderSet) {
	for i, lender := range b.view.Scope.Lenders {
		leftOut := func(field iostate.BoundField) bool { return len(b.valuesOf(field.Path)) == 0 }
		if !slices.ContainsFunc(lender.Bind.Fields, leftOut) && b.violation(lender.Bind) == nil {
			set.Add(i)
		}
	}
	return set
}

func (b *binder) refusal() error {
	for _, lender := range b.view.Scope.Lenders {
		if lender.Leads {
			return b.violation(lender.Bind)
		}
	}
	if b.action.Rule.Where != nil {
		return problem.Forbidden.New("none of your roles has an entry in both WHERE and BIND of this action")
	}
	return problem.Forbidden.New("none of your roles has an entry in BIND of this action")
}
