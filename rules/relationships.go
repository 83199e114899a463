package rules

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// Relationships holds the calls through which an app's rules ask the backend: those of ALLOWED_BY and of CLAIMS.
// Its methods may be called on nil, which has none.
type Relationships struct {
	parents map[*iostate.Parent]*Action
	claims  map[string]*Claim

	// digest is equal for two apps only if these calls, and the lookups of their reads, are made and judged alike.
	digest string
	// tokenClaims is the claims of a caller's credentials on which the result of any of these calls depends.
	tokenClaims []string
}

// Claim is a claim whose value comes from the backend.
type Claim struct {
	Rule   *iostate.Claim
	Action *Action // the read that gives the value
}

// Records returns the path of the records in the reply that give the claim its values.
func (c *Claim) Records() iostate.Path {
	if c.Rule.HasRecords {
		return c.Rule.Records
	}
	return c.Action.Rule.Records
}

// Reads returns the names of the other claims that this claim's call and condition read.
func (c *Claim) Reads() []string {
	names := append(c.Rule.Arguments.Claims(), c.Action.boundClaims()...)
	if c.Rule.Where != nil {
		names = append(names, c.Rule.Where.Claims()...)
	}
	return collect.Distinct(names)
}

func (a *Action) boundClaims() (names []string) {
	for i := range a.Rule.Bind {
		names = append(names, Lender{Bind: &a.Rule.Bind[i]}.Claims()...)
	}
	return names
}

// Digest returns a short text that changes whenever one of the calls is made or judged in another way.
func (r *Relationships) Digest() string {
	if r == nil {
		return ""
	}
	return r.digest
}

// TokenClaims returns the claims of a caller's credentials on which the result of any of the calls depends.
func (r *Relationships) TokenClaims() []string {
	if r == nil {
		return nil
	}
	return r.tokenClaims
}

// Parent returns the action that an ALLOWED_BY test names.
func (r *Relationships) Parent(parent *iostate.Parent) *Action {
	if r == nil {
		return nil
	}
	return r.parents[parent]
}

// ParentNamed returns an ALLOWED_BY call of the app by the result of its String method, or nil.
func (r *Relationships) ParentNamed(text string) *iostate.Parent {
	if r == nil {
		return nil
	}
	for parent := range r.parents {
		if parent.String() == text {
			return parent
		}
	}
	return nil
}

// Claim returns the entry of CLAIMS that a claim's name or path refers to, or nil if the claim comes from the caller's credentials.
func (r *Relationships) Claim(name string) *Claim {
	if r == nil {
		return nil
	}
	name, _, _ = strings.Cut(name, ".")
	return r.claims[name]
}

// Claims returns the entries of CLAIMS, sorted by name.
func (r *Relationships) Claims() []*Claim {
	if r == nil {
		return nil
	}
	return sortedValues(r.claims)
}

// ParentMethod returns the method with which ALLOWED_BY judges the action, and whether that is a read.
func (a *Action) ParentMethod() (method string, reads bool) {
	if a.OnlyReads() {
		return a.ToolMethod(), true
	}
	return a.Rule.Methods[max(slices.IndexFunc(a.Rule.Methods, func(method string) bool { return method != "GET" }), 0)], false
}
