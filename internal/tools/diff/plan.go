package diff

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// plan says for which sets of roles the two sides of an action are compared, and what must be looked at.
// If any caller gains or loses something, so does one of these sets whose roles that caller holds.
type plan struct {
	was, is *rules.Action // either may be nil
	sets    roleSets

	graphs map[lists.Use]listGraph
	// masksCompete says that a change may decide which of two masks a field gets.
	masksCompete bool
	// checksChanged says that requests are checked or completed differently, whatever the field lists say.
	checksChanged bool
}

func (c *comparison) newPlan(was, is *rules.Action) *plan {
	p := &plan{was: was, is: is, graphs: map[lists.Use]listGraph{}}
	named, all := rolesOf(was, is)
	for _, role := range all {
		p.addCaller(RoleSet{role})
	}
	for _, use := range uses {
		p.graphs[use] = c.newListGraph(listsFor(was, use), listsFor(is, use))
	}
	// A seed is the roles through which a change touches a caller. They need not be enough to call the action.
	var seeds, details roleSets
	callersBefore, callersNow := callers(present(was)...), callers(present(is)...)
	if was != nil && is != nil {
		p.addSeeds(&seeds, named)
		p.checksChanged = checksChanged(was, is)
	}
	if p.checksChanged || !slices.EqualFunc(callersBefore, callersNow, slices.Equal) {
		for _, use := range uses {
			p.graphs[use].addShortChains(&details)
		}
	}
	complete := func(seeds []RoleSet) {
		p.addCallersWith(seeds, was, callersBefore, named)
		p.addCallersWith(seeds, is, callersNow, named)
	}
	complete(append(seeds.all, nil))
	incomplete := p.sets.incomplete || seeds.incomplete
	complete(details.all)
	p.sets.incomplete = incomplete || p.sets.incomplete && p.checksChanged
	return p
}

func present(action *rules.Action) []*rules.Action {
	if action == nil {
		return nil
	}
	return []*rules.Action{action}
}

// addCaller adds a set, spelled in one way: every caller holds ROLE_ANONYMOUS, so it is named only if it is alone.
func (p *plan) addCaller(set RoleSet) {
	set = slices.DeleteFunc(slices.Clone(set), func(role string) bool { return role == rules.Anonymous })
	if len(set) == 0 {
		set = RoleSet{rules.Anonymous}
	}
	p.sets.add(set)
}

// addSeeds adds each role whose rights have changed, and the roles of each chain of lists that has.
func (p *plan) addSeeds(seeds *roleSets, named RoleSet) {
	before, after := termsByRole(p.was), termsByRole(p.is)
	oneSided := func(role string) bool {
		return role != iostate.PermitAll && p.was.Version.Controller.Group.HasRole(role) != p.is.Version.Controller.Group.HasRole(role)
	}
	forAll := before[iostate.PermitAll] != after[iostate.PermitAll] || before[rules.Anonymous] != after[rules.Anonymous] || oneSided(rules.Anonymous)
	changed := func(role string) bool { return forAll || before[role] != after[role] || oneSided(role) }
	for _, role := range named {
		if changed(role) {
			seeds.add(RoleSet{role})
		}
	}
	for _, use := range uses {
		p.graphs[use].addChangedChains(seeds, oneSided)
	}
	p.masksCompete = p.graphs[lists.Reply].addCompetingMasks(seeds, changed)
}

// addCallersWith adds each seed, with the fewest other roles that let it call the action and reach a record.
func (p *plan) addCallersWith(seeds []RoleSet, action *rules.Action, callers []RoleSet, named RoleSet) {
	if len(callers) == 0 {
		return
	}
	// A role that may not call still opens records, if it has an entry of its own in WHERE or BIND.
	var leaders RoleSet
	for _, role := range named {
		if alone := (RoleSet{role}); !alone.mayCall(action) {
			if lender, _ := (access{Rights: callers[0].with(role).rights(action)}).lenderOf(role); lender.Leads {
				leaders = append(leaders, role)
			}
		}
	}
	for _, seed := range seeds {
		own, extras := seed.rights(action), callers
		if leads(own.Lenders) {
			p.addCaller(seed)
			continue
		}
		if own.Permits(rules.Call) {
			extras = append([]RoleSet{nil}, callers...)
		}
		for _, extra := range extras {
			if p.sets.incomplete {
				return
			}
			set := seed.with(extra...)
			if p.addCaller(set); leads(set.rights(action).Lenders) {
				continue
			}
			for _, leader := range leaders {
				p.addCaller(set.with(leader))
			}
		}
	}
}

// termsByRole spells all that an action says of each role, apart from the entries of its field lists.
// What concerns every role stands under permitAll.
func termsByRole(action *rules.Action) map[string]string {
	rule, terms := action.Rule, map[string]string{}
	who := rule.Roles
	terms[iostate.PermitAll] = fmt.Sprintln(who.Default == nil, who.Chain == nil, who.MCP == nil, rule.Where == nil, rule.Bind == nil)
	for i, list := range [][]iostate.Name{who.Default, who.Batch, who.Chain, who.Hook, who.MCP} {
		for _, role := range list {
			terms[role.Text] += fmt.Sprintln("may", i)
		}
	}
	for _, use := range uses {
		for _, list := range listsFor(action, use) {
			terms[list.Role.Text] += fmt.Sprintln("has a list", use)
		}
	}
	for _, reach := range rule.Where {
		terms[reach.Role.Text] += fmt.Sprintln("reaches", reach.Where)
	}
	for _, binding := range rule.Bind {
		terms[binding.Role.Text] += fmt.Sprintln("binds", binding)
	}
	for _, limit := range rule.RateLimits {
		terms[limit.Role.Text] += fmt.Sprintln("limit", limit.Calls, limit.Window)
	}
	return terms
}
