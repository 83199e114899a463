package rules

import (
	"slices"
	"strings"
	"unique"
)

// Anonymous is the role that every caller holds.
const Anonymous = "ROLE_ANONYMOUS"

// Roles is the set of roles that a caller holds. Equal sets compare equal in
// constant time, however large they are. The zero value holds only Anonymous.
type Roles struct {
	joined unique.Handle[string]
}

const roleSeparator = "\x00"

// NewRoles returns the set of those roles and Anonymous.
func NewRoles(names ...string) Roles {
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return name == "" || name == Anonymous || strings.Contains(name, roleSeparator)
	})
	if len(names) == 0 {
		return Roles{}
	}
	slices.Sort(names)
	return Roles{unique.Make(strings.Join(slices.Compact(names), roleSeparator))}
}

// Given yields the roles in order, without Anonymous.
func (r Roles) Given(yield func(string) bool) {
	if r != (Roles{}) {
		strings.SplitSeq(r.joined.Value(), roleSeparator)(yield)
	}
}

// Names returns the roles in order, with Anonymous last.
func (r Roles) Names() []string {
	if r == (Roles{}) {
		return []string{Anonymous}
	}
	return append(strings.Split(r.joined.Value(), roleSeparator), Anonymous)
}
