package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// RoleSet is the roles that one caller holds together, sorted.
type RoleSet []string

func (s RoleSet) String() string { return strings.Join(s, " + ") }

// view returns an action as the caller has it. A nil action permits nothing.
func (s RoleSet) view(action *rules.Action) *rules.View {
	if action == nil {
		return &rules.View{}
	}
	return action.View(rules.NewRoles(s...))
}

func (s RoleSet) holds(other RoleSet) bool {
	return !slices.ContainsFunc(other, func(role string) bool { return !slices.Contains(s, role) })
}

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

// roleSets returns each role alone, then the pairs that can show more. That
// stands for every set: a role never takes anything away, and a right needs at
// most two, one that may call and one on the right's list. So if a larger set has
// a right on one side only, so do one or two of its roles. Only the way
// into a shape can take more, so with shapes all the roles together are a set too.
func roleSets(was, is *rules.Action, retyped bool) (sets []RoleSet) {
	named, all := rolesOf(was, is)
	for _, role := range all {
		sets = append(sets, RoleSet{role})
	}
	before, after := termsByRole(was), termsByRole(is)
	changed := func(role string) bool { return was == nil || is == nil || before[role] != after[role] }
	forAll := changed(iostate.PermitAll) || changed(rules.Anonymous) || !sameGroup(was, is) || requirementChanges(was, is, &rules.View{}) != nil

	hasShapes := slices.ContainsFunc([]*rules.Action{was, is}, func(a *rules.Action) bool {
		return a != nil && slices.ContainsFunc(listsOf(a), func(list iostate.FieldList) bool { return list.Shapes != nil })
	})
	// Roles of one standing add nothing to each other, unless a field has moved between them and changed its type.
	type standing struct{ calledBefore, callsNow, changed bool }
	standings := make([]standing, len(named))
	for i, role := range named {
		alone := RoleSet{role}
		standings[i] = standing{alone.view(was).Permits(rules.Call), alone.view(is).Permits(rules.Call), forAll || changed(role)}
	}
	for i, a := range standings {
		for j := i + 1; j < len(standings); j++ {
			b := standings[j]
			unequal, anyChanged := a.calledBefore != b.calledBefore || a.callsNow != b.callsNow, a.changed || b.changed
			if unequal && anyChanged || (retyped || hasShapes) && (unequal || anyChanged) {
				sets = append(sets, RoleSet{named[i], named[j]})
			}
		}
	}
	if hasShapes && len(named) > 2 {
		sets = append(sets, named)
	}
	return sets
}

// sameGroup reports whether the same roles count for both, and the same lists are absent.
func sameGroup(was, is *rules.Action) bool {
	a, b := was.Rule.Roles, is.Rule.Roles
	return slices.Equal(was.Version.Controller.Group.Roles, is.Version.Controller.Group.Roles) &&
		(a.Default == nil) == (b.Default == nil) && (a.Chain == nil) == (b.Chain == nil)
}

// termsByRole spells all that an action says of each role.
func termsByRole(action *rules.Action) map[string]string {
	if action == nil {
		return nil
	}
	rule, terms := action.Rule, map[string]string{}
	for i, list := range [][]iostate.Name{rule.Roles.Default, rule.Roles.Batch, rule.Roles.Chain, rule.Roles.Hook, rule.Roles.MCP} {
		for _, role := range list {
			terms[role.Text] += fmt.Sprintln("may", i)
		}
	}
	for i, lists := range [][]iostate.FieldList{rule.Request, rule.Response} {
		for _, list := range lists {
			terms[list.Role.Text] += fmt.Sprintln("has", i, entriesText(list))
		}
	}
	for _, reach := range rule.Where {
		terms[reach.Role.Text] += fmt.Sprintln("reaches", reach.Where)
	}
	for _, binding := range rule.Bind {
		terms[binding.Role.Text] += fmt.Sprintln("binds", binding)
	}
	if rule.Where != nil || rule.Bind != nil {
		terms[iostate.PermitAll] += fmt.Sprintln("judged", rule.Where != nil, rule.Bind != nil)
	}
	for _, limit := range rule.RateLimits {
		terms[limit.Role.Text] += fmt.Sprintln("limit", limit.Calls, limit.Window)
	}
	return terms
}

// smallest sorts the sets, and drops each that holds another.
func smallest(sets []RoleSet) (kept []RoleSet) {
	slices.SortFunc(sets, func(a, b RoleSet) int { return cmp.Or(len(a)-len(b), slices.Compare(a, b)) })
	for _, set := range sets {
		// Only a smaller set, or the same one just before, can be inside it.
		smaller, _ := slices.BinarySearchFunc(kept, len(set), func(other RoleSet, size int) int { return len(other) - size })
		repeated := len(kept) > 0 && slices.Equal(kept[len(kept)-1], set)
		if !repeated && !slices.ContainsFunc(kept[:smaller], set.holds) {
			kept = append(kept, set)
		}
	}
	return kept
}

// callers returns the roles that may call any of the actions.
func callers(actions ...*rules.Action) (sets []RoleSet) {
	for _, action := range actions {
		_, all := rolesOf(action)
		for _, role := range all {
			if set := (RoleSet{role}); set.view(action).Permits(rules.Call) {
				sets = append(sets, set)
			}
		}
	}
	return smallest(sets)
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
	for i := len(all) - 1; i >= 0; i-- {
		if fewer := slices.Delete(slices.Clone(all), i, i+1); has(fewer) {
			all = fewer
		}
	}
	return []RoleSet{all}
}
