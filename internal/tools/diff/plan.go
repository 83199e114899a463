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

	// fieldSeeds is the roles of the chains of lists that have changed.
	fieldSeeds roleSets
	// unlisted is the callers who are new to the action, if there are too many sets of roles to list all their fields.
	unlisted []RoleSet

	graphs map[lists.Use]listGraph
	// masksCompete says that a change may decide which of two masks a field gets.
	masksCompete bool
	// checksChanged says that requests are checked or completed differently, whatever the field lists say.
	checksChanged bool

	reported reported
	compared map[lendingKey][]Change // what each kind of record has been found to gain or lose
}

// maxDetailSets bounds the sets of roles that only add detail to the report on one action.
const maxDetailSets = 500

func (c *comparison) newPlan(was, is *rules.Action) *plan {
	p := &plan{was: was, is: is, graphs: map[lists.Use]listGraph{}, reported: reported{}, compared: map[lendingKey][]Change{}}
	named, all := rolesOf(was, is)
	for _, role := range all {
		p.addCaller(RoleSet{role})
	}
	for _, use := range uses {
		p.graphs[use] = c.newListGraph(listsFor(was, use), listsFor(is, use))
	}
	// A seed is the roles through which a change touches a caller. They need not be enough to call the action.
	rightSeeds, fieldSeeds := &roleSets{}, &p.fieldSeeds
	rightSeeds.add(nil)
	if was != nil && is != nil {
		p.addSeeds(rightSeeds, fieldSeeds, named)
		if p.checksChanged = checksChanged(was, is); p.checksChanged {
			fieldSeeds.add(nil)
		}
	}
	before, after := newEntrances(was, named), newEntrances(is, named)
	for _, ways := range []entrances{before, after} {
		p.addCallersWith(rightSeeds.all, ways, nil)
		p.addCallersWith(fieldSeeds.all, ways, ways.leaders)
		if p.masksCompete && !sameReach(was, is) {
			// A role's stricter mask no longer holds on the records that it has lost, which another role must then open.
			for _, seed := range fieldSeeds.all {
				p.addWithEachCaller(seed, ways.callers, ways.leaders)
			}
		}
	}
	p.sets.incomplete = p.sets.incomplete || rightSeeds.incomplete || fieldSeeds.incomplete
	if p.checksChanged || !slices.EqualFunc(before.callers, after.callers, slices.Equal) {
		p.addDetails(before, after)
	}
	return p
}

// addDetails adds the sets that show which fields come with a new right to call, and who has a field whose check has changed.
// That such a change exists is found without them.
func (p *plan) addDetails(before, after entrances) {
	var chains roleSets
	for _, use := range uses {
		p.graphs[use].addShortChains(&chains)
	}
	var details plan
	details.addCallersWith(chains.all, before, nil)
	details.addCallersWith(chains.all, after, nil)
	sets := slices.DeleteFunc(details.sets.all, func(set RoleSet) bool { return p.sets.seen[set.key()] })
	if len(sets) > maxDetailSets {
		p.unlisted = slices.DeleteFunc(slices.Clone(after.callers), func(set RoleSet) bool { return set.mayCall(before.action) })
		return
	}
	for _, set := range sets {
		p.sets.add(set)
	}
}

// entrances is the roles that get a caller into one side of an action.
type entrances struct {
	action  *rules.Action
	callers []RoleSet
	// leaders may not call, but open records to one who may, since they have an entry of their own in WHERE or BIND.
	leaders RoleSet
}

func newEntrances(action *rules.Action, named RoleSet) entrances {
	if action == nil {
		return entrances{}
	}
	e := entrances{action: action, callers: callers(action)}
	for _, role := range named {
		if alone := (RoleSet{role}); len(e.callers) > 0 && !alone.mayCall(action) {
			if lender, _ := (access{Rights: e.callers[0].with(role).rights(action)}).lenderOf(role); lender.Leads {
				e.leaders = append(e.leaders, role)
			}
		}
	}
	return e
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
func (p *plan) addSeeds(rightSeeds, fieldSeeds *roleSets, named RoleSet) {
	before, after := termsByRole(p.was), termsByRole(p.is)
	oneSided := func(role string) bool {
		return role != iostate.PermitAll && p.was.Version.Controller.Group.HasRole(role) != p.is.Version.Controller.Group.HasRole(role)
	}
	forAll := before[iostate.PermitAll] != after[iostate.PermitAll] || before[rules.Anonymous] != after[rules.Anonymous] || oneSided(rules.Anonymous)
	changed := func(role string) bool { return forAll || before[role] != after[role] || oneSided(role) }
	for _, role := range named {
		if changed(role) {
			rightSeeds.add(RoleSet{role})
		}
	}
	for _, use := range uses {
		p.graphs[use].addChangedChains(fieldSeeds, oneSided)
	}
	p.masksCompete = p.graphs[lists.Reply].addCompetingMasks(fieldSeeds, changed)
}

// addCallersWith adds each seed that can call the action and reach a record by itself. It adds any other with each caller.
func (p *plan) addCallersWith(seeds []RoleSet, ways entrances, leaders RoleSet) {
	for _, seed := range seeds {
		own := seed.rights(ways.action)
		if own.Permits(rules.Call) {
			p.addCaller(seed)
		}
		switch {
		case leads(own.Lenders):
		case slices.ContainsFunc(seed, func(role string) bool { return slices.Contains(leaders, role) }):
			p.addWithEachCaller(seed, ways.callers, nil)
		default:
			p.addWithEachCaller(seed, ways.callers, leaders)
		}
	}
}

// addWithEachCaller adds a seed with each set that may call, and each of those with each leader.
// On a record that only a leader opens, the calling role's lists do not count, and so hide no gain.
func (p *plan) addWithEachCaller(seed RoleSet, callers []RoleSet, leaders RoleSet) {
	for _, caller := range callers {
		if p.sets.incomplete {
			return
		}
		set := seed.with(caller...)
		p.addCaller(set)
		for _, leader := range leaders {
			p.addCaller(set.with(leader))
		}
	}
}

// sameReach reports whether the same roles lend their lists on the same records in both actions.
func sameReach(was, is *rules.Action) bool {
	spell := func(action *rules.Action) string {
		rule := action.Rule
		return listText(rule.Where, func(r iostate.Reach) string { return fmt.Sprintf("%q %q", r.Role.Text, r.Where) }) + "\n" +
			listText(rule.Bind, func(b iostate.Binding) string { return fmt.Sprintf("%q %q", b.Role.Text, b) }) + "\n" +
			fmt.Sprintf("%q", action.Version.Controller.Group.Roles)
	}
	return spell(was) == spell(is)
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
