package diff

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

var verbs = [...]string{rules.Call: "call it with", rules.Batch: "batch it", rules.Chain: "chain it", rules.Hook: "subscribe to it", rules.Tool: "use it as a tool"}

// rights returns the rights, records and fields that a caller has in own and lacks in other.
func (d *direction) rights(p *plan, roles RoleSet, own, other access) (changes []Change) {
	if !own.mayCall() {
		return nil
	}
	rule := own.action.Rule
	isNew := func(use rules.Kind) bool { return own.Permits(use) && !other.Permits(use) }
	add := func(use rules.Kind, detail string, list []iostate.Name) {
		at := rule.Name.At
		isHeld := func(role iostate.Name) bool {
			return role.Text == iostate.PermitAll || slices.Contains(own.Roles, role.Text)
		}
		if i := slices.IndexFunc(list, isHeld); i >= 0 {
			at = list[i].At
		}
		changes = append(changes, Change{Kind: d.kind, Message: d.can + verbs[use], Detail: detail, Position: at})
	}

	if isNew(rules.Call) {
		add(rules.Call, strings.Join(rule.Methods, ", "), rule.Roles.Default)
	}
	if !other.mayCall() && d.kind == Breaking {
		return changes // all else goes with the call
	}
	if other.mayCall() {
		if methods := slices.DeleteFunc(slices.Clone(rule.Methods), other.action.Answers); len(methods) > 0 {
			add(rules.Call, strings.Join(methods, ", "), nil)
		}
	}
	if isNew(rules.Batch) {
		add(rules.Batch, "", rule.Roles.Batch)
	}
	// With no CHAIN list, chaining comes with the call.
	if isNew(rules.Chain) && (rule.Roles.Chain != nil || !isNew(rules.Call)) {
		add(rules.Chain, "", rule.Roles.Chain)
	}
	// So does the tool of a GET, with no MCP list.
	if isNew(rules.Tool) && (rule.Roles.MCP != nil || !isNew(rules.Call) && (other.action.Rule.Roles.MCP != nil || other.action.Answers("GET"))) {
		add(rules.Tool, "", rule.Roles.MCP)
	}
	if isNew(rules.Hook) {
		add(rules.Hook, "", rule.Roles.Hook)
	}
	if other.mayCall() {
		changes = append(changes, d.reachChanges(own, other)...)
	}
	return append(changes, d.fieldChanges(p, roles, own, other)...)
}
