package policy

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Binds reports whether BIND has yet to choose among the caller's roles.
func (p Policy) Binds() bool { return p.view.Scope != nil && p.view.Scope.Binds }

// fieldValues gives the values that a request or a record has for a field.
type fieldValues func(iostate.Path) []rawjson.Value

// binder holds the values of a request, or of a record, against the caller's entries of BIND.
type binder struct {
	Policy
	claimed *claimedValues
	sent    fieldValues
	values  map[string][]rawjson.Value // by field: as they were sent, or filled in
	filled  map[string]bool
}

func (p Policy) newBinder(claimed *claimedValues, sent fieldValues) *binder {
	return &binder{Policy: p, claimed: claimed, sent: sent, values: map[string][]rawjson.Value{}, filled: map[string]bool{}}
}

// boundBy narrows the policy to the entries of BIND that some values satisfy as they are. If they satisfy none, the policy still Binds.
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

// Bound narrows the policy to the roles whose entry of BIND a request satisfies, and returns the fields that must be set for that.
// If the request satisfies one entry as it stands, nothing is filled in for another.
func (p Policy) Bound(request *input.Checked) (Policy, []input.Bound, error) {
	b, scope := p.newBinder(p.newClaimedValues(), request.Values), p.view.Scope
	set := b.satisfied()
	if !scope.Leads(set) {
		for _, lender := range scope.Lenders {
			if lender.Leads && b.obstacle(lender.Bind) == nil {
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
	return p.with(scope.Bound(set)), all, nil
}

// copies returns values that the claim has, copied out of the request's memory, since a socket keeps its bound values.
// A number is spelt as in the claim, because the gateway may write it into a query, where 7.0 is not 7.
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

// BoundAgain holds a message to the values that BIND set when its socket was opened, and returns the fields that it must have.
// Another of the caller's values will not do: the roles that lend their lists were chosen by these.
func BoundAgain(opened []input.Bound, message *input.Checked) (all []input.Bound, _ error) {
	for _, bound := range opened {
		if sent := message.Values(bound.Path); sent != nil {
			if !allAmong(sent, condition.NewValueSet(bound.Values...)) {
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

func allAmong(values []rawjson.Value, allowed *condition.ValueSet) bool {
	return !slices.ContainsFunc(values, func(value rawjson.Value) bool { return !allowed.Has(value, equalsClaim) })
}

func (b *binder) valuesOf(field iostate.Path) []rawjson.Value {
	key := field.Escaped()
	if _, known := b.values[key]; !known {
		b.values[key] = b.sent(field)
	}
	return b.values[key]
}

// claimedValues remembers, for one caller, the values that each bound field may have.
type claimedValues struct {
	claims *claims.Set
	types  *rules.Types
	known  map[claimOfType]*claimed
}

type claimOfType struct {
	claim     string
	fieldType iostate.Type
}

// claimed is the values of a claim that can stand in a field.
type claimed struct {
	values []rawjson.Value
	set    *condition.ValueSet
}

func (p Policy) newClaimedValues() *claimedValues {
	return &claimedValues{claims: p.claims, types: p.action.Version.Types, known: map[claimOfType]*claimed{}}
}

// of leaves out a value that is blank or does not fit the field's type, since a backend may ignore such a value.
func (c *claimedValues) of(field iostate.BoundField) *claimed {
	key := claimOfType{field.Claim, c.types.At(field.Path).Type()}
	if c.known[key] == nil {
		var values []rawjson.Value
		for value := range c.claims.Find(field.Claim).Records() {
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

// equalsClaim is jsonequal.Loose with one more restriction: a number matches a string claim only in its plainest
// notation. Otherwise a caller who is named "7.0" could send the number 7.0, which a backend reads as 7.
func equalsClaim(value, claim rawjson.Value) bool {
	return jsonequal.Loose(value, claim) && (value.Kind() != rawjson.Number || claim.Kind() == rawjson.Number || decimal.IsPlain(value))
}

// obstacle returns why a request cannot satisfy an entry, whatever is filled in, or nil.
func (b *binder) obstacle(entry *iostate.Binding) error {
	for _, field := range entry.Fields {
		claimed := b.claimed.of(field)
		if claimed.values == nil {
			return problem.Forbidden.New("%s is bound to your claim %s, which your credentials lack, or have no fitting value for", field.Path, field.Claim).About(field.Path.String())
		}
		if !allAmong(b.valuesOf(field.Path), claimed.set) {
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

// satisfied returns the lenders all of whose fields have the caller's values.
func (b *binder) satisfied() (set rules.LenderSet) {
	for i, lender := range b.view.Scope.Lenders {
		leftOut := func(field iostate.BoundField) bool { return len(b.valuesOf(field.Path)) == 0 }
		if !slices.ContainsFunc(lender.Bind.Fields, leftOut) && b.obstacle(lender.Bind) == nil {
			set.Add(i)
		}
	}
	return set
}

func (b *binder) refusal() error {
	for _, lender := range b.view.Scope.Lenders {
		if lender.Leads {
			return b.obstacle(lender.Bind)
		}
	}
	if b.action.Rule.Where != nil {
		return problem.Forbidden.New("none of your roles has an entry in both WHERE and BIND of this action")
	}
	return problem.Forbidden.New("none of your roles has an entry in BIND of this action")
}
