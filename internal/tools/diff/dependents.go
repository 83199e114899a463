package diff

import (
	"slices"

	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// effect words what a caller may gain, or lose, through a fact that one kind of rule relies on.
type effect struct{ gain, loss string }

var (
	onRecords = effect{"may reach more records through", "may reach fewer records through"}
	onLists   = map[lists.Use]effect{
		lists.Request: {"may send more values through", "may send fewer values through"},
		lists.Reply:   {"may see more fields through", "may see fewer fields through"},
	}
)

// dependent is one action on both sides, while the changes to the facts that it relies on are reported.
type dependent struct {
	*comparison
	d     *direction
	place Place
	own   entrance
	other *rules.Action
	named references // by the other side
	// hasRivalMask reports whether a role's lists have a mask that competes with another. Such a role can show more by losing a record or an entry.
	hasRivalMask func(role string) bool
}

// factChanges reports how the parents and the claims that an action relies on have changed.
func (c *comparison) factChanges(place Place, p *plan) {
	if c.before.app.Relationships == nil && c.after.app.Relationships == nil {
		return
	}
	graph := p.graphs[lists.Reply]
	leadsThere, links := graph.leadsToCompetingMasks(), slices.Concat(graph.top, graph.inner)
	hasRivalMask := func(role string) bool {
		return slices.ContainsFunc(links, func(l link) bool { return l.role == role && leadsThere(l) })
	}
	for _, dep := range []dependent{
		{c, c.gained, place, newEntrance(p.is), p.was, referencesOf(p.was), hasRivalMask},
		{c, c.lost, place, newEntrance(p.was), p.is, referencesOf(p.is), hasRivalMask},
	} {
		dep.reportRecordRules()
		dep.reportLists()
	}
}

// reportRecordRules reports the facts of WHERE, BIND, LOOKUP and UNDO.
func (dep dependent) reportRecordRules() {
	action := dep.own.action
	dep.reportFacts(onRecords, dep.d.argumentFacts(indirectClaims(action), dep.named), iostate.PermitAll)
	if action.Rule.Where == nil && action.Rule.Bind == nil {
		return
	}
	_, all := rolesOf(action)
	for _, role := range append(all, unnamedRole) {
		lender, lends := dep.own.lenderOf(role)
		if !lends || !lender.Leads && !hasList(action, role) {
			continue
		}
		facts := dep.d.claimFacts(rules.Lender{Bind: lender.Bind}.Claims(), dep.named)
		if lender.Reach != nil {
			facts = append(facts, dep.d.factsOf(lender.Reach.Where, dep.named)...)
		}
		dep.reportFacts(onRecords, facts, role)
		if dep.hasRivalMask(role) {
			dep.reportFacts(onLists[lists.Reply], reversed(facts), role)
		}
	}
}

// reportLists reports the facts of each where and keep in the action's lists, and in those of its shapes.
func (dep dependent) reportLists() {
	action := dep.own.action
	for _, use := range uses {
		for _, list := range action.Version.Shapes.WithReached(listsFor(action, use)) {
			role := list.Role.Text
			if role != iostate.PermitAll && !action.Version.Controller.Group.HasRole(role) {
				continue
			}
			for _, condition := range list.Conditions() {
				facts := dep.d.factsOf(condition, dep.named)
				if use == lists.Reply && dep.hasRivalMask(role) {
					facts = withReversed(facts)
				}
				dep.reportFacts(onLists[use], facts, role)
			}
		}
	}
}

// reportFacts reports the changes to some facts, for the callers who hold the role that relies on them.
func (dep dependent) reportFacts(words effect, facts []fact, role string) {
	for _, f := range facts {
		for _, c := range dep.causes.causesOf(f) {
			change := Change{Kind: dep.d.kind, Message: newer(dep.d, words.gain, words.loss), Field: c.source, Detail: c.detail, Position: c.at}
			switch {
			case c.kind != "" && dep.d.kind == Breaking:
				continue // it is reported with the gains
			case c.kind == "" && words == onRecords && c.of.own == dep.own.action && c.of.other == dep.other:
				continue // the action is its own parent, and its own findings have this change
			case c.kind == Note:
				change.Kind, change.Message = Note, "is judged by a fresher"
			}
			if c.source != f.name() {
				change.Detail += ", by way of " + f.name()
			}
			dep.report(dep.place, dep.touched(joined(dep.own.callersWith(role), c.roles)), change)
		}
	}
}

// touched spells the sets as a finding has them. It drops those that may call on only one side, which is a finding already.
func (dep dependent) touched(sets []RoleSet) (kept []RoleSet) {
	for _, set := range sets {
		if len(set) == 0 {
			set = RoleSet{rules.Anonymous}
		}
		if set.mayCall(dep.other) {
			kept = append(kept, set)
		}
	}
	return kept
}
