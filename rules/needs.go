package rules

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
)

// Needs is what the conditions of a view need besides a record and the claims of the caller's credentials.
type Needs struct {
	Parents bool     // some condition has ALLOWED_BY
	Claims  []string // the entries of CLAIMS that a condition or BIND reads
	// Request is the fields of the request that a condition compares with.
	Request []iostate.Path
}

// Backend reports whether a decision may have to ask the backend.
func (n *Needs) Backend() bool { return n.Parents || n.Claims != nil }

// addCondition records what one of the view's conditions reads.
func (v *View) addCondition(a *Action, condition *iostate.Condition) {
	v.Claims = union(v.Claims, slices.DeleteFunc(condition.Claims(), func(name string) bool { return a.Version.Relationships.Claim(name) != nil }))
	v.Needs.Parents = v.Needs.Parents || condition.Parents() != nil
	v.Needs.addClaims(a, condition.Claims())
	for _, field := range condition.RequestFields() {
		if !filter.ContainsPath(v.Needs.Request, field) {
			v.Needs.Request = append(slices.Clip(v.Needs.Request), field)
		}
	}
	if v.Needs.Backend() {
		v.Claims = union(v.Claims, a.Version.Relationships.TokenClaims())
	}
}

func (n *Needs) addBinding(a *Action, binding *iostate.Binding) {
	n.addClaims(a, Lender{Bind: binding}.Claims())
}

func (n *Needs) addClaims(a *Action, names []string) {
	for _, name := range names {
		if claim := a.Version.Relationships.Claim(name); claim != nil {
			n.Claims = union(n.Claims, []string{claim.Rule.Name.Text})
		}
	}
}

// digest returns a text that changes with the rules of the parents and the claims on which the action's decisions may depend.
// It is empty if they depend on none.
func (n *Needs) digest(a *Action) string {
	if n.Backend() || a.Rule.JudgesReadFirst() {
		return a.Version.Relationships.Digest()
	}
	return ""
}

// union returns the names of both lists, sorted, in a new slice. It is nil if there are none.
func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
