package policy

import (
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/condition"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Binds reports whether BIND has yet to choose among the caller's roles.
func (p Policy) Binds() bool { return p.view.Scope != nil && p.view.Scope.Binds }

// binder holds a request's values against the caller's entries of BIND.
type binder struct {
	Policy
	sent   func(iostate.Path) []rawjson.Value
	values map[string][]rawjson.Value // by field: as they were sent, or filled in
	filled map[string]bool
}

func (p Policy) newBinder(sent func(iostate.Path) []rawjson.Value) *binder {
	return &binder{Policy: p, sent: sent, values: map[string][]rawjson.Value{}, filled: map[string]bool{}}
}

// Bound narrows the policy to the roles whose entry of BIND a request satisfies, and returns the fields that must be set for that.
// If the request satisfies one entry as it stands, nothing is filled in for another.
func (p Policy) Bound(request Request) (Policy, []input.Bound, error) {
	b, scope := p.newBinder(request.Values), p.view.Scope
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
			key := field.Path.Escaped()
			if values := b.values[key]; set.Has(i) && b.filled[key] {
				bound[key] = input.Bound{Path: field.Path, Values: values, Filled: true}
			} else if set.Has(i) {
				bound[key] = input.Bound{Path: field.Path, Values: values[:1]}
			}
		}
	}
	var all []input.Bound
	for _, key := range slices.Sorted(maps.Keys(bound)) {
		all = append(all, bound[key])
	}
	return p.with(scope.Bound(set)), all, nil
}

func (b *binder) valuesOf(field iostate.Path) []rawjson.Value {
	key := field.Escaped()
	if _, known := b.values[key]; !known {
		seen := map[string]bool{}
		b.values[key] = slices.DeleteFunc(b.sent(field), func(value rawjson.Value) bool {
			repeated := seen[string(value)]
			seen[string(value)] = true
			return repeated
		})
	}
	return b.values[key]
}

// claimed returns the values of a claim that can stand in its field. A backend may ignore one that is blank, or of another type.
func (b *binder) claimed(field iostate.BoundField) (values []rawjson.Value) {
	t := b.action.Version.Types.At(field.Path).Type()
	for value := range b.claims.Find(field.Claim).Records() {
		fits := t == iostate.Array || input.Fits(t, value) && isSame(input.AsTyped(value, t), value)
		if value.Kind().Scalar() && len(value.Text()) > 0 && fits {
			values = append(values, value)
		}
	}
	return values
}

// isSame is a condition's equality, but a caller who is named "7.0" cannot send that as a number, which a backend reads as 7.
func isSame(value, claim rawjson.Value) bool {
	number, _ := decimal.Parse(value)
	return condition.Equal(value, claim) && (value.Kind() != rawjson.Number || claim.Kind() == rawjson.Number || number.Plain)
}

// obstacle returns why a request cannot satisfy an entry, whatever is filled in, or nil.
func (b *binder) obstacle(entry *iostate.Binding) error {
	for _, field := range entry.Fields {
		claimed := b.claimed(field)
		if claimed == nil {
			return problem.Forbidden.New("%s is bound to your claim %s, which your credentials lack, or have no fitting value for", field.Path, field.Claim).About(field.Path.String())
		}
		for _, value := range b.valuesOf(field.Path) {
			if !slices.ContainsFunc(claimed, func(claim rawjson.Value) bool { return isSame(value, claim) }) {
				return problem.Forbidden.New("%s is bound to your claim %s, and can have no other value", field.Path, field.Claim).About(field.Path.String())
			}
		}
	}
	return nil
}

func (b *binder) fill(entry *iostate.Binding) {
	for _, field := range entry.Fields {
		if key := field.Path.Escaped(); len(b.valuesOf(field.Path)) == 0 {
			b.values[key], b.filled[key] = b.claimed(field), true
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
