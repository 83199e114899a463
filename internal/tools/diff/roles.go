package diff

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxRoleSets bounds the sets of roles for which one action or shape is compared.
const maxRoleSets = 20_000

// RoleSet is the roles that one caller holds together, sorted.
type RoleSet []string

func (s RoleSet) String() string { return strings.Join(s, " + ") }

func (s RoleSet) key() string { return strings.Join(s, "\x00") }

// with returns the set with more roles. It leaves out permitAll, which is no role.
func (s RoleSet) with(roles ...string) RoleSet {
	for _, role := range roles {
		if i, found := slices.BinarySearch(s, role); !found && role != iostate.PermitAll {
			s = slices.Insert(slices.Clip(s), i, role)
		}
	}
	return s
}

// rights returns what the caller may do with an action. A nil action permits nothing.
func (s RoleSet) rights(action *rules.Action) rules.Rights {
	if action == nil {
		return rules.Rights{}
	}
	return action.Rights(rules.NewRoles(s...))
}

func (s RoleSet) mayCall(action *rules.Action) bool { return s.rights(action).Permits(rules.Call) }

func (s RoleSet) holds(other RoleSet) bool {
	return !slices.ContainsFunc(other, func(role string) bool { return !slices.Contains(s, role) })
}

func bySize(a, b RoleSet) int { return cmp.Or(len(a)-len(b), slices.Compare(a, b)) }

// roleSets collects up to maxRoleSets different sets. Its zero value is empty.
type roleSets struct {
	all  []RoleSet
	seen map[string]bool
	// incomplete says that a set is missing for a limit, so a comparison of these cannot rule a change out.
	incomplete bool
}

func (r *roleSets) add(set RoleSet) {
	key := set.key()
	switch {
	case r.seen[key]:
	case len(r.all) == maxRoleSets:
		r.incomplete = true
	default:
		if r.seen == nil {
			r.seen = map[string]bool{}
		}
		r.seen[key], r.all = true, append(r.all, set)
	}
}

// sorted returns the sets, the smallest first.
func (r *roleSets) sorted() []RoleSet { return slices.SortedFunc(slices.Values(r.all), bySize) }

// rolesOf returns the roles that the actions name, and those with the roles of their groups.
// Any other role changes nothing for whoever holds it.
func rolesOf(actions ...*rules.Action) (named, all RoleSet) {
	all = RoleSet{rules.Anonymous}
	for _, action := range actions {
		if action == nil {
			continue
		}
		for _, role := range action.Rule.NamedRoles() {
			named = append(named, role.Text)
		}
		for _, list := range listsOf(action) {
			named = append(named, list.Role.Text)
		}
		all = append(all, action.Version.Controller.Group.Roles...)
	}
	named = slices.DeleteFunc(named, func(role string) bool { return role == iostate.PermitAll || role == rules.Anonymous })
	all = append(slices.DeleteFunc(all, func(role string) bool { return role == "*" }), named...)
	return distinct(named), distinct(all)
}

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// smallest sorts the sets, and drops each that holds another.
func smallest(sets []RoleSet) (kept []RoleSet) {
	slices.SortFunc(sets, bySize)
	for _, set := range sets {
		if !holdsAny(kept, set) {
			kept = append(kept, set)
		}
	}
	return kept
}

// holdsAny reports whether a set holds one of those that come before it, or are it, in the order of bySize.
func holdsAny(earlier []RoleSet, set RoleSet) bool {
	// Only a smaller set, or the same one just before, can be inside it.
	smaller, _ := slices.BinarySearchFunc(earlier, len(set), func(other RoleSet, size int) int { return len(other) - size })
	return len(earlier) > 0 && slices.Equal(earlier[len(earlier)-1], set) || slices.ContainsFunc(earlier[:smaller], set.holds)
}

// callers returns the smallest sets of roles that may call any of the actions.
func callers(actions ...*rules.Action) (sets []RoleSet) {
	for _, action := range actions {
		_, all := rolesOf(action)
		var others RoleSet
		for _, role := range all {
			if set := (RoleSet{role}); set.mayCall(action) {
				sets = append(sets, set)
			} else {
				others = append(others, role)
			}
		}
		if len(others) > 1 && others.mayCall(action) {
			sets = append(sets, jointCallers(action, others)...)
		}
	}
	return smallest(sets)
}

// jointCallers returns sets of roles that may call only together. That happens in a dialect in which a
// caller also needs a list in REQUEST and one in RESPONSE, so a set has at most three roles.
// It tries every pair, and up to maxRoleSets triples.
func jointCallers(action *rules.Action, roles RoleSet) []RoleSet {
	sets, triples := []RoleSet{shrink(roles, func(set RoleSet) bool { return set.mayCall(action) })}, 0
	for i, first := range roles {
		for j := i + 1; j < len(roles); j++ {
			pair := RoleSet{first, roles[j]}
			if pair.mayCall(action) {
				sets = append(sets, pair)
				continue
			}
			for k := j + 1; k < len(roles) && triples < maxRoleSets; k, triples = k+1, triples+1 {
				if triple := pair.with(roles[k]); triple.mayCall(action) {
					sets = append(sets, triple)
				}
			}
		}
	}
	return sets
}

// whoCan returns callers with a right that may take more than two roles: each role
// that has it alone or, failing that, one set with no role to spare.
func whoCan(has func(RoleSet) bool, actions ...*rules.Action) (sets []RoleSet) {
	_, all := rolesOf(actions...)
	for _, role := range all {
		if has(RoleSet{role}) {
			sets = append(sets, RoleSet{role})
		}
	}
	if sets != nil || !has(all) {
		return sets
	}
	return []RoleSet{shrink(all, has)}
}

// shrink drops each role without which a set still has a right.
func shrink(set RoleSet, has func(RoleSet) bool) RoleSet {
	for i := len(set) - 1; i >= 0; i-- {
		if fewer := slices.Delete(slices.Clone(set), i, i+1); has(fewer) {
			set = fewer
		}
	}
	return set
}
