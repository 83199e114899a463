package diff

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// parentDefinition compares what decides whether a caller would be allowed a parent's call.
func (f fact) parentDefinition() *definition {
	def, own, other := &definition{}, newEntrance(f.own), newEntrance(f.other)
	named, leaders := referencesOf(f.other), []RoleSet(nil)
	_, all := rolesOf(f.own, f.other)
	for _, role := range append(all, unnamedRole) {
		lender, _ := own.lenderOf(role)
		if !lender.Leads {
			continue // the role opens no record
		}
		roles := own.callersWith(role)
		leaders = append(leaders, roles...)
		former, _ := other.lenderOf(role)
		def.causes = append(def.causes, f.lenderCauses(lender, former, roles)...)
		if lender.Reach != nil {
			def.relyOn(f.d.factsOf(lender.Reach.Where, named), roles)
		}
	}
	if leaders = smallest(leaders); leaders == nil {
		return def
	}
	def.causes = append(def.causes, f.callerCauses(leaders)...)
	def.relyOn(f.d.argumentFacts(append(boundClaims(f.own), lookupClaims(f.own)...), named), leaders)
	ownSettings, otherSettings := parentSettings(f.own, f.other, f.call), parentSettings(f.other, f.own, f.call)
	def.addSettings(f.d, f.name(), ownSettings, otherSettings, newer(f.d, f.own, f.other).Rule.Name.At, leaders)
	if lookup := newer(f.d, f.own, f.other).Lookup(); lookup != nil && lookupName(f.own) == lookupName(f.other) {
		def.addSettings(f.d, fullName(lookup), lookupSettings(f.own), lookupSettings(f.other), lookup.Rule.Name.At, leaders)
	}
	return def
}

// callerCauses returns the change through which some of the leaders, who reach records on the own side, may call only there.
func (f fact) callerCauses(leaders []RoleSet) (causes []cause) {
	own, other := f.own.Version.Controller.Group, f.other.Version.Controller.Group
	for _, roles := range leaders {
		if roles.mayCall(f.other) {
			continue
		}
		c := cause{source: f.name(), at: f.own.Rule.Name.At, roles: []RoleSet{roles}}
		switch {
		case !slices.Equal(roles.rights(f.own).Roles, roles.rights(f.other).Roles):
			c.detail = "NETWORKGRP " + f.d.fromTo(own.Name, other.Name)
		case rolesText(f.own) != rolesText(f.other):
			c.detail = "ROLES " + f.d.fromTo(rolesText(f.own), rolesText(f.other))
			if listed := f.own.Rule.Roles.Default; len(listed) > 0 {
				c.at = listed[0].At
			}
		default:
			c.detail = "the roles that have a list in REQUEST and in RESPONSE"
		}
		causes = append(causes, c)
	}
	return causes
}

func rolesText(action *rules.Action) string {
	if action.Rule.Roles.Default == nil {
		return iostate.PermitAll
	}
	return listText(action.Rule.Roles.Default, func(role iostate.Name) string { return role.Text })
}

// lenderCauses returns the changes to WHERE and BIND through which a role may open more records than it does on the other side.
// They leave out the callers whom that side refuses, since callerCauses has those.
func (f fact) lenderCauses(own, other rules.Lender, roles []RoleSet) (causes []cause) {
	roles = slices.DeleteFunc(slices.Clone(roles), func(set RoleSet) bool { return !set.mayCall(f.other) })
	add := func(key, ownText, otherText string, at iostate.Position) {
		causes = append(causes, cause{source: f.name(), detail: key + " " + f.d.fromTo(ownText, otherText), at: at, roles: roles})
	}
	at := f.own.Rule.Name.At
	if reach := cmp.Or(own.Reach, other.Reach); reach != nil {
		at = reach.Role.At
	}
	switch {
	case !other.Leads:
		add("WHERE", reachText(own), "no record", at)
		return causes
	case !f.d.reachesNoMore(own, other):
		add("WHERE", reachText(own), reachText(other), at)
	}
	if other.Bind != nil && !rules.BindsLess(other.Bind, own.Bind) {
		add("BIND", bindText(own), bindText(other), cmp.Or(own.Bind, other.Bind).Role.At)
	}
	return causes
}

// parentSettings returns the keys that decide which record a parent's call finds. twin is the action on the other side.
func parentSettings(action, twin *rules.Action, call *iostate.Parent) []setting {
	method, reads := action.ParentMethod()
	sent, key := argumentTargets(call.Arguments), ""
	if call.Arguments == nil {
		sent, key = []iostate.Path{action.RecordKey()}, action.RecordKey().Escaped()
	}
	settings := append(callSettings(action, method, sent),
		setting{"READ", strconv.FormatBool(reads)}, setting{"key", key}, setting{"RECORDS", recordsText(action.Rule)}, setting{"LOOKUP", lookupText(action)})
	// The gateway fills in the bound fields of a parent's call, by the entries of all the caller's roles together.
	// So where roles have different entries, taking one away can put another role's WHERE in force.
	interact := action.Rule.Bind != nil && twin.Rule.Bind != nil && (hasUnlikeBindings(action) || hasUnlikeBindings(twin))
	for i, s := range settings {
		isOfBinding := s.key == "BIND" || s.key == "ROLES" || s.key == "NETWORKGRP"
		isOfSending := s.key == "REQUIRED" || s.key == "BODY" || s.key == "VALUES" || s.key == "RECORDS" // a write is never sent
		if isOfBinding && !interact || isOfSending && !reads && !twin.OnlyReads() {
			settings[i].text = ""
		}
	}
	var reaching string
	if interact {
		reaching = listText(action.Rule.Where, func(reach iostate.Reach) string { return reach.Role.Text })
	}
	return append(settings, setting{"the roles in WHERE", reaching})
}

func hasUnlikeBindings(action *rules.Action) bool {
	return slices.ContainsFunc(action.Rule.Bind, func(b iostate.Binding) bool { return b.String() != action.Rule.Bind[0].String() })
}
